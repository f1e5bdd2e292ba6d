"""Writing a file so that a failure leaves the old one whole, and runs that share it take turns.

The system holds a file's lock for the process, so a kill releases it. It is taken on a hidden twin,
since the file itself is replaced. The filelock library would leave every twin behind.
"""

import contextlib
import errno
import hashlib
import os
import stat
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from swapenv.core.text import tell

_PAUSE = 0.05
_PATIENCE = 20  # seconds between tries, and tries before the wait is announced
_held = set[tuple[int, Path]]()  # by thread, which may take its own lock again


class FileInUseError(ValueError):
    """A file could not be replaced now, but may be later."""


def check_writable(path: Path) -> None:
    """Refuse a hopeless path before the work, not after it, and tidy its folder."""
    try:
        if not path.parent.is_dir():
            raise ValueError(
                f"Cannot write {path}: there is no folder {path.parent}. Create it first."
            )
        old = _status(path)
        if old and stat.S_ISDIR(old.st_mode):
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
        _rename(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def _rename(partial: Path, target: Path) -> None:
    """Windows replaces no file that is open. Most readers, such as virus scanners, soon leave."""
    for _ in range(_PATIENCE):
        with contextlib.suppress(PermissionError):
            partial.replace(target)
            return
        time.sleep(_PAUSE)
    raise FileInUseError(
        f"Cannot replace {target}: another program has it open, or it is protected. Close it "
        "there, or choose another name, and run this again."
    )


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
    first = first.resolve()
    second = second.resolve()
    with contextlib.suppress(OSError):
        if first.is_file() and second.is_file():
            return first.samefile(second)
        if first != second and str(first).casefold() == str(second).casefold():
            return first.parent.samefile(str(second.parent).swapcase())
    return first == second


def hidden_twin(path: Path, suffix: str) -> Path:
    """Not named after the file, whose name may already be as long as a name can be."""
    target = path.resolve()
    digest = hashlib.sha256(os.fsencode(target.name.casefold())).hexdigest()
    return target.with_name(f".swapenv-{digest[:16]}{suffix}")


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait for any other run that holds `path`, and keep others from it meanwhile."""
    twin = hidden_twin(path, ".lock")
    holder = (threading.get_ident(), twin)
    if holder in _held:
        yield
        return
    tries = 0
    try:
        while (descriptor := _take(twin)) is None:
            tries = tries + 1
            if tries == _PATIENCE:
                tell(f"Waiting for another run that is using {path}.")
            time.sleep(_PAUSE)
    except OSError as error:
        raise cannot_write(path, error) from None
    try:
        _held.add(holder)
        yield
    finally:
        _held.discard(holder)
        _release(twin, descriptor)


def clear_leftovers(folder: Path) -> None:
    """Remove the hidden files of runs that were killed. Those of living runs are locked."""
    for found in folder.glob(f".swapenv-{'[0-9a-f]' * 16}.*"):
        with contextlib.suppress(OSError):
            twin = found.with_suffix(".lock")
            descriptor = _take(twin)
            if descriptor is not None:
                try:
                    twin.with_suffix(".partial").unlink(missing_ok=True)
                finally:
                    _release(twin, descriptor)


def cannot_write(path: Path, error: OSError) -> ValueError:
    return ValueError(f"Cannot write {path}: {error.strerror}. Choose another place.")


def _take(twin: Path) -> int | None:
    """The descriptor that now holds the lock, or None if another does."""
    # Over NFS a lock needs the right to write, but another user's twin may only allow reading.
    mode = os.O_RDWR if os.access(twin, os.W_OK) or not twin.exists() else os.O_RDONLY
    descriptor = os.open(twin, mode | os.O_CREAT, 0o666)
    with contextlib.suppress(FileNotFoundError):
        # Its last holder may have removed this twin, and a newcomer may have made another.
        if _lock(descriptor) and os.path.samestat(os.fstat(descriptor), twin.stat()):
            return descriptor
    os.close(descriptor)
    return None


def _lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # a file system that has no locks must still be writable
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def _release(twin: Path, descriptor: int) -> None:
    """Windows removes only a file that nobody has open. Elsewhere, only the holder may."""
    if sys.platform == "win32":
        os.close(descriptor)
    with contextlib.suppress(OSError):
        twin.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
