"""The outcome space, and the grid of forecasts on it."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import allocating_kernel, kernel
from swapenv_agents.utility import SPACES, value_ranges

MAX_DIM = 1_000
MAX_HORIZON = 10_000_000
MAX_RESOLUTION = 100_000
MAX_ENVS = 2**18  # of a batch of games


@dataclass(frozen=True)
class Space:
    """The box [0, 1]^dim, or the simplex of `dim` outcomes."""

    kind: str
    dim: int
    is_simplex: bool = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "is_simplex", self.kind == "simplex")

    @classmethod
    def from_arguments(cls, kind: object, dim: object) -> Self:
        """Check a user's `space` and `dim`. No `dim` means a line, and "plane" the next size up."""
        kind = checks.choice(kind, SPACES, "space")
        tied = int(kind == "simplex")
        if dim is None or (isinstance(dim, str) and dim == "plane"):
            dim = tied + (1 if dim is None else 2)
        return cls(kind, checks.whole_number(dim, f"dim on the {kind}", 1 + tied, MAX_DIM))

    @property
    def freedom(self) -> int:
        """How many of the first coordinates fix a point: on the simplex, all but the last."""
        return self.dim - self.is_simplex

    @property
    def is_line(self) -> bool:
        return self.freedom == 1

    @property
    def centre(self) -> Floats:
        return np.full(self.dim, 1 / self.dim if self.is_simplex else 0.5)

    @property
    def corner_count(self) -> int:
        return self.dim if self.is_simplex else 1 << self.dim

    def corners(self, numbers: int | Ints) -> Floats:
        """(..., d). On the box, the bits of each number, lowest first; else that category."""
        column = np.asarray(numbers)[..., None]
        axes = np.arange(self.dim)
        corners: Floats = 1.0 * (column == axes if self.is_simplex else column >> axes & 1)
        return corners

    def check(self, value: object, what: str) -> Floats:
        """Return `value` as points of the space, of shape (..., dim)."""
        points = checks.unit_array(value, what)
        if points.shape[-1:] != (self.dim,):
            raise ValueError(
                f"{what} must be a list or array of dim = {self.dim} number(s), "
                f"not of shape {points.shape}."
            )
        if self.is_simplex:
            if not checks.sums_to_one(points):
                raise ValueError(f"{what} must sum to 1 on the simplex. Normalise it.")
            points /= points.sum(-1, keepdims=True)
        return points

    def stakes(self, directions: Floats) -> Floats:
        """Affine functions along `directions` (n, d) that fill [0, 1]: intercepts, then slopes."""
        low, high = value_ranges(directions, np.zeros(len(directions)), self.kind)
        stakes: Floats = np.column_stack([-low, directions]) / (high - low)[:, None]
        return stakes

    def fan(self, half_turns: Floats) -> Floats:
        """On a plane, the directions (n, d) at these angles."""
        offsets = np.arange(3) * 2 / 3 if self.is_simplex else np.array([0, 1 / 2])
        return np.cos(np.pi * (half_turns[:, None] - offsets))

    def __str__(self) -> str:
        if self.is_simplex:
            return f"the simplex of {self.dim} outcomes"
        return "[0, 1]" if self.dim == 1 else f"the box [0, 1]^{self.dim}"


@dataclass(frozen=True)
class Grid:
    """The points of `space` whose coordinates are multiples of 1/q, for the `resolution` q.

    A point's *ticks* are its coordinates times q: whole numbers, which compare exactly.
    """

    space: Space
    resolution: int

    @classmethod
    def for_horizon(cls, space: Space, horizon: int, resolution: object = None) -> Self:
        """The grid with the user's `resolution`, or else with Theorem 3's ceil(sqrt T)."""
        if resolution is None:
            return cls(space, ceil_root(horizon, 2))
        return cls(space, checks.whole_number(resolution, "resolution", 1, MAX_RESOLUTION))

    def __str__(self) -> str:
        return f"in steps of 1/{self.resolution} on {self.space}"

    @property
    def rounding_radius(self) -> float:
        """The furthest that rounding to the grid moves a coordinate: h."""
        return (1 - 1 / self.space.dim if self.space.is_simplex else 0.5) / self.resolution

    def nearest(self, points: Floats) -> Ints:
        """The ticks of the grid points nearest to `points`, of shape (..., dim)."""
        ticks = np.empty(points.shape, np.int64)
        _round_all(
            points.ravel(), self.space.dim, self.resolution, self.space.is_simplex, ticks.ravel()
        )
        return ticks

    def surrounding(self, points: Floats) -> tuple[Floats, Floats]:
        """Distributions on the grid with the means `points` (n, d): points (n, s, d), probs (n, s).

        All coordinates round up or down by one uniform number. On the simplex their running sums
        do, so that the ticks still sum to q.
        """
        width = self.space.freedom + 1
        corners = np.empty((len(points), width, self.space.dim))
        probs = np.empty((len(points), width))
        _surround(points, self.resolution, self.space.is_simplex, corners, probs)
        return corners, probs

    @property
    def size(self) -> int:
        """The number of points."""
        q = self.resolution
        free = self.space.freedom
        return math.comb(q + free, free) if self.space.is_simplex else int((q + 1) ** free)

    def listed(self) -> Ints:
        """The ticks of all points, (size, dim), in lexicographic order. For small grids only."""
        q = self.resolution
        is_simplex = self.space.is_simplex
        ticks = np.arange(q + 1)[:, None]
        for _ in range(1, self.space.freedom):
            ticks = extended(ticks, 0, q - ticks.sum(1) if is_simplex else np.full(len(ticks), q))
        return np.column_stack([ticks, q - ticks.sum(1)]) if is_simplex else ticks

    @cached_property
    def numbers(self) -> Ints:
        """Each point's place in `listed`, indexed by its first `freedom` ticks."""
        free = self.space.freedom
        numbers = np.zeros((self.resolution + 1,) * free, np.int64)
        numbers[tuple(self.listed().T[:free])] = np.arange(self.size)
        return numbers


@kernel
def round_to_grid(point: Floats, resolution: int, is_simplex: bool, ticks: Ints) -> None:
    """Fill `ticks` with the nearest grid point.

    On the simplex, round down, and then hand the missing ticks to the largest remainders.
    """
    missing = resolution if is_simplex else 0
    for i in range(len(point)):
        ticks[i] = int(point[i] * resolution + (0.0 if is_simplex else 0.5))
        missing -= ticks[i]
    for _ in range(missing):
        chosen = 0
        largest = -1.0
        for i in range(len(point)):
            if point[i] * resolution - ticks[i] > largest:
                chosen = i
                largest = point[i] * resolution - ticks[i]
        ticks[chosen] += 1


@kernel
def _round_all(points: Floats, dim: int, resolution: int, is_simplex: bool, ticks: Ints) -> None:
    for n in range(0, len(points), dim):
        round_to_grid(points[n : n + dim], resolution, is_simplex, ticks[n : n + dim])


@allocating_kernel
def _surround(points: Floats, q: int, is_simplex: bool, corners: Floats, probs: Floats) -> None:
    freedom = probs.shape[1] - 1
    scaled = np.empty(freedom)
    levels = np.empty(freedom + 1)
    for n in range(len(points)):
        # Each corner rounds up the coordinates whose fractions exceed a level. First sort those.
        running = 0.0
        for i in range(freedom):
            running = running + points[n, i] if is_simplex else points[n, i]
            scaled[i] = min(q * running, q)
            fraction = scaled[i] % 1.0
            place = i
            while place > 0 and levels[place - 1] < fraction:
                levels[place] = levels[place - 1]
                place -= 1
            levels[place] = fraction
        levels[freedom] = 0.0
        for slot in range(freedom + 1):
            probs[n, slot] = (levels[slot - 1] if slot else 1.0) - levels[slot]
            used = 0
            for i in range(freedom):
                tick = int(scaled[i]) + (scaled[i] % 1.0 > levels[slot])
                corners[n, slot, i] = (tick - used) / q
                if is_simplex:
                    used = tick
            if is_simplex:
                corners[n, slot, freedom] = (q - used) / q


@kernel
def decode(indices: Ints, actions: Floats, simplex: bool) -> bool:
    """Turn actions into means (action + 1) / 2, in place: clipped, and normalised on the simplex.

    If one is not finite, change nothing and return False.
    """
    dim = actions.shape[1]
    for index in indices:
        for i in range(dim):
            if not math.isfinite(actions[index, i]):
                return False
    for index in indices:
        total = 0.0
        for i in range(dim):
            actions[index, i] = (min(max(actions[index, i], -1.0), 1.0) + 1.0) / 2.0
            total += actions[index, i]
        if simplex:
            for i in range(dim):
                actions[index, i] = actions[index, i] / total if total > 0.0 else 1.0 / dim
    return True


def spread_on_grid(mean: ArrayLike, resolution: int, space: str = "box") -> tuple[Floats, Floats]:
    """Round a forecast as the forecaster's seat does: to a distribution that keeps its `mean`.

    Return the result from your own forecaster's `forecast()`. It is the points (s, d) of the grid
    around `mean` (d,), and their probabilities (s,).
    """
    point = np.atleast_1d(checks.finite_array(mean, "mean"))
    if point.ndim != 1:
        raise ValueError(f"mean must be one point, of shape (d,), not {point.shape}.")
    steps = checks.whole_number(resolution, "resolution", 1, MAX_RESOLUTION)
    grid = Grid(Space.from_arguments(space, len(point)), steps)
    points, probs = grid.surrounding(grid.space.check(point, "mean")[None])
    return points[probs > 0], probs[probs > 0]


def ceil_root(number: int, degree: int) -> int:
    """The root, rounded up exactly: in floating point, 1000^(1/3) is under 10."""
    return next(q for q in itertools.count(int(number ** (1 / degree))) if q**degree >= number)


def extended(rows: Ints, low: int | Ints, high: Ints) -> Ints:
    """Each row, followed in turn by every whole number from its `low` to its `high`."""
    counts = high - low + 1
    last = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts - low, counts)
    return np.column_stack([np.repeat(rows, counts, axis=0), last])


@kernel
def count_below(ordered: Floats, value: float) -> int:
    """`np.searchsorted`, which numba compiles slowly."""
    low = 0
    high = len(ordered)
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low
