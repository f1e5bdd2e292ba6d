"""Algorithm 1 in any dimension, for any family of events."""

import copy
import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from swapenv.core.archive import Arrays
from swapenv.core.spaces import Grid
from swapenv.forecasters.base import GridForecaster, Stored, check_weights, stack_lanes
from swapenv.forecasters.lp import Programme
from swapenv.forecasters.minmax import generate_columns, into_space
from swapenv.forecasters.unbiased.events import Family, LowBias
from swapenv.forecasters.unbiased.experts import Experts
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import Stateful

# A weight is at least exp(this) of its unit, since subnormal numbers are very slow.
LEAST_SCORE = -600.0
# Dividing by less could overflow. Weights add up to about 1.
_NEGLIGIBLE_WEIGHT = 1e-290

Events = TypeVar("Events", bound=Family)


class Weights(Protocol):
    nbytes: int  # roughly

    def pressure_at(self, ticks: Ints) -> Floats:
        """The min-max step's P and A, (d + 1,), in a unit that is the same for all grid points."""
        ...

    def update(self, support: Ints, gains: Floats) -> None:
        """Add `gains` (s, experts) to the scores of the events that hold each point (s, d)."""
        ...

    def stored(self) -> Arrays: ...

    def restore(self, stored: Stored) -> None: ...


class ColumnGeneration(Stateful):
    """Finds such a p in any dimension, on at most d + 1 points, without listing the grid.

    A(g) can span hundreds of orders of magnitude. So each point gets a share s(g) in proportion to
    p(g) A(g), and the condition becomes max_y sum_g s(g) <P(g) / A(g), g - y> <= h. While that
    fails, the grid point nearest to the worst y joins the candidates: it scores at most h there.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._programme = Programme(grid.space)

    def solve(
        self, pressure_at: Callable[[Ints], Floats], guesses: Iterable[Ints]
    ) -> tuple[Ints, Floats]:
        """Return p: its ticks (s, d), and its positive probabilities (s,).

        Args:
            pressure_at: from a grid point's ticks to (P, A), of shape (d + 1,).
            guesses: the ticks of the first candidates.
        """
        grid, programme = self._grid, self._programme
        programme.clear()
        weights: dict[bytes, float] = {}

        def add(ticks: Ints) -> bool:
            pressure = pressure_at(ticks)
            if pressure[-1] < _NEGLIGIBLE_WEIGHT:  # no event that matters holds this point
                return False
            weights[ticks.tobytes()] = pressure[-1]
            programme.add(ticks / grid.resolution, pressure[:-1] / pressure[-1])
            return True

        def nearest(worst: Floats) -> Ints:
            return grid.nearest(into_space(worst, grid.space.is_simplex))

        support, shares = generate_columns(programme, guesses, add, nearest, grid.rounding_radius)
        if len(support) == 1:
            return support, np.ones(1)
        chances = shares / [weights[ticks.tobytes()] for ticks in support]
        return support, chances / chances.sum()


@dataclass
class _Lane:
    weights: Weights
    mean: Floats  # of the outcomes so far
    support: Ints  # of p_{t-1}
    rounds: int = 0
    current: tuple[Ints, Floats] | None = None


class UnbiasedForecaster(GridForecaster):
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
