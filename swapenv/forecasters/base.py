"""What the protocol asks of a forecaster."""

from abc import ABC, abstractmethod
from typing import Protocol

from swapenv.spaces import Grid
from swapenv_agents.arrays import Floats, Ints


class Promise(Protocol):
    """A forecaster's guarantee, which holds at every round, whatever the outcomes."""

    @property
    def event_count(self) -> int: ...

    def bias_bound(
        self, membership: Floats, counts: Floats, spreads: Floats, rounds: int
    ) -> Floats:
        """The most that |sum_t E[E(g) (g_i - y_i)]| can be, for k events E: (lanes, k, d).

        Args:
            membership: (lanes, cells, k), each event's value in [0, 1] at each cell.
            counts: (lanes, cells), how often each cell was forecast, in expectation.
            spreads: (lanes, cells, d), each cell's sum of (|g_i - y_i| + h)^2.
            rounds: how many rounds these sums cover.
        """
        ...


class BatchForecaster(ABC):
    """Independent forecasters on one grid, one for each lane of a batch of games."""

    def __init__(self, grid: Grid, lanes: int, promise: Promise | None = None) -> None:
        self.grid = grid
        self.lanes = lanes
        self.promise = promise

    @abstractmethod
    def reset(self) -> None:
        """Start an episode. Call it before the first forecast."""

    @abstractmethod
    def forecast(self) -> tuple[Ints, Floats]:
        """This round's p_t: ticks (lanes, s, d) and probabilities (lanes, s), some possibly 0.

        The next update may overwrite both arrays.
        """

    @abstractmethod
    def update(self, outcomes: Floats) -> None:
        """End the round with `outcomes`, (lanes, d), which the caller has checked."""
