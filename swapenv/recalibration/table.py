"""One run of `swapenv recalibrate`: from a table and any state to forecasts and a new state."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from swapenv.recalibration.continuity import refuse_other_settings
from swapenv.recalibration.matching import merged
from swapenv.recalibration.recalibrator import Recalibrator
from swapenv.recalibration.state import DONE, NEW, Journal, State
from swapenv.recalibration.stream import Stream
from swapenv.tables.numbers import decimal_mark
from swapenv_agents.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class TableRun:
    """`rows` holds the file's rows, and `places` says where each is in the whole `journal`."""

    stream: Stream
    recalibrator: Recalibrator
    rows: Journal
    journal: Journal
    places: Ints

    @classmethod
    def of(cls, stream: Stream, old: State | None, settings: dict[str, Any]) -> "TableRun":
        """Go on from any `old` state. `settings` are those that the user gave."""
        rows = Journal.of(
            stream.forecasts, stream.outcomes, stream.moments, stream.known, stream.keys
        )
        recalibrator = Recalibrator(**rows.settings, **settings)
        places = np.arange(len(rows))
        if old is None:
            return cls(stream, recalibrator, rows, rows, places)
        refuse_other_settings(old, rows.settings | settings)
        if "max_pending" in settings:
            old.recalibrator.max_pending = recalibrator.max_pending
        if old.journal is None:
            stream.table.notes.append("A program began this state, so every row is new to it.")
            return cls(stream, old.recalibrator, rows, rows, places)
        is_sure = old.columns.get("outcome_columns") == stream.headings["outcome"]
        return cls(stream, old.recalibrator, rows, *merged(old.journal, rows, stream, is_sure))

    @property
    def new(self) -> int:
        """The number of rows that have no forecast yet."""
        return int((self.journal.stages == NEW).sum())

    @property
    def work(self) -> int:
        """The number of rows that `play` will go through."""
        return int((self.journal.stages != DONE).sum())

    @property
    def given(self) -> Floats:
        """The forecast for each of the file's rows, as the journal has it."""
        return self.journal.given[self.places]

    def play(self, is_stored: bool, drops: bool, show: Callable[[int], None]) -> None:
        """For a state, missing outcomes wait. It `drops` those that a later one has overtaken."""
        journal = self.journal
        waits_from = -np.inf if is_stored else np.inf
        if drops:
            waits_from = journal.moments[journal.is_known].max(initial=-np.inf)
            is_overdue = (journal.stages != DONE) & (journal.known < waits_from)
            count = (is_overdue & ~journal.is_known).sum()
            self.stream.table.notes.append(f"It has given up on {count:,} overdue outcome(s).")
        journal.play(self.recalibrator, waits_from, self.stream.moments is not None, show)

    def output(self) -> Iterator[list[str]]:
        """The headings and the rows of the file, each with its forecasts, or with blanks."""
        stream = self.stream
        dim = self.stream.forecasts.shape[2]
        first = stream.first
        headings = stream.table.names
        added = ["recalibrated"] if dim == 1 else [f"recalibrated_{name}" for name in stream.names]
        # The file may be an earlier output. Its forecasts then give way, in their own columns.
        for name in filter(headings.__contains__, added):
            stream.table.notes.append(f"In the output, the column {name} is written afresh.")
        columns = headings + [name for name in added if name not in headings]
        yield columns
        places = [columns.index(name) for name in added]
        usual = "," if stream.table.separator == ";" else "."
        has_commas = bool(stream.names) and (decimal_mark(first) or usual) == ","
        forecasts = iter(self.journal.published(dim)[self.places])
        rows = stream.table.rows(first.lines)
        for own, has_forecast in zip(rows, np.isin(first.lines, stream.lines), strict=True):
            cells = (
                map(repr, next(forecasts).tolist()) if has_forecast else itertools.repeat("", dim)
            )
            row = [*own] + [""] * (len(columns) - len(own))
            for place, cell in zip(places, cells, strict=True):
                row[place] = cell.replace(".", ",") if has_commas else cell
            yield row
