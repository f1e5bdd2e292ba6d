"""The forecaster's seat, for when a player fills it."""

import numpy as np

from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.base import GridForecaster
from swapenv_agents.arrays import Floats, Ints


class SeatedForecaster(GridForecaster):
    """It only opens an episode, with a p_t whose mean is the centre, for the player to see."""

    is_seated = True

    def __init__(self, space: Space, horizon: int, lanes: int, resolution: object = None) -> None:
        super().__init__(Grid.for_horizon(space, horizon, resolution), lanes)
        self.widest = space.freedom + 1

    def forecast(self, lanes: Ints) -> tuple[Ints, Floats]:
        ticks, chances = self.grid.surrounding(self.space.centre)
        return np.tile(ticks, (self.lanes, 1, 1)), np.tile(chances, (self.lanes, 1))

    def reset(self, lanes: Ints) -> None:
        """Do nothing: the memory is the player's."""

    def update(self, lanes: Ints, outcomes: Floats) -> None:
        """Do nothing: the learning is the player's."""

    def branch(self, parents: Ints) -> None:
        """Do nothing: it has no state."""
