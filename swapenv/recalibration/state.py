"""What the command keeps between runs: a recalibrator, and a journal of the rows that it played."""

import heapq
import itertools
import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self, TypedDict

import numpy as np

from swapenv.core.archive import Checked
from swapenv.recalibration.recalibrator import RECALIBRATOR, Recalibrator
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.population import AgentsArgument

NEW, PENDING, DONE = range(3)
_ROWS_PER_SHOW = 1024
_FEWER_WAITING = (
    "A date's rows all wait until the next date, or until they are known. So use finer dates, or "
    "with --state, give up on overdue outcomes with --drop-pending"
)

_NO_OUTCOME = -1.0  # files hold no NaN


class _Columns(TypedDict, total=False):
    """How the rows were read. Versions 1 and 2 lack some of the keys."""

    date: bool | None
    key: bool | None
    known: bool | None
    has_classes: bool | None
    odds: bool | None
    in_order: bool | None
    positive: str | None
    predicted: str | None
    date_order: str | None
    forecast: list[str | None] | None
    label: list[str | None] | None
    negative: list[str | None] | None
    above: list[float | None] | None
    below: list[float | None] | None
    percentages: list[bool | None] | None
    outcome_columns: list[str | None] | None
    date_columns: list[str | None] | None
    key_columns: list[str | None] | None
    known_columns: list[str | None] | None
    predicted_columns: list[str | None] | None


@dataclass(frozen=True, eq=False)
class Journal:
    """The record of a table's rows. Its arrays are filled in as the table is played.

    Attributes:
        moments: the dates, as numbers. Without dates, the rows' places.
        known: each outcome is told only to rows whose date is later than this.
        keys: numbers by which to know the rows again, or zeros.
        forecasts: (rows, models, d), the models'. `given` (rows, d) holds the recalibrator's.
        outcomes: (rows, d), with NaN where there is none yet.
        stages: NEW, PENDING or DONE.
    """

    moments: Floats
    known: Floats
    keys: Ints
    forecasts: Floats
    outcomes: Floats
    given: Floats
    stages: Ints

    @classmethod
    def of(
        cls,
        forecasts: Floats,
        outcomes: Floats,
        moments: Floats | None,
        known: Floats | None,
        keys: Ints | None = None,
    ) -> Self:
        """New rows. Of two classes, it keeps the second's chance alone."""
        if forecasts.shape[2] == 2:
            forecasts = forecasts[..., 1:]
            outcomes = outcomes[:, 1:]
        rows = len(outcomes)
        moments = np.arange(rows, dtype=np.float64) if moments is None else moments
        keys = np.zeros(rows, np.int64) if keys is None else keys
        given = np.zeros(outcomes.shape)
        stages = np.full(rows, NEW)
        known = (moments if known is None else known).copy()
        return cls(moments, known, keys, forecasts, outcomes.copy(), given, stages)

    def __len__(self) -> int:
        return len(self.stages)

    @property
    def is_known(self) -> Any:
        """Whether each row has its outcome."""
        return ~np.isnan(self.outcomes[:, 0])

    @property
    def settings(self) -> dict[str, Any]:
        """The settings of a recalibrator that suits this state."""
        _, models, dim = self.forecasts.shape
        return {"classes": max(dim, 2), "models": models}

    def extended(self, other: "Journal", rows: Ints) -> "Journal":
        names = [field.name for field in fields(self)]
        return Journal(
            *(np.concatenate([getattr(self, x), getattr(other, x)[rows]]) for x in names)
        )

    def published(self, dim: int) -> Floats:
        """`given`, with both columns if the user's forecasts had two."""
        return np.hstack([1 - self.given, self.given]) if dim == 2 else self.given

    def play(
        self,
        recalibrator: Recalibrator,
        waits_from: float = np.inf,
        is_dated: bool = False,
        show: Callable[[int], None] = lambda _: None,
    ) -> None:
        """Forecast the new rows, oldest first. An outcome is told once it has become known.

        Args:
            waits_from: from this moment on, a missing outcome may yet come. Others are dropped.
            is_dated: whether more rows of the last date may yet come. Its outcomes then wait too.
        """
        rows = np.flatnonzero(self.stages != DONE)
        rows = rows[self.moments[rows].argsort(kind="stable")]
        has_outcome = self.is_known
        last = self.moments.max() if is_dated else np.inf
        is_dropped = ~has_outcome & (self.known < waits_from)
        self._check_room(recalibrator, rows, is_dropped)
        forecasts = self.forecasts if self.forecasts.shape[2] > 1 else self.forecasts[..., 0]
        count = itertools.count()
        due = list[tuple[float, int, int]]()  # a heap, by when known

        def tell_before(moment: float) -> None:
            while due and due[0][0] < moment:
                self.tell(recalibrator, heapq.heappop(due)[2])

        for moment, group in itertools.groupby(map(int, rows), self.moments.__getitem__):
            tell_before(moment)
            dropped = []
            for row in group:
                done = next(count)
                if done % _ROWS_PER_SHOW == 0:
                    show(done)
                if self.stages[row] == NEW:
                    self._predict(recalibrator, row, forecasts[row])
                if has_outcome[row]:
                    heapq.heappush(due, (self.known.item(row), done, row))
                elif is_dropped[row]:
                    dropped.append(row)
            for row in dropped:  # not sooner, or a gap would sway the date's other forecasts
                recalibrator.drop(row_key(row))
                self.stages[row] = DONE
        tell_before(last)

    def tell(self, recalibrator: Recalibrator, row: int) -> None:
        outcome = self.outcomes[row]
        recalibrator.update(outcome if len(outcome) > 1 else outcome.item(), row_key(row))
        self.stages[row] = DONE

    def _check_room(self, recalibrator: Recalibrator, rows: Ints, is_dropped: Any) -> None:
        """Count the forecasts that will be pending at each new one. `rows` are in date order."""
        starts = self.moments[rows[self.stages[rows] == NEW]]
        ends = np.where(is_dropped, self.moments, np.where(self.is_known, self.known, np.inf))
        ended = np.sort(ends[rows]).searchsorted(starts)
        pending = recalibrator.pending + np.arange(1, len(starts) + 1) - ended
        recalibrator.check_room(int(pending.max(initial=0)), _FEWER_WAITING)

    def _predict(self, recalibrator: Recalibrator, row: int, forecast: Floats) -> None:
        one = forecast.item() if forecast.size == 1 else forecast  # a float is checked faster
        self.given[row] = recalibrator.predict(one, row_key(row))
        self.stages[row] = PENDING


def row_key(row: int) -> tuple[str, int]:
    """Unlike any key of a program that used the same recalibrator before."""
    return "swapenv row", row


@dataclass(frozen=True, eq=False)
class State:
    """`columns` says how the journal's rows were read, so that later files are read alike."""

    recalibrator: Recalibrator
    journal: Journal | None
    columns: dict[str, Any]

    def save(self, path: Path) -> None:
        header, arrays = self.recalibrator.stored()
        if self.journal is not None:
            outcomes = np.nan_to_num(self.journal.outcomes, nan=_NO_OUTCOME)
            own = vars(self.journal) | {"outcomes": outcomes}
            arrays |= {f"rows.{name}": array for name, array in own.items()}
            header["columns"] = self.columns
        RECALIBRATOR.write(path, header, arrays)


def load_recalibrator(path: str | os.PathLike[str], agents: AgentsArgument = None) -> Recalibrator:
    """Read what `recalibrator.save(path)` wrote. It goes on exactly as that one would have.

    Args:
        agents: a file holds no code. So if its agents had rules of your own, pass the same again.
    """
    state = load_state(Path(path), agents)
    journal = state.journal
    if journal is not None:  # the command holds back its last date's outcomes
        for row in np.flatnonzero((journal.stages == PENDING) & journal.is_known).tolist():
            journal.tell(state.recalibrator, row)
    return state.recalibrator


def load_state(path: Path, agents: AgentsArgument = None) -> State:
    header, arrays = RECALIBRATOR.read(path)
    stored = Checked(RECALIBRATOR, path, arrays)
    recalibrator = Recalibrator.restored(header, stored, agents)
    if "columns" not in header:
        return State(recalibrator, None, {})
    stages = stored.whole("rows.stages", (-1,), PENDING, DONE)
    rows = len(stages)
    dim = recalibrator.classes if recalibrator.classes > 2 else 1
    outcomes = stored.take("rows.outcomes", (rows, dim), _NO_OUTCOME, 1)
    known = "rows.known" if "rows.known" in arrays else "rows.moments"  # as in version 1
    journal = Journal(
        moments=stored.take("rows.moments", (rows,), -np.inf, np.inf),
        known=stored.take(known, (rows,), -np.inf, np.inf),
        keys=stored.whole("rows.keys", (rows,), -(2**63), 2**63 - 1),
        forecasts=stored.take("rows.forecasts", (rows, recalibrator.models, dim), 0, 1),
        outcomes=np.where(outcomes < 0, np.nan, outcomes),
        given=stored.take("rows.given", (rows, dim), 0, 1),
        stages=stages,
    )
    waiting = set(recalibrator.pending_keys)
    for row in np.flatnonzero(stages == PENDING).tolist():
        if row_key(row) not in waiting:  # a program has since told it, or dropped it
            stages[row] = DONE
    columns = RECALIBRATOR.field(path, header, "columns", dict)
    RECALIBRATOR.check(path, columns, _Columns, "record of how its rows were read")
    if not rows:
        raise stored.damaged("it does not say how its rows were read")
    columns.setdefault("in_order", not columns.get("date"))  # before version 3, by default
    return State(recalibrator, journal, columns)
