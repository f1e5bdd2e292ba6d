"""Exponential smoothing, the baseline that people really use."""

from typing import NamedTuple

import numpy as np

from swapenv.core.archive import Arrays
from swapenv.core.spaces import Space
from swapenv.forecasters.base import PointForecaster, Stored
from swapenv.forecasters.declaration import Declaration, Rate, checked_rate
from swapenv_agents.arrays import Floats, Ints, branch_rows
from swapenv_agents.kernels import fast_call, kernel


class Smoothed(NamedTuple):
    points: Floats
    allowances: Floats  # all 0, since it proves nothing
    rate: float


@kernel
def _smooth(state: Smoothed, lanes: Ints, outcomes: Floats) -> None:
    for lane in lanes:
        for i in range(outcomes.shape[1]):
            moved = (1.0 - state.rate) * state.points[lane, i] + state.rate * outcomes[lane, i]
            state.points[lane, i] = min(moved, 1.0)


_call_smooth = fast_call(_smooth)


class Smoothing(PointForecaster):
    """Start at the centre, and after each round move the share `rate` of the way to its outcome."""

    state: Smoothed

    def __init__(self, space: Space, horizon: int, lanes: int, *, rate: Rate = 0.1) -> None:
        super().__init__(space, lanes)
        self.state = Smoothed(np.zeros((lanes, space.dim)), np.zeros(lanes), checked_rate(rate))
        self.compiled_update = _smooth
        self.settings = {"rate": self.state.rate}

    def reset(self, lanes: Ints) -> None:
        self.state.points[lanes] = self.space.centre

    def update(self, lanes: Ints, outcomes: Floats) -> None:
        _call_smooth(self.state, lanes, outcomes)

    def branch(self, parents: Ints) -> None:
        branch_rows(parents, self.state.points)

    def stored(self) -> Arrays:
        return {"point": self.state.points[0]}

    def restore(self, stored: Stored) -> None:
        self.state.points[0] = stored.point("point")


SMOOTHING = Declaration(Smoothing, "Nobody: a crowd that acts on it may herd")
