"""What the adversary sees: p_t and the past, never this round's sample."""

import itertools
import math

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from swapenv.kernels import kernel
from swapenv.protocol import Game
from swapenv_agents.arrays import Floats, Ints


class Observer:
    """Writes t/T, the mean of p_t, and each event's probability, count / T and bias / sqrt(T).

    On a line the events are the grid points, and the bias is the first coordinate's. Elsewhere
    they are the agents' actions, each with d biases.
    """

    def __init__(self, game: Game, horizon: int) -> None:
        self._by_cell = game.space.is_line
        events = game.cells.points.shape[1] if self._by_cell else int(game.cells.starts[-1])
        sizes = {
            "progress": 1,
            "mean_forecast": game.space.dim,
            "probability": events,
            "count": events,
            "bias": events if self._by_cell else events * game.space.dim,
        }
        edges = itertools.pairwise(itertools.accumulate(sizes.values(), initial=0))
        self.slices = {name: slice(*edge) for name, edge in zip(sizes, edges, strict=True)}
        self._shape = (game.forecaster.lanes, sum(sizes.values()))

        # No |bias| / sqrt(T) exceeds this, unless the episode was lengthened past its horizon.
        self._limit = float(math.ceil(math.sqrt(horizon)))
        low, high = np.zeros(self._shape[1], np.float32), np.ones(self._shape[1], np.float32)
        low[self.slices["bias"]], high[self.slices["bias"]] = -self._limit, self._limit
        self.space = spaces.Box(low, high, dtype=np.float32)

    def observe(self, game: Game) -> NDArray[np.float32]:
        """A new array, (lanes, size)."""
        observations = np.zeros(self._shape, np.float32)
        tally = game.ledger.tally
        _observe(
            game.history.rounds,
            game.length,
            self._limit,
            self._by_cell,
            game.support,
            game.probabilities,
            game.cells.points,
            game.cells.responses,
            tally.by_cell if self._by_cell else tally.by_action,
            observations,
        )
        return observations


@kernel
def _observe(
    rounds: int,
    length: int,
    limit: float,
    by_cell: bool,
    support: Ints,
    probabilities: Floats,
    points: Floats,
    responses: Floats,
    sums: Floats,
    observations: NDArray[np.float32],
) -> None:
    lanes, _, dim = points.shape
    events, biases = sums.shape[1], 1 if by_cell else dim
    probability_at, count_at, bias_at = 1 + dim, 1 + dim + events, 1 + dim + 2 * events
    count_scale, bias_scale = 1.0 / length, 1.0 / math.sqrt(length)
    for lane in range(lanes):
        out, cells, chances = observations[lane], support[lane], probabilities[lane]
        out[0] = rounds / length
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
