"""The learner for three classes or more.

A second mixture, the `Confusions`, learns which classes a model takes for which. Its members are
the first mixture's forecast, and that forecast plus an estimate of its error. Two take the recent
mean error where the models favoured the same class, or the same two. The others regress the error
on both forecasts, by a Kalman filter.
"""

import numpy as np

from swapenv.core.archive import Arrays
from swapenv.forecasters.guard import mixture
from swapenv.forecasters.guard.mixture import (
    CLIP,
    DECAYS,
    FORGETTING,
    MARGIN,
    MOST_VARIANCE,
    PRIOR_VISITS,
    prior_weights,
    reweigh,
)
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Writable
from swapenv_agents.responses import soften

MAX_CLASSES = 100  # a round's cost grows like their cube

# One of each for each regression.
VARIANCES = (0.05, 0.3)
DRIFTS = (1e-5, 1e-4)


class SoftmaxLearner(Writable):
    """A class's features are each model's log of it, its own offset, and its recent errors.

    But for the offsets, all classes share the coefficients.
    """

    def __init__(self, models: int, classes: int) -> None:
        checks.whole_number(classes, "The number of classes to recalibrate", 3, MAX_CLASSES)
        settings = mixture.filter_settings(models + classes, [len(DECAYS)])
        variances, drifts = (np.ascontiguousarray(each.T) for each in settings)
        self._identity = np.eye(variances.shape[1])
        self._means = np.zeros(variances.shape)
        self._means[:, :models] = 1 / max(models, 1)
        self._covariances = variances[:, None] * self._identity
        self._drifts = drifts[:, None] * self._identity
        self._prior = mixture.prior_weights(models, len(variances))
        self._weights = self._prior.copy()
        self._recent = np.zeros((classes, len(DECAYS)))
        self._rounds = np.zeros(1)
        self._confusions = Confusions(classes)

    def hint(self, models: Floats) -> tuple[Floats, Floats]:
        features = np.hstack([np.log(models.T.clip(CLIP)), self._recent])
        first = self._weights @ np.vstack([models, self._ask_filters(self._with_offsets(features))])
        return features, self._confusions.corrected(first, _mean(models))

    def learn(self, models: Floats, features: Floats, outcome: Floats) -> None:
        x = self._with_offsets(features)
        chances = self._ask_filters(x)
        members = np.vstack([models, chances])
        said = _mean(models)
        self._confusions.learn(self._weights @ members, said, outcome, self._rounds[0])

        centred = x - (chances @ x)[:, None]
        curvatures = centred.mT @ (chances[..., None] * centred)
        shrunk = np.linalg.solve(self._identity + self._covariances @ curvatures, self._covariances)
        shrunk = (shrunk + shrunk.mT) / 2  # or rounding would build up
        self._means += (shrunk @ ((outcome - chances) @ x)[..., None])[..., 0]
        self._covariances[:] = shrunk + self._drifts * (shrunk < MOST_VARIANCE)

        likelihoods = (members**outcome).prod(1)
        mixture.reweigh(self._weights, likelihoods, self._prior, self._rounds[0])
        for recent, error in zip(self._recent, outcome - said, strict=True):
            mixture.remember(recent, error)
        self._rounds += 1

    def arrays(self) -> Arrays:
        names = ("means", "covariances", "weights", "recent", "rounds")
        return {name: getattr(self, f"_{name}") for name in names} | self._confusions.arrays()

    def _with_offsets(self, features: Floats) -> Floats:
        cut = features.shape[1] - len(DECAYS)
        return np.hstack([features[:, :cut], np.eye(len(features)), features[:, cut:]])

    def _ask_filters(self, x: Floats) -> Floats:
        """(filters, classes). As for yes or no, a filter that is unsure stays nearer to even."""
        scores = self._means @ x.T
        chances = soften(scores, 1.0)
        centred = x - (chances @ x)[:, None]
        # The variance of the gap between two classes that are drawn by those chances.
        sizes = 2 * (chances * (centred @ self._covariances * centred).sum(2)).sum(1, keepdims=True)
        return soften(scores / np.sqrt(1 + np.pi * sizes.clip(0) / 8), 1.0)


def _mean(models: Floats) -> Floats:
    count, classes = models.shape
    return models.mean(0) if count else np.full(classes, 1 / classes)


class Confusions(Writable):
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
        bins = _bins(said)
        errors = outcome - first
        x = np.append(said, first)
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
