"""Rows whose cells may have slid into other columns, or that a stray quote has run together."""

import functools

import numpy as np
from numpy.typing import NDArray

from swapenv.tables.columns import Column, Columns, Mask
from swapenv.tables.numbers import is_figure
from swapenv.tables.values import DECIMAL_MARKS, is_gap, is_gap_among_values, number, tidy
from swapenv_agents.arrays import Ints

_STUDIED = 2000  # rows of the usual width, which show what each column holds
_IF_NAMED = "If the rows start with names that the header lacks, as from R, add one at its start."


def check_shapes(columns: Columns, widths: Ints, is_aligned: bool, is_quoted: bool) -> None:
    """`widths` counts each row's cells. If the header `is_quoted`, R may have written it."""
    first = next(iter(columns.values()))
    table = first.table
    width = len(first.table.names)
    places = table.cells.index.searchsorted(first.lines)

    def refuse(rows: Ints, remedy: str) -> None:
        if len(rows):
            problem = f"the row has {widths[rows[0]]} cell(s), and the header {width}. {remedy}"
            raise first.error(rows[0], problem)

    may_span = np.append(np.flatnonzero(np.diff(first.lines) > 1), len(first) - 1)
    for column in columns.values():
        _check_quotes(column, may_span)
    is_long = (table.cells.iloc[:, width:] != "").to_numpy(bool)[places].sum(1) > 0
    if table.separator == "," and not table.names[-1]:  # the end of 1,500 may lie under no name
        is_long |= np.array([cell.isdigit() for cell in table.cells[width - 1]])[places]
    remedy = f"Put quotes around any cell that holds the separator. {_IF_NAMED}"
    refuse(np.flatnonzero(is_long), remedy)
    if is_aligned:
        refuse(np.flatnonzero(widths < width), "Fill in the row, with NA for a gap.")
    if table.reading.lines:
        return

    as_it_is = (
        f"If its cells are in their columns, pass --lines {first.lines[0]}-{first.lines[-1]}."
    )
    is_counted = table.cells[0].iloc[places[:3]].tolist() in (["0", "1", "2"], ["1", "2", "3"])
    if (is_quoted or is_counted) and (widths == width + 1).all():
        refuse(np.arange(1), f"{_IF_NAMED} {as_it_is}")
    counts = np.bincount(widths, minlength=width + 1)
    is_usual = widths == (width if counts[width] == counts.max() else counts.argmax())
    if not is_usual.all():
        slid = [_misfits(table.cells[n].to_numpy()[places], is_usual) for n in range(width)]
        refuse(np.sort(np.concatenate(slid)), f"A cell may have slid. {as_it_is}")


def _misfits(cells: NDArray[np.object_], is_usual: Mask) -> Ints:
    """The rows of unusual width whose cell here is of a kind that the usual rows lack."""
    kinds = np.array([*map(functools.lru_cache(4096)(_kind), cells[~is_usual])])
    known = {*map(_kind, cells[is_usual][:_STUDIED])} - {"gap"} or {*kinds[kinds != "gap"][:1]}
    return np.flatnonzero(~is_usual)[~np.isin(kinds, [*known, "gap"])]


def _kind(cell: str) -> str:
    cell = tidy(cell)
    if is_gap_among_values(cell):
        return "gap"
    if any(number(cell, mark) is not None for mark in DECIMAL_MARKS):
        return "number"
    return "date" if cell[0].isdigit() else "word"


def _check_quotes(column: Column, may_span: Ints) -> None:
    """A cell may span lines. But so do the rows after a stray quote, and they would vanish."""
    table = column.table
    known = set(column.cells[:_STUDIED])
    for row, cells in zip(may_span, table.rows(column.lines[may_span]), strict=True):
        lines = [line.split(table.separator) for line in table.separator.join(cells).split("\n")]
        held = [tidy(line[column.index]) for line in lines if len(line) >= len(cells)]
        if sum(not is_gap(cell) and (is_figure(cell) or cell in known) for cell in held) > 1:
            raise column.error(int(row), "a quote swallows the rows below. Close or remove it.")
