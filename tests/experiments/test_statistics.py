import numpy as np
import pytest
from scipy import stats

from swapenv.experiments.statistics import bootstrap_interval, interquartile_mean


@pytest.mark.parametrize("shape", [(1, 1), (3, 1), (3, 5), (5, 12)])
def test_the_interquartile_mean_is_scipys(shape):
    matrix = np.random.default_rng(0).exponential(size=shape)
    assert interquartile_mean(matrix) == pytest.approx(stats.trim_mean(matrix, 0.25, axis=None))


def test_the_bootstrap_resamples_seeds_and_never_opponents():
    matrix = np.random.default_rng(0).normal(np.arange(6), size=(8, 6))
    wanted = stats.bootstrap(
        list(matrix.T),
        lambda *columns, axis: stats.trim_mean(np.concatenate(columns, axis), 0.25, axis),
        method="percentile",
        random_state=1,
    ).confidence_interval
    assert bootstrap_interval(matrix) == pytest.approx(tuple(wanted), abs=0.04)
    assert bootstrap_interval(np.tile(np.arange(4.0), (5, 1))) == (1.5, 1.5)
