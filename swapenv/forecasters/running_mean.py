"""The naive forecaster `running_mean`, and `u_calibrated`, which is that mean with a blur."""

import math
from typing import NamedTuple

import numpy as np

from swapenv.core.spaces import Grid, Space
from swapenv.core.state import Limits, Stored
from swapenv.forecasters.base import GridForecaster, whole_grid
from swapenv.forecasters.declaration import Declaration, Resolution
from swapenv_agents.arrays import Floats, Ints


class Past(NamedTuple):
    """The number of outcomes so far, (envs, 1), and their sums, (envs, d)."""

    rounds: Floats
    sums: Floats


class RunningMean(GridForecaster):
    """Forecast the grid point nearest to the mean of the outcomes so far; at first, the centre."""

    is_batched = True
    unsaved = ("rounds",)
    state: Past

    def __init__(
        self, space: Space, horizon: int, num_envs: int, *, resolution: Resolution = None
    ) -> None:
        super().__init__(Grid.for_horizon(space, horizon, resolution), num_envs)
        self.state = Past(np.zeros((num_envs, 1)), np.zeros((num_envs, space.dim)))

    def forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        rounds, sums = self.state
        means = np.where(rounds > 0, sums / np.maximum(rounds, 1), self.space.centre)
        points = self.grid.nearest(means[:, None]) / self.grid.resolution
        return points, np.ones((self.num_envs, 1))

    def update(self, indices: Ints, outcomes: Floats) -> None:
        self.state.rounds[indices] += 1
        self.state.sums[indices] += outcomes[indices]

    def limits(self, rounds: int) -> Limits:
        return {"sums": (0, rounds)}

    def resume(self, stored: Stored) -> None:
        self.state.rounds[0] = stored.rounds


class ForecastHedge(RunningMean):
    """The running mean, blurred less and less: it promises low external regret, and no more.

    After n outcomes with the mean m, Pr[forecast <= v] = S(n (v - m) / sqrt T) for v in [0, 1),
    where S(x) = 1 / (1 + e^(-2x)). Each grid point takes the forecasts that round to it.
    """

    def __init__(
        self, space: Space, horizon: int, num_envs: int, *, resolution: Resolution = None
    ) -> None:
        super().__init__(space, horizon, num_envs, resolution=resolution)
        q = self.grid.resolution
        self.widest = q + 1
        self.round_cost = 1 + q / 16
        self._scale = math.sqrt(horizon)
        self._edges = (np.arange(q) + 0.5) / q
        self._points = whole_grid(self.grid, num_envs)

    def forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        gaps = self.state.rounds * self._edges - self.state.sums[:, :1]
        below = np.zeros((self.num_envs, len(self._edges) + 2))
        below[:, 1:-1] = (1 + np.tanh(gaps / self._scale)) / 2
        below[:, -1] = 1.0
        return self._points, np.maximum(below[:, 1:] - below[:, :-1], 0.0)


# With two actions, swap regret is at most twice external regret, which is why it has a rate.
U_CALIBRATED = Declaration(
    ForecastHedge, "Nobody by `regret_bound`: it promises low external regret", "line", rate=-1 / 2
)
RUNNING_MEAN = Declaration(RunningMean, "Nobody: a contrarian drives the worst regret toward 1")
