"""Numba's cache on disk, made safe against stale entries, damaged files and full disks."""

import contextlib
import functools
import hashlib
import inspect
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

INNER = "is_inner_kernel"  # an attribute of such functions
_CONSTANTS = (int, float, str, tuple, np.generic)


class KernelCache(FunctionCache):
    """The cache only saves time, so none of its faults may stop a run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        _file_digest(inspect.getfile(function))  # now, while the file is what was imported
        self._cache_file: Any = _SealedEntries(self._cache_file)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Numba's own holds a closure's kernels by identity, which no other process shares."""
        return sig, codegen.magic_tuple(), fingerprint(self._py_func)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with contextlib.suppress(OSError):
                self.flush()  # or saving would trip over the same index
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


class _SealedEntries:
    """Numba's files, where each entry holds its own key and a checksum.

    Damaged machine code would crash the process. And numba writes its index before the entry, so
    after a failed write the index can point at an older one.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def flush(self) -> None:
        self._files.flush()

    def save(self, key: Any, data: Any) -> None:
        sealed = dumps((key, data))
        self._files.save(key, (hashlib.sha256(sealed).digest(), sealed))

    def load(self, key: Any) -> Any:
        if (entry := self._files.load(key)) is None:
            return None
        checksum, sealed = entry
        if hashlib.sha256(sealed).digest() != checksum:
            return None
        own_key, data = pickle.loads(sealed)
        return data if own_key == key else None


@functools.cache
def fingerprint(function: Callable[..., Any]) -> str:
    """A digest of all that a kernel is compiled from. Numba itself watches only its own file."""
    parts = [numba.__version__, *_parts(function, set())]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _parts(function: Any, seen: set[Any]) -> Iterator[str]:
    """Its file, its tuples' fields, the constants that it reads, and the same for its callees."""
    seen.add(function)
    yield function.__qualname__ + _file_digest(inspect.getfile(function))
    yield from _tuple_fields(function)
    for name, value in _names_read(function):
        if isinstance(value, _CONSTANTS):
            yield f"{name} = {value!r}"
        elif isinstance(value, np.ndarray):
            yield f"{name} = {value.tolist()}"
        elif _is_compiled(value) and value.__wrapped__ not in seen:
            yield from _parts(value.__wrapped__, seen)
        elif inspect.isfunction(value) and hasattr(value, INNER) and value not in seen:
            yield from _parts(value, seen)


def _is_compiled(value: object) -> bool:
    """Whether it is a kernel or an intrinsic."""
    return type(value).__module__.startswith("numba") and hasattr(value, "__wrapped__")


def _names_read(function: Any) -> Iterator[tuple[str, Any]]:
    """Those that it names, directly, as `module.name`, or from the function around it."""
    names = sorted(set(_names(function.__code__)))
    scopes = [function.__globals__]
    scopes += [vars(scopes[0][name]) for name in names if inspect.ismodule(scopes[0].get(name))]
    yield from ((name, scope[name]) for scope in scopes for name in names if name in scope)
    yield from inspect.getclosurevars(function).nonlocals.items()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _names(inner)


def _tuple_fields(owner: Any) -> Iterator[str]:
    """The fields of the named tuples among `owner`'s annotations, whose order is compiled in."""
    for kind in inspect.get_annotations(owner).values():
        if hasattr(kind, "_fields"):
            yield str(kind._fields)
            yield from _tuple_fields(kind)


@functools.cache
def _file_digest(path: str) -> str:
    # kernels.py sets the compiler's options.
    options = Path(__file__).with_name("kernels.py")
    return hashlib.sha256(Path(path).read_bytes() + options.read_bytes()).hexdigest()
