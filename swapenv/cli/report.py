"""The result of `swapenv run`, for people and for programs."""

import math
from dataclasses import dataclass
from typing import Any

from swapenv.cli.console import print_report
from swapenv.envs.text import HEADINGS, row
from swapenv.measures.standings import Standing

_MAX_MEANS = 10


@dataclass(frozen=True)
class Report:
    """The fields of the JSON object. docs/command-line.md describes them."""

    env: str
    forecaster: str
    forecaster_settings: dict[str, Any]
    space: str
    adversary: str
    seed: int
    horizon: int
    mean_outcome: list[float]
    ones: int | None
    coordinates: list[str] | None
    outcome: str | None
    notes: list[str]
    two_action_regret: float | None
    agents: list[Standing]


def print_table(report: Report, summary: str) -> None:
    """Print for people. `summary` is the forecaster's."""
    mean = ", ".join(f"{value:.4f}" for value in report.mean_outcome[:_MAX_MEANS])
    mean += ", ..." * (len(report.mean_outcome) > _MAX_MEANS)
    ones = "" if report.ones is None else f", {report.ones:,} with outcome 1"
    rounds = f"{report.horizon:,} round{'s' * (report.horizon > 1)}"
    facts = {
        "Forecaster": f"{report.forecaster}, {summary}",
        "Adversary": report.adversary,
        "Outcome": report.outcome,
        "Played": f"{rounds}{ones} (mean {mean}), seed {report.seed}",
    }
    remarks = [
        "Averages per round. Swap and external regret are on the sampled forecasts.",
        verdict(report.agents),
    ]
    if (worst := report.two_action_regret) is not None:
        remarks.append(f"The worst of all two-action agents has expected swap regret {worst:.4f}.")
    notes = [("Note", note) for note in report.notes]
    print_report([*facts.items(), *notes], HEADINGS, map(row, report.agents), remarks, left=2)


def verdict(agents: list[Standing]) -> str:
    covered = [agent for agent in agents if math.isfinite(agent.regret_bound)]
    if not covered:
        return "This forecaster promises no bound."
    over = [agent.name for agent in agents if agent.expected_swap_regret > agent.regret_bound]
    if over:
        return f"Expected swap regret is OVER the bound for {', '.join(over)}."
    who = "Every agent" if len(covered) == len(agents) else "Every covered agent"
    if any(agent.regret_bound >= 1 for agent in covered):
        return f"{who} is under its bound, but a bound of 1 or more says nothing: play longer."
    return f"{who}'s expected swap regret is under its bound."
