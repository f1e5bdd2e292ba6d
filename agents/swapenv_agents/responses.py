"""The three ways in which an agent turns a forecast into a distribution over actions."""

import math

import numpy as np
from numpy.typing import ArrayLike

from swapenv_agents import checks
from swapenv_agents.arrays import Floats
from swapenv_agents.kernels import kernel
from swapenv_agents.player import Player
from swapenv_agents.utility import Utility, snap

# Utilities this close to the best are tied: floating point misses exact ties, such as Lemma 2's.
TIE_TOLERANCE = 1e-9
# A finer cover would be lost in the tolerance for ties.
MIN_DELTA = 1e-8
DEFAULT_DELTA = 1 / 8
DEFAULT_ETA = 32.0
EXACT = math.inf  # as an eta, it stands for best response


class Agent(Player):
    """A player who responds to the current forecast alone.

    The built-in rules' `distribution` also takes a stack of forecasts, (..., d).
    """


class BestResponse(Agent):
    """Play argmax_a u(a, forecast). Among tied actions, the highest index wins."""

    rule = "best_response"

    def distribution(self, forecast: ArrayLike) -> Floats:
        """The probability of each action, (k,), for a forecast (d,)."""
        return best(self.utility(forecast))


class Logistic(Agent):
    """Play a with probability proportional to exp(eta * u(a, forecast)), as in Theorem 7."""

    rule = "logistic"
    parameters = ("eta",)

    def __init__(self, utility: Utility, eta: float = DEFAULT_ETA) -> None:
        super().__init__(utility)
        self.eta = checks.number(eta, "eta", 0)

    def distribution(self, forecast: ArrayLike) -> Floats:
        return soften(self.utility(forecast), self.eta)


class Snapped(Agent):
    """Best respond for a nearby utility whose coefficients are multiples of delta (Theorem 6).

    That utility is `snapped_utility`. Regret is still measured by the true one.
    """

    rule = "snapped"
    parameters = ("delta",)

    def __init__(self, utility: Utility, delta: float = DEFAULT_DELTA) -> None:
        super().__init__(utility)
        self.delta = checks.number(delta, "delta", MIN_DELTA, 1)
        self.snapped_utility = snap(utility, self.delta)

    def distribution(self, forecast: ArrayLike) -> Floats:
        return best(self.snapped_utility(forecast))


RESPONSES: tuple[type[Agent], ...] = (BestResponse, Logistic, Snapped)


def responder(player: Player) -> Agent:
    """The agent whose actions are a player's events: itself, or a learner's best response."""
    return player if isinstance(player, Agent) else BestResponse(player.utility)


def is_built_in(agent: Agent) -> bool:
    """Whether the agent follows one of the three rules. A subclass may do anything."""
    return type(agent) in RESPONSES


def deciding_utility(agent: Agent) -> Utility:
    """The utility to which a built-in agent responds."""
    return agent.snapped_utility if isinstance(agent, Snapped) else agent.utility


def best(values: Floats) -> Floats:
    """Best response to the actions' `values`, (..., k)."""
    return soften(values, EXACT)


def soften(values: Floats, eta: float) -> Floats:
    """Logistic response to the actions' `values`, (..., k)."""
    play = np.array(values, np.float64, order="C")
    _respond_to_rows(play.reshape(-1, play.shape[-1]), float(eta))
    return play


@kernel
def respond(values: Floats, eta: float) -> None:
    """Replace the actions' `values` (k,) with their probabilities."""
    top = -math.inf
    for a in range(len(values)):
        top = max(top, values[a])
    chosen, total = 0, 0.0
    for a in range(len(values)):
        if eta == EXACT:
            chosen = a if values[a] >= top - TIE_TOLERANCE else chosen
        else:
            values[a] = 1.0 if values[a] == top else math.exp(eta * (values[a] - top))
            total += values[a]
    for a in range(len(values)):
        values[a] = (1.0 if a == chosen else 0.0) if eta == EXACT else values[a] / total


@kernel
def _respond_to_rows(rows: Floats, eta: float) -> None:
    for n in range(len(rows)):
        respond(rows[n], eta)
