"""Which rows are data, and which are blanks, comments, units, totals or a footer."""

import re

import numpy as np

from swapenv.tables.columns import Column, Columns, Mask, line_list, take
from swapenv.tables.numbers import is_figure, numbers_in
from swapenv.tables.values import is_gap, is_gap_among_values, tidy
from swapenv_agents.arrays import Ints

_STUDIED = 200  # rows that show what a column holds
_COMMENT = re.compile(r"#+( |$)")
_RULE = re.compile(r":?[-=_+]{2,}:?|")
_PROSE = re.compile(r"^[*(©+`[]|:|\S \S+ \S")
_CREDIT = re.compile(
    r"©|(sources?|notes?|copyright|(last )?updated|generated|downloaded|retrieved)\b", re.IGNORECASE
)
_TOTAL = "(sub-?)?total(s|es?)?|totaal|sum|summe|somme|suma|gesamt|итого|合計"
_SUMMARY = f"({_TOTAL}|average|avg|mean|median|overall)"
# With one other word at most, as in North total.
_HEADING = re.compile(rf"\W*+(all|(\S+ )?{_SUMMARY}|{_SUMMARY} \S+)\W*(\(.*\))?", re.IGNORECASE)
# These mean much else, as Max and SD do, so they count only in the last rows.
_LAST_HEADING = re.compile(
    rf".*\b{_SUMMARY}\b.*|((min|max)(imum)?|count|n|sd|std?\W*(dev\w*)?|var(iance)?|\d\d%)\W*",
    re.IGNORECASE,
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
    for role, find in _ROLES[: 1 if table.reading.lines else None]:
        values = [column for name, column in columns.items() if name != table.reading.date]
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
    is_comment = headings[0].where(_COMMENT.match)
    is_comment[is_comment] = ~values[0].take(is_comment).where(is_figure)
    is_repeat = np.all([each.cells == each.name for each in [*headings, *values]], 0)
    found: Mask = is_comment | (is_repeat & (len(headings) > 1))
    return found


def _units(headings: list[Column], values: list[Column]) -> Mask:
    """The first rows, if they are rules, or have no figure where the rows below have them."""
    first = values[0]
    found = np.zeros(len(first), bool)
    is_dated = _holds_figures(headings[0]) and all(x.index != headings[0].index for x in values)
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
    cell, below = column.cells[row], column.cells[row + 1 : _STUDIED]
    return _holds_figures(column) and (cell == "m" or _is_word(cell)) and cell not in below


def _footer(headings: list[Column], values: list[Column]) -> Mask:
    """The last rows, if they give a credit, or have nothing but a remark."""
    first = values[0]
    found = np.zeros(len(first), bool)
    is_dated = _holds_figures(headings[0])
    is_wanted = any(column.index == headings[0].index for column in values)
    for back, cells in enumerate(first.table.rows(first.lines[1:][::-1][:_STUDIED]), 1):
        label, *others = [*filter(None, map(tidy, cells))] or [""]
        is_prose = bool(_PROSE.search(label))
        is_remark = (is_prose and is_dated) if is_wanted else (is_prose or is_dated)
        has_figure = any(is_figure(column.cells[-back]) for column in values)
        is_credit = _CREDIT.match(label) and (":" in label or not (has_figure or is_wanted))
        is_alone = not others and not has_figure and not is_gap_among_values(label)
        if not (is_credit or (is_remark and is_alone and not label[0].isdigit())):
            break
        found[-back] = True
    return found


def _summaries(headings: list[Column], values: list[Column]) -> Mask:
    """Rows that are labelled as totals or means, if they stand among dates or add up."""
    first = values[0]
    is_suspect, is_sure = np.zeros((2, len(first)), bool)
    is_foot = is_suspect.copy()
    remedy = (
        f"Name the lines of data with --lines: {first.lines[0]}-{first.lines[-1]} keeps this row."
    )
    for column in headings:
        is_last = np.arange(len(first)) == len(first) - 1
        if any(each.index == column.index for each in values):  # where "average" may be a label
            is_total = is_last & column.where(re.compile(_TOTAL, re.IGNORECASE).fullmatch)
            is_total &= (column.cells == column.cells[-1]).sum() == 1
            column.refuse(is_total, f"may be a total. {remedy}")
            continue
        is_labelled = column.where(_HEADING.fullmatch)
        is_like = is_labelled | column.where(_LAST_HEADING.fullmatch)
        own_foot = np.logical_and.accumulate(is_like[::-1])[::-1]
        is_foot |= own_foot
        is_suspect |= is_labelled | own_foot
        if _holds_figures(column.take(~is_like)):
            is_sure |= is_labelled | own_foot
            if column is headings[0] and _is_word(column.cells[-1]):
                column.refuse(is_last & ~own_foot, f"stands below dates or numbers. {remedy}")
    is_unnamed = headings[0].cells == ""
    if is_unnamed[-1] and 2 * is_unnamed.sum() < len(first):
        is_total = is_unnamed & ~is_suspect & _adds_up(values, is_unnamed | is_suspect)
        if is_total[-1]:
            first.refuse(is_total, f"has no label, and sums up the rows above. {remedy}")
    if is_suspect.all() or not is_suspect.any():
        return np.zeros(len(first), bool)
    is_empty = np.all([column.where(is_gap) for column in values], 0)
    is_sure |= is_suspect & (is_empty | _adds_up(values, is_suspect))
    is_sure |= is_foot & (is_sure & is_foot).any()
    first.refuse(is_suspect & ~is_sure, f"is labelled like a summary, but may be data. {remedy}")
    return is_sure


def _adds_up(columns: list[Column], is_suspect: Mask) -> Mask:
    """The rows that hold the sum or the mean of all the others, or of the stretch just above."""
    stretches = np.cumsum(np.append(False, is_suspect[:-1] & ~is_suspect[1:]))
    fits, is_telling = np.ones(len(is_suspect), bool), np.zeros(len(is_suspect), bool)
    for values in map(numbers_in, columns):
        is_data = ~is_suspect & ~np.isnan(values)
        is_close = np.isnan(values)
        with np.errstate(all="ignore"):
            for groups in (stretches, 0 * stretches):
                sums = np.bincount(groups, np.where(is_data, values, 0))[groups]
                means = sums / np.bincount(groups, is_data)[groups]
                is_close |= np.isclose(values, sums, 0.01) | np.isclose(values, means, 0.01)
        fits &= is_close
        # 0 and 1 often fit by chance, and a constant is always its own mean.
        is_telling |= (
            ~np.isnan(values)
            & ~np.isin(values, (0, 1))
            & (len(set(values[is_data][:_STUDIED])) > 1)
        )
    return fits & is_telling


def _is_word(cell: str) -> bool:
    return not (is_figure(cell) or is_gap_among_values(cell))


def _holds_figures(column: Column) -> bool:
    """Whether it starts with more dates or numbers than words."""
    top = column.take(slice(_STUDIED))
    return bool(top.where(is_figure).sum() > top.where(_is_word).sum())


_ROLES = [
    ("a comment or a repeat of the header", _comments),
    ("units or a rule", _units),
    ("a footer", _footer),
    ("a summary", _summaries),
]
