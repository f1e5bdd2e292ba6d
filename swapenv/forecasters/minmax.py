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

# The left side can be exactly 0 at its least, so it may pass 0 by this much of the mean of A.
TOLERANCE = 1e-12
# The same, for when neither solver can do better: both ignore entries under 1e-9.
LAST_TOLERANCE = 1e-8
NEGLIGIBLE_SHARE = 1e-14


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
