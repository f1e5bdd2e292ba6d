"""A user's file as bytes and as text: unpacked, within a limit, and decoded."""

import bz2
import contextlib
import gzip
import importlib
import io
import lzma
import os
import sys
import tarfile
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

MAX_BYTES = 256 * 2**20  # of a file, and of all that it unpacks to
_PIECE = 2**20
_COMPRESSIONS: dict[str, Callable[[IO[bytes]], Any]] = {
    "application/gzip": gzip.open,
    "application/x-bzip2": bz2.open,
    "application/x-xz": lzma.open,
}
# Among more code pages, a guess is often wrong for a small file, and may change as the file grows.
_ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_NO_CONTROLS = bytes.maketrans(b"\x1a\x1b", b"  ")  # the end of a DOS file, and a colour code
_MAX_NESTING = 4
_ZIP = b"PK\x03\x04", b"PK\x05\x06"


def is_standard_input(path: Path) -> bool:
    return str(path) == "-" and not path.is_file()


def source_name(path: Path) -> str:
    return "standard input" if is_standard_input(path) else str(path)


def short_name(path: Path) -> str:
    return "standard input" if is_standard_input(path) else path.name


def cannot_read(path: Path, error: OSError) -> ValueError:
    return ValueError(f"Cannot read {path}: {error.strerror}. Check the path.")


def is_file(text: str) -> bool:
    return os.path.isfile(text)  # noqa: PTH113 (it never raises, whatever the text)


def is_path(text: str, names: Collection[str]) -> bool:
    """Whether `text` is a path, and not one of `names`, which wins over a file of that name.

    Any other name holds no dot and no slash.
    """
    if text in names:
        return False
    return any(mark in text for mark in "./\\") or is_file(text)


def read_files(path: Path) -> dict[str, bytes]:
    """The files in an archive by name, or else the file itself under an empty name."""
    source = source_name(path)
    try:
        if is_standard_input(path):
            data = _read(sys.stdin.buffer, MAX_BYTES) if sys.stdin else b""
        else:
            with path.open("rb") as file:
                data = _read(file, MAX_BYTES)
    except OSError as error:
        raise cannot_read(path, error) from None
    if len(data) > MAX_BYTES:
        raise TooLargeError(source, "is")
    with unpacking(source):
        return _unpack(source, data, MAX_BYTES, _MAX_NESTING)


def kind_of(data: bytes) -> str:
    """The MIME type that the contents show, such as application/gzip."""
    import chardet  # here, since every game imports this module

    # With UTF-16 on offer, a small archive may pass for text.
    found = chardet.detect(data, max_bytes=4096, include_encodings=["utf-8", "cp1252"])
    return found["mime_type"] or ""


def is_workbook(data: bytes) -> bool:
    """An .xls file, or one of the later kinds, which are zip archives."""
    if not data.startswith(_ZIP):
        return data.startswith(b"\xd0\xcf\x11\xe0")
    names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    return "[Content_Types].xml" in names or "META-INF/manifest.xml" in names


def decode(source: str, data: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, with plain line ends, and the encoding that it was read in."""
    kind = kind_of(data)
    if kind not in ("text/plain", "application/octet-stream") and b"\0" in data:
        raise ValueError(f"{source} is not text, but {kind}. Save or unpack it as plain text.")
    encoding = encoding or _encoding_of(data)
    try:
        text = data.decode(encoding)
    except (LookupError, TypeError):
        raise ValueError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeDecodeError as error:
        line = len(error.object[: error.start + 1].splitlines())
        raise ValueError(
            f"{source}, line {line}: this is not {encoding} text. Name the right encoding "
            "(--encoding), or save the file as UTF-8."
        ) from None
    # Joining files leaves byte-order marks anywhere. DOS ends a file with a mark of its own.
    text = text.replace("\ufeff", "").replace("\0", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n"), encoding


def library(module: str, source: str, kind: str) -> Any:
    """Import a module of the `tables` extra, which `source` needs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(
            f"{source} is {kind}, which needs the extra swapenv[tables]. In your clone of swapenv, "
            'run: pip install ".[tables]". Or save it as CSV.'
        ) from None


class TooLargeError(ValueError):
    def __init__(self, source: str, verb: str = "unpacks to") -> None:
        super().__init__(f"{source} {verb} over {MAX_BYTES >> 20} MiB. Save only what you need.")


@contextlib.contextmanager
def unpacking(source: str) -> Iterator[None]:
    """Report whatever a library raises on a file's bytes as the file's fault."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit, TooLargeError):
        raise
    except BaseException as error:  # a panic in a library written in Rust is no Exception
        cause = " ".join(str(error).split())[:200].rstrip(".") or "it ends early"
        raise ValueError(
            f"Cannot open {source}: {cause}. It may be damaged, cut short, or locked by a "
            "password. Save it again."
        ) from None


def _encoding_of(data: bytes) -> str:
    import chardet

    plain = data.translate(_NO_CONTROLS)  # with a few, a short text would pass for binary
    found = chardet.detect(
        plain, max_bytes=MAX_BYTES, include_encodings=_ENCODINGS, compat_names=False
    )
    return found["encoding"] or "utf-8"


def _unpack(source: str, data: bytes, room: int, depth: int) -> dict[str, bytes]:
    """The innermost files, which may take up `room` bytes in all."""
    if len(data) > room:
        raise TooLargeError(source)
    members = _members(source, data, room)
    if members is None:
        return {"": data}
    if depth == 0:
        raise ValueError("its archives are nested too deeply")
    files: dict[str, bytes] = {}
    for name, file in members:
        if not Path(name).name.startswith("."):  # macOS adds a hidden twin of each file
            for inner, content in _unpack(source, _read(file, room), room, depth - 1).items():
                files[f"{name}/{inner}".strip("/")] = content
                room -= len(content)
    return files


def _members(source: str, data: bytes, room: int) -> Iterable[tuple[str, Any]] | None:
    """The names and the open files in an archive. None if it is no archive."""
    kind = kind_of(data)
    file = io.BytesIO(data)
    if kind in _COMPRESSIONS:
        return [("", _COMPRESSIONS[kind](file))]
    if kind == "application/x-tar":
        tar = tarfile.TarFile(fileobj=file)
        return ((each.name, tar.extractfile(each)) for each in tar if each.isfile())
    if not data.startswith(_ZIP):
        return None
    archive = zipfile.ZipFile(file)
    if sum(each.file_size for each in archive.infolist()) > room:
        raise TooLargeError(source)
    names = [each.filename for each in archive.infolist() if not each.is_dir()]
    return None if is_workbook(data) else ((name, archive.open(name)) for name in names)


def _read(file: IO[bytes], room: int) -> bytes:
    """A little more than `room` at most. One read of that size would reserve all the memory."""
    data = io.BytesIO()
    while data.tell() <= room and data.write(file.read(_PIECE)):
        pass
    return data.getvalue()
