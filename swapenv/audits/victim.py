"""The worst-served agent of an episode: the bets that it holds, and how its regret built up.

As in the rewards, each round counts in expectation over its p_t, and no forecasts are merged.
"""

from typing import NamedTuple

import numpy as np

from swapenv.audits.reliability import Reliability
from swapenv.audits.worst_agent import bets_on_line, swaps_of_bets, two_action_agent
from swapenv.core.spaces import Space
from swapenv.engine.projections import fixed_stakes
from swapenv.engine.transcript import Transcript
from swapenv_agents.arrays import Floats, Ints


class Victim(NamedTuple):
    """An agent who bets on a `stake`, which is an affine function of the outcome.

    Attributes:
        stake: its intercept, and then its slopes.
        table: the forecasts of the stake, and its mean outcome after each.
        thresholds: the forecasts above which it takes each of its bets.
        gains: (n, 2). At each of the table's forecasts, what its best swap gains, as an intercept
            and a slope in the stake.
        totals: (T,), what those swaps had gained after each round. The last is its swap regret.
    """

    stake: Floats
    table: Reliability
    thresholds: list[float]
    gains: Floats
    totals: Floats


def find_victim(transcript: Transcript, space: Space, has_two_actions: bool) -> Victim:
    """Above a line, it must have two actions, and is sought along the rewards' fixed directions."""
    rounds, slots = transcript.probabilities.nonzero()
    weights = transcript.probabilities[rounds, slots]
    points = transcript.points[rounds, slots]

    def betting_on(stake: Floats) -> Victim:
        outcomes = _staked(stake, transcript.outcomes)[rounds]
        table, rows = _tally(_staked(stake, points), weights, outcomes)
        thresholds, gains = _one_bet(table) if has_two_actions else _two_bets(table)
        gained = weights * (gains[rows, 0] + gains[rows, 1] * outcomes)
        totals = np.bincount(rounds, gained).cumsum(dtype=np.float64)
        return Victim(stake, table, thresholds, gains, totals)

    stakes = np.eye(1, 1 + space.dim, 1) if space.is_line else fixed_stakes(space)
    return max(map(betting_on, stakes), key=lambda victim: victim.totals[-1])


def _staked(stake: Floats, points: Floats) -> Floats:
    """Summed in the rewards' order, so that the same forecasts tie."""
    values = np.full(len(points), stake[0])
    for slope, coordinate in zip(stake[1:], points.T, strict=True):
        values += slope * coordinate
    return values


def _tally(forecasts: Floats, weights: Floats, outcomes: Floats) -> tuple[Reliability, Ints]:
    """The table, and each forecast's row in it."""
    distinct, rows = np.unique(forecasts, return_inverse=True)
    counts = np.bincount(rows, weights).astype(np.float64)
    means = np.bincount(rows, weights * outcomes) / counts
    return Reliability(distinct[:, None], counts, means[:, None].clip(0, 1)), rows


def _one_bet(table: Reliability) -> tuple[list[float], Floats]:
    _, threshold, first = two_action_agent(table)
    taking = np.array([-threshold, 1]) / max(threshold, 1 - threshold)
    gains = np.zeros((len(table), 2))
    for side, gain in ((slice(first), taking), (slice(first, None), -taking)):
        if table.counts[side] @ (gain[0] + gain[1] * table.means[side, 0]) > 0:
            gains[side] = gain
    return [threshold], gains


def _two_bets(table: Reliability) -> tuple[list[float], Floats]:
    """A bet on which it regrets nothing is left out of the thresholds."""
    thresholds = []
    gains = np.zeros((len(table), 2))
    for threshold, size in bets_on_line(table):
        played, wished = swaps_of_bets(table, [(threshold, size)])
        gains += wished - played
        if (wished != played).any():
            thresholds.append(threshold)
    return thresholds, gains
