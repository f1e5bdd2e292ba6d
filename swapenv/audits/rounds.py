"""What an audit is given: forecasts and outcomes, checked, from arrays or from a transcript."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from swapenv.audits.pairing import paired
from swapenv.audits.reliability import Reliability
from swapenv.measures.transcript import Transcript
from swapenv.spaces import Space
from swapenv_agents.arrays import Floats


@dataclass(frozen=True, eq=False)
class Rounds:
    """Rows of forecasts and outcomes (n, d), whose `weights` add up to the `count` of rounds."""

    space: Space
    forecasts: Floats
    outcomes: Floats
    weights: Floats
    count: int
    notes: list[str]
    is_expected: bool = False

    @classmethod
    def of(cls, forecasts: ArrayLike, outcomes: ArrayLike, kind: str) -> Self:
        notes: list[str] = []
        points, results = paired(forecasts, outcomes, notes)
        if points.size == 0:
            raise ValueError("There is nothing to audit. Give a forecast and its outcome, or more.")
        if kind == "simplex" and points.shape[1] == 1:
            raise ValueError("The simplex needs two coordinates or more, and these have one.")
        space, count = Space.from_arguments(kind, points.shape[1]), len(points)
        points, results = space.check(points, "forecasts"), space.check(results, "outcomes")
        return cls(space, points, results, np.ones(count), count, notes)

    @classmethod
    def of_transcript(cls, transcript: Transcript, kind: str | None, expected: bool) -> Self:
        """Its samples, or if `expected`, a row for each point of each p_t."""
        kind, outcomes = kind or transcript.space, transcript.outcomes
        if expected:
            rounds, slots = transcript.probabilities.nonzero()
            rows = cls.of(transcript.points[rounds, slots], outcomes[rounds], kind)
            weights = transcript.probabilities[rounds, slots]
            return replace(rows, weights=weights, count=len(transcript), is_expected=True)
        if transcript.forecasts.ndim == 3:
            raise ValueError(
                "In a game's transcript, each player has its own forecasts. Pass one player's with "
                "the outcomes, or audit their distributions: expected=True, or --expected."
            )
        return cls.of(transcript.forecasts, outcomes, kind)

    @cached_property
    def table(self) -> Reliability:
        return Reliability.of(self.forecasts, self.weights, self.outcomes)

    def brier_score(self) -> float:
        return float(self.weights @ ((self.forecasts - self.outcomes) ** 2).sum(1)) / self.count
