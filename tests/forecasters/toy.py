"""A forecaster with an option, a compiled step and a guarantee. test_declaration.py installs it."""

from typing import Annotated, NamedTuple

import numpy as np

from swapenv.core.spaces import Grid
from swapenv.forecasters.base import GridForecaster
from swapenv.forecasters.declaration import Declaration, Option
from swapenv_agents.arrays import branch_rows
from swapenv_agents.kernels import kernel


class State(NamedTuple):
    ticks: np.ndarray
    chances: np.ndarray


@kernel
def echo(state, lanes, outcomes):
    for lane in lanes:
        state.ticks[lane, 0] = int(outcomes[lane, 0] > 0.5)
    return state.ticks, state.chances


class AtMostOne:
    """It says nothing of bias: no utility differs from another by more than 1."""

    def regret_bound(self, agent, play, visits):
        return visits.counts.sum(1)


class Echo(GridForecaster):
    """It forecasts the last outcome, with the chance `trust`, and otherwise 0."""

    is_batched, compiled_step = True, staticmethod(echo)

    def __init__(self, space, horizon, lanes, *, trust: Annotated[float, Option("Echo.", "X")] = 1):
        super().__init__(Grid(space, 1), lanes, AtMostOne())
        self.state = State(
            np.zeros((lanes, 2), np.int64), np.tile([trust, 1.0 - trust], (lanes, 1))
        )

    def reset(self, lanes):
        self.state.ticks[lanes] = 0

    def forecast(self, lanes):
        ticks, chances = self.state
        return np.stack([ticks, 1 - ticks], -1)[..., : self.grid.space.dim], chances

    def update(self, lanes, outcomes):
        echo(self.state, lanes, outcomes)

    def branch(self, parents):
        branch_rows(parents, self.state.ticks)


ECHO = Declaration(Echo, "Nobody much", "line", preset="Echo", rate=0.0)
