"""A forecaster's state as it was read from a file, checked as each array is taken up."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swapenv.files.archive import Arrays, Format
from swapenv.spaces import Grid
from swapenv_agents.arrays import Floats, Ints

FORECASTER = Format("forecaster", version=1)
# A sum over the rounds may pass its limit by this share, through rounding.
_ROUNDING = 1e-6
_HUGE = 1e300


@dataclass(frozen=True, eq=False)
class Stored:
    """Kernels trust their arrays, so nothing of a wrong shape or range may reach them."""

    path: Path
    arrays: Arrays
    grid: Grid
    rounds: int

    def take(
        self, name: str, shape: tuple[int, ...], low: float = -_HUGE, high: ArrayLike = _HUGE
    ) -> Floats:
        """The array `name`. A length of -1 in its `shape` stands for any."""
        if name not in self.arrays:
            raise self.damaged(f"it has no {name}")
        array = np.array(self.arrays[name], np.float64, order="C")
        lengths = zip(shape, array.shape, strict=False)
        if array.ndim != len(shape) or any(want not in (-1, got) for want, got in lengths):
            raise self.damaged(f"its {name} has the shape {array.shape}, which does not fit")
        if (array < low).any() or (array > np.multiply(high, 1 + _ROUNDING)).any():
            raise self.damaged(f"its {name} is out of range")
        return array

    def fill(
        self, name: str, target: NDArray[Any], low: float = -_HUGE, high: ArrayLike = _HUGE
    ) -> None:
        target[...] = self.take(name, target.shape, low, high)

    def ticks(self, name: str) -> Ints:
        """Distinct grid points, (n, d)."""
        q, space = self.grid.resolution, self.grid.space
        array = self.take(name, (-1, space.dim), 0, q)
        ticks = array.astype(np.int64)
        is_off = (ticks != array).any() or (space.is_simplex and (ticks.sum(1) != q).any())
        if is_off or len(np.unique(ticks, axis=0)) < len(ticks):
            raise self.damaged(f"its {name} must be distinct points of the grid")
        return ticks

    def damaged(self, flaw: str) -> ValueError:
        return FORECASTER.damaged(self.path, flaw)
