"""Which rows are data, and which are blanks, comments, units, totals or a footer."""

import functools
import re
from collections.abc import Callable

import numpy as np

from swapenv.tables.columns import Column, Columns, Mask, line_list, take
from swapenv.tables.numbers import is_figure
from swapenv.tables.summaries import STUDIED, find_summaries, holds_figures, is_word
from swapenv.tables.values import is_gap, tidy
from swapenv_agents.arrays import Ints

_COMMENT = re.compile(r"#+( |$)")
_RULE = re.compile(r":?[-=_+]{2,}:?|")
_ROW_COUNT = re.compile(r"[([]?\d+ rows?\b")  # with which a database, or pandas, ends its output
_PROSE = re.compile(r":|\S \S+ \S")
_CREDIT = re.compile(
    r"©|(sources?|notes?|copyright|(last )?updated|generated|downloaded|retrieved)\b", re.IGNORECASE
)


def data_rows(columns: Columns, widths: Ints) -> Columns:
    """The rows that are data. Those that are surely not get a note, and a doubt is refused."""
    table = next(iter(columns.values())).table
    is_filled = (table.cells != "").to_numpy(bool)
    # In a file of one column, "" is an empty cell and not an empty row.
    is_row = is_filled.any(1) | ((widths == 1) & (len(table.names) == 1))
    if not is_row.any():
        return take(columns, is_row)
    # The first two columns hold the rows' own names, such as a date or the word Total.
    start = int(is_filled[is_row.argmax()].argmax()) if not table.names[0] else 0
    wanted = {column.index: column for column in columns.values()}
    headings = [wanted.get(n) or table.column(n) for n in range(len(table.names))[start:][:2]]
    headings = [column.take(is_row) for column in headings]
    columns = take(columns, is_row)
    aside = [table.reading.date, *table.reading.by]
    groups = [columns[name] for name in table.reading.by]
    roles: list[tuple[str, Callable[..., Mask]]] = [
        ("a comment or a repeat of the header", _comments),
        ("units or a rule", _units),
        ("a footer", _footer),
        ("a summary", functools.partial(find_summaries, groups=groups)),
    ]
    for role, find in roles[: 1 if table.reading.lines else None]:
        values = [column for name, column in columns.items() if name not in aside]
        values = values or [*columns.values()]
        is_found = find(headings, values)
        if is_found.any():
            where = line_list(values[0].lines[is_found])
            table.notes.append(f"Left out as {role}: {where}. --lines names the lines of data.")
        headings = [column.take(~is_found) for column in headings]
        columns = take(columns, ~is_found)
        if is_found.all():
            break
    return columns


def _comments(headings: list[Column], values: list[Column]) -> Mask:
    """And repeats of the header, where files were joined."""
    names = headings[0]
    is_hashed = names.where(lambda cell: cell.startswith("#") and (cell == "#" or not is_gap(cell)))
    has_value = is_hashed.copy()
    has_value[is_hashed] = values[0].take(is_hashed).where(is_figure)
    if 2 * is_hashed.sum() < len(names) and not names.reading.lines:
        names.refuse_rows(has_value, "may be a row that was commented out.")
    is_comment = names.where(_COMMENT.match) & ~has_value
    is_repeat = np.all([each.cells == each.name for each in [*headings, *values]], 0)
    found: Mask = is_comment | (is_repeat & (len(headings) > 1))
    return found


def _units(headings: list[Column], values: list[Column]) -> Mask:
    """The first rows, if they are rules, or have no figure where the rows below have them."""
    first = values[0]
    found = np.zeros(len(first), bool)
    is_dated = holds_figures(headings[0]) and not headings[0].is_among(values)
    for row, cells in enumerate(first.table.rows(first.lines[:-1][:3])):
        cells = tuple(map(tidy, cells))
        is_rule = all(map(_RULE.fullmatch, cells)) and (len(cells) > 1 or "+" in cells[0])
        is_idle = is_dated and all(is_gap(column.cells[row]) for column in values)
        has_unit = is_idle or any(_is_unit(column, row) for column in values)
        if not (is_rule or (has_unit and not any(map(is_figure, cells)))):
            break
        found[row] = True
    return found


def _is_unit(column: Column, row: int) -> bool:
    cell = column.cells[row]
    below = column.cells[row + 1 : STUDIED]
    return holds_figures(column) and (cell == "m" or is_word(cell)) and cell not in below


def _footer(headings: list[Column], values: list[Column]) -> Mask:
    """The last rows, if they are remarks. One with a value must be a credit below dates."""
    first = values[0]
    found = np.zeros(len(first), bool)
    is_dated = holds_figures(headings[0])
    is_wanted = headings[0].is_among(values)
    is_all_figures = is_dated and all(map(holds_figures, values))  # so other words are no values
    last = np.array(range(len(first))[:0:-1][:STUDIED], int)
    for row, cells in zip(last, first.table.rows(first.lines[last]), strict=True):
        label, *others = [*filter(None, map(tidy, cells))] or [""]
        if not _is_remark(label, not others or is_all_figures, is_dated, is_wanted):
            break
        has_value = any(is_figure(x.cells[row]) for x in values if x.cells[row] != label)
        if has_value and not (is_dated and _CREDIT.match(label)):
            headings[0].refuse_rows(
                (first.lines == first.lines[row]) & (":" in label), "may be a footer."
            )
            break
        found[row] = True
    return found


def _is_remark(label: str, is_alone: bool, is_dated: bool, is_wanted: bool) -> bool:
    """By a row's first cell. The last two say whether that column holds figures, and is played."""
    if _CREDIT.match(label):
        return ":" in label or not is_wanted
    if is_wanted and not is_dated:  # any words may be a label
        return False
    if not is_word(label):
        return bool(_ROW_COUNT.match(label))
    if label[0] in "*(+`[":
        return True
    return is_alone and bool(_PROSE.search(label) or (is_dated and not is_wanted))
