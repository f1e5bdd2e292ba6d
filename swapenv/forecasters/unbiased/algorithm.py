"""Algorithm 1 in any dimension, for any family of events."""

import copy
import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from swapenv.core.archive import Arrays
from swapenv.core.spaces import Grid, round_to_grid
from swapenv.forecasters.base import GridForecaster, Stored, check_weights, stack_lanes
from swapenv.forecasters.lp import Programme
from swapenv.forecasters.minmax import generate_columns, into_space
from swapenv.forecasters.unbiased.events import Family, LowBias
from swapenv.forecasters.unbiased.experts import Experts
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import Stateful, kernel

# A weight is at least exp(this) of its unit, since subnormal numbers are very slow.
LEAST_SCORE = -600.0

Events = TypeVar("Events", bound=Family)
Result = TypeVar("Result")


class Weights(Protocol):
    nbytes: int  # roughly

    def pressures_at(self, points: Sequence[Ints]) -> Floats:
        """The min-max step's P and A, (m, d + 1), in one unit for all grid points."""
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
        self._grid, self._radius = grid, grid.rounding_radius
        self._programme = Programme(grid.space)

    def solve(
        self, pressures_at: Callable[[Sequence[Ints]], Floats], guesses: Iterable[Ints]
    ) -> tuple[Ints, Floats]:
        """Return p: its ticks (s, d), and its positive probabilities (s,).

        Args:
            pressures_at: as in `Weights`.
            guesses: the ticks of the first candidates.
        """
        grid, programme = self._grid, self._programme
        programme.clear()
        sizes: list[float] = []

        def add(new: list[Ints]) -> int:
            pressures = pressures_at(new)
            sizes.extend(pressures[:, -1].tolist())
            return programme.add(np.array(new), grid.resolution, pressures)

        tried, shares = generate_columns(programme, guesses, add, self._answer, self._radius)
        used = [n for n, share in enumerate(shares.tolist()) if share]
        if len(used) == 1:
            return tried.take(used, 0), np.ones(1)
        chances = np.array([shares.item(n) / sizes[n] for n in used])
        return tried.take(used, 0), chances / np.add.reduce(chances)

    def nearest(self, point: Floats) -> Ints:
        """`Grid.nearest`, in a third of the time for one point."""
        grid, ticks = self._grid, np.empty(len(point), np.int64)
        round_to_grid(point, grid.resolution, grid.space.is_simplex, ticks)
        return ticks

    def _answer(self, worst: Floats) -> Ints:
        return self.nearest(into_space(worst, self._grid.space.is_simplex))


@dataclass
class LaneState:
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
        self._searches = [ColumnGeneration(grid)]  # one for each thread
        self.widest = dim + 1
        if lanes > 1:
            check_weights(lanes, self._new_weights().nbytes / 8)
        self._shared = (family, self.experts)
        self._lanes: dict[int, LaneState] = {}

    def reset(self, lanes: Ints) -> None:
        space = self.grid.space
        for lane in lanes.tolist():
            nowhere = np.empty((0, space.dim), np.int64)
            self._lanes[lane] = LaneState(self._new_weights(), space.centre, nowhere)

    def use_threads(self, count: int) -> None:
        self._searches = [ColumnGeneration(self.grid) for _ in range(min(count, self.lanes))]

    def forecast(self, lanes: Ints) -> tuple[Ints, Floats]:
        return stack_lanes(self._for_each(lanes, self._distribution), self.lanes)

    def update(self, lanes: Ints, outcomes: Floats) -> None:
        def end_round(lane: int, search: ColumnGeneration) -> None:
            own, outcome = self._lanes[lane], outcomes[lane]
            ticks, chances = self._distribution(lane, search)
            gains = self.experts.gains(ticks, self.grid.resolution, chances, outcome)
            self._learn(own, ticks, gains)
            own.support, own.current, own.rounds = ticks, None, own.rounds + 1
            _move_mean(own.mean, outcome, own.rounds)

        self._for_each(lanes, end_round)

    def branch(self, parents: Ints) -> None:
        self._searches = [ColumnGeneration(self.grid) for _ in self._searches]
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

    def _for_each(
        self, lanes: Ints, work: Callable[[int, ColumnGeneration], Result]
    ) -> dict[int, Result]:
        listed, threads = lanes.tolist(), len(self._searches)
        if threads == 1 or len(listed) == 1:
            return {lane: work(lane, self._searches[0]) for lane in listed}

        def share(n: int) -> dict[int, Result]:
            return {lane: work(lane, self._searches[n]) for lane in listed[n::threads]}

        # A pool that is kept could not be pickled, and would hang in a forked process.
        with ThreadPoolExecutor(threads - 1) as pool:
            others = pool.map(share, range(1, threads))
            return functools.reduce(operator.or_, others, share(0))

    def _distribution(self, lane: int, search: ColumnGeneration) -> tuple[Ints, Floats]:
        if (own := self._lanes[lane]).current is None:
            own.current = self._solve(own, search)
        return own.current

    def _solve(self, own: LaneState, search: ColumnGeneration) -> tuple[Ints, Floats]:
        return search.solve(own.weights.pressures_at, [search.nearest(own.mean), *own.support])

    def _learn(self, own: LaneState, ticks: Ints, gains: Floats) -> None:
        own.weights.update(ticks, gains)


@kernel
def _move_mean(mean: Floats, outcome: Floats, rounds: int) -> None:
    for i in range(len(mean)):
        mean[i] += (outcome[i] - mean[i]) / rounds
