"""The naive forecaster, which promises nothing."""

import numpy as np

from swapenv.forecasters.base import BatchForecaster
from swapenv.spaces import Grid, Space
from swapenv_agents.arrays import Floats, Ints


class RunningMean(BatchForecaster):
    """Forecast the grid point nearest to the mean of the outcomes so far; at first, the centre."""

    def __init__(
        self, space: Space, horizon: int, lanes: int, *, resolution: int | None = None
    ) -> None:
        super().__init__(Grid.for_horizon(space, horizon, resolution), lanes)

    def reset(self) -> None:
        self._rounds = 0
        self._sums = np.zeros((self.lanes, self.grid.space.dim))
        self._means: Floats = self._sums + self.grid.space.centre

    def forecast(self) -> tuple[Ints, Floats]:
        return self.grid.nearest(self._means[:, None]), np.ones((self.lanes, 1))

    def update(self, outcomes: Floats) -> None:
        self._rounds += 1
        self._sums += outcomes
        self._means = self._sums / self._rounds
