"""What the adversary sees: p_t and the past, never this round's sample."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from swapenv.engine.cells import Cells
from swapenv.engine.ledger import LedgerState
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, Observation
from swapenv_agents.kernels import inner_kernel, kernel

OBSERVATIONS = ("full", "compact")
_ANCHORS = 17  # the fixed points of a line, in a compact observation
_COMPACT_LIMIT = 16.0  # the full observation's at 256 rounds


class Layout(NamedTuple):
    """An `Observer` as kernels take it. Biases and gains are clipped to plus or minus `limit`."""

    is_compact: bool
    by_cell: bool
    limit: float


class Observer:
    """Writes t/T, the mean of p_t, and each event's probability, count / T and bias / sqrt(T).

    On a line's grid the events are its points, and the bias is the first coordinate's. Otherwise
    they are the agents' actions, each with d biases.

    The compact kind shares a line's points out among fixed *anchors*, and adds the last outcome
    and the last gain in the reward's total.
    """

    def __init__(self, cells: Cells, horizon: int, kind: str) -> None:
        table, dim = cells.table, cells.space.dim
        self.is_compact = checks.choice(kind, OBSERVATIONS, "observation") == "compact"
        self.by_cell = cells.is_line_grid
        points = _ANCHORS if self.is_compact else table.points.shape[1]
        events = points if self.by_cell else int(table.starts[-1])
        sizes = {"progress": 1, "mean_forecast": dim}
        if self.is_compact:
            sizes |= {"last_outcome": dim, "last_gain": 1}
        sizes |= {"probability": events, "count": events}
        sizes["bias"] = events if self.by_cell else events * dim
        edges = itertools.pairwise(itertools.accumulate(sizes.values(), initial=0))
        self.slices = {name: slice(*edge) for name, edge in zip(sizes, edges, strict=True)}
        self.shape = (len(table.points), sum(sizes.values()))

        # No |bias| / sqrt(T) exceeds sqrt(T), unless the episode was lengthened past its horizon.
        limit = _COMPACT_LIMIT if self.is_compact else float(math.ceil(math.sqrt(horizon)))
        self.layout = Layout(self.is_compact, self.by_cell, limit)
        low, high = np.zeros(self.shape[1], np.float32), np.ones(self.shape[1], np.float32)
        for name in sizes.keys() & {"bias", "last_gain"}:
            low[self.slices[name]], high[self.slices[name]] = -limit, limit
        self.space = spaces.Box(low, high, dtype=np.float32)


@kernel
def observe(
    lanes: Ints,
    length: int,
    layout: Layout,
    gains: Floats,
    ledger: LedgerState,
    observations: Observation,
) -> None:
    """Fill rows of zeros. They show the latest p_t, even if its round is over."""
    (is_compact, by_cell, limit), (points, responses, _) = layout, ledger.table
    sums = ledger.tally.by_cell if by_cell else ledger.tally.by_action
    dim = points.shape[2]
    events, biases = sums.shape[1], 1 if by_cell else dim
    probability_at = 2 + 2 * dim if is_compact else 1 + dim
    count_at, bias_at = probability_at + events, probability_at + 2 * events
    count_scale, bias_scale = 1.0 / length, 1.0 / math.sqrt(length)
    for lane in lanes:
        t, played = ledger.published[lane], ledger.rounds[lane]
        cells, chances = ledger.history.support[t, lane], ledger.history.probabilities[t, lane]
        out = observations[lane]
        out[0] = played / length
        # Sum in float64, so that rounding cannot carry a float32 entry past 1.
        for i in range(dim):
            mean = 0.0
            for slot in range(len(cells)):
                mean += chances[slot] * points[lane, cells[slot], i]
            out[1 + i] = mean
        if is_compact:
            for i in range(dim):
                out[1 + dim + i] = ledger.history.outcomes[played - 1, lane, i] if played else 0.5
            out[1 + 2 * dim] = min(max(gains[lane], -limit), limit)
        if is_compact and by_cell:
            _share_out(cells, chances, sums[lane], length, limit, out[probability_at:])
            continue
        if by_cell:
            for slot in range(len(cells)):
                out[probability_at + cells[slot]] += chances[slot]
        else:
            for event in range(events):
                chance = 0.0
                for slot in range(len(cells)):
                    chance += chances[slot] * responses[lane, cells[slot], event]
                out[probability_at + event] = chance
        for event in range(events):
            out[count_at + event] = count_scale * sums[lane, event, 0]
            for i in range(biases):
                bias = bias_scale * sums[lane, event, 1 + i]
                out[bias_at + event * biases + i] = min(max(bias, -limit), limit)


@inner_kernel
def _share_out(
    cells: Ints, chances: Floats, sums: Floats, length: int, limit: float, out: Observation
) -> None:
    """Give each grid point's probability, count and bias to the two anchors around it."""
    spacing = (_ANCHORS - 1) / (len(sums) - 1)
    count_scale, bias_scale = 1.0 / length, 1.0 / math.sqrt(length)
    for slot in range(len(cells)):
        _add_between(out, 0, spacing * cells[slot], chances[slot])
    for cell in range(len(sums)):
        if sums[cell, 0] > 0.0:
            _add_between(out, _ANCHORS, spacing * cell, count_scale * sums[cell, 0])
            _add_between(out, 2 * _ANCHORS, spacing * cell, bias_scale * sums[cell, 1])
    for n in range(2 * _ANCHORS):
        out[n] = min(out[n], 1.0)
    for n in range(2 * _ANCHORS, 3 * _ANCHORS):
        out[n] = min(max(out[n], -limit), limit)


@inner_kernel
def _add_between(out: Observation, first: int, place: float, amount: float) -> None:
    below = min(int(place), _ANCHORS - 2)
    share = min(place - below, 1.0)
    out[first + below] += (1.0 - share) * amount
    out[first + below + 1] += share * amount
