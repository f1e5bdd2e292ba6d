"""The experts' weights in one game, for families that are never listed."""

from typing import Protocol

import numpy as np

from swapenv.events.base import SingleCells
from swapenv.events.polygons import Polygons
from swapenv.files.archive import Arrays
from swapenv.forecasters.experts import Experts
from swapenv.forecasters.stored import Stored
from swapenv_agents.arrays import Floats, Ints

# A weight is at least exp(this) of its unit, since subnormal numbers are very slow.
LEAST_SCORE = -600.0


class Weights(Protocol):
    nbytes: int  # roughly

    def pressure_at(self, ticks: Ints) -> Floats:
        """The min-max step's P and A, (d + 1,), in a unit that is the same for all grid points."""
        ...

    def update(self, support: Ints, gains: Floats) -> None:
        """Add `gains` (s, experts) to the scores of the events that hold each point (s, d)."""
        ...

    def stored(self) -> Arrays: ...

    def restore(self, stored: Stored) -> None: ...


class PolygonWeights:
    """`scores` is (points, experts): each point's part in the score of any polygon around it."""

    def __init__(self, family: Polygons, experts: Experts, dim: int) -> None:
        self._family, self._experts = family, experts
        self.scores = np.zeros((len(family.ticks), 2 * dim * len(experts.rates)))
        self._pressures: Floats | None = None
        self.nbytes = 2 * self.scores.nbytes

    def pressure_at(self, ticks: Ints) -> Floats:
        if self._pressures is None:
            self._pressures = self._experts.pressure(self._family.weigh(self.scores).T.copy())
        return self._pressures[:, self._family.number(ticks)]

    def update(self, support: Ints, gains: Floats) -> None:
        self.scores[[self._family.number(ticks) for ticks in support]] += gains
        self._pressures = None

    def stored(self) -> Arrays:
        return {"scores": self.scores}

    def restore(self, stored: Stored) -> None:
        stored.fill("scores", self.scores)


class CellWeights:
    """Only the cells that were forecast have scores, so the grid may be of any size."""

    def __init__(self, family: SingleCells, experts: Experts, dim: int) -> None:
        self._experts, self._dim = experts, dim
        self._unseen = np.zeros(2 * dim * len(experts.rates))
        self._scores: dict[bytes, Floats] = {}
        self.nbytes = self._unseen.nbytes
        # Hedge's scores can pass the range of exp. Below that, the unit stays 1.
        self._excesses: dict[bytes, float] = {}

    def pressure_at(self, ticks: Ints) -> Floats:
        scores = self._scores.get(ticks.tobytes(), self._unseen)
        logs = scores - max(self._excesses.values(), default=0.0)
        return self._experts.pressure(np.exp(np.maximum(logs, LEAST_SCORE))[:, None])[:, 0]

    def update(self, support: Ints, gains: Floats) -> None:
        for ticks, gain in zip(support, gains, strict=True):
            key = ticks.tobytes()
            self._scores[key] = scores = self._scores.get(key, self._unseen) + gain
            self._excesses.pop(key, None)
            if (excess := scores.max() + LEAST_SCORE) > 0:
                self._excesses[key] = excess

    def stored(self) -> Arrays:
        cells = np.frombuffer(b"".join(self._scores), np.int64).reshape(-1, self._dim)
        scores = np.reshape(list(self._scores.values()), (-1, len(self._unseen)))
        return {"cells": cells, "scores": scores}

    def restore(self, stored: Stored) -> None:
        cells = stored.ticks("cells")
        self.update(cells, stored.take("scores", (len(cells), len(self._unseen))))
