"""Algorithm 1's min-max step.

The pressure P(g) sums weight * rate * sign over the experts whose event holds g, and A(g) is the
same sum without signs. The guarantees hold for any p on the grid with

    max_y  sum_g p(g) [P(g) (g - y) - h A(g)]  <=  0.
"""

import math

from swapenv.kernels import kernel
from swapenv_agents.arrays import Floats


@kernel
def solve_on_line(pressure: Floats, target: float) -> tuple[int, float]:
    """Return (g, share): p puts `share` on the tick g + 1, and the rest on g.

    The condition holds at a point with no pressure, at an end whose pressure points outward, and
    for neighbours with P(g) < 0 < P(g + 1) that are mixed to a mean pressure of 0. One of these
    always exists. Take the one whose mean is nearest to `target`, in ticks; on a tie, the lower.
    """
    last = len(pressure) - 1
    best, best_share, best_distance = 0, 0.0, math.inf
    for g in range(last + 1):
        here = pressure[g]
        if here == 0.0 or (g == 0 and here > 0.0) or (g == last and here < 0.0):
            share = 0.0
        elif g < last and here < 0.0 < pressure[g + 1]:
            share = here / (here - pressure[g + 1])
        else:
            continue
        distance = abs(g + share - target)
        if distance < best_distance:
            best, best_share, best_distance = g, share, distance
    return best, best_share
