"""The guard above a line, which also has bettors on each swap of the agents that were named."""

from collections.abc import Sequence

import numpy as np

from swapenv.core.archive import Arrays
from swapenv.forecasters import lp
from swapenv.forecasters.guard import bettors
from swapenv.forecasters.guard.bettors import (
    RATE_COUNT,
    RATES,
    RESERVE,
    brier_gain,
    interval_rise,
    pay,
    pay_intervals,
    weigh_intervals,
)
from swapenv.forecasters.guard.partitions import Axis, Partition
from swapenv.forecasters.minmax import generate_columns
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, Writable
from swapenv_agents.kernels import kernel
from swapenv_agents.responses import Agent, AgentBatch, behaviour, is_built_in
from swapenv_agents.utility import value_ranges

_RATES = np.array(RATES)


class NamedSwaps:
    """Every pair (a, b) of an agent's actions, in one row.

    A swap earns f(y) = u_b(y) - u_a(y) where the agent plays a. Its *top* is the most that f can be
    in the published cell, and its bettors' gain is pi_a(g) (f(y) - top), over the range of f.
    """

    def __init__(self, cells: Partition, agents: Sequence[Agent]) -> None:
        self.agents = agents
        self._cells = cells
        space = cells.space
        self._respond = AgentBatch(agents) if agents else None
        sizes = [agent.utility.action_count for agent in agents]
        self._starts = np.cumsum([0] + [size**2 for size in sizes])
        self.count = int(self._starts[-1])
        checks.memory(4 * self.count * space.dim, "The agents' swaps", "Name fewer actions")
        self.share = bettors.share_of(self.count)
        self._played = np.repeat(np.arange(sum(sizes)), np.repeat(sizes, sizes).astype(np.int64))
        gains = np.vstack([np.zeros((0, 1 + space.dim)), *map(_gains, agents)])
        self._intercepts = gains[:, 0]
        self._slopes = gains[:, 1:]
        if space.is_simplex:  # the same functions, in the form that varies least over a cell's box
            middle = np.median(self._slopes, axis=1)
            self._intercepts = gains[:, 0] + middle
            self._slopes = self._slopes - middle[:, None]
        least, self._most = value_ranges(self._slopes, self._intercepts, space.kind)
        self._ranges = np.where(self._most - least > 1e-9, self._most - least, 1.0)

    def at(self, ticks: Ints) -> tuple[Floats, Floats]:
        """For the cells (n, d): each swap's pi_a and its top, both (n, swaps)."""
        if self._respond is None:
            return np.zeros((len(ticks), 0)), np.zeros((len(ticks), 0))
        axis = self._cells.axis
        slopes = self._slopes.T
        tops = axis.upper[ticks] @ slopes.clip(min=0) + axis.lower[ticks] @ slopes.clip(max=0)
        play = self._respond(self._cells.points(ticks))[:, self._played]
        return play, np.minimum(self._intercepts + tops, self._most)

    def gains(self, play: Floats, tops: Floats) -> tuple[Floats, Floats]:
        """At one cell, the gains' constants (swaps,) and slopes (swaps, d)."""
        scale = play / self._ranges
        return scale * (self._intercepts - tops), scale[:, None] * self._slopes

    def regret_bound(self, agent: Agent, sums: Floats, budgets: Floats) -> Floats | None:
        """The total for each guard, or None for an agent who was not named.

        Args:
            sums: (guards, 2, swaps), the sums of p(g) pi_a(g), and of that times the top.
        """
        place = self._place(agent)
        if place is None:
            return None
        own = slice(*self._starts[place : place + 2])
        k = agent.utility.action_count
        counts = sums[:, 0, own]
        tops = sums[:, 1, own]
        evidence = np.log(budgets / self.share)[:, None] * (counts > 0)
        gains = tops + self._ranges[own] * bettors.most_gain(evidence, counts)  # as z^2 <= pi_a
        totals: Floats = (gains.reshape(-1, k, k) * (1 - np.eye(k))).max(2).sum(1)
        return totals

    def _place(self, agent: Agent) -> int | None:
        """An agent's place among the named ones, or None.

        Its swaps are its own utility's, so one who merely responds alike will not do.
        """
        for place, other in enumerate(self.agents):
            if other is agent or (
                is_built_in(agent)
                and is_built_in(other)
                and behaviour(agent) == behaviour(other)
                and np.array_equal(_gains(agent), _gains(other))
            ):
                return place
        return None


def _gains(agent: Agent) -> Floats:
    """(k * k, 1 + d): for each a, and then each b, the intercept and the slopes of u_b - u_a."""
    rows = np.column_stack([agent.utility.intercepts, agent.utility.slopes])
    gains: Floats = (rows - rows[:, None]).reshape(-1, rows.shape[1])
    return gains


class SpaceGuard(Writable):
    """`workspace` and `swaps` are shared by the guards of one learner."""

    def __init__(
        self,
        cells: Partition,
        swaps: NamedSwaps,
        workspace: bettors.IntervalWorkspace,
        budget: float,
    ) -> None:
        dim = cells.space.dim
        size = len(cells.axis.points)
        self._cells = cells
        self._swaps = swaps
        self._workspace = workspace
        self._axis = cells.axis
        self._limit = budget * (1 - RESERVE)
        self._interval_share = bettors.interval_share(dim, size)
        # The greatest squared distance and allowance, to keep the Brier bettors' gain in [-1, 1].
        allowance = dim * float(cells.axis.reach.max()) ** 2
        self._brier_scale = (2 if cells.space.is_simplex else dim) + allowance
        self._intervals = np.ones((dim, size, 2 * RATE_COUNT))
        self._swappers = np.ones((swaps.count, RATE_COUNT))
        self._brier = np.ones((1, RATE_COUNT))
        self._swap_sums = np.zeros((2, swaps.count))

    def choose(self, models: Floats, hint: Floats) -> tuple[Ints, Floats, bool]:
        wealth = self.wealth()
        first = self._cells.ticks(hint)
        constant, slopes = self._rise(hint, first)
        worst = slopes.max() if self._cells.space.is_simplex else slopes.clip(min=0).sum()
        headroom = max(self._limit - wealth, 0.0)
        if constant + worst <= headroom:
            return first[None], np.ones(1), False
        ticks, probs = self._generate_columns(hint, first, headroom, wealth)
        return ticks, probs, not np.array_equal(ticks, first[None])

    def settle(
        self, models: Floats, hint: Floats, ticks: Ints, probs: Floats, outcome: Floats
    ) -> None:
        for cell, prob, play, tops in zip(ticks, probs, *self._swaps.at(ticks), strict=True):
            _pay_intervals(self._axis, self._intervals, cell, prob, outcome)
            constant, slopes = self._brier_gain(hint, cell)
            _pay_each(self._brier, np.array([constant + slopes @ outcome]), prob)
            constants, slopes = self._swaps.gains(play, tops)
            _pay_each(self._swappers, constants + slopes @ outcome, prob)
            self._swap_sums += prob * np.array([play, play * tops])

    def wealth(self) -> float:
        total = self._interval_share * weigh_intervals(self._intervals, self._workspace)
        total += self._swaps.share * self._swappers.sum()
        return float(total + bettors.share_of(1) * self._brier.sum())

    def arrays(self) -> Arrays:
        names = ("intervals", "swappers", "brier", "swap_sums")
        return {name: getattr(self, f"_{name}") for name in names}

    def _brier_gain(self, hint: Floats, cell: Ints) -> tuple[float, Floats]:
        slopes = np.empty(len(cell))
        constant = _brier_gains(self._axis, cell, self._cells.points(cell), hint, slopes)
        return constant / self._brier_scale, slopes / self._brier_scale

    def _rise(self, hint: Floats, cell: Ints) -> tuple[float, Floats]:
        """Publishing this cell adds at most constant + <slopes, y>. Call `wealth` first."""
        slopes = np.empty(len(cell))
        constant = _interval_rises(self._axis, self._workspace.held, cell, slopes)
        constant = self._interval_share * constant
        slopes = self._interval_share * slopes

        stake = bettors.share_of(1) * (self._brier[0] @ _RATES)
        brier_constant, brier_slopes = self._brier_gain(hint, cell)
        constant = constant + stake * brier_constant
        slopes = slopes + stake * brier_slopes
        if self._swaps.count:
            (play,), (tops,) = self._swaps.at(cell[None])
            stakes = self._swaps.share * (self._swappers @ _RATES)
            swap_constants, swap_slopes = self._swaps.gains(play, tops)
            constant = constant + stakes @ swap_constants
            slopes = slopes + stakes @ swap_slopes
        return constant, slopes

    def _generate_columns(
        self, hint: Floats, cell: Ints, headroom: float, wealth: float
    ) -> tuple[Ints, Floats]:
        """While the worst outcome adds too much, its own cell joins in: there it adds nothing."""

        def price(programme: lp.Programme, first: int, stop: int) -> None:
            for n in range(first, stop):
                constant, slopes = self._rise(hint, programme.ticks[n])
                lp.price(programme, n, float(constant), -slopes, wealth)

        cells = self._cells
        return generate_columns(cells.space, cell[None], price, cells.ticks, headroom / wealth)


@kernel
def _interval_rises(axis: Axis, held: Floats, cell: Ints, slopes: Floats) -> float:
    total = 0.0
    for i in range(len(cell)):
        constant, slopes[i] = interval_rise(axis, held[i], cell[i])
        total += constant
    return total


@kernel
def _brier_gains(axis: Axis, cell: Ints, point: Floats, hint: Floats, slopes: Floats) -> float:
    total = 0.0
    for i in range(len(cell)):
        constant, slopes[i] = brier_gain(axis, cell[i], point[i], hint[i])
        total += constant
    return total


@kernel
def _pay_intervals(axis: Axis, factors: Floats, cell: Ints, chance: float, outcome: Floats) -> None:
    for i in range(len(cell)):
        pay_intervals(axis, factors[i], cell[i], chance, outcome[i])


@kernel
def _pay_each(wealths: Floats, gains: Floats, chance: float) -> None:
    for n in range(len(gains)):
        pay(wealths[n], gains[n], chance)
