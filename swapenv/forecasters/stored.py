"""A forecaster's state as it was read from a file."""

from dataclasses import dataclass

import numpy as np

from swapenv.files.archive import Format
from swapenv.files.checked import Checked
from swapenv.spaces import Grid
from swapenv_agents.arrays import Ints

FORECASTER = Format("forecaster", version=1)


@dataclass(frozen=True, eq=False)
class Stored(Checked):
    grid: Grid
    rounds: int

    def ticks(self, name: str) -> Ints:
        """Distinct grid points, (n, d)."""
        q, space = self.grid.resolution, self.grid.space
        array = self.take(name, (-1, space.dim), 0, q)
        ticks = array.astype(np.int64)
        is_off = (ticks != array).any() or (space.is_simplex and (ticks.sum(1) != q).any())
        if is_off or len(np.unique(ticks, axis=0)) < len(ticks):
            raise self.damaged(f"its {name} must be distinct points of the grid")
        return ticks
