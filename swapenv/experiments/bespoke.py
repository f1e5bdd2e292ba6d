"""The paper's baseline: an agent who ignores forecasts, and learns for itself."""

import numpy as np

from swapenv.spaces import Space
from swapenv_agents.arrays import Floats
from swapenv_agents.learners import BlumMansour
from swapenv_agents.population import default_agents


class BespokeLearner:
    """Blum-Mansour for agent_0's utility, in the forecaster's seat.

    It puts each action's probability on the corner at which agent_0 most prefers that action. So
    agent_0 plays just as the learner does, and any adversary can see its mix and attack it.
    """

    def __init__(self, dim: int, space: str, eta: float | None = None) -> None:
        utility = default_agents(Space(space, dim))[0].utility
        self._learner = BlumMansour(utility, eta)
        leads = utility.slopes - utility.slopes[::-1]
        corners = np.eye(dim)[leads.argmax(1)] if space == "simplex" else leads > 0
        self._corners: Floats = corners.astype(np.float64)

    def forecast(self) -> tuple[Floats, Floats]:
        return self._corners, self._learner.distribution()

    def update(self, outcome: Floats) -> None:
        self._learner.update(outcome)
