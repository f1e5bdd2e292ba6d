"""The agents' regrets, as running sums. Adding a round costs the same at any t.

With earnings[a, b] = sum_t Pr[a is played] u(b, y_t), the best swap treats each action alone:

    T swap regret     = sum_a (max_b earnings[a, b] - earnings[a, a])
    T external regret = max_b sum_a (earnings[a, b] - earnings[a, a])
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from swapenv.core.state import Batched
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import inlined_kernel, kernel
from swapenv_agents.responses import Agent, Player
from swapenv_agents.utility import coefficients, evaluate

# The rows of `averages`. The first two also index `play` and `earnings`.
SWAP, EXPECTED_SWAP, EXTERNAL = range(3)


class Utilities(NamedTuple):
    """The agents' true utilities, with their actions numbered in one row.

    Attributes:
        coefficients: (actions, 1 + d), every action's intercept and slopes.
        starts: (agents + 1,). Agent n owns the actions from starts[n] up to starts[n + 1].
        follows_rule: (agents,), 1 for those whose rule stands for their play. The others, such as
            learners, are judged only as they played, and have no bound.
    """

    coefficients: Floats
    starts: Ints
    follows_rule: Ints


class RegretState(NamedTuple):
    """Each agent is judged twice: as it played, and as its rule would play on all of p_t.

    What it played is a player's action, or else the rule's distribution at the sampled forecast.

    Attributes:
        play: (envs, 2, actions), this round's probability of each action, in both senses.
        payoffs: (envs, actions), their utilities in the last round.
        earnings: (envs, 2, actions, the most actions of one agent).
        averages: (envs, 3, agents), the regrets per round so far.
    """

    play: Floats
    payoffs: Floats
    earnings: Floats
    averages: Floats


class Regrets(Batched):
    state: RegretState

    def __init__(self, agents: Sequence[Player], num_envs: int) -> None:
        counts = [agent.utility.action_count for agent in agents]
        actions = sum(counts)
        checks.memory(
            num_envs * actions * (2 * max(counts) + 3),
            f"The regrets of {num_envs * actions:,} actions",
            "Lower the number of actions or of environments",
        )
        self.params = Utilities(
            coefficients([agent.utility for agent in agents]),
            starts=np.cumsum([0, *counts]),
            follows_rule=np.array([isinstance(agent, Agent) for agent in agents], np.int64),
        )
        self.state = RegretState(
            play=np.zeros((num_envs, 2, actions)),
            payoffs=np.zeros((num_envs, actions)),
            earnings=np.zeros((num_envs, 2, actions, max(counts))),
            averages=np.zeros((num_envs, 3, len(agents))),
        )

    def set_actions(self, actions: ArrayLike) -> None:
        """Take what the first environment's players have chosen in this round."""
        _mark_actions(self.params.starts, np.asarray(actions, np.int64), self.state.play)


@kernel
def _mark_actions(starts: Ints, actions: Ints, play: Floats) -> None:
    for agent in range(len(actions)):
        for a in range(starts[agent], starts[agent + 1]):
            play[0, SWAP, a] = a - starts[agent] == actions[agent]


@inlined_kernel
def add_to_regrets(
    params: Utilities, state: RegretState, indices: Ints, outcomes: Floats, rounds: Ints
) -> None:
    """Add a round that comes after so many `rounds`."""
    for index in indices:
        per_round = 1.0 / (rounds[index] + 1)
        add_play(params, state, index, state.play[index], outcomes[index], 1.0, per_round)


@inlined_kernel
def add_play(
    params: Utilities,
    state: RegretState,
    index: int,
    play: Floats,
    outcome: Floats,
    weight: float,
    scale: float,
) -> None:
    """Add one round, which counts for its `weight`. The `averages` are the totals times `scale`."""
    rows, starts, follows_rule = params
    _, payoffs, earnings, averages = state
    evaluate(rows, outcome, payoffs[index])
    for agent in range(len(follows_rule)):
        own = slice(starts[agent], starts[agent + 1])
        values = payoffs[index, own]
        for kind in (SWAP, EXPECTED_SWAP):
            probs = play[kind if follows_rule[agent] else SWAP, own]
            total = _add_and_swap(earnings[index, kind, own], probs, values, weight)
            averages[index, kind, agent] = scale * total
        averages[index, EXTERNAL, agent] = scale * _external(earnings[index, SWAP, own])


@inlined_kernel
def _add_and_swap(earnings: Floats, probs: Floats, payoffs: Floats, weight: float) -> float:
    """Add a round to one agent's `earnings`, and return its total swap regret."""
    total = 0.0
    for a in range(len(probs)):
        best = -math.inf
        share = weight * probs[a]
        for b in range(len(probs)):
            earnings[a, b] += share * payoffs[b]
            best = max(best, earnings[a, b])
        total += best - earnings[a, a]
    return total


@inlined_kernel
def _external(earnings: Floats) -> float:
    """One agent's total external regret."""
    best = -math.inf
    for b in range(len(earnings)):
        total = 0.0
        for a in range(len(earnings)):
            total += earnings[a, b] - earnings[a, a]
        best = max(best, total)
    return best
