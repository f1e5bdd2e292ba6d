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
    journal = Journal(
        moments=stored.take("rows.moments", (rows,), -np.inf, np.inf),
        keys=stored.whole("rows.keys", (rows,), -(2**63), 2**63 - 1),
        forecasts=stored.take("rows.forecasts", (rows, recalibrator.models, dim), 0, 1),
        outcomes=np.where(outcomes < 0, np.nan, outcomes),
        given=stored.take("rows.given", (rows, dim), 0, 1),
        stages=stages,
    )
    waiting = {row_key(row) for row in np.flatnonzero(stages == PENDING).tolist()}
    if not rows or not waiting <= set(recalibrator.pending_keys):
        raise stored.damaged("its rows and its pending forecasts do not agree")
    return State(recalibrator, journal, RECALIBRATOR.field(path, header, "columns", dict))
