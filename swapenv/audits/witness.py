"""A utility whose best responder really suffers the worst agent's regret.

The optimum sits on ties, and several forecasts may share an action, whose swap would then serve
them all at once. Mixing in a little of a strictly proper scoring rule gives each forecast an action
that is strictly best there.
"""

import numpy as np

from swapenv.audits.worst_agent import Swaps
from swapenv.spaces import Space
from swapenv_agents.arrays import Floats
from swapenv_agents.responses import TIE_TOLERANCE
from swapenv_agents.utility import Utility, value_ranges

# The rule's share, which is also the most of the regret that it can cost.
_MIX = 5e-4
_ROUNDING = 1e-14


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
    """The same on a line, with a bet between neighbours that want different swaps.

    A bet is larger the closer they are, so its lead falls with their distance and not its square.
    The closest pairs go without, if their bets would leave too little for all the others.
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
