"""A user's file as bytes and as text: unpacked, within a limit, and in whichever encoding."""

import bz2
import codecs
import contextlib
import functools
import gzip
import importlib
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

MAX_BYTES = 256 * 2**20  # of a file, and of all that it unpacks to
_PIECE = 2**20
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"PAR1": "a Parquet file",
    b"ARROW1": "a Feather file",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"SQLite format": "an SQLite database",
    b"%PDF-": "a PDF document",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850"),
)


def is_standard_input(path: Path) -> bool:
    return str(path) == "-" and not path.is_file()


def source_name(path: Path) -> str:
    return "standard input" if is_standard_input(path) else str(path)


def short_name(path: Path) -> str:
    return "standard input" if is_standard_input(path) else path.name


def cannot_read(path: Path, error: OSError) -> ValueError:
    return ValueError(f"Cannot read {path}: {error.strerror}. Check the path.")


def read_bytes(path: Path) -> bytes:
    try:
        if is_standard_input(path):
            data = _within_limit(sys.stdin.buffer) if sys.stdin else b""
        else:
            with path.open("rb") as file:
                is_small = os.fstat(file.fileno()).st_size <= MAX_BYTES
                data = _within_limit(file) if is_small else None
    except OSError as error:
        raise cannot_read(path, error) from None
    if data is None:
        raise too_large(source_name(path), "is")
    return data


def decompressed(source: str, data: bytes) -> bytes:
    """Undo gzip, bzip2 or xz, whatever the file's name."""
    for start, opener in _COMPRESSIONS.items():
        if re.match(start, data):
            with unpacking(source), opener(io.BytesIO(data)) as file:
                unpacked = _within_limit(file)
            if unpacked is None:
                raise too_large(source)
            return unpacked
    return data


def members(source: str, data: bytes) -> dict[str, Callable[[], bytes]] | None:
    """The files in a zip or tar archive, each with its reader. None if it is no archive."""
    readers: dict[str, Callable[[], bytes]]
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with unpacking(source):
            archive = zipfile.ZipFile(io.BytesIO(data))
        files = [each for each in archive.infolist() if not each.filename.endswith("/")]
        _check_sizes(source, (each.file_size for each in files))
        readers = {
            each.filename: functools.partial(_member, source, archive.open, each) for each in files
        }
    elif data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        with unpacking(source):
            tar = tarfile.TarFile(fileobj=io.BytesIO(data))
            entries = [each for each in tar if each.isfile()]
        _check_sizes(source, (each.size for each in entries))
        readers = {
            each.name: functools.partial(_member, source, tar.extractfile, each) for each in entries
        }
    else:
        return None
    # macOS adds a hidden twin of each file.
    return {name: read for name, read in readers.items() if PurePosixPath(name).name[:1] != "."}


def too_large(source: str, verb: str = "unpacks to") -> ValueError:
    return ValueError(f"{source} {verb} over {MAX_BYTES >> 20} MiB. Save only what you need.")


@contextlib.contextmanager
def unpacking(source: str) -> Iterator[None]:
    """Report whatever a library raises on a file's bytes as the file's fault."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a library written in Rust is no Exception
        cause = " ".join(str(error).split())[:200].rstrip(".") or "it ends early"
        raise ValueError(
            f"Cannot open {source}: {cause}. It may be damaged, cut short, or locked by a "
            "password. Save it again."
        ) from None


def _check_sizes(source: str, sizes: Iterable[int]) -> None:
    if sum(sizes) > MAX_BYTES:
        raise too_large(source)


def _member(source: str, opener: Callable[[Any], Any], entry: object) -> bytes:
    with unpacking(source), opener(entry) as file:
        return _within_limit(file) or b""  # the libraries stop at the size that was checked


def _within_limit(file: IO[bytes]) -> bytes | None:
    """In pieces, since one read would reserve the whole limit, and a pipe has no size."""
    data = io.BytesIO()
    while piece := file.read(_PIECE):
        data.write(piece)
        if data.tell() > MAX_BYTES:
            return None
    return data.getvalue()


def is_file(text: str) -> bool:
    return os.path.isfile(text)  # noqa: PTH113 (it never raises, whatever the text)


def is_path(text: str, names: Collection[str]) -> bool:
    """One of `names` wins over a file of that name. Other names hold no dot and no slash."""
    if text in names:
        return False
    return any(mark in text for mark in "./\\") or is_file(text)


def library(module: str, source: str, kind: str) -> Any:
    """One of the `tables` extra, which `source` needs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(
            f"{source} is {kind}, which needs the extra swapenv[tables]. In your clone of swapenv, "
            'run: pip install ".[tables]". Or save it as CSV.'
        ) from None


def readings(
    source: str, data: bytes, encoding: str | None = None, wanted: str = "CSV"
) -> Iterator[tuple[str, str | None]]:
    """Yield the file's possible texts, likeliest first, each with its code page if it is a guess.

    There are several only for a legacy code page, which a file does not declare. They agree on
    digits and separators, so the caller takes the first in which it finds the names it wants.
    """
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start) and b"\0" in data:
            raise ValueError(f"{source} is {kind}, not text. Save or unpack it as {wanted}.")
    if encoding := encoding or _unicode_encoding(data):
        yield _decode(source, data, encoding), None
        return
    for candidate in ("utf-8", *_CODE_PAGES):
        try:
            text = _tidy(data.decode(candidate))
        except UnicodeDecodeError:
            continue
        if candidate == "utf-8":
            yield text, None
            return
        yield text, candidate


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: every digit and separator comes with a zero byte, on the same side.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 16 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(source: str, data: bytes, encoding: str) -> str:
    try:
        return _tidy(data.decode(encoding))
    except (LookupError, TypeError):
        raise ValueError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeDecodeError as error:
        lines = re.split(r"\r\n?|\n", data[: error.start].decode(encoding, "replace"))
        raise ValueError(
            f"{source}, line {len(lines)}, character {len(lines[-1]) + 1}: this is not {encoding} "
            "text. Name the right encoding (--encoding), or save the file as UTF-8."
        ) from None


def _tidy(text: str) -> str:
    """Drop byte-order marks, which joining files leaves anywhere, and DOS's end-of-file mark."""
    return text.replace("\ufeff", "").removesuffix("\x1a")
