"""The compact record of a batch of episodes."""

from typing import Any, NamedTuple

import numpy as np

from swapenv.measures.cells import padded
from swapenv.measures.transcript import Transcript
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import kernel


class History(NamedTuple):
    """Row t of each array is a lane's round t. A search keeps one row, for the round in play.

    Attributes:
        support: (rows, lanes, s), the cells of p_t, and
        probabilities: (rows, lanes, s), their probabilities.
        sampled: (rows, lanes), the cell of the sampled forecast.
        outcomes: (rows, lanes, d).
        actions: (rows, lanes, players), with no players where agents follow their rules.
    """

    support: Ints
    probabilities: Floats
    sampled: Ints
    outcomes: Floats
    actions: Ints

    @classmethod
    def empty(cls, rows: int, lanes: int, dim: int, players: int) -> "History":
        return cls(
            np.zeros((rows, lanes, 1), np.int64),
            np.zeros((rows, lanes, 1)),
            np.zeros((rows, lanes), np.int64),
            np.zeros((rows, lanes, dim)),
            np.zeros((rows, lanes, players), np.int64),
        )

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
        outcomes = self.outcomes[played].copy()
        actions = self.actions[played].copy()
        return Transcript(points[sampled], outcomes, points[support], chances, actions, space)


@kernel
def row_of(history: History, t: int) -> int:
    return min(t, len(history.sampled) - 1)
