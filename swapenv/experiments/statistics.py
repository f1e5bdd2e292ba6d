"""Summaries of scores over seeds and opponents, as Agarwal et al. (2021) advise."""

import numpy as np
from scipy.special import stdtrit

from swapenv_agents.arrays import Floats

CONFIDENCE = 0.95
_RESAMPLES = 2000


def student_interval(values: Floats) -> tuple[float, float]:
    """For the mean of two or more values."""
    count = len(values)
    reach = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / count**0.5
    return float(values.mean() - reach), float(values.mean() + reach)


def interquartile_mean(matrix: Floats) -> float:
    """The mean of all the entries but the lowest and the highest quarter."""
    ordered, cut = np.sort(matrix, axis=None), matrix.size // 4
    return float(ordered[cut : matrix.size - cut].mean())


def bootstrap_interval(matrix: Floats) -> tuple[float, float]:
    """For the `interquartile_mean` of (seeds, opponents), resampling each column by itself."""
    rng, (seeds, opponents) = np.random.default_rng(0), matrix.shape
    means = [
        interquartile_mean(matrix[rng.integers(seeds, size=matrix.shape), np.arange(opponents)])
        for _ in range(_RESAMPLES)
    ]
    low, high = np.quantile(means, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low), float(high)
