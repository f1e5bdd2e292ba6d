"""Algorithm 1's min-max step.

The pressure P_i(g) sums weight * rate * sign over the experts of coordinate i whose event holds g,
and A(g) is that sum over all experts, without signs. The guarantees hold for any p on the grid with

    max_y  sum_g p(g) [<P(g), g - y> - h A(g)]  <=  0.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from swapenv.forecasters.lp import Programme
from swapenv.spaces import Grid
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import kernel

# The left side can be exactly 0 at its least, so it may pass 0 by this much of the mean of A.
TOLERANCE = 1e-12
# The same, for when neither solver can do better: both ignore entries under 1e-9.
LAST_TOLERANCE = 1e-8
NEGLIGIBLE_SHARE = 1e-14
# Dividing by less could overflow. Weights add up to about 1.
_NEGLIGIBLE_WEIGHT = 1e-290


class ColumnGeneration:
    """Finds such a p in any dimension, on at most d + 1 points, without listing the grid.

    A(g) can span hundreds of orders of magnitude. So each point gets a share s(g) in proportion to
    p(g) A(g), and the condition becomes max_y sum_g s(g) <P(g) / A(g), g - y> <= h. While that
    fails, the grid point nearest to the worst y joins the candidates: it scores at most h there.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._programme = Programme(grid.space)

    def solve(
        self, pressure_at: Callable[[Ints], Floats], guesses: Iterable[Ints]
    ) -> tuple[Ints, Floats]:
        """Return p: its ticks (s, d), and its positive probabilities (s,).

        Args:
            pressure_at: from a grid point's ticks to (P, A), of shape (d + 1,).
            guesses: the ticks of the first candidates.
        """
        grid, programme = self._grid, self._programme
        programme.clear()
        weights: dict[bytes, float] = {}

        def add(ticks: Ints) -> bool:
            pressure = pressure_at(ticks)
            if pressure[-1] < _NEGLIGIBLE_WEIGHT:  # no event that matters holds this point
                return False
            weights[ticks.tobytes()] = pressure[-1]
            programme.add(ticks / grid.resolution, pressure[:-1] / pressure[-1])
            return True

        def nearest(worst: Floats) -> Ints:
            return grid.nearest(into_space(worst, grid.space.is_simplex))

        support, shares = generate_columns(programme, guesses, add, nearest, grid.rounding_radius)
        if len(support) == 1:
            return support, np.ones(1)
        chances = shares / [weights[ticks.tobytes()] for ticks in support]
        return support, chances / chances.sum()


def generate_columns(
    programme: Programme,
    guesses: Iterable[Ints],
    add: Callable[[Ints], bool],
    nearest: Callable[[Floats], Ints],
    allowance: float,
) -> tuple[Ints, Floats]:
    """Ticks (s, d) and positive shares (s,), at which the programme's value is within `allowance`.

    Args:
        add: puts a candidate into the programme, or returns False if it will do on its own.
        nearest: from the worst outcome to the candidate that answers it.
    """
    candidates: dict[bytes, Ints] = {}
    solvers = [programme.solve, programme.solve_with_highs]
    least, best = math.inf, np.zeros(0)
    while solvers and least > TOLERANCE:
        known = len(candidates)
        for ticks in guesses:
            if (key := ticks.tobytes()) not in candidates:
                if not add(ticks):
                    return ticks[None], np.ones(1)
                candidates[key] = ticks
        if len(candidates) == known:  # the solver gave up, or was too inexact to lead on
            solvers.pop(0)
        if solvers and (solution := solvers[0]()):
            shares, worst = solution
            shares[shares < NEGLIGIBLE_SHARE] = 0.0
            if (excess := programme.value(shares) - allowance) < least:
                least, best = excess, shares
            if least > TOLERANCE:
                guesses = [nearest(worst)]
    if least > LAST_TOLERANCE:
        raise RuntimeError("No forecast that meets the min-max condition was found.")
    (used,) = best.nonzero()
    return np.array([*candidates.values()])[used], best[used]


def into_space(point: Floats, is_simplex: bool) -> Floats:
    """Undo the rounding that can carry a solver's answer outside the space."""
    point = point.clip(0.0, 1.0)
    return point / point.sum() if is_simplex else point


@kernel
def solve_on_line(pressure: Floats, target: float, low: int, high: int) -> tuple[int, float]:
    """Return (g, share): p puts `share` on the tick g + 1, and the rest on g.

    The condition holds at a point with no pressure, at an end whose pressure points outward, and
    for neighbours with P(g) < 0 < P(g + 1) that are mixed to a mean pressure of 0. One of these
    always exists. Take the one whose mean is nearest to `target`, in ticks; on a tie, the lower.
    Only the ticks from `low` to `high` are read, and g is -1 if those are too few to tell.
    """
    last = len(pressure) - 1
    best, best_share, best_distance = -1, 0.0, math.inf
    for g in range(low, high + 1):
        here = pressure[g]
        if here == 0.0 or (g == 0 and here > 0.0) or (g == last and here < 0.0):
            share = 0.0
        elif g < high and here < 0.0 < pressure[g + 1]:
            share = here / (here - pressure[g + 1])
        else:
            continue
        distance = abs(g + share - target)
        if distance < best_distance:
            best, best_share, best_distance = g, share, distance
    is_unsure = (low > 0 and best_distance > target - low) or (
        high < last and best_distance > high - target
    )
    return -1 if is_unsure else best, best_share
