"""The experts' weights in one game, for a family that is listed."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swapenv.core.archive import Arrays
from swapenv.forecasters.base import Stored
from swapenv.forecasters.unbiased.algorithm import LEAST_SCORE
from swapenv.forecasters.unbiased.events import ListedFamily
from swapenv.forecasters.unbiased.experts import Experts, add_pressure
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import fill, kernel, summing_kernel

# The most events times dimensions to list. Each takes up to 32 bytes for every rate.
MAX_LISTED = 4_000_000
# Events are stored in blocks of this many, each of which stays in the cache while it is updated.
_BLOCK = 512
_LEAST_WEIGHT = math.exp(LEAST_SCORE)
_DRIFT = 1e20


class _Listed(ABC):
    """`weights` is (blocks, experts, block), in units of exp(`log_unit`)."""

    def __init__(self, family: ListedFamily, experts: Experts, dim: int, block: int) -> None:
        self._family, self._experts = family, experts
        self._shape = math.ceil(family.count / block), block
        ones = self._in_blocks(np.ones(family.count))
        self.weights = np.repeat(ones[:, None], 2 * dim * len(experts.rates), 1)
        self.log_unit = 0.0
        self._by_event = np.array([experts.pressure(each) for each in self.weights])
        self.nbytes = self.weights.nbytes + 2 * self._by_event.nbytes
        # Most points are asked for again: in this round's update, or as the next round's guesses.
        self._memberships: dict[bytes, NDArray[Any]] = {}

    def pressure_at(self, ticks: Ints) -> Floats:
        if (key := ticks.tobytes()) not in self._memberships:
            self._memberships[key] = self._in_blocks(self._family.membership(ticks))
        pressure = np.zeros(self._by_event.shape[1])
        _sum_over_events(self._by_event, self._memberships[key], pressure)
        return pressure

    def update(self, support: Ints, gains: Floats) -> None:
        keys = [ticks.tobytes() for ticks in support]
        self._memberships = {key: self._memberships[key] for key in keys}
        self._learn(np.array(list(self._memberships.values())), gains)

    def stored(self) -> Arrays:
        unit = np.array(self.log_unit)
        return {"weights": self.weights, "log_unit": unit, "pressures": self._by_event}

    def restore(self, stored: Stored) -> None:
        stored.fill("weights", self.weights, 0)
        stored.fill("pressures", self._by_event)
        self.log_unit = stored.take("log_unit", ()).item()

    @abstractmethod
    def _learn(self, memberships: NDArray[Any], gains: Floats) -> None: ...

    def _in_blocks(self, values: NDArray[Any]) -> NDArray[Any]:
        """Padded with events that never happen."""
        if missing := math.prod(self._shape) - len(values):
            values = np.concatenate([values, np.zeros(missing, values.dtype)])
        return values.reshape(self._shape)


class ListedWeights(_Listed):
    """For events with any values in [0, 1], in one block."""

    def __init__(self, family: ListedFamily, experts: Experts, dim: int) -> None:
        super().__init__(family, experts, dim, family.count)
        self._scores = np.zeros_like(self.weights[0])
        self.nbytes += self._scores.nbytes

    def stored(self) -> Arrays:
        return super().stored() | {"scores": self._scores}

    def restore(self, stored: Stored) -> None:
        super().restore(stored)
        stored.fill("scores", self._scores)

    def _learn(self, memberships: Floats, gains: Floats) -> None:
        # A round changes a score by little, so the last total is a unit that cannot overflow.
        self.log_unit += math.log(self._by_event[0, -1].sum())
        weights = self.weights[0]
        _add_gains(memberships, gains, self.log_unit, self._scores, weights)
        self._by_event = self._experts.pressure(np.exp(weights, out=weights))[None]


class IndicatorWeights(_Listed):
    """For events that are true or false. All that hold a point gain one factor, so exp is spared.

    No score is kept, so a weight that meets the floor stays too large. That is safe: the guarantees
    need only that it be at least the true one, and that the total not rise.
    """

    def __init__(self, family: ListedFamily, experts: Experts, dim: int) -> None:
        super().__init__(family, experts, dim, min(family.count, _BLOCK))

    def _learn(self, memberships: NDArray[np.bool_], gains: Floats) -> None:
        if not 1 / _DRIFT < (total := self._by_event[:, -1].sum()) < _DRIFT:
            # The padding sits on the floor, and must not be lifted into the total.
            self.weights *= self._in_blocks(np.full(self._family.count, 1 / total))[:, None]
            self.log_unit += math.log(total)
        _multiply(memberships, np.exp(gains), self._experts.rates, self.weights, self._by_event)


# BLAS would spread these products over threads, which fight when environments run side by side.
@summing_kernel
def _sum_over_events(by_event: Floats, membership: NDArray[Any], sums: Floats) -> None:
    for block in range(len(by_event)):
        values = membership[block]
        for i in range(len(sums)):
            total, row = 0.0, by_event[block, i]
            for event in range(len(row)):
                total += row[event] * values[event]
            sums[i] += total


@kernel
def _add_gains(
    memberships: Floats, gains: Floats, log_unit: float, scores: Floats, log_weights: Floats
) -> None:
    for expert in range(len(scores)):
        row, logs = scores[expert], log_weights[expert]
        for n in range(len(gains)):
            gain, membership = gains[n, expert], memberships[n, 0]
            for event in range(len(row)):
                row[event] += gain * membership[event]
        for event in range(len(row)):
            logs[event] = max(row[event] - log_unit, LEAST_SCORE)


@kernel
def _multiply(
    memberships: NDArray[np.bool_], factors: Floats, rates: Floats, weights: Floats, sums: Floats
) -> None:
    for block in range(len(weights)):
        for expert in range(weights.shape[1]):
            row = weights[block, expert]
            for n in range(len(factors)):
                factor, holds = factors[n, expert], memberships[n, block]
                for event in range(len(row)):
                    row[event] = max(row[event] * (factor if holds[event] else 1.0), _LEAST_WEIGHT)
        fill(sums[block], 0.0)
        add_pressure(weights[block], rates, sums[block])
