"""Which rows sum up the others, judged by their labels, their places and their numbers."""

import functools
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from swapenv.tables.columns import Column, Mask, line_list
from swapenv.tables.numbers import likeliest_mark
from swapenv.tables.values import NUMERAL, answer, is_gap, number, split_unit, tidy
from swapenv_agents.arrays import Floats

_TOTAL = "(sub-?)?total(s|es?)?|totaal|sum|summe|somme|suma|gesamt|итого|合計"
_WORD = f"({_TOTAL}|average|avg|mean|median|overall)"
_MONTH = "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
_PERIOD = (
    rf"((19|20)\d\d(-\d\d)?|q[1-4]|{_MONTH}|oct(ober)?|(nov|dec)(ember)?|annual|(year|month)(ly)?)"
)
_END = r"\W*(\([^()]*\))?\W*"  # a colon, or a unit in brackets

TOTAL = re.compile(rf"\b({_TOTAL})\b", re.IGNORECASE)
# Anywhere in a label, which may be mere prose.
MENTION = re.compile(rf"\b{_WORD}\b", re.IGNORECASE)
# At either end of it, as in North total.
HEADING = re.compile(rf"^\W*{_WORD}\b|^\D.*\b{_WORD}{_END}$", re.IGNORECASE)
# The whole label.
BARE = re.compile(rf"\W*(((grand|overall) )?{_WORD}|all){_END}", re.IGNORECASE)
OF_PERIOD = re.compile(rf"({_PERIOD} )+{_WORD}{_END}|{_WORD}( {_PERIOD})+{_END}", re.IGNORECASE)
# These mean much else, as Max and SD do, so they count only beside other signs.
_STATISTIC = (
    r"(min|max)(imum)?|count|n|sd|std|st\w*[ .]*(dev|err)\w*|sem?|var(iance)?|range|mode|iqr"
    r"|skew(ness)?|kurtosis|25%|50%|75%"
)
STATISTIC = re.compile(rf"({_STATISTIC}){_END}", re.IGNORECASE)
_SHORT = re.compile(rf"({_STATISTIC}|all){_END}", re.IGNORECASE)
# In a second column, as in 2031,Total. A set, since every row is looked up in it.
INNER = {
    spell(word)
    for word in ("total", "subtotal", "sum", "all", "average", "mean")
    for spell in (str.lower, str.title, str.upper)
}

# Rounding excuses at most this share of the rows' range. Otherwise 1 would be the mean of 0, 1, 1.
_MOST_ROUNDING = 0.05

_TRIED = 20  # rows of one label whose sums are checked
_OVERRIDE = "--lines names the lines of data."

Sample: TypeAlias = Sequence[tuple[int, list[str]]]


@functools.lru_cache(1024)  # labels mostly recur
def is_suspect(label: str) -> bool:
    """Whether a row with this label may be a summary."""
    return bool(MENTION.search(label) or _SHORT.fullmatch(label))


@dataclass(frozen=True)
class _Statistics:
    """Of one column, over some rows."""

    total: float
    count: int
    nonzero: int
    low: float
    high: float

    @classmethod
    def of(cls, values: Floats) -> Self:
        if not len(values := values[~np.isnan(values)]):
            return cls(math.nan, 1, 0, math.nan, math.nan)
        with np.errstate(over="ignore", invalid="ignore"):
            total, nonzero = float(values.sum()), int(np.count_nonzero(values))
        return cls(total, len(values), nonzero, float(values.min()), float(values.max()))

    def match(self, value: float, rounding: float, may_be_mean: bool) -> bool | None:
        """Whether `value` sums these up, or None if it does so only as any row might."""
        slack = min(rounding, _MOST_ROUNDING * (self.high - self.low)) + 1e-9 * abs(value)
        if abs(value - self.total) <= slack:
            return self.nonzero > 1 or None
        if may_be_mean and abs(value - self.total / self.count) <= slack:
            return self.low < self.high or None
        return False


class Sums:
    """Compares rows with those that are surely data: the stretch just above, and all of them."""

    def __init__(self, columns: Sequence[Column], is_data: Mask) -> None:
        self._columns = [_as_numbers(column) for column in columns]
        self._values = [*map(_values, self._columns)]
        self._data, self._breaks = np.flatnonzero(is_data), np.flatnonzero(np.r_[True, ~is_data])
        self._whole = [_Statistics.of(values[is_data]) for values in self._values]

    def adds_up(self, row: int, may_be_mean: bool) -> bool:
        for statistics in self._bases(row):
            found = {
                each.match(float(values[row]), _rounding(column, row), may_be_mean)
                for each, values, column in zip(
                    statistics, self._values, self._columns, strict=True
                )
                if not math.isnan(values[row])
            }
            if True in found and False not in found:
                return True
        return False

    def is_extreme(self, row: int) -> bool:
        """Whether it holds the least or the greatest of the data, or their count."""
        pairs = zip(self._values, self._whole, strict=True)
        return all(values[row] in (each.low, each.high, each.count) for values, each in pairs)

    def is_near_total(self, row: int) -> bool:
        """Whether it outweighs the data as a total would, if a few rows were added or lost."""
        pairs = zip(self._values, self._whole, strict=True)
        return any(x.nonzero > 1 and own[row] > max(x.high, 0.9 * x.total) for own, x in pairs)

    def _bases(self, row: int) -> Iterator[list[_Statistics]]:
        yield self._whole
        if above := self._data.searchsorted(row):
            last = self._data[above - 1]
            start = self._breaks[self._breaks.searchsorted(last, "right") - 1]
            yield [_Statistics.of(values[start : last + 1]) for values in self._values]
        if row == len(self._values[0]) - 1:  # rows labelled like a summary may be data after all
            yield [_Statistics.of(values[:-1]) for values in self._values]


def _as_numbers(column: Column) -> Column:
    column = column.respelled(lambda cell: cell if cell.isdigit() else split_unit(cell)[0])
    return replace(column, mark=likeliest_mark(column))


def _values(column: Column) -> Floats:
    values = column.numbers(lambda cell: number(cell, column.mark or "."))
    return np.where(np.isnan(values), column.numbers(answer), values)


def _rounding(column: Column, row: int) -> float:
    """Half of the last digit that is printed."""
    cell = column.cell(row)
    decimals = re.search(rf"[{column.mark}](\d*)", cell)
    digits = len(decimals[1]) if decimals else 0
    return 0.5 * 0.1 ** (digits + 2 * cell.endswith("%"))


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
        if not any(row[: place + 1]) and all(is_gap(x) or NUMERAL.match(x) for x in map(tidy, row))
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
        self._weak = {row for row, x in self._labels.items() if STATISTIC.fullmatch(x.text)}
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
            if BARE.fullmatch(text):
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
        is_heading = HEADING.search(text) or BARE.fullmatch(text)
        is_apart = bool(is_heading) and not is_inner and self._is_among_figures(place)
        is_period = OF_PERIOD.fullmatch(text) and len(rows) == 1
        if (is_apart and is_short) or (is_period and place not in self._wanted):
            return rows
        # A value is often the mean by chance, so that alone shows little.
        may_be_mean = (is_short or is_apart) and not TOTAL.search(text)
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
            is_open = bool(BARE.fullmatch(text) and TOTAL.search(text))
        elif TOTAL.search(text):
            is_open = text.count(" ") < 3 and self._sums.is_near_total(self._last)
        else:
            is_open = bool(MENTION.match(text)) and self._sums.adds_up(self._last, True)
        if is_open:
            raise self._columns[0].error(
                self._last,
                f"the last row is labelled {text!r}, like a summary of the others. "
                "Delete the row, or name the lines of data with --lines.",
            )
