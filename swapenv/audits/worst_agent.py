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
    """In O(n log n), without a programme.

    An agent on a line is a sum of bets: at a threshold c, w c (1 - y) or else w (1 - c) y. The bet
    loses w R(c), where R(c) sums n_j |m_j - c| over the j with c from f_j to m_j. The range asks
    only that sum w c <= 1 and sum w (1 - c) <= 1. So two bets suffice, and the value is twice R's
    concave envelope at 1/2. R is convex between forecasts, so their thresholds are forecasts, or 0
    or 1.
    """
    thresholds = np.concatenate([[0.0], forecasts, [1.0]])
    firsts = thresholds.searchsorted(np.minimum(forecasts, means), "left")
    stops = thresholds.searchsorted(np.maximum(forecasts, means), "right")

    def spread(values: Floats) -> Floats:
        size = len(thresholds) + 1
        return (np.bincount(firsts, values, size) - np.bincount(stops, values, size)).cumsum()[:-1]

    signed = shares * np.sign(means - forecasts)
    low, high = _bridge(thresholds, spread(signed * means) - thresholds * spread(signed))

    swaps = Swaps(np.zeros((len(means), 2)), np.zeros((len(means), 2)))
    for c, weight in ((low, 2 * high - 1), (high, 1 - 2 * low)):
        bets = weight / (high - low) * np.array([[c, -c], [0.0, 1 - c]])
        is_high = (forecasts > c) | ((forecasts == c) & (means < c))  # a tie goes the costly way
        swaps.played[:] += bets[is_high.astype(int)]
        swaps.wished[:] += bets[(means > c).astype(int)]
    return swaps


def _bridge(x: Floats, y: Floats) -> tuple[float, float]:
    """The ends of the upper hull's edge over 1/2, found by pivoting on each end in turn."""
    split = int(x.searchsorted(0.5, "right"))
    left, height = 0, -np.inf
    while True:
        right = split + int(((y[split:] - y[left]) / (x[split:] - x[left])).argmax())
        slopes = (y[right] - y[:split]) / (x[right] - x[:split])
        left = int(slopes.argmin())
        last, height = height, y[left] + slopes[left] * (0.5 - x[left])
        if height <= last:
            return x[left].item(), x[right].item()
