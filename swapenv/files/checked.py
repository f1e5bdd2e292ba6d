"""A stored state's arrays, checked as each is taken up."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swapenv.files.archive import Arrays, Format
from swapenv_agents.arrays import Floats, Ints

# A sum over the rounds may pass its limit by this share, through rounding.
_ROUNDING = 1e-6
_HUGE = 1e300


@dataclass(frozen=True, eq=False)
class Checked:
    """Kernels trust their arrays, so nothing of a wrong shape or range may reach them."""

    format: Format
    path: Path
    arrays: Arrays

    def take(
        self, name: str, shape: tuple[int, ...], low: float = -_HUGE, high: ArrayLike = _HUGE
    ) -> Floats:
        """The array `name`. A length of -1 in its `shape` stands for any."""
        array = np.array(self._shaped(name, shape), np.float64, order="C")
        if (array < low).any() or (array > np.multiply(high, 1 + _ROUNDING)).any():
            raise self.damaged(f"its {name} is out of range")
        return array

    def whole(self, name: str, shape: tuple[int, ...], low: int, high: int) -> Ints:
        """The same for whole numbers, which stay exact."""
        array = self._shaped(name, shape)
        if array.dtype.kind != "i" or (array < low).any() or (array > high).any():
            raise self.damaged(f"its {name} is out of range")
        return np.array(array, np.int64, order="C")

    def fill(
        self, name: str, target: NDArray[Any], low: float = -_HUGE, high: ArrayLike = _HUGE
    ) -> None:
        target[...] = self.take(name, target.shape, low, high)

    def damaged(self, flaw: str) -> ValueError:
        return self.format.damaged(self.path, flaw)

    def _shaped(self, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
        if name not in self.arrays:
            raise self.damaged(f"it has no {name}")
        array = self.arrays[name]
        lengths = zip(shape, array.shape, strict=False)
        if array.ndim != len(shape) or any(want not in (-1, got) for want, got in lengths):
            raise self.damaged(f"its {name} has the shape {array.shape}, which does not fit")
        return array
