"""`intervals`, of Theorem 3: unbiased on every interval of a line.

This is Algorithm 1 in at most O(q) a round for each rate. On a line, `calibrated` runs on it too.
"""

import math
from typing import NamedTuple

import numpy as np

from swapenv.core.archive import Arrays
from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.base import GridForecaster, Stored, check_weights
from swapenv.forecasters.declaration import Declaration, ExpertsName, Resolution
from swapenv.forecasters.unbiased.events import Blend, Family, LowBias
from swapenv.forecasters.unbiased.experts import Experts, choose_experts, score_gain
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, branch_rows
from swapenv_agents.kernels import fast_call, inner_kernel, kernel
from swapenv_agents.responses import Agent

# Hedge's weights pass this on a grid that is coarse for its horizon. Adaptive ones never do.
_OVERFLOW = 1e300


class Intervals:
    """They cover any agent, as any function on a line is a sum of intervals."""

    def __init__(self, resolution: int) -> None:
        self.count = math.comb(resolution + 2, 2)

    def blend(self, agent: Agent, points: Floats, play: Floats) -> Blend:
        return Blend.whole(play, mass(play))  # a line's cells are listed, in order


def mass(membership: Floats) -> Floats:
    """The least sum of c_I that writes a function on the grid as sum_I c_I 1_I, with c_I >= 0.

    Each rise of the function opens new intervals. So this is 1 for an interval itself, and the
    peak for a function that rises and then falls, as each response rule's pi_a does.

    Args:
        membership: (..., q + 1, k), the values of k functions along the line.
    """
    rises: Floats = np.diff(membership, axis=-2, prepend=0).clip(min=0).sum(-2)
    return rises


@inner_kernel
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
    left, right, columns = sides[0], sides[1], weights.shape[1]
    for g in range(fresh[0], high + 1):
        for j in range(columns):
            left[g + 1, j] = weights[g, j] * (1.0 + left[g, j])
    for g in range(fresh[1] - 1, low, -1):
        for j in range(columns):
            right[g, j] = weights[g, j] * (1.0 + right[g + 1, j])
    fresh[0], fresh[1] = max(fresh[0], high + 1), min(fresh[1], low + 1)
    for g in range(low, high + 1):
        for j in range(columns):
            held[g, j] = left[g + 1, j] * (1.0 + right[g + 1, j])


@inner_kernel
def mark_changed(g: int, fresh: Ints) -> None:
    """Tell `weigh` that weights[g] is new."""
    fresh[0], fresh[1] = min(fresh[0], g), max(fresh[1], g + 1)


@inner_kernel
def weigh_scaled(scores: Floats, held: Floats) -> None:
    """`weigh` for weights exp(scores) that would overflow. The largest result is scaled to 1."""
    points, columns = scores.shape
    top = -math.inf
    for j in range(columns):
        run = -math.inf
        for g in range(points):
            run = scores[g, j] + np.logaddexp(0.0, run)
            held[g, j] = run
        run = -math.inf
        for g in range(points - 1, -1, -1):
            beyond = np.logaddexp(0.0, run)
            held[g, j] += beyond
            run = scores[g, j] + beyond
            top = max(top, held[g, j])
    for g in range(points):
        for j in range(columns):
            held[g, j] = math.exp(held[g, j] - top)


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


@inner_kernel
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


@inner_kernel
def _exp_scaled(scores: Floats, held: Floats) -> None:
    top = -math.inf
    for score in scores.flat:
        top = max(top, score)
    for g in range(len(scores)):
        for column in range(scores.shape[1]):
            held[g, column] = math.exp(scores[g, column] - top)


@inner_kernel
def solve_on_line(pressure: Floats, target: float, low: int, high: int) -> tuple[int, float]:
    """Return (g, share): p puts `share` on the tick g + 1, and the rest on g.

    The condition holds at a point with no pressure, at an end whose pressure points outward, and
    for neighbours with P(g) < 0 < P(g + 1) that are mixed to a mean pressure of 0. One of these
    always exists. Take the one whose mean is nearest to `target`, in ticks; on a tie, the lower.
    Only the ticks from `low` to `high` are read, and g is -1 if those are too few to tell.
    """
    last = len(pressure) - 1
    best, best_share, best_distance = -1, 0.0, math.inf
    for g in range(low, high + 1):
        here = pressure[g]
        if here == 0.0 or (g == 0 and here > 0.0) or (g == last and here < 0.0):
            share = 0.0
        elif g < high and here < 0.0 < pressure[g + 1]:
            share = here / (here - pressure[g + 1])
        else:
            continue
        distance = abs(g + share - target)
        if distance < best_distance:
            best, best_share, best_distance = g, share, distance
    is_unsure = (low > 0 and best_distance > target - low) or (
        high < last and best_distance > high - target
    )
    return -1 if is_unsure else best, best_share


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


_advance = fast_call(advance)


class IntervalForecaster(GridForecaster):
    """On the simplex of two outcomes it follows the first."""

    is_batched = True
    compiled_step = staticmethod(advance)

    def __init__(
        self,
        grid: Grid,
        horizon: int,
        lanes: int,
        family: Family,
        algorithm: type[Experts],
    ) -> None:
        self.experts = algorithm(2 * family.count, horizon, grid.rounding_radius)
        super().__init__(grid, lanes, LowBias(family, self.experts))
        self.settings |= {"event_count": family.count, "experts": self.experts.name}
        points, columns = grid.resolution + 1, 2 * len(self.experts.rates)
        self.widest = 2
        check_weights(lanes, 4 * points * columns)
        self.state = LineState(
            not isinstance(family, Intervals),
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
        state.support[lanes] = (self.grid.resolution + 1) // 2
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


def interval_forecaster(
    space: Space,
    horizon: int,
    lanes: int,
    *,
    experts: ExpertsName = "adaptive",
    resolution: Resolution = None,
) -> IntervalForecaster:
    grid = Grid.for_horizon(space, horizon, resolution)
    return IntervalForecaster(
        grid, horizon, lanes, Intervals(grid.resolution), choose_experts(experts)
    )


INTERVALS = Declaration(interval_forecaster, "Every agent", "line", "Interval", rate=-1 / 2)
