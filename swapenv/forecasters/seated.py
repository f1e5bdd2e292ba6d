"""The forecaster's seat, for when a player fills it."""

import numpy as np

from swapenv.forecasters.base import BatchForecaster
from swapenv.spaces import Grid, Space
from swapenv_agents.arrays import Floats, Ints, branch_rows


class SeatedForecaster(BatchForecaster):
    """Repeats the last p_t that it was told, which at first has the centre as its mean."""

    def __init__(self, space: Space, horizon: int, lanes: int, resolution: object = None) -> None:
        super().__init__(Grid.for_horizon(space, horizon, resolution), lanes)
        self.widest = space.freedom + 1
        self._ticks = np.zeros((lanes, self.widest, space.dim), np.int64)
        self._chances = np.zeros((lanes, self.widest))

    def tell(self, lanes: Ints, mean: Floats) -> None:
        """Let p_t be the rounding of `mean` (d,) to the grid that keeps that mean."""
        self._ticks[lanes], self._chances[lanes] = self.grid.surrounding(mean)

    def reset(self, lanes: Ints) -> None:
        self.tell(lanes, self.grid.space.centre)

    def forecast(self, lanes: Ints) -> tuple[Ints, Floats]:
        return self._ticks, self._chances

    def update(self, lanes: Ints, outcomes: Floats) -> None:
        """Do nothing: the learning is the player's."""

    def branch(self, parents: Ints) -> None:
        branch_rows(parents, self._ticks, self._chances)
