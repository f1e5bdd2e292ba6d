"""Forecasts and outcomes, grouped by forecast, or pooled. Every measure reads only this."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from swapenv.core.spaces import Grid, Space
from swapenv_agents.arrays import Floats, Ints

# Forecasts count as one if they agree to this step, as 0.1 + 0.2 and 0.3 do.
_FINEST = 2**32

# Above a line, these keep the programme under a minute. The second is on forecasts times d.
MAX_FORECASTS = 500
MAX_COORDINATES = 2000
_ROUND_RESOLUTIONS = (2, 4, *(n * 10**power for power in range(5) for n in (5, 10, 20)))[:-1]


@dataclass(frozen=True, eq=False)
class Reliability:
    """Each distinct forecast (n, d), in order, its count (n,), and its mean outcome (n, d)."""

    forecasts: Floats
    counts: Floats
    means: Floats

    @classmethod
    def of(cls, forecasts: Floats, weights: Floats, outcomes: Floats) -> Self:
        """From rounds that count for their `weights`."""
        order, firsts = _groups(np.rint(forecasts * _FINEST).astype(np.int64))
        return cls(forecasts[order[firsts]], *_means(order, firsts, weights, outcomes))

    def __len__(self) -> int:
        return len(self.counts)

    def rounded(self, grid: Grid, pool: bool = False) -> Self:
        """Merge the forecasts near each grid point: into that point, or if `pool`, their mean."""
        ticks = grid.nearest(self.forecasts)
        order, firsts = _groups(ticks)
        forecasts = ticks[order[firsts]] / grid.resolution
        if pool:
            _, forecasts = _means(order, firsts, self.counts, self.forecasts)
        return self.of(forecasts, *_means(order, firsts, self.counts, self.means))

    def calibration(self) -> tuple[float, float]:
        """The paper's l1 and l2 errors, per round, summed over the coordinates."""
        errors = self.forecasts - self.means
        return float(self.shares @ np.abs(errors).sum(1)), float(self.shares @ (errors**2).sum(1))

    @property
    def shares(self) -> Floats:
        shares: Floats = self.counts / self.counts.sum()
        return shares


def _groups(keys: Ints) -> tuple[Ints, Ints]:
    """The order that sorts the rows, and where in it each run of equal ones starts."""
    order = np.lexsort(keys.T[::-1])
    return order, np.flatnonzero(np.diff(keys[order], axis=0, prepend=-1).any(1))


def _means(order: Ints, firsts: Ints, weights: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Each group's total weight, and its mean point."""
    counts = np.add.reduceat(weights[order], firsts)
    sums = np.add.reduceat(points[order] * weights[order, None], firsts)
    return counts, (sums / counts[:, None]).clip(0, 1)


def most_forecasts(space: Space) -> float:
    return np.inf if space.is_line else min(MAX_FORECASTS, MAX_COORDINATES // space.dim)


def is_sparse(table: Reliability) -> bool:
    """Whether a forecast is made fewer than ten times on average, perhaps but for 0 and 1."""
    unsure = unsure_counts(table)
    is_hidden = len(unsure) > 100 and unsure.sum() < 10 * len(unsure)
    return bool(is_hidden or (len(table) > 10 and table.counts.sum() < 10 * len(table)))


def unsure_counts(table: Reliability) -> Floats:
    """The counts of the forecasts that leave something to chance."""
    return table.counts[(table.forecasts % 1).any(1)]


def fair_resolution(space: Space, table: Reliability, rounds: float, most: float) -> int:
    """The finest round number that leaves about T^(d/(d+2)) groups, to balance blur and noise."""
    most = min(rounds ** (space.freedom / (space.freedom + 2)) + 1.001, most)
    finest = 1
    for q in _ROUND_RESOLUTIONS:
        if len(table.rounded(Grid(space, q))) > most:
            break
        finest = q
    return finest
