"""Digests of the user's code and files, so that no result is reused once those have changed.

A function or a class counts as it stands in memory, with all that it refers to. Its module counts
too, as a whole and with the user's other modules that it imports. A script or a notebook does not,
since it also holds the calls that run it.

Checkpoints hold these digests, so a change in how they are made needs a new version of that format.
"""

import contextlib
import dis
import functools
import hashlib
import inspect
import os
import random
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from swapenv.core.modules import file_of, is_ours, is_users, module_texts
from swapenv.core.source import is_file
from swapenv.forecasters.custom import import_named
from swapenv.forecasters.learned import is_policy, policy_files
from swapenv.forecasters.registry import declaration_of

POLICY_FILE = "a policy's file"

_PLAIN = (str, bytes, int, float, complex, type(None), np.generic)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


@dataclass
class Sources:
    """Digests, each under the name of what it is a digest of.

    Attributes:
        fixed: of modules and policies' files, which playing never changes.
        values: of what is in memory, and of other files. Playing may change some, such as a log.
    """

    fixed: dict[str, str] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)

    @property
    def digests(self) -> dict[str, str]:
        return self.fixed | self.values

    def add(
        self, forecaster: object, options: Mapping[str, Any] | None, agents: Iterable[object] = ()
    ) -> None:
        """Take in all that the user has put into a forecaster and its agents."""
        options = options or {}
        for path in policy_files(forecaster, options):
            self.add_file(path)
        for name, value in options.items():
            if isinstance(value, str | os.PathLike) and is_file(os.fspath(value)):
                _extend(self.values, f"the file of the option {name}", _file_digest(Path(value)))

        named = [forecaster]
        if declaration_of(forecaster):
            named = [options.get("model"), *(options.get("events") or ())]
        code = [*named, *options.values(), *dict.fromkeys(map(type, agents))]
        for each in named:
            if isinstance(each, str) and ":" in each and not is_policy(each):
                code.append(import_named(each, "forecaster"))
                self._add_module(sys.modules.get(each.partition(":")[0]))
        for each in filter(callable, code):
            module = inspect.getmodule(each)
            self._add_module(module)  # even that of a package that the user has installed
            if not is_ours(module):
                self._add_values(each)

    def add_file(self, path: Path) -> None:
        if is_file(str(path)):
            _extend(self.fixed, POLICY_FILE, _file_digest(path))

    def digest(self) -> str:
        """One digest of all the sources, or "" if the user has supplied nothing."""
        return _digest(self.digests.items()) if self.digests else ""

    def forget_state(self, later: "Sources") -> None:
        """Drop the values that playing has changed by the time of `later`: those are its state."""
        self.values = dict(x for x in self.values.items() if x in later.values.items())

    def _add_values(self, code: object) -> None:
        named: list[tuple[str, Any]] = [("the forecaster's factory", code)]
        defined: set[int] = set()
        for name, value in named:  # which grows
            texts = []
            for each in _walk(value):
                texts.append(_text_of(each))
                if isinstance(each, ModuleType) and is_users(each):
                    self._add_module(each)
                elif _is_definition(each) and id(each) not in defined:
                    defined.add(id(each))
                    named += _members(each)
            _extend(self.values, name, _digest(texts))

    def _add_module(self, module: ModuleType | None) -> None:
        file = file_of(module)
        if module is None or not file:
            return
        name = f"the module {module.__name__} or its imports"
        if name not in self.fixed:
            self.fixed[name] = _digest(module_texts(Path(file), is_users(module)))


def _extend(digests: dict[str, str], name: str, digest: str) -> None:
    """Two things may have one name."""
    digests[name] = _digest([digests[name], digest]) if name in digests else digest


def _digest(parts: Iterable[object]) -> str:
    return hashlib.sha256(ascii(list(parts)).encode()).hexdigest()


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _walk(value: object) -> Iterator[Any]:
    """`value`, and all that it is made of, down to plain values, definitions and modules."""
    waiting = [value]
    seen = {}  # by id. Holding each keeps its id its own
    while waiting:
        each = waiting.pop()
        yield each
        if id(each) not in seen:
            seen[id(each)] = each
            waiting += _contents(each)


def _text_of(value: Any) -> str:
    if isinstance(value, _PLAIN):
        return repr(value)
    if _is_definition(value):
        return str(value.__qualname__)
    return type(value).__qualname__


def _contents(value: Any) -> list[Any]:
    if isinstance(value, (*_PLAIN, *_GENERATORS, ModuleType)) or _is_definition(value):
        return []
    if isinstance(value, dict):
        return [list(value.items())]
    if isinstance(value, list | tuple):
        return [len(value), *value]
    if isinstance(value, set | frozenset):
        return [sorted(map(_text_of, value))]
    if isinstance(value, np.ndarray) and value.dtype != object:
        return [value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if isinstance(value, np.ufunc):
        return [value.__name__]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    with contextlib.suppress(Exception):  # an open file or a lock, say, of which the type will do
        if hasattr(value, "__wrapped__"):
            return [value.__wrapped__]
        if hasattr(value, "tolist"):  # a tensor or a series
            return [value.tolist()]
        stored = value.__reduce_ex__(2)  # what pickle would keep of it
        return [type(value), stored if isinstance(stored, str) else stored[:3]]
    return []


def _is_definition(value: object) -> bool:
    return inspect.isfunction(value) or inspect.isclass(value)


def _members(value: Any) -> list[tuple[str, Any]]:
    """By name, what a function or a class refers to. Nothing, unless it is the user's."""
    module = inspect.getmodule(value)
    name = value.__qualname__
    if not is_users(module):
        return []
    if inspect.isclass(value):
        own = {key: x for key, x in vars(value).items() if callable(x) or not key.endswith("__")}
        members = [(f"{name}.{key}", each) for key, each in own.items()]
        return [(name, (module, value.__bases__, list(own))), *members]
    members = [(f"{name}()", (module, value.__code__, value.__defaults__, value.__kwdefaults__))]
    members += [(key, value.__globals__.get(key)) for key in _globals_in(value.__code__)]
    for key, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # it has no value yet
            members.append((key, cell.cell_contents))
    return members


def _globals_in(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
        elif isinstance(instruction.argval, CodeType):
            yield from _globals_in(instruction.argval)
