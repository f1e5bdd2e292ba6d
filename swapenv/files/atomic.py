"""Writing a file so that a failure or an interruption leaves the old one whole."""

import contextlib
import os
import stat
from pathlib import Path

from swapenv.files.lock import cannot_write, clear_leftovers, hidden_twin, locked


def check_writable(path: Path) -> None:
    """Refuse a hopeless path before the work, not after it, and tidy its folder."""
    try:
        if not path.parent.is_dir():
            raise ValueError(
                f"Cannot write {path}: there is no folder {path.parent}. Create it first."
            )
        if (old := _status(path)) and stat.S_ISDIR(old.st_mode):
            raise ValueError(f"Cannot write {path}: it is a folder. Name a file.")
        clear_leftovers(path.resolve().parent)
    except OSError as error:
        raise cannot_write(path, error) from None


def write_atomically(path: Path, data: bytes) -> None:
    """A file that is replaced keeps its permissions, and its owner where that is allowed."""
    try:
        old = _status(path)
        if old is None or stat.S_ISREG(old.st_mode):
            with locked(path):
                _replace(path.resolve(), data, old)  # write through a link, not over it
        else:
            path.write_bytes(data)  # a pipe or a device must stay one
    except OSError as error:
        raise cannot_write(path, error) from None


def _replace(target: Path, data: bytes, old: os.stat_result | None) -> None:
    partial = hidden_twin(target, ".partial")
    try:
        partial.unlink(missing_ok=True)  # a killed run's
        partial.touch(0o600 if old else 0o666, exist_ok=False)
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())  # or a power cut could leave the new name on an empty file
        if old:
            _inherit(partial, old)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _inherit(path: Path, old: os.stat_result) -> None:
    """Some users, and some file systems, may do only a part of this."""
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(path, owner, group)
    with contextlib.suppress(OSError):
        path.chmod(stat.S_IMODE(old.st_mode))


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def is_same_file(first: Path, second: Path) -> bool:
    """Under any name: through a link, or in other capitals on a disk that ignores case."""
    first, second = first.resolve(), second.resolve()
    with contextlib.suppress(OSError):
        if first.is_file() and second.is_file():
            return first.samefile(second)
        if first != second and str(first).casefold() == str(second).casefold():
            return first.parent.samefile(str(second.parent).swapcase())
    return first == second
