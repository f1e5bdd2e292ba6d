"""A listed family's weights against scores kept in logarithms, far past the range of a float."""

import numpy as np
import pytest
from scipy.special import logsumexp

from swapenv.forecasters.unbiased.experts import HedgeExperts
from swapenv.forecasters.unbiased.listed import IndicatorWeights, ListedWeights


class Table:
    """Random events on a line of 5 points: more than fill one block, and fewer than two."""

    count = 700

    def __init__(self, rng, dtype):
        self.events = (rng.random((5, self.count)) < 0.5).astype(dtype)
        self.events[0] = True  # so that a gain there moves every weight

    def memberships(self, ticks):
        return self.events[ticks[:, 0]]


@pytest.mark.parametrize("trend", [-0.5, 0.5])
@pytest.mark.parametrize(("kind", "dtype"), [(IndicatorWeights, bool), (ListedWeights, float)])
def test_weights_follow_their_scores_as_the_total_drifts(kind, dtype, trend):
    rng = np.random.default_rng(0)
    family, experts = Table(rng, dtype), HedgeExperts(1400, 100, 0.1)
    weights, scores = kind(family, experts, 1, 1), np.zeros((2, family.count))
    weights.reset(np.arange(1))
    for _ in range(2000):
        support = np.array([0, *1 + rng.permutation(4)[: rng.integers(5)]])[:, None]
        gains = rng.normal(0, 0.02, (len(support), 2)) + trend * (support == 0)
        weights.learn(0, support, gains)
        scores += gains.T @ family.events[support[:, 0]]

    total = logsumexp(scores)
    assert abs(total) > np.log(np.finfo(float).max)
    assert np.log(weights.state.weights.sum()) + weights.state.log_unit[0] == pytest.approx(
        total, abs=1e-9
    )
    raised, lowered = experts.rates[0] * np.exp(scores - total) @ family.events.T
    pressures = weights.pressures(0)(np.arange(5)[:, None])
    wanted = np.column_stack([raised - lowered, raised + lowered])
    assert pressures / weights.state.weights.sum() == pytest.approx(wanted, abs=1e-10)
