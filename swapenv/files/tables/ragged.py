"""Rows of different lengths: harmless if only empty cells differ, and wrong if cells have slid."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container
from typing import TypeAlias

from swapenv.files.tables import row_names
from swapenv.files.tables.column import line_list
from swapenv.files.tables.header import Header
from swapenv.files.tables.values import Kind, kind_of, tidy

_STUDIED = 2000  # rows of the first row's length. Those of other lengths are all studied.

Refuse: TypeAlias = Callable[[int, str], ValueError]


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
