"""A crowd's *cohorts*: the players of one type who follow one rule. Tables have a row for each."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from swapenv.engine.summary import USERS_RULE, AgentRegrets
from swapenv_agents.arrays import Floats
from swapenv_agents.responses import Player

_MOST_LINES = 6


class Cohort(NamedTuple):
    kind: str
    rule: str
    parameters: dict[str, Any]
    players: int


@dataclass(frozen=True)
class CohortRegrets(AgentRegrets):
    """The means over a cohort's `players`, and the largest of their bounds."""

    players: int
    parameters: dict[str, Any]
    mean_payoff: float

    @classmethod
    def of(cls, cohort: Cohort, regrets: Floats, bound: float, payoff: float) -> Self:
        swap, expected, external = regrets.tolist()
        figures = swap, expected, float(bound), external
        rest = cohort.players, cohort.parameters, float(payoff)
        return cls(cohort.kind, cohort.rule, *figures, *rest)


class CohortCurves(NamedTuple):
    """What a picture draws, with a line for each of the `names`.

    Attributes:
        shares: (lines,), each one's part of the crowd.
        played, expected, bounds: (m, lines), swap regret per round after each of the `rounds`.
        payoffs: (t, lines), the mean payoff in every round, where that is kept for each line.
    """

    names: list[str]
    shares: Floats
    rounds: list[int]
    played: Floats
    expected: Floats
    bounds: Floats
    payoffs: Floats | None


def parameters_of(player: Player, rule: str) -> dict[str, Any]:
    """A seat that the user plays has none."""
    return {} if rule == USERS_RULE else {key: getattr(player, key) for key in player.parameters}


def spelled_rule(cohort: Cohort | CohortRegrets) -> str:
    """With its parameters, as a command takes it."""
    parts = [cohort.rule]
    for key, value in cohort.parameters.items():
        if value is not None:
            parts.append(f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}")
    return ":".join(parts)


def _line_names(cohorts: Sequence[Cohort]) -> list[str]:
    """Each cohort's line. If those are too many, types share one, and then a rule's settings."""
    rules = [spelled_rule(each) for each in cohorts]
    if len({each.kind for each in cohorts}) > 1 and len(cohorts) <= _MOST_LINES:
        return [f"{each.kind}, {rule}" for each, rule in zip(cohorts, rules, strict=True)]
    if len(set(rules)) <= _MOST_LINES:
        types = Counter(rules)
        return [_with_count(rule, types[rule], "types") for rule in rules]
    settings = Counter(rule for rule, _ in {(x.rule, spelled_rule(x)) for x in cohorts})
    return [_with_count(each.rule, settings[each.rule], "settings") for each in cohorts]


def _with_count(name: str, count: int, things: str) -> str:
    return name if count == 1 else f"{name} ({count:,} {things})"


def sort_into_lines(cohorts: Sequence[Cohort]) -> tuple[list[str], Floats]:
    """The names of a picture's lines, and each cohort's share of each line, (cohorts, lines)."""
    names = _line_names(cohorts)
    lines = list(dict.fromkeys(names))
    players = np.zeros((len(cohorts), len(lines)))
    for n, name in enumerate(names):
        players[n, lines.index(name)] = cohorts[n].players
    return lines, players / players.sum(0)


def largest_bounds(bounds: Floats, shares: Floats) -> Floats:
    """Each line's bound (m, lines), from those of its cohorts (m, cohorts), and their `shares`."""
    return np.column_stack([bounds[:, column > 0].max(1) for column in shares.T])
