"""The total weight of the intervals that hold each point of a line, without listing them."""

import math

from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import inlined_kernel, kernel


@inlined_kernel
def weigh(weights: Floats, low: int, high: int, sides: Floats, fresh: Ints, held: Floats) -> None:
    """For g from `low` to `high`, held[g] sums prod_{i in I} weights[i] over intervals around g.

    The intervals that end at g weigh left[g] = weights[g] (1 + left[g - 1]), and those that start
    there weigh right[g] likewise. Then held[g] = left[g] (1 + right[g + 1]). Both are kept, so a
    call costs O(q) at most, and O(1) where the weights last changed nearby.

    Args:
        weights, held: (q + 1, m), for m separate problems.
        sides: (2, q + 2, m), left[g - 1] and right[g] at g. It starts as zeros.
        fresh: (2,). left is up to date below the first, and right from the second on.
    """
    left = sides[0]
    right = sides[1]
    columns = weights.shape[1]
    for g in range(fresh[0], high + 1):
        for j in range(columns):
            left[g + 1, j] = weights[g, j] * (1.0 + left[g, j])
    for g in range(fresh[1] - 1, low, -1):
        for j in range(columns):
            right[g, j] = weights[g, j] * (1.0 + right[g + 1, j])
    fresh[0] = max(fresh[0], high + 1)
    fresh[1] = min(fresh[1], low + 1)
    for g in range(low, high + 1):
        for j in range(columns):
            held[g, j] = left[g + 1, j] * (1.0 + right[g + 1, j])


@kernel
def weigh_scaled(scores: Floats, held: Floats, is_cells: bool, rates: Floats) -> None:
    """`weigh` for weights exp(scores) that would overflow. The largest result is scaled to 1.

    Args:
        is_cells: whether the only intervals are single points.
        rates: for each pair of columns. Those at 0 exert no pressure, so must not set the scale.
    """
    points, columns = scores.shape
    top = -math.inf
    for j in range(columns):
        run = -math.inf
        for g in range(points):
            run = scores[g, j] + (0.0 if is_cells else _softplus(run))
            held[g, j] = run
        run = -math.inf
        for g in range(points - 1, -1, -1):
            beyond = 0.0 if is_cells else _softplus(run)
            held[g, j] += beyond
            run = scores[g, j] + beyond
            if rates[j // 2] == 0.0:
                held[g, j] = -math.inf
            top = max(top, held[g, j])
    for g in range(points):
        for j in range(columns):
            held[g, j] = math.exp(held[g, j] - top)


@kernel
def _softplus(x: float) -> float:
    """ln(1 + exp(x)), without overflow."""
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))
