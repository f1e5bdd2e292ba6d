"""Players who ignore the forecast, and learn from what each action would have earned.

None needs to know the horizon. The bounds below are on total regret over T rounds with k actions,
against any outcomes. docs/agents.md says in what sense.
"""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Writable
from swapenv_agents.kernels import kernel
from swapenv_agents.markov import fill_stationary
from swapenv_agents.responses import Player, best, respond
from swapenv_agents.utility import Utility

# A chance of a uniform jump gives a chain one stationary distribution, at that much regret a round.
_JUMP = 1e-9


class Learner(Player, Writable):
    """Call `act` once a round, then `update` with the round's outcome."""

    _action: int | None  # what `act` drew in this round
    _acted_at: float  # and at which t/T

    def __init__(self, utility: Utility) -> None:
        super().__init__(utility)
        count = utility.action_count
        checks.memory(2 * count**2, f"A learner with {count:,} actions", "Give it fewer")
        self.reset()

    def distribution(self, forecast: ArrayLike | None = None) -> Floats:
        """The probability of each action in this round, (k,). The forecast plays no part."""
        return self._mix.copy()

    def act(self, observation: ArrayLike, rng: np.random.Generator) -> int:
        action = super().act(observation, rng)
        progress = float(np.asarray(observation)[-1])
        if progress > self._acted_at:
            raise RuntimeError(
                f"{type(self).__name__} was not told the last round's outcome, so it cannot learn. "
                "After each step, call its update(info['outcome']). In an AEC loop, do so before "
                "act, with the info from last(), in every round but the first."
            )
        self._action = action
        self._acted_at = progress
        return action

    def reset(self) -> None:
        count = self.utility.action_count
        self._rounds = 0
        self._forget(count)
        self._begin_round(np.full(count, 1 / count))

    def update(self, outcome: ArrayLike) -> None:
        payoffs = self.utility(outcome)
        if payoffs.ndim != 1:
            raise ValueError(
                f"update takes one outcome, of shape ({self.utility.dim},), "
                f"not {np.shape(outcome)}."
            )
        self._rounds += 1
        self._begin_round(self._learn(payoffs))

    def _begin_round(self, mix: Floats) -> None:
        self._mix = mix
        self._action = None
        self._acted_at = math.inf

    @abstractmethod
    def _forget(self, count: int) -> None:
        """Set up an empty memory for `count` actions."""

    @abstractmethod
    def _learn(self, payoffs: Floats) -> Floats:
        """Take in every action's utility in this round, and return the next round's mix."""


class _ExponentialWeights(Learner):
    parameters = ("eta",)

    def __init__(self, utility: Utility, eta: float | None = None) -> None:
        self.eta = None if eta is None else checks.number(eta, "eta", 0, 1e9)
        super().__init__(utility)

    @property
    def _eta(self) -> float:
        """As `_weigh` takes it."""
        return math.nan if self.eta is None else self.eta


@kernel
def _weigh(earnings: Floats, squares: float, eta: float) -> None:
    """Turn `earnings` (k,) into weights, given the sum S of the squared ranges of the gains.

    An `eta` of NaN asks for 2 sqrt(ln k / (1 + S)), which keeps regret within sqrt((1 + S) ln k).
    """
    if math.isnan(eta):
        eta = math.sqrt(4 * math.log(len(earnings)) / (1 + squares))
    respond(earnings, 0, len(earnings), eta)


class Hedge(_ExponentialWeights):
    """Exponential weights on each action's earnings. External regret <= sqrt((T + 1) ln k).

    Args:
        eta: a fixed learning rate, in place of the falling one that gives this bound.
    """

    rule = "hedge"

    def _forget(self, count: int) -> None:
        self._earnings = np.zeros(count)

    def _learn(self, payoffs: Floats) -> Floats:
        self._earnings += payoffs
        mix = self._earnings.copy()
        _weigh(mix, float(self._rounds), self._eta)
        return mix


class BlumMansour(_ExponentialWeights):
    """A Hedge for each action, played at their stationary distribution, and paid in proportion.

    Swap regret <= sqrt(k (T + k) ln k).

    Args:
        eta: a fixed learning rate, in place of the falling ones that give this bound.
    """

    rule = "blum_mansour"

    def _forget(self, count: int) -> None:
        self._earnings = np.zeros((count, count))
        self._squares = np.zeros(count)

    def _learn(self, payoffs: Floats) -> Floats:
        chain = np.empty(self._earnings.shape)
        _advise(self._mix, payoffs, self._eta, self._earnings, self._squares, chain)
        return stationary(chain)


@kernel
def _advise(
    mix: Floats, payoffs: Floats, eta: float, earnings: Floats, squares: Floats, chain: Floats
) -> None:
    """Pay each action's Hedge its share, and write its next weights into `chain`."""
    for a in range(len(mix)):
        squares[a] += mix[a] * mix[a]
        for b in range(len(mix)):
            earnings[a, b] += mix[a] * payoffs[b]
            chain[a, b] = earnings[a, b]
        _weigh(chain[a], squares[a], eta)


class RegretMatching(Learner):
    """Hart and Mas-Colell's procedures, on the regrets R[a, b] for playing a instead of b.

    Args:
        form: "conditional" plays the stationary distribution of moves from a to b in proportion to
            max(R[a, b], 0), and has swap regret <= k sqrt(T). "inertia" makes one such move from
            its last action, and reaches correlated equilibrium among its own kind only.
            "unconditional" plays b in proportion to max(sum_a R[a, b], 0), and has external regret
            <= sqrt(k T).
    """

    rule = "regret_matching"
    parameters = ("form",)

    def __init__(self, utility: Utility, form: str = "conditional") -> None:
        self.form = checks.choice(form, ("conditional", "inertia", "unconditional"), "form")
        super().__init__(utility)

    def _forget(self, count: int) -> None:
        self._regrets = np.zeros((count, count))

    def _learn(self, payoffs: Floats) -> Floats:
        count = len(payoffs)
        # Where the caller drew the action itself, the round counts for the whole mix.
        played = self._mix if self._action is None else np.arange(count) == self._action
        self._regrets += played[:, None] * (payoffs - payoffs[:, None])
        if self.form == "unconditional":
            weights: Floats = self._regrets.sum(0).clip(min=0)
            return weights / weights.sum() if weights.any() else np.full(count, 1 / count)
        moves = self._regrets.clip(min=0)
        if self.form == "inertia":
            return played @ _lazy(moves / (count * self._rounds))
        return stationary(_lazy(moves / (2 * moves.sum(1).max() or 1)))


class FictitiousPlay(Learner):
    """Best respond to the mean outcome so far. A hostile sequence gives it linear regret."""

    rule = "fictitious_play"

    def _forget(self, count: int) -> None:
        self._earnings = np.zeros(count)

    def _learn(self, payoffs: Floats) -> Floats:
        self._earnings += payoffs
        return best(self._earnings / self._rounds)


def _lazy(moves: Floats) -> Floats:
    """The chain that makes these `moves` (k, k), and otherwise stays where it is."""
    moves.flat[:: len(moves) + 1] = 1 - moves.sum(1)
    return moves


def stationary(chain: Floats) -> Floats:
    """A distribution p with p = p @ chain, up to `_JUMP`."""
    mix = np.empty(len(chain))
    fill_stationary((1 - _JUMP) * chain + _JUMP / len(chain), mix)
    return mix
