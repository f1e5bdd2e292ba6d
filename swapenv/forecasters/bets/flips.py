"""The bets of `halfspaces`, and the bound that follows if no expert gains by flipping one."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.bets.factors import thresholds
from swapenv.forecasters.guarantee import Visits
from swapenv.forecasters.minmax import LAST_TOLERANCE
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.responses import Agent
from swapenv_agents.utility import value_ranges

# A stake this near a threshold is on it, and the bet is not taken.
_TIE = 1e-9
# Tuned under attack at T = 256. The rates are over sqrt T.
_RATE = 18.0
_SIDE_RATE = 8.0
_ODDS = 1.5
_DIRECTIONS_ON_A_PLANE = 16


class Bets(NamedTuple):
    """The parameters of `halfspaces`.

    Attributes:
        slack: the most that rounding to the grid moves a stake.
        stakes: (directions, 1 + d), the intercept and the slopes of each x.
        numbers: `Grid.numbers`, flattened.
        levels: (cells, directions), how many of the q thresholds lie below x(g).
    """

    resolution: int
    is_simplex: bool
    rate: float
    side_rate: float
    odds: float
    slack: float
    stakes: Floats
    numbers: Ints
    levels: Ints

    @classmethod
    def on_grid(cls, grid: Grid, horizon: int) -> "Bets":
        space = grid.space
        stakes = space.stakes(_directions(space))
        slopes = stakes[:, 1:]
        if space.is_simplex:  # rounding's errors sum to 0, so a shift of the slopes changes nothing
            slopes = slopes - np.median(slopes, axis=1, keepdims=True)
        return cls(
            grid.resolution,
            space.is_simplex,
            rate=_RATE / math.sqrt(horizon),
            side_rate=_SIDE_RATE / math.sqrt(horizon),
            odds=_ODDS,
            slack=grid.rounding_radius * float(np.abs(slopes).sum(1).max()),
            stakes=stakes,
            numbers=grid.numbers.ravel(),
            levels=levels_of(stakes, grid.listed() / grid.resolution, grid.resolution),
        )


def _directions(space: Space) -> Floats:
    """Evenly around a plane. Above one, to the neighbours of a point of the grid."""
    if space.freedom == 2:
        return space.fan(np.arange(_DIRECTIONS_ON_A_PLANE) / _DIRECTIONS_ON_A_PLANE)
    steps = itertools.product((-1, 0, 1), repeat=space.dim)
    rows = np.array([step for step in steps if step > (0,) * space.dim], np.float64)
    if not space.is_simplex:
        return rows
    # There, a shift of all the slopes changes nothing. Of x and 1 - x, one is enough.
    stakes = space.stakes(rows[np.ptp(rows, axis=1) > 0])
    values = stakes[:, :1] + stakes[:, 1:]
    return np.array(sorted({min(tuple(row), tuple(1 - row)) for row in values}))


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

    def regret_bound(self, agent: Agent, play: Floats, visits: Visits) -> Floats | None:
        if play.shape[-1] > 2 or ((play > 0) & (play < 1)).any():
            return None
        totals = np.zeros(len(visits.counts))
        utility = agent.utility
        rows = np.column_stack([utility.intercepts, utility.slopes])
        for index, counts in enumerate(visits.counts):
            seen = counts > 0
            levels = levels_of(self.bets.stakes, visits.points[seen], self.bets.resolution)
            for action, gain in enumerate(rows[::-1] - rows):
                side = play[seen, action] > 0
                if side.any():
                    flip = self._flip_bound(visits.rounds, len(side), side.sum())
                    count = counts[seen][side].sum()
                    totals[index] += self._swap_bound(gain, levels[side], count, flip, visits)
        return totals

    def _flip_bound(self, rounds: int, visited: int, flipped: int) -> float:
        bets = self.bets
        largest = max(self.bets.rate, self.bets.side_rate)
        rise = rounds * largest * (bets.slack + LAST_TOLERANCE + largest / 2)
        prior = math.log(2 * len(bets.stakes) * self.bets.resolution)
        prior += visited * math.log1p(bets.odds) - flipped * math.log(bets.odds)
        return (rise + prior) / bets.rate

    def _swap_bound(
        self, gain: Floats, levels: Ints, count: float, flip: float, visits: Visits
    ) -> float:
        """The most that a swap can earn, at the affine `gain`, on `count` forecasts at `levels`."""
        kind = visits.space.kind
        stakes = self.bets.stakes
        c = thresholds(self.bets.resolution)
        (least,), (most,) = value_ranges(gain[None, 1:], gain[:1], kind)
        scale = most - least
        best = count * max(most, 0.0)  # with no bet's help
        # Of the bets with all those forecasts on one side, the nearest in each direction is best.
        for sign, nearest in ((1, levels.max(0)), (-1, levels.min(0) - 1)):
            exists = (nearest >= 0) & (nearest < len(c))
            if exists.any():
                rest = gain - sign * scale * stakes[exists]
                rest[:, 0] += sign * scale * c[nearest[exists]]
                excess = value_ranges(rest[:, 1:], rest[:, 0], kind)[1].min()
                best = min(best, scale * flip + count * excess)
        return max(float(best), 0.0)
