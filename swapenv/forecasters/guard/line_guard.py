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


class GuardParams(NamedTuple):
    """What one learner's guards have in common. The shares are a single bettor's at the start."""

    axis: Axis
    workspace: bettors.IntervalWorkspace
    interval_share: float
    follower_share: float
    brier_share: float

    @classmethod
    def of(cls, axis: Axis, models: int) -> "GuardParams":
        cells = len(axis.points)
        shares = bettors.share_of(models * (cells - 1)), bettors.share_of(1)
        return cls(
            axis, bettors.IntervalWorkspace.of(1, cells), bettors.interval_share(1, cells), *shares
        )


class Wealths(NamedTuple):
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
    def __init__(self, params: GuardParams, models: int, budget: float) -> None:
        cells = len(params.axis.points)
        self._params = params
        self._limit = budget * (1 - RESERVE)
        self._wealths = Wealths(
            intervals=np.ones((1, cells, 2 * RATE_COUNT)),
            followers=np.ones((models, cells - 1, RATE_COUNT)),
            brier=np.ones(RATE_COUNT),
            visits=np.zeros((cells, 4)),
        )

    def choose(self, models: Floats, hint: Floats) -> tuple[Ints, Floats, bool]:
        cell, share, has_acted = _walk(self._params, self._wealths, self._limit, models, hint)
        if 0 < share < 1:
            return np.array([[cell], [cell + 1]]), np.array([1 - share, share]), has_acted
        return np.array([[cell + int(share)]]), np.array([1.0]), has_acted

    def settle(
        self, models: Floats, hint: Floats, ticks: Ints, probs: Floats, outcome: Floats
    ) -> None:
        _pay_all(self._params, self._wealths, models, hint, ticks, probs, outcome)

    def wealth(self) -> float:
        return _weigh(self._params, self._wealths)

    def arrays(self) -> Arrays:
        return dict(zip(Wealths._fields, self._wealths, strict=True))


@kernel
def _weigh(params: GuardParams, wealths: Wealths) -> float:
    total = params.interval_share * weigh_intervals(wealths.intervals, params.workspace)
    total += params.follower_share * total_of(wealths.followers)
    return total + params.brier_share * total_of(wealths.brier)


@kernel
def _rise(
    params: GuardParams, wealths: Wealths, models: Floats, hint: float, g: int
) -> tuple[float, float]:
    """Publishing the cell g adds at most constant + slope y to the wealth."""
    axis = params.axis
    constant, slope = interval_rise(axis, params.workspace.held[0], g)
    constant = params.interval_share * constant
    slope = params.interval_share * slope

    stake = params.brier_share * staked(wealths.brier)
    brier_constant, brier_slope = brier_gain(axis, g, axis.points[g], hint)
    constant = constant + stake * brier_constant
    slope = slope + stake * brier_slope

    for m in range(len(models)):
        own = cell_of(axis, models[m, 0])
        sign = params.follower_share if own > g else -params.follower_share
        for edge in range(min(own, g), max(own, g)):  # where the model and g part ways
            stake = sign * staked(wealths.followers[m, edge])
            constant = constant - stake * axis.upper[edge]
            slope = slope + stake
    return constant, slope


@kernel
def _walk(
    params: GuardParams, wealths: Wealths, limit: float, models: Floats, hint: Floats
) -> tuple[int, float, bool]:
    """Return g, the share of p that is on g + 1, and whether that overrules the hint."""
    headroom = max(limit - _weigh(params, wealths), 0.0)
    last = len(params.axis.points) - 1
    first = cell_of(params.axis, hint[0])
    g = first
    constant, slope = _rise(params, wealths, models, hint[0], g)
    step = 1 if slope > 0.0 else -1  # toward the dangerous outcome
    # The last cell on the way holds that outcome, so it is safe.
    while constant + max(slope, 0.0) > headroom and 0 <= g + step <= last:
        before = slope
        g = g + step
        constant, slope = _rise(params, wealths, models, hint[0], g)
        if slope * step < 0.0 and constant + max(slope, 0.0) > headroom:
            # Mixed to no slope, they add what they would at their common edge: 0 at most.
            below = before if step == 1 else slope
            above = slope if step == 1 else before
            return min(g, g - step), below / (below - above), True
    return g, 0.0, g != first


@kernel
def _pay_all(
    params: GuardParams,
    wealths: Wealths,
    models: Floats,
    hint: Floats,
    ticks: Ints,
    probs: Floats,
    outcome: Floats,
) -> None:
    axis = params.axis
    y = outcome[0]
    for slot in range(len(probs)):
        g = ticks[slot, 0]
        prob = probs[slot]
        pay_intervals(axis, wealths.intervals[0], g, prob, y)
        constant, slope = brier_gain(axis, g, axis.points[g], hint[0])
        pay(wealths.brier, constant + slope * y, prob)
        for m in range(len(models)):
            own = cell_of(axis, models[m, 0])
            for edge in range(min(own, g), max(own, g)):
                gain = y - axis.upper[edge]
                pay(wealths.followers[m, edge], gain if own > g else -gain, prob)
        reach = max(axis.points[g] - axis.lower[g], axis.upper[g] - axis.points[g])
        add_visit(wealths.visits, g, 0, axis.points[g] - y, prob, reach)
