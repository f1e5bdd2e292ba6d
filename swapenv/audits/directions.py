"""The worst-served agent with two actions, in any dimension.

Such an agent cares about one direction w of the outcome. Along it the game is on a line, where the
worst threshold is known exactly. The best of a fixed set of directions is a lower bound.
"""

import functools

import numpy as np

from swapenv.audits.reliability import Reliability
from swapenv.measures.two_action import worst_two_action
from swapenv.spaces import Space
from swapenv_agents.arrays import Floats
from swapenv_agents.utility import value_ranges

_RANDOM_DIRECTIONS = 128


def two_action_agent(table: Reliability) -> tuple[float, float, int]:
    """On a line: the worst one's regret, its threshold, and the first forecast that is above it."""
    biases = table.shares * (table.forecasts - table.means)[:, 0]
    return worst_two_action(table.forecasts, np.column_stack([table.shares, biases]))


def probed_two_action(space: Space, table: Reliability) -> float:
    """Its regret per round: exact on a line, and above one a lower bound."""
    if space.is_line:
        return two_action_agent(table)[0]
    slopes, intercepts = _stakes(space)
    forecasts, means = (
        (points @ slopes.T + intercepts).clip(0, 1).T[:, :, None]
        for points in (table.forecasts, table.means)
    )
    lines = zip(forecasts, means, strict=True)
    return max(two_action_agent(Reliability.of(f, table.counts, m))[0] for f, m in lines)


@functools.cache
def _stakes(space: Space) -> tuple[Floats, Floats]:
    """Affine functions that fill [0, 1]: along the axes, the diagonal, and random directions."""
    axes = np.eye(space.dim)
    diagonals = axes[1:] - axes[:-1] if space.is_simplex else np.ones((1, space.dim))
    random = np.random.default_rng(0).normal(size=(_RANDOM_DIRECTIONS, space.dim))
    directions = np.vstack([axes, diagonals, random])
    low, high = value_ranges(directions, np.zeros(len(directions)), space.kind)
    return directions / (high - low)[:, None], -low / (high - low)
