"""The adversary's action, and the mean outcome that it stands for."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from swapenv.spaces import Space
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import kernel

WHAT = "The adversary's action"


def action_space(space: Space) -> spaces.Space[Any]:
    return spaces.Box(-1.0, 1.0, (space.dim,), np.float32)


def action_array(action: object, shape: tuple[int, ...], what: str = WHAT) -> Floats:
    """A float64 copy of one action (d,) or a batch (lanes, d). It may still hold NaN or inf."""
    # A policy's array skips the general checks, which cost more than the rest of a step.
    if type(action) is np.ndarray and action.shape == shape and action.dtype.kind == "f":
        return action.astype(np.float64, order="C")
    values = checks.finite_array(action, what)
    if values.shape != shape:
        rows = ", in a row for each environment" if len(shape) > 1 else ""
        raise ValueError(
            f"{what} must have shape {shape}, not {values.shape}. "
            f"Pass an array with one number from -1 to 1 for each coordinate of the outcome{rows}."
        )
    return values


@kernel
def decode(lanes: Ints, actions: Floats, simplex: bool) -> bool:
    """Turn actions into means (action + 1) / 2, in place: clipped, and normalised on the simplex.

    If one is not finite, change nothing and return False.
    """
    dim = actions.shape[1]
    for lane in lanes:
        for i in range(dim):
            if not math.isfinite(actions[lane, i]):
                return False
    for lane in lanes:
        total = 0.0
        for i in range(dim):
            actions[lane, i] = (min(max(actions[lane, i], -1.0), 1.0) + 1.0) / 2.0
            total += actions[lane, i]
        if simplex:
            for i in range(dim):
                actions[lane, i] = actions[lane, i] / total if total > 0.0 else 1.0 / dim
    return True
