"""Which rows sum up the others, judged by their labels, their places and their numbers."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from swapenv.files.tables import summary_words as words
from swapenv.files.tables.column import Column, line_list
from swapenv.files.tables.sums import Sums
from swapenv.files.tables.units import FIGURE
from swapenv.files.tables.values import is_gap, tidy

_TRIED = 20  # rows of one label whose sums are checked
_OVERRIDE = "--lines names the lines of data."

Sample: TypeAlias = Sequence[tuple[int, list[str]]]


class Label(NamedTuple):
    """What makes a row suspect, and its column. It is *inner* if another cell comes before it."""

    text: str
    place: int
    is_inner: bool = False


def unlabelled(
    rows: Iterable[tuple[int, list[str]]], sample: Sample, wanted: Sequence[int]
) -> dict[int, Label]:
    """Of these `rows`, those of numbers alone, in a table whose other rows have a label."""
    places = range(min(wanted))
    filled = (n for n in places if 3 * sum(bool(row[n]) for _, row in sample) >= 2 * len(sample))
    if (place := next(filled, None)) is None:
        return {}
    return {
        line: Label("", place)
        for line, row in rows
        if not any(row[: place + 1]) and all(is_gap(x) or FIGURE.match(x) for x in map(tidy, row))
    }


class Summaries:
    """Judges the rows with these `labels`, by line. `sample` is some or all of the table's rows."""

    def __init__(self, columns: Sequence[Column], labels: dict[int, Label], sample: Sample) -> None:
        self._columns, self._lines = columns, columns[0].lines
        self._last, self._wanted = len(self._lines) - 1, {column.index for column in columns}
        lines = sorted(labels)
        rows = self._lines.searchsorted(lines).tolist()
        self._labels = {row: labels[line] for row, line in zip(rows, lines, strict=True)}
        self._alike = defaultdict[str, list[int]](list)
        for row, label in self._labels.items():
            self._alike[label.text.casefold()].append(row)
        self._others = [row for line, row in sample if line not in labels]
        self._weak = {row for row, x in self._labels.items() if words.STATISTIC.fullmatch(x.text)}
        runs = itertools.groupby(enumerate(rows), lambda pair: pair[1] - pair[0])
        blocks = ([row for _, row in run] for _, run in runs)
        self._blocks = [x for x in blocks if x[-1] == self._last or not self._weak.issuperset(x)]
        self._suspects = [row for block in self._blocks for row in block]
        self._is_among_figures = functools.cache(self._holds_figures)

    def lines(self) -> list[int]:
        """Those to leave out. Notes name them, and the doubtful ones that stay."""
        if not self._suspects or len(self._labels) == len(self._lines):
            return []
        found = set(self._foot())
        strong = set(self._suspects) - self._weak - found
        is_rare = 2 * len(strong) <= len(self._lines) - len(found)
        for rows in self._alike.values() if is_rare else ():
            found.update(self._of_one_label([row for row in rows if row in strong]))
        for block in self._blocks:
            found.update(self._statistics(block, found))
        doubtful = [row for row in self._suspects if row not in found and self._is_doubtful(row)]
        if is_rare and self._last in doubtful and self._is_single(self._last):
            self._check_last()
        notes, lines = self._columns[0].notes, self._lines[sorted(found)]
        if found:
            notes.append(f"Left out, as like a summary: {line_list(lines)}. {_OVERRIDE}")
        if is_rare and doubtful:
            where = line_list(self._lines[doubtful])
            notes.append(f"Read as data, though labelled like a summary: {where}. {_OVERRIDE}")
        return [*lines.tolist()]

    @functools.cached_property
    def _sums(self) -> Sums:
        return Sums(self._columns, ~np.isin(np.arange(len(self._lines)), self._suspects))

    def _holds_figures(self, place: int) -> bool:
        """Whether the other rows have dates or numbers there, and no words."""
        cells = [cell for row in self._others if not is_gap(cell := tidy(row[place]))]
        return 2 * len(cells) > len(self._others) and not any(x[0].isalpha() for x in cells)

    def _is_single(self, row: int) -> bool:
        return len(self._alike[self._labels[row].text.casefold()]) == 1

    def _is_doubtful(self, row: int) -> bool:
        label = self._labels[row]
        if row in self._weak or label.is_inner:
            return self._is_single(row) and label.place not in self._wanted
        return bool(label.text)

    def _foot(self) -> Iterable[int]:
        """The plain totals at the very end. One that recurs may be data, as a bet on a total is."""
        for row in reversed(self._blocks[-1] if self._suspects[-1] == self._last else []):
            text, place, is_inner = self._labels[row]
            if place in self._wanted or is_inner or not self._is_single(row):
                return
            if words.BARE.fullmatch(text):
                yield row
            elif row not in self._weak:
                return

    def _of_one_label(self, rows: list[int]) -> list[int]:
        if not rows:
            return []
        text, place, is_inner = self._labels[rows[0]]
        if not text and self._suspects[-1] != self._last:
            return []  # a lost label is likelier than subtotals without a total
        is_short = text.partition(" (")[0].count(" ") < 2  # a longer label is often prose
        is_heading = words.HEADING.search(text) or words.BARE.fullmatch(text)
        is_apart = bool(is_heading) and not is_inner and self._is_among_figures(place)
        is_period = words.OF_PERIOD.fullmatch(text) and len(rows) == 1
        if (is_apart and is_short) or (is_period and place not in self._wanted):
            return rows
        # A value is often the mean by chance, so that alone shows little.
        may_be_mean = (is_short or is_apart) and not words.TOTAL.search(text)
        tried = rows[-_TRIED:]
        sure = [row for row in tried if self._sums.adds_up(row, may_be_mean)]
        if 2 * len(sure) > len(tried) and text:
            return rows
        if 2 * len(sure) >= len(tried) and not text:
            return sure
        return [row for row in sure if row == self._last and self._sums.adds_up(row, False)]

    def _statistics(self, block: list[int], found: set[int]) -> list[int]:
        """The rows such as Max and SD that go with a summary, or stand in place of one."""
        weak = [x for x in block if x in self._weak and self._labels[x].place not in self._wanted]
        first = next((row for row in block if row in found), None)
        above = [row for row in weak if first is None or row < first]
        if named := [row for row in above if not self._labels[row].text[0].isdigit()]:
            is_apart = len(named) > 1 or self._is_among_figures(self._labels[named[0]].place)
            if first is None:
                is_foot = weak[-1] == self._last and all(map(self._is_single, weak))
                return weak if is_foot and is_apart else []
            if is_apart or self._sums.is_extreme(named[0]):
                return weak
        return [row for row in weak if row not in above]

    def _check_last(self) -> None:
        """Refuse a last row that may be either a summary or data, since it may set the scale."""
        text, place, _ = self._labels[self._last]
        if place in self._wanted:
            is_open = bool(words.BARE.fullmatch(text) and words.TOTAL.search(text))
        elif words.TOTAL.search(text):
            is_open = text.count(" ") < 3 and self._sums.is_near_total(self._last)
        else:
            is_open = bool(words.MENTION.match(text)) and self._sums.adds_up(self._last, True)
        if is_open:
            raise self._columns[0].error(
                self._last,
                f"the last row is labelled {text!r}, like a summary of the others. "
                "Delete the row, or name the lines of data with --lines.",
            )
