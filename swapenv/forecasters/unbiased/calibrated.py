"""`calibrated` and `cdl`, the paper's rivals: unbiased at every grid point."""

import math
from collections.abc import Sequence

import numpy as np

from swapenv.core.archive import Arrays
from swapenv.core.spaces import Grid, Space, ceil_root
from swapenv.forecasters.base import COUNTLESS, GridForecaster, Stored
from swapenv.forecasters.declaration import Declaration, ExpertsName, Resolution
from swapenv.forecasters.unbiased.algorithm import LEAST_SCORE, UnbiasedForecaster
from swapenv.forecasters.unbiased.events import Blend
from swapenv.forecasters.unbiased.experts import Experts, choose_experts
from swapenv.forecasters.unbiased.intervals import IntervalForecaster
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.responses import Agent


class SingleCells:
    """Calibration's events, one for each grid point. They cover any agent, at that price."""

    def __init__(self, count: int) -> None:
        self.count = count

    def blend(self, agent: Agent, points: Floats, play: Floats) -> Blend:
        return Blend(play[..., None], mass=None)


class CellWeights:
    """Only the cells that were forecast have scores, so the grid may be of any size."""

    def __init__(self, family: SingleCells, experts: Experts, dim: int) -> None:
        self._experts, self._dim = experts, dim
        self._unseen = np.zeros(2 * dim * len(experts.rates))
        self._scores: dict[bytes, Floats] = {}
        self.nbytes = self._unseen.nbytes
        # Hedge's scores can pass the range of exp. Below that, the unit stays 1.
        self._excesses: dict[bytes, float] = {}

    def pressures_at(self, points: Sequence[Ints]) -> Floats:
        scores = np.array([self._scores.get(ticks.tobytes(), self._unseen) for ticks in points])
        logs = scores - max(self._excesses.values(), default=0.0)
        return self._experts.pressure(np.exp(np.maximum(logs, LEAST_SCORE)).T.copy()).T.copy()

    def update(self, support: Ints, gains: Floats) -> None:
        for ticks, gain in zip(support, gains, strict=True):
            key = ticks.tobytes()
            self._scores[key] = scores = self._scores.get(key, self._unseen) + gain
            self._excesses.pop(key, None)
            if (excess := scores.max() + LEAST_SCORE) > 0:
                self._excesses[key] = excess

    def stored(self) -> Arrays:
        cells = np.frombuffer(b"".join(self._scores), np.int64).reshape(-1, self._dim)
        scores = np.reshape(list(self._scores.values()), (-1, len(self._unseen)))
        return {"cells": cells, "scores": scores}

    def restore(self, stored: Stored) -> None:
        cells = stored.ticks("cells")
        self.update(cells, stored.take("scores", (len(cells), len(self._unseen))))


def calibrated_forecaster(
    space: Space,
    horizon: int,
    lanes: int,
    *,
    experts: ExpertsName = "adaptive",
    resolution: Resolution = None,
) -> GridForecaster:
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
        return IntervalForecaster(grid, horizon, lanes, family, algorithm)
    return UnbiasedForecaster(grid, horizon, lanes, family, algorithm, CellWeights)


def cdl_forecaster(
    space: Space, horizon: int, lanes: int, *, resolution: Resolution = None
) -> GridForecaster:
    """The same on a line, with the grid that suits the calibration decision loss."""
    if resolution is None:
        resolution = math.ceil(math.sqrt(horizon) / max(math.log(horizon), 1))
    return calibrated_forecaster(space, horizon, lanes, resolution=resolution)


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
