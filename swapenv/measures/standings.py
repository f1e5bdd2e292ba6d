"""The agents' regrets and bounds, as a table at one round and as curves over an episode."""

from dataclasses import dataclass

import numpy as np

from swapenv.measures.ledger import Ledger
from swapenv.measures.regrets import EXPECTED_SWAP, EXTERNAL, SWAP
from swapenv_agents.arrays import Floats


def agent_name(index: int) -> str:
    return f"agent_{index}"


@dataclass(frozen=True)
class Standing:
    """One agent's figures, as averages per round."""

    name: str
    rule: str
    swap_regret: float
    expected_swap_regret: float
    regret_bound: float
    external_regret: float


def standings(ledger: Ledger) -> list[Standing]:
    """Every agent's figures in the first lane, after at least one round."""
    averages, bounds = ledger.regrets.averages[0], ledger.regret_bounds()[0]
    return [
        Standing(
            name=agent_name(n),
            rule=agent.rule,
            swap_regret=float(averages[SWAP, n]),
            expected_swap_regret=float(averages[EXPECTED_SWAP, n]),
            regret_bound=float(bounds[n]),
            external_regret=float(averages[EXTERNAL, n]),
        )
        for n, agent in enumerate(ledger.history.cells.agents)
    ]


class Curves:
    """Retraces the first lane on demand, so that steps pay nothing for pictures never drawn."""

    _CHECKPOINTS = 256

    def __init__(self, ledger: Ledger, length: int) -> None:
        self.history = ledger.history
        self._follower = Ledger(ledger.history, ledger.promise)
        self._stride = max(1, length // self._CHECKPOINTS)
        self._rounds: list[int] = []
        self._rows: list[Floats] = []

    def so_far(self) -> tuple[list[int], Floats]:
        """Checkpoint rounds (m,), and there (m, 3, agents): swap regret, expected, and bound."""
        follower, played = self._follower, self.history.rounds
        while follower.rounds < played:
            follower.record()
            if follower.rounds % self._stride == 0 or follower.rounds == played:
                averages = follower.regrets.averages[0, [SWAP, EXPECTED_SWAP]]
                self._rows.append(np.vstack([averages, follower.regret_bounds()[0]]))
                self._rounds.append(follower.rounds)
        return self._rounds, np.reshape(self._rows, (-1, 3, len(self.history.cells.agents)))
