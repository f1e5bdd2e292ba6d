"""A game as plain data, for stored policies, and how two such descriptions differ."""

import dataclasses
import functools
import hashlib
import math
import os
import reprlib
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from swapenv.core.spaces import Space
from swapenv.engine.crowd_config import CrowdConfig
from swapenv.engine.view import AdversaryView
from swapenv.forecasters.registry import declaration_of, needs_agents
from swapenv_agents.population import player_to_json
from swapenv_agents.responses import Player

Description: TypeAlias = Mapping[str, Any]


def describe_game(view: AdversaryView) -> dict[str, Any]:
    """All that fixes the game, as JSON. A user's code is named, not stored."""
    config = view.config
    engine = view.engine
    named = _plain(config.forecaster)
    fields = {
        "forecaster": ", ".join(named) if isinstance(named, list) else named,
        "horizon": config.horizon,
        "space": engine.space.kind,
        "dim": engine.space.dim,
        "forecaster_settings": view.traits.settings,
        "forecaster_options": config.forecaster_options or {},
        "agents": view.agents,
        "reveal": engine.rules.reveal,
        "reward": view.reward,
        "observation": config.observation,
        "noise": config.noise,
        "split": config.split,
    }
    groups = config.checked_groups
    if groups:
        fields |= {"groups": len(groups), "missing_group": config.missing_group}
    if groups.table is not None:
        fields["table"] = {"sha256": hashlib.sha256(groups.table.data).hexdigest()}
    if isinstance(config, CrowdConfig):
        crowd = config.crowd
        own = crowd if isinstance(crowd, str) else {"uses": crowd.uses, "shares": crowd.shares}
        fields |= {"crowd": own, "size": config.size, "outsiders": config.outsiders}
    return {key: _plain(value) for key, value in fields.items()}


def differences(stored: Description, actual: Description, whole: bool = False) -> list[str]:
    """Phrases such as "horizon 256, not 64". What merely follows from one of them is left out.

    Unless `whole`, only the forecaster and the observation count: not how an adversary is paid or
    how its outcomes are drawn, nor the agents on a line, where it does not see them. A compact
    observation means the same for any forecaster and horizon, so then those do not count either.
    """
    found = contrast(stored, actual, ["crowd", "size", "outsiders"] if whole else ["crowd"])
    if found:
        return found
    is_line = Space(actual["space"], actual["dim"]).is_line
    if not whole and stored["observation"] == "compact":
        found = contrast(stored, actual, ["space", "dim", "observation", "groups"])
        return found or contrast(stored, actual, [] if is_line else ["agents"])
    shape = ["forecaster", "horizon", "space", "dim", "observation", "groups"]
    found = contrast(stored, actual, shape)
    if found:
        return found
    declared = declaration_of(actual["forecaster"])
    settings = actual["forecaster_settings"]
    ours = stored["forecaster_options"]
    theirs = actual["forecaster_options"]
    names = sorted(ours.keys() | theirs.keys() | {"resolution"})
    if declared:
        names = [
            x for x in declared.options if not getattr(declared.option(x), "is_indirect", False)
        ]
        defaults = {name: each.default for name, each in declared.options.items()}
        ours = defaults | ours
        theirs = defaults | theirs
    # A setting is what the forecaster made of the option of that name.
    found = contrast(stored["forecaster_settings"], settings, [x for x in names if x in settings])
    found += contrast(ours, theirs, [x for x in names if x not in settings])
    if whole or not is_line or needs_agents(actual["forecaster"]):
        found += contrast(stored, actual, ["agents"])
    rest = ["reveal", "reward", "noise", "split", "table", "missing_group"]
    return found + contrast(stored, actual, rest if whole else [])


def contrast(stored: Description, actual: Description, keys: list[str]) -> list[str]:
    """A phrase for each of these keys whose values differ."""
    return [
        f"other {key}"
        if isinstance(stored.get(key), list | dict) or isinstance(actual.get(key), list | dict)
        else f"{key} {_shown(stored.get(key))}, not {_shown(actual.get(key))}"
        for key in keys
        if not _same(stored.get(key), actual.get(key))
    ]


def _shown(value: object) -> str:
    return (
        "unset" if value is None else repr(value) if len(repr(value)) < 80 else reprlib.repr(value)
    )


def _same(a: Any, b: Any) -> bool:
    """Equality, but for the last digits of floats, which differ between machines."""
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-12)
    return bool(a == b)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Player):
        return player_to_json(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, functools.partial):
        given = [repr(_plain(each)) for each in value.args]
        given += [f"{key}={_plain(each)!r}" for key, each in sorted(value.keywords.items())]
        return f"{_plain(value.func)}({', '.join(given)})"
    if isinstance(value, os.PathLike):
        return str(value)
    if dataclasses.is_dataclass(value) and not callable(value):
        return _plain(dataclasses.asdict(value))
    named = value if hasattr(value, "__qualname__") else type(value)
    return f"{named.__module__}:{named.__qualname__}"
