"""Finding a table's header and separator from the names that are wanted."""

import csv
import difflib
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from swapenv.tables.columns import listing
from swapenv.tables.numbers import is_figure
from swapenv.tables.values import number, tidy

MAX_HEADER_LINE = 200


class NoTableError(ValueError):
    """The wanted columns are not here, though another sheet or file may have them."""


class Row(NamedTuple):
    """The tidy cells of the row that starts on a line, as one separator cuts them."""

    line: int
    separator: str
    cells: list[str]

    @property
    def size(self) -> int:
        return sum(map(bool, self.cells))


def top_rows(lines: list[str], separators: str, first: int) -> Iterator[Row]:
    """Each line from the `first` on is cut afresh, since a title may hold a stray quote."""
    for line in range(first, min(first + MAX_HEADER_LINE, len(lines) + 1)):
        for separator in separators:
            reader = csv.reader(lines[line - 1 :], delimiter=separator, skipinitialspace=True)
            try:
                yield Row(line, separator, [tidy(cell) for cell in next(reader)])
            except csv.Error:
                continue


def find_header(source: str, rows: list[Row], names: Sequence[str], line: int | None) -> Row | None:
    """The fullest row that holds the `names`, since a title may hold one too."""
    found = [row for row in rows if line in (None, row.line)]
    found = [row for row in found if all(_matches(row.cells, name) for name in names)]
    if not found:
        return None
    header = max(found, key=lambda row: (row.size, names[0] in row.cells))
    remedy = f"If line {header.line} is the header, pass --header {header.line}."
    if line is None and all(number(name) is not None for name in names):
        problem = f"{names[0]!r} may be a value, and not a name."
        raise ValueError(f"{source}, line {header.line}: {problem} {remedy} If not, add a header.")
    rival = found[0]
    index = _matches(rival.cells, names[0])[0]
    between = (x for x in rows if rival.line < x.line < header.line)
    between = (x for x in between if x.separator == rival.separator and index < len(x.cells))
    if any(is_figure(row.cells[index]) for row in between):
        problem = (
            f"this may be the header, or a title. {remedy} If not, pass --header {rival.line}."
        )
        raise ValueError(f"{source}, line {rival.line}: {problem}")
    return header


def find_columns(source: str, line: int, header: list[str], names: Sequence[str]) -> dict[str, int]:
    """The place of each of the `names` in the `header`, which is on this `line`."""
    for name in names:
        places = _matches(header, name)
        if not places:
            raise NoTableError(
                f"{source} has no column {name!r}. Line {line} holds: "
                f"{listing([each[:60] for each in header if each], most=40)}. "
                f"{_remedy(header, name)}"
            )
        if len(places) > 1:
            raise ValueError(
                f"{source}, line {line}: columns {places[0] + 1} and {places[1] + 1} are both "
                f"called {name!r}. Rename one."
            )
    return {name: _matches(header, name)[0] for name in names}


def name_key(name: str) -> str:
    """What the spellings of one column's name share."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", tidy(name)).casefold())


def _matches(header: list[str], name: str) -> list[int]:
    """The columns called exactly `name`, or else so but for case, spaces, _ and -."""
    exact = [index for index, each in enumerate(header) if each and each == name]
    key = name_key(name)
    return exact or [index for index, each in enumerate(header) if each and name_key(each) == key]


def _remedy(header: list[str], name: str) -> str:
    close = difflib.get_close_matches(name, header, n=1)
    if "," in name and set(name.split(",")) <= set(header):
        return "Give each column a flag of its own."
    if close and len(header) > 1:
        return f"Did you mean {close[0]!r}?"
    return "Name one of those, or say where the header is with --header or --separator."
