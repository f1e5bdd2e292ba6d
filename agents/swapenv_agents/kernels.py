"""Compiling the hot loops, and calling them cheaply."""

import contextlib
import copy
import functools
import inspect
from collections.abc import Callable
from typing import Any, Self, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from swapenv_agents.arrays import Floats
from swapenv_agents.kernel_cache import INNER, KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Left unsaid, fastmath would be that of whichever caller happened to be compiled first.
_OPTIONS: dict[str, Any] = {"fastmath": False, "nogil": True, "error_model": "numpy"}
_OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and keep the result on disk where that is possible.

    Kernels take their buffers as arguments and cannot allocate. That lets them run without
    numba's reference counting, which halves the cost of a call.
    """
    return _compile(function)


def summing_kernel(function: Function) -> Function:
    """A `kernel` that may add in any order, which long sums need to use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract"})


def inlined_kernel(function: Function) -> Function:
    """A `kernel` that is written into its callers, since passing it dozens of arrays is slow."""
    return _compile(function, forceinline=True)


def inner_kernel(function: Function) -> Function:
    """A `kernel` for other kernels alone, which spares compiling a way in from Python.

    Called from Python, it runs as plain Python.
    """
    vars(function)[INNER] = True
    return register_jitable(**_OPTIONS)(function)


def fast_call(compiled: Function) -> Function:
    """A kernel as Python should call it when its arguments are named tuples of arrays.

    Numba takes longer to find the types of those than to play a round, so here it finds them once.
    Later calls are not checked: pass C-ordered arrays of the package's own making, never a user's.
    """
    entry: Callable[..., Any] | None = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = _entry_point(compiled, arguments)
        return entry(*arguments)

    return cast(Function, call)


class Stateful:
    """A base for objects that write to their arrays, or to those of their parts.

    A copy of an episode must not share them, which is how `engine/snapshot.py` tells what to copy.
    Ray and joblib unpickle arrays into memory that is read-only, and `fast_call` does not ask.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_writable(state, {}))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copied arrays are writable, so this spares the search for those that are not."""
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin


def _writable(value: Any, done: dict[int, Any]) -> Any:
    """With a copy for each read-only array in it, at any depth. Users' own objects are theirs."""
    if id(value) in done:
        return done[id(value)][1]
    done[id(value)] = value, value  # the first keeps its id from being used again
    result, kind = value, type(value)
    if isinstance(value, np.ndarray):
        result = value if value.flags.writeable else np.array(value)
    elif isinstance(value, tuple):
        parts = [_writable(each, done) for each in value]
        if any(new is not old for new, old in zip(parts, value, strict=True)):
            result = tuple.__new__(kind, parts)
    elif isinstance(value, list):
        value[:] = [_writable(each, done) for each in value]
    elif isinstance(value, dict):
        value.update({key: _writable(each, done) for key, each in value.items()})
    elif isinstance(value, functools.partial):
        result = kind(value.func, *_writable(value.args, done), **value.keywords)
    elif kind.__module__.startswith("swapenv") and not hasattr(kind, "__setstate__"):
        _writable(getattr(value, "__dict__", None), done)
    done[id(value)] = value, result
    return result


def _entry_point(compiled: Any, arguments: tuple[Any, ...]) -> Any:
    if inspect.isfunction(compiled):  # NUMBA_DISABLE_JIT is set
        return compiled
    return compiled.compile(tuple(map(numba.typeof, arguments)))


def _compile(function: Function, **options: Any) -> Function:
    compiled: Any = numba.njit(**_OPTIONS | options)(function)
    if not inspect.isfunction(compiled):  # NUMBA_DISABLE_JIT is not set
        with contextlib.suppress(RuntimeError, OSError):  # no writable folder, or no source file
            compiled._cache = KernelCache(function)
    return cast(Function, compiled)


@kernel
def fill(array: Floats, value: float) -> None:
    """`array[:] = value`, which numba compiles slowly, and to slow code."""
    flat = array.flat
    for n in range(array.size):
        flat[n] = value


@summing_kernel
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def assign(vector: NDArray[Any], values: NDArray[Any]) -> None:
    """`vector[:] = values`, which numba compiles slowly."""
    for i in range(len(vector)):
        vector[i] = values[i]
