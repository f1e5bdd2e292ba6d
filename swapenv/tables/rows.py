"""Which lines are rows of data, and which are units, comments, totals or a footer."""

import functools
import itertools
import re
import sys
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Container, Sequence
from typing import TypeAlias

import numpy as np

from swapenv.tables import row_names
from swapenv.tables.columns import Column, Mask, line_list
from swapenv.tables.cutting import last_lines
from swapenv.tables.header import Header
from swapenv.tables.summaries import (
    INNER,
    MENTION,
    Label,
    Sample,
    Summaries,
    is_suspect,
    unlabelled,
)
from swapenv.tables.values import (
    NUMERAL,
    Kind,
    is_gap,
    is_gap_among_values,
    is_trace,
    is_value,
    kind_of,
    split_unit,
    tidy,
)

_MAX_FOOTER = 50
_RULE = re.compile(r":?[-=_+]{2,}:?|")
_FORMAT = re.compile(r"\d+[sdn]")  # a width and a type, in the files of the USGS

_SENTENCE = re.compile(r"^[#*(©]|:(?!\d)|\S \S+ \S")
_CREDIT = re.compile(
    r"[*©]|# |.*:$|(source|note)s?($| ?:)"
    r"|(copyright|(last )?updated|generated|downloaded|retrieved)\b",
    re.IGNORECASE,
)
# How a database's output, or pandas', ends.
_CLOSING = re.compile(r"\+[-=+]+\+|\(\d+ rows?\)|\d+ rows? in set.*|\[\d+ rows x \d+ columns\]")

Rows = list[list[str]]

_STUDIED = 2000  # rows of the first row's length. Those of other lengths are all studied.

Refuse: TypeAlias = Callable[[int, str], ValueError]

_FIGURES = "0123456789.,:/+- e"
_MAX_UNLABELLED = 20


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


def find_footer(
    bottom: list[tuple[int, str]],
    header: Header,
    indexes: Sequence[int],
    top: Rows,
    notes: list[str],
) -> list[int]:
    """Those of the `bottom` lines that are notes. The `top` rows show what data look like."""
    footer: list[int] = []
    doubtful: list[int] = []  # lines that are notes only if a blank line or a sure note is above
    worded: dict[int, str] = {}  # data, with a word where the rows above have numerals
    is_led_by_figures = _is_led_by_figures(top)
    for line, text in reversed(bottom):
        if not any(cells := header.cells(text)):
            footer, doubtful = footer + doubtful, []
            continue
        if _CLOSING.fullmatch(text.strip()) and not worded:
            footer, doubtful = [*footer, *doubtful, line], []
            continue
        if header.spans and len(cells) != len(header.spans):
            cells = [text.strip()]
        label, is_alone = cells[0], header.size > 1 and not any(cells[1:])
        is_word = kind_of(label) is Kind.WORD and not is_value(label)
        is_sentence = bool(_SENTENCE.search(label))
        if 0 in indexes:  # where a word may be a label, or a slip
            is_odd = is_sentence and (is_led_by_figures or (is_alone and ":" in label))
        else:
            is_credit = ": " in label and bool(_CREDIT.match(label))
            is_odd = is_led_by_figures or is_credit or (is_alone and is_sentence)
        if not (is_word and is_odd) or text.count('"') % 2:  # the end of a cell of several lines
            break
        if worded or _holds_data(cells, text, header, indexes, top):
            worded[line] = label
            doubtful = []
            continue
        doubtful.append(line)
        is_prose = ":" in label or len(cells) == 1 or label.endswith(".") or MENTION.search(label)
        is_bare = not any(map(is_value, cells))
        if (is_bare and (is_led_by_figures or is_prose)) or _CREDIT.match(label):
            footer, doubtful = footer + doubtful, []
    # Summaries have a note of their own.
    if lines := [line for line, label in worded.items() if not is_suspect(label)]:
        notes.append(
            "Read as data, though starting with a word below dates or numbers: "
            f"{line_list(lines)}. --lines names the lines of data."
        )
    return footer


def _is_led_by_figures(rows: Rows) -> bool:
    """Whether the first column holds dates or numbers, and words only below them."""
    kinds = [kind_of(row[0]) for row in reversed(rows)]
    above = set(itertools.dropwhile(lambda kind: kind in (Kind.WORD, Kind.GAP), kinds))
    return bool(above) and Kind.WORD not in above


def _holds_data(
    cells: list[str], text: str, header: Header, indexes: Sequence[int], top: Rows
) -> bool:
    """Whether a wanted cell suits its column, in a line that is no note cut at a comma."""
    is_cut = bool(_SENTENCE.search(cells[0])) and (len(cells) < header.size or ", " in text)
    for index in indexes:
        if not 0 < index < len(cells) or not (cell := cells[index]):
            continue
        usual = [row[index] for row in top if index < len(row) and row != cells]
        usual = [each for each in usual if not is_gap_among_values(each)]
        has_values = 2 * sum(map(_is_like_value, usual)) > len(usual)
        if cell in usual and not has_values:
            return True
        suits = not has_values or _is_like_value(cell) or is_gap_among_values(cell)
        if suits and not (is_cut or _CREDIT.match(cells[0])):
            return True
    return False


def _is_like_value(cell: str) -> bool:
    return bool(NUMERAL.match(cell)) or is_value(cell) or is_trace(cell)


class Lengths:
    """Give it each row with `add`, then call `finish`. `refuse(line, problem)` makes an error."""

    def __init__(self, header: Header, last_wanted: int, refuse: Refuse) -> None:
        self._header, self._last_wanted, self._refuse = header, last_wanted, refuse
        self._width = len(header.names)
        self.named = max(index for index, name in enumerate(header.names) if name) + 1
        self._counts = Counter[int]()
        # By length: the kinds of a row's cells, and the first line that has them.
        self._shapes = defaultdict[int, dict[tuple[Kind, ...], int]](dict)
        self._first = 0
        self._short: list[int] = []

    def add(self, line: int, row: list[str]) -> None:
        length = len(row)
        if length < self.named:
            self._short.append(line)
            if self._header.spans:  # nothing shows which cell is missing
                raise self._error(line, length, self.named)
        elif length > self.named and self.overflows(row):
            raise self._error(line, length, self.named)
        elif length < self._width:  # the header's own closing separators
            length = self._width
        self._counts[length] += 1
        self._first = self._first or length
        if length != self._first or self._counts[length] <= _STUDIED:
            kinds = tuple(kind_of(tidy(cell)) for cell in row[: self.named])
            self._shapes[length].setdefault(kinds, line)

    def overflows(self, row: list[str]) -> bool:
        """Whether the row holds a cell past the header, or the end of a number cut at a comma."""
        spill = row[self.named] if self._header.separator == "," and len(row) > self.named else ""
        return spill.isdigit() or any(map(tidy, row[self._width :]))

    def finish(self, notes: list[str], left_out: Container[int]) -> None:
        """Hold the rows of rarer lengths to the kinds of cell that the usual rows have."""
        usual = max(self._counts, key=lambda n: (self._counts[n], -abs(n - self._width)))
        known = [set(kinds) for kinds in zip(*self._shapes.pop(usual), strict=True)]
        # A cell that slides out of a row leaves a trace, unless the last one was empty.
        is_tight = len(known) == self.named and Kind.GAP not in known[-1]
        odd = [(line, n, kinds) for n in self._shapes for kinds, line in self._shapes[n].items()]
        for line, length, kinds in sorted(odd):
            if line in left_out or (is_tight and length >= self.named):
                continue
            known += [set() for _ in kinds[len(known) :]]
            for index, kind in enumerate(
                kinds if length > usual else kinds[: self._last_wanted + 1]
            ):
                known[index] = known[index] or {kind} - {Kind.GAP}
                if kind is not Kind.GAP and kind not in known[index]:
                    raise self._error(line, length, usual)
        if self._short:
            notes.append(
                f"Rows that are short are read as ending in empty cells: {line_list(self._short)}."
            )

    def _error(self, line: int, length: int, wanted: int) -> ValueError:
        model = "the header has" if wanted == self.named else "most rows have"
        separator = "space" if self._header.spans else repr(self._header.separator)
        remedy = f"Put quotes around any cell that holds a {separator}, or name every column."
        if length < wanted:
            remedy = "Fill in the row, or delete it if it is a note."
        elif length == self._width + 1 and self._counts.keys() <= {length}:
            remedy += f" {row_names.REMEDY}"
        return self._refuse(line, f"the row has {length} cell(s), but {model} {wanted}. {remedy}")


class RowChecker:
    """Ask it `is_data` of each row, and then `kept` of the columns that those rows made.

    Args:
        may_guess: whether rows like a total may be left out.
    """

    def __init__(self, source: str, header: Header, indexes: list[int], may_guess: bool) -> None:
        self._source, self._header, self._indexes = source, header, indexes
        self._may_guess = may_guess
        self._lengths = Lengths(header, max(indexes), self.error)
        self._first_name = next(filter(None, header.names))
        self._skipped = defaultdict[str, list[int]](list)
        self._labels: dict[int, Label] = {}  # of rows that may be summaries
        self._hashed: list[int] = []
        self._indented = deque[tuple[int, list[str]]](maxlen=_MAX_UNLABELLED)
        self._long_rows: dict[int, list[str]] = {}

    def error(self, line: int, problem: str) -> ValueError:
        return ValueError(f"{self._header.place(self._source, line, self._indexes[0])}: {problem}")

    def is_data(self, line: int, row: list[str], source: list[str]) -> bool:
        """Check the `row` that starts on `line`, and was cut from the lines `source`."""
        if len(source) > 1:
            for index in self._indexes:
                self._check_quotes(line, source, index, is_value)
            self._long_rows[line] = source
        if len(row) > 2 and row[1] in INNER:
            self._labels[line] = Label(row[1], 1, is_inner=True)
        # Most rows start with a date or a number, and need no closer look.
        if not (row and row[0][:1].isdigit() and not row[0].strip(_FIGURES)):
            label = next(filter(None, map(tidy, row)), "")
            if not label and len(row) == 1 and '"' in source[0]:
                return True  # how a file of one column spells an empty cell
            if role := self._role(row, label):
                self._skipped[role].append(line)
                return False
            if is_suspect(label):
                self._labels[line] = Label(label, [*map(tidy, row)].index(label))
            elif label.startswith("#") and not is_gap(label):
                self._hashed.append(line)
            elif not row[0]:
                self._indented.append((line, row))
        self._lengths.add(line, row)
        return True

    def kept(self, columns: list[Column], sample: Sample) -> Mask:
        """Which rows of these columns of values are data after all. A total would set the scale."""
        lines, notes = columns[0].lines, columns[0].notes
        labels, wanted = self._labels, [column.index for column in columns]
        places = {label.place for label in labels.values()}
        for column in (each for each in columns if self._long_rows or each.index in places):
            # In a column of labels, any word that recurs is a value, and even "average" may be one.
            recurring = {cell for cell, count in column.counts().items() if count > 1} - {""}
            for line, source in self._long_rows.items():
                self._check_quotes(line, source, column.index, recurring.__contains__)
            labels = {line: x for line, x in labels.items() if x.text not in recurring}
        if self._indented:
            labels = unlabelled(self._indented, sample, wanted) | labels
        totals = Summaries(columns, labels, sample).lines() if labels and self._may_guess else []
        self._lengths.finish(notes, set(totals))

        self._skipped["blank"] = [line for line in self._skipped["blank"] if line < lines[-1]]
        notes += [f"Skipped as {role}: {line_list(x)}." for role, x in self._skipped.items() if x]
        if 0 < len(self._hashed) <= len(lines) / 2:
            notes.append(f"Read as data, though starting with #: {line_list(self._hashed)}.")
        return ~np.isin(lines, totals)

    def _role(self, row: list[str], label: str) -> str | None:
        """What a row is, if it is surely no data. Its `label` is its first cell with anything."""
        names = self._header.names
        if not label:
            return "blank"
        if label == self._first_name and self._header.size > 1:
            is_repeat = [*filter(None, map(tidy, row))] == [*filter(None, names)]
            return "a repeat of the header" if is_repeat else None
        if re.match(r"#+ *[^\W\d]", label) and not is_gap(label):
            if self._header.size == 1:
                return "a comment" if label.startswith("# ") else None
            is_alone = sum(map(bool, row)) == 1 or self._header.spans
            if is_alone or len(row) < self._lengths.named or self._lengths.overflows(row):
                return "a comment"
        return None

    def _check_quotes(
        self, line: int, source: list[str], index: int, is_data: Callable[[str], bool]
    ) -> None:
        """A cell may span lines. But so do the rows after a stray quote, and they would vanish."""
        cuts = (each.split(self._header.separator) for each in source)
        row_like = [
            number
            for number, cells in enumerate(cuts, start=line)
            if len(cells) >= len(self._header.names) and is_data(tidy(cells[index].strip('"\r\n')))
        ]
        if len(row_like) > 1:
            raise self.error(
                line,
                f"a quote opened in this row swallows line {row_like[1]}, which looks like a row "
                "of its own. Close or remove the quote.",
            )
