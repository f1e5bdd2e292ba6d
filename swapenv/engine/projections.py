"""The worst-served agent with two actions above a line, along fixed directions, as a game runs.

Such an agent cares about one stake x(y). Along it the game is on a line, where the worst threshold
is known exactly. So each direction keeps its forecasts in order, with their counts and biases.

A round adds at most 1 to any agent's regret. So a direction that lags the worst by n need not be
looked at again for some n rounds, and the result is still exact.
"""

import functools
from typing import NamedTuple

import numpy as np

from swapenv.core.spaces import Space
from swapenv.engine.cells import padded
from swapenv.engine.worst_agent import count_below, worst_two_action
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, branch_rows
from swapenv_agents.kernels import Stateful, fast_call, inner_kernel, kernel

DIRECTIONS = 48
# Forecasts whose stakes are this close are one to the agent, who cannot put a threshold between.
_SAME = 1e-12
_ROUNDING = 1e-6  # what a ceiling leaves for it


@functools.cache
def fixed_stakes(space: Space, count: int, fanned: bool = False) -> Floats:
    """Along the axes, the diagonal, and `count` more directions: at random, or else `fanned`."""
    axes = np.eye(space.dim)
    diagonals = axes[1:] - axes[:-1] if space.is_simplex else np.ones((1, space.dim))
    if fanned:  # by half steps, and so along none of the halfspaces forecaster's own
        others = space.fan((np.arange(count) + 0.5) / count)
    else:
        others = np.random.default_rng(0).normal(size=(count, space.dim))
    return space.stakes(np.vstack([axes, diagonals, others]))


class Lines(NamedTuple):
    """A ledger's sums, projected.

    Attributes:
        read: (lanes, cells, 1 + d), each cell's count and bias when it was last projected.
        sizes: (lanes, directions), how many distinct stakes have been forecast.
        places: (lanes, directions, room, 1), those stakes in order, and
        sums: (lanes, directions, room, 2), their counts and biases.
        ceilings: (lanes, directions), the most that each one's worst regret can be.
    """

    stakes: Floats
    read: Floats
    sizes: Ints
    places: Floats
    sums: Floats
    ceilings: Floats


class Projections(Stateful):
    """Catches up with a ledger when it is asked, so a search pays only for its last round."""

    def __init__(self, space: Space, lanes: int) -> None:
        stakes = fixed_stakes(space, DIRECTIONS, fanned=space.freedom == 2).copy()
        read, sizes = np.zeros((lanes, 0, 1 + space.dim)), np.zeros((lanes, len(stakes)), np.int64)
        places, sums = (np.zeros((*sizes.shape, 0, width)) for width in (1, 2))
        self._lines = Lines(stakes, read, sizes, places, sums, np.zeros(sizes.shape))

    def clear(self, lanes: Ints) -> None:
        self._lines.read[lanes] = self._lines.sizes[lanes] = self._lines.ceilings[lanes] = 0

    def branch(self, parents: Ints) -> None:
        branch_rows(parents, *self._lines[1:])

    def totals(self, lanes: Ints, points: Floats, by_cell: Floats) -> Floats:
        """The worst agent's total swap regret in each of these lanes."""
        if self._lines.read.shape[1] < points.shape[1]:
            self._lines = self._lines._replace(read=padded(self._lines.read, 1, points.shape[1]))
        totals = np.empty(len(lanes))
        while not _projected_totals(lanes, points, by_cell, self._lines, totals):
            self._grow()
        return totals

    def _grow(self) -> None:
        lines = self._lines
        room = 3 * lines.places.shape[2] // 2 + 16
        checks.memory(
            3 * room * lines.sizes.size,
            f"The worst_agent reward, for {room:,} forecasts along {len(lines.stakes)} directions,",
            "Lower the resolution, the horizon or the number of environments",
        )
        places, sums = padded(lines.places, 2, room), padded(lines.sums, 2, room)
        self._lines = lines._replace(places=places, sums=sums)


@inner_kernel
def _project(point: Floats, now: Floats, lane: int, read: Floats, lines: Lines) -> None:
    """Add what one cell has gained since it was `read` to every direction."""
    for n in range(len(lines.stakes)):
        place, bias = lines.stakes[n, 0], 0.0
        for i in range(len(point)):
            place += lines.stakes[n, 1 + i] * point[i]
            bias += lines.stakes[n, 1 + i] * (now[1 + i] - read[1 + i])
        size, places, sums = lines.sizes[lane, n], lines.places[lane, n, :, 0], lines.sums[lane, n]
        at = count_below(places[:size], place - _SAME)
        if at == size or places[at] > place + _SAME:
            for j in range(size, at, -1):
                places[j], sums[j, 0], sums[j, 1] = places[j - 1], sums[j - 1, 0], sums[j - 1, 1]
            places[at], sums[at, 0], sums[at, 1] = place, 0.0, 0.0
            lines.sizes[lane, n] += 1
        sums[at, 0] += now[0] - read[0]
        sums[at, 1] += bias
        lines.ceilings[lane, n] += now[0] - read[0]
    for i in range(len(read)):
        read[i] = now[i]


@inner_kernel
def _worst(lane: int, lines: Lines) -> float:
    """Look along the direction with the highest ceiling, and then any that could still beat it."""
    ceilings, first, worst = lines.ceilings[lane], 0, 0.0
    for n in range(len(ceilings)):
        first = n if ceilings[n] > ceilings[first] else first
    for step in range(len(ceilings)):
        n = (first + step) % len(ceilings)
        if ceilings[n] >= worst:
            size = lines.sizes[lane, n]
            regret = worst_two_action(lines.places[lane, n, :size], lines.sums[lane, n, :size])[0]
            ceilings[n], worst = regret + _ROUNDING * (1.0 + regret), max(worst, regret)
    return worst


@kernel
def _project_and_total(
    lanes: Ints, points: Floats, by_cell: Floats, lines: Lines, totals: Floats
) -> bool:
    """Return False if the lines need more room. A call with more goes on from there."""
    for index, lane in enumerate(lanes):
        for cell in range(points.shape[1]):
            if by_cell[lane, cell, 0] != lines.read[lane, cell, 0]:
                for size in lines.sizes[lane]:
                    if size == lines.places.shape[2]:
                        return False
                _project(
                    points[lane, cell], by_cell[lane, cell], lane, lines.read[lane, cell], lines
                )
        totals[index] = _worst(lane, lines)
    return True


_projected_totals = fast_call(_project_and_total)
