"""Beyond the paper: on a line, every bet does as well as a learner of its own."""

import math

import numpy as np

from swapenv.files.archive import Arrays
from swapenv.forecasters.base import BatchForecaster, check_weights
from swapenv.forecasters.bets import chain
from swapenv.forecasters.bets.chain_bound import EveryBetLearns
from swapenv.forecasters.declaration import Declaration, Resolution
from swapenv.forecasters.stored import Stored
from swapenv.spaces import Grid, Space, ceil_root
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, branch_rows
from swapenv_agents.kernels import pinned

# A round's cost grows like the cube of the resolution.
DEFAULT_CAP, MAX_RESOLUTION = 128, 1024

_advance, _solve = pinned(chain.advance), pinned(chain.solve)


class ThresholdForecaster(BatchForecaster):
    """On the simplex of two outcomes it follows the first."""

    is_batched = True
    compiled_step = staticmethod(chain.advance)

    def __init__(
        self, space: Space, horizon: int, lanes: int, *, resolution: Resolution = None
    ) -> None:
        wanted = ceil_root(4 * horizon, 2)
        asked = min(wanted, DEFAULT_CAP) if resolution is None else resolution
        q = checks.whole_number(asked, "The thresholds' resolution", 1, MAX_RESOLUTION)
        rate, switch = 12 / math.sqrt(horizon), min(4 / q, 0.5)
        super().__init__(Grid(space, q), lanes, EveryBetLearns(rate, switch))
        self.settings["bet_count"], self.widest = q, q + 1
        self.round_cost = 2 + q**2 / 200 + q**3 / 25_000
        if q == DEFAULT_CAP < wanted:
            self.notes.append(f"The resolution is {q}. Without its cap, it would be {wanted}.")
        check_weights(lanes, 4 * (q + 1))
        self.state = chain.ChainState(
            rate,
            switch,
            counts=np.zeros((lanes, q + 1)),
            totals=np.zeros((lanes, q + 1)),
            support=np.tile(np.arange(q + 1), (lanes, 1)),
            probabilities=np.zeros((lanes, q + 1)),
            factors=np.zeros((q + 1, q)),
            odds=np.zeros((q + 1, q)),
            message=np.zeros(q),
            moves=np.zeros((q + 1, q + 1)),
        )
        self._ticks = self.grid.listed()

    def reset(self, lanes: Ints) -> None:
        self.state.counts[lanes] = self.state.totals[lanes] = 0.0
        _solve(self.state, lanes)

    def forecast(self, lanes: Ints) -> tuple[Ints, Floats]:
        ticks = np.broadcast_to(self._ticks, (self.lanes, *self._ticks.shape))
        return ticks, self.state.probabilities

    def update(self, lanes: Ints, outcomes: Floats) -> None:
        _advance(self.state, lanes, outcomes)

    def branch(self, parents: Ints) -> None:
        branch_rows(parents, self.state.counts, self.state.totals, self.state.probabilities)

    def stored(self) -> Arrays:
        return {"counts": self.state.counts[0], "totals": self.state.totals[0]}

    def restore(self, stored: Stored) -> None:
        stored.fill("counts", self.state.counts[0], 0, stored.rounds)
        stored.fill("totals", self.state.totals[0], 0, self.state.counts[0])
        _solve(self.state, np.arange(1))


THRESHOLDS = Declaration(
    ThresholdForecaster,
    "Every agent, and with two actions at the rate of its own learner",
    "line",
    preset="Threshold",
    preset_reward="worst_agent",
    rate=-1 / 2,
    finest=DEFAULT_CAP,
)
