"""Algorithm 1 in any dimension, for any family of events."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from swapenv.core.archive import Arrays
from swapenv.core.spaces import Grid
from swapenv.core.state import Batched, Limits, Stored, objects
from swapenv.forecasters.base import GridForecaster, stack_forecasts
from swapenv.forecasters.minmax import solve_minmax
from swapenv.forecasters.unbiased.events import Family, LowBias
from swapenv.forecasters.unbiased.experts import Experts
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import kernel

# A weight is at least exp(this) of its unit, since subnormal numbers are very slow.
LEAST_SCORE = -600.0

Events = TypeVar("Events", bound=Family)


class Weights(Batched, ABC):
    """The weights of a family's experts, in each environment."""

    def see(self, indices: Ints, contexts: Floats) -> None:
        """Take this round's contexts, (envs, m), if its events depend on those."""

    @abstractmethod
    def pressures(self, index: int) -> Callable[[Ints], Floats]:
        """For this round, a function from ticks (n, d) to the min-max P and A, (n, d + 1)."""

    @abstractmethod
    def learn(self, index: int, support: Ints, gains: Floats) -> None:
        """Add `gains` (s, experts) to the scores of the events that hold each point (s, d)."""


class Search(NamedTuple):
    """Where the search for p_t starts, and what it found.

    Attributes:
        rounds, mean: (envs,) and (envs, d), of the outcomes so far.
        support: the ticks of each p_{t-1}.
        found: the ticks and the probabilities of each p_t, once it has been asked for.
    """

    rounds: Ints
    mean: Floats
    support: NDArray[Any]
    found: NDArray[Any]


class UnbiasedForecaster(GridForecaster):
    """The search for p_t waits for `forecast`, so a user's event that raises spoils nothing."""

    parts = ("weights",)
    unsaved = ("rounds", "support", "found")
    state: Search

    def __init__(
        self,
        grid: Grid,
        horizon: int,
        num_envs: int,
        family: Events,
        algorithm: type[Experts],
        weights: Callable[[Events, Experts, int, int], Weights],
        groups: int = 0,
    ) -> None:
        dim = grid.space.dim
        events = (1 + groups) * family.count
        self.experts = algorithm(2 * dim * events, horizon, grid.rounding_radius)
        super().__init__(grid, num_envs, LowBias(family, self.experts))
        self.settings |= {"event_count": events, "experts": self.experts.name}
        self.widest = dim + 1
        self.serves_groups = groups > 0
        self.weights = weights(family, self.experts, dim, num_envs)
        self._threads = 1
        self.state = Search(
            rounds=np.zeros(num_envs, np.int64),
            mean=np.zeros((num_envs, dim)),
            support=objects(num_envs),
            found=objects(num_envs),
        )

    def start(self, indices: Ints) -> None:
        self.state.mean[indices] = self.space.centre
        for index in indices.tolist():
            self.state.support[index] = np.empty((0, self.space.dim), np.int64)

    def see(self, indices: Ints, contexts: Floats) -> None:
        self.weights.see(indices, contexts)

    def forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        self._for_each(indices, self._search)
        forecasts = {}
        for index in indices.tolist():
            ticks, probs = self.state.found[index]
            forecasts[index] = (ticks / self.grid.resolution, probs)
        return stack_forecasts(forecasts, self.num_envs)

    def update(self, indices: Ints, outcomes: Floats) -> None:
        self._for_each(indices, functools.partial(self._learn, outcomes))
        _move_means(indices, outcomes, self.state.rounds, self.state.mean)

    def use_threads(self, count: int) -> None:
        self._threads = count

    def limits(self, rounds: int) -> Limits:
        return {"mean": (0, 1)}

    def stored(self) -> Arrays:
        return super().stored() | {"support": self.state.support[0]}

    def resume(self, stored: Stored) -> None:
        stored.check_point("mean", self.state.mean[0])
        self.state.rounds[0] = stored.rounds
        self.state.support[0] = stored.ticks("support")

    def _search(self, index: int) -> None:
        state = self.state
        if not state.found[index]:
            nearest = self.grid.nearest(state.mean[index : index + 1])
            guesses = np.concatenate([nearest, state.support[index]])
            state.found[index] = solve_minmax(self.grid, self.weights.pressures(index), guesses)

    def _learn(self, outcomes: Floats, index: int) -> None:
        self._search(index)
        ticks, probs = self.state.found[index]
        gains = self.experts.gains(ticks, self.grid.resolution, probs, outcomes[index])
        self.weights.learn(index, ticks, gains)
        self.state.support[index] = ticks
        self.state.found[index] = 0

    def _for_each(self, indices: Ints, work: Callable[[int], None]) -> None:
        threads = min(self._threads, len(indices))

        def do_share(thread: int) -> None:
            for index in indices[thread :: max(threads, 1)].tolist():
                work(index)

        if threads <= 1:
            do_share(0)
            return
        # An executor that is kept could not be pickled, and would hang in a forked process.
        with ThreadPoolExecutor(threads - 1) as executor:
            others = executor.map(do_share, range(1, threads))
            do_share(0)
            list(others)  # which raises their errors


@kernel
def _move_means(indices: Ints, outcomes: Floats, rounds: Ints, means: Floats) -> None:
    for index in indices:
        rounds[index] += 1
        for i in range(means.shape[1]):
            means[index, i] += (outcomes[index, i] - means[index, i]) / rounds[index]
