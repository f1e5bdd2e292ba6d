"""Forecasters by name."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from swapenv.forecasters.base import BatchForecaster
from swapenv.forecasters.custom import CustomForecasters, Factory, import_factory
from swapenv.forecasters.intervals import IntervalForecaster
from swapenv.forecasters.running_mean import RunningMean
from swapenv.forecasters.single import Forecaster
from swapenv.spaces import MAX_HORIZON, Space
from swapenv_agents import checks

# Each takes (space, horizon, lanes). Its keyword-only arguments are its options.
FORECASTERS: dict[str, Callable[..., BatchForecaster]] = {
    "intervals": IntervalForecaster,
    "running_mean": RunningMean,
}


def make_forecaster(
    name: str | Factory,
    horizon: int,
    *,
    dim: int | None = None,
    space: str = "box",
    **options: Any,
) -> Forecaster:
    """Build a forecaster for use outside an environment.

    Args:
        name: "intervals", "running_mean", or your own as a factory or a "module:name".
        horizon: the number of rounds that it is tuned for. Its guarantee outlasts them.
        dim: the outcomes' dimension; by default 1 on the box and 2 on the simplex.
        space: "box" or "simplex".
        options: `resolution`, and for "intervals" also `experts`: "adaptive" or "hedge".
    """
    horizon = checks.whole_number(horizon, "horizon", 1, MAX_HORIZON)
    return Forecaster(make_batch(name, Space.from_arguments(space, dim), horizon, 1, options))


def make_batch(
    name: str | Factory, space: Space, horizon: int, lanes: int, options: Mapping[str, Any]
) -> BatchForecaster:
    """Build the forecasters for a batch of games."""
    if not isinstance(name, str) or ":" in name:
        factory = import_factory(name) if isinstance(name, str) else name
        return CustomForecasters(factory, space, horizon, lanes, options)
    build = FORECASTERS[checks.choice(name, [*FORECASTERS, "your 'module:name'"], "forecaster")]
    checks.known_options(options, inspect.getfullargspec(build).kwonlyargs, name)
    return build(space, horizon, lanes, **options)
