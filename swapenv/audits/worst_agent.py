"""The worst-served agent with any number of actions, in hindsight.

Forecast f_j has the share n_j of the rounds, and the mean outcome m_j. An agent plays u_j there,
and would rather have played v_j. All are affine with values in [0, 1]. The supremum of swap regret
is the value of

    maximise  sum_j n_j (v_j - u_j)(m_j)   where each u_j is best among them all at f_j.

An affine function is a row: its intercept, then its slopes.
"""

from typing import NamedTuple

import numpy as np

from swapenv.audits.reliability import Reliability
from swapenv.measures.any_actions import room_for, worst_bets
from swapenv.spaces import Space
from swapenv_agents.arrays import Floats


class Swaps(NamedTuple):
    """For each forecast, the action that is `played` and the one that is `wished`: (n, 1 + d)."""

    played: Floats
    wished: Floats

    def regrets(self, table: Reliability) -> Floats:
        """Each forecast's part in the regret per round."""
        gains = np.vecdot(self.wished - self.played, np.insert(table.means, 0, 1.0, axis=1))
        regrets: Floats = table.shares * gains
        return regrets

    def regret(self, table: Reliability) -> float:
        return max(float(self.regrets(table).sum()), 0.0)


def worst_swaps(space: Space, table: Reliability) -> Swaps:
    forecasts, shares, means = table.forecasts, table.shares, table.means
    if not space.is_line:
        from swapenv.audits.worst_programme import solve  # SciPy is slow to import

        return Swaps(*solve(space, forecasts, shares, means))
    swaps = _on_line(forecasts[:, 0], shares, means[:, 0])
    return Swaps(*(np.pad(rows, [(0, 0), (0, space.dim - 1)]) for rows in swaps))


def _on_line(forecasts: Floats, shares: Floats, means: Floats) -> Swaps:
    """In O(n log n), without a programme: the agent who holds the `worst_bets`."""
    by_cell = np.column_stack([shares, shares * (forecasts - means)])
    _, low, high = worst_bets(forecasts[:, None].copy(), by_cell, room_for(len(forecasts)))

    swaps = Swaps(np.zeros((len(means), 2)), np.zeros((len(means), 2)))
    for c, weight in ((low, 2 * high - 1), (high, 1 - 2 * low)):
        bets = weight / (high - low) * np.array([[c, -c], [0.0, 1 - c]])
        is_high = (forecasts > c) | ((forecasts == c) & (means < c))  # a tie goes the costly way
        swaps.played[:] += bets[is_high.astype(int)]
        swaps.wished[:] += bets[(means > c).astype(int)]
    return swaps
