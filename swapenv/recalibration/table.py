"""One run of `swapenv recalibrate`: from a table and any state to forecasts and a new state."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.files.tables.numbers import likeliest_mark
from swapenv.files.tables.stream import Stream
from swapenv.recalibration.journal import DONE, NEW, Journal
from swapenv.recalibration.matching import merged
from swapenv.recalibration.recalibrator import Recalibrator
from swapenv.recalibration.state import State, load_state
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
    def of(cls, stream: Stream, state: Path | None, settings: dict[str, Any]) -> "TableRun":
        """Go on from `state`, if there is such a file. `settings` are those that the user gave."""
        rows = Journal.of(stream.forecasts, stream.outcomes, stream.moments, stream.keys)
        recalibrator, places = Recalibrator(**rows.settings, **settings), np.arange(len(rows))
        if state is None:
            return cls(stream, recalibrator, rows, rows, places)
        old = load_state(state)
        _check_fit(old, state, rows.settings | _columns(stream) | settings)
        if "max_pending" in settings:
            old.recalibrator.max_pending = recalibrator.max_pending
        if old.journal is None:
            stream.table.notes.append(f"{state} was saved by a program, so every row is new to it.")
            return cls(stream, old.recalibrator, rows, rows, places)
        return cls(stream, old.recalibrator, rows, *merged(old.journal, rows, stream))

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

    def play(self, waits: bool, show: Callable[[int], None]) -> None:
        self.journal.play(self.recalibrator, waits, self.stream.moments is not None, show)

    def save(self, path: Path) -> None:
        State(self.recalibrator, self.journal, _columns(self.stream)).save(path)

    def output(self) -> Iterator[list[str]]:
        """The headings and the rows of the file, each with its forecasts, or with blanks."""
        stream, dim = self.stream, self.stream.forecasts.shape[2]
        rows, first = stream.table.rows(), stream.table.columns[0]
        headings = next(rows)
        added = ["recalibrated"] if dim == 1 else [f"recalibrated_{name}" for name in stream.names]
        if taken := [name for name in added if name in headings]:
            raise ValueError(
                f"{first.source} already has a column {taken[0]!r}. Rename it, or give the file "
                "from which it was made."
            )
        yield headings + added
        has_commas = bool(stream.names) and likeliest_mark(first) == ","
        forecasts = iter(self.journal.published(dim)[self.places])
        for row, has_forecast in zip(rows, np.isin(first.lines, stream.lines), strict=True):
            cells = (
                map(repr, next(forecasts).tolist()) if has_forecast else itertools.repeat("", dim)
            )
            yield row + [cell.replace(".", ",") if has_commas else cell for cell in cells]


def _columns(stream: Stream) -> dict[str, Any]:
    return {"forecast": stream.names, "date": stream.moments is not None, "key": stream.has_keys}


def _check_fit(old: State, path: Path, now: dict[str, Any]) -> None:
    before = {name: getattr(old.recalibrator, name) for name in ("classes", "models", "seed")}
    for name, value in (before | old.columns).items():
        if now.get(name, value) != value:
            had = f"{name} {value}, not {now[name]}"
            if isinstance(value, bool):
                had = f"--{name}" if value else f"no --{name}"
            raise ValueError(
                f"The state {path} was made with {had}. Give the same flags, or start a new state."
            )
