"""The experts algorithms behind the unbiased forecaster, and what each guarantees.

An expert is an event E, a coordinate i, a sign s and a rate r, with weight exp(score). With the
gain z = r (s (g_i - y_i) - slack), a round adds E_{g ~ p_t}[E(g) (z - penalty z^2)] to its score.
docs/theorems.md derives both guarantees.
"""

import itertools
import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import kernel


@kernel
def score_gain(error: float, rate: float, slack: float, penalty: float) -> float:
    """What a forecast with the signed `error` s (g_i - y_i) adds to an expert's score."""
    gain = rate * (error - slack)
    return gain - penalty * gain * gain


@kernel
def _gains(
    ticks: Ints,
    resolution: int,
    probs: Floats,
    outcome: Floats,
    rates: Floats,
    slack: float,
    penalty: float,
    gains: Floats,
) -> None:
    for n in range(len(ticks)):
        for i in range(len(outcome)):
            error = ticks[n, i] / resolution - outcome[i]
            for j in range(len(rates)):
                at = 2 * (i * len(rates) + j)
                gains[n, at] = probs[n] * score_gain(error, rates[j], slack, penalty)
                gains[n, at + 1] = probs[n] * score_gain(-error, rates[j], slack, penalty)


@kernel
def add_pressure(weights: Floats, rates: Floats, sums: Floats) -> None:
    """Add the P and A of `weights` (experts, n) to `sums`, (d + 1, n)."""
    sizes = sums[-1]
    for i in range(len(sums) - 1):
        for j in range(len(rates)):
            row = 2 * (i * len(rates) + j)
            rate = rates[j]
            raised = weights[row]
            lowered = weights[row + 1]
            pushes = sums[i]
            for n in range(len(sizes)):
                pushes[n] += rate * (raised[n] - lowered[n])
                sizes[n] += rate * (raised[n] + lowered[n])


class Experts(ABC):
    """An experts algorithm for `tests` triples of event, coordinate and sign.

    An event's experts lie in one row: by coordinate, then by rate, then with the signs + and -.
    """

    name: ClassVar[str]

    def __init__(self, tests: int, horizon: int, rounding_radius: float) -> None:
        self.rounding_radius = rounding_radius
        self.rates, self.slack, self.penalty = self._settings(tests, horizon)
        self.log_count = math.log(tests * len(self.rates))  # ln K

    def gains(self, ticks: Ints, resolution: int, probs: Floats, outcome: Floats) -> Floats:
        """What each point of a p_t (s, d) adds to the scores of its events: (s, experts)."""
        gains = np.empty((len(ticks), 2 * len(outcome) * len(self.rates)))
        _gains(ticks, resolution, probs, outcome, self.rates, self.slack, self.penalty, gains)
        return gains

    def pressure(self, weights: Floats) -> Floats:
        """From `weights` (n, experts) to the min-max step's P and A: (n, d + 1)."""
        sums = np.zeros((weights.shape[1] // (2 * len(self.rates)) + 1, len(weights)))
        add_pressure(weights.T.copy(), self.rates, sums)
        return sums.T.copy()

    @abstractmethod
    def _settings(self, tests: int, horizon: int) -> tuple[Floats, float, float]:
        """The rates, the slack and the penalty."""

    @abstractmethod
    def bias_bound(self, mass: Floats, counts: Floats, spreads: Floats, rounds: int) -> Floats:
        """The guarantee on |bias| for sums of events, whose coefficients add up to `mass`.

        A single event has mass 1. The three arrays broadcast to the shape of `spreads`.
        """


class HedgeExperts(Experts):
    """Algorithm 1's exponential weights, at one rate r: |bias| <= ln K / r + r t / 2 + h t."""

    name = "hedge"

    def _settings(self, tests: int, horizon: int) -> tuple[Floats, float, float]:
        return np.array([math.sqrt(2 * math.log(tests) / horizon)]), 0.0, 0.0

    def bias_bound(self, mass: Floats, counts: Floats, spreads: Floats, rounds: int) -> Floats:
        rate = float(self.rates[0])
        single = self.log_count / rate + (rate / 2 + self.rounding_radius) * rounds
        return np.broadcast_to(mass * single, spreads.shape)


class AdaptiveExperts(Experts):
    """Second-order weights at halving rates: |bias| <= h N + min_r (ln K / r + r W).

    N is the event's own count and W its spread. The total weight never rises, because
    exp(z - z^2) <= 1 + z for z >= -1/2, which the factor 1 / (1 + h) in the rates ensures.
    """

    name = "adaptive"

    def _settings(self, tests: int, horizon: int) -> tuple[Floats, float, float]:
        # The best rate is sqrt(ln K / W), and W is at most about T: stop at the nearest halving.
        depth = next(
            depth
            for depth in itertools.count(1)
            if 2.0**-depth <= math.sqrt(2 * math.log(tests * depth) / horizon)
        )
        rates = 0.5 ** np.arange(1.0, depth + 1) / (1 + self.rounding_radius)
        return rates, self.rounding_radius, 1.0

    def bias_bound(self, mass: Floats, counts: Floats, spreads: Floats, rounds: int) -> Floats:
        by_rate = mass[..., None] * self.log_count / self.rates + spreads[..., None] * self.rates
        best: Floats = by_rate.min(-1)
        return self.rounding_radius * counts + best


class OneRateExperts(AdaptiveExperts):
    """Adaptive weights for a family so large that each further rate costs more than it gains."""

    def _settings(self, tests: int, horizon: int) -> tuple[Floats, float, float]:
        rate = min(0.5, math.sqrt(4 * math.log(tests) / horizon))
        return np.array([rate / (1 + self.rounding_radius)]), self.rounding_radius, 1.0


def choose_experts(
    name: object, adaptive: type[AdaptiveExperts] = AdaptiveExperts
) -> type[Experts]:
    """The algorithm for a user's `experts` option."""
    kinds: dict[str, type[Experts]] = {kind.name: kind for kind in (adaptive, HedgeExperts)}
    return kinds[checks.choice(name, kinds, "experts")]
