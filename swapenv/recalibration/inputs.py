"""Checks on what a recalibrator is given in one round."""

import reprlib
from typing import Any, TypeAlias

import numpy as np

from swapenv.core.spaces import Space
from swapenv_agents import checks
from swapenv_agents.arrays import Floats

Key: TypeAlias = str | int | tuple[Any, ...]


def checked_key(key: object) -> Key:
    """A pending forecast's key, which must be one that a file gives back unchanged."""
    if isinstance(key, str):
        return str(key)
    if isinstance(key, int | np.integer) and not isinstance(key, bool):
        return int(key)
    if isinstance(key, tuple):
        return tuple(map(checked_key, key))
    raise ValueError(
        f"A key must be a string, a whole number or a tuple of those, not {reprlib.repr(key)}. "
        "Pass str(key)."
    )


def checked_models(forecast: Any, models: int, space: Space) -> Floats:
    """One round's forecasts, as (models, d)."""
    if isinstance(forecast, float) and 0 <= forecast <= 1 and models == space.dim == 1:
        return np.array([[forecast]])
    if forecast is None and models:
        raise ValueError("predict needs the model's forecast. With no model, pass models=0.")
    chances = checks.unit_array(np.zeros(0) if forecast is None else forecast, "The forecast")
    wanted = (models, space.dim) if space.is_simplex else (models,)
    if chances.shape not in (wanted, wanted[models == 1 :]) and chances.size + models:
        each = (
            f"the chances of {space.dim} classes" if space.is_simplex else "the chance of class 1"
        )
        takes = f"{each} from {'one model' if models == 1 else f'each of {models} models'}"
        raise ValueError(
            f"predict takes {takes if models else 'no forecast'}, not an array of the shape "
            f"{chances.shape}. Check the recalibrator's classes and models."
        )
    chances = chances.reshape(models, space.dim)
    return as_shares(chances, "The forecast") if space.is_simplex else chances


def checked_outcome(outcome: Any, space: Space) -> Floats:
    """An outcome as (d,). It may be a fraction, or with more classes, a share for each."""
    if not space.is_simplex and isinstance(outcome, float | int | np.integer) and 0 <= outcome <= 1:
        return np.array([float(outcome)])
    if outcome is None or (isinstance(outcome, float | np.floating) and np.isnan(outcome)):
        raise ValueError(
            f"The outcome must be a finite number, not {outcome}. If it is not known, leave the "
            "forecast pending, or drop it."
        )
    if not space.is_simplex:
        values = checks.unit_array(outcome, "The outcome")
        if values.size != 1:
            raise ValueError(f"The outcome must be one number, such as 0 or 1, not {values.size}.")
        return values.reshape(1)
    values = checks.finite_array(outcome, "The outcome")
    if values.shape == (space.dim,):
        return as_shares(checks.unit_array(values, "The outcome"), "The outcome")
    if values.ndim or values not in range(space.dim):
        raise ValueError(
            f"The outcome must be a class's number, from 0 to {space.dim - 1}, or a share for each "
            f"class, not {reprlib.repr(outcome)}."
        )
    return np.eye(1, space.dim, int(values)).ravel()


def as_shares(chances: Floats, what: str) -> Floats:
    """Scaled to sum to 1 along the last axis."""
    sums = chances.sum(-1, keepdims=True)
    wrong = sums[np.abs(sums - 1) > checks.SHARES_TOLERANCE]
    if wrong.size:
        raise ValueError(
            f"{what} must sum to 1 over the classes, not {wrong[0]:.6g}. Normalise it."
        )
    shares: Floats = chances / sums
    return shares
