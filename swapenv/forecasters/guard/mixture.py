"""What both learners share: the filters' settings, the mixture of members, and recent errors.

A *member* is one of the user's models as it is, or a *filter*: a logistic regression that is run as
an extended Kalman filter, so that it has no learning rate, and may follow a drift.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from swapenv.core.archive import Arrays
from swapenv_agents.arrays import Floats
from swapenv_agents.kernels import kernel

CLIP = 1e-3  # a model's 0 or 1 would be an infinite feature
DECAYS = (0.0, 0.9, 0.99)  # of the running means of the models' errors
# A feature that never occurs would otherwise drift to any variance.
MOST_VARIANCE = 4.0
VARIANCES = (0.1, 1.0)
DRIFTS = (0.0, 1e-5, 1e-3)
OPTIONAL = (0.0, 0.3)  # the variance and drift of a group of features, as a share of the filter's
PRIOR_VISITS = 20.0  # a bin starts as if it had been this often without error
FORGETTING = 0.995  # for each visit
MARGIN = 1e-4


class Proposer(Protocol):
    """`models` is (models, d). Outcomes may be told in any order, with their rounds' features."""

    def hint(self, models: Floats) -> tuple[Floats, Floats]:
        """This round's features, and the forecast that it proposes, (d,)."""
        ...

    def learn(self, models: Floats, features: Floats, outcome: Floats) -> None: ...

    def arrays(self) -> Arrays:
        """All of its state, not copied. Names and meanings are part of the stored format."""
        ...


def filter_settings(fixed: int, groups: Sequence[int]) -> tuple[Floats, Floats]:
    """Prior variances and drifts, (features, filters), for all combinations of the choices.

    Args:
        fixed: the number of features that every filter has.
        groups: the sizes of the groups that follow them, each of which a filter may leave out.
    """
    choices = np.array([*itertools.product(VARIANCES, DRIFTS, *[OPTIONAL] * len(groups))]).T
    shares = np.repeat([np.ones(choices.shape[1]), *choices[2:]], [fixed, *groups], axis=0)
    return shares * choices[0], shares * choices[1]


def prior_weights(models: int, filters: int) -> Floats:
    """Half is on the models, so that one that is right already loses little."""
    if not models:
        return np.full(filters, 1 / filters)
    return np.repeat([0.5 / models, 0.5 / filters], [models, filters])


@kernel
def to_likelihoods(chances: Floats, y: float) -> None:
    """Replace each chance of yes with the likelihood that it gives to the outcome y."""
    for n in range(len(chances)):
        p = chances[n]
        chances[n] = p if y == 1.0 else 1.0 - p if y == 0.0 else p**y * (1.0 - p) ** (1.0 - y)


@kernel
def reweigh(weights: Floats, likelihoods: Floats, prior: Floats, rounds: float) -> None:
    """Bayes's rule. Some weight then returns to the prior, so that a member can come back."""
    total = 0.0
    for n in range(len(weights)):
        total += weights[n] * likelihoods[n]
    share = 1.0 / (rounds + 2.0)
    for n in range(len(weights)):
        posterior = weights[n] * likelihoods[n] / total if total > 0.0 else weights[n]
        weights[n] = (1.0 - share) * posterior + share * prior[n]


@kernel
def remember(recent: Floats, error: float) -> None:
    """Add an error to its running means, each scaled to the spread of a single one."""
    for n, decay in enumerate(DECAYS):
        recent[n] = decay * recent[n] + math.sqrt(1.0 - decay * decay) * error
