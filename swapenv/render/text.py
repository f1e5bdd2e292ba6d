"""An episode as plain text."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from swapenv.core.text import printable
from swapenv.engine.crowd import CrowdEngine
from swapenv.engine.engine import Engine
from swapenv.engine.regrets import EXTERNAL, SWAP
from swapenv.engine.repeated import RepeatedGame
from swapenv.engine.summary import AgentRegrets, GroupRegrets, distance
from swapenv.games.normal_form import NormalForm
from swapenv_agents.arrays import Floats

HEADINGS = ("agent", "rule", "swap regret", "expected", "bound", "external")
GROUP_HEADINGS = ("type", "rule", "players", *HEADINGS[2:])
_MAX_GROUPS = 20


def row(regrets: AgentRegrets) -> tuple[str, ...]:
    """An agent's cells under `HEADINGS`."""
    return (
        regrets.name,
        regrets.rule,
        f"{regrets.swap_regret:.4f}",
        f"{regrets.expected_swap_regret:.4f}",
        bound_cell(regrets.regret_bound),
        f"{regrets.external_regret:z.4f}",
    )


def group_row(group: GroupRegrets) -> tuple[str, ...]:
    """A group's row of the table, under `GROUP_HEADINGS`."""
    name, rule, *regrets = row(group)
    return name, rule, f"{group.players:,}", *regrets


def bound_cell(bound: float) -> str:
    return f"{bound:.4f}" if math.isfinite(bound) else "none"


def count_cell(count: float) -> str:
    """A number of rounds, some of which may count in part."""
    return f"{count:,.{0 if count % 1 == 0 else 1}f}"


def describe(engine: Engine, index: int) -> str:
    """The last round played, and every agent's regrets so far."""
    if engine.rounds(index) == 0:
        return _title(engine, index) + "\n"
    return _last_round(engine, index) + _table(engine, index) + _by_group(engine, index)


def describe_crowd(
    engine: CrowdEngine, index: int, groups: Callable[[], list[GroupRegrets]]
) -> str:
    """A crowd's episode as text, with a row for each of the first of its `groups`."""
    if engine.rounds(index) == 0:
        return _title(engine, index) + "\n"
    rows = [GROUP_HEADINGS, *map(group_row, groups())]
    lines = ["{:<9}{:<16}{:>14}{:>13}{:>10}{:>10}{:>10}\n".format(*cells) for cells in rows]
    more = len(rows) - 1 - _MAX_GROUPS
    if more > 0:
        lines[-more:] = [f"and {more:,} more\n"]
    payoff = f"mean payoff {engine.mean_payoffs(index).mean():.4f}\n"
    return _last_round(engine, index) + "".join(lines) + payoff


def describe_joint(repeated: RepeatedGame) -> str:
    """A repeated game as text, with its distances from equilibrium."""
    engine = repeated.engine
    if repeated.rounds == 0:
        return _title(engine, 0) + "\n"
    last = profile_text(repeated.form, repeated.actions[-1].tolist())
    distances = distance(engine.regrets())
    return (
        f"{_title(engine, 0)}: {last}\n{_table(engine, 0)}distance from correlated equilibrium "
        f"{distances[SWAP]:.4f}, from coarse {distances[EXTERNAL]:.4f}\n"
    )


def profile_text(form: NormalForm, actions: Sequence[int]) -> str:
    """A joint action, by its names."""
    named = zip(form.action_names, actions, strict=True)
    return ", ".join(printable(names[action]) or str(action) for names, action in named)


def _title(engine: Engine, index: int) -> str:
    return f"round {engine.rounds(index):,} of {engine.length:,}"


def _last_round(engine: Engine, index: int) -> str:
    forecast = point_text(engine.sample(index, engine.rounds(index) - 1))
    outcome = point_text(engine.outcomes(index)[-1])
    return f"{_title(engine, index)}: forecast {forecast}, outcome {outcome}\n"


def _table(engine: Engine, index: int) -> str:
    rows = HEADINGS, *map(row, engine.agent_regrets(index))
    return "".join("{:<11}{:<16}{:>11}{:>10}{:>10}{:>10}\n".format(*cells) for cells in rows)


def _by_group(engine: Engine, index: int) -> str:
    if engine.by_group is None:
        return ""
    rows = [("group", "rounds", "regret")]
    for each in engine.group_results(index):
        rows.append((printable(str(each.group)), count_cell(each.rounds), f"{each.regret:.4f}"))
    return "".join("{:<27}{:>11}{:>10}\n".format(*cells) for cells in rows)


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
