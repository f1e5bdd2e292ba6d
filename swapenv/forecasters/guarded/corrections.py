"""A second mixture for yes or no, which mends flaws too local for the filters, as a tree's are.

Its members are the first mixture's forecast, and that forecast plus its recent mean error in a bin:
either of the forecast itself, or of the models' mean.
"""

import math
from typing import NamedTuple

import numpy as np

from swapenv.forecasters.guarded.mixture import prior_weights, reweigh, to_likelihoods
from swapenv_agents.arrays import Floats
from swapenv_agents.kernels import kernel

BIN_COUNTS = (16, 64)  # equal in the arcsine of the root, as the cells are
PRIOR_VISITS = 20.0  # a bin starts as if it had been this often without error
FORGETTING = 0.995  # for each visit
_BINNINGS = 2 * len(BIN_COUNTS)
MARGIN = 1e-4


class Corrections(NamedTuple):
    """Its state. `chances` is scratch, for the members' forecasts.

    Attributes:
        bins: (d, binnings, bins, 2), the discounted visits, and the sum of errors.
        bin_weights: (d, members).
    """

    bins: Floats
    bin_weights: Floats
    prior: Floats
    chances: Floats

    @classmethod
    def of(cls, dim: int) -> "Corrections":
        bins, prior = np.zeros((dim, _BINNINGS, max(BIN_COUNTS), 2)), prior_weights(1, _BINNINGS)
        return cls(bins, np.tile(prior, (dim, 1)), prior, np.zeros(len(prior)))


@kernel
def _bin(binning: int, chance: float, said: float) -> int:
    count = BIN_COUNTS[binning // 2]
    place = math.asin(math.sqrt(min(said if binning % 2 else chance, 1.0))) / (math.pi / 2)
    return min(int(count * place), count - 1)


@kernel
def corrected(own: Corrections, i: int, chance: float, said: float) -> float:
    """For the coordinate i, where the first mixture gave `chance`, and the models `said`."""
    own.chances[0] = chance
    total = own.bin_weights[i, 0] * chance
    for binning in range(_BINNINGS):
        sums = own.bins[i, binning, _bin(binning, chance, said)]
        moved = min(max(chance + sums[1] / (sums[0] + PRIOR_VISITS), MARGIN), 1.0 - MARGIN)
        own.chances[1 + binning] = moved
        total += own.bin_weights[i, 1 + binning] * moved
    return float(min(total, 1.0))


@kernel
def learn_corrections(
    own: Corrections, i: int, chance: float, said: float, y: float, rounds: float
) -> None:
    corrected(own, i, chance, said)
    to_likelihoods(own.chances, y)
    reweigh(own.bin_weights[i], own.chances, own.prior, rounds)
    for binning in range(_BINNINGS):
        sums = own.bins[i, binning, _bin(binning, chance, said)]
        sums[0], sums[1] = FORGETTING * sums[0] + 1.0, FORGETTING * sums[1] + y - chance
