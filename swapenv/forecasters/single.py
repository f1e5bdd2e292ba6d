"""One forecaster on its own, as `make_forecaster` hands it out."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swapenv.forecasters.base import BatchForecaster
from swapenv_agents.arrays import Floats


class Forecaster:
    """Call `forecast()` for this round's distribution, then `update(outcome)` to end the round."""

    def __init__(self, batch: BatchForecaster) -> None:
        self.batch = batch
        self._lanes = np.arange(1)
        batch.reset(self._lanes)

    @property
    def resolution(self) -> int:
        """Forecasts are multiples of 1 / resolution."""
        return self.batch.grid.resolution

    @property
    def event_count(self) -> int:
        """The number of events on which the forecasts are unbiased; 0 if they promise nothing."""
        return int(self.batch.settings["event_count"])

    @property
    def settings(self) -> dict[str, Any]:
        """The parameters that it took, and the paper's where those may differ."""
        return dict(self.batch.settings)

    def __repr__(self) -> str:
        return " ".join([f"<Forecaster {self.batch.summary()}.", *self.batch.notes]) + ">"

    def forecast(self) -> tuple[Floats, Floats]:
        """This round's p_t: its points (s, d), and their positive probabilities (s,)."""
        ticks, probabilities = self.batch.forecast(self._lanes)
        support = probabilities[0] > 0
        return ticks[0, support] / self.resolution, probabilities[0, support]

    def update(self, outcome: ArrayLike) -> None:
        """End the round with its `outcome`, of shape (d,)."""
        point = self.batch.grid.space.check(outcome, "The outcome")
        if point.ndim != 1:
            raise ValueError(
                f"update takes one outcome, of shape {point.shape[-1:]}, not {point.shape}."
            )
        self.batch.update(self._lanes, point[None])
