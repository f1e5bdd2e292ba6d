"""What is summed at each grid point over the rounds, in expectation over each p_t."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from swapenv.spaces import Grid, Space
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import Writable, kernel

# A forecaster on its own may run for ever, so its log stops at this many numbers.
MAX_LOGGED = 2**24


@kernel
def add_visit(sums: Floats, point: Floats, outcome: Floats, chance: float, radius: float) -> None:
    """Add `chance` times 1, g - y, (|g - y| + h)^2 and |g - y| to a point's `sums`, (1 + 3d,).

    These are its count, its bias, its spread and its miss.
    """
    dim = len(point)
    sums[0] += chance
    for i in range(dim):
        error = point[i] - outcome[i]
        sums[1 + i] += chance * error
        sums[1 + dim + i] += chance * (abs(error) + radius) ** 2
        sums[1 + 2 * dim + i] += chance * abs(error)


def split_sums(sums: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Points' sums, (..., 1 + 3d), as counts, biases, spreads and misses."""
    dim = sums.shape[-1] // 3
    return sums[..., 0], sums[..., 1 : 1 + dim], sums[..., 1 + dim : -dim], sums[..., -dim:]


@dataclass(frozen=True, eq=False)
class Visits:
    """The sums that a proof may use, over `rounds`. No point's bias is among them.

    Attributes:
        points: (lanes, cells, d). On a line, these are the whole grid, in order.
        counts: (lanes, cells), how often each was forecast.
        spreads, misses: (lanes, cells, d).
        outcome_sums, outcome_squares: (lanes, d), the sums of y_i and of its square.
    """

    space: Space
    points: Floats
    counts: Floats
    spreads: Floats
    misses: Floats
    outcome_sums: Floats
    outcome_squares: Floats
    rounds: int

    @classmethod
    def of(
        cls, space: Space, points: Floats, sums: Floats, rounds: int, radius: float | Floats
    ) -> Self:
        """From the `sums` of `add_visit`, and the `radius` that it was given."""
        counts, biases, spreads, misses = split_sums(sums)
        weights = counts[..., None]
        outcomes = weights * points - biases
        # With e = g - y, the spread sums e^2 + 2 h |e| + h^2, and y^2 = e^2 + g (y - e).
        squares = spreads - radius * (2 * misses + radius * weights) + points * (outcomes - biases)
        totals = outcomes.sum(1), squares.sum(1)
        return cls(space, points, counts, spreads, misses, *totals, rounds)


class VisitLog(Writable):
    """The sums of a forecaster that plays outside an environment, and so has no ledger.

    Attributes:
        is_whole: false once the log has outgrown `MAX_LOGGED`, and been dropped.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, self.is_whole = grid, True
        dim = grid.space.dim
        ticks = grid.listed() if grid.space.is_line else np.zeros((0, dim), np.int64)
        self.restore(ticks, np.zeros((len(ticks), 1 + 3 * dim)))

    def restore(self, ticks: Ints, sums: Floats) -> None:
        self._rows = {point.tobytes(): row for row, point in enumerate(ticks)}
        self._sums = sums

    @property
    def ticks(self) -> Ints:
        return np.frombuffer(b"".join(self._rows), np.int64).reshape(-1, self._grid.space.dim)

    @property
    def sums(self) -> Floats:
        return self._sums[: len(self._rows)]

    def add(self, ticks: Ints, chances: Floats, outcome: Floats) -> None:
        """A round whose p_t had these `ticks` (s, d) and `chances` (s,)."""
        if not self.is_whole:
            return
        if self._grid.space.is_line:
            rows = ticks[:, 0].copy()
        else:
            rows = np.array([self._rows.setdefault(x.tobytes(), len(self._rows)) for x in ticks])
        if len(self._rows) > len(self._sums):
            if len(self._rows) * self._sums.shape[1] > MAX_LOGGED:
                self._rows, self._sums, self.is_whole = {}, self._sums[:0].copy(), False
                return
            self._sums = np.pad(self._sums, [(0, len(self._rows)), (0, 0)])
        points = ticks / self._grid.resolution
        _add_visits(self._sums, rows, points, outcome, chances, self._grid.rounding_radius)

    def visits(self, rounds: int) -> Visits:
        grid, points = self._grid, self.ticks / self._grid.resolution
        return Visits.of(grid.space, points[None], self.sums[None], rounds, grid.rounding_radius)


@kernel
def _add_visits(
    sums: Floats, rows: Ints, points: Floats, outcome: Floats, chances: Floats, radius: float
) -> None:
    for n in range(len(rows)):
        add_visit(sums[rows[n]], points[n], outcome, chances[n], radius)
