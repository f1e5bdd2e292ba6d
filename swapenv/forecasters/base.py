"""What the protocol asks of a forecaster."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from swapenv.core.archive import Arrays, Checked, Format
from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.guarantee import Guarantee
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import Stateful

# Counts of events stop here, where a float would soon overflow.
COUNTLESS = 10**300

FORECASTER = Format("forecaster", version=1)


@dataclass(frozen=True, eq=False)
class Stored(Checked):
    space: Space
    resolution: int
    rounds: int

    def point(self, name: str) -> Floats:
        point = self.take(name, (self.space.dim,), 0, 1)
        if self.space.is_simplex and not checks.sums_to_one(point):
            raise self.damaged(f"its {name} must sum to 1")
        return point

    def ticks(self, name: str) -> Ints:
        """Distinct grid points, (n, d)."""
        q, space = self.resolution, self.space
        array = self.take(name, (-1, space.dim), 0, q)
        ticks = array.astype(np.int64)
        is_off = (ticks != array).any() or (space.is_simplex and (ticks.sum(1) != q).any())
        if is_off or len(np.unique(ticks, axis=0)) < len(ticks):
            raise self.damaged(f"its {name} must be distinct points of the grid")
        return ticks


class BatchForecaster(Stateful, ABC):
    """Independent forecasters, one for each lane of a batch of games.

    A method acts on the `lanes` that it is given, and leaves the others alone. Arrays have a row
    for every lane all the same. Without a `grid`, its points lie anywhere in the space.

    Attributes:
        settings: the parameters that it took, for users, who may rely on the keys.
        notes: sentences on where those differ from the paper's.
        widest: the most points that a p_t can have, where that is known.
        spans_grid: whether every p_t lists the whole grid.
        may_be_random: whether a user's code has a part in p_t. Ours is a function of the past.
        round_cost: about how many microseconds a lane's round takes. It sizes searches.
    """

    # Whether it works on all lanes at once, which makes a further lane cheap.
    is_batched: ClassVar[bool] = False
    # Whether a player publishes p_t, so that `forecast` is asked only for the first observation.
    is_seated: ClassVar[bool] = False
    # A kernel (state, lanes, outcomes) may stand in for `update` and `forecast`, and a step is then
    # one call. It returns places in `Grid.listed` (lanes, s) and probabilities, with s as at reset.
    compiled_step: Callable[..., tuple[Ints, Floats]] | None = None
    # The same for a `PointForecaster`. It returns nothing, and leaves the points in the state.
    compiled_update: Callable[..., None] | None = None
    state: Any  # what those work on, as a named tuple of arrays

    grid: Grid | None = None
    guarantee: Guarantee | None = None

    def __init__(self, space: Space, lanes: int) -> None:
        self.space = space
        self.lanes = lanes
        self.widest = 1
        self.spans_grid = self.may_be_random = False
        self.round_cost = 1.0 if self.is_batched else 500.0
        self.settings: dict[str, Any] = {}
        self.notes: list[str] = []

    def summary(self) -> str:
        """Where it forecasts, as a phrase."""
        return f"anywhere on {self.space}"

    @abstractmethod
    def reset(self, lanes: Ints) -> None:
        """Start an episode. Call it before a lane's first forecast."""

    @abstractmethod
    def forecast(self, lanes: Ints) -> tuple[NDArray[Any], Floats]:
        """This round's p_t: points (lanes, s, d) and probabilities (lanes, s), some possibly 0.

        The next update may overwrite both arrays.
        """

    def unrounded(self, lanes: Ints) -> tuple[Floats, Floats]:
        """The same for a caller who needs no grid."""
        return self.forecast(lanes)

    @abstractmethod
    def update(self, lanes: Ints, outcomes: Floats) -> None:
        """End the round with `outcomes`, (lanes, d), which the caller has checked."""

    @abstractmethod
    def branch(self, parents: Ints) -> None:
        """Make each lane n an independent copy of the lane `parents[n]`."""

    def use_threads(self, count: int) -> None:
        """Share its lanes out among so many threads, if that pays. No result may change."""

    def stored(self) -> Arrays:
        """The first lane's state, for a file. Names and meanings are part of the format."""
        raise NotImplementedError(f"{type(self).__name__} cannot be saved.")

    def restore(self, stored: Stored) -> None:
        """Take up what `stored` gave, in a first lane that has just been reset."""
        raise NotImplementedError(f"{type(self).__name__} cannot be loaded.")


class PointForecaster(BatchForecaster):
    """Its p_t is one point, on no grid.

    Its `state` has the `points` (lanes, d), and the `allowances` (lanes,) that `Visits` describes.
    """

    is_batched = True

    def __init__(self, space: Space, lanes: int) -> None:
        super().__init__(space, lanes)
        self._certain = np.ones((lanes, 1))

    def forecast(self, lanes: Ints) -> tuple[Floats, Floats]:
        return self.state.points[:, None], self._certain


class GridForecaster(BatchForecaster):
    """Its p_t is a distribution on a grid, as in the paper, and it may prove a `guarantee`."""

    grid: Grid

    def __init__(self, grid: Grid, lanes: int, guarantee: Guarantee | None = None) -> None:
        super().__init__(grid.space, lanes)
        self.grid = grid
        self.guarantee = guarantee
        self.settings = {"resolution": grid.resolution, "event_count": 0}

    def summary(self) -> str:
        """Its grid and its events, as a phrase."""
        text = f"in steps of 1/{self.grid.resolution} on {self.grid.space}"
        if count := self.settings["event_count"]:
            events = "1 event" if count == 1 else f"{amount(count)} events"
            text += f", with {events} and {self.settings['experts']} experts"
        if bets := self.settings.get("bet_count"):
            text += ", with 1 bet" if bets == 1 else f", with {bets:,} bets"
        return text

    @abstractmethod
    def forecast(self, lanes: Ints) -> tuple[Ints, Floats]:
        """With ticks for points."""

    def unrounded(self, lanes: Ints) -> tuple[Floats, Floats]:
        ticks, probabilities = self.forecast(lanes)
        return ticks / self.grid.resolution, probabilities

    def responses(self, ticks: Ints) -> Floats:
        """A row for each of these points, by which to tell a user's agents and events apart."""
        return np.zeros((len(ticks), 0))


def check_weights(lanes: int, count: float) -> None:
    """Refuse a batch of forecasters that is too large, at `count` numbers each."""
    what = f"{lanes:,} copies of this forecaster" if lanes > 1 else "This forecaster"
    checks.memory(lanes * count, what, "Ask for fewer, a lower resolution or fewer events")


def stack_lanes(rows: Mapping[int, tuple[Any, Floats]], lanes: int) -> tuple[NDArray[Any], Floats]:
    """Some lanes' ticks or points (s, d) and probabilities (s,), as the arrays of `forecast`."""
    if lanes == 1:
        ((support, chances),) = rows.values()
        return support[None], chances[None]
    widest = max((support for support, _ in rows.values()), key=len)
    width, ticks = len(widest), np.zeros((lanes, *widest.shape), widest.dtype)
    probabilities = np.zeros((lanes, width))
    for lane, (support, chances) in rows.items():
        ticks[lane] = support[0]  # padding, with probability 0
        ticks[lane, : len(support)], probabilities[lane, : len(support)] = support, chances
    return ticks, probabilities


def amount(count: int) -> str:
    """A count of events, for people."""
    if count >= COUNTLESS:
        return "more than 1e+300"
    return f"{count:,}" if count < 10**15 else f"{count:.2e}"
