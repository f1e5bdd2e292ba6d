"""`calibrated` and `cdl`, the paper's rivals: unbiased at every grid point."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swapenv.core.archive import Arrays
from swapenv.core.spaces import Grid, Space, ceil_root
from swapenv.core.state import Stored, objects
from swapenv.forecasters.base import COUNTLESS, GridForecaster
from swapenv.forecasters.declaration import Declaration, ExpertsName, Resolution
from swapenv.forecasters.unbiased.algorithm import LEAST_SCORE, UnbiasedForecaster, Weights
from swapenv.forecasters.unbiased.events import EventSum
from swapenv.forecasters.unbiased.experts import Experts, choose_experts
from swapenv.forecasters.unbiased.intervals import IntervalForecaster
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.responses import Agent


class SingleCells:
    """Calibration's events, one for each grid point. They cover any agent, at that price."""

    def __init__(self, count: int) -> None:
        self.count = count

    def as_events(self, agent: Agent, points: Floats, play: Floats) -> EventSum:
        return EventSum(play[..., None], mass=None)


class CellScores(NamedTuple):
    """For each environment, two dicts by a cell's ticks.

    Attributes:
        scores: those of the cell's experts.
        excesses: how far the highest is past the range of exp, where it is. Hedge's can be.
    """

    scores: NDArray[Any]
    excesses: NDArray[Any]


class CellWeights(Weights):
    """Weights for single cells. Only visited ones have scores, so the grid may be of any size."""

    state: CellScores

    def __init__(self, family: SingleCells, experts: Experts, dim: int, num_envs: int) -> None:
        self._experts = experts
        self._dim = dim
        self._unseen = np.zeros(2 * dim * len(experts.rates))
        self.state = CellScores(objects(num_envs), objects(num_envs))

    def start(self, indices: Ints) -> None:
        for index in indices.tolist():
            self.state.scores[index] = {}
            self.state.excesses[index] = {}

    def pressures(self, index: int) -> Callable[[Ints], Floats]:
        scores = self.state.scores[index]
        log_unit = max(self.state.excesses[index].values(), default=0.0)

        def pressures_at(points: Ints) -> Floats:
            own = np.array([scores.get(ticks.tobytes(), self._unseen) for ticks in points])
            return self._experts.pressure(np.exp(np.maximum(own - log_unit, LEAST_SCORE)))

        return pressures_at

    def learn(self, index: int, support: Ints, gains: Floats) -> None:
        scores = self.state.scores[index]
        excesses = self.state.excesses[index]
        for ticks, gain in zip(support, gains, strict=True):
            key = ticks.tobytes()
            scores[key] = scores.get(key, self._unseen) + gain
            excesses[key] = scores[key].max() + LEAST_SCORE
            if excesses[key] <= 0:
                del excesses[key]

    def stored(self) -> Arrays:
        scores = self.state.scores[0]
        return {
            "cells": np.frombuffer(b"".join(scores), np.int64).reshape(-1, self._dim),
            "scores": np.reshape(list(scores.values()), (-1, len(self._unseen))),
        }

    def restore(self, stored: Stored) -> None:
        cells = stored.ticks("cells")
        self.learn(0, cells, stored.take("scores", (len(cells), len(self._unseen))))


def calibrated_forecaster(
    space: Space,
    horizon: int,
    num_envs: int,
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
    family = SingleCells(grid.size)
    algorithm = choose_experts(experts)
    if space.is_line:
        return IntervalForecaster(grid, horizon, num_envs, family, algorithm)
    return UnbiasedForecaster(grid, horizon, num_envs, family, algorithm, CellWeights)


def cdl_forecaster(
    space: Space, horizon: int, num_envs: int, *, resolution: Resolution = None
) -> GridForecaster:
    """`calibrated` on a line, with the grid that suits the calibration decision loss."""
    if resolution is None:
        resolution = math.ceil(math.sqrt(horizon) / max(math.log(horizon), 1))
    return calibrated_forecaster(space, horizon, num_envs, resolution=resolution)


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
