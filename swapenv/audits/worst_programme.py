"""The linear programme of `worst_agent`, above a line.

There is a function for each *anchor*: each forecast, and each distinct mean outcome. Of the
constraints that a forecast's own function is best there, few bind. So the programme starts with
those between neighbours, and gains the most violated ones until none is left.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from swapenv.core.spaces import Space
from swapenv_agents.arrays import Floats, Ints

_FIRST_CUTS = 14
_LATER_CUTS = 10
# Both are the least that HiGHS allows. Its vertices are exact up to rounding all the same.
_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_VIOLATION = 1e-12
# Many solutions are optimal, and the search would wander among them. This much of a preference for
# functions that stand out at their own anchors costs at most 4 times as much of the regret.
_TIE_BREAK = 1e-8


class _Functions:
    """Affine functions with values in [0, 1], as rows of variables that are at least 0.

    On the simplex those are the values at the vertices. On the box they are the value at the
    anchor, and the slopes' positive and negative parts, which keeps the constraints sparse.
    """

    def __init__(self, space: Space, anchors: Floats) -> None:
        self._is_simplex = space.is_simplex
        self._anchors = anchors
        self._width = space.dim if space.is_simplex else 1 + 2 * space.dim

    def at(self, functions: Ints, points: Floats) -> sparse.csr_array:
        """A row for the value of each of these functions, at its point."""
        if self._is_simplex:
            return self._rows(functions, points)
        steps = points - self._anchors[functions]
        return self._rows(functions, np.column_stack([np.ones(len(steps)), steps, -steps]))

    def ranges(self) -> tuple[sparse.csr_array, Floats]:
        """A and b, such that A x <= b and 0 <= x <= 1 hold the values in [0, 1]."""
        anchors = self._anchors[:0] if self._is_simplex else self._anchors
        every = np.arange(len(anchors))
        ones = np.ones((len(anchors), 1))
        highest = np.hstack([ones, 1 - anchors, anchors])
        lowest = np.hstack([-ones, anchors, 1 - anchors])
        rows = self._rows(np.tile(every, 2), np.vstack([highest, lowest]))
        return rows, np.repeat([1.0, 0.0], len(anchors))

    def coefficients(self, variables: Floats) -> Floats:
        """Each function's intercept and slopes."""
        rows = variables.reshape(-1, self._width)
        if self._is_simplex:
            return np.insert(rows, 0, 0.0, axis=1)
        slopes = np.subtract(*np.hsplit(rows[:, 1:], 2))
        return np.column_stack([rows[:, 0] - np.vecdot(slopes, self._anchors), slopes])

    def _rows(self, functions: Ints, entries: Floats) -> sparse.csr_array:
        rows = np.arange(len(functions)).repeat(self._width)
        columns = functions[:, None] * self._width + np.arange(self._width)
        shape = len(functions), len(self._anchors) * self._width
        return sparse.csr_array((entries.ravel(), (rows, columns.ravel())), shape=shape)


def solve(space: Space, forecasts: Floats, shares: Floats, means: Floats) -> tuple[Floats, Floats]:
    """For each forecast, the function that is played there and the one that is wished."""
    targets, target_of = np.unique(means, axis=0, return_inverse=True)
    anchors = np.vstack([forecasts, targets])
    played = np.arange(len(forecasts))
    wished = len(forecasts) + target_of.ravel()
    functions = _Functions(space, anchors)
    costs = shares / shares.mean() @ (functions.at(played, means) - functions.at(wished, means))
    every = np.arange(len(anchors))
    centre = np.broadcast_to(forecasts.mean(0), anchors.shape)
    leads = functions.at(every, anchors) - functions.at(every, centre)
    costs -= _TIE_BREAK * leads.sum(0)
    ranges, limits = functions.ranges()

    included = np.eye(len(forecasts), len(anchors), dtype=bool)
    included |= _largest(-cdist(forecasts, anchors), _FIRST_CUTS)
    while True:
        own, rivals = included.nonzero()
        cuts = functions.at(rivals, forecasts[own]) - functions.at(own, forecasts[own])
        programme = costs, sparse.vstack([ranges, cuts]), np.pad(limits, (0, len(own)))
        coefficients = functions.coefficients(_optimum(*programme))
        values = coefficients[:, 0] + forecasts @ coefficients[:, 1:].T
        excess = np.where(included, 0.0, values - values.diagonal()[:, None])
        if excess.max() <= _VIOLATION:
            return coefficients[played], coefficients[wished]
        included |= _largest(excess, _LATER_CUTS) & (excess > _VIOLATION)


def _optimum(costs: Floats, rows: Any, limits: Floats) -> Floats:
    # The interior-point method is several times faster here, but can give up on close forecasts.
    tries: list[Any] = [("highs-ipm", _TOLERANCES), ("highs-ds", _TOLERANCES), ("highs", {})]
    for method, options in tries:
        result = linprog(costs, rows, limits, bounds=(0, 1), method=method, options=options)
        if result.success:
            return np.asarray(result.x)
    raise RuntimeError(f"The programme for the worst agent was not solved: {result.message}")


def _largest(scores: Floats, count: int) -> NDArray[np.bool_]:
    """The entries that are among the `count` largest of their row, or of their column."""
    by_column, by_row = ((-scores).argsort(axis, kind="stable").argsort(axis) for axis in (0, 1))
    return np.minimum(by_column, by_row) < count
