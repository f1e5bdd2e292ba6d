"""Players, and the three ways in which an agent turns a forecast into a choice of action."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, Writable
from swapenv_agents.kernels import inlined_kernel, kernel
from swapenv_agents.utility import Utility, coefficients, evaluate, snap

# Utilities this close to the best are tied: floating point misses exact ties, such as Lemma 2's.
TIE_TOLERANCE = 1e-9
# A finer cover would be lost in the tolerance for ties.
MIN_DELTA = 1e-8
DEFAULT_DELTA = 1 / 8
DEFAULT_ETA = 32.0
MAX_GROUPS = 64  # in a round's context
_MOST_REMEMBERED = 2**19  # numbers, of the answers of users' own rules
EXACT = math.inf  # as an eta, it stands for best response


class Player(ABC):
    """A utility, and a rule that chooses among its actions."""

    rule: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]] = ()

    def __init__(self, utility: Utility) -> None:
        if not isinstance(utility, Utility):
            raise ValueError(
                f"{type(self).__name__} takes a Utility, not {type(utility).__name__}. "
                "Build one with Utility(slopes, intercepts)."
            )
        self.utility = utility

    @abstractmethod
    def distribution(self, forecast: ArrayLike) -> Floats:
        """The probability of each action, (k,), for a forecast (d,)."""

    def act(self, observation: ArrayLike, rng: np.random.Generator) -> int:
        """Draw an action for a PettingZoo observation: the forecast first, and t/T last."""
        seen = np.asarray(observation)
        dim = self.utility.dim
        in_a_crowd = (dim + self.utility.action_count + 1,)  # which adds each action's value
        if seen.shape not in ((dim + 1,), in_a_crowd) and not _has_more(seen, dim):
            raise ValueError(
                f"A player's observation is its forecast followed by t/T, of shape ({dim + 1},), "
                f"not {seen.shape}. A context may lie between them, in float64. For a bare "
                "forecast, call distribution(forecast)."
            )
        if not hasattr(rng, "random"):
            raise ValueError(f"rng must be a generator, not {rng!r}. Use np.random.default_rng().")
        if is_built_in(self) and seen.dtype == np.float64:  # as below, in a tenth of the time
            rows = deciding_utility(self).rows
            eta = self.eta if type(self) is Logistic else EXACT
            action = _draw(rows, eta, seen[:dim], np.empty(len(rows)), rng.random())
            if action >= 0:
                return action
        cumulative = np.asarray(self.distribution(seen[:dim])).cumsum()
        return int(cumulative.searchsorted(rng.random() * cumulative[-1], side="right"))

    def reset(self) -> None:  # noqa: B027
        """Start an episode. A rule without memory does nothing."""

    def update(self, outcome: ArrayLike) -> None:  # noqa: B027
        """End a round. A rule without memory does nothing."""

    def __repr__(self) -> str:
        settings = "".join(f", {name}={getattr(self, name)!r}" for name in self.parameters)
        return f"{type(self).__name__}({self.utility!r}{settings})"


def _has_more(seen: Floats, dim: int) -> bool:
    """Whether a context, or joint actions of `dim` marks each, lie between the forecast and t/T."""
    if seen.ndim != 1 or len(seen) <= dim:
        return False
    between = seen[dim:-1].tolist()
    if set(between) <= {0, 1}:
        return len(between) <= MAX_GROUPS or len(between) % dim == 0
    # The adversary's observation has fractions too, but in float32.
    are_memberships = len(between) <= MAX_GROUPS and 0 <= min(between) <= max(between) <= 1
    return are_memberships and seen.dtype == np.float64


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


def is_built_in(agent: Player) -> bool:
    """Whether the agent follows one of the three rules. A subclass may do anything."""
    return type(agent) in RESPONSES


def deciding_utility(agent: Player) -> Utility:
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


@inlined_kernel
def respond(values: Floats, first: int, stop: int, eta: float) -> None:
    """Replace the `values` of the actions from `first` up to `stop` with their probabilities."""
    top = -math.inf
    for a in range(first, stop):
        top = max(top, values[a])
    if eta == EXACT:
        chosen = first
        for a in range(first, stop):
            if values[a] >= top - TIE_TOLERANCE:
                chosen = a
            values[a] = 0.0
        values[chosen] = 1.0
    else:
        total = 0.0
        for a in range(first, stop):
            values[a] = 1.0 if values[a] == top else math.exp(eta * (values[a] - top))
            total += values[a]
        for a in range(first, stop):
            values[a] /= total


@inlined_kernel
def pick(probs: Floats, uniform: float) -> int:
    """Invert the distribution function. Rounding never selects an entry of probability 0."""
    chosen = 0
    for n in range(len(probs)):
        if probs[n] > 0.0:
            chosen = n
            uniform -= probs[n]
            if uniform < 0.0:
                break
    return chosen


@kernel
def _draw(rows: Floats, eta: float, forecast: Floats, play: Floats, uniform: float) -> int:
    """An action of the utility with these `rows`, or -1 if the forecast is not finite."""
    for value in forecast:
        if not math.isfinite(value):
            return -1
    evaluate(rows, forecast, play)
    respond(play, 0, len(play), eta)
    return pick(play, uniform)


@kernel
def _respond_to_rows(rows: Floats, eta: float) -> None:
    for n in range(len(rows)):
        respond(rows[n], 0, rows.shape[1], eta)


class ResponseRules(NamedTuple):
    """An `AgentBatch` as kernels take it.

    Attributes:
        coefficients: (actions, 1 + d), of the utilities to which the agents respond.
        starts: (agents + 1,). Agent n owns the actions from starts[n] up to starts[n + 1].
        etas: (agents,), how sharply each responds.
    """

    coefficients: Floats
    starts: Ints
    etas: Floats


class AgentBatch(Writable):
    """Agents whose actions are numbered in one row.

    Attributes:
        others: the numbers of the agents who have rules of their own, which `rules` cannot hold.
    """

    def __init__(self, agents: Sequence[Agent]) -> None:
        # Copies, so that they stay as `rules` has them if a user changes the originals.
        self.agents = tuple(copy.copy(each) if is_built_in(each) else each for each in agents)
        self.starts: Ints = np.cumsum([0] + [agent.utility.action_count for agent in agents])
        self.others = [n for n, agent in enumerate(agents) if not is_built_in(agent)]
        etas = np.array([each.eta if type(each) is Logistic else EXACT for each in agents])
        utilities = [deciding_utility(agent) for agent in agents]
        self.rules = ResponseRules(coefficients(utilities), self.starts, etas)
        self._known: dict[bytes, Floats] = {}

    def __call__(self, forecasts: Floats) -> Floats:
        """The probability of every action, (n, actions), at `forecasts` (n, d)."""
        play = np.empty((len(forecasts), len(self.rules.coefficients)))
        fill_responses(self.rules, np.ascontiguousarray(forecasts, np.float64), play)
        if self.others:
            for forecast, row in zip(forecasts, play, strict=True):
                self._ask_others(forecast, row)
        return play

    def forget(self) -> None:
        """Ask users' rules afresh, since they may have been changed."""
        self._known.clear()

    def _ask_others(self, forecast: Floats, play: Floats) -> None:
        """A user's rule is slow, and forecasts on a grid recur, so its answers are remembered."""
        key = forecast.tobytes()
        known = self._known.get(key)
        if known is not None:
            play[:] = known
            return
        for n in self.others:
            play[self.starts[n] : self.starts[n + 1]] = _ask(self.agents[n], forecast)
        if len(self._known) * (len(play) + len(forecast)) > _MOST_REMEMBERED:
            self.forget()
        self._known[key] = play.copy()


@inlined_kernel
def respond_at(rules: ResponseRules, point: Floats, probs: Floats) -> None:
    """Fill `probs` (actions,) with the probability of every action at the forecast `point`."""
    evaluate(rules.coefficients, point, probs)
    for agent in range(len(rules.etas)):
        respond(probs, rules.starts[agent], rules.starts[agent + 1], rules.etas[agent])


@kernel
def fill_responses(rules: ResponseRules, points: Floats, responses: Floats) -> None:
    """`respond_at` each of the `points` (n, d)."""
    for n in range(len(points)):
        respond_at(rules, points[n], responses[n])


def _ask(agent: Agent, forecast: Floats) -> Floats:
    """The checked answer of a user's own rule."""
    what = f"{type(agent).__name__}'s distribution"
    count = agent.utility.action_count
    probs = checks.unit_array(agent.distribution(forecast.copy()), what)
    if probs.shape != (count,) or not checks.sums_to_one(probs):
        raise ValueError(f"{what} must be {count} probabilities that sum to 1. Normalise it.")
    return probs


def behaviour(agent: Agent) -> Hashable:
    """Built-in agents for whom this is equal respond alike."""
    utility = deciding_utility(agent)
    eta = agent.eta if isinstance(agent, Logistic) else None
    return eta, *utility.intercepts.tolist(), *utility.slopes.ravel().tolist()
