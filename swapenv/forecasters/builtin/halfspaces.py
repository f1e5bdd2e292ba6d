"""Beyond the paper: in two and three dimensions, low regret for agents with two actions."""

import itertools
import math

import numpy as np

from swapenv.files.archive import Arrays
from swapenv.forecasters import lp
from swapenv.forecasters.base import BatchForecaster, check_weights
from swapenv.forecasters.bets import flips
from swapenv.forecasters.bets.flips_bound import NoFlipGains, levels_of
from swapenv.forecasters.declaration import Declaration, Resolution
from swapenv.forecasters.stored import Stored
from swapenv.spaces import Grid, Space
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, branch_rows
from swapenv_agents.kernels import pinned

# By the space's freedom. The grid is listed, so these hold it to some tens of thousands of points.
DEFAULT_CAPS = {2: 128, 3: 32}
MAX_RESOLUTIONS = {2: 256, 3: 64}
# Tuned under attack at T = 256. The rates are over sqrt T, and the resolution is times sqrt T.
_RATE, _SIDE_RATE, _ODDS, _FINENESS = 18.0, 8.0, 1.5, 0.75
_DIRECTIONS_ON_A_PLANE = 16

_advance, _solve = pinned(flips.advance), pinned(flips.solve)


class HalfspaceForecaster(BatchForecaster):
    is_batched = True
    compiled_step = staticmethod(flips.advance)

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
        self.state = flips.FlipState(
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
        state.weights[lanes, flips.ANY_SET] *= 2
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
        stored.fill("weights", self.state.weights[0], flips.LEAST_WEIGHT, 1)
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


def _bets(grid: Grid, ticks: Ints, root: float) -> flips.Bets:
    space, q = grid.space, grid.resolution
    stakes, points = space.stakes(_directions(space)), ticks / q
    slopes = stakes[:, 1:]
    if space.is_simplex:  # rounding's errors sum to 0, so a shift of the slopes changes nothing
        slopes = slopes - np.median(slopes, axis=1, keepdims=True)
    slack = grid.rounding_radius * float(np.abs(slopes).sum(1).max())
    rates = _RATE / root, _SIDE_RATE / root
    levels = levels_of(stakes, points, q)
    return flips.Bets(space.is_simplex, *rates, _ODDS, slack, stakes, grid.numbers.ravel(), levels)


def _scratch(space: Space, directions: int, q: int) -> flips.Scratch:
    rows, room = space.dim + 1, flips.MOST_CANDIDATES
    columns, costs = lp.fixed_columns(space, room)
    return flips.Scratch(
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
