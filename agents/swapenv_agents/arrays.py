"""The array types that both packages pass around, and a few tools for arrays."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Action: TypeAlias = NDArray[np.floating]
Observation: TypeAlias = NDArray[np.float32]
Array = TypeVar("Array", bound=NDArray[Any])


class Writable:
    """A base for objects that write to their own arrays.

    Ray and joblib unpickle arrays into memory that is read-only, and kernels do not check that.
    """

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        for name, value in attributes.items():
            vars(self)[name] = map_arrays(_writable, value)


def _writable(array: NDArray[Any]) -> NDArray[Any]:
    return array if array.flags.writeable else np.array(array)


def map_arrays(function: Callable[[NDArray[Any]], NDArray[Any]], value: Any) -> Any:
    """Apply `function` to an array, or to each array in a named tuple, at any depth."""
    if isinstance(value, np.ndarray):
        return function(value)
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make([map_arrays(function, each) for each in value])
    return value


def padded(array: Array, axis: int, size: int) -> Array:
    """`array`, lengthened with zeros to at least `size` along `axis`."""
    if array.shape[axis] >= size:
        return array
    widths = [(0, 0)] * array.ndim
    widths[axis] = (0, size - array.shape[axis])
    return cast(Array, np.pad(array, widths))


def aligned_zeros(*shape: int) -> Floats:
    """An array that starts on a cache line. Vector instructions on NumPy's own straddle two."""
    size = math.prod(shape)
    memory = np.zeros(size + 7)
    first = -memory.ctypes.data % 64 // 8
    return memory[first : first + size].reshape(shape)
