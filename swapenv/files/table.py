"""One column of a CSV file, as text, with the place of every cell."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from swapenv.files.header import Header, find_header, missing_column
from swapenv.files.text import readings
from swapenv.files.values import is_value, tidy

_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|average|mean):?", re.I
)


@dataclass
class Column:
    """The column's tidy `cells`, the line of each, and `notes` on all that reading passed over."""

    path: Path
    header: Header
    index: int
    cells: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.header.names[self.index]

    def error(self, line: int, problem: str) -> ValueError:
        place = f"{self.path}, line {line}, column {self.index + 1} ({self.name!r})"
        return ValueError(f"{place}: {problem}")


def read_column(path: Path, name: str, encoding: str | None = None) -> Column:
    """Read the column called `name`. Below the header, only wholly blank rows are passed over."""
    lines, header, code_page = _open(path, name, encoding)
    index, *twins = header.matches(name)
    column = Column(path, header, index)
    if twins:
        raise column.error(
            header.start + 1, f"column {twins[0] + 1} has the same name. Rename one."
        )
    if code_page:
        column.notes.append(f"Read as {code_page} text; --encoding chooses another.")
    if any(line.strip() for line in lines[: header.start]):
        column.notes.append(
            f"The header is on line {header.start + 1}; the text above is not read."
        )

    blanks = []
    last_rows: deque[list[str]] = deque(maxlen=2)
    for line, row in _rows(column, lines):
        if any(map(tidy, row)):
            _check_width(column, line, row)
        elif '"' not in lines[line - 1] or len(row) > 1:  # a lone "" is an empty cell
            blanks.append(line)
            continue
        column.cells.append(tidy(row[min(index, len(row) - 1)]))
        column.lines.append(line)
        last_rows.append(row)
    if not column.cells:
        raise column.error(header.start + 1, "the header has no rows below it. Add the outcomes.")
    _refuse_summary(column, *last_rows)
    if inner := [line for line in blanks if line < column.lines[-1]]:
        listing = ", ".join(map(str, inner[:5])) + (", ..." * (len(inner) > 5))
        column.notes.append(f"Skipped {len(inner):,} blank row(s), on line(s) {listing}.")
    return column


def _open(path: Path, name: str, encoding: str | None) -> tuple[list[str], Header, str | None]:
    likeliest = None
    for text, code_page in readings(path, encoding):
        lines = io.StringIO(text, newline="").readlines()
        if header := find_header(lines, name):
            return lines, header, code_page
        likeliest = likeliest or lines
    raise missing_column(path, likeliest or [], name)


def _rows(column: Column, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Each row below the header, with the number of its first line."""
    header = column.header
    reader = csv.reader(
        lines[header.end :], delimiter=header.separator, skipinitialspace=header.separator != " "
    )
    line = header.end + 1
    try:
        for row in reader:
            last = header.end + reader.line_num
            if last > line:
                _refuse_swallowed_rows(column, line, lines[line - 1 : last])
            yield line, row
            line = last + 1
    except csv.Error as error:
        raise column.error(line, f"{error}. Look for an unclosed quote in this row.") from None


def _refuse_swallowed_rows(column: Column, line: int, spanned: list[str]) -> None:
    """A cell may span lines. But so do the rows after a stray quote, and they would vanish."""
    cuts = (each.split(column.header.separator) for each in spanned)
    row_like = [
        number
        for number, cells in enumerate(cuts, start=line)
        if len(cells) >= len(column.header.names) and is_value(cells[column.index].strip('"\r\n'))
    ]
    if len(row_like) > 1:
        raise column.error(
            line,
            f"a quote opened in this row swallows line {row_like[1]}, which looks like a row of "
            "its own. Close or remove the quote.",
        )


def _refuse_summary(column: Column, above: list[str], last: Sequence[str] = ()) -> None:
    """A closing row of totals would pass for an outcome, and set the scale of all the others."""
    for index, label in enumerate(map(tidy, last)):
        if _SUMMARY.fullmatch(label) and above[index : index + 1] != [last[index]]:
            raise column.error(
                column.lines[-1],
                f"the last row is labelled {label!r}, like a summary of the others. "
                "Delete the row, or change the label if it is an outcome.",
            )


def _check_width(column: Column, line: int, row: list[str]) -> None:
    """Refuse a row whose cells may have slid into other columns. Empty extras do no harm."""
    names = column.header.names
    needed = max(index for index, name in enumerate(names) if name) + 1
    if len(row) < needed:
        remedy = "Fill in the row, or delete it if it is a note."
    elif any(map(tidy, row[len(names) :])):
        remedy = f"Put quotes around any cell that holds a {column.header.separator!r}."
    else:
        return
    raise column.error(
        line, f"the row has {len(row)} cell(s), but the header has {len(names)}. {remedy}"
    )
