"""A forecaster with an option and a guarantee, which test_declaration.py installs.

It has no code for resetting, copying or saving.
"""

from typing import Annotated, NamedTuple

import numpy as np

from swapenv.core.spaces import Grid
from swapenv.forecasters.base import GridForecaster, whole_grid
from swapenv.forecasters.declaration import Declaration, Option


class State(NamedTuple):
    last: np.ndarray  # (envs,), the last outcome


class AtMostOne:
    """It says nothing of bias: no utility differs from another by more than 1."""

    def regret_bound(self, agent, play, visits):
        return visits.counts.sum(1)


class Echo(GridForecaster):
    """It forecasts 1 with the chance `loyalty` times the last outcome, and otherwise 0."""

    is_batched = True

    def __init__(
        self, space, horizon, num_envs, *, loyalty: Annotated[float, Option("Echo.", "X")] = 1
    ):
        super().__init__(Grid(space, 1), num_envs, AtMostOne())
        self.loyalty = loyalty
        self.widest = 2
        self.points = whole_grid(self.grid, num_envs)
        self.state = State(np.zeros(num_envs))

    def forecast(self, indices):
        ones = self.loyalty * self.state.last
        return self.points, np.column_stack([1 - ones, ones])

    def update(self, indices, outcomes):
        self.state.last[indices] = outcomes[indices, 0]


ECHO = Declaration(Echo, "Nobody much", "line", preset="Echo", rate=0.0)
