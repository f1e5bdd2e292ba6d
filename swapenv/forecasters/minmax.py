"""Algorithm 1's min-max step.

The pressure P_i(g) sums weight * rate * sign over the experts of coordinate i whose event holds g,
and A(g) is that sum over all experts, without signs. The guarantees hold for any p on the grid with

    max_y  sum_g p(g) [<P(g), g - y> - h A(g)]  <=  0.

Column generation finds such a p in any dimension, on at most d + 1 points, without listing the
grid. A(g) can span hundreds of orders of magnitude. So each point gets a share s(g) in proportion
to p(g) A(g), and the condition becomes max_y sum_g s(g) <P(g) / A(g), g - y> <= h. While that
fails, the grid point nearest to the worst y joins the candidates: it loses at most h there.
"""

import math
from collections.abc import Callable

import numpy as np

from swapenv.core.spaces import Grid, Space
from swapenv.forecasters import lp
from swapenv.forecasters.lp import Programme
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import kernel

# The least left side can be exactly 0, so allow this excess, relative to the mean of A.
TOLERANCE = 1e-12
# The same, for when neither solver can do better: both ignore entries under 1e-9.
LAST_TOLERANCE = 1e-8
NO_SOLUTION = "No forecast that meets the min-max condition was found."
# Dividing by less could overflow. Weights add up to about 1.
_NEGLIGIBLE_WEIGHT = 1e-290


def solve_minmax(
    grid: Grid, pressures_at: Callable[[Ints], Floats], guesses: Ints
) -> tuple[Ints, Floats]:
    """A p that meets the condition: its ticks (s, d), and its positive probabilities (s,).

    Args:
        pressures_at: from ticks (n, d) to P and A, (n, d + 1), in one unit for all grid points.
        guesses: the ticks of the first candidates.
    """

    def price(programme: Programme, first: int, stop: int) -> None:
        pressures = pressures_at(programme.ticks[first:stop])
        _price_points(programme, first, grid.resolution, pressures)

    return generate_columns(grid.space, guesses, price, grid.nearest, grid.rounding_radius)


@kernel
def _price_points(programme: Programme, first: int, resolution: int, pressures: Floats) -> None:
    for n in range(len(pressures)):
        pressure = pressures[n, :-1]
        cost = 0.0
        for i in range(len(pressure)):
            cost += pressure[i] * (programme.ticks[first + n, i] / resolution)
        lp.price(programme, first + n, cost, pressure, max(pressures[n, -1], _NEGLIGIBLE_WEIGHT))


def generate_columns(
    space: Space,
    guesses: Ints,
    price: Callable[[Programme, int, int], None],
    nearest: Callable[[Floats], Ints],
    allowance: float,
) -> tuple[Ints, Floats]:
    """The ticks and the probabilities of a p at which the programme's value is within `allowance`.

    Args:
        guesses: (n, d), the first candidates.
        price: writes the columns of the candidates from a first one up to a stop.
        nearest: from the worst outcome to the candidate that answers it.
    """
    programme = Programme.empty(space.dim, space.is_simplex, capacity=len(guesses) + 8)
    solvers = [lp.solve, lp.solve_with_highs]
    count = 0
    least = math.inf
    while True:
        if count + len(guesses) > len(programme.ticks):
            programme = programme.doubled()
        known = count
        count = lp.enlist(programme.ticks, known, guesses)
        if count > known:
            price(programme, known, count)
        else:
            solvers.pop(0)  # it has stalled, or was too inexact to lead on
        if solvers:
            least = solvers[0](programme, count, least)
        if not solvers or least <= allowance + TOLERANCE:
            break
        guesses = nearest(programme.worst)[None] if least < math.inf else guesses
    if not least <= allowance + LAST_TOLERANCE:
        raise RuntimeError(NO_SOLUTION)
    ticks = np.empty((count, space.dim), np.int64)
    probs = np.empty(count)
    size = lp.write_support(programme, ticks, probs)
    return ticks[:size], probs[:size]
