"""The worst-served agent in hindsight, with any number of actions or two, and its utility.

Forecast f_j has the share n_j of the rounds, and the mean outcome m_j. An agent plays u_j there,
and would rather have played v_j. All are affine with values in [0, 1]. The supremum of swap regret
is the value of

    maximise  sum_j n_j (v_j - u_j)(m_j)   where each u_j is best among them all at f_j.

An affine function is a row: its intercept, then its slopes.

An agent with two actions cares about one direction w of the outcome. Along it the game is on a
line, where the worst threshold is known exactly. The best of fixed directions is a lower bound.

A *witness* is a utility that really suffers this regret. The optimum sits on ties, and several
forecasts may share an action, whose swap would then serve them all at once. Mixing in a little of
a strictly proper scoring rule gives each forecast an action that is strictly best there.
"""

from typing import NamedTuple

import numpy as np

from swapenv.audits.reliability import Reliability
from swapenv.core.spaces import Space
from swapenv.core.worst_agent import worst_bets, worst_two_action
from swapenv.engine.projections import fixed_stakes
from swapenv_agents.arrays import Floats
from swapenv_agents.responses import TIE_TOLERANCE
from swapenv_agents.utility import Utility, value_ranges

# The rule's share, which is also the most of the regret that it can cost.
_MIX = 5e-4
_ROUNDING = 1e-14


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
    if not space.is_line:
        from swapenv.audits.worst_programme import solve  # SciPy is slow to import

        return Swaps(*solve(space, table.forecasts, table.shares, table.means))
    swaps = swaps_of_bets(table, bets_on_line(table))
    return Swaps(*(np.pad(rows, [(0, 0), (0, space.dim - 1)]) for rows in swaps))


def bets_on_line(table: Reliability) -> list[tuple[float, float]]:
    """The thresholds and the sizes of the `worst_bets`. It takes O(n log n)."""
    _, low, high = worst_bets(table.forecasts[:, :1].copy(), _stats(table))
    return [(low, (2 * high - 1) / (high - low)), (high, (1 - 2 * low) / (high - low))]


def swaps_of_bets(table: Reliability, bets: list[tuple[float, float]]) -> Swaps:
    """Those of the agent on a line who holds these `bets`."""
    forecasts = table.forecasts[:, 0]
    means = table.means[:, 0]
    swaps = Swaps(np.zeros((len(means), 2)), np.zeros((len(means), 2)))
    for c, size in bets:
        sides = size * np.array([[c, -c], [0.0, 1 - c]])
        is_high = (forecasts > c) | ((forecasts == c) & (means < c))  # a tie goes the costly way
        swaps.played[:] += sides[is_high.astype(int)]
        swaps.wished[:] += sides[(means > c).astype(int)]
    return swaps


def _stats(table: Reliability) -> Floats:
    """Each forecast's share and bias, as the kernels for a line take them."""
    return np.column_stack([table.shares, table.shares * (table.forecasts - table.means)[:, 0]])


def two_action_agent(table: Reliability) -> tuple[float, float, int]:
    """On a line, the worst two-action agent's regret, threshold, and first forecast above it."""
    return worst_two_action(table.forecasts, _stats(table))


def probed_two_action(space: Space, table: Reliability) -> float:
    """The worst two-action agent's regret per round: exact on a line, and else a lower bound."""
    if space.is_line:
        return two_action_agent(table)[0]
    stakes = fixed_stakes(space)
    forecasts, means = (
        (points @ stakes[:, 1:].T + stakes[:, 0]).clip(0, 1).T[:, :, None]
        for points in (table.forecasts, table.means)
    )
    lines = zip(forecasts, means, strict=True)
    return max(two_action_agent(Reliability.of(f, table.counts, m))[0] for f, m in lines)


def witness(space: Space, forecasts: Floats, swaps: Swaps) -> Utility:
    rule, margin = _stairs(forecasts, swaps) if space.is_line else _brier(forecasts)
    played, wished = (np.unique((1 - _MIX) * rows + _MIX * rule, axis=0) for rows in swaps)
    # Ties go to the highest index, so the forecasts' own actions come last.
    actions = np.vstack([wished, played])
    low, high = value_ranges(actions[:, 1:], actions[:, 0], space.kind)
    actions[:, 0] -= low.min()
    actions /= max(high.max() - low.min(), 1) + 2 * TIE_TOLERANCE
    if _MIX * margin < 2 * TIE_TOLERANCE:
        # Neighbours would tie. Copies that are higher by almost the tolerance leave room for one.
        raised = actions[-len(played) :].copy()
        raised[:, 0] += TIE_TOLERANCE - _ROUNDING
        actions = np.vstack([raised, actions])
    return Utility(actions[:, 1:], actions[:, 0], space.kind)


def _brier(forecasts: Floats) -> tuple[Floats, float]:
    """Brier's action for each forecast, and its least lead there over another's."""
    from scipy.spatial.distance import pdist  # slow to import

    dim = forecasts.shape[1]
    actions = np.column_stack([dim - np.vecdot(forecasts, forecasts), 2 * forecasts - 1]) / dim
    return actions, pdist(forecasts, "sqeuclidean").min(initial=1.0) / dim


def _stairs(forecasts: Floats, swaps: Swaps) -> tuple[Floats, float]:
    """An action for each forecast on a line, and its least lead there over another's.

    Neighbours that want different swaps have a bet between them. It is larger the closer they are,
    so its lead falls with their distance and not its square. The closest pairs go without, if their
    bets would leave too little for all the others.
    """
    line = forecasts[:, 0]
    sizes = np.diff(np.hstack(swaps), axis=0).any(1) / np.diff(line)
    order = sizes.argsort()
    sizes[order[sizes[order].cumsum() > _MIX / (4 * _ROUNDING)]] = 0.0
    total = sizes.sum() or 1.0
    # The intercept and the slope of each action: the bets below it are high, and the rest low.
    thresholds = (line[1:] + line[:-1]) / 2
    turns = np.column_stack([-thresholds, np.ones(len(thresholds))]) * (sizes / total)[:, None]
    actions = np.vstack([-turns[:, 0].sum() * np.array([1.0, -1.0]), turns]).cumsum(0)
    return np.pad(actions, [(0, 0), (0, forecasts.shape[1] - 1)]), 0.5 / total
