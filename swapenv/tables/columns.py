"""A table, and its columns of text, in which every cell knows its line."""

import functools
import itertools
import reprlib
import shlex
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from swapenv.tables.reading import Reading
from swapenv.tables.values import tidy
from swapenv_agents.arrays import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

Mask: TypeAlias = NDArray[np.bool_]

MAX_CELLS = 2**27  # which the largest file of text could just hold


@dataclass(frozen=True, eq=False)
class Table:
    """The `cells` have a numbered column for each of the `names`, and lines for an index.

    Attributes:
        source: the file's name, for messages.
        spell: gives cells as text, to be read or to be copied, if the file stores other types.
        notes: what the reader has left out or converted.
    """

    source: str
    names: list[str]
    cells: "pd.DataFrame"
    reading: Reading
    separator: str = ","
    spell: "Callable[[pd.Series, bool], Any]" = lambda cells, is_copy: cells
    notes: list[str] = field(default_factory=list)

    def column(self, index: int, rows: int | None = None) -> "Column":
        """The tidy cells of one column, or of its first `rows`."""
        cells = self.cells[index].iloc[:rows]
        texts = np.asarray(self.spell(cells, False), object)
        return Column(self, index, texts, cells.index.to_numpy()).respelled(tidy)

    def rows(self, lines: Ints) -> Iterator[tuple[str, ...]]:
        """The rows on these lines, with their cells as they were written."""
        cells = self.cells.iloc[self.cells.index.searchsorted(lines)]  # loc would hash every line
        return zip(
            *(self.spell(cells[n], True).tolist() for n in range(len(self.names))), strict=True
        )

    def error(self, line: int, index: int, problem: str) -> ValueError:
        place = f"{self.source}, line {line}, column {index + 1} ({self.names[index]!r})"
        return ValueError(f"{place}: {problem}")


@dataclass(frozen=True, eq=False)
class Column:
    """Some of the cells in one of a table's columns, and the line of each."""

    table: Table
    index: int
    cells: NDArray[np.object_]
    lines: Ints

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def name(self) -> str:
        return self.table.names[self.index]

    @property
    def reading(self) -> Reading:
        return self.table.reading

    @property
    def spellings(self) -> list[str]:
        """The distinct cells."""
        return list(dict.fromkeys(self.cells))

    def is_among(self, columns: Iterable["Column"]) -> bool:
        return any(column.index == self.index for column in columns)

    def numbers(self, parse: Callable[[str], float | None]) -> Floats:
        """`parse` of each cell, with NaN for None."""
        return self._map(parse, np.float64)

    def where(self, test: Callable[[str], object]) -> Mask:
        return self._map(test, np.bool_)

    def respelled(self, change: Callable[[str], str]) -> Self:
        return replace(self, cells=self._map(change, object))

    def take(self, rows: Mask | Ints | slice) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self  # as it mostly is, which spares a copy
        return replace(self, cells=self.cells[rows], lines=self.lines[rows])

    def note(self, text: str) -> None:
        if text not in self.table.notes:
            self.table.notes.append(text)

    def error(self, row: int, problem: str) -> ValueError:
        return self.table.error(self.lines[row], self.index, problem)

    def refuse(self, rows: Mask, problem: str) -> None:
        """Quote the first of these `rows`, if any. In `problem`, CELL is its text for a flag."""
        if rows.any():
            row = int(np.flatnonzero(rows)[self.lines[rows].argmin()])
            if not self.reading.skip_missing:
                problem = problem.replace(" --missing CELL", " --missing CELL --skip-missing")
            problem = problem.replace(" CELL", " " + shlex.quote(self.cells[row][:80]))
            raise self.error(row, f"{reprlib.repr(self.cells[row])} {problem}")

    def refuse_rows(self, rows: Mask, problem: str) -> None:
        """`refuse`, for rows that may be no data at all."""
        if rows.any():
            first = self.lines.min()
            line = self.lines[rows].min()
            last = self.lines.max()
            remedy = f"If the data end above it, pass --lines {first}-{line - 1}."
            if line == first:
                remedy = f"If the data start below it, pass --lines {line + 1}-{last}."
            self.refuse(rows, f"{problem} {remedy} If it is data, pass --lines {first}-{last}.")

    def _map(self, function: Callable[[str], object], kind: type) -> NDArray[Any]:
        # Cells mostly recur. A table of all the distinct ones would slow down as it grew.
        return np.fromiter(map(functools.lru_cache(4096)(function), self.cells), kind, len(self))


# The columns that were asked for, under the names that the user gave.
Columns: TypeAlias = dict[str, Column]


def take(columns: Columns, rows: Mask | Ints | slice) -> Columns:
    return {name: column.take(rows) for name, column in columns.items()}


def check_size(source: str, cells: int, limit: int) -> None:
    if cells > limit:
        raise ValueError(
            f"{source} has {cells:,} cells, over the limit of {limit:,}. Save only what you need."
        )


def line_list(lines: Ints) -> str:
    """Name up to five lines, and count the rest."""
    return f"line{'s' if len(lines) > 1 else ''} {listing(np.sort(lines), str)}"


def listing(items: Collection[Any], show: Callable[[Any], str] = repr, most: int = 5) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(show, itertools.islice(items, most))) + rest
