"""The responses of many agents at once."""

from collections.abc import Sequence

import numpy as np

from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import kernel
from swapenv_agents.responses import EXACT, Agent, Logistic, deciding_utility, is_built_in, respond
from swapenv_agents.utility import coefficients, evaluate


class AgentBatch:
    """Agents whose actions are numbered in one row.

    Attributes:
        starts: (agents + 1,). Agent n owns the actions from starts[n] up to starts[n + 1].
    """

    def __init__(self, agents: Sequence[Agent]) -> None:
        self.agents = tuple(agents)
        self.starts: Ints = np.cumsum([0] + [agent.utility.action_count for agent in agents])
        self._others = [n for n, agent in enumerate(agents) if not is_built_in(agent)]
        self._etas = np.array([each.eta if type(each) is Logistic else EXACT for each in agents])
        utilities = [deciding_utility(agent) for agent in agents]
        self._coefficients = coefficients(utilities)

    def __call__(self, forecasts: Floats) -> Floats:
        """The probability of every action, (n, actions), at `forecasts` (n, d)."""
        play = np.empty((len(forecasts), len(self._coefficients)))
        _play(np.ascontiguousarray(forecasts), self._coefficients, self.starts, self._etas, play)
        for n in self._others:
            play[:, self.starts[n] : self.starts[n + 1]] = _ask(self.agents[n], forecasts)
        return play


@kernel
def _play(points: Floats, coefficients: Floats, starts: Ints, etas: Floats, play: Floats) -> None:
    for n in range(len(points)):
        evaluate(coefficients, points[n], play[n])
        for agent in range(len(etas)):
            respond(play[n, starts[agent] : starts[agent + 1]], etas[agent])


def _ask(agent: Agent, forecasts: Floats) -> Floats:
    """A user's own rule, asked one forecast at a time, and checked."""
    what, count = f"{type(agent).__name__}'s distribution", agent.utility.action_count
    rows = checks.unit_array([agent.distribution(each.copy()) for each in forecasts], what)
    if rows.shape[1:] != (count,) or not checks.sums_to_one(rows):
        raise ValueError(f"{what} must be {count} probabilities that sum to 1. Normalise it.")
    return rows
