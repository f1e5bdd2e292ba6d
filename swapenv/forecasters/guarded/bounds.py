"""What guards that keep their budgets prove to an agent."""

import math

import numpy as np

from swapenv.events.intervals import mass
from swapenv.forecasters.guarantee import ROUNDING_ALLOWANCE, regret_from_bias
from swapenv.forecasters.guarded import bettors
from swapenv.forecasters.guarded.cells import Axis
from swapenv.forecasters.guarded.pool import Pool
from swapenv.forecasters.visits import Visits
from swapenv_agents.arrays import Floats
from swapenv_agents.batch import AgentBatch
from swapenv_agents.responses import Agent


def line_bound(agent: Agent, play: Floats, visits: Visits, axis: Axis, budgets: Floats) -> Floats:
    """The total for each guard, which is a lane of `visits`.

    pi_a is a sum of intervals. An interval's bias is at most what its bettors can have gained, plus
    the way from each forecast to its cell's edge, on which they do not bet.
    """
    evidence = np.log(budgets / bettors.interval_share(1, len(axis.points)))[:, None]
    counts, floors = (np.einsum("lg,lga->la", visits.counts * x, play) for x in (1, axis.reach))
    squares = np.einsum("lg,lga->la", visits.spreads[..., 0], play)
    biases = floors + bettors.most_gain(evidence * mass(play) * (counts > 0), squares)
    return regret_from_bias(agent, play, visits, biases[..., None].repeat(visits.space.dim, 2))


def pool_bound(pool: Pool, agent: Agent) -> float:
    """Per round. Regret on all rounds is at most the sum of that on each guard's."""
    space, axis, rounds = pool.cells.space, pool.cells.axis, sum(pool.rounds)
    sums = np.array([x.arrays()["visits" if space.is_line else "swap_sums"] for x in pool.guards])
    if space.is_line:
        points = axis.points[None, :, None].repeat(len(sums), 0)
        play = AgentBatch([agent])(points[0])[None].repeat(len(sums), 0)
        visits = Visits.of(space, points, sums, rounds, axis.reach[:, None])
        totals = line_bound(agent, play, visits, axis, pool.budgets)
    elif (named := pool.swaps.regret_bound(agent, sums, pool.budgets)) is not None:
        totals = named
    else:
        return math.inf
    # No round costs more than 1, which spares a guard that was seldom used.
    return float(np.minimum(totals, pool.rounds).sum() / rounds + ROUNDING_ALLOWANCE)
