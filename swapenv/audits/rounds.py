"""What an audit is given: forecasts and outcomes from arrays, data frames or a transcript."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swapenv.audits.reliability import Reliability
from swapenv.core.groups import NO_GROUPS, Groups, GroupsArgument, are_shuffled
from swapenv.core.spaces import Space
from swapenv.engine.transcript import Transcript
from swapenv.tables.names import own_parts
from swapenv.tables.values import answer, number
from swapenv_agents import checks
from swapenv_agents.arrays import Floats


@dataclass(frozen=True, eq=False)
class Rounds:
    """Rows of forecasts and outcomes (n, d), whose `weights` add up to the `count` of rounds.

    The table of the `groups` has a row for each of those.
    """

    space: Space
    forecasts: Floats
    outcomes: Floats
    weights: Floats
    count: float
    notes: list[str]
    is_expected: bool = False
    groups: Groups = NO_GROUPS

    @classmethod
    def of(
        cls, forecasts: ArrayLike, outcomes: ArrayLike, kind: str, groups: GroupsArgument = None
    ) -> Self:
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
        found = NO_GROUPS if groups is None else _paired_groups(groups, forecasts, outcomes)
        return cls(space, points, results, np.ones(count), count, notes, groups=found)

    @classmethod
    def of_transcript(
        cls, transcript: Transcript, kind: str | None, expected: bool, groups: GroupsArgument = None
    ) -> Self:
        """A transcript's samples, or if `expected`, a row for each point of each p_t.

        Any `groups` take the place of its own.
        """
        kind = kind or transcript.space
        outcomes = transcript.outcomes
        found = Groups(transcript.groups, transcript.contexts)
        if groups is not None:
            found = _paired_groups(groups, outcomes, outcomes)
        if expected:
            rounds, slots = transcript.probabilities.nonzero()
            rows = cls.of(transcript.points[rounds, slots], outcomes[rounds], kind)
            weights = transcript.probabilities[rounds, slots]
            rows = replace(rows, groups=found.take(rounds))
            return replace(rows, weights=weights, count=len(transcript), is_expected=True)
        if transcript.forecasts.ndim == 3:
            raise ValueError(
                "In a game's transcript, each player has its own forecasts. Pass one player's with "
                "the outcomes, or audit their distributions: expected=True, or --expected."
            )
        return replace(cls.of(transcript.forecasts, outcomes, kind), groups=found)

    def memberships(self, group: int) -> Floats:
        assert self.groups.table is not None
        return self.groups.table[:, group]

    def within(self, group: int) -> Self:
        """A group's rounds, each of which counts for its membership."""
        memberships = self.memberships(group)
        rows = memberships > 0
        weights = (self.weights * memberships)[rows]
        count = weights.sum().item()
        return type(self)(
            self.space,
            self.forecasts[rows],
            self.outcomes[rows],
            weights,
            round(count) if math.isclose(count, round(count)) else count,
            [],
            self.is_expected,
        )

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
    is_masked = _masked_rows(forecasts, outcomes)
    count = is_masked.sum()
    if count:
        verb = "is masked, and is" if count == 1 else "are masked, and are"
        notes.append(f"{count:,} of {len(points):,} rows {verb} left out.")
        return points[~is_masked], results[~is_masked]
    return points, results


def _masked_rows(forecasts: Any, outcomes: Any) -> NDArray[np.bool_]:
    is_masked = np.zeros(len(forecasts), bool)
    for each in filter(np.ma.is_masked, (forecasts, outcomes)):
        is_masked |= each.mask.reshape(len(each), -1).any(1)
    return is_masked


def _paired_groups(given: Any, forecasts: Any, outcomes: Any) -> Groups:
    """A user's table of groups, with the rows that `paired` keeps."""
    groups = Groups.of(given)
    if groups.table is None:
        raise ValueError("An audit takes groups as a table, with a row for each round.")
    groups.check_rows(len(forecasts), "Give it a row for each forecast")
    columns = given.values() if isinstance(given, Mapping) else [given]
    for column, each in itertools.product(columns, (forecasts, outcomes)):
        if are_shuffled(getattr(column, "index", None), getattr(each, "index", None)):
            raise ValueError(
                "The groups and the forecasts have one index in different orders. To pair them by "
                "it, pass groups.loc[forecasts.index]. To pair them by place, reset both indexes."
            )
    return groups.take(~_masked_rows(forecasts, outcomes))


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
