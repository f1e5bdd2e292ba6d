"""The agents' regrets and bounds, as a table at one round and as curves over an episode."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from swapenv.engine.cells import OneCell
from swapenv.engine.ledger import EXPECTED_SWAP, EXTERNAL, SWAP, Ledger
from swapenv_agents.arrays import Floats

BOUND = 3  # the row of `Curves` after the three regrets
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
class GroupRegrets(AgentRegrets):
    """The same, as means over so many `players` of a crowd, who share a type and a rule."""

    players: int

    @classmethod
    def of(cls, kind: int, rule: str, players: int, regrets: Floats, bound: float) -> Self:
        swap, expected, external = regrets.tolist()
        return cls(f"type_{kind}", rule, swap, expected, float(bound), external, players)


def agent_regrets(ledger: Ledger, lane: int) -> list[AgentRegrets]:
    """After at least one round."""
    averages = ledger.state.regrets.averages[lane]
    (bounds,) = ledger.regret_bounds(np.array([lane]))
    return [
        AgentRegrets(
            name=agent_name(n),
            rule=rule,
            swap_regret=float(averages[SWAP, n]),
            expected_swap_regret=float(averages[EXPECTED_SWAP, n]),
            regret_bound=float(bounds[n]),
            external_regret=float(averages[EXTERNAL, n]),
        )
        for n, rule in enumerate(ledger.rule_names)
    ]


class Curves:
    """Retraces a lane's episode on demand, so that steps pay nothing for pictures never drawn."""

    _CHECKPOINTS = 256

    def __init__(self, ledger: Ledger, length: int, lane: int = 0) -> None:
        self.lane = lane
        self._leader = ledger
        cells, history = ledger.cells, ledger.state.history
        if history.is_off_grid:  # the follower would overwrite the leader's forecast
            cells = OneCell(cells.space, cells.agents, len(ledger.state.rounds))
        self._follower = Ledger(cells, history, ledger.guarantee)
        self._follower.state.regrets.responds[:] = ledger.state.regrets.responds
        self._follower.own_effects = ledger.own_effects
        self._stride = max(1, length // self._CHECKPOINTS)
        self._rounds: list[int] = []
        self._rows: list[Floats] = []

    def so_far(self) -> tuple[list[int], Floats]:
        """Checkpoint rounds (m,), and there (m, 4, agents): the regrets' `averages`, and BOUND."""
        follower, lanes = self._follower, np.array([self.lane])
        follower.follow(self._leader.state.history)
        played = self._leader.rounds(self.lane)
        for t in range(follower.rounds(self.lane) + 1, played + 1):
            follower.retrace(lanes)
            if t % self._stride == 0 or t == played:
                averages = follower.state.regrets.averages[self.lane]
                self._rows.append(np.vstack([averages, follower.regret_bounds(lanes)]))
                self._rounds.append(t)
        return self._rounds, np.reshape(self._rows, (-1, 4, len(follower.cells.agents)))


def distance(regrets: Floats) -> Floats:
    """The least epsilon for which joint play is an epsilon-equilibrium.

    Args:
        regrets: (..., players). A player's swap regret is what it gains by swapping each action
            for another, so those give the correlated kind. External regrets give the coarse kind.
    """
    least: Floats = regrets.max(-1, initial=0.0)
    return least
