"""The thresholds of the bets, and the weight that a grid point's past gives to each."""

import math

import numpy as np

from swapenv_agents.arrays import Floats
from swapenv_agents.kernels import kernel

# A factor stops at exp of this, either way. By then its chance is 0 or 1 to a float.
_LARGEST_EXPONENT = 200.0
_LARGEST = math.exp(_LARGEST_EXPONENT)
_LEAST = math.exp(-_LARGEST_EXPONENT)


def thresholds(count: int) -> Floats:
    """Evenly spaced in [0, 1]. On a line, they lie midway between the grid's points."""
    return (np.arange(count) + 0.5) / count


@kernel
def _clamped_exp(exponent: float) -> float:
    return math.exp(min(max(exponent, -_LARGEST_EXPONENT), _LARGEST_EXPONENT))


@kernel
def fill_factors(count: float, total: float, rate: float, factors: Floats) -> None:
    """exp(rate (total - c count)) for each of the `thresholds` c: stakes of mean total / count.

    They form a geometric series, which spares an exp for each. It is run outward from the two
    thresholds around that mean, and so never from a value that was clamped.
    """
    size = len(factors)
    above = min(max(int(size * total / count + 0.5), 0), size) if count > 0.0 else 0
    step = rate * count / size
    exponent = rate * total - (above + 0.5) * step
    ratio = math.exp(-min(step, 400.0))
    factor = _clamped_exp(exponent)
    for j in range(above, size):
        factors[j] = max(factor, _LEAST)
        factor = factors[j] * ratio
    factor = _clamped_exp(exponent + step)
    ratio = 1.0 / ratio
    for j in range(above - 1, -1, -1):
        factors[j] = min(factor, _LARGEST)
        factor = factors[j] * ratio
