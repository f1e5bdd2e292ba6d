"""Swap regret (the paper's Definition 1) and external regret, kept up round by round.

With earnings[a, b] = sum_t Pr[a is played] u(b, y_t), the best swap treats each action alone:

    T swap regret     = sum_a (max_b earnings[a, b] - earnings[a, a])
    T external regret = max_b sum_a (earnings[a, b] - earnings[a, a])
"""

import math
from typing import NamedTuple

import numpy as np

from swapenv.measures.cells import Cells, CellTable
from swapenv.measures.history import History, row_of
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import kernel
from swapenv_agents.responses import Agent
from swapenv_agents.utility import coefficients, evaluate

# The rows of `Regrets.averages`. The first two also index the two accounts of earnings.
SWAP, EXPECTED_SWAP, EXTERNAL = range(3)


class Regrets(NamedTuple):
    """Two accounts for each agent: of what was played, and of its rule's play on all of p_t.

    What was played is a player's action, or else the rule's distribution at the sampled forecast.
    A learner plays the same on all of p_t, so its two accounts agree.

    Attributes:
        coefficients: (actions, 1 + d), every action's intercept and slopes.
        responds: (agents,), 0 for a learner, and otherwise 1.
        payoffs: (lanes, actions), their utilities in the last round.
        earnings: (lanes, 2, actions, the most actions of one agent).
        averages: (lanes, 3, agents), regrets per round so far; SWAP and EXTERNAL are of what was
            played.
    """

    coefficients: Floats
    responds: Ints
    payoffs: Floats
    earnings: Floats
    averages: Floats

    @classmethod
    def empty(cls, cells: Cells) -> "Regrets":
        utilities = [agent.utility for agent in cells.agents]
        lanes, starts = len(cells.table.points), cells.table.starts
        return cls(
            coefficients(utilities),
            np.array([isinstance(agent, Agent) for agent in cells.agents], np.int64),
            np.zeros((lanes, starts[-1])),
            np.zeros((lanes, 2, starts[-1], np.diff(starts).max())),
            np.zeros((lanes, 3, len(utilities))),
        )


@kernel
def _external_total(earnings: Floats, first: int, count: int) -> float:
    best = -math.inf
    for b in range(count):
        total = 0.0
        for a in range(count):
            total += earnings[first + a, b] - earnings[first + a, a]
        best = max(best, total)
    return best


@kernel
def add_to_regrets(
    lanes: Ints, rounds: Ints, history: History, table: CellTable, regrets: Regrets
) -> None:
    """Add each lane's round number `rounds[lane]`."""
    support, probabilities, sampled, outcomes, actions = history
    _, responses, starts = table
    rows, responds, payoffs, earnings, averages = regrets
    for lane in lanes:
        t, per_round = row_of(history, rounds[lane]), 1.0 / (rounds[lane] + 1)
        evaluate(rows, outcomes[t, lane], payoffs[lane])

        real, expected = earnings[lane, SWAP], earnings[lane, EXPECTED_SWAP]
        for agent in range(len(starts) - 1):
            first, count = starts[agent], starts[agent + 1] - starts[agent]
            swap = expected_swap = 0.0
            for a in range(first, first + count):
                if actions.shape[2]:
                    played = 1.0 if actions[t, lane, agent] == a - first else 0.0
                else:
                    played = responses[lane, sampled[t, lane], a]
                chance = 0.0
                for slot in range(support.shape[2]):
                    cell = support[t, lane, slot]
                    chance += probabilities[t, lane, slot] * responses[lane, cell, a]
                if not responds[agent]:
                    chance = played
                best_real = best_expected = -math.inf
                for b in range(count):
                    payoff = payoffs[lane, first + b]
                    real[a, b] = earned = real[a, b] + played * payoff
                    expected[a, b] = due = expected[a, b] + chance * payoff
                    best_real, best_expected = max(best_real, earned), max(best_expected, due)
                swap += best_real - real[a, a - first]
                expected_swap += best_expected - expected[a, a - first]
            averages[lane, SWAP, agent] = per_round * swap
            averages[lane, EXPECTED_SWAP, agent] = per_round * expected_swap
            averages[lane, EXTERNAL, agent] = per_round * _external_total(real, first, count)
