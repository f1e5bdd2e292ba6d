"""The result of `swapenv train`, for people and for programs."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from swapenv.cli.console import print_report
from swapenv.envs.text import bound_cell
from swapenv.measures.standings import agent_name, finite_or_none

if TYPE_CHECKING:
    from swapenv.training.scores import Score

_HEADINGS = ("adversary", "total reward", "per round", "most hurt", "its regret", "bound")
_REWARDS = {
    "worst_agent": "the swap regret of the worst of all two-action agents",
    "population": "the largest swap regret among the agents",
    "calibration": "the l1 calibration error",
}


@dataclass(frozen=True)
class TrainReport:
    """The fields of the JSON object. docs/training.md describes them."""

    env: str
    forecaster: str
    forecaster_settings: dict[str, Any]
    space: str
    dim: int
    horizon: int
    reward: str
    reveal: str
    seed: int
    steps: int
    resumed_at: int
    policy: str
    checkpoint: str
    plot: str
    notes: list[str]
    curve_steps: list[int]
    curve_returns: list[float]
    adversaries: list["Score"]


def rows_of(report: TrainReport) -> list[dict[str, Any]]:
    return [
        asdict(score) | {"regret_bound": [*map(finite_or_none, score.regret_bound)]}
        for score in report.adversaries
    ]


def print_table(report: TrainReport, summary: str) -> None:
    """Print for people. `summary` is the forecaster's."""
    facts = [
        ("Forecaster", f"{report.forecaster}, {summary}"),
        ("Reward", f"{_REWARDS[report.reward]}, over {report.horizon:,} rounds"),
        ("Trained", f"{report.steps:,} steps of PPO, seed {report.seed}"),
        *(("Note", note) for note in report.notes),
    ]
    rows = [_row(score, report.horizon) for score in report.adversaries]
    episodes = report.adversaries[0].episodes
    swept = next(score.options for score in report.adversaries if score.name == "best contrarian")
    remarks = [
        f"The best contrarian is the best of {swept['thresholds_tried']} thresholds.",
        "The last columns give one default agent's expected swap regret per round.",
        _verdict(report.adversaries),
    ]
    if episodes > 1:
        remarks.insert(
            0, f"A figure with a standard error in brackets is a mean of {episodes:,} episodes."
        )
    print_report(facts, _HEADINGS, rows, remarks, left=1)


def _row(score: "Score", horizon: int) -> tuple[str, ...]:
    regrets, bounds = score.expected_swap_regret, score.regret_bound
    # Where only some agents are covered, those are the ones who test the bound.
    n = max(range(len(regrets)), key=lambda n: (math.isfinite(bounds[n]), regrets[n]))
    name = f"beam of {score.options['width']:,}" if score.name == "beam" else score.name
    error = "" if score.standard_error is None else f" ({score.standard_error:.2f})"
    total = f"{score.total_reward:.2f}{error:>7}"
    per_round = f"{score.total_reward / horizon:.4f}"
    return name, total, per_round, agent_name(n), f"{regrets[n]:.4f}", bound_cell(bounds[n])


def _verdict(scores: list["Score"]) -> str:
    covered = [math.isfinite(bound) for bound in scores[0].regret_bound]
    if not any(covered):
        return "This forecaster promises no bound."
    if over := [score.name for score in scores if score.over_bound]:
        return f"Some agent ended OVER its bound against: {', '.join(over)}."
    verdict = (
        f"Every {'' if all(covered) else 'covered '}agent ended every episode under its bound."
    )
    is_idle = any(1 <= bound < math.inf for bound in scores[0].regret_bound)
    return verdict + "\nA bound of 1 or more says nothing: it needs a longer horizon." * is_idle
