"""Kernels: the hot loops, which numba compiles. `NUMBA_DISABLE_JIT=1` runs them as plain Python.

Numba's own cache notices a change only in a kernel's own file, and not in one that it calls. So
each version of the source gets a cache folder of its own, and those of other versions are deleted.
"""

import functools
import gc
import hashlib
import pickle
import shutil
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import overload
from numpy.typing import NDArray

from swapenv_agents.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's counting of references to arrays doubles the cost of a step. `_nrt` turns it off, and no
# public option does. Every kernel is also correct without it.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": False,
    "no_cfunc_wrapper": True,
}
_settings: Any = numba.config
_settings_lock = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile `function` when Python or another kernel first calls it. It cannot make arrays.

    Numba takes longer to find the types in a named tuple than to play a round. So if an argument
    is one, the first call fixes all the types. Pass such a kernel only C-ordered arrays that the
    package has made, and never a user's.
    """
    return _compiled_on_first_call(function, _OPTIONS)


def long_kernel(function: Function) -> Function:
    """A `kernel` that lets other threads run meanwhile. A short one would only wait for them."""
    return _compiled_on_first_call(function, _OPTIONS | {"nogil": True})


def summing_kernel(function: Function) -> Function:
    """A `long_kernel` that may add in any order, which sums need to use vector instructions."""
    in_any_order = {"nogil": True, "fastmath": {"reassoc", "contract"}}
    return _compiled_on_first_call(function, _OPTIONS | in_any_order)


def inlined_kernel(function: Function) -> Function:
    """A `kernel` that is written into its callers, since passing it a dozen arrays is slow."""
    return _compiled_on_first_call(function, _OPTIONS | {"forceinline": True})


def allocating_kernel(function: Function) -> Function:
    """A `kernel` that may make arrays for its own use, and so costs more to call."""
    return _compiled_on_first_call(function, _OPTIONS | {"_nrt": True})


def _compiled_on_first_call(function: Function, options: Any) -> Function:
    lazy = _LazyKernel(function, options)
    overload(lazy, jit_options=options, strict=False)(lambda *arguments: function)
    return cast(Function, lazy)


class _LazyKernel:
    """Its first call puts the compiled code in its slot `__call__`, so later ones run no Python."""

    __slots__ = ("__call__", "__dict__", "__weakref__")
    __call__: Callable[..., Any]

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        # Read the source now, while it is still what was imported.
        folder = _cache_folder(function.__module__.partition(".")[0])

        def first_call(*arguments: Any) -> Any:
            self.__call__ = _compile(function, options, folder, arguments)
            return self.__call__(*arguments)

        self.__call__ = first_call
        functools.update_wrapper(self, function)


def _compile(
    function: Callable[..., Any], options: dict[str, Any], folder: Path, arguments: tuple[Any, ...]
) -> Any:
    if _settings.DISABLE_JIT:
        return function
    types = tuple(map(numba.typeof, arguments))
    was_collecting = gc.isenabled()
    gc.disable()  # it would take an eighth of the time, and find little
    try:
        dispatcher = _with_cache(function, options, folder)
        for_these_types = dispatcher.compile(types)
    except (OSError, EOFError, pickle.UnpicklingError):  # the cache is damaged, full or forbidden
        shutil.rmtree(folder, ignore_errors=True)
        dispatcher = numba.njit(**options)(function)
        for_these_types = dispatcher.compile(types)
    finally:
        if was_collecting:
            gc.enable()
    if any(hasattr(argument, "_fields") for argument in arguments):
        return for_these_types
    return dispatcher


def _with_cache(function: Callable[..., Any], options: dict[str, Any], folder: Path) -> Any:
    if not folder.is_dir():
        for outdated in set(folder.parent.glob("*")) - {folder}:
            shutil.rmtree(outdated, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
    # If numba could not write there, it would fall back on a folder that all versions share.
    (folder / "writable").touch()
    with _settings_lock:
        usual = _settings.CACHE_DIR
        _settings.CACHE_DIR = str(folder)
        try:
            return numba.njit(cache=True, **options)(function)
        finally:
            _settings.CACHE_DIR = usual


@functools.cache
def _cache_folder(package: str) -> Path:
    """A folder that is named after where `package` lies, and then after its source and ours."""
    home = Path(str(sys.modules[package].__file__)).parent
    source = hashlib.sha256()
    for path in sorted({*home.rglob("*.py"), *Path(__file__).parent.glob("*.py")}):
        source.update(path.read_bytes())
    place = hashlib.sha256(bytes(home))
    caches = Path(_settings.CACHE_DIR or platformdirs.user_cache_dir())
    return caches / "swapenv" / place.hexdigest()[:16] / source.hexdigest()[:16]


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
