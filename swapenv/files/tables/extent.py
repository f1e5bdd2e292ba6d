"""Which lines below a header are data, and which are units above them or a footer below."""

import itertools
import re
import sys
from collections.abc import Sequence

from swapenv.files.tables.column import line_list
from swapenv.files.tables.cutting import last_lines
from swapenv.files.tables.header import Header
from swapenv.files.tables.values import (
    Kind,
    is_gap_among_values,
    is_trace,
    is_value,
    kind_of,
    split_unit,
)

_MAX_FOOTER = 50
_RULE = re.compile(r":?[-=_+]{2,}:?|")
_SENTENCE = re.compile(r"^[#*(©]|:(?!\d)|\S \S+ \S")
_STATISTIC = re.compile(r"(min(imum)?|max(imum)?|count|n|sd|std|st\w*[ .]*dev\w*)\W*", re.I)

Rows = list[list[str]]


def find_extent(
    text: str, top: list[str], header: Header, indexes: Sequence[int], notes: list[str]
) -> range:
    """The numbers of the lines of data, judged from the `top` lines and the last ones."""
    below = enumerate(top[header.end :], header.end + 1)
    filled = {line: cells for line, each in below if any(cells := header.cells(each))}
    lines, rows, first = list(filled), list(filled.values()), header.end + 1
    for role, test in (("a rule", _is_rule), ("units", _is_units), ("a rule", _is_rule)):
        if len(rows) > 1 and test(rows, indexes):
            line, _ = lines.pop(0), rows.pop(0)
            notes.append(f"Not read, as {role}: line {line}. --lines {line}- reads it as data.")
            first = line + 1

    bottom = [each for each in last_lines(text, _MAX_FOOTER) if lines and each[0] > lines[0]]
    if footer := _footer(bottom, header, 0 in indexes, _is_led_by_figures(rows)):
        notes.append(f"Not read, as a footer: {line_list(footer)}. --lines names those of data.")
    return range(first, min(footer, default=sys.maxsize))


def _at(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _is_rule(rows: Rows, indexes: Sequence[int]) -> bool:
    """As under the header of a Markdown table, or of a database's output."""
    return all(map(_RULE.fullmatch, rows[0])) and sum(map(bool, rows[0])) > 1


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


def _is_led_by_figures(rows: Rows) -> bool:
    """Whether the first column holds dates or numbers, and words only below them."""
    kinds = [kind_of(row[0]) for row in reversed(rows)]
    above = set(itertools.dropwhile(lambda kind: kind in (Kind.WORD, Kind.GAP), kinds))
    return bool(above) and Kind.WORD not in above


def _footer(
    bottom: list[tuple[int, str]], header: Header, is_first_wanted: bool, is_led_by_figures: bool
) -> list[int]:
    """The last lines, as far as they are notes or statistics."""
    footer: list[int] = []
    doubtful: list[int] = []  # lines that are notes only if a blank line or a sure note is above
    for line, text in reversed(bottom):
        if not any(cells := header.cells(text)):
            footer, doubtful = footer + doubtful, []
            continue
        if header.spans and len(cells) != len(header.spans):
            cells = [text.strip()]
        label, is_alone = cells[0], header.size > 1 and not any(cells[1:])
        is_word = kind_of(label) is Kind.WORD and not is_value(label)
        is_sentence = bool(_SENTENCE.search(label))
        if is_first_wanted:  # where a word may be a label, or a slip
            is_odd = is_sentence and (is_led_by_figures or (is_alone and ":" in label))
        else:
            is_odd = is_led_by_figures or (is_alone and is_sentence)
        if not (is_word and is_odd) or text.count('"') % 2:  # the end of a cell of several lines
            break
        doubtful.append(line)
        is_bare = not any(map(is_value, cells))
        if (is_bare and (is_led_by_figures or ":" in label)) or _STATISTIC.fullmatch(label):
            footer, doubtful = footer + doubtful, []
    return footer
