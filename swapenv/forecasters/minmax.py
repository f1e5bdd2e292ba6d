"""Algorithm 1's min-max step.

The pressure P_i(g) sums weight * rate * sign over the experts of coordinate i whose event holds g,
and A(g) is that sum over all experts, without signs. The guarantees hold for any p on the grid with

    max_y  sum_g p(g) [<P(g), g - y> - h A(g)]  <=  0.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from swapenv.forecasters.lp import Programme
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import kernel

# The left side can be exactly 0 at its least, so it may pass 0 by this much of the mean of A.
TOLERANCE = 1e-12
# The same, for when neither solver can do better: both ignore entries under 1e-9.
LAST_TOLERANCE = 1e-8


def generate_columns(
    programme: Programme,
    guesses: Iterable[Ints],
    add: Callable[[list[Ints]], int],
    nearest: Callable[[Floats], Ints],
    allowance: float,
) -> tuple[Ints, Floats]:
    """The candidates (n, d), and shares (n,) at which the programme's value is within `allowance`.

    Args:
        add: puts new candidates into the programme. It returns the place of one that will do on
            its own, or else -1.
        nearest: from the worst outcome, which it may overwrite, to the candidate that answers it.
    """
    candidates: dict[bytes, Ints] = {}
    solvers = [programme.solve, programme.solve_with_highs]
    least, best = math.inf, None
    while solvers and least > TOLERANCE:
        known = len(candidates)
        for ticks in guesses:
            candidates.setdefault(ticks.tobytes(), ticks)
        if not (new := [*candidates.values()][known:]):
            solvers.pop(0)  # it gave up, or was too inexact to lead on
        elif (alone := add(new)) >= 0:
            return new[alone][None], np.ones(1)
        if solvers and (solution := solvers[0]()):
            shares, worst = solution
            if (excess := programme.value(shares) - allowance) < least:
                least, best = excess, shares
            if least > TOLERANCE:
                guesses = [nearest(worst)]
    if best is None or least > LAST_TOLERANCE:
        raise RuntimeError("No forecast that meets the min-max condition was found.")
    return np.array([*candidates.values()][: len(best)]), best


def into_space(point: Floats, is_simplex: bool) -> Floats:
    """Undo, in place, the rounding that can carry a solver's answer outside the space."""
    clip(point)
    if is_simplex:
        point /= point.sum()
    return point


@kernel
def clip(point: Floats) -> float:
    """To [0, 1], in place. Return the sum."""
    total = 0.0
    for i in range(len(point)):
        point[i] = min(max(point[i], 0.0), 1.0)
        total += point[i]
    return total
