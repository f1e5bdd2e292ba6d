"""The learner for yes or no. In a box, each coordinate has one of its own.

A second mixture, the `Corrections`, mends flaws too local for the filters, as a tree's are. Its
members are the first mixture's forecast, and that forecast plus its recent mean error in a bin:
either of the forecast itself, or of the models' mean.
"""

import math
from typing import NamedTuple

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
    remember,
    reweigh,
    to_likelihoods,
)
from swapenv_agents.arrays import Floats, Writable
from swapenv_agents.kernels import fill, kernel

BIN_COUNTS = (16, 64)  # equal in the arcsine of the root, as the cells are
_BINNINGS = 2 * len(BIN_COUNTS)

# Tents at these logits let a filter bend where the model does.
KNOTS = (-4.0, -2.0, -1.0, 0.0, 1.0, 2.0, 4.0)
LEAST_CURVATURE = 1e-3


class Corrections(NamedTuple):
    """The state of the second mixture, whose members correct the first by its recent errors.

    Attributes:
        bins: (d, binnings, bins, 2), the discounted visits, and the sum of errors.
        bin_weights: (d, members).
        chances: a workspace, for the members' forecasts.
    """

    bins: Floats
    bin_weights: Floats
    prior: Floats
    chances: Floats

    @classmethod
    def of(cls, dim: int) -> "Corrections":
        bins = np.zeros((dim, _BINNINGS, max(BIN_COUNTS), 2))
        prior = prior_weights(1, _BINNINGS)
        return cls(bins, np.tile(prior, (dim, 1)), prior, np.zeros(len(prior)))


@kernel
def _bin(binning: int, chance: float, said: float) -> int:
    count = BIN_COUNTS[binning // 2]
    place = math.asin(math.sqrt(min(said if binning % 2 else chance, 1.0))) / (math.pi / 2)
    return min(int(count * place), count - 1)


@kernel
def corrected(own: Corrections, i: int, chance: float, said: float) -> float:
    """The second mixture's forecast of coordinate i, from the first's `chance` and the models'."""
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
        sums[0] = FORGETTING * sums[0] + 1.0
        sums[1] = FORGETTING * sums[1] + y - chance


class Filters(NamedTuple):
    """The filters are the last axis, so that one instruction serves several.

    Attributes:
        means: (d, features, filters), and `covariances` (d, features, features, filters).
        weights: (d, members), the models first.
        recent: (d, decays).
        spread, scores, sizes: workspaces, for Σx, x·mean and x·Σx.
    """

    means: Floats
    covariances: Floats
    weights: Floats
    recent: Floats
    rounds: Floats
    drifts: Floats
    prior: Floats
    spread: Floats
    scores: Floats
    sizes: Floats
    chances: Floats
    corrections: Corrections


class LogisticLearner(Writable):
    """Logistic regressions on the models' logits, a constant, recent errors, and the tents."""

    def __init__(self, models: int, dim: int) -> None:
        groups = [len(DECAYS), len(KNOTS)] if models else [len(DECAYS)]
        variances, drifts = mixture.filter_settings(models + 1, groups)
        features, filters = variances.shape
        means = np.zeros((dim, features, filters))
        prior = mixture.prior_weights(models, filters)
        means[:, :models] = 1 / max(models, 1)
        self._shape = dim, features
        self._state = Filters(
            means,
            covariances=np.tile(np.eye(features)[..., None] * variances, (dim, 1, 1, 1)),
            weights=np.tile(prior, (dim, 1)),
            recent=np.zeros((dim, len(DECAYS))),
            rounds=np.zeros(1),
            drifts=np.ascontiguousarray(drifts),
            prior=prior,
            spread=np.zeros((features, filters)),
            scores=np.zeros(filters),
            sizes=np.zeros(filters),
            chances=np.zeros(len(prior)),
            corrections=Corrections.of(dim),
        )

    def hint(self, models: Floats) -> tuple[Floats, Floats]:
        features = np.empty(self._shape)
        hint = np.empty(self._shape[0])
        _fill_hint(self._state, models, features, hint)
        return features, hint

    def learn(self, models: Floats, features: Floats, outcome: Floats) -> None:
        _update(self._state, models, features, outcome)

    def arrays(self) -> Arrays:
        names = Filters._fields[:5]
        corrections = self._state.corrections
        own: Arrays = {name: getattr(self._state, name) for name in names}
        return own | {"bins": corrections.bins, "bin_weights": corrections.bin_weights}


@kernel
def _fill_features(models: Floats, recent: Floats, x: Floats) -> None:
    count = len(models)
    mean = 0.0
    for m in range(count):
        chance = min(max(models[m], CLIP), 1.0 - CLIP)
        x[m] = math.log(chance / (1.0 - chance))
        mean += x[m] / count
    x[count] = 1.0
    for n in range(len(recent)):
        x[count + 1 + n] = recent[n]
    if count:
        for n, knot in enumerate(KNOTS):
            half_width = max(abs(knot) / 2, 1.0)
            x[count + 1 + len(recent) + n] = max(1.0 - abs(mean - knot) / half_width, 0.0)


@kernel
def _ask_members(state: Filters, i: int, models: Floats, x: Floats) -> float:
    """Fill the workspaces for the coordinate i, and return the mixture's forecast."""
    means = state.means[i]
    covariances = state.covariances[i]
    spread = state.spread
    scores = state.scores
    sizes = state.sizes
    fill(spread, 0.0)
    fill(scores, 0.0)
    fill(sizes, 0.0)
    flat = spread.reshape(-1)
    for a in range(len(x)):
        if x[a] != 0.0:  # most of the tents are 0
            row = covariances[a].reshape(-1)
            value = x[a]
            for n in range(len(flat)):
                flat[n] += value * row[n]
    for a in range(len(x)):
        for f in range(len(scores)):
            scores[f] += x[a] * means[a, f]
            sizes[f] += x[a] * spread[a, f]
    for m in range(len(models)):
        state.chances[m] = models[m]
    for f in range(len(scores)):
        # MacKay's approximation: a filter that is unsure stays nearer to 1/2.
        logit = scores[f] / math.sqrt(1.0 + math.pi * max(sizes[f], 0.0) / 8)
        state.chances[len(models) + f] = 1.0 / (1.0 + math.exp(-logit))
    total = 0.0
    for n in range(len(state.chances)):
        total += state.weights[i, n] * state.chances[n]
    return min(total, 1.0)


@kernel
def _mean(models: Floats) -> float:
    total = 0.0
    for chance in models:
        total += chance
    return total / len(models) if len(models) else 0.5


@kernel
def _fill_hint(state: Filters, models: Floats, features: Floats, hint: Floats) -> None:
    for i in range(len(hint)):
        _fill_features(models[:, i], state.recent[i], features[i])
        chance = _ask_members(state, i, models[:, i], features[i])
        hint[i] = corrected(state.corrections, i, chance, _mean(models[:, i]))


@kernel
def _update_filters(state: Filters, i: int, y: float, chances: Floats) -> None:
    means = state.means[i]
    covariances = state.covariances[i]
    spread = state.spread
    steps = state.scores
    shrinks = state.sizes
    for f in range(len(chances)):
        curvature = max(chances[f] * (1.0 - chances[f]), LEAST_CURVATURE)
        scale = 1.0 / (1.0 + curvature * max(state.sizes[f], 0.0))
        steps[f] = scale * (y - chances[f])
        shrinks[f] = scale * curvature
    for a in range(len(spread)):
        for b in range(len(spread)):
            for f in range(len(chances)):
                covariances[a, b, f] -= shrinks[f] * (spread[a, f] * spread[b, f])
        for f in range(len(chances)):
            means[a, f] += steps[f] * spread[a, f]
            covariances[a, a, f] += state.drifts[a, f] * (covariances[a, a, f] < MOST_VARIANCE)


@kernel
def _update(state: Filters, models: Floats, features: Floats, outcome: Floats) -> None:
    for i in range(len(outcome)):
        y = outcome[i]
        said = _mean(models[:, i])
        chance = _ask_members(state, i, models[:, i], features[i])
        learn_corrections(state.corrections, i, chance, said, y, state.rounds[0])
        _update_filters(state, i, y, state.chances[len(models) :])
        remember(state.recent[i], y - said)
        to_likelihoods(state.chances, y)
        reweigh(state.weights[i], state.chances, state.prior, state.rounds[0])
    state.rounds[0] += 1.0
