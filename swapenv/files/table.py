"""Cutting a CSV file into rows, and taking one column from them."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path

from swapenv.files.column import Column, line_list
from swapenv.files.header import Header, cut, find_header, has_values, missing_column
from swapenv.files.rows import RowChecker
from swapenv.files.text import readings
from swapenv.files.values import is_value, tidy


def read_column(path: Path, name: str, encoding: str | None = None) -> Column:
    """Read the column called `name`. Below the header, only wholly blank rows are passed over."""
    lines, header, code_page = _open(path, name, encoding)
    column = Column(path, header, header.matches(name)[0])
    if code_page:
        column.notes.append(f"Read as {code_page} text; --encoding chooses another.")
    _check_header(column, name, lines[: header.start])

    checker, blanks = RowChecker(column), []
    for line, row, source in _rows(column, lines):
        if label := next(filter(None, map(tidy, row)), ""):
            checker.check(line, row, label, source)
            column.cells.append(tidy(row[column.index]))
        elif len(row) == 1 and '"' in source[0]:  # how a file of one column spells an empty cell
            column.cells.append("")
        else:
            blanks.append(line)
            continue
        column.lines.append(line)
    if not column.cells:
        raise column.error(header.start + 1, "the header has no rows below it. Add the outcomes.")
    checker.finish()
    if inner := [line for line in blanks if line < column.lines[-1]]:
        column.notes.append(f"Skipped as blank: {line_list(inner)}.")
    return column


def _open(path: Path, name: str, encoding: str | None) -> tuple[list[str], Header, str | None]:
    likeliest = None
    for text, code_page in readings(path, encoding):
        lines = io.StringIO(text, newline="").readlines()
        if header := find_header(lines, name):
            return lines, header, code_page
        likeliest = likeliest or lines
    raise missing_column(path, likeliest or [], name)


def _check_header(column: Column, name: str, above: list[str]) -> None:
    header, line = column.header, len(above) + 1
    if twins := header.matches(name)[1:]:
        raise column.error(line, f"column {twins[0] + 1} has the same name. Rename one.")
    if is_value(column.name) and not column.name.isalpha():
        if has_values(above, header.separator, column.index):
            raise column.error(line, "this is a value, not a name. Add a header to the file.")
        column.notes.append(f"Line {line} is taken as the header, though it could be data.")
    if any(each.strip() for each in above):
        column.notes.append(f"The header is on line {line}; the text above is not read.")


def _rows(column: Column, lines: list[str]) -> Iterator[tuple[int, list[str], list[str]]]:
    """Each row below the header: the number of its first line, its cells, and its lines."""
    start = top = column.header.end
    reader = cut(lines[top:], column.header.separator)
    try:
        for row in reader:
            end = top + reader.line_num
            yield start + 1, row, lines[start:end]
            start = end
    except csv.Error as error:
        raise column.error(start + 1, f"{error}. Look for an unclosed quote in this row.") from None
