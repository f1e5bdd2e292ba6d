"""Counts, biases and spreads (the paper's Definition 2), in expectation over each p_t."""

from typing import NamedTuple

import numpy as np

from swapenv.forecasters.visits import add_visit
from swapenv.measures.cells import Cells, CellTable
from swapenv.measures.history import History, row_of
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import kernel


class Tally(NamedTuple):
    """For an event E, the sums over rounds of E(g) times 1, g - y, (|g - y| + h)^2 and |g - y|.

    These are its count (1 number), its bias (d), its spread (d) and its miss (d), in that order.

    Attributes:
        by_cell: (lanes, cells, 1 + 3d), for the event that the forecast is this cell.
        by_action: (lanes, actions, 1 + d), for an action's probability: count and bias only. On a
            line nothing reads it, and it has no actions.
        calibration: (lanes,), the l1 calibration error: the sum of all the cells' |bias|.
    """

    by_cell: Floats
    by_action: Floats
    calibration: Floats
    rounding_radius: float

    @classmethod
    def empty(cls, cells: Cells) -> "Tally":
        lanes, size, dim = cells.table.points.shape
        return cls(
            np.zeros((lanes, size, 1 + 3 * dim)),
            np.zeros((lanes, 0 if cells.grid.space.is_line else cells.table.starts[-1], 1 + dim)),
            np.zeros(lanes),
            cells.grid.rounding_radius,
        )


@kernel
def add_to_tally(
    lanes: Ints, rounds: Ints, history: History, table: CellTable, tally: Tally
) -> None:
    """Add each lane's round number `rounds[lane]`."""
    points, responses, _ = table
    by_cell, by_action, calibration, rounding_radius = tally
    dim, actions = points.shape[2], by_action.shape[1]
    for lane in lanes:
        t = row_of(history, rounds[lane])
        for slot in range(history.support.shape[2]):
            cell, chance = history.support[t, lane, slot], history.probabilities[t, lane, slot]
            if chance == 0.0:
                continue
            sums = by_cell[lane, cell]
            for a in range(actions):
                by_action[lane, a, 0] += chance * responses[lane, cell, a]
            for i in range(dim):
                error = points[lane, cell, i] - history.outcomes[t, lane, i]
                calibration[lane] += abs(sums[1 + i] + chance * error) - abs(sums[1 + i])
                for a in range(actions):
                    by_action[lane, a, 1 + i] += chance * error * responses[lane, cell, a]
            add_visit(sums, points[lane, cell], history.outcomes[t, lane], chance, rounding_radius)
