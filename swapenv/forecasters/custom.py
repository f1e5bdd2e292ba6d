"""A user's own forecaster: built from its factory, and checked."""

import contextlib
import functools
import inspect
import pkgutil
import reprlib
import sys
import traceback
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swapenv.core.spaces import Grid, Space
from swapenv.core.state import objects
from swapenv.forecasters.base import GridForecaster, stack_forecasts
from swapenv.forecasters.standalone import Forecaster
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints

Factory = Callable[..., Any]


def import_named(name: str, what: str) -> Any:
    """Import a user's "module:name"."""
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError, SyntaxError, ValueError) as error:
        cure = "Check that 'from module import name' works for this 'module:name'."
        if ".py:" in name:
            cure += " Leave out .py, as an import does."
        if "=" in name:
            cure = "A name takes no options here. Pass them as arguments, or bind them."
        raise ValueError(f"Cannot load the {what} {name!r}: {error}. {cure}") from error


class UsersObjects(NamedTuple):
    """Each environment's forecaster, the round's context, and its p_t once that is asked for.

    It is asked only once a round, since a user's forecast() may be costly, or random.
    """

    forecasters: NDArray[Any]
    contexts: NDArray[Any]
    forecasts: NDArray[Any]


class CustomForecasters(GridForecaster):
    """One object from `factory` for each environment, built anew for every episode.

    Its points are rounded to the grid only if the user has given a `resolution`: each to the
    nearest grid point, or with `random_rounding`, to those around it in a way that keeps its mean.
    """

    unsaved = UsersObjects._fields
    state: UsersObjects

    def __init__(
        self,
        factory: object,
        space: Space,
        horizon: int,
        num_envs: int,
        options: Mapping[str, Any],
        groups: int = 0,
    ) -> None:
        options = dict(options)
        resolution = options.pop("resolution", None)
        grid = Grid.for_horizon(space, horizon, resolution)
        self._spreads = checks.switch(options.pop("random_rounding", False), "random_rounding")
        game = {
            "horizon": horizon,
            "dim": space.dim,
            "space": space.kind,
            "resolution": grid.resolution,
        }
        if groups:
            game["groups"] = groups
        self._factory = _bind(factory, game, options)
        # A built-in one keeps its grid, but not its bound, as it may have played other rounds.
        first = self._build()
        if type(first) is Forecaster:
            own = first.batch.space
            if own != space:
                raise ValueError(
                    f"The factory's forecaster is for {own}, but the game is on {space}. "
                    "Give both the same dim and space."
                )
            grid = first.batch.grid or grid
            if resolution not in (None, grid.resolution):
                raise ValueError(
                    f"The factory's forecaster has resolution {grid.resolution}, not {resolution}. "
                    "Let the factory take resolution, and pass it on."
                )
        super().__init__(grid, num_envs)
        has_own_grid = type(first) is Forecaster and first.batch.is_on_grid
        self.is_on_grid = resolution is not None or self._spreads or has_own_grid
        self.may_be_random = True
        self._passing = _how_to_pass_context(first, groups)
        self.state = UsersObjects(objects(num_envs), objects(num_envs), objects(num_envs))

    def start(self, indices: Ints) -> None:
        for index in indices.tolist():
            self.state.forecasters[index] = self._build()

    def see(self, indices: Ints, contexts: Floats) -> None:
        for index in indices.tolist():
            self.state.contexts[index] = contexts[index].copy()

    def forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        forecasts = self.state.forecasts
        for index in indices.tolist():
            if not forecasts[index]:
                forecasts[index] = self._merged(*self._checked(self._ask(index)))
        return stack_forecasts(
            {index: forecasts[index] for index in indices.tolist()}, self.num_envs
        )

    def update(self, indices: Ints, outcomes: Floats) -> None:
        for index in indices.tolist():
            self.state.forecasts[index] = 0
            self.state.forecasters[index].update(outcomes[index].copy())

    def _ask(self, index: int) -> object:
        forecaster = self.state.forecasters[index]
        if self._passing is None:
            return forecaster.forecast()
        if self._passing == "by name":
            return forecaster.forecast(context=self.state.contexts[index])
        return forecaster.forecast(self.state.contexts[index])

    def _build(self) -> Any:
        forecaster = self._factory()
        for method in ("forecast", "update"):
            if not callable(getattr(forecaster, method, None)):
                raise ValueError(
                    f"The forecaster's factory returned {reprlib.repr(forecaster)}, which has no "
                    f"{method}(). A forecaster needs forecast() and update(outcome)."
                )
        return forecaster

    def _checked(self, answer: object) -> tuple[Floats, Floats]:
        dim = self.grid.space.dim
        contract = f"forecast() must return (points, probabilities), of shapes (s, {dim}) and (s,)"
        example = " A single point is written as [[0.4]], [1.0]." * (dim == 1)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise ValueError(f"{contract}, not {reprlib.repr(answer)}.{example}")
        points = checks.finite_array(answer[0], "The forecast's array of points")
        probs = checks.unit_array(answer[1], "The forecast's array of probabilities")
        if probs.ndim != 1 or points.shape != (len(probs), dim):
            raise ValueError(f"{contract}, not {points.shape} and {probs.shape}.{example}")
        total = probs.sum()
        if not checks.sums_to_one(probs):
            raise ValueError(f"The forecast's probabilities sum to {total:.10g}. Normalise them.")
        return self.grid.space.check(points, "Each forecast point"), probs / total

    def _merged(self, points: Floats, probs: Floats) -> tuple[Floats, Floats]:
        """The p_t with each point of positive probability listed once, after any rounding."""
        if self._spreads:
            corners, shares = self.grid.surrounding(points)
            points = corners.reshape(-1, self.space.dim)
            probs = (probs[:, None] * shares).ravel()
        elif self.is_on_grid:
            points = self.grid.nearest(points) / self.grid.resolution
        merged: dict[tuple[float, ...], float] = {}
        for point, prob in zip(map(tuple, points.tolist()), probs.tolist(), strict=True):
            if prob > 0:
                merged[point] = merged.get(point, 0.0) + prob
        return np.array(list(merged)), np.array(list(merged.values()))


def _how_to_pass_context(forecaster: Any, groups: int) -> Literal["by place", "by name"] | None:
    """One whose forecast() takes no context plays in a game with groups too, and ignores them."""
    if type(forecaster) is Forecaster:
        if forecaster.groups not in (0, groups):
            raise ValueError(
                f"The factory's forecaster is for {forecaster.groups} group(s), but the game has "
                f"{groups}. Let the factory take groups, and pass it on."
            )
        return "by place" if forecaster.groups else None
    if groups == 0:
        if not can_call(forecaster.forecast):
            raise ValueError(
                "The forecaster's forecast() needs an argument. It is given the round's context, "
                "but only with groups, as in groups=3."
            )
        return None
    if can_call(forecaster.forecast, "context"):
        return "by place"
    return "by name" if can_call(forecaster.forecast, context=None) else None


def can_call(function: Any, /, *arguments: object, **options: object) -> bool:
    try:
        with contextlib.suppress(ValueError):  # a built-in function may have no signature
            inspect.signature(function).bind(*arguments, **options)
    except TypeError:
        return False
    return True


def _bind(factory: object, game: Mapping[str, Any], options: Mapping[str, Any]) -> Factory:
    """Give `factory` all the user's options, and those facts of the game that it asks for."""
    if hasattr(factory, "get_vec_normalize_env"):
        raise ValueError("A trained model forecasts from its file. Save it with export_policy.")
    if not callable(factory) or (hasattr(factory, "forecast") and not inspect.isclass(factory)):
        raise ValueError(
            "forecaster must be a name, a 'module:name' or a factory, not "
            f"{reprlib.repr(factory)}. Each episode needs a fresh forecaster, so pass its class, "
            "or a function that builds it."
        )
    signature = inspect.signature(factory)
    takes_all = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
    asked = {name: game[name] for name in game if takes_all or name in signature.parameters}
    if isinstance(factory, functools.partial):
        asked = {name: asked[name] for name in asked if name not in factory.keywords}
    arguments = asked | dict(options)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise ValueError(
            f"Cannot call the forecaster's factory: {error}. It may ask for horizon, dim, space, "
            "resolution, and groups if the game has any; any other argument needs a default, or an "
            "entry in forecaster_options, which a command takes as module:name:key=value. For a "
            "model, bind it with functools.partial."
        ) from None
    return functools.partial(factory, **arguments)


def place_in_users_code(error: BaseException) -> str:
    """Our own messages need no traceback, but one from a user's forecaster needs its place."""
    ours = {"swapenv", "swapenv_agents", "gymnasium", "stable_baselines3", "distributed"}
    for frame, line in traceback.walk_tb(error.__traceback__):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ours | sys.stdlib_module_names:
            return f" (from {frame.f_code.co_filename}, line {line})"
    return ""
