"""The worst-served agent on a line, with two actions or with any number.

With two actions, an agent with the threshold c plays its high action on forecasts above c. It gains
at most (y - c) / max(c, 1 - c) from that, as utilities lie in [0, 1]. Its total swap regret is

    [(sum_{g below c} (y - c))+  +  (sum_{g above c} (c - y))+] / max(c, 1 - c).

Between neighbouring forecasts the numerator is convex in c and the denominator is linear on each
side of 1/2. So the supremum is at a forecast, approached from either side, or at 1/2.

With any number, an agent is a sum of bets: at a threshold c, w c (1 - y) or else w (1 - c) y. Let
the forecast f_j have the count n_j and the mean outcome m_j. The bet loses w R(c), where R(c) sums
n_j |m_j - c| over the j with c from f_j to m_j. Utilities in [0, 1] ask only that sum w c <= 1 and
sum w (1 - c) <= 1. So two bets suffice, and the value is twice R's concave envelope at 1/2. R is
convex between forecasts, so their thresholds are forecasts, or 0 or 1.
"""

import math

import numpy as np

from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import fill, inner_kernel, kernel


@inner_kernel
def _regret(threshold: float, below: float, below_sum: float, count: float, total: float) -> float:
    """The regret when `below` of `count` rounds, with `below_sum` of the outcomes, play low."""
    raising = below_sum - threshold * below
    lowering = threshold * (count - below) - (total - below_sum)
    return (max(raising, 0.0) + max(lowering, 0.0)) / max(threshold, 1.0 - threshold)


@inner_kernel
def _worse(
    best: tuple[float, float, int], regret: float, threshold: float, cell: int
) -> tuple[float, float, int]:
    return (regret, threshold, cell) if regret > best[0] else best


@kernel
def worst_two_action(points: Floats, by_cell: Floats) -> tuple[float, float, int]:
    """The supremum of total swap regret, in O(cells), its threshold, and the first cell above that.

    Args:
        points: (cells, d), in order of their first coordinate.
        by_cell: (cells, ...), each cell's count, then its bias in that coordinate.
    """
    count = total = 0.0
    for cell in range(len(points)):
        count += by_cell[cell, 0]
        total += points[cell, 0] * by_cell[cell, 0] - by_cell[cell, 1]

    best, below, below_sum = (0.0, 0.5, 0), 0.0, 0.0
    half_is_done = False
    for cell in range(len(points)):
        g, visits = points[cell, 0], by_cell[cell, 0]
        if visits == 0.0:
            continue
        if g > 0.5 and not half_is_done:
            best = _worse(best, _regret(0.5, below, below_sum, count, total), 0.5, cell)
            half_is_done = True
        best = _worse(best, _regret(g, below, below_sum, count, total), g, cell)
        below += visits
        below_sum += g * visits - by_cell[cell, 1]
        best = _worse(best, _regret(g, below, below_sum, count, total), g, cell + 1)
    if not half_is_done:
        best = _worse(best, _regret(0.5, below, below_sum, count, total), 0.5, len(points))
    return best


def room_for(cells: int) -> Floats:
    return np.empty((3, cells + 3))


def any_agent_totals(lanes: Ints, points: Floats, by_cell: Floats) -> Floats:
    """The regret of the `worst_bets` in each of these lanes."""
    totals = np.empty(len(lanes))
    _fill_totals(lanes, points, by_cell, room_for(points.shape[1]), totals)
    return totals


@kernel
def count_below(ordered: Floats, value: float) -> int:
    """`np.searchsorted`, which numba compiles slowly."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < value else (low, middle)
    return low


@kernel
def worst_bets(points: Floats, by_cell: Floats, room: Floats) -> tuple[float, float, float]:
    """The supremum of total swap regret, and the thresholds of the two bets that reach it.

    The first two arguments are those of `worst_two_action`.
    """
    size = len(points) + 2
    thresholds, losses, slopes = room[0, :size], room[1], room[2]
    fill(room, 0.0)
    thresholds[-1] = 1.0
    for cell in range(len(points)):
        thresholds[1 + cell] = points[cell, 0]

    # Each forecast adds a linear piece to R. Note where the pieces start and stop, and sum later.
    for cell in range(len(points)):
        forecast, count, bias = points[cell, 0], by_cell[cell, 0], by_cell[cell, 1]
        if count > 0.0:
            mean, signed = forecast - bias / count, count if bias < 0.0 else -count
            first = count_below(thresholds, min(forecast, mean))
            stop = count_below(thresholds, np.nextafter(max(forecast, mean), 2.0))
            for index, change in ((first, signed), (stop, -signed)):
                losses[index] += change * mean
                slopes[index] += change
    level = slope = 0.0
    for n in range(size):
        level, slope = level + losses[n], slope + slopes[n]
        losses[n] = level - thresholds[n] * slope

    height, low, high = _bridge(thresholds, losses)
    return max(2.0 * height, 0.0), low, high


@kernel
def _bridge(x: Floats, y: Floats) -> tuple[float, float, float]:
    """The upper hull's height at 1/2, and the ends of its edge there, by pivoting on each end."""
    split = count_below(x, np.nextafter(0.5, 1.0))
    left, height = 0, -math.inf
    while True:
        right = _highest_seen(x, y, left, split, len(x))
        left = _highest_seen(x, y, right, 0, split)
        slope = (y[right] - y[left]) / (x[right] - x[left])
        last, height = height, y[left] + slope * (0.5 - x[left])
        if not height > last:
            return height, x[left], x[right]


@kernel
def _highest_seen(x: Floats, y: Floats, pivot: int, first: int, stop: int) -> int:
    """Of the points from `first` up to `stop`, the one that lies most steeply above the pivot."""
    best, steepest = first, -math.inf
    for n in range(first, stop):
        slope = (y[n] - y[pivot]) / abs(x[n] - x[pivot])
        if slope > steepest:
            best, steepest = n, slope
    return best


@kernel
def _fill_totals(
    lanes: Ints, points: Floats, by_cell: Floats, room: Floats, totals: Floats
) -> None:
    for n, lane in enumerate(lanes):
        totals[n] = worst_bets(points[lane], by_cell[lane], room)[0]
