import numpy as np
import pytest
from scipy import stats

from swapenv.experiments.statistics import bootstrap_interval, interquartile_mean


@pytest.mark.parametrize("shape", [(1, 1), (3, 1), (3, 5), (5, 12)])
def test_the_interquartile_mean_is_scipys(shape):
    matrix = np.random.default_rng(0).exponential(size=shape)
    assert interquartile_mean(matrix) == pytest.approx(stats.trim_mean(matrix, 0.25, axis=None))


def scores(world, rng, seeds, opponents):
    """Policies of uneven quality, against opponents of uneven strength."""
    usual, size = np.linspace(0.9, 1.5, opponents), (seeds, 1)
    quality = {
        "seeds differ": lambda: usual + rng.normal(0, 0.1, size),
        "seeds differ most": lambda: usual + rng.normal(0, 0.5, size),
        "seeds slip": lambda: usual * rng.uniform(0.5, 1, size),
        "only episodes differ": lambda: usual,
    }
    return quality[world]() + rng.normal(0, 0.03, (seeds, opponents))


@pytest.mark.parametrize("opponents", [4, 12])
@pytest.mark.parametrize(
    "world", ["seeds differ", "seeds differ most", "seeds slip", "only episodes differ"]
)
@pytest.mark.sample(2)
def test_with_five_seeds_the_interval_holds_the_truth_nine_times_in_ten(world, opponents):
    rng = np.random.default_rng(0)
    truth = stats.trim_mean(scores(world, rng, 20_000, opponents), 0.25, axis=None)
    lows, highs = np.transpose(
        [bootstrap_interval(scores(world, rng, 5, opponents)) for _ in range(400)]
    )
    assert 0.9 <= np.mean((lows < truth) & (truth < highs)) < 0.99


def test_seeds_that_play_alike_leave_no_doubt():
    assert bootstrap_interval(np.tile(np.arange(4.0), (5, 1))) == (1.5, 1.5)
