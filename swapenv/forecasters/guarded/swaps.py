"""Above a line: bettors on each swap of the agents that were named, and the bound that follows."""

from collections.abc import Sequence

import numpy as np

from swapenv.events.known import behaviour
from swapenv.forecasters.guarded import bettors
from swapenv.forecasters.guarded.cells import Cells
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.batch import AgentBatch
from swapenv_agents.responses import Agent, is_built_in
from swapenv_agents.utility import value_ranges


class Swaps:
    """Every pair (a, b) of an agent's actions, in one row.

    A swap earns f(y) = u_b(y) - u_a(y) where the agent plays a. Its *top* is the most that f can be
    in the published cell, and its bettors' gain is pi_a(g) (f(y) - top), over the range of f.
    """

    def __init__(self, cells: Cells, agents: Sequence[Agent]) -> None:
        self.agents, self._cells, space = agents, cells, cells.space
        self._respond = AgentBatch(agents) if agents else None
        sizes = [agent.utility.action_count for agent in agents]
        self._starts = np.cumsum([0] + [size**2 for size in sizes])
        self.count = int(self._starts[-1])
        checks.memory(4 * self.count * space.dim, "The agents' swaps", "Name fewer actions")
        self.share = bettors.share_of(self.count)
        self._played = np.repeat(np.arange(sum(sizes)), np.repeat(sizes, sizes).astype(np.int64))
        gains = np.vstack([np.zeros((0, 1 + space.dim)), *map(_gains, agents)])
        self._intercepts, self._slopes = gains[:, 0], gains[:, 1:]
        if space.is_simplex:  # the same functions, in the form that varies least over a cell's box
            middle = np.median(self._slopes, axis=1)
            self._intercepts, self._slopes = gains[:, 0] + middle, self._slopes - middle[:, None]
        least, self._most = value_ranges(self._slopes, self._intercepts, space.kind)
        self._ranges = np.where(self._most - least > 1e-9, self._most - least, 1.0)

    def at(self, ticks: Ints) -> tuple[Floats, Floats]:
        """For the cells (n, d): each swap's pi_a and its top, both (n, swaps)."""
        if self._respond is None:
            return np.zeros((len(ticks), 0)), np.zeros((len(ticks), 0))
        axis, slopes = self._cells.axis, self._slopes.T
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
        if (place := self._place(agent)) is None:
            return None
        own, k = slice(*self._starts[place : place + 2]), agent.utility.action_count
        counts, tops = sums[:, 0, own], sums[:, 1, own]
        evidence = np.log(budgets / self.share)[:, None] * (counts > 0)
        gains = tops + self._ranges[own] * bettors.most_gain(evidence, counts)  # as z^2 <= pi_a
        totals: Floats = (gains.reshape(-1, k, k) * (1 - np.eye(k))).max(2).sum(1)
        return totals

    def _place(self, agent: Agent) -> int | None:
        """Its swaps are its own utility's, so one who merely responds alike will not do."""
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
