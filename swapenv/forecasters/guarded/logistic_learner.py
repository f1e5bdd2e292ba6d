"""The learner for yes or no. In a box, each coordinate has one of its own."""

import math
from typing import NamedTuple

import numpy as np

from swapenv.files.archive import Arrays
from swapenv.forecasters.guarded import mixture
from swapenv.forecasters.guarded.corrections import Corrections, corrected, learn_corrections
from swapenv.forecasters.guarded.mixture import (
    CLIP,
    DECAYS,
    MOST_VARIANCE,
    remember,
    reweigh,
    to_likelihoods,
)
from swapenv_agents.arrays import Floats
from swapenv_agents.kernels import Writable, fill, kernel, pinned

# Tents at these logits let a filter bend where the model does.
KNOTS = (-4.0, -2.0, -1.0, 0.0, 1.0, 2.0, 4.0)
LEAST_CURVATURE = 1e-3


class State(NamedTuple):
    """The filters are the last axis, so that one instruction serves several.

    Attributes:
        means: (d, features, filters), and `covariances` (d, features, features, filters).
        weights: (d, members), the models first.
        recent: (d, decays).
        spread, scores, sizes, chances: scratch, for Σx, x·mean, x·Σx and the members' forecasts.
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
    """Its features are the models' logits, a constant, recent errors, and the tents."""

    def __init__(self, models: int, dim: int) -> None:
        groups = [len(DECAYS), len(KNOTS)] if models else [len(DECAYS)]
        variances, drifts = mixture.filter_settings(models + 1, groups)
        features, filters = variances.shape
        means, prior = np.zeros((dim, features, filters)), mixture.prior_weights(models, filters)
        means[:, :models] = 1 / max(models, 1)
        self._shape = dim, features
        self._state = State(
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
        features, hint = np.empty(self._shape), np.empty(self._shape[0])
        _hint(self._state, models, features, hint)
        return features, hint

    def learn(self, models: Floats, features: Floats, outcome: Floats) -> None:
        _learn(self._state, models, features, outcome)

    def arrays(self) -> Arrays:
        names, corrections = State._fields[:5], self._state.corrections
        own: Arrays = {name: getattr(self._state, name) for name in names}
        return own | {"bins": corrections.bins, "bin_weights": corrections.bin_weights}


@kernel
def _fill_features(models: Floats, recent: Floats, x: Floats) -> None:
    count, mean = len(models), 0.0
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
def _ask_members(state: State, i: int, models: Floats, x: Floats) -> float:
    """Fill the scratch for the coordinate i, and return the mixture's forecast."""
    means, covariances = state.means[i], state.covariances[i]
    spread, scores, sizes = state.spread, state.scores, state.sizes
    fill(spread, 0.0)
    fill(scores, 0.0)
    fill(sizes, 0.0)
    flat = spread.reshape(-1)
    for a in range(len(x)):
        if x[a] != 0.0:  # most tents are
            row, value = covariances[a].reshape(-1), x[a]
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
def _fill_hint(state: State, models: Floats, features: Floats, hint: Floats) -> None:
    for i in range(len(hint)):
        _fill_features(models[:, i], state.recent[i], features[i])
        chance = _ask_members(state, i, models[:, i], features[i])
        hint[i] = corrected(state.corrections, i, chance, _mean(models[:, i]))


@kernel
def _update_filters(state: State, i: int, y: float, chances: Floats) -> None:
    means, covariances, spread = state.means[i], state.covariances[i], state.spread
    steps, shrinks = state.scores, state.sizes
    for f in range(len(chances)):
        curvature = max(chances[f] * (1.0 - chances[f]), LEAST_CURVATURE)
        scale = 1.0 / (1.0 + curvature * max(state.sizes[f], 0.0))
        steps[f], shrinks[f] = scale * (y - chances[f]), scale * curvature
    for a in range(len(spread)):
        for b in range(len(spread)):
            for f in range(len(chances)):
                covariances[a, b, f] -= shrinks[f] * (spread[a, f] * spread[b, f])
        for f in range(len(chances)):
            means[a, f] += steps[f] * spread[a, f]
            covariances[a, a, f] += state.drifts[a, f] * (covariances[a, a, f] < MOST_VARIANCE)


@kernel
def _update(state: State, models: Floats, features: Floats, outcome: Floats) -> None:
    for i in range(len(outcome)):
        y, said = outcome[i], _mean(models[:, i])
        chance = _ask_members(state, i, models[:, i], features[i])
        learn_corrections(state.corrections, i, chance, said, y, state.rounds[0])
        _update_filters(state, i, y, state.chances[len(models) :])
        remember(state.recent[i], y - said)
        to_likelihoods(state.chances, y)
        reweigh(state.weights[i], state.chances, state.prior, state.rounds[0])
    state.rounds[0] += 1.0


_hint, _learn = pinned(_fill_hint), pinned(_update)
