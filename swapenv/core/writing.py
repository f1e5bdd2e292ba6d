"""Writing a file so that a failure leaves the old one whole, and taking turns at a file."""

import contextlib
import hashlib
import os
import secrets
import stat
import time
from collections.abc import Iterator
from pathlib import Path

from boltons.fileutils import atomic_save

from swapenv.core.text import tell

_PAUSE = 0.05  # seconds between tries
_TRIES = 20


class FileInUseError(ValueError):
    """A file could not be replaced now, but may be later."""


def check_writable(path: Path) -> None:
    """Refuse a hopeless path before the work, not after it."""
    try:
        if not path.parent.is_dir():
            raise ValueError(
                f"Cannot write {path}: there is no folder {path.parent}. Create it first."
            )
        old = _status(path)
        if old and stat.S_ISDIR(old.st_mode):
            raise ValueError(f"Cannot write {path}: it is a folder. Name a file.")
    except OSError as error:
        raise cannot_write(path, error) from None


def write_atomically(path: Path, data: bytes) -> None:
    """A file that is replaced keeps its permissions, and its owner where that is allowed."""
    try:
        old = _status(path)
        if old is None or stat.S_ISREG(old.st_mode):
            _replace(path.resolve(), data, old)  # write through a link, not over it
        else:
            path.write_bytes(data)  # a pipe or a device must stay one
    except OSError as error:
        raise cannot_write(path, error) from None


def _replace(target: Path, data: bytes, old: os.stat_result | None) -> None:
    """Windows replaces no file that is open. Most readers, such as virus scanners, soon leave."""
    # Not named after the file, whose name may already be as long as a name can be.
    partial = target.with_name(f".swapenv-{secrets.token_hex(8)}.partial")
    for _ in range(_TRIES):
        file = None
        try:
            with atomic_save(str(target), part_file=partial.name) as file:
                assert file is not None
                file.write(data)
                if old and hasattr(os, "chown"):
                    _keep_owner(partial, old)
            return
        except PermissionError:
            if file is None:  # the folder is at fault
                raise
            time.sleep(_PAUSE)
        finally:  # boltons does neither after Ctrl-C, or on a full disk
            if file is not None:
                with contextlib.suppress(OSError):
                    file.close()
            partial.unlink(missing_ok=True)
    raise FileInUseError(
        f"Cannot replace {target}: another program has it open, or it is protected. Close it "
        "there, or choose another name, and run this again."
    )


def _keep_owner(path: Path, old: os.stat_result) -> None:
    """Some users, and some file systems, may do only a part of this."""
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with contextlib.suppress(OSError):
            os.chown(path, owner, group)


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def is_same_file(first: Path, second: Path) -> bool:
    """Whether two paths are one file, as through a link, or on a disk that ignores case."""
    first = first.resolve()
    second = second.resolve()
    with contextlib.suppress(OSError):
        if first.is_file() and second.is_file():
            return first.samefile(second)
        if first != second and str(first).casefold() == str(second).casefold():
            return first.parent.samefile(str(second.parent).swapcase())
    return first == second


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait for any other run that holds `path`, and keep others from it meanwhile.

    The lock is on a hidden twin, since the file itself is replaced. A kill releases it.
    """
    from filelock import FileLock, Timeout  # slow to import

    target = path.resolve()
    digest = hashlib.sha256(os.fsencode(target.name.casefold())).hexdigest()
    twin = target.with_name(f".swapenv-{digest[:16]}.lock")
    lock = FileLock(twin)
    try:
        try:
            lock.acquire(timeout=_TRIES * _PAUSE)
        except Timeout:
            tell(f"Waiting for another run that is using {path}.")
            lock.acquire()
    except OSError as error:
        raise cannot_write(path, error) from None
    try:
        yield
    finally:
        # Only its holder may remove the twin. A run that waits for it then locks a new one.
        with contextlib.suppress(OSError):
            twin.unlink()
        lock.release()


def cannot_write(path: Path, error: OSError) -> ValueError:
    return ValueError(f"Cannot write {path}: {error.strerror}. Choose another place.")
