"""A table from text: CSV and its kin, or columns aligned by spaces."""

import csv
import itertools
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from swapenv.tables import row_names
from swapenv.tables.columns import Coder, Column, NoTableError, Reading, Table
from swapenv.tables.cutting import NO_SEPARATOR, cut, cut_aligned, lines_of
from swapenv.tables.header import MAX_HEADER_LINE, Header, find_header, has_values, missing_column
from swapenv.tables.rows import RowChecker, find_extent
from swapenv.tables.values import is_value

_BATCH = 2**16  # rows
SAMPLE_ROWS = 1024
_QUOTED_COMMA = re.compile(r',\d{3}"')


def read_text(
    source: str, texts: Iterable[tuple[str, str | None]], names: Sequence[str], reading: Reading
) -> Table:
    """From the first of the possible `texts`, each with its code page, that has the `names`."""
    failure = None
    for text, code_page in texts:
        top = list(itertools.islice(lines_of(text), (reading.header or 0) + 3 * MAX_HEADER_LINE))
        if header := find_header(top, names, reading):
            notes = [f"Read as {code_page} text; --encoding chooses another."] if code_page else []
            indexes = header.indexes(source, names)
            _check_header(source, header, indexes, top[: header.start], reading, notes)
            _check_row_names(source, header, indexes, top[header.end :], notes)
            valued = indexes if reading.date is None else indexes[:-1]
            extent = reading.line_range or find_extent(text, top, header, valued, notes)
            return _fill(source, text, header, indexes, extent, reading, notes)
        if failure is None:
            absent = (name for name in names if not find_header(top, [name], reading))
            failure = missing_column(source, top, next(absent, names[-1]), reading)
    raise failure or missing_column(source, [], names[0], reading)


def _check_header(
    source: str,
    header: Header,
    indexes: list[int],
    above: list[str],
    reading: Reading,
    notes: list[str],
) -> None:
    line = header.start + 1
    if header.spans and not reading.separator:
        notes.append("The columns are taken as aligned by spaces; --separator chooses another.")
    if reading.header:
        return
    for index in indexes:
        if is_value(name := header.names[index]) and not name.isalpha():
            if has_values(above, header, index):
                problem = "this is a value, not a name. Add a header to the file."
                raise ValueError(f"{header.place(source, line, index)}: {problem}")
            notes.append(f"Line {line} is taken as the header, though it could be data.")
    if any(each.strip() for each in above):
        notes.append(
            f"The header is on line {line}; the text above is not read. --header names another."
        )


def _check_row_names(
    source: str, header: Header, indexes: list[int], below: list[str], notes: list[str]
) -> None:
    """A spare, empty cell in each row comes from a closing separator, or from a row name."""
    if header.has_row_names:
        notes.append("The first cell of each row is taken as its name, as R and pandas write it.")
        return
    rows = row_names.longer_rows(below[: row_names.STUDIED], header.separator, len(header.names))
    if header.spans or not rows or any(row[-1] for row in rows):
        return
    firsts = [row[0] for row in rows]
    if 0 in indexes and len(rows) > 2 and row_names.is_counted(firsts):
        problem = "this column only counts the rows, and each has a cell more than the header."
        raise ValueError(f"{header.place(source, header.end + 1, 0)}: {problem} {row_names.REMEDY}")
    notes.append(f"Each row ends in a spare, empty cell, which is ignored. {row_names.REMEDY}")


def _fill(
    source: str,
    text: str,
    header: Header,
    indexes: list[int],
    extent: range,
    reading: Reading,
    notes: list[str],
) -> Table:
    checker = RowChecker(source, header, indexes, may_guess=reading.lines is None)
    coders, lines, width = [Coder() for _ in indexes], array("q"), len(header.names)
    sample, stride = list[tuple[int, list[str]]](), 1
    rows = _rows(text, header, extent, checker)
    while True:
        cells: list[str] = []  # flat, since a list for each row would keep the collector busy
        for line, row in itertools.islice(rows, _BATCH):
            if len(row) < width:
                row += [""] * (width - len(row))
            cells += map(row.__getitem__, indexes)
            if len(lines) % stride == 0:
                sample.append((line, row))
                if len(sample) == 2 * SAMPLE_ROWS:
                    sample, stride = sample[::2], 2 * stride
            lines.append(line)
        if not cells:
            break
        for n, coder in enumerate(coders):
            coder.add(cells[n :: len(coders)])
    if not lines:
        problem = "no row is in --lines" if reading.lines else "the header has no rows below it"
        where = header.place(source, header.start + 1, indexes[0])
        raise NoTableError(f"{where}: {problem}. Add the outcomes.")

    separator = header.separator
    if separator == NO_SEPARATOR and _QUOTED_COMMA.search(text, 0, 2**20):
        separator = ","  # only a file with commas needs those quotes

    def column(index: int, coder: Coder, lines: Sequence[int]) -> Column:
        cells = coder.spellings, coder.codes, np.asarray(lines)
        name = header.names[index]
        return Column(source, name, index, *cells, notes, separator, reading.decimal)

    columns = [column(*each, lines) for each in zip(indexes, coders, strict=True)]
    valued = columns if reading.date is None else columns[:-1]
    if not (kept := checker.kept(valued, sample)).all():
        totals = set(columns[0].lines[~kept].tolist())
        sample = [(line, row) for line, row in sample if line not in totals]
        columns = [each.take(kept) for each in columns]

    def sampled() -> Iterator[Column]:
        for index in filter(header.names.__getitem__, range(width)):
            (coder := Coder()).add([row[index] for _, row in sample])
            yield column(index, coder, [line for line, _ in sample])

    def whole_rows() -> Iterator[list[str]]:
        yield list(header.names)
        again = _rows(text, header, extent, RowChecker(source, header, indexes, may_guess=False))
        for _, row in itertools.compress(again, kept):
            yield row[:width] + [""] * (width - len(row))

    return Table(columns, sampled, whole_rows)


def _rows(
    text: str, header: Header, extent: range, checker: RowChecker
) -> Iterator[tuple[int, list[str]]]:
    """Each row of data, with the number of its first line."""
    line, source = max(extent.start, header.end + 1), list[str]()

    def recorded() -> Iterator[str]:
        for each in itertools.islice(lines_of(text), line - 1, None):
            source.append(each)
            yield each

    if header.spans:
        rows: Iterator[list[str]] = (cut_aligned(each, header.spans) for each in recorded())
    else:
        rows = cut(recorded(), header.separator)
    try:
        while line < extent.stop and (row := next(rows, None)) is not None:
            if checker.is_data(line, row, source):
                yield line, row
            line, source = line + len(source), []
    except csv.Error as error:
        raise checker.error(line, f"{error}. Look for an unclosed quote in this row.") from None
