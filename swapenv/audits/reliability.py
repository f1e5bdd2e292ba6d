"""Forecasts and outcomes, grouped by forecast. Every measure of an audit reads only this."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from swapenv.forecasters.visits import split_sums
from swapenv.spaces import Grid
from swapenv_agents.arrays import Floats, Ints

# Forecasts count as one if they agree to this step, as 0.1 + 0.2 and 0.3 do.
_FINEST = 2**32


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

    @classmethod
    def of_tally(cls, points: Floats, by_cell: Floats) -> Self:
        """From one lane's cells (cells, d) and their sums, so in expectation over each p_t."""
        counts, biases, _, _ = split_sums(by_cell)
        seen = counts > 0
        return cls.of(points[seen], counts[seen], points[seen] - biases[seen] / counts[seen, None])

    def __len__(self) -> int:
        return len(self.counts)

    def rounded(self, grid: Grid, pool: bool = False) -> Self:
        """Merge the forecasts near each grid point: into that point, or if `pool`, their mean."""
        order, firsts = _groups(ticks := grid.nearest(self.forecasts))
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
