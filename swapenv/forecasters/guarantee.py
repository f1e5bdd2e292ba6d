"""What a forecaster guarantees to an agent, and the sums at each grid point that a proof uses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from swapenv.core.spaces import Grid, Space
from swapenv_agents.arrays import Floats, Ints, Writable, padded
from swapenv_agents.kernels import inlined_kernel, kernel
from swapenv_agents.responses import Agent

# Where all actions have the same slopes the bound is met exactly, and rounding must not decide.
ROUNDING_ALLOWANCE = 1e-9


@inlined_kernel
def add_visit(sums: Floats, row: int, i: int, error: float, prob: float, radius: float) -> None:
    """Add the `error` g - y of coordinate i to a point's row of `sums`, (points, 1 + 3d).

    The row holds the point's *count*, and then for each coordinate its *bias*, its *spread* and
    its *miss*. They are the sums of `prob` times 1, g - y, (|g - y| + radius)^2 and |g - y|.
    """
    dim = sums.shape[1] // 3
    if i == 0:
        sums[row, 0] += prob
    sums[row, 1 + i] += prob * error
    sums[row, 1 + dim + i] += prob * (abs(error) + radius) ** 2
    sums[row, 1 + 2 * dim + i] += prob * abs(error)


@kernel
def _add_rounds(
    sums: Floats, rows: Ints, points: Floats, probs: Floats, outcomes: Floats, radius: float
) -> None:
    for t in range(len(probs)):
        for slot in range(probs.shape[1]):
            if probs[t, slot] == 0.0:  # it may have no row, as in a group that is still empty
                continue
            for i in range(outcomes.shape[1]):
                error = points[t, slot, i] - outcomes[t, i]
                add_visit(sums, rows[t, slot], i, error, probs[t, slot], radius)


class VisitLog(Writable):
    """The sums of `add_visit` at each point of the `grid` that one episode has forecast.

    On a line it has a row for every point, in order. Without a grid it only counts the rounds.
    A group's log is given every round, with its probabilities times the membership.
    """

    def __init__(self, grid: Grid | None) -> None:
        self.grid = grid
        self.rounds = 0
        self._rows: dict[bytes, int] = {}  # above a line, by each point's ticks
        if grid is not None:
            rows = grid.size if grid.space.is_line else 0
            self._sums = np.zeros((rows, 1 + 3 * grid.space.dim))

    @property
    def ticks(self) -> Ints:
        """The points of the rows, (n, d)."""
        assert self.grid is not None
        if self.grid.space.is_line:
            return self.grid.listed()
        return np.frombuffer(b"".join(self._rows), np.int64).reshape(-1, self.grid.space.dim)

    @property
    def sums(self) -> Floats:
        return self._sums[: len(self._rows)] if self._rows else self._sums

    def add(self, points: Floats, probs: Floats, outcomes: Floats) -> None:
        """Add t rounds: each p_t's `points` (t, s, d) and `probs` (t, s), and `outcomes` (t, d)."""
        self.rounds += len(outcomes)
        if self.grid is None:
            return
        ticks = (points * self.grid.resolution + 0.5).astype(np.int64)
        if self.grid.space.is_line:
            rows = self._rows_of(ticks)
        else:  # where padding must not get a row
            rows = np.zeros(probs.shape, np.int64)
            rows[probs > 0] = self._rows_of(ticks[probs > 0])
        _add_rounds(self._sums, rows, points, probs, outcomes, self.grid.rounding_radius)

    def restore(self, ticks: Ints, sums: Floats) -> None:
        rows = self._rows_of(ticks)
        self._sums[rows] = sums

    def _rows_of(self, ticks: Ints) -> Ints:
        assert self.grid is not None
        if self.grid.space.is_line:
            return np.ascontiguousarray(ticks[..., 0])
        keys: Any = ticks.view((np.void, 8 * ticks.shape[-1])).ravel().tolist()
        rows = [self._rows.setdefault(key, len(self._rows)) for key in keys]
        if len(self._rows) > len(self._sums):
            self._sums = padded(self._sums, 0, max(len(self._rows), 2 * len(self._sums)))
        return np.array(rows, np.int64).reshape(ticks.shape[:-1])


@dataclass(frozen=True, eq=False)
class Visits:
    """The sums that a proof may use, in n episodes of `rounds`. No point's bias is among them.

    Attributes:
        points: (cells, d). On a line, these are the whole grid, in order.
        counts: (n, cells), how often each was forecast.
        spreads, misses: (n, cells, d).
        outcome_sums, outcome_squares: (n, d), the sums of y_i and of its square.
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
    def of_logs(cls, grid: Grid, logs: Sequence[VisitLog]) -> Self:
        """From `logs` that all have the same points."""
        points = logs[0].ticks / grid.resolution
        sums = np.array([log.sums for log in logs])
        return cls.of(grid.space, points, sums, logs[0].rounds, grid.rounding_radius)

    @classmethod
    def of(
        cls, space: Space, points: Floats, sums: Floats, rounds: int, radius: float | Floats
    ) -> Self:
        """From the `sums` of `add_visit`, and the `radius` that it was given."""
        counts = sums[..., :1]
        dim = space.dim
        biases = sums[..., 1 : 1 + dim]
        spreads = sums[..., 1 + dim : 1 + 2 * dim]
        misses = sums[..., 1 + 2 * dim :]
        outcomes = counts * points - biases
        # With e = g - y, the spread sums e^2 + 2 h |e| + h^2, and y^2 = e^2 + g (y - e).
        squares = spreads - radius * (2 * misses + radius * counts) + points * (outcomes - biases)
        return cls(
            space, points, counts[..., 0], spreads, misses, outcomes.sum(1), squares.sum(1), rounds
        )


class Guarantee(Protocol):
    """A proof, as code. It sees no measured regret, so a forecaster that breaks it is caught."""

    def regret_bound(self, agent: Agent, play: Floats, visits: Visits) -> Floats | None:
        """The most that the agent's total expected swap regret can be, (n,), or None.

        Args:
            play: (cells, k), the agent's probability pi_a of each action at each cell.
        """
        ...


def regret_from_bias(agent: Agent, play: Floats, visits: Visits, bias_bounds: Floats) -> Floats:
    """Theorem 2, where |bias_i| on pi_a(g) is at most beta[a, i], of `bias_bounds` (n, k, d).

    With the slopes v of the agent's true utility,

        T expected swap regret <= sum_t E[best utility at g - utility played at g]
                                  + sum_a max_b sum_i |v[b, i] - v[a, i]| beta[a, i].
    """
    values = agent.utility(visits.points)
    losses = (values.max(-1, keepdims=True) - values) * play
    shortfall: Floats = (visits.counts * losses.sum(-1)).sum(-1)

    slopes = agent.utility.slopes
    swaps = np.zeros(len(bias_bounds))
    for a in range(len(slopes)):  # all pairs at once would take k * k * d numbers
        gaps = slopes - slopes[a]
        if visits.space.is_simplex:
            # Biases sum to 0 over the coordinates, so a shift of all of them changes nothing.
            gaps -= np.median(gaps, axis=-1, keepdims=True)
        swaps += (bias_bounds[:, a, None] * np.abs(gaps)).sum(-1).max(-1)
    return shortfall + swaps
