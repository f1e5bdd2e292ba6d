"""The naive forecaster `running_mean`, and `u_calibrated`, which is that mean with a blur."""

import math

import numpy as np

from swapenv.core.archive import Arrays
from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.base import GridForecaster, Stored
from swapenv.forecasters.declaration import Declaration, Resolution
from swapenv_agents.arrays import Floats, Ints, branch_rows


class RunningMean(GridForecaster):
    """Forecast the grid point nearest to the mean of the outcomes so far; at first, the centre."""

    is_batched = True

    def __init__(
        self, space: Space, horizon: int, lanes: int, *, resolution: Resolution = None
    ) -> None:
        super().__init__(Grid.for_horizon(space, horizon, resolution), lanes)
        self._rounds = np.zeros((lanes, 1))
        self._sums = np.zeros((lanes, space.dim))

    def reset(self, lanes: Ints) -> None:
        self._rounds[lanes] = self._sums[lanes] = 0

    def forecast(self, lanes: Ints) -> tuple[Ints, Floats]:
        means = self._sums / np.maximum(self._rounds, 1)
        means[self._rounds[:, 0] == 0] = self.grid.space.centre
        return self.grid.nearest(means[:, None]), np.ones((self.lanes, 1))

    def update(self, lanes: Ints, outcomes: Floats) -> None:
        self._rounds[lanes] += 1
        self._sums[lanes] += outcomes[lanes]

    def branch(self, parents: Ints) -> None:
        branch_rows(parents, self._rounds, self._sums)

    def stored(self) -> Arrays:
        return {"sums": self._sums[0]}

    def restore(self, stored: Stored) -> None:
        self._rounds[0] = stored.rounds
        stored.fill("sums", self._sums[0], 0, stored.rounds)


class ForecastHedge(RunningMean):
    """The running mean, blurred less and less: it promises low external regret, and no more.

    After n outcomes with the mean m, Pr[forecast <= v] = S(n (v - m) / sqrt T) for v in [0, 1),
    where S(x) = 1 / (1 + e^(-2x)). Each grid point takes the forecasts that round to it.
    """

    def __init__(
        self, space: Space, horizon: int, lanes: int, *, resolution: Resolution = None
    ) -> None:
        super().__init__(space, horizon, lanes, resolution=resolution)
        q, self._scale = self.grid.resolution, math.sqrt(horizon)
        self.widest, self.round_cost = q + 1, 1 + q / 16
        self._edges, self._ticks = (np.arange(q) + 0.5) / q, self.grid.listed()[None]

    def forecast(self, lanes: Ints) -> tuple[Ints, Floats]:
        below = np.zeros((self.lanes, len(self._edges) + 2))
        gaps = self._rounds * self._edges - self._sums[:, :1]
        below[:, 1:-1], below[:, -1] = (1 + np.tanh(gaps / self._scale)) / 2, 1.0
        ticks = np.broadcast_to(self._ticks, (self.lanes, *self._ticks.shape[1:]))
        return ticks, np.maximum(below[:, 1:] - below[:, :-1], 0.0)


# With two actions, swap regret is at most twice external regret, which is why it has a rate.
U_CALIBRATED = Declaration(
    ForecastHedge, "Nobody by `regret_bound`: it promises low external regret", "line", rate=-1 / 2
)
RUNNING_MEAN = Declaration(RunningMean, "Nobody: a contrarian drives the worst regret toward 1")
