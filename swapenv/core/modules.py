"""Which modules are the user's, and the code that each of those is made of."""

import ast
import itertools
import site
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from swapenv.core.source import is_file

_OURS = ("swapenv", "swapenv_agents")
_LIBRARIES = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())


def _is_script(module: ModuleType | None) -> bool:
    return module is None or module.__name__ == "__main__"


def is_ours(module: ModuleType | None) -> bool:
    return module is not None and module.__name__.partition(".")[0] in _OURS


def is_users(module: ModuleType | None) -> bool:
    file = file_of(module)
    return _is_script(module) or (bool(file) and not file.startswith(_LIBRARIES))


def file_of(module: ModuleType | None) -> str:
    """A module's source file, or "" for a script, a compiled module, or one of ours."""
    file = getattr(module, "__file__", None) or ""
    has_source = file.endswith(".py") and is_file(file)
    return file if has_source and not (_is_script(module) or is_ours(module)) else ""


def module_texts(first: Path, follows_imports: bool) -> Iterator[str]:
    """A module's code, without comments, and that of all the user's that it imports."""
    roots = [Path(each) for each in sys.path if not str(each).startswith(_LIBRARIES)]
    paths = [first.resolve()]
    for path in paths:  # which grows
        try:
            tree = ast.parse(path.read_bytes())
        except SyntaxError:  # so it is not in use
            continue
        yield ast.unparse(tree)
        if follows_imports:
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
