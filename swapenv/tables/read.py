"""The one reader of tables: from any file to the columns that are wanted."""

import csv
import functools
import io
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from swapenv.core import source as sources
from swapenv.core.source import (
    decompressed,
    library,
    members,
    read_bytes,
    readings,
    source_name,
    too_large,
    unpacking,
)
from swapenv.tables.columns import NoTableError, Reading, Table, listing
from swapenv.tables.parquet import is_parquet, read_parquet
from swapenv.tables.text_table import read_text
from swapenv.tables.values import is_value
from swapenv_agents import checks

_MAX_NESTING = 3
_LIKELY = (".csv", ".tsv", ".gz", ".xlsx", ".xls", ".ods", ".parquet")  # before a README, say

SEPARATOR = "\x1e"  # no cell holds it, so none is cut in two
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SIGNS = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}  # xlsx, xlsb, ods


def read_table(path: Path, names: Sequence[str], reading: Reading) -> Table:
    """The columns with these `names`, as text, and then that of `reading.date`, if it is set."""
    wanted = [*names] if reading.date is None else [*names, reading.date]
    table = _read(source_name(path), read_bytes(path), wanted, reading, 1)
    for n, column in enumerate(own := table.columns[: len(names)]):
        if any(other.index == column.index for other in own[:n]):
            raise ValueError(
                f"{column.source}: the column {column.name!r} is asked for twice. Name it once."
            )
    return table


def _read(source: str, data: bytes, names: list[str], reading: Reading, depth: int) -> Table:
    data = decompressed(source, data)
    files = members(source, data) if depth <= _MAX_NESTING else None
    if is_workbook(data, files):
        sheets = _sheets(source, data, reading.decimal or ".")
        reading = replace(reading, separator=SEPARATOR)

        def read_sheet(name: str) -> Table:
            where = f"{source}, sheet {name!r}" if len(sheets) > 1 else source
            return read_text(where, [(sheets[name](), None)], names, reading)

        return _choose(source, "sheet", _readers(sheets, read_sheet), reading.sheet)
    if files is not None:
        # With one file inside, --sheet is for that file.
        chosen, inner = (None, reading.sheet) if len(files) == 1 else (reading.sheet, None)
        within = replace(reading, sheet=None if inner in files else inner)

        def read_file(name: str) -> Table:
            return _read(f"{source} ({name})", files[name](), names, within, depth + 1)

        order = sorted(files, key=lambda name: not name.lower().endswith(_LIKELY))
        return _choose(source, "file", _readers(order, read_file), chosen)
    if reading.sheet is not None:
        raise ValueError(f"--sheet is for a workbook or an archive, and {source} is neither.")
    if is_parquet(data):
        return read_parquet(source, data, names, reading)
    return read_text(source, readings(source, data, reading.encoding), names, reading)


def _readers(names: Iterable[str], read: Callable[[str], Table]) -> dict[str, Callable[[], Table]]:
    return {name: functools.partial(read, name) for name in names}


def _choose(
    source: str, kind: str, readers: Mapping[str, Callable[[], Table]], chosen: str | None
) -> Table:
    """The `chosen` one, or the first that has values in the columns, or else the longest."""
    if chosen is not None:
        alike = (name for name in readers if name.casefold() == chosen.casefold())
        chosen = chosen if chosen in readers else next(alike, chosen)
        return readers[checks.choice(chosen, readers, f"{kind} of {source}:")]()
    found, failures = dict[str, Table](), list[NoTableError]()
    for name, read in readers.items():
        try:
            table = read()
        except NoTableError as error:
            failures.append(error)
            continue
        if any(map(is_value, table.columns[0].spellings)):
            found = {name: table}
            break
        found[name] = table  # of labels, or a page that describes the columns
    if not found:
        others = f" No other {kind} has the columns: {listing([*readers][1:])}."
        first = failures[0] if failures else f"{source} holds no {kind}."
        raise NoTableError(f"{first}{others if len(readers) > 1 else ''}")
    name = max(found, key=lambda name: len(found[name].columns[0]))
    if len(readers) > 1:
        note = f"Of {len(readers):,} {kind}s, only {name!r} is read; --sheet chooses another."
        found[name].notes.insert(0, note)
    return found[name]


def is_workbook(data: bytes, members: Collection[str] | None) -> bool:
    return data.startswith(_OLD_EXCEL) or not _SIGNS.isdisjoint(members or ())


def _sheets(source: str, data: bytes, mark: str) -> dict[str, Callable[[], str]]:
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
        sheet = book.get_sheet_by_name(name, load_merged_cells=False)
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
