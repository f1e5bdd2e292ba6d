"""Solving a round's `Equation`.

Finding such fixed points is PPAD-hard, so the work is capped. Whatever comes out is safe to
publish, since the bound is charged with its gap.
"""

import math

import numpy as np

from swapenv.forecasters.fixed_point.equation import (
    Equation,
    gap_at,
    project,
    residual_at,
    slope_along,
)
from swapenv_agents.arrays import Floats
from swapenv_agents.kernels import allocating_kernel, assign, dot, fill, kernel

_SOLVED = 1e-20  # a squared residual
NEWTON_STEPS = 24  # the most from one start
_HALVINGS = 12  # of a step that does not lower the residual
_MOST_DIRECTIONS = 64
_LEFT_BY_A_STEP = 1e-6  # the share of the squared residual that a linear solve may leave
_FIRST_ETA = 0.5
_ETA_GROWTH = 1.5
_MOST_STAGES = 32


@allocating_kernel
def solve(equation: Equation, effort: int, point: Floats) -> float:
    """Move `point` to a fixed point, or as near as `effort` Newton steps get. Return its gap."""
    is_solved = _newton(equation, effort, point, math.inf)
    gap = gap_at(equation, point)
    if is_solved or effort == 0:
        return gap
    second = np.empty(len(point))
    if len(point) - equation.is_simplex == 1:
        _bisect(equation, second)
    else:
        _sharpen(equation, effort, second)
    second_gap = gap_at(equation, second)
    if second_gap < gap:
        assign(point, second)
    return min(gap, second_gap)


@kernel
def _bisect(equation: Equation, point: Floats) -> None:
    """Solve the equation on a line by bisection.

    On a line the projection lies above 0 and below 1, so it crosses the point between them.
    """
    low = 0.0
    high = 1.0
    for _ in range(53):
        point[-1] = 1.0 - (low + high) / 2  # on the box, the next line replaces this
        point[0] = (low + high) / 2
        residual_at(equation, point, math.inf)
        if equation.nearest[0] > point[0]:
            low = point[0]
        else:
            high = point[0]


@kernel
def _sharpen(equation: Equation, effort: int, point: Floats) -> None:
    """Follow the solution for agents who barely respond, as they respond ever more sharply."""
    largest = 0.0
    for eta in equation.types.etas:
        largest = max(largest, eta)
    assign(point, equation.hint)
    sharpest = _FIRST_ETA
    for _ in range(_MOST_STAGES):
        if sharpest < largest:
            _newton(equation, effort, point, sharpest)
            sharpest *= _ETA_GROWTH
    _newton(equation, effort, point, math.inf)


@allocating_kernel
def _newton(equation: Equation, effort: int, point: Floats, sharpest: float) -> bool:
    """Damped Newton from `point`. Its last `residual_at` is of the point where it ends."""
    step = np.empty(len(point))
    trial = np.empty(len(point))
    residual = residual_at(equation, point, sharpest)
    for _ in range(effort):
        if residual <= _SOLVED:
            break
        _find_step(equation, point, sharpest, step)
        length = 1.0
        for _ in range(_HALVINGS):
            for i in range(len(point)):
                trial[i] = point[i] + length * step[i]
            project(trial, equation.is_simplex)
            lower = residual_at(equation, trial, sharpest)
            if lower < (1.0 - length / 8) * residual:
                break
            length /= 2
        else:
            residual_at(equation, point, sharpest)
            return False
        assign(point, trial)
        residual = lower
    return residual <= _SOLVED


@allocating_kernel
def _find_step(equation: Equation, point: Floats, sharpest: float, step: Floats) -> None:
    """Newton's step, by conjugate residuals, which need no d by d matrix."""
    # A Krylov space, and the orthonormal slopes along it.
    directions = np.empty((min(len(point), _MOST_DIRECTIONS), len(point)))
    images = np.empty(directions.shape)
    remainder = np.empty(len(point))
    fill(step, 0.0)
    for i in range(len(point)):
        remainder[i] = equation.nearest[i] - point[i]
    left = dot(remainder, remainder)
    enough = _LEFT_BY_A_STEP * left
    has_stalled = False
    for n in range(len(directions)):
        direction = directions[n]
        image = images[n]
        # A remainder that has barely changed would give the last direction again.
        assign(direction, images[n - 1] if has_stalled else remainder)
        slope_along(equation, sharpest, direction, image)
        for earlier in range(n):
            overlap = dot(image, images[earlier])
            _add(image, -overlap, images[earlier])
            _add(direction, -overlap, directions[earlier])
        size = math.sqrt(dot(image, image))
        if not size > 1e-9 * math.sqrt(dot(direction, direction)):
            return
        for i in range(len(point)):
            image[i] /= size
            direction[i] /= size
        amount = dot(remainder, image)
        _add(step, amount, direction)
        _add(remainder, -amount, image)
        has_stalled = amount**2 < 0.1 * left
        left = dot(remainder, remainder)
        if left <= enough:
            return


@kernel
def _add(vector: Floats, amount: float, other: Floats) -> None:
    for i in range(len(vector)):
        vector[i] += amount * other[i]
