"""The one reader of tables: from any file to the columns that are wanted.

Each reader imports pandas only when it is called, since a game needs none.
"""

import csv
import functools
import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from swapenv.core import source as sources
from swapenv.core.source import (
    TooLargeError,
    decode,
    is_workbook,
    kind_of,
    library,
    read_files,
    unpacking,
)
from swapenv.tables.columns import Columns, listing
from swapenv.tables.header import NoTableError
from swapenv.tables.numbers import is_figure
from swapenv.tables.parquet import read_parquet
from swapenv.tables.reading import Reading
from swapenv.tables.text import SHEET_SEPARATOR, read_text

Reader = Callable[[Sequence[str]], Columns]


def read_table(path: Path, names: Sequence[str], reading: Reading, *beside: str | None) -> Columns:
    """The columns of values with these `names`, those of the `reading`, and any `beside` them."""
    source = sources.source_name(path)
    others = [
        name for name in (reading.predicted, reading.date, *reading.by, *beside) if name is not None
    ]
    readers = _readers(source, read_files(path), reading)
    columns = _only_table(source, readers, [*names, *others])
    places = [columns[name].index for name in [*names, reading.predicted] if name is not None]
    if len(set(places)) < len(places):
        raise ValueError(f"{source}: a column is asked for twice. Name each once.")
    return columns


def _only_table(source: str, readers: dict[str, Reader], names: Sequence[str]) -> Columns:
    """From the one sheet or file that has the columns."""
    found = dict[str, Columns]()
    failures = list[NoTableError]()
    for part, read in readers.items():
        try:
            found[part] = read(names)
        except NoTableError as error:
            failures.append(error)
    if not found:
        others = f" Nor has any of these: {listing([*readers][1:])}." if len(readers) > 1 else ""
        raise ValueError(f"{failures[0]}{others}" if failures else f"{source} holds no table.")
    # A page that only describes the columns has no figures in them.
    parts = [part for part in found if any(map(is_figure, found[part][names[0]].cells))] or [*found]
    if len(parts) > 1:
        raise ValueError(
            f"{source} has these columns in each of {listing(parts)}. Choose one with --sheet."
        )
    if len(readers) > 1:
        found[parts[0]][names[0]].note(f"Only {parts[0]!r} is read; --sheet chooses another.")
    return found[parts[0]]


def _readers(source: str, files: dict[str, bytes], reading: Reading) -> dict[str, Reader]:
    """A reader for each file or visible sheet, or only for those that --sheet names."""
    readers: dict[str, Reader] = {}
    known = [name for name in files if name]
    chosen = reading.sheet and reading.sheet.casefold()
    for file, data in files.items():
        where = f"{source} ({file})" if file else source
        is_wanted = chosen in (None, file.casefold())
        if is_workbook(data):
            calamine = library("python_calamine", where, "a workbook")
            with unpacking(where):
                book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
            for sheet in book.sheets_metadata:
                known.append(sheet.name)
                is_shown = sheet.visible == calamine.SheetVisibleEnum.Visible
                is_grid = sheet.typ == calamine.SheetTypeEnum.WorkSheet
                if is_grid and (chosen == sheet.name.casefold() or (is_wanted and is_shown)):
                    part = file if len(files) > 1 and len(book.sheet_names) == 1 else sheet.name
                    part = f"{file}/{part}" if part in readers else part
                    readers[part] = functools.partial(_read_sheet, where, book, sheet.name, reading)
        elif is_wanted:
            readers[file] = functools.partial(_read_file, where, data, reading)
    if chosen and not readers:
        remedy = f"Choose from: {listing(known, str, 40)}" if known else "Leave out --sheet"
        raise ValueError(f"{source} has no sheet or file {reading.sheet!r}. {remedy}.")
    return readers


def _read_file(source: str, data: bytes, reading: Reading, names: Sequence[str]) -> Columns:
    if kind_of(data) == "application/vnd.apache.parquet":
        return read_parquet(source, data, reading, names)
    try:
        text, encoding = decode(source, data, reading.encoding)
    except ValueError as error:  # an archive may hold a picture beside the table
        raise NoTableError(error) from None
    is_guessed = reading.encoding is None and encoding == "cp1252"
    note = "The text is read as cp1252; --encoding chooses another."
    try:
        columns = read_text(source, text, reading.separator, reading, names)
    except NoTableError as error:
        raise NoTableError(f"{error} {note}" if is_guessed else error) from None
    if is_guessed:
        columns[names[0]].note(note)
    return columns


def _read_sheet(
    source: str, book: Any, sheet: str, reading: Reading, names: Sequence[str]
) -> Columns:
    """Through text, with a line for each row, so that titles and totals are found in one way."""
    source = f"{source}, sheet {sheet!r}" if len(book.sheet_names) > 1 else source
    text = io.StringIO()
    writer = csv.writer(text, delimiter=SHEET_SEPARATOR, lineterminator="\n")
    with unpacking(source):
        grid = book.get_sheet_by_name(sheet, load_merged_cells=False)
        margin = [""] * (grid.start[1] if grid.start else 0)
        for row in grid.iter_rows():
            cells = [_sheet_cell(value, reading.decimal or ".") for value in row]
            writer.writerow(margin + cells if any(cells) else [])
            if text.tell() > sources.MAX_BYTES:
                raise TooLargeError(source)
    return read_text(source, text.getvalue(), SHEET_SEPARATOR, reading, names)


def _sheet_cell(value: object, mark: str) -> str:
    if not isinstance(value, float):
        return " ".join(str(value).split())
    text = repr(value).removesuffix(".0")
    if text[-4:-3] == "." and "e" not in text:
        text += "0"  # a true number must not read two ways, as 1.234 does
    return text.replace(".", mark)
