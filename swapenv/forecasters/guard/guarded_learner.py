"""A learner with its guards. A guard takes one forecast at a time, so each open one has its own."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from swapenv.core.archive import Arrays, Checked
from swapenv.forecasters.guarantee import ROUNDING_ALLOWANCE, Visits, regret_from_bias
from swapenv.forecasters.guard import bettors
from swapenv.forecasters.guard.line_guard import GuardParams, LineGuard
from swapenv.forecasters.guard.logistic_learner import LogisticLearner
from swapenv.forecasters.guard.mixture import Proposer
from swapenv.forecasters.guard.partitions import Axis, Partition
from swapenv.forecasters.guard.softmax_learner import SoftmaxLearner
from swapenv.forecasters.guard.space_guard import NamedSwaps, SpaceGuard
from swapenv.forecasters.unbiased.intervals import mass
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, Writable
from swapenv_agents.responses import Agent, AgentBatch


class Guard(Protocol):
    def choose(self, models: Floats, hint: Floats) -> tuple[Ints, Floats, bool]:
        """A p that keeps the budget: its cells (s, d), probabilities, and whether it overrules."""
        ...

    def settle(
        self, models: Floats, hint: Floats, ticks: Ints, probs: Floats, outcome: Floats
    ) -> None:
        """Pay the bettors on the p that it last chose."""

    def wealth(self) -> float:
        """The bettors' total, which never passes the budget."""
        ...

    def arrays(self) -> Arrays:
        """All of its state, not copied. Names and meanings are part of the stored format."""
        ...


class PendingForecast(NamedTuple):
    """A forecast that waits for its outcome."""

    guard: int
    models: Floats
    features: Floats
    hint: Floats
    ticks: Ints
    probs: Floats


class GuardedLearner(Writable):
    """A learner, with a guard for each forecast that is pending.

    Its arguments are trusted: C-ordered float arrays of the right shapes, in the cells' space.

    Attributes:
        swaps: those of the `agents`. A line needs none, since its guards serve every agent.
        rounds: how many outcomes each guard has been told.
        interventions: how often a guard has overruled the learner.
    """

    def __init__(self, cells: Partition, models: int, agents: Sequence[Agent]) -> None:
        space = cells.space
        self.cells = cells
        self.swaps = NamedSwaps(cells, [] if space.is_line else agents)
        learner = SoftmaxLearner if space.is_simplex else LogisticLearner
        self.learner: Proposer = learner(models, space.dim)
        self._models = models
        self._shared: GuardParams | bettors.IntervalWorkspace  # by all the guards
        if space.is_line:
            self._shared = GuardParams.of(cells.axis, models)
        else:
            self._shared = bettors.IntervalWorkspace.of(space.dim, len(cells.axis.points))
        self.guards: list[Guard] = []
        self.rounds: list[int] = []
        self._free: list[int] = []  # a heap: the first guards have seen most
        self.interventions = 0
        self._add_guard()
        self.check_room(1, "Use fewer classes or agents")

    @property
    def budgets(self) -> Floats:
        return np.array([bettors.budget_of(n) for n in range(len(self.guards))])

    def open(self, models: Floats) -> PendingForecast:
        if not self._free:
            self._add_guard()
        features, hint = self.learner.hint(models)
        ticks, probs, has_acted = self.guards[self._free[0]].choose(models, hint)
        self.interventions += has_acted
        return PendingForecast(heapq.heappop(self._free), models, features, hint, ticks, probs)

    def close(self, pending: PendingForecast, outcome: Floats | None) -> None:
        """Learn a pending forecast's `outcome`, if it has one, and set its guard free."""
        guard, models, features, hint, ticks, probs = pending
        if outcome is not None:
            self.guards[guard].settle(models, hint, ticks, probs, outcome)
            self.learner.learn(models, features, outcome)
            self.rounds[guard] += 1
        heapq.heappush(self._free, guard)

    def arrays(self) -> Arrays:
        """Its state, but for pending forecasts. The guards' arrays have a row for each guard."""
        each = [guard.arrays() for guard in self.guards]
        arrays = {f"guards.{name}": np.array([own[name] for own in each]) for name in each[0]}
        arrays |= {f"learner.{name}": array for name, array in self.learner.arrays().items()}
        return arrays | {"guards.rounds": np.array(self.rounds)}

    def restore(self, stored: Checked) -> None:
        """In a new learner, take up what `arrays` gave."""
        rounds = stored.whole("guards.rounds", (-1,), 0, 2**53).tolist()
        arrays = {
            name: stored.take(f"guards.{name}", (max(len(rounds), 1), *own.shape), _least(name))
            for name, own in self.guards[0].arrays().items()
        }
        while len(self.guards) < len(rounds):
            self._add_guard()
        for number, guard in enumerate(self.guards):
            for name, own in guard.arrays().items():
                own[...] = arrays[name][number]
            if not guard.wealth() <= bettors.budget_of(number):
                raise stored.damaged("a guard is over its budget")
        for name, own in self.learner.arrays().items():
            stored.fill(f"learner.{name}", own, _least(name))
        self.rounds = rounds or [0]

    def occupy(self, guards: Sequence[int]) -> None:
        """Mark these guards as having forecasts pending, after `restore`."""
        self._free = sorted(set(self._free).difference(guards))

    def check_room(self, pending: int, remedy: str) -> None:
        size = sum(array.size for array in self.guards[0].arrays().values())
        checks.memory(pending * size, f"Guards for {pending:,} pending forecast(s)", remedy)

    def _add_guard(self) -> None:
        number = len(self.guards)
        if number:
            self.check_room(number + 1, "Give some outcomes, or drop those that will never come")
        budget = bettors.budget_of(number)
        if isinstance(self._shared, GuardParams):
            self.guards.append(LineGuard(self._shared, self._models, budget))
        else:
            self.guards.append(SpaceGuard(self.cells, self.swaps, self._shared, budget))
        self.rounds.append(0)
        heapq.heappush(self._free, number)


def _least(name: str) -> float:
    """Wealths, weights and counts cannot be negative."""
    is_signed = name in ("visits", "swap_sums", "means", "covariances", "recent", "bins")
    is_signed |= name in ("error_slopes", "error_covariances")
    return -math.inf if is_signed else 0.0


def line_bound(agent: Agent, play: Floats, visits: Visits, axis: Axis, budgets: Floats) -> Floats:
    """Each guard's bound on total regret. `visits` has a row for each guard.

    pi_a is a sum of intervals. An interval's bias is at most what its bettors can have gained, plus
    the way from each forecast to its cell's edge, on which they do not bet.
    """
    evidence = np.log(budgets / bettors.interval_share(1, len(axis.points)))[:, None]
    counts = visits.counts @ play
    floors = (visits.counts * axis.reach) @ play
    squares = visits.spreads[..., 0] @ play
    biases = floors + bettors.most_gain(evidence * mass(play) * (counts > 0), squares)
    return regret_from_bias(agent, play, visits, biases[..., None].repeat(visits.space.dim, 2))


def learner_bound(learner: GuardedLearner, agent: Agent) -> float:
    """Per round. Regret on all rounds is at most the sum of that on each guard's."""
    space = learner.cells.space
    axis = learner.cells.axis
    rounds = sum(learner.rounds)
    sums = np.array(
        [x.arrays()["visits" if space.is_line else "swap_sums"] for x in learner.guards]
    )
    if space.is_line:
        points = axis.points[:, None]
        play = AgentBatch([agent])(points)
        visits = Visits.of(space, points, sums, rounds, axis.reach[:, None])
        totals = line_bound(agent, play, visits, axis, learner.budgets)
    else:
        named = learner.swaps.regret_bound(agent, sums, learner.budgets)
        if named is None:
            return math.inf
        totals = named
    # No round costs more than 1, which spares a guard that was seldom used.
    return float(np.minimum(totals, learner.rounds).sum() / rounds + ROUNDING_ALLOWANCE)
