"""A second mixture for several classes, which learns which of them a model takes for which.

Its members are the first mixture's forecast, and that forecast plus an estimate of its error. Two
take the recent mean error where the models favoured the same class, or the same two. The others
regress the error on both forecasts, by a Kalman filter.
"""

import numpy as np

from swapenv.files.archive import Arrays
from swapenv.forecasters.guarded.corrections import FORGETTING, MARGIN, PRIOR_VISITS
from swapenv.forecasters.guarded.mixture import MOST_VARIANCE, prior_weights, reweigh
from swapenv_agents.arrays import Floats

VARIANCES, DRIFTS = (0.05, 0.3), (1e-5, 1e-4)  # a pair for each regression


class Confusions:
    """`first` is the first mixture's forecast, and `said` the models' mean. Both are (classes,)."""

    def __init__(self, classes: int) -> None:
        # By the favourite and the runner-up, or last, any runner-up: visits, then sums of errors.
        self._sums = np.zeros((classes, classes + 1, 1 + classes))
        self._slopes = np.zeros((len(VARIANCES), 2 * classes, classes))
        self._covariances = np.multiply.outer(VARIANCES, np.eye(2 * classes))
        self._drifts = np.multiply.outer(DRIFTS, np.eye(2 * classes))
        self._prior = prior_weights(1, 2 + len(VARIANCES))
        self._weights = self._prior.copy()

    def corrected(self, first: Floats, said: Floats) -> Floats:
        forecast: Floats = self._weights @ self._ask_members(first, said)
        forecast /= forecast.sum()
        return forecast

    def learn(self, first: Floats, said: Floats, outcome: Floats, rounds: float) -> None:
        likelihoods = (self._ask_members(first, said) ** outcome).prod(1)
        reweigh(self._weights, likelihoods, self._prior, rounds)
        bins, errors, x = _bins(said), outcome - first, np.append(said, first)
        self._sums[bins] = FORGETTING * self._sums[bins] + np.append(1.0, errors)

        spreads = self._covariances @ x
        scales = 1 / (1 + (spreads @ x).clip(0))[:, None, None]
        self._slopes += scales * spreads[..., None] * (errors - x @ self._slopes)[:, None]
        self._covariances -= scales * (spreads[..., None] * spreads[:, None])
        self._covariances += self._drifts * (self._covariances < MOST_VARIANCE)

    def arrays(self) -> Arrays:
        return {
            "bins": self._sums,
            "bin_weights": self._weights,
            "error_slopes": self._slopes,
            "error_covariances": self._covariances,
        }

    def _ask_members(self, first: Floats, said: Floats) -> Floats:
        sums = self._sums[_bins(said)]
        means = sums[:, 1:] / (sums[:, :1] + PRIOR_VISITS)
        moved = (first + np.vstack([means, np.append(said, first) @ self._slopes])).clip(MARGIN)
        return np.vstack([first, moved / moved.sum(1, keepdims=True)])


def _bins(said: Floats) -> tuple[int, list[int]]:
    favourite, runner_up = np.argsort(-said, kind="stable")[:2].tolist()
    return favourite, [runner_up, len(said)]
