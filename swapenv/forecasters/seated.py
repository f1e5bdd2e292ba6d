"""What the actions mean of a player who is the forecaster."""

import numpy as np

from swapenv.core.spaces import Grid, decode
from swapenv_agents import checks
from swapenv_agents.arrays import Floats

FORECASTS = ("point", "distribution")
MAX_POINTS = 2**14  # of a grid that an action spans


class SeatActions:
    """An action is a point, which is rounded without bias, or a weight for each grid point.

    Attributes:
        size: the numbers in an action.
        width: the points in a p_t.
    """

    def __init__(self, grid: Grid, forecasts: object) -> None:
        self.grid = grid
        self.forecasts = checks.choice(forecasts, FORECASTS, "forecasts")
        self.spans_grid = self.forecasts == "distribution"
        if not self.spans_grid:
            self.size = grid.space.dim
            self.width = grid.space.freedom + 1
            return
        if grid.size > MAX_POINTS:
            raise ValueError(
                f"forecasts='distribution' takes a number for each grid point, up to "
                f"{MAX_POINTS:,}, and steps of 1/{grid.resolution} on {grid.space} make more. "
                "Lower the resolution, or use forecasts='point'."
            )
        self.size = grid.size
        self.width = grid.size
        self._points = grid.listed()[None] / grid.resolution

    def distributions(self, actions: Floats) -> tuple[Floats, Floats]:
        """Points (n, width, d) and probabilities, from finite `actions` (n, size).

        This overwrites the actions.
        """
        decode(np.arange(len(actions)), actions, self.spans_grid or self.grid.space.is_simplex)
        if self.spans_grid:
            return self._points.repeat(len(actions), 0), actions
        return self.grid.surrounding(actions)

    def opening(self, count: int) -> tuple[Floats, Floats]:
        """The p_t that a player sees before its first action, whose mean is the centre."""
        return self.grid.surrounding(np.tile(self.grid.space.centre, (count, 1)))
