"""`thresholds`: on a line, every bet does as well as a learner of its own.

It forecasts the stationary distribution of the learners' chain. There, for every c,

    sum_g p(g) H_c(g) = p(g > c),

and so each bet earns exactly what its own Hedge does, whatever the outcome.
"""

from typing import NamedTuple

import numpy as np

from swapenv.core.spaces import Space
from swapenv.core.state import Limits, Stored
from swapenv.forecasters.bets.bound import EveryBetLearns
from swapenv.forecasters.bets.chain import (
    DEFAULT_CAP,
    ChainForecaster,
    Learners,
    add_round,
    fill_moves,
)
from swapenv.forecasters.declaration import Declaration, Resolution
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import allocating_kernel, long_kernel
from swapenv_agents.markov import fill_stationary


class ChainState(NamedTuple):
    """The sums at each grid point, and p_t. Each array is (envs, q + 1).

    Attributes:
        counts, totals: N_g and Y_g, the sums of p_t(g), and of p_t(g) y_t.
        probs: p_t.
    """

    counts: Floats
    totals: Floats
    probs: Floats


@long_kernel
def _learn(state: ChainState, indices: Ints, outcomes: Floats) -> None:
    for index in indices:
        add_round(state.counts[index], state.totals[index], state.probs[index], outcomes[index, 0])


@allocating_kernel
def _solve(state: ChainState, indices: Ints, learners: Learners) -> None:
    """Work out each p_t from the sums."""
    size = state.probs.shape[1]
    moves = np.empty((size, size))
    for index in indices:
        fill_moves(state.counts[index], state.totals[index], learners, moves)
        fill_stationary(moves, state.probs[index])


class ThresholdForecaster(ChainForecaster):
    unsaved = ("probs",)
    state: ChainState

    def __init__(
        self, space: Space, horizon: int, num_envs: int, *, resolution: Resolution = None
    ) -> None:
        super().__init__("thresholds'", space, horizon, num_envs, resolution)
        self._learners = Learners.proved(horizon, self.grid.resolution)
        self.guarantee = EveryBetLearns(self._learners)
        shape = (num_envs, self.grid.size)
        self.state = ChainState(np.zeros(shape), np.zeros(shape), np.zeros(shape))

    def start(self, indices: Ints) -> None:
        _solve(self.state, indices, self._learners)

    def forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        return self.points, self.state.probs

    def update(self, indices: Ints, outcomes: Floats) -> None:
        _learn(self.state, indices, outcomes)
        _solve(self.state, indices, self._learners)

    def limits(self, rounds: int) -> Limits:
        return {"counts": (0, rounds), "totals": (0, rounds)}

    def resume(self, stored: Stored) -> None:
        stored.take("totals", (self.widest,), 0, self.state.counts[0])
        _solve(self.state, np.arange(1), self._learners)


THRESHOLDS = Declaration(
    ThresholdForecaster,
    "Every agent, and with two actions at the rate of its own learner",
    "line",
    preset="Threshold",
    preset_reward="worst_agent",
    rate=-1 / 2,
    finest=DEFAULT_CAP,
)
