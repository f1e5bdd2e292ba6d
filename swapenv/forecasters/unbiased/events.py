"""What Algorithm 1 asks of a family of events, and the bound that follows from low bias."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from swapenv.forecasters.guarantee import (
    Visits,
    regret_from_bias,
)
from swapenv.forecasters.unbiased.experts import Experts
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.responses import Agent


@dataclass(frozen=True, eq=False)
class EventSum:
    """An agent's probability of each action, or an approximation of it, as a sum of m parts.

    Each part is a sum of a family's events, with coefficients that add up to the part's mass.

    Attributes:
        parts: (cells, k, m).
        mass: broadcasts to (k, m). None if every cell is an event: then it is the part's
            sum over the cells that were forecast.
    """

    parts: Floats
    mass: Floats | None

    @classmethod
    def whole(cls, play: Floats, mass: float | Floats = 1.0) -> "EventSum":
        """One part for each action. With a mass of 1, that part is itself an event."""
        return cls(play[..., None], np.asarray(mass)[..., None])


class Family(Protocol):
    """A set of functions from the grid to [0, 1]."""

    @property
    def count(self) -> int: ...

    def as_events(self, agent: Agent, points: Floats, play: Floats) -> EventSum | None:
        """The agent in terms of these events, or None if they do not cover it.

        Args:
            points: (cells, d), the grid points at which to give the answer.
            play: (cells, k), the agent's distribution at each.
        """
        ...


class ListedFamily(Family, Protocol):
    """A family that is small enough to list, on a grid that need not be."""

    def memberships(self, ticks: Ints) -> NDArray[Any]:
        """The value of every event at each of these points, (n, count): booleans, or floats."""
        ...


@dataclass(frozen=True)
class LowBias:
    """Theorem 2, with constants: the experts bound each event's bias, and so an agent's regret.

    It treats pi_a(g) as an event.
    """

    family: Family
    experts: Experts

    def regret_bound(self, agent: Agent, play: Floats, visits: Visits) -> Floats | None:
        as_events = self.family.as_events(agent, visits.points, play)
        if as_events is None:
            return None
        return regret_from_bias(agent, play, visits, self._bias_bounds(as_events, play, visits))

    def _bias_bounds(self, as_events: EventSum, play: Floats, visits: Visits) -> Floats:
        """beta, (n, k, d): the most that |sum_t E[pi_a(g) (g_i - y_i)]| can be."""
        parts = as_events.parts.transpose(1, 2, 0)
        counts = parts @ visits.counts[:, None, :, None]
        spreads = parts @ visits.spreads[:, None]
        # What never happened has no bias.
        if as_events.mass is None:
            mass = parts @ (visits.counts > 0)[:, None, :, None]
        else:
            mass = as_events.mass[..., None] * (counts > 0)
        promised = self.experts.bias_bound(mass, counts, spreads, visits.rounds).sum(2)
        left_over = np.abs(play.T - parts.sum(1))
        bounds: Floats = promised + left_over @ visits.misses
        return bounds
