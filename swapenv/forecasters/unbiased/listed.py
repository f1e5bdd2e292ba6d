"""The experts' weights in one game, for a family that is listed."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from swapenv.core.archive import Arrays
from swapenv.forecasters.base import Stored
from swapenv.forecasters.unbiased.algorithm import LEAST_SCORE
from swapenv.forecasters.unbiased.events import ListedFamily
from swapenv.forecasters.unbiased.experts import Experts, add_pressure
from swapenv_agents.arrays import Floats, Ints, aligned_empty
from swapenv_agents.kernels import assign, fill, kernel, summing_kernel

# The most events times dimensions to list. Each takes up to 32 bytes for every rate.
MAX_LISTED = 4_000_000
# Events are stored in blocks of this many, each of which stays in the cache while it is updated.
_BLOCK = 512
_LEAST_WEIGHT = math.exp(LEAST_SCORE)
_DRIFT = 1e20


class _Listed(ABC):
    """`weights` is (blocks, experts, block), in units of exp(`log_unit`).

    Attributes:
        by_event: (blocks, d + 1, block), each event's part in the min-max step's P and A.
    """

    _KIND: ClassVar[type]  # of an event's value

    def __init__(self, family: ListedFamily, experts: Experts, dim: int, block: int) -> None:
        self._family, self._experts = family, experts
        self._shape = math.ceil(family.count / block), block
        ones = self._in_blocks(np.ones(family.count))
        self.weights = aligned_empty(len(ones), 2 * dim * len(experts.rates), block)
        self.weights[:] = ones[:, None]
        self.log_unit = 0.0
        self.by_event = aligned_empty(len(ones), dim + 1, block)
        _fill_pressures(self.weights, experts.rates, self.by_event)
        self._scratch = aligned_empty(4, block)
        self._scratch.fill(0.0)
        self.nbytes = self.weights.nbytes + 2 * self.by_event.nbytes
        # Most points are asked for again: in this round's update, or as the next round's guesses.
        # So their memberships are kept, in the rows that `_rows` gives. The rest are `_spare`.
        self._memberships: NDArray[Any] = np.zeros((0, *self._shape), self._KIND)
        self._rows: dict[bytes, int] = {}
        self._spare: list[int] = []

    def pressures_at(self, points: Sequence[Ints]) -> Floats:
        rows = np.array([*map(self._row_of, points)])
        pressures = np.zeros((len(rows), self.by_event.shape[1]))
        sum_over_events(self.by_event, self._memberships, rows, self._scratch[0], pressures)
        return pressures

    def update(self, support: Ints, gains: Floats) -> None:
        self.keep_only(support)
        self.learn(self._memberships, np.array([*self._rows.values()]), gains)

    def keep_only(self, points: Iterable[Ints]) -> None:
        """Forget the memberships of all other points."""
        kept = {key: self._rows.pop(key) for key in map(np.ndarray.tobytes, points)}
        self._spare += self._rows.values()
        self._rows = kept

    def stored(self) -> Arrays:
        unit = np.array(self.log_unit)
        return {"weights": self.weights, "log_unit": unit, "pressures": self.by_event}

    def restore(self, stored: Stored) -> None:
        stored.fill("weights", self.weights, 0)
        stored.fill("pressures", self.by_event)
        self.log_unit = stored.take("log_unit", ()).item()

    @abstractmethod
    def learn(self, memberships: NDArray[Any], rows: Ints, gains: Floats) -> None:
        """As `update`, for the points whose events are the first `rows` of `memberships`."""

    def _row_of(self, ticks: Ints) -> int:
        if (row := self._rows.get(key := ticks.tobytes())) is None:
            values = self._family.membership(ticks)
            if not self._spare:
                count = len(self._memberships)
                self._memberships = np.pad(self._memberships, [(0, count // 2 + 8), (0, 0), (0, 0)])
                self._spare += range(count, len(self._memberships))
            row = self._rows[key] = self._spare.pop()
            self._memberships[row].ravel()[: len(values)] = values
        return row

    def _in_blocks(self, values: NDArray[Any]) -> NDArray[Any]:
        """Padded with events that never happen."""
        if missing := math.prod(self._shape) - len(values):
            values = np.concatenate([values, np.zeros(missing, values.dtype)])
        return values.reshape(self._shape)


class ListedWeights(_Listed):
    """For events with any values in [0, 1], in one block."""

    _KIND = np.float64

    def __init__(self, family: ListedFamily, experts: Experts, dim: int) -> None:
        super().__init__(family, experts, dim, family.count)
        self._scores = np.zeros_like(self.weights[0])
        self.nbytes += self._scores.nbytes

    def stored(self) -> Arrays:
        return super().stored() | {"scores": self._scores}

    def restore(self, stored: Stored) -> None:
        super().restore(stored)
        stored.fill("scores", self._scores)

    def learn(self, memberships: NDArray[Any], rows: Ints, gains: Floats) -> None:
        # A round changes a score by little, so the last total is a unit that cannot overflow.
        self.log_unit += math.log(np.add.reduce(self.by_event[0, -1]))
        _add_gains(memberships, rows, gains, self.log_unit, self._scores, self.weights)
        np.exp(self.weights, self.weights)
        _fill_pressures(self.weights, self._experts.rates, self.by_event)


class IndicatorWeights(_Listed):
    """For events that are true or false. All that hold a point gain one factor, so exp is spared.

    No score is kept, so a weight that meets the floor stays too large. That is safe: the guarantees
    need only that it be at least the true one, and that the total not rise.
    """

    _KIND = np.bool_

    def __init__(self, family: ListedFamily, experts: Experts, dim: int) -> None:
        super().__init__(family, experts, dim, min(family.count, _BLOCK))

    def learn(self, memberships: NDArray[Any], rows: Ints, gains: Floats) -> None:
        if not 1 / _DRIFT < _rough_total(self.by_event) < _DRIFT:
            total = self.by_event[:, -1].sum()
            # The padding sits on the floor, and must not be lifted into the total.
            self.weights *= self._in_blocks(np.full(self._family.count, 1 / total))[:, None]
            self.log_unit += math.log(total)
        factors, rates = np.exp(gains), self._experts.rates
        masks = self._scratch.view(np.int64)
        _multiply(memberships, rows, factors, rates, masks, self.weights, self.by_event)


# BLAS would spread these products over threads, which fight when environments run side by side.
@summing_kernel
def sum_over_events(
    by_event: Floats, memberships: NDArray[Any], rows: Ints, values: Floats, sums: Floats
) -> None:
    """Add P and A for each of these rows of `memberships` to `sums`. `values` is scratch."""
    for block in range(len(by_event)):
        for n in range(len(rows)):
            assign(values, memberships[rows[n], block])
            for i in range(sums.shape[1]):
                total, row = 0.0, by_event[block, i]
                for event in range(len(row)):
                    total += row[event] * values[event]
                sums[n, i] += total


@summing_kernel
def _rough_total(by_event: Floats) -> float:
    total = 0.0
    for block in range(len(by_event)):
        for event in range(by_event.shape[2]):
            total += by_event[block, -1, event]
    return total


@kernel
def _add_gains(
    memberships: Floats,
    rows: Ints,
    gains: Floats,
    log_unit: float,
    scores: Floats,
    log_weights: Floats,
) -> None:
    for expert in range(len(scores)):
        row, logs = scores[expert], log_weights[0, expert]
        for n in range(len(gains)):
            gain, membership = gains[n, expert], memberships[rows[n], 0]
            for event in range(len(row)):
                row[event] += gain * membership[event]
        for event in range(len(row)):
            logs[event] = max(row[event] - log_unit, LEAST_SCORE)


@kernel
def _fill_pressures(weights: Floats, rates: Floats, sums: Floats) -> None:
    fill(sums, 0.0)
    for block in range(len(weights)):
        add_pressure(weights[block], rates, sums[block])


@kernel
def _multiply(
    memberships: NDArray[np.bool_],
    rows: Ints,
    factors: Floats,
    rates: Floats,
    masks: Ints,
    weights: Floats,
    sums: Floats,
) -> None:
    """Four points at a time, so that a weight is loaded and stored once for them all.

    Vector instructions choose by the sign of a number as wide as a weight, hence the `masks`.
    """
    for block in range(len(weights)):
        for first in range(0, len(rows), 4):
            for n in range(min(len(rows) - first, 4)):
                mask, holds = masks[n], memberships[rows[first + n], block]
                for event in range(len(mask)):
                    mask[event] = -1 if holds[event] else 0
            for expert in range(weights.shape[1]):
                _multiply_row(weights[block, expert], masks, factors[first:, expert])
        _fill_pressures(weights[block : block + 1], rates, sums[block : block + 1])


@kernel
def _multiply_row(row: Floats, masks: Ints, factors: Floats) -> None:
    a, in_a = factors[0], masks[0]
    b, in_b = factors[1] if len(factors) > 1 else 1.0, masks[1]
    c, in_c = factors[2] if len(factors) > 2 else 1.0, masks[2]
    d, in_d = factors[3] if len(factors) > 3 else 1.0, masks[3]
    for event in range(len(row)):
        weight = row[event] * (a if in_a[event] < 0 else 1.0) * (b if in_b[event] < 0 else 1.0)
        weight = weight * (c if in_c[event] < 0 else 1.0) * (d if in_d[event] < 0 else 1.0)
        row[event] = weight if weight > _LEAST_WEIGHT else _LEAST_WEIGHT
