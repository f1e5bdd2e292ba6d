"""Exponential smoothing, the baseline that people really use."""

from typing import NamedTuple

import numpy as np

from swapenv.core.spaces import Space
from swapenv.core.state import Limits, Stored
from swapenv.forecasters.base import BatchForecaster
from swapenv.forecasters.declaration import Declaration, Rate, checked_rate
from swapenv_agents.arrays import Floats, Ints


class Smoothed(NamedTuple):
    point: Floats  # (envs, d)


class Smoothing(BatchForecaster):
    """Start at the centre, and after each round move the share `rate` of the way to its outcome."""

    is_batched = True
    state: Smoothed

    def __init__(self, space: Space, horizon: int, num_envs: int, *, rate: Rate = 0.1) -> None:
        super().__init__(space, num_envs)
        self.rate = checked_rate(rate)
        self.settings = {"rate": self.rate}
        self.state = Smoothed(np.zeros((num_envs, space.dim)))

    def start(self, indices: Ints) -> None:
        self.state.point[indices] = self.space.centre

    def forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        return self.state.point[:, None], np.ones((self.num_envs, 1))

    def update(self, indices: Ints, outcomes: Floats) -> None:
        moved = (1 - self.rate) * self.state.point + self.rate * outcomes
        self.state.point[indices] = np.minimum(moved, 1)[indices]

    def limits(self, rounds: int) -> Limits:
        return {"point": (0, 1)}

    def resume(self, stored: Stored) -> None:
        stored.check_point("point", self.state.point[0])


SMOOTHING = Declaration(Smoothing, "Nobody: a crowd that acts on it may herd")
