"""From a file's bytes to its text, in whichever encoding it was saved."""

import codecs
import re
from collections.abc import Iterator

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
