"""The points that are forecast, numbered, with every agent's response to each."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.base import BatchForecaster
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, branch_rows
from swapenv_agents.kernels import Stateful, kernel
from swapenv_agents.responses import AgentBatch, Player, responder

Array = TypeVar("Array", bound=NDArray[Any])


def padded(array: Array, axis: int, size: int) -> Array:
    """`array`, lengthened with zeros to at least `size` along `axis`."""
    if array.shape[axis] >= size:
        return array
    widths = [(0, 0)] * array.ndim
    widths[axis] = (0, size - array.shape[axis])
    return np.pad(array, widths)  # type: ignore[return-value]


class CellTable(NamedTuple):
    """Points with the responses to them, so that kernels only look those up.

    Attributes:
        points: (lanes, cells, d).
        responses: (lanes, cells, actions), the probability of every action of every agent.
        starts: (agents + 1,). Agent n owns the actions from starts[n] up to starts[n + 1].
    """

    points: Floats
    responses: Floats
    starts: Ints


class Cells(Stateful, ABC):
    """Keeps the `table`, which starts with these `points` (cells, d) in every lane.

    Attributes:
        rounding_radius: the grid's, or 0 off a grid.
        is_line_grid: whether the cells are a whole line, in order.
    """

    rounding_radius = 0.0
    is_line_grid = False

    def __init__(self, space: Space, agents: Sequence[Player], lanes: int, points: Floats) -> None:
        self.space, self.agents = space, tuple(agents)
        self._respond = respond = AgentBatch([responder(agent) for agent in agents])
        self._check_room(lanes, len(points))
        every = (lanes, 1, 1)
        self.table = CellTable(
            np.tile(points, every), np.tile(respond(points), every), respond.starts
        )

    @abstractmethod
    def locate(self, lanes: Ints, support: NDArray[Any]) -> Ints:
        """The cells (lanes, s) of the `support` (lanes, s, d) that a forecaster gave."""

    def count(self, lane: int) -> int:
        """How many of the table's cells a lane uses."""
        return int(self.table.points.shape[1])

    def clear(self, lanes: Ints) -> None:
        """Start an episode in these lanes."""

    def branch(self, parents: Ints) -> None:
        branch_rows(parents, self.table.points, self.table.responses)

    def _check_room(self, lanes: int, cells: int) -> None:
        """For the table, and for the sums that a ledger keeps by cell and by action."""
        dim, starts = self.space.dim, self._respond.starts
        actions, most = int(starts[-1]), int(np.diff(starts).max())
        checks.memory(
            lanes * (cells * (actions + 1 + 4 * dim) + actions * (2 * most + 2 + dim)),
            f"The tables for {lanes * cells:,} grid point(s) and {actions:,} actions",
            "Lower the resolution, the horizon, or the number of actions or of environments",
        )


class ListedCells(Cells):
    """A whole grid, in the order of `Grid.listed`."""

    def __init__(self, grid: Grid, agents: Sequence[Player], lanes: int) -> None:
        super().__init__(grid.space, agents, lanes, grid.listed() / grid.resolution)
        self.rounding_radius, self.is_line_grid = grid.rounding_radius, grid.space.is_line
        self._grid = grid

    def locate(self, lanes: Ints, support: Ints) -> Ints:
        cells, free = support[:, :, 0].copy(), self.space.freedom
        if free > 1:
            cells[:] = self._grid.numbers[tuple(np.moveaxis(support, 2, 0)[:free])]
        return cells

    def branch(self, parents: Ints) -> None:
        """Do nothing: all lanes have the same table."""


class VisitedCells(Cells):
    """Each lane numbers the grid points that it meets. The table is replaced as it grows."""

    def __init__(self, grid: Grid, agents: Sequence[Player], lanes: int) -> None:
        super().__init__(grid.space, agents, lanes, grid.space.centre[None])
        self.rounding_radius, self._resolution = grid.rounding_radius, grid.resolution
        self._numbers: dict[int, dict[bytes, int]] = {}
        self._key = np.dtype((np.void, 8 * grid.space.dim))  # a point's ticks, as bytes

    def locate(self, lanes: Ints, support: Ints) -> Ints:
        if len(support) == 1:
            return np.array([self._number(0, support[0])])
        cells = support[:, :, 0].copy()
        for lane in lanes.tolist():
            cells[lane] = self._number(lane, support[lane])
        return cells

    def count(self, lane: int) -> int:
        return len(self._numbers[lane])

    def clear(self, lanes: Ints) -> None:
        self._numbers |= {lane: {} for lane in lanes.tolist()}

    def branch(self, parents: Ints) -> None:
        self._numbers = dict(enumerate(dict(self._numbers[n]) for n in parents.tolist()))
        super().branch(parents)

    def _number(self, lane: int, ticks: Ints) -> list[int]:
        numbers = self._numbers[lane]
        known = len(numbers)
        keys: list[Any] = np.ascontiguousarray(ticks).view(self._key).ravel().tolist()
        cells = [numbers.setdefault(key, len(numbers)) for key in keys]
        if len(numbers) > known:
            points, responses, starts = self.table
            if len(numbers) > points.shape[1]:
                self._check_room(len(points), 2 * len(numbers))
                points = padded(points, 1, 2 * len(numbers))
                responses = padded(responses, 1, 2 * len(numbers))
                self.table = CellTable(points, responses, starts)
            for slot, cell in enumerate(cells):
                if cell >= known:
                    _place(ticks, slot, self._resolution, points, lane, cell)
            new = lane, slice(known, len(numbers))
            self._respond.fill(points[new], responses[new])
        return cells


@kernel
def _place(ticks: Ints, slot: int, resolution: int, points: Floats, lane: int, cell: int) -> None:
    for i in range(ticks.shape[1]):
        points[lane, cell, i] = ticks[slot, i] / resolution


class OneCell(Cells):
    """Off a grid no forecast recurs, so each takes the place of the last.

    Attributes:
        rules: the agents', if a kernel can follow them all.
    """

    def __init__(self, space: Space, agents: Sequence[Player], lanes: int) -> None:
        super().__init__(space, agents, lanes, space.centre[None])
        self.rules = None if self._respond.others else self._respond.rules

    def locate(self, lanes: Ints, support: Floats) -> Ints:
        self.table.points[lanes] = support[lanes]
        self.table.responses[lanes, 0] = self._respond(support[lanes, 0])
        return np.zeros((len(support), 1), np.int64)


def cells_for(forecaster: BatchForecaster, agents: Sequence[Player]) -> Cells:
    grid, lanes = forecaster.grid, forecaster.lanes
    if grid is None:
        return OneCell(forecaster.space, agents, lanes)
    if grid.space.is_line or forecaster.compiled_step or forecaster.spans_grid:
        return ListedCells(grid, agents, lanes)
    return VisitedCells(grid, agents, lanes)
