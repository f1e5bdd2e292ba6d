"""The grid points that games visit, numbered, with every agent's response to each."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from swapenv.spaces import Grid
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.responses import Agent, responses

Array = TypeVar("Array", bound=NDArray[Any])


def padded(array: Array, axis: int, size: int) -> Array:
    """`array`, lengthened with zeros to at least `size` along `axis`."""
    if array.shape[axis] >= size:
        return array
    widths = [(0, 0)] * array.ndim
    widths[axis] = (0, size - array.shape[axis])
    return np.pad(array, widths)  # type: ignore[return-value]


class Cells:
    """A table of grid points, so that each response is computed once and kernels only look it up.

    A line is listed in order. A larger grid is never listed: each lane numbers the points that it
    meets, and the table grows.

    Attributes:
        points: (lanes, cells, d).
        responses: (lanes, cells, actions), the probability of every action of every agent.
        starts: (agents + 1,). Agent n owns the actions from starts[n] up to starts[n + 1].
    """

    def __init__(self, grid: Grid, agents: Sequence[Agent], lanes: int) -> None:
        self.grid = grid
        self.agents = tuple(agents)
        self.starts: Ints = np.cumsum([0] + [agent.utility.action_count for agent in agents])
        self._is_listed = grid.space.is_line
        self._numbers: list[dict[bytes, int]] = [{} for _ in range(lanes)]
        points = grid.line() if self._is_listed else grid.space.centre[None]
        self.points: Floats = np.tile(points, (lanes, 1, 1))
        self.responses: Floats = np.tile(self._respond(points), (lanes, 1, 1))

    def for_new_episode(self) -> "Cells":
        """The same table if it is listed, and otherwise an empty one."""
        return self if self._is_listed else Cells(self.grid, self.agents, len(self._numbers))

    def locate(self, ticks: Ints) -> Ints:
        """The cells (lanes, s) of the grid points with these `ticks` (lanes, s, d)."""
        if self._is_listed:
            return np.ascontiguousarray(ticks[:, :, 0])
        return np.array([[self._cell(lane, at) for at in row] for lane, row in enumerate(ticks)])

    def _cell(self, lane: int, ticks: Ints) -> int:
        numbers, key = self._numbers[lane], ticks.tobytes()
        if key not in numbers:
            cell = numbers[key] = len(numbers)
            if cell == self.points.shape[1]:
                self.points = padded(self.points, 1, 2 * cell)
                self.responses = padded(self.responses, 1, 2 * cell)
            self.points[lane, cell] = ticks / self.grid.resolution
            self.responses[lane, cell] = self._respond(self.points[lane, cell, None])[0]
        return numbers[key]

    def _respond(self, points: Floats) -> Floats:
        return np.concatenate([responses(agent, points) for agent in self.agents], axis=-1)
