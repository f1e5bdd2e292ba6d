"""The option `model`: a forecaster of the user's, on which one of ours builds."""

import reprlib
from typing import Annotated

from swapenv.core.spaces import Space
from swapenv.forecasters.base import GridForecaster
from swapenv.forecasters.custom import CustomForecasters, Factory, import_named
from swapenv.forecasters.declaration import Option
from swapenv.forecasters.learned import LEARNED, from_policy, is_policy, shipped

_HELP = "For anchored, guarded and fixed_point: the forecaster to build on, or a policy's file."
Model = Annotated[str | Factory | None, Option(_HELP, "MODULE:NAME", is_code=True)]


def build_model(
    model: object,
    space: Space,
    horizon: int,
    num_envs: int,
    groups: int,
    resolution: int | None = None,
) -> GridForecaster:
    if is_policy(model):
        return from_policy(model, space, horizon, num_envs, resolution=resolution)
    if isinstance(model, str) and ":" not in model:
        if model == "learned" and LEARNED.fits(space):
            return shipped(space, horizon, num_envs, resolution=resolution)
        raise ValueError(
            "model must be a forecaster's factory, a 'module:name', a policy's file or, on a line, "
            f"'learned', not {model!r}."
        )
    factory = import_named(model, "model") if isinstance(model, str) else model
    if not callable(factory):
        raise ValueError(
            f"model must be a forecaster's factory, not {reprlib.repr(factory)}. Pass a class or a "
            "function, such as lambda: Mine(fitted), that builds an object with the methods "
            "forecast() and update(outcome)."
        )
    return CustomForecasters(factory, space, horizon, num_envs, {"resolution": resolution}, groups)
