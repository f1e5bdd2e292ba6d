"""Which lines below a header are data, and which are units above them or a footer below."""

import functools
import re
import sys
from collections.abc import Sequence

from swapenv.files.tables.column import line_list
from swapenv.files.tables.cutting import last_lines
from swapenv.files.tables.footer import Rows, find_footer
from swapenv.files.tables.header import Header
from swapenv.files.tables.units import split_unit
from swapenv.files.tables.values import (
    Kind,
    is_gap_among_values,
    is_trace,
    is_value,
    kind_of,
)

_MAX_FOOTER = 50
_RULE = re.compile(r":?[-=_+]{2,}:?|")
_FORMAT = re.compile(r"\d+[sdn]")  # a width and a type, in the files of the USGS


def find_extent(
    text: str, top: list[str], header: Header, indexes: Sequence[int], notes: list[str]
) -> range:
    """The numbers of the lines of data, judged from the `top` lines and the last ones."""
    first = header.end + header.extra_lines + 1
    if header.extra_lines:
        where = line_list(range(header.end + 1, first))
        notes.append(f"Not read, as more of the header: {where}. --lines names those of data.")
    below = enumerate(top[first - 1 :], first)
    filled = {line: cells for line, each in below if any(cells := header.cells(each))}
    lines, rows = list(filled), list(filled.values())
    is_rule = functools.partial(_is_rule, width=len(top[header.start].rstrip("\r\n")))
    roles = ("a rule", is_rule), ("formats", _is_formats), ("units", _is_units), ("a rule", is_rule)
    for role, test in roles:
        if len(rows) > 1 and test(rows, indexes):
            line, _ = lines.pop(0), rows.pop(0)
            notes.append(f"Not read, as {role}: line {line}. --lines {line}- reads it as data.")
            first = line + 1

    bottom = [each for each in last_lines(text, _MAX_FOOTER) if lines and each[0] > lines[0]]
    if footer := find_footer(bottom, header, indexes, rows, notes):
        notes.append(f"Not read, as a footer: {line_list(footer)}. --lines names those of data.")
    return range(first, min(footer, default=sys.maxsize))


def _at(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _is_rule(rows: Rows, indexes: Sequence[int], width: int) -> bool:
    """As under the header of a Markdown table, or of a database's output."""
    first = rows[0]
    # A lone run of dashes is a gap, unless it has joints, or spans a header of this `width`.
    is_long = sum(map(bool, first)) > 1 or "+" in first[0] or len(first[0]) == width > 2
    return is_long and all(map(_RULE.fullmatch, first))


def _is_formats(rows: Rows, indexes: Sequence[int]) -> bool:
    first, second = rows[:2]
    is_like = len(first) > 1 and all(map(_FORMAT.fullmatch, first))
    return is_like and not any(map(_FORMAT.fullmatch, second))


def _is_units(rows: Rows, indexes: Sequence[int]) -> bool:
    """Whether the first row holds no value or date, and has a lone word above wanted numbers."""
    first, *others = rows
    if any(
        kind_of(cell) is Kind.NUMBER or re.search(r"\d\d.*\d\d|\d-\d\d", cell) for cell in first
    ):
        return False
    for index in indexes:
        unit, cells = _at(first, index), [_at(row, index) for row in others]
        kinds = [kind for kind in map(kind_of, cells) if kind is not Kind.GAP]
        is_initial = len(unit) == 1 and not set(cells) <= {"0", "1"}  # F may be Fahrenheit
        is_value_too = is_trace(unit) or split_unit(unit)[1] or (is_value(unit) and not is_initial)
        is_plain = unit == "-" and not first[0] and all(row[0] for row in others)  # of no unit
        is_word = unit == "m" or is_plain or not (is_gap_among_values(unit) or is_value_too)
        if is_word and unit not in cells and 2 * kinds.count(Kind.NUMBER) > len(kinds):
            return True
    return False
