"""`ColumnGeneration` in one kernel, for events that are the responses of built-in agents.

Those are so cheap that Python's part of the search would cost several times the rest. The kernel
takes the same steps, and gives up wherever Python's would turn to its second solver.
"""

from typing import NamedTuple

import numpy as np

from swapenv.core.spaces import Grid, round_to_grid
from swapenv.forecasters import lp
from swapenv.forecasters.minmax import TOLERANCE, clip
from swapenv.forecasters.unbiased.listed import sum_over_events
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import Stateful, assign, fast_call, fill, inner_kernel, kernel
from swapenv_agents.responses import BuiltInRules, fill_play


class Room(NamedTuple):
    """`ticks`, `pressures`, `shares` and `play` have a row for each candidate."""

    resolution: int
    is_simplex: bool
    radius: float
    rules: BuiltInRules
    ticks: Ints
    pressures: Floats
    shares: Floats
    point: Floats
    play: Floats
    numbers: Ints
    columns: Floats
    costs: Floats
    basis: Ints
    inverse: Floats
    duals: Floats


class CompiledSearch(Stateful):
    def __init__(self, grid: Grid, rules: BuiltInRules) -> None:
        dim, most = grid.space.dim, 4 * grid.space.dim + 16
        columns, costs = lp.fixed_columns(grid.space, most)
        self._room = Room(
            grid.resolution,
            grid.space.is_simplex,
            grid.rounding_radius,
            rules,
            ticks=np.zeros((most, dim), np.int64),
            pressures=np.zeros((most, dim + 1)),
            shares=np.zeros(len(costs)),
            point=np.zeros((1, dim)),
            play=np.zeros((most, 1, len(rules.coefficients))),
            numbers=np.arange(most),
            columns=columns,
            costs=costs,
            basis=np.zeros(dim + 1, np.int64),
            inverse=np.zeros((dim + 1, dim + 1)),
            duals=np.zeros((2, dim + 1)),
        )

    @staticmethod
    def suits(grid: Grid, events: int) -> bool:
        """Larger problems gain nothing.

        On the simplex, NumPy adds eight numbers or more in another order, which could break a tie.
        """
        return grid.space.dim < (8 if grid.space.is_simplex else 100) and events <= 1000

    def solve(self, by_event: Floats, mean: Floats, last: Ints) -> tuple[Ints, Floats] | None:
        """As `ColumnGeneration.solve`, starting from the `mean` outcome and the `last` support."""
        room = self._room
        if not (count := _call_search(room, by_event, mean, last)):
            return None
        chances = room.shares[:count]
        return room.ticks[:count].copy(), chances / np.add.reduce(chances)

    def memberships(self, ticks: Ints) -> tuple[Floats, Ints]:
        """Those of a support, and their rows, as `ListedWeights.learn` takes them."""
        room = self._room
        _call_respond(ticks, room.resolution, room.rules, room.point, room.play)
        return room.play, room.numbers


@kernel
def _search(room: Room, by_event: Floats, mean: Floats, last: Ints) -> int:
    """Leave the support in `ticks`, and its chances, but for a factor, in `shares`.

    Return its size, or 0 to give up.
    """
    ticks, fixed = room.ticks, len(room.costs) - len(room.ticks)
    round_to_grid(mean, room.resolution, room.is_simplex, ticks[0])
    known, count = 0, 1
    for n in range(min(len(last), len(ticks) - 1)):
        assign(ticks[count], last[n])
        count += _is_new(ticks, count)

    while known < count < len(ticks):
        new, place = slice(known, count), fixed + known
        _respond(ticks[new], room.resolution, room.rules, room.point, room.play[new])
        fill(room.pressures[new], 0.0)
        sum_over_events(
            by_event, room.play, room.numbers[new], room.play[-1, 0], room.pressures[new]
        )
        alone = lp.write_points(
            ticks[new],
            room.resolution,
            room.pressures[new],
            room.is_simplex,
            place,
            room.columns,
            room.costs,
        )
        if alone >= 0:
            assign(ticks[0], ticks[known + alone])
            room.shares[0] = 1.0
            return 1

        solution, first = room.shares[: fixed + count], -1 if known else fixed
        fill(solution, 0.0)
        if not lp.solve(
            room.columns,
            room.costs,
            first,
            room.is_simplex,
            room.basis,
            room.inverse,
            room.duals,
            solution,
        ):
            return 0
        shares = solution[fixed:]
        value = lp.pruned_value(shares, room.columns, room.costs, fixed, room.is_simplex)
        if value - room.radius <= TOLERANCE:
            return _keep_used(room, shares)
        _answer(room, room.duals[0, :-1], ticks[count])
        known, count = count, count + _is_new(ticks, count)
    return 0


@kernel
def _respond(
    ticks: Ints, resolution: int, rules: BuiltInRules, point: Floats, play: Floats
) -> None:
    for n in range(len(ticks)):
        for i in range(ticks.shape[1]):
            point[0, i] = ticks[n, i] / resolution
        fill_play(point, rules, play[n])


@inner_kernel
def _answer(room: Room, worst: Floats, ticks: Ints) -> None:
    total = clip(worst)
    for i in range(len(worst) if room.is_simplex else 0):
        worst[i] /= total
    round_to_grid(worst, room.resolution, room.is_simplex, ticks)


@inner_kernel
def _keep_used(room: Room, shares: Floats) -> int:
    used = 0
    for n in range(len(shares)):
        if shares[n] > 0.0:
            assign(room.ticks[used], room.ticks[n])
            room.shares[used] = shares[n] / room.pressures[n, -1]
            used += 1
    return used


@inner_kernel
def _is_new(ticks: Ints, row: int) -> bool:
    for earlier in range(row):
        differences = 0
        for i in range(ticks.shape[1]):
            differences += ticks[earlier, i] != ticks[row, i]
        if differences == 0:
            return False
    return True


_call_search, _call_respond = fast_call(_search), fast_call(_respond)
