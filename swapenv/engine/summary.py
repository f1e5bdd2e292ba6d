"""The agents' regrets and bounds, as the rows of a table."""

from dataclasses import dataclass

import numpy as np

from swapenv_agents.arrays import Floats

USERS_RULE = "your_policy"  # in place of a rule's name, in a seat that the user plays


def finite_or_none(bound: float) -> float | None:
    """A bound as JSON can hold it."""
    return float(bound) if np.isfinite(bound) else None


def agent_name(index: int) -> str:
    return f"agent_{index}"


@dataclass(frozen=True)
class AgentRegrets:
    """One agent's regrets and bound, as averages per round."""

    name: str
    rule: str
    swap_regret: float
    expected_swap_regret: float
    regret_bound: float
    external_regret: float


@dataclass(frozen=True)
class GroupResults:
    """A group of rounds. Its `regret` is the reward's total in it, and all are per round of it."""

    group: str | int
    rounds: float
    regret: float
    expected_swap_regret: list[float]


def distance(regrets: Floats) -> Floats:
    """The least epsilon for which joint play is an epsilon-equilibrium.

    Args:
        regrets: (..., players). A player's swap regret is what it gains by swapping each action
            for another, so those give the correlated kind. External regrets give the coarse kind.
    """
    least: Floats = regrets.max(-1, initial=0.0)
    return least
