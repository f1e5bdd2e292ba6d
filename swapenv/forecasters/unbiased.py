"""Algorithm 1 in any dimension, for any family of events."""

import copy
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from swapenv.events.base import Family
from swapenv.events.known import KnownEvents
from swapenv.files.archive import Arrays
from swapenv.forecasters.base import BatchForecaster, check_weights, stack_lanes
from swapenv.forecasters.experts import Experts
from swapenv.forecasters.guarantee import LowBias
from swapenv.forecasters.minmax import ColumnGeneration
from swapenv.forecasters.stored import Stored
from swapenv.forecasters.weights import Weights
from swapenv.spaces import Grid
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints

Events = TypeVar("Events", bound=Family)


@dataclass
class _Lane:
    weights: Weights
    mean: Floats  # of the outcomes so far
    support: Ints  # of p_{t-1}
    rounds: int = 0
    current: tuple[Ints, Floats] | None = None


class UnbiasedForecaster(BatchForecaster):
    """Each lane has its own weights. Its search for p_t starts from p_{t-1} and the mean outcome.

    The search waits for `forecast()`, so a user's event that raises there spoils nothing.
    """

    def __init__(
        self,
        grid: Grid,
        horizon: int,
        lanes: int,
        family: Events,
        algorithm: type[Experts],
        weigh: Callable[[Events, Experts, int], Weights],
    ) -> None:
        dim = grid.space.dim
        self.experts = algorithm(2 * dim * family.count, horizon, grid.rounding_radius)
        super().__init__(grid, lanes, LowBias(family, self.experts))
        self.settings |= {"event_count": family.count, "experts": self.experts.name}
        self._new_weights = functools.partial(weigh, family, self.experts, dim)
        self._search = ColumnGeneration(grid)
        self.widest = dim + 1
        if lanes > 1:
            check_weights(lanes, self._new_weights().nbytes / 8)
        self._shared = (family, self.experts)
        self._lanes: dict[int, _Lane] = {}

    def reset(self, lanes: Ints) -> None:
        space = self.grid.space
        for lane in lanes.tolist():
            nowhere = np.empty((0, space.dim), np.int64)
            self._lanes[lane] = _Lane(self._new_weights(), space.centre, nowhere)

    def forecast(self, lanes: Ints) -> tuple[Ints, Floats]:
        rows = {lane: self._distribution(self._lanes[lane]) for lane in lanes.tolist()}
        return stack_lanes(rows, self.lanes)

    def update(self, lanes: Ints, outcomes: Floats) -> None:
        for lane in lanes.tolist():
            own = self._lanes[lane]
            ticks, probabilities = self._distribution(own)
            gains = self.experts.gains(ticks / self.grid.resolution - outcomes[lane])
            own.weights.update(ticks, probabilities[:, None] * gains)
            own.support, own.current = ticks, None
            own.rounds += 1
            own.mean += (outcomes[lane] - own.mean) / own.rounds

    def branch(self, parents: Ints) -> None:
        self._lanes = {
            lane: copy.deepcopy(self._lanes[parent], {id(each): each for each in self._shared})
            for lane, parent in enumerate(parents.tolist())
        }

    def responses(self, ticks: Ints) -> Floats:
        family, _ = self._shared
        if not isinstance(family, KnownEvents) or len(ticks) == 0:
            return super().responses(ticks)
        return np.array([family.membership(point) for point in ticks])

    def stored(self) -> Arrays:
        own = self._lanes[0]
        return {"mean": own.mean, "support": own.support, **own.weights.stored()}

    def restore(self, stored: Stored) -> None:
        own = self._lanes[0]
        stored.fill("mean", own.mean, 0, 1)
        if self.grid.space.is_simplex and not checks.sums_to_one(own.mean):
            raise stored.damaged("its mean is off the simplex")
        own.support, own.rounds = stored.ticks("support"), stored.rounds
        own.weights.restore(stored)

    def _distribution(self, own: _Lane) -> tuple[Ints, Floats]:
        if own.current is None:
            guesses = [self.grid.nearest(own.mean), *own.support]
            own.current = self._search.solve(own.weights.pressure_at, guesses)
        return own.current
