"""The bettors that every guard has: on each interval of cells, and on the learner's hint.

A bettor with the gain z and the rate r has its wealth multiplied by prod_g (1 + r z(g, y))^p(g),
which is at most 1 + r sum_g p(g) z(g, y). Each gain is affine in y, and is at most 0 for y in the
cell g. So the total wealth rises by at most sum_g p(g) (constant(g) + <slope(g), y>), and some p
holds that to 0. Wealths are kept as multiples of the bettors' shares at the start.
"""

import math
from typing import NamedTuple

import numpy as np

from swapenv.forecasters.guard.partitions import Axis
from swapenv.forecasters.unbiased.interval_sums import weigh
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import kernel, summing_kernel

RATES = (0.8, 0.2, 0.05, 0.0125, 0.003)
RATE_COUNT = len(RATES)
KINDS = 3  # of bettor, which start with equal shares
FIRST_BUDGET = 20.0
# A guard keeps back this share of its budget, which rounding may use.
RESERVE = 1e-6
# A floor on wealth, since 0 could never recover. Overstating wealth keeps the proof valid.
LEAST_WEALTH = 1e-30


class IntervalWorkspace(NamedTuple):
    """The arguments of `weigh`. `held` is (d, cells, 2 rates), upward bettors first."""

    sides: Floats
    fresh: Ints
    held: Floats

    @classmethod
    def of(cls, dim: int, cells: int) -> "IntervalWorkspace":
        sides = np.zeros((2, cells + 1, 2 * RATE_COUNT))
        held = np.zeros((dim, cells, 2 * RATE_COUNT))
        return cls(sides, np.zeros(2, np.int64), held)


def share_of(bets: int) -> float:
    """What each bettor starts with, in a kind that has this many bets, each at every rate."""
    return 1 / (KINDS * RATE_COUNT * max(bets, 1))


def interval_share(dim: int, cells: int) -> float:
    return share_of(2 * dim * math.comb(cells + 1, 2))


def budget_of(guard: int) -> float:
    """The budget of a learner's guard, counting from 0.

    The budgets' inverses have a finite sum, so few guards ever act.
    """
    return FIRST_BUDGET * (guard + 1) ** 2


def most_gain(evidence: Floats, squares: Floats) -> Floats:
    """The most that sum z can be, given ln(budget / share) and a limit on sum z^2."""
    rates = [rate for rate in RATES if rate <= 0.5]  # where ln(1 + r z) >= r z - (r z)^2
    gains: Floats = np.min([evidence / rate + rate * squares for rate in rates], axis=0)
    return gains


@kernel
def pay(wealths: Floats, gain: float, chance: float) -> None:
    """Pay the bettors on one bet, one at each rate."""
    for j in range(RATE_COUNT):
        factor = 1.0 + RATES[j] * gain
        wealths[j] = max(wealths[j] * (factor if chance == 1.0 else factor**chance), LEAST_WEALTH)


@kernel
def staked(wealths: Floats) -> float:
    """What the bettors on one bet win between them for each unit of its gain."""
    total = 0.0
    for j in range(RATE_COUNT):
        total += RATES[j] * wealths[j]
    return total


@kernel
def weigh_intervals(factors: Floats, workspace: IntervalWorkspace) -> float:
    """Fill `held`, and return the interval bettors' wealth.

    Args:
        factors: (d, cells, 2 rates). An interval's wealth is the product of its cells' factors.
    """
    total = 0.0
    last = factors.shape[1] - 1
    for i in range(len(factors)):
        workspace.fresh[0] = 0
        workspace.fresh[1] = last + 1
        weigh(factors[i], 0, last, workspace.sides, workspace.fresh, workspace.held[i])
        total += total_of(workspace.sides[0])  # by the cell at which they end
    return total


@summing_kernel
def total_of(wealths: Floats) -> float:
    flat = wealths.reshape(-1)
    total = 0.0
    for n in range(len(flat)):
        total += flat[n]
    return total


@kernel
def interval_rise(axis: Axis, held: Floats, g: int) -> tuple[float, float]:
    """The constant and the slope, from one coordinate's intervals that hold g."""
    up = staked(held[g, :RATE_COUNT])
    down = staked(held[g, RATE_COUNT:])
    return down * axis.lower[g] - up * axis.upper[g], up - down


@kernel
def pay_intervals(axis: Axis, factors: Floats, g: int, chance: float, y: float) -> None:
    pay(factors[g, :RATE_COUNT], y - axis.upper[g], chance)
    pay(factors[g, RATE_COUNT:], axis.lower[g] - y, chance)


@kernel
def brier_gain(axis: Axis, g: int, point: float, hint: float) -> tuple[float, float]:
    """The constant and the slope of (point - y)^2 - (hint - y)^2 - reach^2, in one coordinate."""
    reach = max(point - axis.lower[g], axis.upper[g] - point)
    return point * point - hint * hint - reach * reach, 2.0 * (hint - point)
