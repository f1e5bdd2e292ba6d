"""`thresholds`: on a line, every bet does as well as a learner of its own.

Threshold c gives a set S the weight e^switches(S) exp(rate sum_{g in S} (Y_g - c N_g)), and so
would take its bet at g with some chance H_c(g). That falls as c rises, so it is the tail of a move
from g. At the stationary distribution of those moves, for every c,

    sum_g p(g) H_c(g) = p(g > c),

and so each bet earns exactly what its own Hedge does, whatever the outcome.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swapenv.core.spaces import Grid, Space, ceil_root
from swapenv.core.state import Limits, Stored
from swapenv.forecasters.base import GridForecaster, check_weights, whole_grid
from swapenv.forecasters.bets.factors import fill_factors, thresholds
from swapenv.forecasters.declaration import Declaration, Resolution
from swapenv.forecasters.guarantee import Visits
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import allocating_kernel, fill, long_kernel
from swapenv_agents.markov import fill_stationary
from swapenv_agents.responses import Agent

# No move is less likely, so that the stationary distribution is unique.
_LEAST_MOVE = 1e-30

# A rule with less of an agent's probability is not worth a proof: it loses at most 1 a round.
_NEGLIGIBLE_SHARE = 1e-13

# A round's cost grows like the cube of the resolution.
DEFAULT_CAP = 128
MAX_RESOLUTION = 1024


class ChainState(NamedTuple):
    """The sums at each grid point, and p_t. Each array is (envs, q + 1).

    Attributes:
        counts, totals: N_g and Y_g, the sums of p_t(g), and of p_t(g) y_t.
        probs: p_t.
    """

    counts: Floats
    totals: Floats
    probs: Floats


@long_kernel
def _add_round(state: ChainState, indices: Ints, outcomes: Floats) -> None:
    for index in indices:
        for g in range(state.probs.shape[1]):
            state.counts[index, g] += state.probs[index, g]
            state.totals[index, g] += state.probs[index, g] * outcomes[index, 0]


@allocating_kernel
def _solve(state: ChainState, indices: Ints, rate: float, switch: float) -> None:
    """Work out each p_t from the sums.

    Args:
        switch: e, the factor in a set's weight for each pair of neighbours that it parts.
    """
    size = state.probs.shape[1]
    factors = np.empty((size, size - 1))
    odds = np.empty((size, size - 1))
    moves = np.empty((size, size))
    for index in indices:
        for g in range(size):
            fill_factors(state.counts[index, g], state.totals[index, g], rate, factors[g])
        hedge_odds(factors, switch, odds)
        _fill_moves(odds, moves)
        fill_stationary(moves, state.probs[index])


@allocating_kernel
def hedge_odds(factors: Floats, switch: float, odds: Floats) -> None:
    """odds[g, c] = H_c(g) / (1 - H_c(g)), by a pass each way along the Ising chain.

    A message is the odds that one side alone gives to g. It stays within [switch, 1 / switch].
    """
    size, count = factors.shape
    message = np.empty(count)
    fill(message, 1.0)
    for g in range(size):
        for c in range(count):
            joint = message[c] * factors[g, c]
            odds[g, c] = joint
            message[c] = (joint + switch) / (1.0 + switch * joint)
    fill(message, 1.0)
    for g in range(size - 1, -1, -1):
        for c in range(count):
            odds[g, c] *= message[c]
            joint = message[c] * factors[g, c]
            message[c] = (joint + switch) / (1.0 + switch * joint)


@allocating_kernel
def _fill_moves(odds: Floats, moves: Floats) -> None:
    """moves[g, j] = H(g) at the threshold below j, less H(g) at the one above."""
    size, count = odds.shape
    declines = np.empty(count)
    for g in range(size):
        for c in range(count):
            declines[c] = 1.0 / (1.0 + odds[g, c])
        moves[g, 0] = max(declines[0], _LEAST_MOVE)
        moves[g, count] = max(odds[g, count - 1] * declines[count - 1], _LEAST_MOVE)
        for c in range(count - 1):
            # In odds, the difference stays accurate where both chances are near 1.
            move = (odds[g, c] - odds[g, c + 1]) * declines[c] * declines[c + 1]
            moves[g, c + 1] = max(move, _LEAST_MOVE)


class Holdings(NamedTuple):
    """An agent as a sum of bets. The arrays have an entry for each threshold.

    Attributes:
        lone: the size of the bets of rules that change their action once, and
        joint: of the others. `switches` is the sum of those sizes times their rules' changes.
        below, above: what the bets leave out, per forecast on that side of the threshold.
        unplayed: what an action that a rule never plays could add, per round.
    """

    lone: Floats
    joint: Floats
    switches: float
    below: Floats
    above: Floats
    unplayed: float


@dataclass(frozen=True)
class EveryBetLearns:
    """Each bet earns what its Hedge does, so its regret to a set with s switches is at most

    [ln 2 + q ln(1 + e) + s ln(1 / e)] / rate  +  rate sum_t (y_t - c)^2 / 8.
    """

    rate: float
    switch: float

    def regret_bound(self, agent: Agent, play: Floats, visits: Visits) -> Floats:
        ends = agent.utility(visits.points[[0, -1]])
        held = _holdings(ends.tobytes(), play.tobytes())

        q = len(held.lone)
        rounds = visits.rounds
        c = thresholds(q)
        sums = visits.outcome_sums[:, :1]
        squares = visits.outcome_squares[:, :1]
        distances = squares - 2 * c * sums + c**2 * rounds
        prior = math.log(2) + q * math.log1p(self.switch)
        no_switch = prior / self.rate + self.rate * distances / 8
        per_switch = -math.log(self.switch) / self.rate
        # A lone bet can only be swapped for never, for always, or for both of those at once.
        lone = no_switch + np.minimum(no_switch, per_switch)
        below = visits.counts[:, :-1].cumsum(1)
        by_threshold = held.lone * lone + held.joint * no_switch
        by_threshold += held.below * below + held.above * (rounds - below)
        total: Floats = by_threshold.sum(1) + held.switches * per_switch + held.unplayed * rounds
        return total


@functools.lru_cache(maxsize=256)  # it depends on no episode, and costs many steps
def _holdings(ends_bytes: bytes, play_bytes: bytes) -> Holdings:
    """From the actions' utilities at y = 0 and 1, (2, k), and the agent's play, (q + 1, k)."""
    ends = np.frombuffer(ends_bytes).reshape(2, -1)
    order = np.argsort(ends[1] - ends[0], kind="stable")
    ends = ends[:, order]
    play = np.frombuffer(play_bytes).reshape(-1, len(order))[:, order]
    c = thresholds(len(play) - 1)
    lone, joint, below, above = np.zeros((4, len(c)))
    switches = unplayed = 0.0

    # One uniform number, compared with these sums at every forecast, makes the agent a mixture of
    # deterministic rules. With the actions in order of slope, a built-in agent's rules only rise.
    sums = play.cumsum(1)[:, :-1]
    for low, high in itertools.pairwise(np.unique(np.append(sums.clip(0, 1), [0, 1]))):
        share = high - low
        if share < _NEGLIGIBLE_SHARE:
            unplayed += share
            continue
        rule = (sums <= low).sum(1)
        at_zero, at_one = np.diff(ends[:, rule])  # what the change at each threshold gains
        sizes = np.maximum(at_one - at_zero, 0)
        rest = np.array([at_zero + sizes * c, at_one - sizes * (1 - c)])
        below += share * rest.max(0).clip(min=0)
        above -= share * rest.min(0).clip(max=0)
        changes = np.count_nonzero(np.diff(rule))
        if changes == 1:
            lone += share * sizes
        else:
            joint += share * sizes
            switches += share * sizes.sum() * changes
        unplayed += share * _lead_of_unplayed(ends, np.unique(rule))
    return Holdings(lone, joint, switches, below, above, unplayed)


def _lead_of_unplayed(ends: Floats, played: Ints) -> float:
    """The most, over y, by which the best of all actions beats the best of those `played`."""
    starts = ends[0]
    slopes = ends[1] - ends[0]
    # That is at an end, or where two of the played actions cross.
    own_starts = starts[played]
    own_slopes = slopes[played]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        crossings = (own_starts[:, None] - own_starts) / (own_slopes - own_slopes[:, None])
    # An action is best until the first steeper one overtakes it.
    overtaken = np.where(own_slopes > own_slopes[:, None], crossings, np.inf).min(1)
    values = starts + slopes * np.append(overtaken.clip(0, 1), 0)[:, None]
    return float((values.max(1) - values[:, played].max(1)).max())


class ThresholdForecaster(GridForecaster):
    """Forecasts its chain's stationary distribution. Of two outcomes, it models the first."""

    is_batched = True
    unsaved = ("probs",)
    state: ChainState

    def __init__(
        self, space: Space, horizon: int, num_envs: int, *, resolution: Resolution = None
    ) -> None:
        wanted = ceil_root(4 * horizon, 2)
        asked = min(wanted, DEFAULT_CAP) if resolution is None else resolution
        q = checks.whole_number(asked, "The thresholds' resolution", 1, MAX_RESOLUTION)
        self.rate = 12 / math.sqrt(horizon)
        self.switch = min(4 / q, 0.5)
        super().__init__(Grid(space, q), num_envs, EveryBetLearns(self.rate, self.switch))
        self.settings["bet_count"] = q
        self.widest = q + 1
        self.round_cost = 2 + q**2 / 200 + q**3 / 25_000
        if q == DEFAULT_CAP < wanted:
            self.notes.append(f"The resolution is {q}. Without its cap, it would be {wanted}.")
        check_weights(num_envs, 4 * (q + 1))
        self._points = whole_grid(self.grid, num_envs)
        shape = (num_envs, q + 1)
        self.state = ChainState(np.zeros(shape), np.zeros(shape), np.zeros(shape))

    def start(self, indices: Ints) -> None:
        _solve(self.state, indices, self.rate, self.switch)

    def forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        return self._points, self.state.probs

    def update(self, indices: Ints, outcomes: Floats) -> None:
        _add_round(self.state, indices, outcomes)
        _solve(self.state, indices, self.rate, self.switch)

    def limits(self, rounds: int) -> Limits:
        return {"counts": (0, rounds), "totals": (0, rounds)}

    def resume(self, stored: Stored) -> None:
        stored.take("totals", (self.widest,), 0, self.state.counts[0])
        _solve(self.state, np.arange(1), self.rate, self.switch)


THRESHOLDS = Declaration(
    ThresholdForecaster,
    "Every agent, and with two actions at the rate of its own learner",
    "line",
    preset="Threshold",
    preset_reward="worst_agent",
    rate=-1 / 2,
    finest=DEFAULT_CAP,
)
