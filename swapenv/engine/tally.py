"""Each distinct forecast's count and bias, in order. The worst agent depends on nothing else."""

from typing import NamedTuple

import numpy as np

from swapenv.core.state import Batched
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, padded
from swapenv_agents.kernels import inlined_kernel

# Forecasts that are this close count as one, since no agent can put a threshold between them.
_SAME = 1e-12


class TallyState(NamedTuple):
    """A table for each environment, of which the first `sizes` (envs,) rows are in use.

    Attributes:
        points: (envs, capacity, d), the forecasts, in lexicographic order.
        stats: (envs, capacity, 1 + d), the sums over rounds of p_t(g), and of p_t(g) (g - y_t).
    """

    sizes: Ints
    points: Floats
    stats: Floats


class Tally(Batched):
    """Counts and biases by forecast. The engine adds none until `make_room` has been called."""

    state: TallyState

    def __init__(self, num_envs: int, dim: int) -> None:
        self.capacity = 0
        self.state = TallyState(
            sizes=np.zeros(num_envs, np.int64),
            points=np.zeros((num_envs, 0, dim)),
            stats=np.zeros((num_envs, 0, 1 + dim)),
        )

    def make_room(self, more: int) -> None:
        """Make room for so many more forecasts in every table."""
        sizes, points, stats = self.state
        needed = int(sizes.max()) + more
        if needed > self.capacity:
            capacity = needed + needed // 2
            checks.memory(
                len(sizes) * capacity * (1 + 2 * points.shape[2]),
                f"The reward's sums for {len(sizes) * capacity:,} distinct forecasts",
                "Lower the resolution, the horizon or the number of environments",
            )
            self.state = TallyState(sizes, padded(points, 1, capacity), padded(stats, 1, capacity))
            self.capacity = capacity


@inlined_kernel
def add_to_tally(
    tally: TallyState, indices: Ints, points: Floats, probs: Floats, outcomes: Floats
) -> int:
    """Add each p_t with its outcome. Return the size of the largest of these tables."""
    largest = 0
    for index in indices:
        add_forecast(tally, index, points[index], probs[index], outcomes[index], 1.0)
        largest = max(largest, tally.sizes[index])
    return largest


@inlined_kernel
def add_forecast(
    tally: TallyState, table: int, points: Floats, probs: Floats, outcome: Floats, weight: float
) -> None:
    """Add one p_t with its outcome, in a round that counts for its `weight`."""
    for slot in range(len(probs)):
        share = weight * probs[slot]
        if share > 0.0:
            row = row_for(tally.sizes, tally.points, tally.stats, table, points[slot])
            tally.stats[table, row, 0] += share
            for i in range(len(outcome)):
                tally.stats[table, row, 1 + i] += share * (points[slot, i] - outcome[i])


@inlined_kernel
def row_for(sizes: Ints, points: Floats, stats: Floats, table: int, point: Floats) -> int:
    """Find a point's row by binary search. If it has none, insert one."""
    dim = len(point)
    low = 0
    high = int(sizes[table])
    while low < high:
        middle = (low + high) // 2
        i = 0
        while i < dim and abs(points[table, middle, i] - point[i]) <= _SAME:
            i += 1
        if i == dim:
            return middle
        if points[table, middle, i] < point[i]:
            low = middle + 1
        else:
            high = middle
    for row in range(sizes[table], low, -1):
        for i in range(dim):
            points[table, row, i] = points[table, row - 1, i]
        for i in range(1 + dim):
            stats[table, row, i] = stats[table, row - 1, i]
    for i in range(dim):
        points[table, low, i] = point[i]
    for i in range(1 + dim):
        stats[table, low, i] = 0.0
    sizes[table] += 1
    return low
