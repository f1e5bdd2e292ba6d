"""The cells in which a guard may put a forecast."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from swapenv.core.spaces import Grid, Space, count_below
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import kernel

CELL_COUNT = 128


class Axis(NamedTuple):
    """The cells of one coordinate, in order. They cover [0, 1], and each holds its point."""

    points: Floats
    lower: Floats
    upper: Floats

    @property
    def reach(self) -> Floats:
        """From each point to the further edge of its cell."""
        reach: Floats = np.maximum(self.points - self.lower, self.upper - self.points)
        return reach


class Partition(Protocol):
    """A cell of the space is a cell of the `axis` for each coordinate. Their numbers are ticks."""

    @property
    def space(self) -> Space: ...

    @property
    def axis(self) -> Axis: ...

    def ticks(self, point: Floats) -> Ints:
        """Of a cell that holds `point`."""
        ...

    def points(self, ticks: Ints) -> Floats:
        """What is published for these cells, (..., d)."""
        ...


class ArcsinePartition:
    """Cells of equal width in arcsin(sqrt p), so that noise spans equally many everywhere."""

    def __init__(self, space: Space) -> None:
        edges = np.sin(np.linspace(0, np.pi / 2, CELL_COUNT + 1)) ** 2
        edges[CELL_COUNT // 2] = 0.5
        self.space = space
        self.axis = Axis((edges[:-1] + edges[1:]) / 2, edges[:-1], edges[1:])

    def ticks(self, point: Floats) -> Ints:
        return self.axis.lower.searchsorted(point, side="right") - 1

    def points(self, ticks: Ints) -> Floats:
        points = self.axis.points[ticks]
        return points / points.sum(-1, keepdims=True) if self.space.is_simplex else points


@dataclass(frozen=True, eq=False)
class GridPartition:
    """Around the points of an environment's grid."""

    grid: Grid
    axis: Axis

    @classmethod
    def of(cls, grid: Grid) -> "GridPartition":
        points = np.arange(grid.resolution + 1) / grid.resolution
        radius = grid.rounding_radius
        return cls(grid, Axis(points, (points - radius).clip(0, 1), (points + radius).clip(0, 1)))

    @property
    def space(self) -> Space:
        return self.grid.space

    def ticks(self, point: Floats) -> Ints:
        return self.grid.nearest(point)

    def points(self, ticks: Ints) -> Floats:
        return self.axis.points[ticks]


@kernel
def cell_of(axis: Axis, chance: float) -> int:
    """On a line: the last cell that starts at or below `chance`."""
    return max(count_below(axis.lower, np.nextafter(chance, 2.0)) - 1, 0)
