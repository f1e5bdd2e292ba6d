"""Algorithm 1 on a line, for intervals or cells, in at most O(q) a round for each rate."""

import math
from typing import NamedTuple

import numpy as np

from swapenv.events.base import SingleCells
from swapenv.events.intervals import Intervals, mark_changed, weigh, weigh_scaled
from swapenv.files.archive import Arrays
from swapenv.forecasters.base import BatchForecaster, check_weights
from swapenv.forecasters.experts import Experts, score_gain
from swapenv.forecasters.guarantee import LowBias
from swapenv.forecasters.minmax import solve_on_line
from swapenv.forecasters.stored import Stored
from swapenv.spaces import Grid
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, branch_rows
from swapenv_agents.kernels import kernel, pinned

# Hedge's weights pass this on a grid that is coarse for its horizon. Adaptive ones never do.
_OVERFLOW = 1e300


class LineState(NamedTuple):
    """All that `advance` works on.

    Attributes:
        is_cells: whether the events are single cells, and not all intervals.
        scores: (lanes, q + 1, 2 rates), each point's part in the score of every event that
            holds it. Column 2j is for rate j with the sign +, and column 2j + 1 for the sign -.
        weights: their exponentials.
        sides, fresh: for each lane, what `weigh` keeps.
        past: (lanes, 2), the number of outcomes so far, and their sum.
        support, probabilities: (lanes, 2), p_t on two neighbouring ticks.
    """

    is_cells: bool
    rates: Floats
    slack: float
    penalty: float
    scores: Floats
    weights: Floats
    sides: Floats
    fresh: Ints
    past: Floats
    support: Ints
    probabilities: Floats
    held: Floats
    pressure: Floats


@kernel
def _sum_pressure(held: Floats, low: int, high: int, rates: Floats, pressure: Floats) -> bool:
    """Fill `pressure` from `low` to `high`, and return whether it stayed clear of overflow."""
    size = 0.0
    for g in range(low, high + 1):
        total = 0.0
        for j in range(len(rates)):
            total += rates[j] * (held[g, 2 * j] - held[g, 2 * j + 1])
        pressure[g] = total
        size += abs(total)
    return size < _OVERFLOW


@kernel
def _exp_scaled(scores: Floats, held: Floats) -> None:
    top = -math.inf
    for score in scores.flat:
        top = max(top, score)
    for g in range(len(scores)):
        for column in range(scores.shape[1]):
            held[g, column] = math.exp(scores[g, column] - top)


@kernel
def advance(state: LineState, lanes: Ints, outcomes: Floats) -> tuple[Ints, Floats]:
    """Score each lane's p_t against its outcome, and replace it with the next round's."""
    is_cells, rates, slack, penalty = state[:4]
    scores, weights, sides, fresh, past, support, probabilities, held, pressure = state[4:]
    resolution, columns = len(held) - 1, held.shape[1]
    for lane in lanes:
        outcome = outcomes[lane, 0]
        past[lane, 0] += 1.0
        past[lane, 1] += outcome
        for slot in range(2):
            g, probability = support[lane, slot], probabilities[lane, slot]
            if probability > 0.0:
                error = g / resolution - outcome
                for column in range(columns):
                    signed = -error if column % 2 else error
                    gain = score_gain(signed, rates[column // 2], slack, penalty)
                    scores[lane, g, column] += probability * gain
                    weights[lane, g, column] = math.exp(scores[lane, g, column])
                mark_changed(g, fresh[lane])

        # The solution nearest to the mean outcome is wanted, so look in a window that doubles.
        target = resolution * past[lane, 1] / past[lane, 0]
        g, share, reach = -1, 0.0, 1
        while g < 0:
            low, high = max(int(target) - reach, 0), min(int(target) + reach + 1, resolution)
            if not is_cells:
                weigh(weights[lane], low, high, sides[lane], fresh[lane], held)
            if not _sum_pressure(weights[lane] if is_cells else held, low, high, rates, pressure):
                if is_cells:
                    _exp_scaled(scores[lane], held)
                else:
                    weigh_scaled(scores[lane], held)
                low, high = 0, resolution
                _sum_pressure(held, low, high, rates, pressure)
            g, share = solve_on_line(pressure, target, low, high)
            reach = 2 * reach + 1
        probabilities[lane, 0], probabilities[lane, 1] = 1.0 - share, share
        support[lane, 0], support[lane, 1] = g, min(g + 1, resolution)
    return support, probabilities


@kernel
def _exp(scores: Floats, weights: Floats) -> None:
    """As `advance` does it. NumPy's exp can differ in the last digit."""
    for n in range(scores.size):
        weights.flat[n] = math.exp(scores.flat[n])


_advance = pinned(advance)


class LineForecaster(BatchForecaster):
    """On the simplex of two outcomes it follows the first."""

    is_batched = True
    compiled_step = staticmethod(advance)

    def __init__(
        self,
        grid: Grid,
        horizon: int,
        lanes: int,
        family: Intervals | SingleCells,
        algorithm: type[Experts],
    ) -> None:
        self.experts = algorithm(2 * family.count, horizon, grid.rounding_radius)
        super().__init__(grid, lanes, LowBias(family, self.experts))
        self.settings |= {"event_count": family.count, "experts": self.experts.name}
        points, columns = grid.resolution + 1, 2 * len(self.experts.rates)
        self.widest = 2
        check_weights(lanes, 4 * points * columns)
        self.state = LineState(
            isinstance(family, SingleCells),
            self.experts.rates,
            self.experts.slack,
            self.experts.penalty,
            scores=np.zeros((lanes, points, columns)),
            weights=np.zeros((lanes, points, columns)),
            sides=np.zeros((lanes, 2, points + 1, columns)),
            fresh=np.zeros((lanes, 2), np.int64),
            past=np.zeros((lanes, 2)),
            support=np.zeros((lanes, 2), np.int64),
            probabilities=np.zeros((lanes, 2)),
            held=np.zeros((points, columns)),
            pressure=np.zeros(points),
        )

    def reset(self, lanes: Ints) -> None:
        state = self.state
        state.scores[lanes], state.weights[lanes], state.past[lanes] = 0.0, 1.0, 0.0
        state.fresh[lanes] = 0, len(state.held)
        # Nothing has pressure yet, so every point meets the min-max condition.
        state.support[lanes] = self.grid.nearest(self.grid.space.centre)[0]
        state.probabilities[lanes] = 1.0, 0.0

    def forecast(self, lanes: Ints) -> tuple[Ints, Floats]:
        ticks = self.state.support[:, :, None]
        if self.grid.space.is_simplex:
            ticks = np.concatenate([ticks, self.grid.resolution - ticks], axis=2)
        return ticks, self.state.probabilities

    def update(self, lanes: Ints, outcomes: Floats) -> None:
        _advance(self.state, lanes, outcomes)

    def branch(self, parents: Ints) -> None:
        own = self.state
        branch_rows(parents, own.scores, own.weights, own.past, own.support, own.probabilities)
        own.fresh[: len(parents)] = 0, len(own.held)  # summing anew is as quick as copying

    def stored(self) -> Arrays:
        names = "scores", "past", "support", "probabilities"
        return {name: getattr(self.state, name)[0] for name in names}

    def restore(self, stored: Stored) -> None:
        own = self.state
        stored.fill("scores", own.scores[0])
        stored.fill("past", own.past[0], 0, stored.rounds)
        stored.fill("support", own.support[0], 0, self.grid.resolution)
        stored.fill("probabilities", own.probabilities[0], 0, 1)
        if own.past[0, 0] != stored.rounds or not checks.sums_to_one(own.probabilities[0]):
            raise stored.damaged("its arrays do not agree")
        _exp(own.scores[0], own.weights[0])
