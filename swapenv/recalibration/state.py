"""A recalibrator's file. One that the command wrote also holds its journal."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.files.checked import Checked
from swapenv.recalibration.journal import DONE, PENDING, Journal, row_key
from swapenv.recalibration.recalibrator import RECALIBRATOR, Recalibrator
from swapenv_agents.population import AgentsArgument

_NO_OUTCOME = -1.0  # files hold no NaN
_COLUMNS: dict[str, Any] = dict.fromkeys(("date", "key", "has_classes", "odds"), bool)
_COLUMNS |= {"positive": str, "date_order": str, "forecast": [str], "label": [str]}
_COLUMNS |= {"above": [float], "percentages": [bool]}
# Version 1 lacks these.
_COLUMNS |= {"below": [float], "predicted": str, "negative": [str], "known": bool}
_COLUMNS |= {f"{flag}_columns": [str] for flag in ("outcome", "date", "key", "known", "predicted")}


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
    if (journal := state.journal) is not None:  # the command holds back its last date's outcomes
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
    rows, dim = len(stages), recalibrator.classes if recalibrator.classes > 2 else 1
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
    if not rows or not all(_fits(columns.get(name), kind) for name, kind in _COLUMNS.items()):
        raise stored.damaged("it does not say how its rows were read")
    return State(recalibrator, journal, columns)


def _fits(value: object, kind: Any) -> bool:
    if not isinstance(kind, list):
        return value is None or isinstance(value, kind)
    return value is None or (isinstance(value, list) and all(_fits(x, kind[0]) for x in value))
