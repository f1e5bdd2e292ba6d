"""An episode as plain text."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from swapenv.core.text import printable
from swapenv.engine.cohorts import CohortRegrets, spelled_rule
from swapenv.engine.crowd import CrowdEngine
from swapenv.engine.engine import Engine
from swapenv.engine.regrets import EXTERNAL, SWAP
from swapenv.engine.repeated import RepeatedGame
from swapenv.engine.rewards import CROWD
from swapenv.engine.summary import AgentRegrets, distance
from swapenv.games.crowds import Crowd
from swapenv.games.normal_form import NormalForm
from swapenv_agents.arrays import Floats

HEADINGS = ("agent", "rule", "swap regret", "expected", "bound", "external")
COHORT_HEADINGS = ("type", "rule", "players", *HEADINGS[2:], "payoff")
# What each reward is the total of.
MEASURES = {
    "worst_agent": "the expected swap regret of the worst agent with two actions",
    "any_agent": "the expected swap regret of the worst of all agents",
    "population": "the largest expected swap regret among the agents",
    "calibration": "the calibration error",
    CROWD: "the crowd's mean expected swap regret",
}
_MAX_COHORTS = 20
_MAX_SHARES = 8


@dataclass(frozen=True)
class Names:
    """What an episode's text and picture call its two sides, and the outcome's coordinates."""

    forecaster: str
    adversary: str | None
    coordinates: Sequence[str] = ()


def row(regrets: AgentRegrets) -> tuple[str, ...]:
    """An agent's cells under `HEADINGS`."""
    return (
        printable(regrets.name),
        regrets.rule,
        f"{regrets.swap_regret:.4f}",
        f"{regrets.expected_swap_regret:.4f}",
        bound_cell(regrets.regret_bound),
        f"{regrets.external_regret:z.4f}",
    )


def cohort_rows(cohorts: Sequence[CohortRegrets]) -> list[tuple[str, ...]]:
    """Their cells under `COHORT_HEADINGS`."""
    rows = []
    for cohort in cohorts:
        name, _, *regrets = row(cohort)
        payoff = f"{cohort.mean_payoff:.4f}"
        rows.append((name, spelled_rule(cohort), f"{cohort.players:,}", *regrets, payoff))
    return rows


def shares_text(names: Sequence[str], shares: Floats) -> str:
    """The largest of the `shares`, by name."""
    shown = most_of(shares, _MAX_SHARES)
    parts = [f"{printable(names[n])} {shares[n]:.1%}" for n in shown]
    rest = len(shares) - len(shown)
    return ", ".join(parts) + (f", and {rest:,} more" if rest else "")


def most_of(values: Floats, count: int) -> list[int]:
    """The places of the `count` largest, in their own order."""
    return sorted(np.argsort(-values, kind="stable")[:count].tolist())


def bound_cell(bound: float) -> str:
    return f"{bound:.4f}" if math.isfinite(bound) else "none"


def count_cell(count: float) -> str:
    """A number of rounds, some of which may count in part."""
    return f"{count:,.{0 if count % 1 == 0 else 1}f}"


def describe(engine: Engine, index: int, names: Names) -> str:
    """The last round played, and every agent's regrets so far."""
    if engine.rounds(index) == 0:
        return _title(engine, index) + "\n"
    agents = _table(HEADINGS, map(row, engine.agent_regrets(index)), left=2)
    return _last_round(engine, index, names.coordinates) + agents + _by_group(engine, index)


def describe_crowd(
    engine: CrowdEngine, index: int, crowd: Crowd, cohorts: Callable[[], list[CohortRegrets]]
) -> str:
    """A crowd's episode as text, with a row for each of the first of its `cohorts`."""
    if engine.rounds(index) == 0:
        return _title(engine, index) + "\n"
    rows = cohort_rows(cohorts())
    table = _table(COHORT_HEADINGS, rows[:_MAX_COHORTS], left=2)
    if len(rows) > _MAX_COHORTS:
        table += f"and {len(rows) - _MAX_COHORTS:,} more\n"
    return (
        f"{_last_round(engine, index, crowd.resources)}{table}"
        f"actions so far: {shares_text(crowd.actions, engine.action_shares(index))}\n"
        f"mean payoff {engine.mean_payoffs(index).mean():.4f}\n"
    )


def describe_joint(repeated: RepeatedGame) -> str:
    """A repeated game as text, with its distances from equilibrium."""
    engine = repeated.engine
    if repeated.rounds == 0:
        return _title(engine, 0) + "\n"
    last = profile_text(repeated.form, repeated.actions[-1].tolist())
    table = _table(HEADINGS, map(row, player_regrets(repeated)), left=2)
    distances = distance(engine.regrets())
    return (
        f"{_title(engine, 0)}: {last}\n{table}distance from correlated equilibrium "
        f"{distances[SWAP]:.4f}, from coarse {distances[EXTERNAL]:.4f}\n"
    )


def player_regrets(repeated: RepeatedGame) -> list[AgentRegrets]:
    """Under the names that the game gives its players."""
    pairs = zip(repeated.engine.agent_regrets(), repeated.form.player_names, strict=True)
    return [replace(regrets, name=name or regrets.name) for regrets, name in pairs]


def profile_text(form: NormalForm, actions: Sequence[int]) -> str:
    """A joint action, by its names."""
    named = zip(form.action_names, actions, strict=True)
    return ", ".join(printable(names[action]) or str(action) for names, action in named)


def _title(engine: Engine, index: int) -> str:
    return f"round {engine.rounds(index):,} of {engine.length:,}"


def _last_round(engine: Engine, index: int, coordinates: Sequence[str]) -> str:
    forecast = point_text(engine.sample(index, engine.rounds(index) - 1))
    outcome = point_text(engine.outcomes(index)[-1])
    named = f" ({printable(', '.join(coordinates))})" if 0 < len(coordinates) <= _MAX_SHARES else ""
    return f"{_title(engine, index)}: forecast {forecast}, outcome {outcome}{named}\n"


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: int) -> str:
    """The first `left` columns are words, and the rest are figures."""
    columns = []
    for n, cells in enumerate(zip(headings, *rows, strict=True)):
        width = max(map(len, cells))
        columns.append([cell.ljust(width) if n < left else cell.rjust(width) for cell in cells])
    return "".join("  ".join(cells) + "\n" for cells in zip(*columns, strict=True))


def _by_group(engine: Engine, index: int) -> str:
    if engine.by_group is None:
        return ""
    rows = [
        (printable(str(each.group)), count_cell(each.rounds), f"{each.regret:.4f}")
        for each in engine.group_results(index)
    ]
    return _table(("group", "rounds", "regret"), rows, left=1)


def point_text(point: Floats, digits: int = 3) -> str:
    if len(point) == 1:
        return f"{point[0]:.{digits}f}"
    return np.array2string(point, precision=digits, floatmode="fixed", threshold=8)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def verdict(
    agents: Sequence[AgentRegrets], if_none: str = "This forecaster promises no bound."
) -> str:
    covered = [agent for agent in agents if math.isfinite(agent.regret_bound)]
    if not covered:
        return if_none
    over = [agent.name for agent in agents if agent.expected_swap_regret > agent.regret_bound]
    if over:
        return f"Expected swap regret is OVER the bound for {', '.join(over)}."
    who = "Every agent" if len(covered) == len(agents) else "Every covered agent"
    if any(agent.regret_bound >= 1 for agent in covered):
        return f"{who} is under its bound, but a bound of 1 or more says nothing: play longer."
    return f"{who}'s expected swap regret is under its bound."
