"""`halfspaces`: in two and three dimensions, low regret for agents with two actions.

A bet f(y) = x(y) - c has three weights. One is the total of the experts for all sets of grid
points, each point flipped with the prior odds o. The others flip a whole side of the bet. With
a_b(g) the weight of those who flip g, times their rates, p_t holds down

    max_y  sum_g p(g) sum_b a_b(g) (-sign f_b(g)) f_b(y):

to 0 where column generation can, and always to `slack` times the mean of sum_b a_b(g).
"""

import math
from typing import NamedTuple

import numpy as np

from swapenv.core.spaces import Grid, Space, round_to_grid
from swapenv.core.state import Limits, Stored
from swapenv.forecasters import lp
from swapenv.forecasters.base import GridForecaster, check_weights
from swapenv.forecasters.bets.factors import fill_factors
from swapenv.forecasters.bets.flips import Bets, NoFlipGains
from swapenv.forecasters.declaration import Declaration, Resolution
from swapenv.forecasters.minmax import LAST_TOLERANCE, NO_SOLUTION, TOLERANCE
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import fill, kernel, long_kernel, summing_kernel
from swapenv_agents.utility import evaluate

ANY_SET, UPPER_SIDE, LOWER_SIDE = range(3)
# The weights sum to 1. One that is held up at this is larger than its due, which the proof allows.
LEAST_WEIGHT = 1e-150
MOST_CANDIDATES = 64
# By the space's freedom. The grid is listed, so these hold it to some tens of thousands of points.
DEFAULT_CAPS = {2: 128, 3: 32}
MAX_RESOLUTIONS = {2: 256, 3: 64}
_FINENESS = 0.75  # the resolution over sqrt T, as tuned under attack at T = 256


class FlipState(NamedTuple):
    """The experts' weights, and p_t.

    Attributes:
        sums: (envs, cells, 1 + d), the sums of p_t(g), and of p_t(g) y_t.
        past: (envs, 1 + d), the number of outcomes so far, and their sum.
        weights: (envs, 3, directions, q).
        support, probs: (envs, d + 1, d) and (envs, d + 1), the ticks and the probabilities of p_t.
    """

    sums: Floats
    past: Floats
    weights: Floats
    support: Ints
    probs: Floats


class FlipWorkspace(NamedTuple):
    """Arrays to work in.

    Attributes:
        flips, gains, side_gains: (q,), for the bets of one direction.
        values: (directions,), an outcome's stakes.
        pressure: (d,).
    """

    flips: Floats
    gains: Floats
    side_gains: Floats
    values: Floats
    pressure: Floats
    programme: lp.Programme


@kernel
def _cell_of(bets: Bets, ticks: Ints) -> int:
    """A grid point's place in `Grid.listed`."""
    place = 0
    for i in range(len(ticks) - bets.is_simplex):
        place = place * (bets.resolution + 1) + ticks[i]
    return int(bets.numbers[place])


@kernel
def _learn(
    bets: Bets, state: FlipState, workspace: FlipWorkspace, indices: Ints, outcomes: Floats
) -> None:
    """Score each p_t against its outcome."""
    for index in indices:
        outcome = outcomes[index]
        weights = state.weights[index]
        evaluate(bets.stakes, outcome, workspace.values)
        for slot in range(state.probs.shape[1]):
            prob = state.probs[index, slot]
            if prob > 0.0:
                cell = _cell_of(bets, state.support[index, slot])
                _reweigh(bets, weights, state.sums[index, cell], cell, prob, workspace)
                _add(state.sums[index, cell], prob, outcome)
        _add(state.past[index], 1.0, outcome)
        _normalise(weights)


@kernel
def _add(sums: Floats, prob: float, outcome: Floats) -> None:
    sums[0] += prob
    for i in range(len(outcome)):
        sums[1 + i] += prob * outcome[i]


@kernel
def _fill_flips(
    stakes: Floats, n: int, sums: Floats, level: int, rate: float, odds: float, flips: Floats
) -> None:
    """For each bet of direction n, the chance that its any-set experts flip a cell with `sums`."""
    total = 0.0
    for i in range(len(sums)):
        total += stakes[n, i] * sums[i]
    fill_factors(sums[0], total, rate, flips)
    for j in range(len(flips)):
        towards = odds if j < level else odds * flips[j]
        against = flips[j] if j < level else 1.0
        flips[j] = towards / (towards + against)


@kernel
def _reweigh(
    bets: Bets, weights: Floats, sums: Floats, cell: int, prob: float, workspace: FlipWorkspace
) -> None:
    """Pay the experts who flip one point of p_t. The workspace holds the outcome's stakes."""
    flips, gains, side_gains, values, _, _ = workspace
    for n in range(len(values)):
        level = bets.levels[cell, n]
        _fill_flips(bets.stakes, n, sums, level, bets.rate, bets.odds, flips)
        fill_factors(prob, prob * values[n], bets.rate, gains)
        fill_factors(prob, prob * values[n], bets.side_rate, side_gains)
        for j in range(level):  # the bet is taken here, so flipping it gains c - x(y)
            weights[ANY_SET, n, j] *= 1.0 - flips[j] + flips[j] / gains[j]
            weights[UPPER_SIDE, n, j] /= side_gains[j]
        for j in range(level, len(flips)):
            weights[ANY_SET, n, j] *= 1.0 - flips[j] + flips[j] * gains[j]
            weights[LOWER_SIDE, n, j] *= side_gains[j]


@summing_kernel
def _normalise(weights: Floats) -> None:
    flat = weights.flat
    total = 0.0
    for n in range(weights.size):
        total += flat[n]
    scale = 1.0 / total
    for n in range(weights.size):
        flat[n] = max(flat[n] * scale, LEAST_WEIGHT)


@summing_kernel
def loss_at(
    bets: Bets, weights: Floats, sums: Floats, cell: int, flips: Floats, pressure: Floats
) -> tuple[float, float]:
    """The loss at a cell is cost - <pressure, y>. Fill `pressure`, and return the cost and A."""
    fill(pressure, 0.0)
    cost = 0.0
    size = 0.0
    for n in range(len(bets.stakes)):
        level = bets.levels[cell, n]
        _fill_flips(bets.stakes, n, sums, level, bets.rate, bets.odds, flips)
        push = 0.0
        moment = 0.0
        for j in range(len(flips)):
            sign = 1.0 if j < level else -1.0
            side = weights[UPPER_SIDE, n, j] if j < level else weights[LOWER_SIDE, n, j]
            weight = bets.rate * weights[ANY_SET, n, j] * flips[j] + bets.side_rate * side
            size += weight
            push += sign * weight
            moment += sign * weight * (j + 0.5)
        cost += moment / len(flips) - push * bets.stakes[n, 0]
        for i in range(len(pressure)):
            pressure[i] += push * bets.stakes[n, 1 + i]
    return cost, size


@long_kernel
def _solve(bets: Bets, state: FlipState, workspace: FlipWorkspace, indices: Ints) -> bool:
    """Work out each p_t by column generation. Return whether all meet the min-max condition."""
    flips, _, _, _, pressure, programme = workspace
    target = programme.worst
    dim = len(target)
    for index in indices:
        # The first candidate is the cell of the mean outcome.
        rounds = state.past[index, 0]
        centre = 1.0 / dim if bets.is_simplex else 0.5
        for i in range(dim):
            target[i] = state.past[index, 1 + i] / rounds if rounds > 0.0 else centre
        least = math.inf
        for count in range(len(programme.ticks)):
            guesses = programme.ticks[count : count + 1]
            round_to_grid(target, bets.resolution, bets.is_simplex, guesses[0])
            if lp.enlist(programme.ticks, count, guesses) == count:
                break
            cell = _cell_of(bets, guesses[0])
            cost, size = loss_at(
                bets, state.weights[index], state.sums[index, cell], cell, flips, pressure
            )
            lp.price(programme, count, cost, pressure, size)
            least = lp.solve(programme, count + 1, least)
            # Stopping at the slack would be valid, but an attacker would collect it every round.
            if least <= TOLERANCE:
                break
        if not least <= bets.slack + LAST_TOLERANCE:
            return False
        fill(state.probs[index], 0.0)
        lp.write_support(programme, state.support[index], state.probs[index])
    return True


class HalfspaceForecaster(GridForecaster):
    is_batched = True
    unsaved = ("support", "probs")
    state: FlipState

    def __init__(
        self, space: Space, horizon: int, num_envs: int, *, resolution: Resolution = None
    ) -> None:
        cap = DEFAULT_CAPS[space.freedom]
        wanted = math.ceil(_FINENESS * math.sqrt(horizon))
        asked = min(wanted, cap) if resolution is None else resolution
        most = MAX_RESOLUTIONS[space.freedom]
        q = checks.whole_number(asked, f"The halfspaces' resolution on {space}", 1, most)
        grid = Grid(space, q)
        self.bets = Bets.on_grid(grid, horizon)
        super().__init__(grid, num_envs, NoFlipGains(self.bets))
        dim = space.dim
        directions = len(self.bets.stakes)
        self.settings["bet_count"] = directions * q
        self.widest = dim + 1
        self.round_cost = space.freedom * (6 + q / 2)
        if q == cap < wanted:
            self.notes.append(f"The resolution is {q}. Without its cap, it would be {wanted}.")
        check_weights(num_envs, grid.size * (1 + dim) + 3 * directions * q)
        self._some_point = grid.nearest(space.centre)
        self.workspace = FlipWorkspace(
            flips=np.zeros(q),
            gains=np.zeros(q),
            side_gains=np.zeros(q),
            values=np.zeros(directions),
            pressure=np.zeros(dim),
            programme=lp.Programme.empty(dim, space.is_simplex, MOST_CANDIDATES),
        )
        self.state = FlipState(
            sums=np.zeros((num_envs, grid.size, 1 + dim)),
            past=np.zeros((num_envs, 1 + dim)),
            weights=np.zeros((num_envs, 3, directions, q)),
            support=np.zeros((num_envs, dim + 1, dim), np.int64),
            probs=np.zeros((num_envs, dim + 1)),
        )

    def start(self, indices: Ints) -> None:
        # Half of the prior is on the sets, and half on the sides.
        self.state.weights[indices] = 0.25 / self.settings["bet_count"]
        self.state.weights[indices, ANY_SET] *= 2
        self.state.support[indices] = self._some_point  # for the slots that have no chance
        self._solve(indices)

    def forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        return self.state.support / self.grid.resolution, self.state.probs

    def update(self, indices: Ints, outcomes: Floats) -> None:
        _learn(self.bets, self.state, self.workspace, indices, outcomes)
        self._solve(indices)

    def limits(self, rounds: int) -> Limits:
        return {"sums": (0, rounds), "past": (0, rounds), "weights": (LEAST_WEIGHT, 1)}

    def resume(self, stored: Stored) -> None:
        rounds, *totals = self.state.past[0]
        stored.take("past", (1 + self.space.dim,), 0, rounds)
        if rounds:
            stored.check_point("mean outcome", np.array(totals) / rounds)
        self._solve(np.arange(1))

    def _solve(self, indices: Ints) -> None:
        if not _solve(self.bets, self.state, self.workspace, indices):
            raise RuntimeError(NO_SOLUTION)


HALFSPACES = Declaration(
    HalfspaceForecaster,
    "Agents with two actions, but its proof is weak",
    "plane or solid",
    preset="Halfspace",
    preset_dim="plane",
    preset_reward="worst_agent",
    finest=min(MAX_RESOLUTIONS.values()),
)
