"""An agent as a sum of bets, and its bound where each bet earns what its learner does."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swapenv.forecasters.bets.chain import Learners
from swapenv.forecasters.bets.factors import thresholds
from swapenv.forecasters.guarantee import Visits
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.responses import Agent

# A rule with less of an agent's probability is not worth a proof: it loses at most 1 a round.
_NEGLIGIBLE_SHARE = 1e-13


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

    learners: Learners

    def regret_bound(self, agent: Agent, play: Floats, visits: Visits) -> Floats:
        held = holdings(agent, play, visits)
        rate, switch, _ = self.learners
        q = len(held.lone)
        rounds = visits.rounds
        c = thresholds(q)
        sums = visits.outcome_sums[:, :1]
        squares = visits.outcome_squares[:, :1]
        distances = squares - 2 * c * sums + c**2 * rounds
        prior = math.log(2) + q * math.log1p(switch)
        no_switch = prior / rate + rate * distances / 8
        per_switch = -math.log(switch) / rate
        # A lone bet can only be swapped for never, for always, or for both of those at once.
        lone = no_switch + np.minimum(no_switch, per_switch)
        below = visits.counts[:, :-1].cumsum(1)
        by_threshold = held.lone * lone + held.joint * no_switch
        by_threshold += held.below * below + held.above * (rounds - below)
        total: Floats = by_threshold.sum(1) + held.switches * per_switch + held.unplayed * rounds
        return total


def holdings(agent: Agent, play: Floats, visits: Visits) -> Holdings:
    ends = agent.utility(visits.points[[0, -1]])
    return _holdings(ends.tobytes(), play.tobytes())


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
