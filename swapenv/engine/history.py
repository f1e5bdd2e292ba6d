"""The record of a batch of episodes, and the transcript of one, as users read and save it."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swapenv.core.archive import Format
from swapenv.engine.cells import padded
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import inner_kernel
from swapenv_agents.utility import SPACES

TRANSCRIPT = Format("transcript", version=1)
_ARRAYS = ("forecasts", "outcomes", "points", "probabilities", "actions")


@dataclass(frozen=True, eq=False)
class Transcript:
    """The t rounds played so far. Later steps do not change it.

    Attributes:
        forecasts: (t, d), the sample of each p_t. In game-v0, (t, players, d).
        outcomes: (t, d), what each round revealed.
        points: (t, s, d), the points of each p_t.
        probabilities: (t, s), their probabilities, padded with 0 to one width s.
        actions: (t, players). Where agents are built in, there are no players.
        space: "box" or "simplex".
    """

    forecasts: Floats
    outcomes: Floats
    points: Floats
    probabilities: Floats
    actions: Ints
    space: str

    def __len__(self) -> int:
        return len(self.outcomes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file for `load_transcript`, atomically."""
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        TRANSCRIPT.write(Path(path), {"space": self.space}, arrays)


def load_transcript(path: str | os.PathLike[str]) -> Transcript:
    """Read what `transcript.save(path)` wrote."""
    path = Path(path)
    header, arrays = TRANSCRIPT.read(path)
    if (space := TRANSCRIPT.field(path, header, "space", str)) not in SPACES:
        raise TRANSCRIPT.damaged(path, f"its space is {space!r}")
    for name in _ARRAYS:
        if name not in arrays:
            raise TRANSCRIPT.damaged(path, f"it has no {name}")
    forecasts, outcomes, points, probabilities, actions = (arrays[name] for name in _ARRAYS)

    is_whole = points.ndim == 3 and actions.ndim == 2 and actions.dtype.kind == "i"
    if is_whole:
        (rounds, width, dim), players = points.shape, actions.shape[1]
        is_whole = (
            (outcomes.shape, probabilities.shape) == ((rounds, dim), (rounds, width))
            and forecasts.shape in ((rounds, dim), (rounds, players, dim))
            and len(actions) == rounds
        )
    if not is_whole:
        raise TRANSCRIPT.damaged(path, "the shapes of its arrays do not agree")
    for name in _ARRAYS[:-1]:
        if (np.abs(arrays[name] - 0.5) > 0.5 + checks.RANGE_TOLERANCE).any():
            raise TRANSCRIPT.damaged(path, f"its {name} leave [0, 1]")
    if not checks.sums_to_one(probabilities):
        raise TRANSCRIPT.damaged(path, "a round's probabilities do not sum to 1")
    return Transcript(forecasts, outcomes, points, probabilities, actions, space)


class History(NamedTuple):
    """Row t of each array is a lane's round t. A search keeps one row, for the round in play.

    Attributes:
        support: (rows, lanes, s), the cells of p_t, and
        probabilities: (rows, lanes, s), their probabilities.
        sampled: (rows, lanes), the cell of the sampled forecast.
        points: (rows, lanes, d), the forecast itself, off a grid. On one, d is 0.
        allowances: (rows, lanes), as in `Visits`, after the round. On a grid, there are no lanes.
        outcomes: (rows, lanes, d).
        actions: (rows, lanes, players), with no players where agents follow their rules.
    """

    support: Ints
    probabilities: Floats
    sampled: Ints
    points: Floats
    allowances: Floats
    outcomes: Floats
    actions: Ints

    @classmethod
    def empty(cls, rows: int, lanes: int, dim: int, players: int, has_grid: bool) -> "History":
        return cls(
            np.zeros((rows, lanes, 1), np.int64),
            np.zeros((rows, lanes, 1)),
            np.zeros((rows, lanes), np.int64),
            np.zeros((rows, lanes, 0 if has_grid else dim)),
            np.zeros((rows, 0 if has_grid else lanes)),
            np.zeros((rows, lanes, dim)),
            np.zeros((rows, lanes, players), np.int64),
        )

    @property
    def is_off_grid(self) -> bool:
        return bool(self.points.shape[2])

    def widened(self, width: int) -> "History":
        """With room for distributions on `width` points."""
        support, chances = padded(self.support, 2, width), padded(self.probabilities, 2, width)
        return self._replace(support=support, probabilities=chances)

    def lengthened(self, rows: int) -> "History":
        arrays: list[Any] = [padded(array, 0, rows) for array in self]
        return History(*arrays)

    def transcript(self, lane: int, rounds: int, points: Floats, space: str) -> Transcript:
        """A lane's first `rounds`, given its cells' `points` (cells, d)."""
        played = slice(rounds), lane
        # Other lanes and earlier episodes may have widened the arrays.
        width = 1 + np.flatnonzero(self.probabilities[played].any(0)).max(initial=0)
        chances, sampled = self.probabilities[played][:, :width].copy(), self.sampled[played]
        support = np.where(chances > 0, self.support[played][:, :width], sampled[:, None])
        if self.is_off_grid:  # each round is a cell of its own
            points, sampled = self.points[played], np.arange(rounds)
            support = sampled[:, None]
        outcomes = self.outcomes[played].copy()
        actions = self.actions[played].copy()
        return Transcript(points[sampled], outcomes, points[support], chances, actions, space)


@inner_kernel
def row_of(history: History, t: int) -> int:
    return min(t, len(history.sampled) - 1)
