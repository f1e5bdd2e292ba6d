"""The guard above a line. It finds a safe p by column generation, from the hint's cell."""

import numpy as np

from swapenv.files.archive import Arrays
from swapenv.forecasters.guarded import bettors
from swapenv.forecasters.guarded.bettors import (
    RATE_COUNT,
    RATES,
    RESERVE,
    brier_gain,
    interval_rise,
    pay,
    pay_intervals,
    weigh_intervals,
)
from swapenv.forecasters.guarded.cells import Axis, Cells
from swapenv.forecasters.guarded.swaps import Swaps
from swapenv.forecasters.lp import Programme
from swapenv.forecasters.minmax import generate_columns, into_space
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import Writable, kernel, pinned

_RATES = np.array(RATES)


class SpaceGuard(Writable):
    """`scratch` and `swaps` are shared by the guards of a pool."""

    def __init__(self, cells: Cells, swaps: Swaps, scratch: bettors.Scratch, budget: float) -> None:
        dim, size = cells.space.dim, len(cells.axis.points)
        self._cells, self._swaps, self._scratch = cells, swaps, scratch
        self._axis, self._limit = cells.axis, budget * (1 - RESERVE)
        self._interval_share = bettors.interval_share(dim, size)
        # The greatest squared distance and allowance, to keep the Brier bettors' gain in [-1, 1].
        allowance = dim * float(cells.axis.reach.max()) ** 2
        self._brier_scale = (2 if cells.space.is_simplex else dim) + allowance
        self._intervals = np.ones((dim, size, 2 * RATE_COUNT))
        self._swappers = np.ones((swaps.count, RATE_COUNT))
        self._brier = np.ones((1, RATE_COUNT))
        self._swap_sums = np.zeros((2, swaps.count))

    def choose(self, models: Floats, hint: Floats) -> tuple[Ints, Floats, bool]:
        wealth, first = self.wealth(), self._cells.ticks(hint)
        constant, slopes = self._rise(hint, first)
        worst = slopes.max() if self._cells.space.is_simplex else slopes.clip(min=0).sum()
        if constant + worst <= (room := max(self._limit - wealth, 0.0)):
            return first[None], np.ones(1), False
        ticks, chances = self._generate_columns(hint, first, room, wealth)
        return ticks, chances, not np.array_equal(ticks, first[None])

    def settle(
        self, models: Floats, hint: Floats, ticks: Ints, chances: Floats, outcome: Floats
    ) -> None:
        for cell, chance, play, tops in zip(ticks, chances, *self._swaps.at(ticks), strict=True):
            _pay_intervals(self._axis, self._intervals, cell, chance, outcome)
            constant, slopes = self._brier_gain(hint, cell)
            _pay_each(self._brier, np.array([constant + slopes @ outcome]), chance)
            constants, slopes = self._swaps.gains(play, tops)
            _pay_each(self._swappers, constants + slopes @ outcome, chance)
            self._swap_sums += chance * np.array([play, play * tops])

    def wealth(self) -> float:
        total = self._interval_share * _weigh_intervals(self._intervals, self._scratch)
        total += self._swaps.share * self._swappers.sum()
        return float(total + bettors.share_of(1) * self._brier.sum())

    def arrays(self) -> Arrays:
        names = ("intervals", "swappers", "brier", "swap_sums")
        return {name: getattr(self, f"_{name}") for name in names}

    def _brier_gain(self, hint: Floats, cell: Ints) -> tuple[float, Floats]:
        slopes = np.empty(len(cell))
        constant = _brier_gains(self._axis, cell, self._cells.points(cell), hint, slopes)
        return constant / self._brier_scale, slopes / self._brier_scale

    def _rise(self, hint: Floats, cell: Ints) -> tuple[float, Floats]:
        """Publishing this cell adds at most constant + <slopes, y>. Call `wealth` first."""
        slopes = np.empty(len(cell))
        constant = _interval_rises(self._axis, self._scratch.held, cell, slopes)
        constant, slopes = self._interval_share * constant, self._interval_share * slopes

        stake = bettors.share_of(1) * (self._brier[0] @ _RATES)
        brier_constant, brier_slopes = self._brier_gain(hint, cell)
        constant, slopes = constant + stake * brier_constant, slopes + stake * brier_slopes
        if self._swaps.count:
            (play,), (tops,) = self._swaps.at(cell[None])
            stakes = self._swaps.share * (self._swappers @ _RATES)
            swap_constants, swap_slopes = self._swaps.gains(play, tops)
            constant, slopes = constant + stakes @ swap_constants, slopes + stakes @ swap_slopes
        return constant, slopes

    def _generate_columns(
        self, hint: Floats, cell: Ints, room: float, wealth: float
    ) -> tuple[Ints, Floats]:
        """While the worst outcome adds too much, its own cell joins in: there it adds nothing."""
        cells, programme = self._cells, Programme(self._cells.space)

        def add(ticks: Ints) -> bool:
            constant, slopes = self._rise(hint, ticks)
            programme.add_affine(constant / wealth, slopes / wealth)
            return True

        def nearest(worst: Floats) -> Ints:
            return cells.ticks(into_space(worst, cells.space.is_simplex))

        support, shares = generate_columns(programme, [cell], add, nearest, room / wealth)
        return support, shares / shares.sum()


@kernel
def _fill_interval_rises(axis: Axis, held: Floats, cell: Ints, slopes: Floats) -> float:
    total = 0.0
    for i in range(len(cell)):
        constant, slopes[i] = interval_rise(axis, held[i], cell[i])
        total += constant
    return total


@kernel
def _fill_brier_gains(axis: Axis, cell: Ints, point: Floats, hint: Floats, slopes: Floats) -> float:
    total = 0.0
    for i in range(len(cell)):
        constant, slopes[i] = brier_gain(axis, cell[i], point[i], hint[i])
        total += constant
    return total


@kernel
def _pay_intervals(axis: Axis, factors: Floats, cell: Ints, chance: float, outcome: Floats) -> None:
    for i in range(len(cell)):
        pay_intervals(axis, factors[i], cell[i], chance, outcome[i])


@kernel
def _pay_each(wealths: Floats, gains: Floats, chance: float) -> None:
    for n in range(len(gains)):
        pay(wealths[n], gains[n], chance)


_weigh_intervals = pinned(weigh_intervals)
_interval_rises, _brier_gains = pinned(_fill_interval_rises), pinned(_fill_brier_gains)
