"""What an audit is given: forecasts and outcomes from arrays, data frames or a transcript."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from swapenv.audits.reliability import Reliability
from swapenv.core.spaces import Space
from swapenv.engine.transcript import Transcript
from swapenv.tables.names import own_parts
from swapenv.tables.values import answer, number
from swapenv_agents import checks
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
        space = Space.from_arguments(kind, points.shape[1])
        count = len(points)
        points = space.check(points, "forecasts")
        results = space.check(results, "outcomes")
        return cls(space, points, results, np.ones(count), count, notes)

    @classmethod
    def of_transcript(cls, transcript: Transcript, kind: str | None, expected: bool) -> Self:
        """A transcript's samples, or if `expected`, a row for each point of each p_t."""
        kind = kind or transcript.space
        outcomes = transcript.outcomes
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


def paired(forecasts: Any, outcomes: Any, notes: list[str]) -> tuple[Floats, Floats]:
    """Forecasts and outcomes as (T, d), with their columns matched and masked rows left out."""
    given = _filled(forecasts, "forecasts"), _filled(outcomes, "outcomes")
    points, results = (array[:, None] if array.ndim == 1 else array for array in given)
    if points.ndim != 2 or points.shape != results.shape:
        has_classes = results.shape[1:] == (1,) != points.shape[1:]
        hint = " For class numbers, pass np.eye(d)[numbers]." if has_classes else ""
        raise ValueError(
            "forecasts and outcomes must have the same shape, (T, d) or (T,), not "
            f"{given[0].shape} and {given[1].shape}.{hint}"
        )
    order = _column_order(forecasts, outcomes, notes)
    if order:
        results = results[:, order]
    if are_shuffled(*(getattr(each, "index", None) for each in (forecasts, outcomes))):
        raise ValueError(
            "The forecasts and the outcomes have one index in different orders. To pair them by "
            "it, pass outcomes.loc[forecasts.index]. To pair them by place, outcomes.to_numpy()."
        )
    masks = [each.mask for each in (forecasts, outcomes) if np.ma.is_masked(each)]
    if masks:
        is_masked = np.hstack([mask.reshape(len(points), -1) for mask in masks]).any(1)
        count = is_masked.sum()
        verb = "is masked, and is" if count == 1 else "are masked, and are"
        notes.append(f"{count:,} of {len(points):,} rows {verb} left out.")
        return points[~is_masked], results[~is_masked]
    return points, results


def _filled(values: Any, what: str) -> Floats:
    return checks.finite_array(values.filled(0) if np.ma.is_masked(values) else values, what)


def _column_order(forecasts: Any, outcomes: Any, notes: list[str]) -> list[int] | None:
    """The outcomes' columns in the forecasts' order, if names such as p_home and is_home tell."""
    ours, theirs = ([*map(str, getattr(each, "columns", ()))] for each in (forecasts, outcomes))
    if len(ours) < 2 or len(theirs) < 2:
        return None
    values: list[list[Any]] = [[*map(label_value, names)] for names in (ours, theirs)]
    for left, right in ((ours, theirs), values, (own_parts(ours), own_parts(theirs))):
        if set(left) == set(right) and len(set(left)) == len(left):
            if left == right:
                return None
            notes.append("The columns are in different orders, so they are paired by name.")
            return [right.index(name) for name in left]
    if any(name in theirs and theirs[n] != name for n, name in enumerate(ours)):
        raise ValueError(
            "A column's name stands in different places in the forecasts and the outcomes. Give "
            "both the same names, or to pair them by place, pass outcomes.to_numpy()."
        )
    return None


def label_value(label: object) -> float | str:
    """What a label shares with its equals of other types: True, 1, 1.0 and "1" are one."""
    text = str(label)
    return next((x for x in (number(text, "."), answer(text)) if x is not None), text)


def are_shuffled(first: Any, second: Any) -> bool:
    """Whether two indexes of pandas hold the same labels, in different orders."""
    if not (hasattr(first, "isin") and hasattr(second, "isin")) or first.equals(second):
        return False
    return bool(first.is_unique and first.isin(second).all())
