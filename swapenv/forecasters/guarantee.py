"""What a forecaster guarantees to an agent, at every round, whatever the outcomes."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from swapenv.events.base import Blend, Family
from swapenv.forecasters.experts import Experts
from swapenv.forecasters.visits import Visits
from swapenv_agents.arrays import Floats
from swapenv_agents.responses import Agent

# Where all actions have the same slopes the bound is met exactly, and rounding must not decide.
ROUNDING_ALLOWANCE = 1e-9


class Guarantee(Protocol):
    """A proof, as code. It sees no measured regret, so a forecaster that breaks it is caught."""

    def regret_bound(self, agent: Agent, play: Floats, visits: Visits) -> Floats | None:
        """The most that the agent's total expected swap regret can be, (lanes,), or None.

        Args:
            play: (lanes, cells, k), the agent's probability pi_a of each action at each cell.
        """
        ...


def bound_per_round(guarantee: Guarantee, agent: Agent, play: Floats, visits: Visits) -> Floats:
    """The bound as users are given it, (lanes,): inf where there is none."""
    if (total := guarantee.regret_bound(agent, play, visits)) is None:
        return np.full(len(play), np.inf)
    return total / visits.rounds + ROUNDING_ALLOWANCE


def regret_from_bias(agent: Agent, play: Floats, visits: Visits, bias_bounds: Floats) -> Floats:
    """Theorem 2, where |bias_i| on pi_a(g) is at most beta[a, i], of `bias_bounds` (lanes, k, d).

    With the slopes v of the agent's true utility,

        T expected swap regret <= sum_t E[best utility at g - utility played at g]
                                  + sum_a max_b sum_i |v[b, i] - v[a, i]| beta[a, i].
    """
    values = agent.utility(visits.points)
    losses = (values.max(-1, keepdims=True) - values) * play
    shortfall: Floats = (visits.counts * losses.sum(-1)).sum(-1)

    slopes, swaps = agent.utility.slopes, np.zeros(len(play))
    for a in range(len(slopes)):  # all pairs at once would take k * k * d numbers
        gaps = slopes - slopes[a]
        if visits.space.is_simplex:
            # Biases sum to 0 over the coordinates, so a shift of all of them changes nothing.
            gaps -= np.median(gaps, axis=-1, keepdims=True)
        swaps += np.einsum("bi,li->lb", np.abs(gaps), bias_bounds[:, a]).max(-1)
    return shortfall + swaps


@dataclass(frozen=True)
class LowBias:
    """Theorem 2, with constants: the experts bound each event's bias, and so an agent's regret.

    It treats pi_a(g) as an event.
    """

    family: Family
    experts: Experts

    def regret_bound(self, agent: Agent, play: Floats, visits: Visits) -> Floats | None:
        if (blend := self.family.blend(agent, visits.points, play)) is None:
            return None
        return regret_from_bias(agent, play, visits, self._bias_bounds(blend, play, visits))

    def _bias_bounds(self, blend: Blend, play: Floats, visits: Visits) -> Floats:
        """beta, (lanes, k, d): the most that |sum_t E[pi_a(g) (g_i - y_i)]| can be."""
        parts = np.moveaxis(blend.parts, 1, -1)
        counts = parts @ visits.counts[:, None, :, None]
        spreads = parts @ visits.spreads[:, None]
        # What never happened has no bias.
        if blend.mass is None:
            mass = parts @ (visits.counts > 0)[:, None, :, None]
        else:
            mass = blend.mass[..., None] * (counts > 0)
        promised = self.experts.bias_bound(mass, counts, spreads, visits.rounds).sum(2)
        left_over = np.abs(play.swapaxes(1, 2) - parts.sum(2))
        bounds: Floats = promised + left_over @ visits.misses
        return bounds
