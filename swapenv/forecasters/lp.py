"""The min-max step on a few candidate points, as a linear programme.

For candidates g with pressures P(g), it finds the shares s that minimise

    max_y  sum_g s(g) <P(g), g - y>.

There is a row for each coordinate and one for sum s = 1, and their duals are the worst y and the
value. The revised simplex method solves it, and keeps its basis as candidates arrive.
"""

import numpy as np

from swapenv.core.spaces import Space
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import Stateful, dot, fill, kernel

# The least gain that is worth a pivot, and the least entry that is safe to pivot on.
_GAIN_TOLERANCE = 1e-13
_PIVOT_TOLERANCE = 1e-9
_PIVOTS_PER_ROW = 50
_NEGLIGIBLE_SHARE = 1e-14
# Dividing by less could overflow. Weights add up to about 1.
_NEGLIGIBLE_WEIGHT = 1e-290


def fixed_columns(space: Space, room: int) -> tuple[Floats, Floats]:
    """A `Programme`'s columns and costs, with `room` for so many candidates."""
    dim = space.dim
    takings = np.ones((1, dim)) if space.is_simplex else np.eye(dim)
    columns = np.pad(np.vstack([-np.eye(dim), takings]), [(0, room), (0, 1)])
    costs = np.zeros(len(columns))
    costs[dim : dim + len(takings)] = 1.0
    return columns, costs


class Programme(Stateful):
    """min costs @ x, subject to x @ columns = (0, ..., 0, 1) and x >= 0.

    The first columns are fixed: a surplus for each coordinate, then what the outcome can take, in
    each coordinate of the box or once on the simplex. A candidate's column is (P, 1).
    """

    def __init__(self, space: Space) -> None:
        dim, self._is_simplex = space.dim, space.is_simplex
        self._columns, self._costs = fixed_columns(space, room=dim + 2)
        self._fixed = len(self._costs) - (dim + 2)
        self._basis = np.empty(dim + 1, np.int64)
        self._inverse = np.empty((dim + 1, dim + 1))
        self._scratch = np.empty((2, dim + 1))
        self.clear()

    def clear(self) -> None:
        """Drop all candidates."""
        self._count, self._is_warm = self._fixed, False

    def add(self, ticks: Ints, resolution: int, pressures: Floats) -> int:
        """Add grid points (m, d), given their P and A (m, d + 1). A column holds P / A.

        Return the place of the first whose A is negligible, or -1.
        """
        first = self._make_room(len(ticks))
        room = self._is_simplex, first, self._columns, self._costs
        return write_points(ticks, resolution, pressures, *room)

    def add_affine(self, constant: float, slopes: Floats) -> None:
        """Add a candidate that scores constant + <slopes, y>, with `slopes` in [-1, 1]^d."""
        index = self._make_room(1)
        write(constant, -slopes, self._is_simplex, index, self._columns, self._costs)

    def solve(self) -> tuple[Floats, Floats] | None:
        """The best shares and the worst outcome, or None if the method has stalled.

        The next call overwrites that outcome.
        """
        solution, first = np.zeros(self._count), -1 if self._is_warm else self._fixed
        room = self._basis, self._inverse, self._scratch
        self._is_warm = solve(self._columns, self._costs, first, self._is_simplex, *room, solution)
        return (solution[self._fixed :], self._scratch[0, :-1]) if self._is_warm else None

    def solve_with_highs(self) -> tuple[Floats, Floats] | None:
        """The same, slowly, from the outcome's side: maximise the candidates' least score."""
        from scipy.optimize import linprog  # slow to import, and rarely needed

        columns, costs = self._candidates()
        dim = columns.shape[1] - 1
        # HiGHS takes no tolerance under 1e-10, so first try the problem scaled up.
        for scale in (1024.0, 1.0):
            result = linprog(
                c=np.append(np.zeros(dim), -1.0),
                A_ub=np.column_stack([scale * columns[:, :-1], columns[:, -1]]),
                b_ub=scale * costs,
                A_eq=[[1.0] * dim + [0.0]] if self._is_simplex else None,
                b_eq=[1.0] if self._is_simplex else None,
                bounds=[(0.0, 1.0)] * dim + [(-np.inf, np.inf)],
                method="highs-ds",
                options={
                    "primal_feasibility_tolerance": 1e-10,
                    "dual_feasibility_tolerance": 1e-10,
                },
            )
            if result.success and result.x is not None:
                return (-result.ineqlin.marginals).clip(min=0), result.x[:-1]
        return None

    def value(self, shares: Floats) -> float:
        """Set negligible `shares` to 0, and work out the objective, trusting neither solver."""
        return pruned_value(shares, self._columns, self._costs, self._fixed, self._is_simplex)

    def _make_room(self, count: int) -> int:
        """For so many more columns. Return the first one's place."""
        self._count += count
        while self._count > len(self._costs):
            self._columns = np.vstack([self._columns, self._columns])
            self._costs = np.tile(self._costs, 2)
        return self._count - count

    def _candidates(self) -> tuple[Floats, Floats]:
        return self._columns[self._fixed : self._count], self._costs[self._fixed : self._count]


@kernel
def pruned_value(
    shares: Floats, columns: Floats, costs: Floats, first: int, is_simplex: bool
) -> float:
    """As `Programme.value`, for the candidates from the column `first` on."""
    for n in range(len(shares)):
        if shares[n] < _NEGLIGIBLE_SHARE:
            shares[n] = 0.0
    taken = -np.inf if is_simplex else 0.0
    for i in range(columns.shape[1] - 1):
        push = 0.0
        for n in range(len(shares)):
            push += shares[n] * columns[first + n, i]
        taken = max(taken, -push) if is_simplex else taken + max(-push, 0.0)
    total = 0.0
    for n in range(len(shares)):
        taken += shares[n] * costs[first + n]
        total += shares[n]
    return taken / total


@kernel
def write(
    cost: float, pressure: Floats, is_simplex: bool, index: int, columns: Floats, costs: Floats
) -> None:
    """The column of a candidate that scores cost - <pressure, y>."""
    # On the simplex a common shift changes nothing. This one keeps the outcome's takings positive.
    shift = 2.0 if is_simplex else 0.0
    costs[index], columns[index, -1] = cost - shift, 1.0
    for i in range(len(pressure)):
        columns[index, i] = pressure[i] - shift


@kernel
def write_points(
    ticks: Ints,
    resolution: int,
    pressures: Floats,
    is_simplex: bool,
    first: int,
    columns: Floats,
    costs: Floats,
) -> int:
    for n in range(len(ticks)):
        if pressures[n, -1] < _NEGLIGIBLE_WEIGHT:
            return n
        pressure = columns[first + n, :-1]
        for i in range(len(pressure)):
            pressure[i] = pressures[n, i] / pressures[n, -1]
        write(0.0, pressure, is_simplex, first + n, columns, costs)
        for i in range(len(pressure)):
            costs[first + n] += pressures[n, i] / pressures[n, -1] * (ticks[n, i] / resolution)
    return -1


@kernel
def solve(
    columns: Floats,
    costs: Floats,
    first: int,
    is_simplex: bool,
    basis: Ints,
    inverse: Floats,
    scratch: Floats,
    solution: Floats,
) -> bool:
    """Start from the candidate `first`, or if that is -1, from the last basis."""
    if first >= 0:
        start(columns, first, is_simplex, basis, inverse, scratch[1])
    used = costs[: len(solution)]
    return optimise(columns, used, basis, inverse, scratch[0], scratch[1], solution)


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


@kernel
def start(
    columns: Floats, first: int, is_simplex: bool, basis: Ints, inverse: Floats, direction: Floats
) -> None:
    """Build the basis that puts everything on the candidate `first`."""
    dim = len(basis) - 1
    fill(inverse, 0.0)
    basis[dim], inverse[dim, dim] = first, 1.0
    lowest = 0
    for i in range(dim):
        is_taken = columns[first, i] < 0.0 and not is_simplex
        sign = 1.0 if is_taken else -1.0
        basis[i] = dim + i if is_taken else i
        inverse[i, i], inverse[i, dim] = sign, -sign * columns[first, i]
        if columns[first, i] < columns[first, lowest]:
            lowest = i
    if is_simplex:
        fill(direction, -1.0)
        direction[dim], basis[lowest] = 0.0, dim
        _pivot(lowest, direction, inverse)


@kernel
def optimise(
    columns: Floats,
    costs: Floats,
    basis: Ints,
    inverse: Floats,
    duals: Floats,
    direction: Floats,
    solution: Floats,
) -> bool:
    """Pivot to the optimum, and return whether it was reached. The inverse's last column is x."""
    rows = len(basis)
    for _ in range(_PIVOTS_PER_ROW * rows):
        fill(duals, 0.0)
        for i in range(rows):
            solution[basis[i]] = 1.0  # a mark, as rounding could let a basic column enter again
            for j in range(rows):
                duals[j] += costs[basis[i]] * inverse[i, j]

        entering, best_gain = -1, _GAIN_TOLERANCE
        for n in range(len(costs)):
            if solution[n] == 0.0:
                gain = dot(duals, columns[n]) - costs[n]
                if gain > best_gain:
                    entering, best_gain = n, gain
        if entering < 0:
            for i in range(rows):
                solution[basis[i]] = max(inverse[i, -1], 0.0)
            return True

        # Among rows that block at once, the largest entry makes the most accurate pivot.
        leaving, least, largest = -1, np.inf, 0.0
        for i in range(rows):
            direction[i] = entry = dot(inverse[i], columns[entering])
            if entry > _PIVOT_TOLERANCE:
                ratio = max(inverse[i, -1], 0.0) / entry
                if ratio < least or (ratio == least and entry > largest):
                    leaving, least, largest = i, ratio, entry
        if leaving < 0:
            return False
        solution[basis[leaving]], basis[leaving] = 0.0, entering
        _pivot(leaving, direction, inverse)
    return False
