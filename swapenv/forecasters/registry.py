"""Forecasters by name."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from swapenv.core.groups import group_count
from swapenv.core.spaces import MAX_HORIZON, Space
from swapenv.forecasters.base import FORECASTER, BatchForecaster
from swapenv.forecasters.bets.anchored import ANCHORED
from swapenv.forecasters.bets.halfspaces import HALFSPACES
from swapenv.forecasters.bets.thresholds import THRESHOLDS
from swapenv.forecasters.custom import CustomForecasters, Factory, import_named
from swapenv.forecasters.declaration import FREEDOMS, Declaration
from swapenv.forecasters.fixed_point.forecaster import FIXED_POINT
from swapenv.forecasters.guard.guarded import GUARDED
from swapenv.forecasters.learned import LEARNED, from_policy, is_policy, own_game
from swapenv.forecasters.optimal import OPTIMAL
from swapenv.forecasters.running_mean import BLURRED_MEAN, RUNNING_MEAN, U_CALIBRATED
from swapenv.forecasters.smoothing import SMOOTHING
from swapenv.forecasters.standalone import Blueprint, Forecaster
from swapenv.forecasters.unbiased.calibrated import CALIBRATED, CDL
from swapenv.forecasters.unbiased.intervals import INTERVALS
from swapenv.forecasters.unbiased.known_agents import KNOWN_AGENTS
from swapenv.forecasters.unbiased.logistic import LOGISTIC
from swapenv.forecasters.unbiased.polygons import POLYGONS
from swapenv.forecasters.unbiased.snapped import SNAPPED
from swapenv_agents import checks

FORECASTERS: dict[str, Declaration] = {
    "intervals": INTERVALS,
    "polygons": POLYGONS,
    "known_agents": KNOWN_AGENTS,
    "snapped": SNAPPED,
    "logistic": LOGISTIC,
    "anchored": ANCHORED,
    "thresholds": THRESHOLDS,
    "halfspaces": HALFSPACES,
    "guarded": GUARDED,
    "fixed_point": FIXED_POINT,
    "optimal": OPTIMAL,
    "learned": LEARNED,
    "blurred_mean": BLURRED_MEAN,
    "calibrated": CALIBRATED,
    "cdl": CDL,
    "u_calibrated": U_CALIBRATED,
    "running_mean": RUNNING_MEAN,
    "smoothing": SMOOTHING,
}
YOUR_OWN = ("your 'module:name'", "a policy's .npz file")  # for lists of choices

ForecasterName: TypeAlias = str | os.PathLike[str] | Factory


def make_forecaster(
    name: ForecasterName,
    horizon: int,
    *,
    dim: int | str | None = None,
    space: str = "box",
    groups: int | None = None,
    **options: Any,
) -> Forecaster:
    """Build a forecaster for use outside an environment.

    Args:
        name: a built-in one, such as "intervals"; your own, as a factory or a "module:name"; or
            the file of a policy that was trained in the forecaster's seat.
        horizon: the number of rounds that it is tuned for. Its guarantee outlasts them.
        dim: the outcomes' dimension; by default the least that the forecaster takes.
        space: "box" or "simplex".
        groups: their number, if each round has a context, which `forecast` then takes.
        options: such as `resolution`, `experts`, `agents` and `delta`; see docs/forecasters.md.
    """
    horizon = checks.whole_number(horizon, "horizon", 1, MAX_HORIZON)
    outcomes = space_for(name, space, dim)
    groups = group_count(groups)
    batch = make_batch(name, outcomes, horizon, 1, options, groups)
    declared = declaration_of(name)
    if declared is None:
        return Forecaster(batch, groups=groups)
    for key in declared.options.keys() & {"resolution", "rate", "reward", "trust"}:
        options[key] = batch.settings[key]  # so that a file outlives a change of the default
    return Forecaster(batch, Blueprint.of(str(name), horizon, outcomes, options), groups)


def load_forecaster(path: str | os.PathLike[str], **code: Any) -> Forecaster:
    """Read what `forecaster.save(path)` wrote. It goes on exactly as that one would have.

    Args:
        code: a file holds none. So if the forecaster had a `model`, `events`, or `agents` with
            rules of your own, pass the same again. The `model` must bring its own state.
    """
    path = Path(path)
    header, arrays = FORECASTER.read(path)
    blueprint = Blueprint.read(path, header)
    if blueprint.name not in FORECASTERS:
        raise ValueError(
            f"{path} holds the forecaster {blueprint.name!r}, which this swapenv does not know. "
            "Upgrade swapenv."
        )
    named = code_options(blueprint.name, blueprint.options)
    if named:
        raise FORECASTER.damaged(path, f"its option {named[0]} names code")
    missing = [name for name in blueprint.unsaved if name not in code]
    if missing:
        # Its class alone would start a model that learns afresh.
        state = " A model that learns must come with the state that it had." * ("model" in missing)
        raise ValueError(
            f"The forecaster in {path} had {missing[0]} with code of your own, which no file "
            f"holds. Pass the same again: load_forecaster(path, {missing[0]}=...).{state}"
        )
    needless = [name for name in code if name not in blueprint.unsaved]
    if needless:
        raise ValueError(f"The forecaster in {path} needs no {needless[0]}. Leave that out.")
    try:
        options = blueprint.options | code
        check_forecaster(blueprint.name, options)
        game: dict[str, Any] = {"space": blueprint.space, "dim": blueprint.dim}
        game["groups"] = header.get("groups")  # which version 1 lacks
        forecaster = make_forecaster(blueprint.name, blueprint.horizon, **game, **options)
    except ValueError as error:
        raise ValueError(f"Cannot load {path}. {error}") from None
    forecaster.restore(path, header, arrays)
    return forecaster


def declaration_of(name: object) -> Declaration | None:
    """A built-in forecaster's declaration, or None for a user's own."""
    return FORECASTERS.get(name) if isinstance(name, str) else None


def code_options(name: object, options: Mapping[str, Any]) -> list[str]:
    """Those of a built-in forecaster's `options` that would import something."""
    declared = declaration_of(name)
    if declared is None:
        return []
    flags = {key: declared.option(key) for key, value in options.items() if value is not None}
    return [key for key, flag in flags.items() if flag and flag.is_code]


def needs_agents(name: object) -> bool:
    declared = declaration_of(name)
    return declared is not None and declared.needs_agents


def space_for(name: object, kind: object, dim: object) -> Space:
    """A user's `space` and `dim`. Without a `dim`, the least that suits the forecaster `name`."""
    if dim is None:
        own = own_game(name)
        declared = declaration_of(name)
        if own and kind == own["space"]:
            dim = own["dim"]
        elif declared and declared.space not in (None, "line"):
            dim = "plane"
    return Space.from_arguments(kind, dim)


def make_batch(
    name: ForecasterName,
    space: Space,
    horizon: int,
    num_envs: int,
    options: Mapping[str, Any],
    groups: int = 0,
) -> BatchForecaster:
    """Build the forecasters for a batch of episodes."""
    build = check_forecaster(name, options)
    if is_policy(name):
        return from_policy(name, space, horizon, num_envs, **options)
    declared = declaration_of(name)
    if declared is None:
        return CustomForecasters(build, space, horizon, num_envs, options, groups)
    if declared.space and not declared.fits(space):
        on_box = " or ".join(str(free) for free in FREEDOMS[declared.space])
        on_simplex = " or ".join(str(free + 1) for free in FREEDOMS[declared.space])
        others = [other for other, each in FORECASTERS.items() if each.fits(space)]
        raise ValueError(
            f"The {name} forecaster needs a {declared.space}, not {space}. A {declared.space} has "
            f"dim {on_box} on the box and dim {on_simplex} on the simplex. Here, use one of: "
            f"{', '.join(others)}."
        )
    told = {"groups": groups} if declared.takes_groups else {}
    return declared.build(space, horizon, num_envs, **options, **told)


def check_forecaster(name: Any, options: Mapping[str, Any]) -> Callable[..., Any]:
    """What builds the forecaster `name`. A built-in one must know these options."""
    if is_policy(name):
        checks.known_options(options, ["resolution"], "learned forecaster")
        return from_policy
    if not isinstance(name, str) or ":" in name:
        factory: Factory = import_named(name, "forecaster") if isinstance(name, str) else name
        return factory
    declared = FORECASTERS[checks.choice(name, [*FORECASTERS, *YOUR_OWN], "forecaster")]
    if "groups" in options:
        raise ValueError(
            "groups is no option of a forecaster. Give it to the environment, or to "
            "make_forecaster. Comparisons, sweeps and exploit have no groups."
        )
    for option in options:
        owners = option_owners(option)
        if owners and name not in owners:
            raise ValueError(
                f"The {name} forecaster has no option {option!r}. Leave it out, or choose the "
                f"forecaster {' or '.join(owners)}."
            )
    checks.known_options(options, declared.options, name)
    return declared.build


def option_owners(option: object) -> list[str]:
    """The forecasters that take this option."""
    return [name for name, declared in FORECASTERS.items() if option in declared.options]
