"""The array types that both packages pass around."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Action: TypeAlias = NDArray[np.floating]
Observation: TypeAlias = NDArray[np.float32]


def branch_rows(parents: Ints, *arrays: NDArray[Any]) -> None:
    """In each array, overwrite row n with the row `parents[n]`."""
    for array in arrays:
        array[: len(parents)] = array[parents]


def aligned_empty(*shape: int) -> Floats:
    """An array that starts on a cache line. Vector instructions on NumPy's own straddle two."""
    room = np.empty(math.prod(shape) + 7)
    first = -room.ctypes.data % 64 // 8
    return room[first : first + len(room) - 7].reshape(shape)
