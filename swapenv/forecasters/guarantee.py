"""What a forecaster guarantees to an agent, and the sums at each grid point that a proof uses."""

from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np

from swapenv.core.spaces import Space
from swapenv_agents.arrays import Floats
from swapenv_agents.kernels import inner_kernel
from swapenv_agents.responses import Agent

# Where all actions have the same slopes the bound is met exactly, and rounding must not decide.
ROUNDING_ALLOWANCE = 1e-9


@inner_kernel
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
        allowances: (lanes,). Off a grid a proof uses this one sum, which its forecaster keeps.
    """

    space: Space
    points: Floats
    counts: Floats
    spreads: Floats
    misses: Floats
    outcome_sums: Floats
    outcome_squares: Floats
    rounds: int
    allowances: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def off_grid(cls, space: Space, allowances: Floats, rounds: int) -> Self:
        nowhere = np.zeros((len(allowances), 0, space.dim))
        sums = np.zeros((len(allowances), 0, 1 + 3 * space.dim))
        return replace(cls.of(space, nowhere, sums, rounds, 0.0), allowances=allowances)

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


class Guarantee(Protocol):
    """A proof, as code. It sees no measured regret, so a forecaster that breaks it is caught."""

    def regret_bound(self, agent: Agent, play: Floats, visits: Visits) -> Floats | None:
        """The most that the agent's total expected swap regret can be, (lanes,), or None.

        Args:
            play: (lanes, cells, k), the agent's probability pi_a of each action at each cell.
        """
        ...


def bound_per_round(guarantee: Guarantee, agent: Agent, play: Floats, visits: Visits) -> Floats:
    """The bound as users are given it, (lanes,): inf where there is none."""
    if (total := guarantee.regret_bound(agent, play, visits)) is None:
        return np.full(len(play), np.inf)
    return total / visits.rounds + ROUNDING_ALLOWANCE


def regret_from_bias(agent: Agent, play: Floats, visits: Visits, bias_bounds: Floats) -> Floats:
    """Theorem 2, where |bias_i| on pi_a(g) is at most beta[a, i], of `bias_bounds` (lanes, k, d).

    With the slopes v of the agent's true utility,

        T expected swap regret <= sum_t E[best utility at g - utility played at g]
                                  + sum_a max_b sum_i |v[b, i] - v[a, i]| beta[a, i].
    """
    values = agent.utility(visits.points)
    losses = (values.max(-1, keepdims=True) - values) * play
    shortfall: Floats = (visits.counts * losses.sum(-1)).sum(-1)

    slopes, swaps = agent.utility.slopes, np.zeros(len(play))
    for a in range(len(slopes)):  # all pairs at once would take k * k * d numbers
        gaps = slopes - slopes[a]
        if visits.space.is_simplex:
            # Biases sum to 0 over the coordinates, so a shift of all of them changes nothing.
            gaps -= np.median(gaps, axis=-1, keepdims=True)
        swaps += np.einsum("bi,li->lb", np.abs(gaps), bias_bounds[:, a]).max(-1)
    return shortfall + swaps
