"""Lemma 3's cover: the utilities whose coefficients are multiples of delta, within a budget.

An affine function is a *row*: its slopes along the space's free coordinates, then its value at the
origin. On the simplex, that origin is the last vertex. Rows count in units of delta, so they are
whole numbers, and a function of the cover has values from 0 to `steps`.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from swapenv.core.spaces import Space, extended
from swapenv.forecasters.base import COUNTLESS, amount
from swapenv.forecasters.declaration import Option
from swapenv.forecasters.unbiased.algorithm import UnbiasedForecaster
from swapenv.forecasters.unbiased.listed import MAX_LISTED
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import assign, kernel
from swapenv_agents.responses import MIN_DELTA
from swapenv_agents.utility import Utility, snap, steps_in_range

DEFAULT_BUDGET = 100_000
MAX_ACTIONS = 100

Delta = Annotated[float | None, Option("Covers: the step, such as 1/8.", "X")]
MaxActions = Annotated[int, Option("Covers: actions per utility, 2.", "K", keeps_rate=True)]
MaxEvents = Annotated[
    int | None, Option("Covers: the budget of events.", "N", keeps_rate=True, is_indirect=True)
]


@dataclass(frozen=True)
class Cover:
    """The cover's utilities of up to `max_actions` actions. Counting them takes no memory."""

    space: Space
    delta: float
    max_actions: int

    @property
    def steps(self) -> int:
        return steps_in_range(self.delta)

    @property
    def function_count(self) -> int:
        return self._count(self.steps)

    @property
    def difference_count(self) -> int:
        return self._count(2 * self.steps)

    @cached_property
    def functions(self) -> Ints:
        """The rows that an action can have."""
        return self._list(self.steps)

    def differences(self) -> Ints:
        """The distinct differences of two functions: all rows with values within +-steps."""
        rows = self._list(2 * self.steps)
        rows[:, -1] -= self.steps
        return rows

    def extremes(self, rows: Ints) -> tuple[Ints, Ints]:
        """The least and the greatest value of each row on the space."""
        falls = rows[..., :-1].clip(max=0)
        rises = rows[..., :-1].clip(min=0)
        if self.space.is_simplex:
            fall = falls.min(-1, initial=0)
            rise = rises.max(-1, initial=0)
        else:
            fall = falls.sum(-1)
            rise = rises.sum(-1)
        return rows[..., -1] + fall, rows[..., -1] + rise

    def rows_of(self, utility: Utility) -> Floats:
        """Any utility in the layout of rows, but in its own units."""
        slopes = utility.slopes
        intercepts = utility.intercepts
        if self.space.is_simplex:
            intercepts = intercepts + slopes[:, -1]
            slopes = slopes[:, :-1] - slopes[:, -1:]
        return np.column_stack([slopes, intercepts])

    def has_differences(self, rows: Ints) -> bool:
        """Whether adding some one function to all these rows puts them in the cover."""
        low, high = self.extremes(self.functions[:, None] + (rows - rows[0]))
        return bool(((low >= 0) & (high <= self.steps)).all(-1).any())

    def snap(self, utility: Utility, scale: float) -> Floats:
        """The rows of the cover's stand-in for `utility` times a `scale` of at most 1."""
        scaled = Utility(scale * utility.slopes, scale * utility.intercepts, self.space.kind)
        return np.rint(self.rows_of(snap(scaled, self.delta)) / self.delta)

    def _count(self, top: int) -> int:
        """How many rows have values from 0 to `top`."""
        dim = self.space.dim
        if self.space.is_simplex:
            return int((top + 1) ** dim)
        # Choose i slopes that are not 0, their signs, and i + 1 cuts of the range.
        terms = range(min(dim, top) + 1)
        return sum(math.comb(dim, i) * math.comb(top + 1, i + 1) << i for i in terms)

    def _list(self, top: int) -> Ints:
        """List the cover's rows. Each coefficient in turn takes every value within the range."""
        slopes = np.zeros((1, 0), np.int64)
        for _ in range(self.space.freedom):
            low, high = self.extremes(np.pad(slopes, [(0, 0), (0, 1)]))
            if self.space.is_simplex:
                slopes = extended(slopes, high - top, low + top)
            else:
                slopes = extended(slopes, high - low - top, top - high + low)
        low, high = self.extremes(np.pad(slopes, [(0, 0), (0, 1)]))
        return extended(slopes, -low, top - high)


def as_table(rows: Ints | Floats, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Groups of rows (n, width, free + 1) in the layout of `evaluate`."""
    return np.ascontiguousarray(rows.transpose(1, 2, 0), dtype)


def evaluate(table: NDArray[Any], ticks: Ints) -> NDArray[Any]:
    """slopes @ ticks + constant, (width, n), for a table (width, free + 1, n) of both."""
    values = np.empty(table.shape[::2], table.dtype)
    _evaluate(table, ticks.astype(table.dtype), values)
    return values


@kernel
def _evaluate(table: NDArray[Any], ticks: NDArray[Any], values: NDArray[Any]) -> None:
    width, columns, count = table.shape
    for j in range(width):
        assign(values[j], table[j, -1])
        for i in range(columns - 1):
            slopes = table[j, i]
            sums = values[j]
            tick = ticks[i]
            for n in range(count):
                sums[n] += slopes[n] * tick


class CoverEvents(ABC):
    """Events so many that it pays to remember their values at the last few points."""

    def memberships(self, ticks: Ints) -> NDArray[Any]:
        return np.array([_membership(self, point) for point in map(tuple, ticks.tolist())])

    @abstractmethod
    def membership(self, ticks: Ints) -> NDArray[Any]:
        """The value of every event, (count,), at one grid point."""


@functools.lru_cache(maxsize=32)
def _membership(family: CoverEvents, ticks: tuple[int, ...]) -> NDArray[Any]:
    return family.membership(np.array(ticks))


class CoverPlan:
    """The budget, and what covers would cost: their events before duplicates are merged."""

    def __init__(
        self,
        space: Space,
        max_actions: object,
        max_events: object,
        counts: Callable[[Cover], Iterable[int]],
    ) -> None:
        self._space = space
        self._counts = counts
        self.max_actions = checks.whole_number(max_actions, "max_actions", 2, MAX_ACTIONS)
        self._most = MAX_LISTED // space.dim
        budget = min(DEFAULT_BUDGET, self._most) if max_events is None else max_events
        self.budget = checks.whole_number(budget, f"max_events on {space}", 1, self._most)

    def count(self, delta: float, copies: int = 1) -> int:
        total = 0
        for count in self._counts(Cover(self._space, delta, self.max_actions)):
            total = total + copies * count
            if total >= COUNTLESS:
                return COUNTLESS
        return total

    def cover(self, asked: object, papers: float, copies: int = 1) -> Cover:
        """The cover that was `asked` for, or the paper's, or else the finest power of 2 to fit."""
        if asked is not None:
            delta = checks.number(asked, "delta", MIN_DELTA, 1)
        elif self.count(papers, copies) <= self.budget:
            delta = papers
        else:
            delta = 1.0
            while self.count(delta / 2, copies) <= self.budget:
                delta /= 2
        if self.count(delta, copies) > self.budget:
            raise self._refusal(delta, copies)
        return Cover(self._space, delta, self.max_actions)

    def _refusal(self, delta: float, copies: int) -> ValueError:
        count = self.count(delta, copies)
        least = sum(self._counts(Cover(self._space, 1.0, 2)))
        helps = {
            "a larger delta": delta <= 0.5,
            "a smaller max_actions": self.max_actions > 2,
            "fewer buckets": copies > 2,
            "soft events": copies > 1,
            "a larger max_events": count // copies <= self._most,
        }
        remedies = ", or ".join(filter(helps.get, helps))
        return ValueError(
            f"With delta {_fraction(delta)} and max_actions {self.max_actions}, the cover on "
            f"{self._space} has {amount(count)} events, over the budget of {self.budget:,}. "
            f"Use {remedies if least <= self._most else 'known_agents'}."
        )

    def report(
        self, forecaster: UnbiasedForecaster, cover: Cover, papers: float, papers_copies: int = 1
    ) -> None:
        """Tell the user what was taken, and what the paper's parameters would have cost."""
        cost = self.count(papers, papers_copies)
        forecaster.settings |= {
            "delta": cover.delta,
            "max_actions": self.max_actions,
            "max_events": self.budget,
            "paper_delta": papers,
            "paper_event_count": cost,
        }
        taken = f"The cover has delta {_fraction(cover.delta)} and max_actions {self.max_actions}"
        forecaster.notes.append(
            f"{taken}, as in the paper."
            if cover.delta == papers
            else f"{taken}. The paper's delta, {_fraction(papers)}, would take {amount(cost)} "
            f"events; the budget is {self.budget:,}."
        )


def _fraction(delta: float) -> str:
    return f"1/{1 / delta:,.0f}" if delta <= 0.5 and (1 / delta).is_integer() else f"{delta:.3g}"
