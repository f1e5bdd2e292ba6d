"""The guard on a line, which also has bettors who follow each of the user's models."""

from typing import NamedTuple

import numpy as np

from swapenv.core.archive import Arrays
from swapenv.forecasters.guarantee import add_visit
from swapenv.forecasters.guard import bettors
from swapenv.forecasters.guard.bettors import (
    RATE_COUNT,
    RESERVE,
    brier_gain,
    interval_rise,
    pay,
    pay_intervals,
    staked,
    total_of,
    weigh_intervals,
)
from swapenv.forecasters.guard.partitions import Axis, cell_of
from swapenv_agents.arrays import Floats, Ints, Writable
from swapenv_agents.kernels import kernel


class Terms(NamedTuple):
    """What the guards of a pool share. The shares are those of a single bettor at the start."""

    axis: Axis
    scratch: bettors.IntervalScratch
    interval_share: float
    follower_share: float
    brier_share: float

    @classmethod
    def of(cls, axis: Axis, models: int) -> "Terms":
        cells = len(axis.points)
        shares = bettors.share_of(models * (cells - 1)), bettors.share_of(1)
        return cls(
            axis, bettors.IntervalScratch.of(1, cells), bettors.interval_share(1, cells), *shares
        )


class Purse(NamedTuple):
    """One guard's bettors.

    Attributes:
        followers: (models, cells - 1, rates). The j-th bets at the edge above the cell j.
        visits: (cells, 4), the sums of `add_visit`, from which a bound follows.
    """

    intervals: Floats
    followers: Floats
    brier: Floats
    visits: Floats


class LineGuard(Writable):
    def __init__(self, terms: Terms, models: int, budget: float) -> None:
        cells = len(terms.axis.points)
        self._terms = terms
        self._limit = budget * (1 - RESERVE)
        self._purse = Purse(
            intervals=np.ones((1, cells, 2 * RATE_COUNT)),
            followers=np.ones((models, cells - 1, RATE_COUNT)),
            brier=np.ones(RATE_COUNT),
            visits=np.zeros((cells, 4)),
        )

    def choose(self, models: Floats, hint: Floats) -> tuple[Ints, Floats, bool]:
        cell, share, has_acted = _walk(self._terms, self._purse, self._limit, models, hint)
        if 0 < share < 1:
            return np.array([[cell], [cell + 1]]), np.array([1 - share, share]), has_acted
        return np.array([[cell + int(share)]]), np.array([1.0]), has_acted

    def settle(
        self, models: Floats, hint: Floats, ticks: Ints, chances: Floats, outcome: Floats
    ) -> None:
        _pay_all(self._terms, self._purse, models, hint, ticks, chances, outcome)

    def wealth(self) -> float:
        return _weigh(self._terms, self._purse)

    def arrays(self) -> Arrays:
        return dict(zip(Purse._fields, self._purse, strict=True))


@kernel
def _weigh(terms: Terms, purse: Purse) -> float:
    total = terms.interval_share * weigh_intervals(purse.intervals, terms.scratch)
    total += terms.follower_share * total_of(purse.followers)
    return total + terms.brier_share * total_of(purse.brier)


@kernel
def _rise(terms: Terms, purse: Purse, models: Floats, hint: float, g: int) -> tuple[float, float]:
    """Publishing the cell g adds at most constant + slope y to the wealth."""
    axis = terms.axis
    constant, slope = interval_rise(axis, terms.scratch.held[0], g)
    constant = terms.interval_share * constant
    slope = terms.interval_share * slope

    stake = terms.brier_share * staked(purse.brier)
    brier_constant, brier_slope = brier_gain(axis, g, axis.points[g], hint)
    constant = constant + stake * brier_constant
    slope = slope + stake * brier_slope

    for m in range(len(models)):
        own = cell_of(axis, models[m, 0])
        sign = terms.follower_share if own > g else -terms.follower_share
        for edge in range(min(own, g), max(own, g)):  # where the model and g part ways
            stake = sign * staked(purse.followers[m, edge])
            constant = constant - stake * axis.upper[edge]
            slope = slope + stake
    return constant, slope


@kernel
def _walk(
    terms: Terms, purse: Purse, limit: float, models: Floats, hint: Floats
) -> tuple[int, float, bool]:
    """Return g, the share of p that is on g + 1, and whether that overrules the hint."""
    room = max(limit - _weigh(terms, purse), 0.0)
    last = len(terms.axis.points) - 1
    g = first = cell_of(terms.axis, hint[0])
    constant, slope = _rise(terms, purse, models, hint[0], g)
    step = 1 if slope > 0.0 else -1  # toward the dangerous outcome
    # The last cell on the way holds that outcome, so it is safe.
    while constant + max(slope, 0.0) > room and 0 <= g + step <= last:
        before = slope
        g = g + step
        constant, slope = _rise(terms, purse, models, hint[0], g)
        if slope * step < 0.0 and constant + max(slope, 0.0) > room:
            # Mixed to no slope, they add what they would at their common edge: 0 at most.
            below, above = (before, slope) if step == 1 else (slope, before)
            return min(g, g - step), below / (below - above), True
    return g, 0.0, g != first


@kernel
def _pay_all(
    terms: Terms,
    purse: Purse,
    models: Floats,
    hint: Floats,
    ticks: Ints,
    chances: Floats,
    outcome: Floats,
) -> None:
    axis = terms.axis
    y = outcome[0]
    for slot in range(len(chances)):
        g = ticks[slot, 0]
        chance = chances[slot]
        pay_intervals(axis, purse.intervals[0], g, chance, y)
        constant, slope = brier_gain(axis, g, axis.points[g], hint[0])
        pay(purse.brier, constant + slope * y, chance)
        for m in range(len(models)):
            own = cell_of(axis, models[m, 0])
            for edge in range(min(own, g), max(own, g)):
                gain = y - axis.upper[edge]
                pay(purse.followers[m, edge], gain if own > g else -gain, chance)
        reach = max(axis.points[g] - axis.lower[g], axis.upper[g] - axis.points[g])
        add_visit(purse.visits, g, 0, axis.points[g] - y, chance, reach)
