"""The adversary's action, and the mean outcome that it stands for."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from swapenv.kernels import kernel
from swapenv.spaces import Space
from swapenv_agents import checks
from swapenv_agents.arrays import Floats


def action_space(space: Space) -> spaces.Space[Any]:
    return spaces.Box(-1.0, 1.0, (space.dim,), np.float32)


def mean_outcome(action: object, space: Space) -> Floats:
    """(action + 1) / 2 as a batch of one, (1, d): clipped, and normalised on the simplex."""
    # A policy's array skips the general checks, which cost more than the rest of a step.
    if type(action) is np.ndarray and action.shape == (space.dim,) and action.dtype.kind == "f":
        means = action[None].astype(np.float64)
        if _decode(means, space.is_simplex):
            return means
    values = checks.finite_array(action, "The adversary's action")
    if values.shape != (space.dim,):
        raise ValueError(
            f"The adversary's action must have shape ({space.dim},), not {values.shape}. "
            "Pass an array with one number from -1 to 1 for each coordinate of the outcome."
        )
    return mean_outcome(values, space)


@kernel
def _decode(actions: Floats, simplex: bool) -> bool:
    """Turn actions (lanes, d) into means, in place. Return whether all were finite."""
    lanes, dim = actions.shape
    for lane in range(lanes):
        total = 0.0
        for i in range(dim):
            if not math.isfinite(actions[lane, i]):
                return False
            actions[lane, i] = (min(max(actions[lane, i], -1.0), 1.0) + 1.0) / 2.0
            total += actions[lane, i]
        if simplex:
            for i in range(dim):
                actions[lane, i] = actions[lane, i] / total if total > 0.0 else 1.0 / dim
    return True
