"""Theorem 3: unbiased on every interval of a line."""

from swapenv.events.intervals import Intervals
from swapenv.forecasters.declaration import Declaration, ExpertsName, Resolution
from swapenv.forecasters.experts import choose_experts
from swapenv.forecasters.line import LineForecaster
from swapenv.spaces import Grid, Space


def interval_forecaster(
    space: Space,
    horizon: int,
    lanes: int,
    *,
    experts: ExpertsName = "adaptive",
    resolution: Resolution = None,
) -> LineForecaster:
    grid = Grid.for_horizon(space, horizon, resolution)
    return LineForecaster(grid, horizon, lanes, Intervals(grid.resolution), choose_experts(experts))


INTERVALS = Declaration(interval_forecaster, "Every agent", "line", "Interval", rate=-1 / 2)
