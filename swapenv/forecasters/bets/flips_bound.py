"""What the halfspaces forecaster proves to an agent with two actions. It is weak."""

import math
from dataclasses import dataclass

import numpy as np

from swapenv.forecasters.bets.factors import thresholds
from swapenv.forecasters.bets.flips import Bets
from swapenv.forecasters.minmax import LAST_TOLERANCE
from swapenv.forecasters.visits import Visits
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.responses import Agent
from swapenv_agents.utility import value_ranges

# A stake this near a threshold is on it, and the bet is not taken.
_TIE = 1e-9


def levels_of(stakes: Floats, points: Floats, resolution: int) -> Ints:
    """How many thresholds lie below each stake at each of the `points`: (cells, directions)."""
    values = np.einsum("gi,ni->gn", points, stakes[:, 1:]) + stakes[:, 0]
    return np.ascontiguousarray(thresholds(resolution).searchsorted(values - _TIE))


@dataclass(frozen=True, eq=False)
class NoFlipGains:
    """No expert's weight passes the total, and a round raises the total's log by little.

    So flipping a listed bet on a set S of the n points visited gains at most

        [t (slack r + r^2 / 2) + ln 2B + n ln(1 + o) + |S| ln(1 / o)] / rate,

    for B bets and the larger rate r. An agent's swap is such a flip, plus what they differ by.
    """

    bets: Bets
    resolution: int

    def regret_bound(self, agent: Agent, play: Floats, visits: Visits) -> Floats | None:
        if play.shape[-1] > 2 or ((play > 0) & (play < 1)).any():
            return None
        totals, utility = np.zeros(len(play)), agent.utility
        rows = np.column_stack([utility.intercepts, utility.slopes])
        for lane, (points, counts) in enumerate(zip(visits.points, visits.counts, strict=True)):
            seen = counts > 0
            levels = levels_of(self.bets.stakes, points[seen], self.resolution)
            for action, gain in enumerate(rows[::-1] - rows):
                if (side := play[lane, seen, action] > 0).any():
                    flip = self._flip_bound(visits.rounds, len(side), side.sum())
                    count = counts[seen][side].sum()
                    totals[lane] += self._swap_bound(gain, levels[side], count, flip, visits)
        return totals

    def _flip_bound(self, rounds: int, visited: int, flipped: int) -> float:
        bets, largest = self.bets, max(self.bets.rate, self.bets.side_rate)
        rise = rounds * largest * (bets.slack + LAST_TOLERANCE + largest / 2)
        prior = math.log(2 * len(bets.stakes) * self.resolution)
        prior += visited * math.log1p(bets.odds) - flipped * math.log(bets.odds)
        return (rise + prior) / bets.rate

    def _swap_bound(
        self, gain: Floats, levels: Ints, count: float, flip: float, visits: Visits
    ) -> float:
        """For a swap that earns `gain`, an affine function, on `count` forecasts at `levels`."""
        kind, stakes, c = visits.space.kind, self.bets.stakes, thresholds(self.resolution)
        (least,), (most,) = value_ranges(gain[None, 1:], gain[:1], kind)
        scale, best = most - least, count * max(most, 0.0)  # with no bet's help
        # Of the bets with all those forecasts on one side, the nearest in each direction is best.
        for sign, nearest in ((1, levels.max(0)), (-1, levels.min(0) - 1)):
            if (exists := (nearest >= 0) & (nearest < len(c))).any():
                rest = gain - sign * scale * stakes[exists]
                rest[:, 0] += sign * scale * c[nearest[exists]]
                excess = value_ranges(rest[:, 1:], rest[:, 0], kind)[1].min()
                best = min(best, scale * flip + count * excess)
        return max(float(best), 0.0)
