"""The built-in hint of `anchored`: moving averages, weighted by how well each has done.

A *member* of the mixture has a rate. It averages either all the outcomes, or only those that
followed an outcome like the last one, as a Markov chain would.
"""

import math
from typing import NamedTuple

import numpy as np

from swapenv.core.spaces import Space
from swapenv.core.state import Limits, Stored
from swapenv.forecasters.base import BatchForecaster
from swapenv.forecasters.guard.mixture import reweigh
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import allocating_kernel, kernel

RATES = (0.0, 1 / 16, 1 / 4)  # an average is a plain mean until that would move more slowly
ALWAYS, AFTER_NO, AFTER_YES = range(3)
_MEMBERS = 2 * len(RATES)
_SHARPNESS = 2.0  # the most at which the squared error is mixable


class Mixture(NamedTuple):
    """Each array has a row for every environment.

    Attributes:
        averages: (3, rates), of all outcomes, of those after a 0, and of those after a 1.
        lengths: (3,), how many outcomes each of those has taken in.
        weights: (members,), first of those who take in all outcomes.
        last: the last outcome. Between 0 and 1, it counts as some of each.
        hint: (1, 1), the mixture's forecast.
    """

    averages: Floats
    lengths: Floats
    weights: Floats
    last: Floats
    hint: Floats


@kernel
def _member(averages: Floats, last: float, n: int) -> float:
    if n < len(RATES):
        return float(averages[ALWAYS, n])
    n -= len(RATES)
    return float((1.0 - last) * averages[AFTER_NO, n] + last * averages[AFTER_YES, n])


@kernel
def _mix(state: Mixture, indices: Ints) -> None:
    for index in indices:
        hint = 0.0
        for n in range(_MEMBERS):
            hint += state.weights[index, n] * _member(state.averages[index], state.last[index], n)
        state.hint[index, 0, 0] = hint


@allocating_kernel
def _learn(state: Mixture, indices: Ints, outcomes: Floats) -> None:
    likelihoods = np.empty(_MEMBERS)
    prior = np.full(_MEMBERS, 1 / _MEMBERS)
    for index in indices:
        averages = state.averages[index]
        lengths = state.lengths[index]
        last = state.last[index]
        y = outcomes[index, 0]

        for n in range(_MEMBERS):
            likelihoods[n] = math.exp(-_SHARPNESS * (_member(averages, last, n) - y) ** 2)
        reweigh(state.weights[index], likelihoods, prior, lengths[ALWAYS])

        for row, share in enumerate((1.0, 1.0 - last, last)):
            lengths[row] += share
            for n, rate in enumerate(RATES):
                step = share * max(rate, 1.0 / (lengths[row] + 1.0))
                averages[row, n] += step * (y - averages[row, n])
        state.last[index] = y
    _mix(state, indices)


class Averages(BatchForecaster):
    """Forecasts one point for the first coordinate of the outcome."""

    is_batched = True
    unsaved = ("hint",)
    state: Mixture

    def __init__(self, num_envs: int) -> None:
        super().__init__(Space("box", 1), num_envs)
        self._certain = np.ones((num_envs, 1))
        self.state = Mixture(
            averages=np.zeros((num_envs, 3, len(RATES))),
            lengths=np.zeros((num_envs, 3)),
            weights=np.zeros((num_envs, _MEMBERS)),
            last=np.zeros(num_envs),
            hint=np.zeros((num_envs, 1, 1)),
        )

    def start(self, indices: Ints) -> None:
        self.state.averages[indices] = 0.5
        self.state.weights[indices] = 1 / _MEMBERS
        self.state.last[indices] = 0.5
        _mix(self.state, indices)

    def forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        return self.state.hint, self._certain

    def update(self, indices: Ints, outcomes: Floats) -> None:
        _learn(self.state, indices, outcomes)

    def limits(self, rounds: int) -> Limits:
        return {"averages": (0, 1), "lengths": (0, rounds), "weights": (0, 1), "last": (0, 1)}

    def resume(self, stored: Stored) -> None:
        if not checks.sums_to_one(self.state.weights[0]):
            raise stored.damaged("its weights must sum to 1")
        _mix(self.state, np.arange(1))
