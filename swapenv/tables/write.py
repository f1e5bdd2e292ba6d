"""Tables as CSV files in which a spreadsheet leaves text as text."""

import csv
import functools
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from swapenv.core.writing import write_atomically
from swapenv.tables.dates import DATE_ORDERS, moment
from swapenv.tables.values import DECIMAL_MARKS, number

# A spreadsheet may run such a cell as a formula, or turn it into a number, a date or a truth value.
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NOT_LEFT_ALONE = re.compile(rf"[\W\d]|(true|false)\s*$|{_MONTH}\W*\d", re.IGNORECASE)
# As numbers, these would lose a sign, their zeros or their last digits.
_CODE = re.compile(r"\+\d{7,}|0\d+|\d{16,}")
# With a year or a time of day, which a score such as 3-1 lacks.
_DATE = re.compile(r"(?=\w)(.*\d{4}|.*\d:\d\d|\d+(\W)\w+\2\d)")


def write_table(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """The headings are the first row's keys. None and inf become empty cells."""
    out = io.StringIO()
    writer = csv.writer(out)
    headings = list(rows[0]) if rows else []
    writer.writerow(map(_cell, headings))
    writer.writerows([_cell(row[heading]) for heading in headings] for row in rows)
    _write(path, out.getvalue())


def write_rows(path: Path, rows: Iterable[Sequence[str]], separator: str) -> None:
    """Cells from a user's own table. Those that are numbers, dates or truth values stay so."""
    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator)
    copied = functools.lru_cache(2**16)(_copied)
    writer.writerows(map(copied, row) for row in rows)
    _write(path, out.getvalue())


def _write(path: Path, text: str) -> None:
    # Excel needs the mark to recognise UTF-8. ASCII needs none, which suits other readers.
    encoding = "ascii" if text.isascii() else "utf-8-sig"
    write_atomically(path, text.encode(encoding, "backslashreplace"))


def _copied(cell: str) -> object:
    if cell.startswith("'") or cell.casefold() in ("true", "false"):
        return cell
    if cell.startswith('="') and cell.endswith('"'):  # text, as some programs save it
        return _cell(cell[2:-1])
    if any(number(cell.strip(" "), mark) is not None for mark in DECIMAL_MARKS):
        return _cell(cell) if _CODE.fullmatch(cell.strip(" ")) else cell
    is_date = _DATE.match(cell) and any(moment(cell, order) is not None for order in DATE_ORDERS)
    return cell if is_date else _cell(cell)


def _cell(value: object) -> object:
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, str) and _NOT_LEFT_ALONE.match(value):
        return "'" + value
    return value
