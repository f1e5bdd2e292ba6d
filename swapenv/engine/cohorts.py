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

    @classmethod
    def of(cls, cohort: Cohort, regrets: Floats, bound: float) -> Self:
        swap, expected, external = regrets.tolist()
        figures = swap, expected, float(bound), external
        return cls(cohort.kind, cohort.rule, *figures, cohort.players, cohort.parameters)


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


def rule_names(cohorts: Sequence[Cohort] | Sequence[CohortRegrets]) -> list[str]:
    """Each one's rule, with its parameters if another has that rule with other ones."""
    spelled = [
        ":".join(
            [each.rule, *(f"{key}={x}" for key, x in each.parameters.items() if x is not None)]
        )
        for each in cohorts
    ]
    rules = [each.rule for each in cohorts]
    spellings = Counter(dict(zip(spelled, rules, strict=True)).values())
    return [
        full if spellings[rule] > 1 else rule for full, rule in zip(spelled, rules, strict=True)
    ]


def sort_into_lines(cohorts: Sequence[Cohort]) -> tuple[list[str], Floats]:
    """The names of a picture's lines, and each cohort's share of each line, (cohorts, lines).

    There is a line for each cohort, or if those are too many, for each rule.
    """
    names = rule_names(cohorts)
    if len(cohorts) > _MOST_LINES:
        names = [each.rule for each in cohorts]
    elif len({each.kind for each in cohorts}) > 1:
        names = [f"{each.kind}, {rule}" for each, rule in zip(cohorts, names, strict=True)]
    lines = list(dict.fromkeys(names))
    players = np.zeros((len(cohorts), len(lines)))
    for n, name in enumerate(names):
        players[n, lines.index(name)] = cohorts[n].players
    return lines, players / players.sum(0)


def largest_bounds(bounds: Floats, shares: Floats) -> Floats:
    """Each line's bound (m, lines), from those of its cohorts (m, cohorts), and their `shares`."""
    return np.column_stack([bounds[:, column > 0].max(1) for column in shares.T])
