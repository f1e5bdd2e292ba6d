"""A workbook's sheets as text, so that they are read just as a CSV file is."""

import csv
import functools
import io
from collections.abc import Callable, Collection
from typing import Any

from swapenv.files import source as sources
from swapenv.files.source import library, too_large, unpacking

SEPARATOR = "\x1e"  # no cell holds it, so none is cut in two
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SIGNS = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}  # xlsx, xlsb, ods


def is_workbook(data: bytes, members: Collection[str] | None) -> bool:
    return data.startswith(_OLD_EXCEL) or not _SIGNS.isdisjoint(members or ())


def sheets(source: str, data: bytes, mark: str) -> dict[str, Callable[[], str]]:
    """Each sheet's name, hidden ones last, and what gives its text, with this decimal `mark`."""
    calamine = library("python_calamine", source, "a workbook")
    with unpacking(source):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    found = [each for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet]
    found.sort(key=lambda each: each.visible != calamine.SheetVisibleEnum.Visible)
    return {each.name: functools.partial(_text, source, book, each.name, mark) for each in found}


def _text(source: str, book: Any, name: str, mark: str) -> str:
    """A line for each row, so that messages give the sheet's own row numbers."""
    writer = csv.writer(text := io.StringIO(), delimiter=SEPARATOR, lineterminator="\n")
    with unpacking(source):
        sheet = book.get_sheet_by_name(name)
        margin = [""] * (sheet.start[1] if sheet.start else 0)
        for row in sheet.iter_rows():
            is_empty = row.count("") == len(row)
            writer.writerow([] if is_empty else margin + [_cell(each, mark) for each in row])
            if text.tell() > sources.MAX_BYTES:
                break
    if text.tell() > sources.MAX_BYTES:
        raise too_large(source)
    return text.getvalue()


def _cell(value: object, mark: str) -> str:
    if not isinstance(value, float):
        return " ".join(str(value).split())
    text = repr(value).removesuffix(".0")
    if text[-4:-3] == "." and "e" not in text:
        text += "0"  # a true number must not read two ways, as 1.234 does
    return text.replace(".", mark)
