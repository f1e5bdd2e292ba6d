"""The equation p = Proj(h + rate F(p)) that a round's forecast p solves, given its hint h.

Each type i of agent has a share m_i, a logistic response q_i, and for each action a the bias
B_ia = sum_t q_ia(p_t) (y_t - p_t). The force F(p) = sum_i m_i sum_a q_ia(p) B_ia moves the
forecast the way in which it has erred before, when it made the agents act as p would.
"""

import math
from typing import NamedTuple

from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import assign, dot, fill, kernel
from swapenv_agents.responses import respond


class Types(NamedTuple):
    """The agents who are served, with their actions numbered in one row.

    Attributes:
        starts: (types + 1,). Type i owns the actions from starts[i] up to starts[i + 1].
        etas: (types,).
        intercepts, slopes: (actions,) and (actions, d), the utilities.
        pulls: (types, d), the weight of a type's biases in rate F. It is 0 where the type does not
            read the coordinate l, and otherwise rate m_i / D_l.
        weights: (d,), D_l: the total share of the types that read l.
    """

    starts: Ints
    etas: Floats
    intercepts: Floats
    slopes: Floats
    pulls: Floats
    weights: Floats


class Equation(NamedTuple):
    """One environment's equation. `residual_at` leaves its work in the last three arrays.

    Attributes:
        biases: (actions, d).
        play: (actions,), each action's probability at the point.
        target: (d,), h + rate F, and
        nearest: (d,), its projection.
    """

    types: Types
    is_simplex: bool
    biases: Floats
    hint: Floats
    play: Floats
    target: Floats
    nearest: Floats


@kernel
def project(point: Floats, is_simplex: bool) -> None:
    """Move `point` to the nearest point of the space."""
    shift = -math.inf if is_simplex else 0.0
    kept = len(point) + 1
    while is_simplex:  # Michelot's method: drop what would fall below 0, until nothing does
        total = 0.0
        count = 0
        for value in point:
            if value > shift:
                total = total + value
                count = count + 1
        if count >= kept:
            break
        shift = (total - 1.0) / count
        kept = count
    for i in range(len(point)):
        point[i] = min(max(point[i] - shift, 0.0), 1.0)


@kernel
def respond_at(types: Types, point: Floats, sharpest: float, play: Floats) -> None:
    """Fill `play` with the types' responses, with no eta above `sharpest`."""
    for a in range(len(play)):
        play[a] = types.intercepts[a] + dot(types.slopes[a], point)
    for n in range(len(types.etas)):
        respond(play, types.starts[n], types.starts[n + 1], min(types.etas[n], sharpest))


@kernel
def _add_pull(total: Floats, amount: float, pull: Floats, bias: Floats) -> None:
    for i in range(len(total)):
        total[i] += amount * pull[i] * bias[i]


@kernel
def residual_at(equation: Equation, point: Floats, sharpest: float) -> float:
    """The squared distance from `point` to Proj(h + rate F(point))."""
    types, is_simplex, biases, hint, play, target, nearest = equation
    respond_at(types, point, sharpest, play)
    assign(target, hint)
    for n in range(len(types.etas)):
        for a in range(types.starts[n], types.starts[n + 1]):
            _add_pull(target, play[a], types.pulls[n], biases[a])
    assign(nearest, target)
    project(nearest, is_simplex)
    total = 0.0
    for i in range(len(point)):
        total += (point[i] - nearest[i]) ** 2
    return total


@kernel
def gap_at(equation: Equation, point: Floats) -> float:
    """max_y <h + rate F - p, y - p>, weighted by D, after `residual_at` the same point p."""
    gap = 0.0
    largest = -math.inf
    for i in range(len(point)):
        push = equation.types.weights[i] * (equation.target[i] - point[i])
        gap += (0.0 if equation.is_simplex else max(push, 0.0)) - push * point[i]
        largest = max(largest, push)
    return max(gap + largest if equation.is_simplex else gap, 0.0)


@kernel
def slope_along(equation: Equation, sharpest: float, direction: Floats, change: Floats) -> None:
    """How p - Proj(h + rate F(p)) changes along `direction`, after `residual_at` p."""
    types, is_simplex, biases, _, play, _, nearest = equation
    fill(change, 0.0)
    for n in range(len(types.etas)):
        actions = range(types.starts[n], types.starts[n + 1])
        mean = 0.0
        for a in actions:
            mean += play[a] * dot(types.slopes[a], direction)
        for a in actions:
            growth = min(types.etas[n], sharpest) * (dot(types.slopes[a], direction) - mean)
            _add_pull(change, play[a] * growth, types.pulls[n], biases[a])
    # The projection holds still the coordinates that are at an edge, and on the simplex, the sum.
    total = 0.0
    free = 0
    for i in range(len(change)):
        if is_simplex and nearest[i] > 0.0:
            total = total + change[i]
            free = free + 1
    for i in range(len(change)):
        is_free = nearest[i] > 0.0 and (is_simplex or nearest[i] < 1.0)
        change[i] = direction[i] - (change[i] - total / max(free, 1) if is_free else 0.0)
