"""Digests of the user's code and files, so that no result is reused once those have changed.

A module counts as a whole, with the user's other modules that it imports. A script or a notebook
also holds the calls that run it, so there only a definition counts, and what that refers to.
Checkpoints hold these digests, so a change in how they are made needs a new version of that format.
"""

import ast
import contextlib
import dis
import functools
import hashlib
import inspect
import itertools
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from swapenv.core.source import is_file
from swapenv.forecasters.custom import import_named
from swapenv.forecasters.learned import is_policy
from swapenv.forecasters.registry import declaration_of

_OURS = ("swapenv", "swapenv_agents")
_LIBRARIES = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
_PLAIN = (str, bytes, int, float, complex, type(None), np.generic)


def sources_of(
    forecaster: object, options: Mapping[str, Any] | None = None, agents: Iterable[object] = ()
) -> str:
    """A digest of what the user has put into a forecaster and its agents, or "" if nothing."""
    options = options or {}
    named = [forecaster]
    if declaration_of(forecaster):
        named = [options.get("model"), *(options.get("events") or ())]
    parts = [file_digest(each) for each in (forecaster, *options.values())]
    code = [*named, *options.values(), *map(type, agents)]
    for each in named:
        if isinstance(each, str) and ":" in each and not is_policy(each):
            code.append(import_named(each, "forecaster"))
            parts += _module_parts(sys.modules.get(each.partition(":")[0]))
    for each in filter(callable, code):
        if _is_users(inspect.getmodule(each)) or isinstance(each, functools.partial):
            parts += _parts(each, {})
        else:  # a package that the user has installed may change too
            parts += _module_parts(inspect.getmodule(each))
    text = "".join(parts)
    return text and hashlib.sha256(text.encode(errors="replace")).hexdigest()


def file_digest(name: object) -> str:
    """That of the file's bytes, or "" if `name` is not that of a file."""
    if not isinstance(name, str | os.PathLike) or not is_file(os.fspath(name)):
        return ""
    with Path(name).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _parts(value: Any, seen: dict[int, object]) -> Iterator[str]:
    """Texts of which one differs if `value` would behave differently."""
    if isinstance(value, _PLAIN):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield hashlib.sha256(value.tobytes()).hexdigest()
    elif id(value) not in seen:
        seen[id(value)] = value  # which keeps it alive, and so its id its own
        if isinstance(value, ModuleType) and _is_users(value):
            yield from _module_parts(value)
        for each in _contents(value):
            yield from _parts(each, seen)


def _contents(value: Any) -> list[Any]:
    """What `value` is made of. Of a library's code and objects, only the names count."""
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(repr(each) for each in value if isinstance(each, _PLAIN))
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, property):
        return [value.fget]
    if inspect.ismethod(value) or isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if inspect.isfunction(value) or inspect.isclass(value):
        return [value.__qualname__, _definition(value)]
    is_users = _is_users(inspect.getmodule(type(value)))
    return [type(value), getattr(value, "__dict__" if is_users else "__wrapped__", None)]


def _definition(value: Any) -> Any:
    """What a function or a class is made of."""
    module = inspect.getmodule(value)
    if not _is_users(module):
        return None
    # A lambda, or what a function has made, is not told apart by its module and its name.
    if not _is_script(module) and "<" not in value.__qualname__:
        return module
    if inspect.isclass(value):
        members = vars(value).items()
        return value.__bases__, [x for x in members if callable(x[1]) or not x[0].endswith("__")]
    used = [value.__globals__.get(name) for name in _globals_in(value.__code__)]
    for cell in value.__closure__ or ():
        with contextlib.suppress(ValueError):  # it has no value yet
            used.append(cell.cell_contents)
    return value.__code__, value.__defaults__, value.__kwdefaults__, used


def _globals_in(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
        elif isinstance(instruction.argval, CodeType):
            yield from _globals_in(instruction.argval)


def _is_script(module: ModuleType | None) -> bool:
    return module is None or module.__name__ == "__main__"


def _is_users(module: ModuleType | None) -> bool:
    if _is_script(module):
        return True
    file = _file_of(module)
    return bool(file) and not file.startswith(_LIBRARIES)


def _file_of(module: Any) -> str:
    """Its source, or "" for a script, for one that is compiled, and for one of ours."""
    if _is_script(module) or module.__name__.partition(".")[0] in _OURS:
        return ""
    file = getattr(module, "__file__", None) or ""
    return file if file.endswith(".py") and is_file(file) else ""


def _module_parts(module: ModuleType | None) -> Iterator[str]:
    """A module's code, without comments, and that of all the user's that it imports."""
    roots = [Path(each) for each in sys.path if not str(each).startswith(_LIBRARIES)]
    paths = [Path(file).resolve() for file in [_file_of(module)] if file]
    for path in paths:  # which grows
        try:
            tree = ast.parse(path.read_bytes())
        except SyntaxError:  # so it is not in use
            continue
        yield ast.unparse(tree)
        if _is_users(module):
            paths += dict.fromkeys(x for x in _imported_files(tree, path, roots) if x not in paths)


def _imported_files(tree: ast.Module, path: Path, roots: list[Path]) -> Iterator[Path]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            folders = roots
            names = [each.name for each in node.names]
        elif isinstance(node, ast.ImportFrom):
            folders = [path.parents[node.level - 1]] if node.level else roots
            names = [f"{node.module or ''}.{each.name}" for each in node.names]
            names.append(node.module or "__init__")
        else:
            continue
        for folder, name in itertools.product(folders, names):
            if name.partition(".")[0] not in _OURS:
                stem = folder.joinpath(*name.split("."))
                files = stem.with_suffix(".py"), stem / "__init__.py"
                yield from (each.resolve() for each in files if each.is_file())
