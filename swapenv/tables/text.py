"""A table from text: CSV and its kin, or columns aligned by spaces."""

import csv
import io
import itertools
import re
from array import array
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from swapenv.tables.columns import MAX_CELLS, Columns, Table, check_size
from swapenv.tables.header import (
    MAX_HEADER_LINE,
    NoTableError,
    Row,
    find_columns,
    find_header,
    top_rows,
)
from swapenv.tables.numbers import is_figure
from swapenv.tables.reading import Reading
from swapenv.tables.rows import data_rows
from swapenv.tables.shapes import check_shapes
from swapenv_agents.arrays import Ints

# No cell holds either. The first parts a sheet's cells, and the second those of aligned text.
SHEET_SEPARATOR = "\x1e"
_WIDE_GAP = "\x1f"
_ALIGNED = _WIDE_GAP, " "
_SEPARATORS = ",;\t|"


def read_text(
    source: str, text: str, separator: str | None, reading: Reading, names: Sequence[str]
) -> Columns:
    text = re.sub(r"\n +(?=\n|$)", "\n", text)
    text, header = _with_header(source, text, separator, reading, names)
    places = find_columns(source, header.line, header.cells, names)
    is_aligned = header.separator in _ALIGNED
    text = text.split("\n", header.line - 1)[-1]
    is_quoted = text.startswith('"')
    if len(header.cells) == 1 and not (separator or is_quoted):
        header = header._replace(separator=_WIDE_GAP)  # so a comma is part of a number
    cells, widths = _cut(source, text.encode("utf-8", "backslashreplace"), header)
    lines = cells.index.to_numpy()

    wanted = reading.line_range
    rows = slice(*lines.searchsorted([max(wanted.start, header.line + 1), wanted.stop]))
    table = Table(source, header.cells, cells.iloc[rows], reading, header.separator)
    if header.line > 1 and reading.header is None:
        table.notes.append(f"The header is on line {header.line}; --header names another.")
    columns = {name: table.column(index) for name, index in places.items()}
    columns = data_rows(columns, widths[rows])
    first = columns[names[0]]
    if not len(first):
        problem = "no row is in --lines" if reading.lines else "the header has no rows below it"
        raise NoTableError(table.error(header.line, first.index, f"{problem}. Add the outcomes."))
    check_shapes(columns, widths[lines.searchsorted(first.lines)], is_aligned, is_quoted)
    return columns


def _with_header(
    source: str, text: str, separator: str | None, reading: Reading, names: Sequence[str]
) -> tuple[str, Row]:
    """The text, with single separators if it was aligned, and its header."""
    first = reading.header or 1
    top_lines = itertools.islice(re.finditer(".*\n?", text), first + 2 * MAX_HEADER_LINE)
    top = "".join(line[0] for line in top_lines)
    declared = re.match(r'"?sep=([\t -~])"?\n', top)  # for Excel
    separators = separator or (declared[1] if declared else _SEPARATORS)
    rows = _top(top, separators, first) if separators != " " else []
    header = find_header(source, rows, names, reading.header)
    if header is None and separator in (None, " "):
        # In aligned text, a cell ends at two spaces, or at one: whichever more rows fit.
        cuts = [_top(top, each, first) for each in _ALIGNED]
        cuts.sort(key=_evenness, reverse=True)
        aligned = [[row for row in cut if _is_aligned(row, cut)] for cut in cuts]
        headers = (find_header(source, each, names, reading.header) for each in aligned)
        header = next(filter(None, headers), None)
        if all(row.size < 2 for row in rows):
            rows += aligned[0]
    if header:
        return _plain(text, header.separator), header
    rows = [row for row in rows if row.size and reading.header in (None, row.line)]
    if not rows:
        where = f" on line {reading.header}" if reading.header else ""
        raise NoTableError(f"{source} holds no table{where}. It needs a header, with rows below.")
    # The likeliest header, whose names the error will list.
    return text, max(rows, key=lambda row: (not any(map(is_figure, row.cells)), row.size))


def _top(top: str, separators: str, first: int) -> list[Row]:
    lines = io.StringIO(_plain(top, separators)).readlines()
    return [*map(_uncommented, top_rows(lines, separators, first))]


def _plain(text: str, separator: str) -> str:
    """Aligned text with one `separator` between its cells. Other text stays as it is."""
    if separator not in _ALIGNED:
        return text
    gap = re.compile(r"\s+" if separator == " " else r"\s\s+")
    return "\n".join(gap.sub(separator, line.strip()) for line in text.split("\n"))


def _uncommented(row: Row) -> Row:
    """NumPy, among others, writes the header as a comment."""
    if row.separator in _ALIGNED and row.cells[:1] == ["#"]:
        return row._replace(cells=row.cells[1:])
    return row._replace(cells=[cell.removeprefix("# ") for cell in row.cells])


def _evenness(rows: list[Row]) -> int:
    """How many rows have the usual number of cells, if that is several."""
    return max(Counter(row.size for row in rows if row.size > 1).values(), default=0)


def _is_aligned(header: Row, rows: list[Row]) -> bool:
    """Whether most of the next rows fit it. Those with a cell to spare are refused later."""
    below = [row for row in rows if header.line < row.line <= header.line + 20 and row.size]
    fits = [row.size - header.size in (0, 1) for row in below]
    return header.size > 1 and 2 * sum(fits) > len(fits)


def _cut(source: str, data: bytes, header: Row) -> tuple[Any, Ints]:
    """A data frame of the rows from the header on, by line, and the number of cells in each."""
    import pandas as pd

    # pandas tells neither a row's line nor whether it was short, so csv counts them first.
    text = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n")
    reader = csv.reader(text, delimiter=header.separator, skipinitialspace=True)
    lines = array("i", [header.line])
    widths = array("i")
    try:
        for row in reader:
            lines.append(header.line + reader.line_num)
            widths.append(len(row))
    except csv.Error as error:
        raise ValueError(
            f"{source}, line {lines[-1]}: {error}. Look for an unclosed quote."
        ) from None
    lines.pop()
    widest = max(widths)
    check_size(source, len(lines) * widest, MAX_CELLS)
    try:
        cells = pd.read_csv(
            io.BytesIO(data),
            sep=header.separator,
            engine="c" if header.separator.isascii() else "python",
            names=range(widest),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError:
        raise ValueError(f"{source}, line {lines[-1]}: a quote is never closed.") from None
    if not header.separator.isascii():
        cells = cells.fillna("")  # that engine leaves short rows unfilled
    return cells.set_axis(np.asarray(lines)), np.asarray(widths)
