"""The forecaster's seat, for when a player fills it, and what that player's actions mean."""

import numpy as np

from swapenv.core.spaces import Grid, Space, decode
from swapenv.forecasters.base import GridForecaster
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints

FORECASTS = ("point", "distribution")
MAX_POINTS = 2**14  # of a grid that an action spans


class SeatActions:
    """An action is a point, which is rounded without bias, or a weight for each grid point.

    Attributes:
        size: the numbers in an action.
        width: the points in a p_t.
    """

    def __init__(self, grid: Grid, forecasts: object) -> None:
        self.grid, self.forecasts = grid, checks.choice(forecasts, FORECASTS, "forecasts")
        self.spans_grid = self.forecasts == "distribution"
        self.size, self.width = grid.space.dim, grid.space.freedom + 1
        if self.spans_grid:
            if grid.size > MAX_POINTS:
                raise ValueError(
                    f"forecasts='distribution' takes a number for each grid point, up to "
                    f"{MAX_POINTS:,}, and steps of 1/{grid.resolution} on {grid.space} make more. "
                    "Lower the resolution, or use forecasts='point'."
                )
            self.size = self.width = grid.size
            self._ticks = grid.listed()

    def distributions(self, actions: Floats) -> tuple[Ints, Floats]:
        """Ticks (n, width, d) and probabilities, from finite `actions` (n, size), used up."""
        decode(np.arange(len(actions)), actions, self.spans_grid or self.grid.space.is_simplex)
        if self.spans_grid:
            return np.broadcast_to(self._ticks, (len(actions), *self._ticks.shape)), actions
        return self.grid.surrounding(actions)


class SeatedForecaster(GridForecaster):
    """It only opens an episode, with a p_t whose mean is the centre, for the player to see."""

    is_seated = True

    def __init__(
        self,
        space: Space,
        horizon: int,
        lanes: int,
        resolution: object = None,
        forecasts: object = "point",
    ) -> None:
        super().__init__(Grid.for_horizon(space, horizon, resolution), lanes)
        self.actions = SeatActions(self.grid, forecasts)
        self.widest, self.spans_grid = self.actions.width, self.actions.spans_grid

    def forecast(self, lanes: Ints) -> tuple[Ints, Floats]:
        return self.grid.surrounding(np.tile(self.space.centre, (self.lanes, 1)))

    def reset(self, lanes: Ints) -> None:
        """Do nothing: the memory is the player's."""

    def update(self, lanes: Ints, outcomes: Floats) -> None:
        """Do nothing: the learning is the player's."""

    def branch(self, parents: Ints) -> None:
        """Do nothing: it has no state."""
