"""Telling the rows of data from those that only look like them: totals, comments, stray quotes."""

import re
from collections import defaultdict, deque
from collections.abc import Callable

import numpy as np

from swapenv.files.tables.column import Column, Mask, line_list
from swapenv.files.tables.header import Header
from swapenv.files.tables.ragged import Lengths
from swapenv.files.tables.summaries import Label, Sample, Summaries, unlabelled
from swapenv.files.tables.summary_words import INNER, is_suspect
from swapenv.files.tables.values import is_gap, is_value, tidy

_FIGURES = "0123456789.,:/+- e"
_MAX_UNLABELLED = 20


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
