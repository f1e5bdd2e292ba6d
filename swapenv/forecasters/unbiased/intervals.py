"""`intervals`, of Theorem 3: unbiased on every interval of a line.

This is Algorithm 1 in at most O(q) a round for each rate. On a line, `calibrated` runs on it too.

With groups, each interval is an event once for all rounds, and once times each membership. Each of
those copies is a *table* of experts, whose gains and pressure are scaled by its membership.
"""

import math
from typing import NamedTuple

import numpy as np

from swapenv.core.spaces import Grid, Space
from swapenv.core.state import Limits, Stored
from swapenv.forecasters.base import GridForecaster, check_weights
from swapenv.forecasters.declaration import Declaration, ExpertsName, Resolution
from swapenv.forecasters.unbiased.events import EventSum, Family, LowBias
from swapenv.forecasters.unbiased.experts import Experts, choose_experts, score_gain
from swapenv.forecasters.unbiased.interval_sums import weigh, weigh_scaled
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import assign, inlined_kernel, kernel, long_kernel
from swapenv_agents.responses import Agent

# Hedge's weights pass this on a grid that is coarse for its horizon. Adaptive ones never do.
_OVERFLOW = 1e300


class Intervals:
    """All intervals of a line. They cover any agent, as any function is a sum of intervals."""

    def __init__(self, resolution: int) -> None:
        self.count = math.comb(resolution + 2, 2)

    def as_events(self, agent: Agent, points: Floats, play: Floats) -> EventSum:
        return EventSum.whole(play, mass(play))  # a line's cells are listed, in order


def mass(membership: Floats) -> Floats:
    """The least sum of c_I that writes a function on the grid as sum_I c_I 1_I, with c_I >= 0.

    Each rise of the function opens new intervals. So this is 1 for an interval itself, and the
    peak for a function that rises and then falls, as each response rule's pi_a does.

    Args:
        membership: (..., q + 1, k), the values of k functions along the line.
    """
    steps = membership[..., 1:, :] - membership[..., :-1, :]
    rises: Floats = membership[..., 0, :] + np.maximum(steps, 0).sum(-2)
    return rises


class LineParams(NamedTuple):
    """The experts' settings, and whether the events are single cells and not all intervals."""

    is_cells: bool
    rates: Floats
    slack: float
    penalty: float


class LineState(NamedTuple):
    """The weights of the experts, and p_t.

    Attributes:
        scores: (envs, q + 1, columns), each point's part in the score of every event that holds
            it. The columns are by table, then by rate, and then with the signs + and -.
        memberships: (envs, tables), a 1 for all rounds, and then this round's context.
        weights: the exponentials of the scores.
        sides, fresh: for each environment, what `weigh` keeps.
        past: (envs, 2), the number of outcomes so far, and their sum.
        support, probabilities: (envs, 2), p_t on two neighbouring ticks, and
        points: (envs, 2, d), those ticks as points.
    """

    scores: Floats
    memberships: Floats
    weights: Floats
    sides: Floats
    fresh: Ints
    past: Floats
    support: Ints
    probabilities: Floats
    points: Floats


class LineWorkspace(NamedTuple):
    held: Floats  # (q + 1, columns), the weight of the events that hold each point
    rates: Floats  # (columns / 2,), each table's rates times its membership
    pressure: Floats  # (q + 1,)


@inlined_kernel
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


@inlined_kernel
def solve_on_line(pressure: Floats, target: float, low: int, high: int) -> tuple[int, float]:
    """Return (g, share): p puts `share` on the tick g + 1, and the rest on g.

    The condition holds at a point with no pressure, at an end whose pressure points outward, and
    for neighbours with P(g) < 0 < P(g + 1) that are mixed to a mean pressure of 0. One of these
    always exists. Take the one whose mean is nearest to `target`, in ticks; on a tie, the lower.
    Only the ticks from `low` to `high` are read, and g is -1 if those are too few to tell.
    """
    last = len(pressure) - 1
    best = -1
    best_share = 0.0
    best_distance = math.inf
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
            best = g
            best_share = share
            best_distance = distance
    is_unsure = (low > 0 and best_distance > target - low) or (
        high < last and best_distance > high - target
    )
    return -1 if is_unsure else best, best_share


@inlined_kernel
def _learn(params: LineParams, state: LineState, index: int, outcome: float) -> None:
    """Score p_t against its outcome."""
    scores, memberships, weights, _, fresh, past, support, probabilities, _ = state
    _, rates, slack, penalty = params
    resolution = scores.shape[1] - 1
    past[index, 0] += 1.0
    past[index, 1] += outcome
    for slot in range(2):
        g = support[index, slot]
        error = g / resolution - outcome
        for table in range(memberships.shape[1]):
            share = memberships[index, table] * probabilities[index, slot]
            if share > 0.0:
                for j in range(len(rates)):
                    column = 2 * (table * len(rates) + j)
                    scores[index, g, column] += share * score_gain(error, rates[j], slack, penalty)
                    scores[index, g, column + 1] += share * score_gain(
                        -error, rates[j], slack, penalty
                    )
                    weights[index, g, column] = math.exp(scores[index, g, column])
                    weights[index, g, column + 1] = math.exp(scores[index, g, column + 1])
                # The sums that `weigh` keeps are now out of date beyond g, on both sides.
                fresh[index, 0] = min(fresh[index, 0], g)
                fresh[index, 1] = max(fresh[index, 1], g + 1)


@inlined_kernel
def _solve(
    is_cells: bool, rates: Floats, state: LineState, workspace: LineWorkspace, index: int
) -> None:
    """Work out p_t, where each pair of columns exerts its pressure at one of the `rates`."""
    scores, _, weights, sides, fresh, past, support, probabilities, points = state
    held, _, pressure = workspace
    resolution = scores.shape[1] - 1

    # The solution nearest to the mean outcome is wanted, so look in a window that doubles.
    target = resolution * past[index, 1] / past[index, 0]
    g = -1
    share = 0.0
    reach = 1
    while g < 0:
        low = max(int(target) - reach, 0)
        high = min(int(target) + reach + 1, resolution)
        if not is_cells:
            weigh(weights[index], low, high, sides[index], fresh[index], held)
        if not _sum_pressure(weights[index] if is_cells else held, low, high, rates, pressure):
            weigh_scaled(scores[index], held, is_cells, rates)
            low = 0
            high = resolution
            _sum_pressure(held, low, high, rates, pressure)
        g, share = solve_on_line(pressure, target, low, high)
        reach = 2 * reach + 1

    for slot in range(2):
        tick = min(g + slot, resolution)
        support[index, slot] = tick
        probabilities[index, slot] = share if slot else 1.0 - share
        for i in range(points.shape[2]):
            points[index, slot, i] = (resolution - tick if i else tick) / resolution


@long_kernel
def _update(
    params: LineParams, state: LineState, workspace: LineWorkspace, indices: Ints, outcomes: Floats
) -> None:
    """End the round. Without groups there is no context to wait for, so the next p_t follows."""
    for index in indices:
        _learn(params, state, index, outcomes[index, 0])
        if state.memberships.shape[1] == 1:
            _solve(params.is_cells, params.rates, state, workspace, index)


@long_kernel
def _see(
    params: LineParams, state: LineState, workspace: LineWorkspace, indices: Ints, contexts: Floats
) -> None:
    count = len(params.rates)
    for index in indices:
        memberships = state.memberships[index]
        assign(memberships[1:], contexts[index])
        for table in range(len(memberships)):
            for j in range(count):
                workspace.rates[table * count + j] = memberships[table] * params.rates[j]
        if state.past[index, 0] > 0.0:
            _solve(params.is_cells, workspace.rates, state, workspace, index)


@kernel
def _exp(scores: Floats, weights: Floats) -> None:
    """Fill `weights` as `_learn` does. NumPy's exp can differ in the last digit."""
    for n in range(scores.size):
        weights.flat[n] = math.exp(scores.flat[n])


class IntervalForecaster(GridForecaster):
    """Unbiased on a line's intervals or cells. On the simplex, it models the first outcome."""

    is_batched = True
    unsaved = ("memberships", "weights", "sides", "fresh", "points")
    state: LineState

    def __init__(
        self,
        grid: Grid,
        horizon: int,
        num_envs: int,
        family: Family,
        algorithm: type[Experts],
        groups: int = 0,
    ) -> None:
        tables = 1 + groups
        experts = algorithm(2 * tables * family.count, horizon, grid.rounding_radius)
        super().__init__(grid, num_envs, LowBias(family, experts))
        self.experts = experts
        self.settings |= {"event_count": tables * family.count, "experts": experts.name}
        self.widest = 2
        self.serves_groups = groups > 0
        self.round_cost *= tables
        columns = 2 * tables * len(experts.rates)
        check_weights(num_envs, 4 * grid.size * columns)
        self._grid_points = grid.listed() / grid.resolution
        is_cells = not isinstance(family, Intervals)
        self.params = LineParams(is_cells, experts.rates, experts.slack, experts.penalty)
        self.workspace = LineWorkspace(
            np.zeros((grid.size, columns)), np.zeros(columns // 2), np.zeros(grid.size)
        )
        self.state = LineState(
            scores=np.zeros((num_envs, grid.size, columns)),
            memberships=np.zeros((num_envs, tables)),
            weights=np.zeros((num_envs, grid.size, columns)),
            sides=np.zeros((num_envs, 2, grid.size + 1, columns)),
            fresh=np.zeros((num_envs, 2), np.int64),
            past=np.zeros((num_envs, 2)),
            support=np.zeros((num_envs, 2), np.int64),
            probabilities=np.zeros((num_envs, 2)),
            points=np.zeros((num_envs, 2, grid.space.dim)),
        )

    def start(self, indices: Ints) -> None:
        self.state.memberships[indices, 0] = 1.0
        self.state.weights[indices] = 1.0
        self.state.fresh[indices, 1] = self.grid.size
        # Nothing has pressure yet, so every point meets the min-max condition.
        middle = self.grid.size // 2
        self.state.support[indices] = middle
        self.state.points[indices] = self._grid_points[middle]
        self.state.probabilities[indices, 0] = 1.0

    def see(self, indices: Ints, contexts: Floats) -> None:
        if self.serves_groups:
            _see(self.params, self.state, self.workspace, indices, contexts)

    def forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        return self.state.points, self.state.probabilities

    def update(self, indices: Ints, outcomes: Floats) -> None:
        _update(self.params, self.state, self.workspace, indices, outcomes)

    def limits(self, rounds: int) -> Limits:
        return {
            "past": (0, rounds),
            "support": (0, self.grid.resolution),
            "probabilities": (0, 1),
        }

    def resume(self, stored: Stored) -> None:
        state = self.state
        if state.past[0, 0] != stored.rounds or not checks.sums_to_one(state.probabilities[0]):
            raise stored.damaged("its arrays do not agree")
        _exp(state.scores[0], state.weights[0])
        state.points[0] = self._grid_points[state.support[0]]


def interval_forecaster(
    space: Space,
    horizon: int,
    num_envs: int,
    *,
    experts: ExpertsName = "adaptive",
    resolution: Resolution = None,
    groups: int = 0,
) -> IntervalForecaster:
    grid = Grid.for_horizon(space, horizon, resolution)
    return IntervalForecaster(
        grid, horizon, num_envs, Intervals(grid.resolution), choose_experts(experts), groups
    )


INTERVALS = Declaration(interval_forecaster, "Every agent", "line", "Interval", rate=-1 / 2)
