"""How well several sets of forecasts did on the same outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swapenv.audits.audit import Audit, audit_rounds
from swapenv.audits.reliability import fair_resolution, most_forecasts
from swapenv.audits.rounds import Rounds
from swapenv.audits.worst_agent import two_action_agent
from swapenv_agents.arrays import Floats

LEAST_CHANCE = 1e-15  # so that a wrong 0 costs much, and not everything


@dataclass(frozen=True, eq=False)
class Scores:
    """`two_action` holds the worst such agent's regret and threshold, on the forecasts as given."""

    audit: Audit
    log_loss: float
    two_action: tuple[float, float] | None

    def fields(self) -> dict[str, float | None]:
        regret, threshold = self.two_action or (None, None)
        return {
            "brier_score": self.audit.brier_score,
            "log_loss": self.log_loss,
            "worst_regret": self.audit.worst_regret,
            "two_action_regret": regret,
            "two_action_threshold": threshold,
        }


def compared(forecasts: Sequence[Floats], outcomes: Floats) -> list[Scores]:
    """Score each of the `forecasts`.

    All are pooled alike, since finer forecasts would show more regret by luck alone.
    """
    kind = "box" if outcomes.shape[1] == 1 else "simplex"
    rounds = [Rounds.of(each, outcomes, kind) for each in forecasts]
    space = rounds[0].space
    count = len(outcomes)
    resolution = min(fair_resolution(space, x.table, count, most_forecasts(space)) for x in rounds)
    return [
        Scores(
            audit_rounds(each, resolution, pool=True, seed=None),
            log_loss(each.forecasts, outcomes),
            two_action_agent(each.table)[:2] if space.is_line else None,
        )
        for each in rounds
    ]


def log_loss(forecasts: Floats, outcomes: Floats) -> float:
    if outcomes.shape[1] == 1:
        forecasts, outcomes = (np.hstack([1 - each, each]) for each in (forecasts, outcomes))
    return float(-(outcomes * np.log(forecasts.clip(LEAST_CHANCE))).sum(1).mean())
