"""`halfspaces`: in two and three dimensions, low regret for agents with two actions.

A bet f(y) = x(y) - c has three weights. One is the total of the experts for all sets of grid
points, each point flipped with the prior odds o. The others flip a whole side of the bet. With
a_b(g) the weight of those who flip g, times their rates, p_t holds down

    max_y  sum_g p(g) sum_b a_b(g) (-sign f_b(g)) f_b(y):

to 0 where column generation can, and always to `slack` times the mean of sum_b a_b(g).
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swapenv.core.archive import Arrays
from swapenv.core.spaces import Grid, Space
from swapenv.forecasters import lp
from swapenv.forecasters.base import GridForecaster, Stored, check_weights
from swapenv.forecasters.bets.factors import fill_factors, thresholds
from swapenv.forecasters.declaration import Declaration, Resolution
from swapenv.forecasters.guarantee import Visits
from swapenv.forecasters.minmax import LAST_TOLERANCE, TOLERANCE
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, branch_rows
from swapenv_agents.kernels import fast_call, fill, inner_kernel, kernel, summing_kernel
from swapenv_agents.responses import Agent
from swapenv_agents.utility import evaluate, value_ranges

ANY_SET, UPPER_SIDE, LOWER_SIDE = range(3)
# The weights sum to 1. One that is held up at this is larger than its due, which the proof allows.
LEAST_WEIGHT = 1e-150
MOST_CANDIDATES = 64

# A stake this near a threshold is on it, and the bet is not taken.
_TIE = 1e-9

# By the space's freedom. The grid is listed, so these hold it to some tens of thousands of points.
DEFAULT_CAPS = {2: 128, 3: 32}
MAX_RESOLUTIONS = {2: 256, 3: 64}
# Tuned under attack at T = 256. The rates are over sqrt T, and the resolution is times sqrt T.
_RATE, _SIDE_RATE, _ODDS, _FINENESS = 18.0, 8.0, 1.5, 0.75
_DIRECTIONS_ON_A_PLANE = 16


class Bets(NamedTuple):
    """What all lanes share.

    Attributes:
        stakes: (directions, 1 + d), the intercept and the slopes of each x.
        numbers: `Grid.numbers`, flattened.
        levels: (cells, directions), how many of the q thresholds lie below x(g).
        slack: the most that rounding to the grid moves a stake.
    """

    is_simplex: bool
    rate: float
    side_rate: float
    odds: float
    slack: float
    stakes: Floats
    numbers: Ints
    levels: Ints


class Scratch(NamedTuple):
    """Room to work in. `candidates` holds the cells of the programme's columns, and `sizes` A."""

    factors: Floats
    gains: Floats
    side_gains: Floats
    values: Floats
    target: Floats
    candidates: Ints
    sizes: Floats
    solution: Floats
    columns: Floats
    costs: Floats
    basis: Ints
    inverse: Floats
    duals: Floats
    direction: Floats


class FlipState(NamedTuple):
    """All that `advance` works on.

    Attributes:
        sums: (lanes, cells, 1 + d), the sums of p_t(g), and of p_t(g) y_t.
        past: (lanes, 1 + d), the number of outcomes so far, and their sum.
        weights: (lanes, 3, directions, q).
        support, probabilities: (lanes, d + 1), p_t and its cells.
    """

    bets: Bets
    sums: Floats
    past: Floats
    weights: Floats
    support: Ints
    probabilities: Floats
    scratch: Scratch


@kernel
def advance(state: FlipState, lanes: Ints, outcomes: Floats) -> tuple[Ints, Floats]:
    """Score each lane's p_t against its outcome, and replace it with the next round's."""
    for lane in lanes:
        outcome = outcomes[lane]
        evaluate(state.bets.stakes, outcome, state.scratch.values)
        for slot in range(state.support.shape[1]):
            cell, chance = state.support[lane, slot], state.probabilities[lane, slot]
            if chance > 0.0:
                _reweigh(state, lane, cell, chance)
                _add(state.sums[lane, cell], chance, outcome)
        _add(state.past[lane], 1.0, outcome)
        _normalise(state.weights[lane])
    solve(state, lanes)
    return state.support, state.probabilities


@inner_kernel
def _add(sums: Floats, chance: float, outcome: Floats) -> None:
    sums[0] += chance
    for i in range(len(outcome)):
        sums[1 + i] += chance * outcome[i]


@inner_kernel
def _fill_flips(bets: Bets, sums: Floats, cell: int, n: int, flips: Floats) -> None:
    """For each bet of direction n, the chance that its any-set experts flip this cell."""
    total = 0.0
    for i in range(len(sums)):
        total += bets.stakes[n, i] * sums[i]
    fill_factors(sums[0], total, bets.rate, flips)
    level, odds = bets.levels[cell, n], bets.odds
    for j in range(len(flips)):
        against, towards = (flips[j], odds) if j < level else (1.0, odds * flips[j])
        flips[j] = towards / (towards + against)


@inner_kernel
def _reweigh(state: FlipState, lane: int, cell: int, chance: float) -> None:
    """Pay the experts who flip one point of p_t. `values` holds the outcome's stakes."""
    bets, weights = state.bets, state.weights[lane]
    flips, gains, side_gains, values = state.scratch[:4]
    for n in range(len(values)):
        _fill_flips(bets, state.sums[lane, cell], cell, n, flips)
        fill_factors(chance, chance * values[n], bets.rate, gains)
        fill_factors(chance, chance * values[n], bets.side_rate, side_gains)
        sets, upper, lower = weights[ANY_SET, n], weights[UPPER_SIDE, n], weights[LOWER_SIDE, n]
        level = bets.levels[cell, n]
        for j in range(level):  # the bet is taken here, so flipping it gains c - x(y)
            sets[j] *= 1.0 - flips[j] + flips[j] / gains[j]
            upper[j] /= side_gains[j]
        for j in range(level, len(flips)):
            sets[j] *= 1.0 - flips[j] + flips[j] * gains[j]
            lower[j] *= side_gains[j]


@summing_kernel
def _normalise(weights: Floats) -> None:
    flat, total = weights.flat, 0.0
    for n in range(weights.size):
        total += flat[n]
    scale = 1.0 / total
    for n in range(weights.size):
        flat[n] = max(flat[n] * scale, LEAST_WEIGHT)


@summing_kernel
def loss_at(state: FlipState, lane: int, cell: int, pressure: Floats) -> tuple[float, float]:
    """The loss at a cell is A (cost - <pressure, y>). Fill `pressure`, and return cost and A."""
    bets, weights, flips = state.bets, state.weights[lane], state.scratch.factors
    fill(pressure, 0.0)
    cost = size = 0.0
    for n in range(len(bets.stakes)):
        _fill_flips(bets, state.sums[lane, cell], cell, n, flips)
        sets, upper, lower = weights[ANY_SET, n], weights[UPPER_SIDE, n], weights[LOWER_SIDE, n]
        level, push, moment = bets.levels[cell, n], 0.0, 0.0
        for j in range(len(flips)):
            sign, side = (1.0, upper[j]) if j < level else (-1.0, lower[j])
            weight = bets.rate * sets[j] * flips[j] + bets.side_rate * side
            size += weight
            push += sign * weight
            moment += sign * weight * (j + 0.5)
        cost += moment / len(flips) - push * bets.stakes[n, 0]
        for i in range(len(pressure)):
            pressure[i] += push * bets.stakes[n, 1 + i]
    for i in range(len(pressure)):
        pressure[i] /= size
    return cost / size, size


@kernel
def nearest_cell(bets: Bets, q: int, point: Floats) -> int:
    """The cell of `Grid.nearest`, for a point that rounding may have put just outside the space."""
    dim, number = len(point), 0
    for i in range(dim):
        point[i] = min(point[i], 1.0) if point[i] > 0.0 else 0.0
    if not bets.is_simplex:
        for i in range(dim):
            number = number * (q + 1) + int(point[i] * q + 0.5)
        return int(bets.numbers[number])
    total, missing = 0.0, q
    for i in range(dim):
        total += point[i]
    for i in range(dim):
        point[i] = q * point[i] / total if total > 0.0 else q / dim
        missing -= int(point[i])
    for i in range(dim - 1):
        rank = 0
        for j in range(dim):
            gap = point[j] % 1.0 - point[i] % 1.0
            rank += gap > 0.0 or (gap == 0.0 and j < i)
        number = number * (q + 1) + int(point[i]) + (rank < missing)
    return int(bets.numbers[number])


@kernel
def solve(state: FlipState, lanes: Ints) -> None:
    """Work out each lane's p_t by column generation, from the cell of its mean outcome."""
    for lane in lanes:
        past, target = state.past[lane], state.scratch.target
        for i in range(len(target)):
            centre = 1.0 / len(target) if state.bets.is_simplex else 0.5
            target[i] = past[1 + i] / past[0] if past[0] > 0.0 else centre
        if not _generate_columns(state, lane) <= state.bets.slack + LAST_TOLERANCE:
            raise RuntimeError("No forecast that meets the min-max condition was found.")


@inner_kernel
def _generate_columns(state: FlipState, lane: int) -> float:
    """Write the best p_t found, and return its value."""
    bets, own = state.bets, state.scratch
    fixed, least = len(own.costs) - len(own.candidates), math.inf
    for count in range(len(own.candidates)):
        cell = nearest_cell(bets, len(own.factors), own.target)
        for n in range(count):
            if own.candidates[n] == cell:
                return least
        cost, size = loss_at(state, lane, cell, own.target)
        lp.write(cost, own.target, bets.is_simplex, fixed + count, own.columns, own.costs)
        own.candidates[count], own.sizes[count] = cell, size

        value = _mix(own, fixed, fixed + count + 1, bets.is_simplex)
        if value < least:
            least, shares = value, own.solution[fixed : fixed + count + 1]
            _write_forecast(shares, own, state.support[lane], state.probabilities[lane])
        # Stopping at the slack would be valid too, but an attacker would collect it every round.
        if least <= TOLERANCE:
            break
        for i in range(len(own.target)):
            own.target[i] = own.duals[i]
    return least


@inner_kernel
def _mix(own: Scratch, fixed: int, used: int, is_simplex: bool) -> float:
    """Solve the programme on the first `used` columns, and return its value, worked out afresh."""
    columns, costs, solution = own.columns[:used], own.costs[:used], own.solution[:used]
    for attempt in range(2):  # should the warm basis stall, start again from the new column
        if used == fixed + 1 or attempt == 1:
            lp.start(columns, used - 1, is_simplex, own.basis, own.inverse, own.direction)
        fill(solution, 0.0)
        if lp.optimise(columns, costs, own.basis, own.inverse, own.duals, own.direction, solution):
            return lp.pruned_value(solution[fixed:], columns, costs, fixed, is_simplex)
    return math.inf


@inner_kernel
def _write_forecast(shares: Floats, own: Scratch, support: Ints, chances: Floats) -> None:
    """A share is in proportion to p(g) A(g). At most d + 1 are positive."""
    used, total = 0, 0.0
    for n in range(len(shares)):
        if shares[n] > 0.0:
            support[used], chances[used] = own.candidates[n], shares[n] / own.sizes[n]
            total += chances[used]
            used += 1
    for slot in range(len(support)):
        if slot < used:
            chances[slot] /= total
        else:
            support[slot], chances[slot] = support[0], 0.0


def levels_of(stakes: Floats, points: Floats, resolution: int) -> Ints:
    """How many thresholds lie below each stake at each of the `points`: (cells, directions)."""
    values = np.einsum("gi,ni->gn", points, stakes[:, 1:]) + stakes[:, 0]
    return np.ascontiguousarray(thresholds(resolution).searchsorted(values - _TIE))


@dataclass(frozen=True, eq=False)
class NoFlipGains:
    """No expert's weight passes the total, and a round raises the total's log by little.

    So flipping a listed bet on a set S of the n points visited gains at most

        [t (slack r + r^2 / 2) + ln 2B + n ln(1 + o) + |S| ln(1 / o)] / rate,

    for B bets and the larger rate r. An agent's swap is such a flip, plus what they differ by.
    """

    bets: Bets
    resolution: int

    def regret_bound(self, agent: Agent, play: Floats, visits: Visits) -> Floats | None:
        if play.shape[-1] > 2 or ((play > 0) & (play < 1)).any():
            return None
        totals, utility = np.zeros(len(play)), agent.utility
        rows = np.column_stack([utility.intercepts, utility.slopes])
        for lane, (points, counts) in enumerate(zip(visits.points, visits.counts, strict=True)):
            seen = counts > 0
            levels = levels_of(self.bets.stakes, points[seen], self.resolution)
            for action, gain in enumerate(rows[::-1] - rows):
                if (side := play[lane, seen, action] > 0).any():
                    flip = self._flip_bound(visits.rounds, len(side), side.sum())
                    count = counts[seen][side].sum()
                    totals[lane] += self._swap_bound(gain, levels[side], count, flip, visits)
        return totals

    def _flip_bound(self, rounds: int, visited: int, flipped: int) -> float:
        bets, largest = self.bets, max(self.bets.rate, self.bets.side_rate)
        rise = rounds * largest * (bets.slack + LAST_TOLERANCE + largest / 2)
        prior = math.log(2 * len(bets.stakes) * self.resolution)
        prior += visited * math.log1p(bets.odds) - flipped * math.log(bets.odds)
        return (rise + prior) / bets.rate

    def _swap_bound(
        self, gain: Floats, levels: Ints, count: float, flip: float, visits: Visits
    ) -> float:
        """For a swap that earns `gain`, an affine function, on `count` forecasts at `levels`."""
        kind, stakes, c = visits.space.kind, self.bets.stakes, thresholds(self.resolution)
        (least,), (most,) = value_ranges(gain[None, 1:], gain[:1], kind)
        scale, best = most - least, count * max(most, 0.0)  # with no bet's help
        # Of the bets with all those forecasts on one side, the nearest in each direction is best.
        for sign, nearest in ((1, levels.max(0)), (-1, levels.min(0) - 1)):
            if (exists := (nearest >= 0) & (nearest < len(c))).any():
                rest = gain - sign * scale * stakes[exists]
                rest[:, 0] += sign * scale * c[nearest[exists]]
                excess = value_ranges(rest[:, 1:], rest[:, 0], kind)[1].min()
                best = min(best, scale * flip + count * excess)
        return max(float(best), 0.0)


_advance, _solve = fast_call(advance), fast_call(solve)


class HalfspaceForecaster(GridForecaster):
    is_batched = True
    compiled_step = staticmethod(advance)

    def __init__(
        self, space: Space, horizon: int, lanes: int, *, resolution: Resolution = None
    ) -> None:
        root, cap = math.sqrt(horizon), DEFAULT_CAPS[space.freedom]
        wanted = math.ceil(_FINENESS * root)
        asked = min(wanted, cap) if resolution is None else resolution
        most = MAX_RESOLUTIONS[space.freedom]
        q = checks.whole_number(asked, f"The halfspaces' resolution on {space}", 1, most)
        grid, dim = Grid(space, q), space.dim
        self._ticks = grid.listed()
        bets = _bets(grid, self._ticks, root)
        super().__init__(grid, lanes, NoFlipGains(bets, q))
        directions = len(bets.stakes)
        self.settings["bet_count"], self.widest = directions * q, dim + 1
        self.round_cost = space.freedom * (6 + q / 2)
        if q == cap < wanted:
            self.notes.append(f"The resolution is {q}. Without its cap, it would be {wanted}.")
        check_weights(lanes, grid.size * (1 + dim) + 3 * directions * q)
        self.state = FlipState(
            bets,
            sums=np.zeros((lanes, grid.size, 1 + dim)),
            past=np.zeros((lanes, 1 + dim)),
            weights=np.zeros((lanes, 3, directions, q)),
            support=np.zeros((lanes, dim + 1), np.int64),
            probabilities=np.zeros((lanes, dim + 1)),
            scratch=_scratch(space, directions, q),
        )

    def reset(self, lanes: Ints) -> None:
        state = self.state
        state.sums[lanes] = state.past[lanes] = 0.0
        # Half of the prior is on the sets, and half on the sides.
        state.weights[lanes] = 0.25 / self.settings["bet_count"]
        state.weights[lanes, ANY_SET] *= 2
        _solve(state, lanes)

    def forecast(self, lanes: Ints) -> tuple[Ints, Floats]:
        return self._ticks[self.state.support], self.state.probabilities

    def update(self, lanes: Ints, outcomes: Floats) -> None:
        _advance(self.state, lanes, outcomes)

    def branch(self, parents: Ints) -> None:
        own = self.state
        branch_rows(parents, own.sums, own.past, own.weights, own.support, own.probabilities)

    def stored(self) -> Arrays:
        return {name: getattr(self.state, name)[0] for name in ("sums", "past", "weights")}

    def restore(self, stored: Stored) -> None:
        stored.fill("sums", self.state.sums[0], 0, stored.rounds)
        stored.fill("past", self.state.past[0], 0, stored.rounds)
        stored.fill("weights", self.state.weights[0], LEAST_WEIGHT, 1)
        _solve(self.state, np.arange(1))


def _directions(space: Space) -> Floats:
    """Evenly around a plane. Above one, to the neighbours of a point of the grid."""
    if space.freedom == 2:
        return space.fan(np.arange(_DIRECTIONS_ON_A_PLANE) / _DIRECTIONS_ON_A_PLANE)
    steps = itertools.product((-1, 0, 1), repeat=space.dim)
    rows = np.array([step for step in steps if step > (0,) * space.dim], np.float64)
    if not space.is_simplex:
        return rows
    # There, a shift of all the slopes changes nothing. Of x and 1 - x, one is enough.
    stakes = space.stakes(rows[np.ptp(rows, axis=1) > 0])
    values = stakes[:, :1] + stakes[:, 1:]
    return np.array(sorted({min(tuple(row), tuple(1 - row)) for row in values}))


def _bets(grid: Grid, ticks: Ints, root: float) -> Bets:
    space, q = grid.space, grid.resolution
    stakes, points = space.stakes(_directions(space)), ticks / q
    slopes = stakes[:, 1:]
    if space.is_simplex:  # rounding's errors sum to 0, so a shift of the slopes changes nothing
        slopes = slopes - np.median(slopes, axis=1, keepdims=True)
    slack = grid.rounding_radius * float(np.abs(slopes).sum(1).max())
    rates = _RATE / root, _SIDE_RATE / root
    levels = levels_of(stakes, points, q)
    return Bets(space.is_simplex, *rates, _ODDS, slack, stakes, grid.numbers.ravel(), levels)


def _scratch(space: Space, directions: int, q: int) -> Scratch:
    rows, room = space.dim + 1, MOST_CANDIDATES
    columns, costs = lp.fixed_columns(space, room)
    return Scratch(
        factors=np.zeros(q),
        gains=np.zeros(q),
        side_gains=np.zeros(q),
        values=np.zeros(directions),
        target=np.zeros(space.dim),
        candidates=np.zeros(room, np.int64),
        sizes=np.zeros(room),
        solution=np.zeros(len(costs)),
        columns=columns,
        costs=costs,
        basis=np.zeros(rows, np.int64),
        inverse=np.zeros((rows, rows)),
        duals=np.zeros(rows),
        direction=np.zeros(rows),
    )


HALFSPACES = Declaration(
    HalfspaceForecaster,
    "Agents with two actions, but its proof is weak",
    "plane or solid",
    preset="Halfspace",
    preset_dim="plane",
    preset_reward="worst_agent",
    finest=min(MAX_RESOLUTIONS.values()),
)
