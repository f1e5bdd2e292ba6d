"""What the adversary sees: p_t and the past, never this round's sample."""

import itertools
import math

import numpy as np
from gymnasium import spaces

from swapenv.engine.engine import Engine
from swapenv.engine.ledger import LedgerState
from swapenv_agents.arrays import Ints, Observation
from swapenv_agents.kernels import fast_call, kernel


class Observer:
    """Writes t/T, the mean of p_t, and each event's probability, count / T and bias / sqrt(T).

    On a line's grid the events are its points, and the bias is the first coordinate's. Otherwise
    they are the agents' actions, each with d biases.
    """

    def __init__(self, engine: Engine, horizon: int) -> None:
        table, self.by_cell = engine.cells.table, engine.cells.is_line_grid
        events = table.points.shape[1] if self.by_cell else int(table.starts[-1])
        sizes = {
            "progress": 1,
            "mean_forecast": engine.space.dim,
            "probability": events,
            "count": events,
            "bias": events if self.by_cell else events * engine.space.dim,
        }
        edges = itertools.pairwise(itertools.accumulate(sizes.values(), initial=0))
        self.slices = {name: slice(*edge) for name, edge in zip(sizes, edges, strict=True)}
        self.shape = (len(engine.lanes), sum(sizes.values()))

        # No |bias| / sqrt(T) exceeds this, unless the episode was lengthened past its horizon.
        self.limit = float(math.ceil(math.sqrt(horizon)))
        low, high = np.zeros(self.shape[1], np.float32), np.ones(self.shape[1], np.float32)
        low[self.slices["bias"]], high[self.slices["bias"]] = -self.limit, self.limit
        self.space = spaces.Box(low, high, dtype=np.float32)

    def observe(self, engine: Engine, lanes: Ints) -> Observation:
        """A new array with a row for every lane, of which those of `lanes` are filled."""
        observations = np.zeros(self.shape, np.float32)
        _observe(lanes, engine.length, self.limit, self.by_cell, engine.ledger.state, observations)
        return observations


@kernel
def observe(
    lanes: Ints,
    length: int,
    limit: float,
    by_cell: bool,
    ledger: LedgerState,
    observations: Observation,
) -> None:
    """Fill rows of zeros. They show the latest p_t, even if its round is over."""
    points, responses, _ = ledger.table
    sums = ledger.tally.by_cell if by_cell else ledger.tally.by_action
    dim = points.shape[2]
    events, biases = sums.shape[1], 1 if by_cell else dim
    probability_at, count_at, bias_at = 1 + dim, 1 + dim + events, 1 + dim + 2 * events
    count_scale, bias_scale = 1.0 / length, 1.0 / math.sqrt(length)
    for lane in lanes:
        t = ledger.published[lane]
        cells, chances = ledger.history.support[t, lane], ledger.history.probabilities[t, lane]
        out = observations[lane]
        out[0] = ledger.rounds[lane] / length
        # Sum in float64, so that rounding cannot carry a float32 entry past 1.
        for i in range(dim):
            mean = 0.0
            for slot in range(len(cells)):
                mean += chances[slot] * points[lane, cells[slot], i]
            out[1 + i] = mean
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


_observe = fast_call(observe)
