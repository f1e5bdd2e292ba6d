"""The min-max step on a few candidate points, as a linear programme.

For candidates g with pressures P(g), it finds the shares s that minimise

    max_y  sum_g s(g) <P(g), g - y>.

There is a row for each coordinate and one for sum s = 1, and their duals are the worst y and the
value. The revised simplex method solves it, and keeps its basis as candidates arrive.
"""

import math
from typing import NamedTuple

import numpy as np

from swapenv_agents.arrays import Floats, Ints, padded
from swapenv_agents.kernels import allocating_kernel, assign, dot, fill, kernel

# The least gain that is worth a pivot, and the least entry that is safe to pivot on.
_GAIN_TOLERANCE = 1e-13
_PIVOT_TOLERANCE = 1e-9
_PIVOTS_PER_ROW = 50
_NEGLIGIBLE_SHARE = 1e-14


class Programme(NamedTuple):
    """Minimise costs @ x, subject to x @ columns = (0, ..., 0, 1) and x >= 0.

    The first columns are `fixed`: a surplus for each coordinate, then what the outcome can take, in
    each coordinate of the box or once on the simplex. A candidate's column is (P / A, 1).

    Attributes:
        ticks: (capacity, d), the candidates.
        sizes: (capacity,), their A.
        shares: (capacity,), the best solution so far.
        worst: (d,), the outcome that is worst against the last solution.
        basis, inverse: the columns in the basis, and the inverse of their matrix.
    """

    is_simplex: bool
    fixed: int
    columns: Floats
    costs: Floats
    ticks: Ints
    sizes: Floats
    shares: Floats
    worst: Floats
    basis: Ints
    inverse: Floats

    @classmethod
    def empty(cls, dim: int, is_simplex: bool, capacity: int) -> "Programme":
        """A programme with room for so many candidates."""
        fixed = dim + 1 if is_simplex else 2 * dim
        programme = cls(
            is_simplex,
            fixed,
            columns=np.zeros((fixed + capacity, dim + 1)),
            costs=np.zeros(fixed + capacity),
            ticks=np.zeros((capacity, dim), np.int64),
            sizes=np.zeros(capacity),
            shares=np.zeros(capacity),
            worst=np.zeros(dim),
            basis=np.zeros(dim + 1, np.int64),
            inverse=np.zeros((dim + 1, dim + 1)),
        )
        _write_fixed(is_simplex, programme.columns, programme.costs)
        return programme

    def doubled(self) -> "Programme":
        """The same programme, with room for twice as many candidates."""
        capacity = 2 * len(self.sizes)
        return self._replace(
            columns=padded(self.columns, 0, self.fixed + capacity),
            costs=padded(self.costs, 0, self.fixed + capacity),
            ticks=padded(self.ticks, 0, capacity),
            sizes=padded(self.sizes, 0, capacity),
            shares=padded(self.shares, 0, capacity),
        )


@kernel
def _write_fixed(is_simplex: bool, columns: Floats, costs: Floats) -> None:
    dim = columns.shape[1] - 1
    for i in range(dim):
        taking = dim if is_simplex else dim + i
        columns[i, i] = -1.0
        columns[taking, i] = 1.0
        costs[taking] = 1.0


@kernel
def enlist(candidates: Ints, count: int, guesses: Ints) -> int:
    """Add the `guesses` that are not among the first `count` candidates. Return the new count."""
    for n in range(len(guesses)):
        is_new = True
        for earlier in range(count):
            differences = 0
            for i in range(guesses.shape[1]):
                differences += candidates[earlier, i] != guesses[n, i]
            is_new = is_new and differences > 0
        if is_new:
            for i in range(guesses.shape[1]):
                candidates[count, i] = guesses[n, i]
            count += 1
    return count


@kernel
def price(programme: Programme, n: int, cost: float, pressure: Floats, size: float) -> None:
    """Write the column of candidate n, whose loss is cost - <pressure, y>, with A = `size`."""
    # On the simplex a common shift changes nothing. This one keeps the outcome's takings positive.
    shift = 2.0 if programme.is_simplex else 0.0
    column = programme.fixed + n
    for i in range(len(pressure)):
        programme.columns[column, i] = pressure[i] / size - shift
    programme.columns[column, -1] = 1.0
    programme.costs[column] = cost / size - shift
    programme.sizes[n] = size


@allocating_kernel
def solve(programme: Programme, count: int, least: float) -> float:
    """Solve for the first `count` candidates, and `keep_if_better`.

    Args:
        least: the best value so far, from whose basis this goes on. With inf, it starts afresh.
    """
    used = programme.fixed + count
    solution = np.empty(used)
    duals = np.empty(len(programme.basis))
    for attempt in range(2):
        if attempt == 1:  # it has stalled, so start again from the newest candidate
            _start(programme, used - 1)
        elif least == math.inf:
            _start(programme, programme.fixed)
        if _optimise(programme, solution, duals):
            return keep_if_better(programme, solution[programme.fixed :], duals, least)
    return least


def solve_with_highs(programme: Programme, count: int, least: float) -> float:
    """`solve`, slowly, from the outcome's side: maximise the candidates' least loss."""
    from scipy.optimize import linprog  # slow to import, and rarely needed

    candidates = slice(programme.fixed, programme.fixed + count)
    columns = programme.columns[candidates]
    dim = len(programme.worst)
    # HiGHS takes no tolerance under 1e-10, so first try the problem scaled up.
    for scale in (1024.0, 1.0):
        result = linprog(
            c=np.append(np.zeros(dim), -1.0),
            A_ub=np.column_stack([scale * columns[:, :-1], columns[:, -1]]),
            b_ub=scale * programme.costs[candidates],
            A_eq=[[1.0] * dim + [0.0]] if programme.is_simplex else None,
            b_eq=[1.0] if programme.is_simplex else None,
            bounds=[(0.0, 1.0)] * dim + [(-np.inf, np.inf)],
            method="highs-ds",
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        if result.success and result.x is not None:
            return keep_if_better(programme, -result.ineqlin.marginals, result.x, least)
    return least


@kernel
def keep_if_better(programme: Programme, shares: Floats, duals: Floats, least: float) -> float:
    """Note the worst outcome, and keep the `shares` if their value is under `least`.

    Return the lower of the two. The value is worked out afresh, so that no solver is trusted.
    """
    _bring_into_space(duals, programme.is_simplex, programme.worst)
    total = 0.0
    value = 0.0
    for n in range(len(shares)):
        if shares[n] < _NEGLIGIBLE_SHARE:
            shares[n] = 0.0
        total += shares[n]
        value += shares[n] * programme.costs[programme.fixed + n]
    taken = -math.inf if programme.is_simplex else 0.0
    for i in range(len(programme.worst)):
        push = 0.0
        for n in range(len(shares)):
            push += shares[n] * programme.columns[programme.fixed + n, i]
        taken = max(taken, -push) if programme.is_simplex else taken + max(-push, 0.0)
    value = (value + taken) / total
    if value < least:
        fill(programme.shares, 0.0)
        assign(programme.shares[: len(shares)], shares)
        return value
    return least


@kernel
def _bring_into_space(duals: Floats, is_simplex: bool, point: Floats) -> None:
    """Undo the rounding that can carry a solver's answer outside the space."""
    total = 0.0
    for i in range(len(point)):
        point[i] = min(duals[i], 1.0) if duals[i] > 0.0 else 0.0
        total += point[i]
    if is_simplex:
        for i in range(len(point)):
            point[i] = point[i] / total if total > 0.0 else 1.0 / len(point)


@kernel
def write_support(programme: Programme, ticks: Ints, probs: Floats) -> int:
    """Write the p of the best solution: at most d + 1 points. Return their number.

    A point's share is in proportion to p(g) A(g).
    """
    count = 0
    total = 0.0
    for n in range(len(programme.shares)):
        if programme.shares[n] > 0.0:
            for i in range(ticks.shape[1]):
                ticks[count, i] = programme.ticks[n, i]
            probs[count] = programme.shares[n] / programme.sizes[n]
            total += probs[count]
            count += 1
    for n in range(count):
        probs[n] /= total
    return count


@kernel
def _pivot(row: int, direction: Floats, inverse: Floats) -> None:
    """Update the basis's inverse for a column that enters at `row`."""
    rows = len(inverse)
    for j in range(rows):
        inverse[row, j] /= direction[row]
    for i in range(rows):
        if i != row and direction[i] != 0.0:
            for j in range(rows):
                inverse[i, j] -= direction[i] * inverse[row, j]


@allocating_kernel
def _start(programme: Programme, first: int) -> None:
    """Build the basis that puts everything on the column `first`."""
    columns = programme.columns
    basis = programme.basis
    inverse = programme.inverse
    dim = len(basis) - 1
    fill(inverse, 0.0)
    basis[dim] = first
    inverse[dim, dim] = 1.0
    lowest = 0
    for i in range(dim):
        is_taken = columns[first, i] < 0.0 and not programme.is_simplex
        sign = 1.0 if is_taken else -1.0
        basis[i] = dim + i if is_taken else i
        inverse[i, i] = sign
        inverse[i, dim] = -sign * columns[first, i]
        if columns[first, i] < columns[first, lowest]:
            lowest = i
    if programme.is_simplex:
        direction = np.empty(dim + 1)
        fill(direction, -1.0)
        direction[dim] = 0.0
        basis[lowest] = dim
        _pivot(lowest, direction, inverse)


@allocating_kernel
def _optimise(programme: Programme, solution: Floats, duals: Floats) -> bool:
    """Pivot to the optimum, and return whether it was reached. The inverse's last column is x."""
    columns = programme.columns
    costs = programme.costs
    basis = programme.basis
    inverse = programme.inverse
    rows = len(basis)
    direction = np.empty(rows)
    fill(solution, 0.0)
    for _ in range(_PIVOTS_PER_ROW * rows):
        fill(duals, 0.0)
        for i in range(rows):
            solution[basis[i]] = 1.0  # a mark, as rounding could let a basic column enter again
            for j in range(rows):
                duals[j] += costs[basis[i]] * inverse[i, j]

        entering = -1
        best_gain = _GAIN_TOLERANCE
        for n in range(len(solution)):
            if solution[n] == 0.0:
                gain = dot(duals, columns[n]) - costs[n]
                if gain > best_gain:
                    entering = n
                    best_gain = gain
        if entering < 0:
            for i in range(rows):
                solution[basis[i]] = max(inverse[i, -1], 0.0)
            return True

        # Among rows that block at once, the largest entry makes the most accurate pivot.
        leaving = -1
        least_ratio = math.inf
        for i in range(rows):
            direction[i] = dot(inverse[i], columns[entering])
            if direction[i] > _PIVOT_TOLERANCE:
                ratio = max(inverse[i, -1], 0.0) / direction[i]
                is_tied = ratio == least_ratio and direction[i] > direction[leaving]
                if ratio < least_ratio or is_tied:
                    leaving = i
                    least_ratio = ratio
        if leaving < 0:
            return False
        solution[basis[leaving]] = 0.0
        basis[leaving] = entering
        _pivot(leaving, direction, inverse)
    return False
