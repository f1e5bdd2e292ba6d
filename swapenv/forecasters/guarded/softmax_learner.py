"""The learner for three classes or more."""

import numpy as np

from swapenv.files.archive import Arrays
from swapenv.forecasters.guarded import mixture
from swapenv.forecasters.guarded.confusions import Confusions
from swapenv.forecasters.guarded.mixture import CLIP, DECAYS, MOST_VARIANCE
from swapenv_agents import checks
from swapenv_agents.arrays import Floats
from swapenv_agents.kernels import Writable
from swapenv_agents.responses import soften

MAX_CLASSES = 100  # a round's cost grows like their cube


class SoftmaxLearner(Writable):
    """A class's features are each model's log of it, its own offset, and its recent errors.

    But for the offsets, all classes share the coefficients.
    """

    def __init__(self, models: int, classes: int) -> None:
        checks.whole_number(classes, "The number of classes to recalibrate", 3, MAX_CLASSES)
        settings = mixture.filter_settings(models + classes, [len(DECAYS)])
        # Old NumPy unpickles any other layout in C order, and sums would then round otherwise.
        variances, drifts = (np.ascontiguousarray(each.T) for each in settings)
        self._identity = np.eye(variances.shape[1])
        self._means = np.zeros(variances.shape)
        self._means[:, :models] = 1 / max(models, 1)
        self._covariances = variances[:, None] * self._identity
        self._drifts = drifts[:, None] * self._identity
        self._prior = mixture.prior_weights(models, len(variances))
        self._weights = self._prior.copy()
        self._recent, self._rounds = np.zeros((classes, len(DECAYS))), np.zeros(1)
        self._confusions = Confusions(classes)

    def hint(self, models: Floats) -> tuple[Floats, Floats]:
        features = np.hstack([np.log(models.T.clip(CLIP)), self._recent])
        first = self._weights @ np.vstack([models, self._ask_filters(self._with_offsets(features))])
        return features, self._confusions.corrected(first, _mean(models))

    def learn(self, models: Floats, features: Floats, outcome: Floats) -> None:
        x = self._with_offsets(features)
        chances = self._ask_filters(x)
        members, said = np.vstack([models, chances]), _mean(models)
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
