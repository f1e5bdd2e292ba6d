"""The worst-served agent with two actions, in any dimension.

Such an agent cares about one direction w of the outcome. Along it the game is on a line, where the
worst threshold is known exactly. The best of a fixed set of directions is a lower bound.
"""

import numpy as np

from swapenv.audits.reliability import Reliability
from swapenv.measures.projections import fixed_stakes
from swapenv.measures.two_action import worst_two_action
from swapenv.spaces import Space

_RANDOM_DIRECTIONS = 128


def two_action_agent(table: Reliability) -> tuple[float, float, int]:
    """On a line: the worst one's regret, its threshold, and the first forecast that is above it."""
    biases = table.shares * (table.forecasts - table.means)[:, 0]
    return worst_two_action(table.forecasts, np.column_stack([table.shares, biases]))


def probed_two_action(space: Space, table: Reliability) -> float:
    """Its regret per round: exact on a line, and above one a lower bound."""
    if space.is_line:
        return two_action_agent(table)[0]
    stakes = fixed_stakes(space, _RANDOM_DIRECTIONS)
    forecasts, means = (
        (points @ stakes[:, 1:].T + stakes[:, 0]).clip(0, 1).T[:, :, None]
        for points in (table.forecasts, table.means)
    )
    lines = zip(forecasts, means, strict=True)
    return max(two_action_agent(Reliability.of(f, table.counts, m))[0] for f, m in lines)
