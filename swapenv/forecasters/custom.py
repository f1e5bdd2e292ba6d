"""A user's own forecaster: built from its factory, checked, and rounded to the grid."""

import copy
import functools
import inspect
import pkgutil
import reprlib
import sys
import traceback
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.base import GridForecaster, stack_lanes
from swapenv.forecasters.standalone import Forecaster
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints

Factory = Callable[..., Any]


class CopyError(ValueError):
    """A user's forecaster cannot be copied."""


def import_named(name: str, what: str) -> Any:
    """Import a user's "module:name"."""
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError, SyntaxError, ValueError) as error:
        raise ValueError(
            f"Cannot load the {what} {name!r}: {error}. "
            "Check that 'from module import name' works for this 'module:name'."
        ) from error


class CustomForecasters(GridForecaster):
    """One object from `factory` for each lane, built anew for every episode."""

    def __init__(
        self, factory: object, space: Space, horizon: int, lanes: int, options: Mapping[str, Any]
    ) -> None:
        options = dict(options)
        resolution = options.pop("resolution", None)
        grid = Grid.for_horizon(space, horizon, resolution)
        game = {
            "horizon": horizon,
            "dim": space.dim,
            "space": space.kind,
            "resolution": grid.resolution,
        }
        self._factory = _bind(factory, game, options)
        # One of ours keeps its grid. Its promise lapses, as it may have played other rounds.
        if type(first := self._build()) is Forecaster:
            if (own := first.batch.space) != space:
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
        super().__init__(grid, lanes)
        self.may_be_random = True
        self._forecasters: list[Any] = [None] * lanes
        # Each is asked once a round: a user's forecast() may be costly, or random.
        self._answers: dict[int, tuple[Floats, Floats]] = {}

    def reset(self, lanes: Ints) -> None:
        for lane in lanes.tolist():
            self._answers.pop(lane, None)
            self._forecasters[lane] = self._build()

    def forecast(self, lanes: Ints) -> tuple[Ints, Floats]:
        rows = {lane: self._rounded(*self._answer(lane)) for lane in lanes.tolist()}
        return stack_lanes(rows, self.lanes)

    def unrounded(self, lanes: Ints) -> tuple[Floats, Floats]:
        return stack_lanes({lane: self._answer(lane) for lane in lanes.tolist()}, self.lanes)

    def update(self, lanes: Ints, outcomes: Floats) -> None:
        for lane in lanes.tolist():
            self._answers.pop(lane, None)
            self._forecasters[lane].update(outcomes[lane].copy())

    def branch(self, parents: Ints) -> None:
        sources = parents.tolist()
        try:
            copies = [copy.deepcopy(self._forecasters[parent]) for parent in sources]
        except Exception as error:  # each library refuses in its own way
            raise CopyError(
                "A search or clone_state must copy the forecaster, but copy.deepcopy failed: "
                f"{str(error).rstrip('.')}. Give it a __deepcopy__ method."
            ) from error
        self._forecasters[: len(copies)] = copies
        answers = self._answers  # there is none after an episode's last round
        self._answers = {lane: answers[n] for lane, n in enumerate(sources) if n in answers}

    def _build(self) -> Any:
        forecaster = self._factory()
        for method in ("forecast", "update"):
            if not callable(getattr(forecaster, method, None)):
                raise ValueError(
                    f"The forecaster's factory returned {reprlib.repr(forecaster)}, which has no "
                    f"{method}(). A forecaster needs forecast() and update(outcome)."
                )
        return forecaster

    def _answer(self, lane: int) -> tuple[Floats, Floats]:
        if lane not in self._answers:
            self._answers[lane] = self._checked(self._forecasters[lane].forecast())
        return self._answers[lane]

    def _checked(self, answer: object) -> tuple[Floats, Floats]:
        dim = self.grid.space.dim
        contract = f"forecast() must return (points, probabilities), of shapes (s, {dim}) and (s,)"
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise ValueError(f"{contract}, not {reprlib.repr(answer)}.")
        points = checks.finite_array(answer[0], "The forecast's array of points")
        chances = checks.unit_array(answer[1], "The forecast's array of probabilities")
        if chances.ndim != 1 or points.shape != (len(chances), dim):
            raise ValueError(f"{contract}, not {points.shape} and {chances.shape}.")
        total = chances.sum()
        if not checks.sums_to_one(chances):
            raise ValueError(f"The forecast's probabilities sum to {total:.10g}. Normalise them.")
        return self.grid.space.check(points, "Each forecast point"), chances / total

    def _rounded(self, points: Floats, chances: Floats) -> tuple[Ints, Floats]:
        """Points that then coincide are merged."""
        merged: dict[tuple[int, ...], float] = {}
        ticks = self.grid.nearest(points)
        for point, chance in zip(map(tuple, ticks.tolist()), chances, strict=True):
            if chance > 0:
                merged[point] = merged.get(point, 0.0) + chance
        return np.array(list(merged)), np.array(list(merged.values()))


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
            f"Cannot call the forecaster's factory: {error}. It may ask for {', '.join(game)}; "
            "any other argument needs a default, or an entry in forecaster_options."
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
