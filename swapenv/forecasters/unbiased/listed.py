"""The experts' weights for a family that is listed."""

import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swapenv.core.archive import HUGE
from swapenv.core.state import Limits
from swapenv.forecasters.base import check_weights
from swapenv.forecasters.unbiased.algorithm import LEAST_SCORE, Weights
from swapenv.forecasters.unbiased.events import ListedFamily
from swapenv.forecasters.unbiased.experts import Experts, add_pressure
from swapenv_agents.arrays import Floats, Ints, aligned_zeros
from swapenv_agents.kernels import fill, inlined_kernel, kernel, long_kernel, summing_kernel

# The most events times dimensions to list. Each takes up to 32 bytes for every rate.
MAX_LISTED = 4_000_000
# Events are stored in blocks of this many, each of which stays in the cache while it is updated.
_BLOCK = 512
_LEAST_WEIGHT = math.exp(LEAST_SCORE)
_DRIFT = 1e20


class ListedState(NamedTuple):
    """The last block is padded with events that never happen.

    Attributes:
        weights: (envs, blocks, experts, block), in units of exp(`log_unit`), which is (envs,).
        pressures: (envs, blocks, d + 1, block), each event's part in the min-max step's P and A.
        scores: (envs, experts, events), the weights' logarithms, if those are kept.
        of_tables: (envs, tables), a 1 for all rounds, and then any context of this round.
    """

    weights: Floats
    log_unit: Floats
    pressures: Floats
    scores: Floats
    of_tables: Floats


class ListedWeights(Weights):
    """The weights of events with any values in [0, 1], in one block."""

    unsaved: ClassVar[tuple[str, ...]] = ("of_tables",)
    state: ListedState
    _keeps_scores = True

    def __init__(
        self, family: ListedFamily, experts: Experts, dim: int, num_envs: int, tables: int = 1
    ) -> None:
        self._family = family
        self._rates = experts.rates
        events = tables * family.count
        block = events if self._keeps_scores else min(events, _BLOCK)
        blocks = math.ceil(events / block)
        count = 2 * dim * len(experts.rates)
        if num_envs > 1:
            check_weights(num_envs, blocks * block * (count * (1 + self._keeps_scores) + dim + 1))
        self._is_event = (np.arange(blocks * block) < events).reshape(blocks, 1, block)
        self.state = ListedState(
            weights=aligned_zeros(num_envs, blocks, count, block),
            log_unit=np.zeros(num_envs),
            pressures=aligned_zeros(num_envs, blocks, dim + 1, block),
            scores=np.zeros((num_envs, count, events if self._keeps_scores else 0)),
            of_tables=np.zeros((num_envs, tables)),
        )

    def start(self, indices: Ints) -> None:
        self.state.weights[indices] = self._is_event
        self.state.of_tables[indices, 0] = 1.0
        for index in indices.tolist():
            _fill_pressures(self.state.weights[index], self._rates, self.state.pressures[index])

    def pressures(self, index: int) -> Callable[[Ints], Floats]:
        return functools.partial(self._sum_pressures, self.state.pressures[index])

    def learn(self, index: int, support: Ints, gains: Floats) -> None:
        weights = self.state.weights[index]
        _add_gains(self.state, index, self._memberships(index, support), gains)
        np.exp(weights, weights)
        _fill_pressures(weights, self._rates, self.state.pressures[index])

    def limits(self, rounds: int) -> Limits:
        return {"weights": (0, HUGE)}

    def _memberships(self, index: int, ticks: Ints) -> Floats:
        return self._family.memberships(ticks)

    def _sum_pressures(self, by_event: Floats, ticks: Ints) -> Floats:
        sums = np.zeros((len(ticks), by_event.shape[1]))
        _sum_over_events(by_event, self._family.memberships(ticks), sums)
        return sums


class GroupedWeights(ListedWeights):
    """A *table* of the family's events for all rounds, and one times each group's membership."""

    def see(self, indices: Ints, contexts: Floats) -> None:
        self.state.of_tables[indices, 1:] = contexts[indices]

    def pressures(self, index: int) -> Callable[[Ints], Floats]:
        # Once the tables are added up, the search for p_t costs what it does without groups.
        of_tables = self.state.of_tables[index]
        by_table = self.state.pressures[index].reshape(-1, len(of_tables), self._family.count)
        by_event = np.einsum("t,ite->ie", of_tables, by_table, order="C")
        return functools.partial(self._sum_pressures, by_event[None])

    def _memberships(self, index: int, ticks: Ints) -> Floats:
        of_tables = self.state.of_tables[index]
        products: Floats = of_tables[:, None] * self._family.memberships(ticks)[:, None]
        return products.reshape(len(ticks), -1)


class IndicatorWeights(ListedWeights):
    """The weights of true-or-false events. All that hold a point gain one factor, sparing exp.

    No score is kept, so a weight that meets the floor stays too large. That is safe: the guarantees
    need only that it be at least the true one, and that the total not rise.
    """

    unsaved = ("scores", "of_tables")
    _keeps_scores = False

    def learn(self, index: int, support: Ints, gains: Floats) -> None:
        weights = self.state.weights[index]
        pressures = self.state.pressures[index]
        total = _total_size(pressures)
        if not 1 / _DRIFT < total < _DRIFT:
            weights *= self._is_event / total
            self.state.log_unit[index] += math.log(total)
        memberships = self._family.memberships(support)
        _multiply(memberships, np.exp(gains), self._rates, weights, pressures)


# BLAS would spread these products over threads, which fight when environments run side by side.
@summing_kernel
def _sum_over_events(by_event: Floats, memberships: NDArray[Any], sums: Floats) -> None:
    """Add P and A at each point to `sums`, given the points' `memberships`, (n, events)."""
    size = by_event.shape[2]
    for block in range(len(by_event)):
        for n in range(len(memberships)):
            own = memberships[n, block * size : (block + 1) * size]
            for i in range(sums.shape[1]):
                total = 0.0
                for event in range(len(own)):
                    total += by_event[block, i, event] * own[event]
                sums[n, i] += total


@summing_kernel
def _total_size(by_event: Floats) -> float:
    """The sum of all the events' parts in A."""
    total = 0.0
    for block in range(len(by_event)):
        for event in range(by_event.shape[2]):
            total += by_event[block, -1, event]
    return total


@kernel
def _add_gains(state: ListedState, index: int, memberships: Floats, gains: Floats) -> None:
    """Add to the scores, and leave the logarithms of the new weights in `weights`."""
    # A round changes a score by little, so the last total is a unit that cannot overflow.
    state.log_unit[index] += math.log(_total_size(state.pressures[index]))
    log_unit = state.log_unit[index]
    scores = state.scores[index]
    logs = state.weights[index, 0]
    experts, events = scores.shape
    for expert in range(experts):
        for n in range(len(gains)):
            gain = gains[n, expert]
            for event in range(events):
                scores[expert, event] += gain * memberships[n, event]
        for event in range(events):
            logs[expert, event] = max(scores[expert, event] - log_unit, LEAST_SCORE)


@kernel
def _fill_pressures(weights: Floats, rates: Floats, sums: Floats) -> None:
    fill(sums, 0.0)
    for block in range(len(weights)):
        add_pressure(weights[block], rates, sums[block])


@long_kernel
def _multiply(
    memberships: NDArray[np.bool_], factors: Floats, rates: Floats, weights: Floats, sums: Floats
) -> None:
    """Multiply the weights of the events that hold each point by its `factors`, (s, experts).

    Memory sets the pace. So a weight is loaded once for four points, and for its part in `sums`.
    """
    size = weights.shape[2]
    for block in range(len(weights)):
        events = slice(block * size, (block + 1) * size)
        for first in range(0, len(factors), 4):
            fill(sums[block], 0.0)
            for pair in range(weights.shape[1] // 2):
                _multiply_pair(
                    memberships[first:],
                    events,
                    factors[first:, 2 * pair : 2 * pair + 2],
                    weights[block, 2 * pair],
                    weights[block, 2 * pair + 1],
                    rates[pair % len(rates)],
                    sums[block, pair // len(rates)],
                    sums[block, -1],
                )


@inlined_kernel
def _multiply_pair(
    memberships: NDArray[np.bool_],
    events: slice,
    factors: Floats,
    raised: Floats,
    lowered: Floats,
    rate: float,
    pushes: Floats,
    sizes: Floats,
) -> None:
    """`_multiply` for up to four points, and the two experts who differ only in their sign."""
    in_a, raise_a, lower_a = _point(memberships, events, factors, 0)
    in_b, raise_b, lower_b = _point(memberships, events, factors, 1)
    in_c, raise_c, lower_c = _point(memberships, events, factors, 2)
    in_d, raise_d, lower_d = _point(memberships, events, factors, 3)
    for event in range(len(in_a)):
        up = raised[event]
        down = lowered[event]
        if in_a[event]:
            up *= raise_a
            down *= lower_a
        if in_b[event]:
            up *= raise_b
            down *= lower_b
        if in_c[event]:
            up *= raise_c
            down *= lower_c
        if in_d[event]:
            up *= raise_d
            down *= lower_d
        up = up if up > _LEAST_WEIGHT else _LEAST_WEIGHT
        down = down if down > _LEAST_WEIGHT else _LEAST_WEIGHT
        raised[event] = up
        lowered[event] = down
        pushes[event] += rate * (up - down)
        sizes[event] += rate * (up + down)


@inlined_kernel
def _point(
    memberships: NDArray[np.bool_], events: slice, factors: Floats, n: int
) -> tuple[NDArray[np.bool_], float, float]:
    """Which of the `events` hold point n, and its two factors. Past the last point, those are 1."""
    if n < len(factors):
        return memberships[n, events], factors[n, 0], factors[n, 1]
    return memberships[0, events], 1.0, 1.0
