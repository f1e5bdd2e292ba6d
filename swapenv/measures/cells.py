"""The grid points that games visit, numbered, with every agent's response to each."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from swapenv.spaces import Grid
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, branch_rows
from swapenv_agents.batch import AgentBatch
from swapenv_agents.kernels import Writable
from swapenv_agents.player import Player
from swapenv_agents.responses import responder

Array = TypeVar("Array", bound=NDArray[Any])


def padded(array: Array, axis: int, size: int) -> Array:
    """`array`, lengthened with zeros to at least `size` along `axis`."""
    if array.shape[axis] >= size:
        return array
    widths = [(0, 0)] * array.ndim
    widths[axis] = (0, size - array.shape[axis])
    return np.pad(array, widths)  # type: ignore[return-value]


class CellTable(NamedTuple):
    """Grid points with the responses to them, so that kernels only look those up.

    Attributes:
        points: (lanes, cells, d).
        responses: (lanes, cells, actions), the probability of every action of every agent.
        starts: (agents + 1,). Agent n owns the actions from starts[n] up to starts[n + 1].
    """

    points: Floats
    responses: Floats
    starts: Ints


class Cells(Writable):
    """Keeps the `table`, in which each response is computed once.

    A line is listed in order, and so is a grid that a compiled step needs listed. Otherwise each
    lane numbers the points that it meets, and the table is replaced as it grows.
    """

    def __init__(
        self, grid: Grid, agents: Sequence[Player], lanes: int, is_listed: bool = False
    ) -> None:
        self.grid = grid
        self.agents = tuple(agents)
        self.is_listed = is_listed or grid.space.is_line
        self._respond = respond = AgentBatch([responder(agent) for agent in agents])
        self._numbers: dict[int, dict[bytes, int]] = {}
        self._check_room(lanes, grid.size if self.is_listed else 1)
        points = grid.listed() / grid.resolution if self.is_listed else grid.space.centre[None]
        every = (lanes, 1, 1)
        self.table = CellTable(
            np.tile(points, every), np.tile(respond(points), every), respond.starts
        )

    def count(self, lane: int) -> int:
        """How many of the table's cells a lane uses."""
        return self.grid.size if self.is_listed else len(self._numbers[lane])

    def clear(self, lanes: Ints) -> None:
        if not self.is_listed:
            self._numbers |= {lane: {} for lane in lanes.tolist()}

    def branch(self, parents: Ints) -> None:
        if not self.is_listed:
            self._numbers = dict(enumerate(dict(self._numbers[n]) for n in parents.tolist()))
            branch_rows(parents, self.table.points, self.table.responses)

    def locate(self, lanes: Ints, ticks: Ints) -> Ints:
        """The cells (lanes, s) of the grid points with these `ticks` (lanes, s, d)."""
        cells, free = ticks[:, :, 0].copy(), self.grid.space.freedom
        if self.is_listed and free > 1:
            cells[:] = self.grid.numbers[tuple(np.moveaxis(ticks, 2, 0)[:free])]
        if not self.is_listed:
            for lane in lanes.tolist():
                cells[lane] = self._number(lane, ticks[lane])
        return cells

    def _check_room(self, lanes: int, cells: int) -> None:
        """For the table, and for the sums that a ledger keeps by cell and by action."""
        dim, starts = self.grid.space.dim, self._respond.starts
        actions, most = int(starts[-1]), int(np.diff(starts).max())
        checks.memory(
            lanes * (cells * (actions + 1 + 4 * dim) + actions * (2 * most + 2 + dim)),
            f"The tables for {lanes * cells:,} grid point(s) and {actions:,} actions",
            "Lower the resolution, the horizon, or the number of actions or of environments",
        )

    def _number(self, lane: int, ticks: Ints) -> list[int]:
        numbers = self._numbers[lane]
        known = len(numbers)
        cells = [numbers.setdefault(point.tobytes(), len(numbers)) for point in ticks]
        if len(numbers) > known:
            points, responses, starts = self.table
            if len(numbers) > points.shape[1]:
                self._check_room(len(points), 2 * len(numbers))
                points = padded(points, 1, 2 * len(numbers))
                responses = padded(responses, 1, 2 * len(numbers))
                self.table = CellTable(points, responses, starts)
            points[lane, cells] = ticks / self.grid.resolution
            new = slice(known, len(numbers))
            responses[lane, new] = self._respond(points[lane, new])
        return cells
