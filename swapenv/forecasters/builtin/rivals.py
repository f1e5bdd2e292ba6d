"""The paper's rivals, and the naive forecaster. docs/forecasters.md says how they vary."""

import math

import numpy as np

from swapenv.events.base import SingleCells
from swapenv.files.archive import Arrays
from swapenv.forecasters.base import COUNTLESS, BatchForecaster
from swapenv.forecasters.declaration import Declaration, ExpertsName, Resolution
from swapenv.forecasters.experts import choose_experts
from swapenv.forecasters.line import LineForecaster
from swapenv.forecasters.stored import Stored
from swapenv.forecasters.unbiased import UnbiasedForecaster
from swapenv.forecasters.weights import CellWeights
from swapenv.spaces import Grid, Space, ceil_root
from swapenv_agents.arrays import Floats, Ints, branch_rows


def calibrated_forecaster(
    space: Space,
    horizon: int,
    lanes: int,
    *,
    experts: ExpertsName = "adaptive",
    resolution: Resolution = None,
) -> BatchForecaster:
    """Unbiased at every grid point, on the grid that balances rounding against noise."""
    if resolution is None:
        resolution = ceil_root(horizon, space.freedom + 2)
    grid = Grid.for_horizon(space, horizon, resolution)
    if grid.size >= COUNTLESS:
        raise ValueError(
            f"In steps of 1/{grid.resolution}, {space} has more than 1e+300 points to calibrate. "
            "Lower the dimension or the resolution."
        )
    family, algorithm = SingleCells(grid.size), choose_experts(experts)
    if space.is_line:
        return LineForecaster(grid, horizon, lanes, family, algorithm)
    return UnbiasedForecaster(grid, horizon, lanes, family, algorithm, CellWeights)


def cdl_forecaster(
    space: Space, horizon: int, lanes: int, *, resolution: Resolution = None
) -> BatchForecaster:
    """The same on a line, with the grid that suits the calibration decision loss."""
    if resolution is None:
        resolution = math.ceil(math.sqrt(horizon) / max(math.log(horizon), 1))
    return calibrated_forecaster(space, horizon, lanes, resolution=resolution)


class RunningMean(BatchForecaster):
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


def _calibrations_rate(space: Space) -> float:
    return -1 / (space.freedom + 2)


CALIBRATED = Declaration(
    calibrated_forecaster,
    "Every agent, at calibration's rate",
    rate=_calibrations_rate,
    rate_for_any=_calibrations_rate,
)
CDL = Declaration(
    cdl_forecaster, "Every agent, whatever its actions", "line", rate=-1 / 2, rate_for_any=-1 / 2
)
# With two actions, swap regret is at most twice external regret, which is why it has a rate.
U_CALIBRATED = Declaration(
    ForecastHedge, "Nobody by `regret_bound`: it promises low external regret", "line", rate=-1 / 2
)
RUNNING_MEAN = Declaration(RunningMean, "Nobody: a contrarian drives the worst regret toward 1")
