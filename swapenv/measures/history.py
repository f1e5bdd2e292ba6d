"""The record of an episode: the batch's compact one, and the transcript that users read."""

from dataclasses import dataclass

import numpy as np

from swapenv.measures.cells import Cells, padded
from swapenv_agents.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Transcript:
    """The t rounds played so far. Later steps do not change it.

    Attributes:
        forecasts: (t, d), the sample of each p_t.
        outcomes: (t, d).
        points: (t, s, d), and
        probabilities: (t, s), each p_t, padded with probability 0 to one width s.
    """

    forecasts: Floats
    outcomes: Floats
    points: Floats
    probabilities: Floats

    def __len__(self) -> int:
        return len(self.outcomes)


class History:
    """Row t of each array is round t of every lane. Only the first `rounds` rows are valid.

    Attributes:
        support: (rounds, lanes, s), the cells of p_t, and
        probabilities: (rounds, lanes, s), their probabilities.
        sampled: (rounds, lanes), the cell of the sampled forecast.
        outcomes: (rounds, lanes, d).
        actions: (rounds, lanes, players), with no players where agents follow their rules.
    """

    def __init__(self, cells: Cells, length: int, players: int) -> None:
        lanes, _, dim = cells.points.shape
        self.cells = cells
        self.rounds = 0
        self.support: Ints = np.zeros((length, lanes, 0), np.int64)
        self.probabilities: Floats = np.zeros((length, lanes, 0))
        self.sampled: Ints = np.zeros((length, lanes), np.int64)
        self.outcomes: Floats = np.zeros((length, lanes, dim))
        self.actions: Ints = np.zeros((length, lanes, players), np.int64)

    def widen(self, width: int) -> None:
        """Make room for distributions on `width` points."""
        self.support = padded(self.support, 2, width)
        self.probabilities = padded(self.probabilities, 2, width)

    def lengthen(self, length: int) -> None:
        """Make room for `length` rounds."""
        self.support = padded(self.support, 0, length)
        self.probabilities = padded(self.probabilities, 0, length)
        self.sampled = padded(self.sampled, 0, length)
        self.outcomes = padded(self.outcomes, 0, length)
        self.actions = padded(self.actions, 0, length)

    def last_round(self, lane: int) -> tuple[Floats, Floats]:
        """Copies of the last round's sampled forecast and outcome, each (d,)."""
        t = self.rounds - 1
        forecast = self.cells.points[lane, self.sampled.item(t, lane)]
        return forecast.copy(), self.outcomes[t, lane].copy()

    def transcript(self, lane: int) -> Transcript:
        played, points = (slice(self.rounds), lane), self.cells.points[lane]
        return Transcript(
            forecasts=points[self.sampled[played]],
            outcomes=self.outcomes[played].copy(),
            points=points[self.support[played]],
            probabilities=self.probabilities[played].copy(),
        )
