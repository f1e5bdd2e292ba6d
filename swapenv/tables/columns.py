"""A table as columns of text, with the place of every cell, and what a user may say about it."""

import itertools
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from swapenv.tables.values import DECIMAL_MARKS, tidy
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints

Mask: TypeAlias = NDArray[np.bool_]

DATE_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True, eq=False)
class Column:
    """Row n holds `spellings[codes[n]]`, on `lines[n]`. So a cell that recurs is parsed seldom.

    Attributes:
        source: the file's name, for messages.
        spellings: tidy cells. Each is in some row, and may be listed more than once.
        notes: what reading assumed. All columns of a table share the list.
        mark: the decimal mark, if it is known.
    """

    source: str
    name: str
    index: int
    spellings: list[str]
    codes: Ints
    lines: Ints
    notes: list[str]
    separator: str = ","
    mark: str | None = None

    def __len__(self) -> int:
        return len(self.codes)

    def cell(self, row: int) -> str:
        return self.spellings[int(self.codes[row])]

    def numbers(self, parse: Callable[[str], float | None]) -> Floats:
        """`parse` of each row's cell, with NaN for None."""
        return np.fromiter(map(parse, self.spellings), np.float64, len(self.spellings))[self.codes]

    def where(self, test: Callable[[str], object]) -> Mask:
        return np.fromiter(map(test, self.spellings), np.bool_, len(self.spellings))[self.codes]

    def counts(self) -> Counter[str]:
        """How often each cell occurs."""
        counts = Counter[str]()
        for cell, count in zip(self.spellings, np.bincount(self.codes).tolist(), strict=True):
            counts[cell] += count
        return counts

    def take(self, rows: Mask | Ints) -> Self:
        codes = self.codes[rows]
        is_used = np.bincount(codes, minlength=len(self.spellings)) > 0
        spellings = list(itertools.compress(self.spellings, is_used.tolist()))
        codes = (is_used.cumsum() - 1)[codes]
        return replace(self, spellings=spellings, codes=codes, lines=self.lines[rows])

    def respelled(self, change: Callable[[str], str]) -> Self:
        return replace(self, spellings=list(map(change, self.spellings)))

    def first(self, rows: Mask) -> int:
        """Of these `rows`, the one that is highest in the file."""
        return int(np.flatnonzero(rows)[self.lines[rows].argmin()])

    def error(self, row: int, problem: str) -> ValueError:
        return ValueError(
            f"{place(self.source, self.lines[row], self.index, self.name)}: {problem}"
        )


@dataclass(frozen=True, eq=False)
class Table:
    """The `columns` that were asked for.

    Attributes:
        sample: gives any others, thinned to fewer rows.
        rows: gives the names of all columns, and then each row whole, with its cells as written.
    """

    columns: list[Column]
    sample: Callable[[], Iterator[Column]]
    rows: Callable[[], Iterator[list[str]]]

    @property
    def notes(self) -> list[str]:
        return self.columns[0].notes


class NoTableError(ValueError):
    """The wanted columns are not here, though another sheet may have them."""


class Coder:
    """Gathers a column's cells, a batch at a time, into `spellings` and `codes`."""

    def __init__(self, spell: Callable[[str], str] = tidy) -> None:
        self._spell = spell
        self.spellings: list[str] = []
        self._batches = [np.zeros(0, np.int64)]

    def add(self, cells: Sequence[str]) -> None:
        # Repeats are merged within a batch only. One dict for ten million cells would be slow.
        codes = dict(zip(dict.fromkeys(cells), itertools.count(len(self.spellings))))
        self._batches.append(np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells)))
        self.spellings += map(self._spell, codes)

    @property
    def codes(self) -> Ints:
        return np.concatenate(self._batches)


def place(source: str, line: int, index: int, name: str) -> str:
    return f"{source}, line {line}, column {index + 1} ({name!r})"


def line_list(lines: Sequence[int] | Ints) -> str:
    """Name up to five lines, and count the rest."""
    return f"line{'s' if len(lines) > 1 else ''} {listing(np.sort(lines), str)}"


def listing(items: Any, show: Callable[[Any], str] = repr, most: int = 5) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(show, itertools.islice(items, most))) + rest


@dataclass(frozen=True)
class Reading:
    """Each field is the flag of the same name. docs/commands.md describes them."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header: int | None = None
    lines: str | None = None
    decimal: str | None = None
    missing: Sequence[str] = ()
    not_missing: Sequence[str] = ()
    negative: Sequence[str] = ()
    skip_missing: bool = False
    date: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise ValueError(f"The decimal mark must be '.' or ',', not {self.decimal!r}.")
        if self.header is not None:
            checks.whole_number(self.header, "--header", 1, 2**31)
        if self.date_order is not None:
            checks.choice(self.date_order, DATE_ORDERS, "--date-order")
            if self.date is None:
                raise ValueError("--date-order needs a column of dates. Add --date COLUMN.")
        if self.separator is not None:
            object.__setattr__(self, "separator", _SEPARATORS.get(self.separator, self.separator))
            if len(self.separator) != 1 or self.separator in '"\r\n':
                raise ValueError(
                    f"--separator takes one character, tab or space, not {self.separator!r}."
                )
        if self.lines is not None and not self.line_range:
            raise ValueError(
                f"--lines takes the first and last line of data, as in 3-120, or 3- for all from "
                f"line 3, not {self.lines!r}."
            )

    @property
    def line_range(self) -> range:
        match = re.fullmatch(r"(\d{0,18})-(\d{0,18})", self.lines or "", re.ASCII)
        if match is None:
            return range(0)
        return range(int(match[1] or 1), int(match[2] or sys.maxsize - 1) + 1)
