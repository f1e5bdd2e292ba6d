"""Summaries of scores over seeds and opponents."""

import numpy as np

from swapenv_agents.arrays import Floats

CONFIDENCE = 0.95
_RESAMPLES = 500


def student_interval(values: Floats) -> tuple[float, float]:
    """Student's interval for the mean of two or more values."""
    count = len(values)
    return _around(values.mean(), values.std(ddof=1) / count**0.5, count)


def interquartile_mean(matrix: Floats) -> float:
    """The mean of all the entries but the lowest and the highest quarter."""
    return _middle_means(matrix.reshape(1, -1)).item()


def bootstrap_interval(matrix: Floats) -> tuple[float, float]:
    """An interval for the `interquartile_mean` of (seeds, opponents), with two or more seeds.

    One policy plays a whole row, so rows are resampled whole. With so few of them the bootstrap's
    percentiles are too close together, so it gives only the standard error, for Student's interval.
    """
    seeds = len(matrix)
    resamples = np.random.default_rng(0).integers(seeds, size=(_RESAMPLES, seeds))
    spread = _middle_means(matrix[resamples].reshape(_RESAMPLES, -1)).std()
    error = spread * (seeds / (seeds - 1)) ** 0.5  # resamples vary less than new seeds would
    return _around(interquartile_mean(matrix), error, seeds)


def _middle_means(rows: Floats) -> Floats:
    from scipy import stats  # slow to import

    return np.asarray(stats.trim_mean(rows, 0.25, axis=1))


def _around(estimate: float, standard_error: float, count: int) -> tuple[float, float]:
    from scipy import stats

    reach = stats.t.ppf((1 + CONFIDENCE) / 2, count - 1) * standard_error
    return float(estimate - reach), float(estimate + reach)
