"""From a command's flags to an environment. Those that were given decide the others."""

from pathlib import Path
from typing import Any, cast

import gymnasium

from swapenv.adversaries.policies import SHIPPED_HORIZON, read_policy
from swapenv.adversaries.registry import SHIPPED, policy_path
from swapenv.cli.flags import refuse, with_options
from swapenv.core.spaces import Space
from swapenv.engine.pools import POOLS
from swapenv.envs.gym_env import AdversaryEnv
from swapenv.envs.registration import CROWD_ID, PRESETS, preset_id
from swapenv.forecasters.learned import own_game
from swapenv.forecasters.registry import FORECASTERS, code_options
from swapenv_agents import checks

# By a space's freedom, the preset that bounds every agent. Above these, agents must be known.
_COVERING = {1: "Interval", 2: "Polygon"}


def game_arguments(game: dict[str, Any], tuning: dict[str, Any]) -> dict[str, Any]:
    """The flags of `GAME` and `TUNING` as the arguments of `make_env`."""
    if "forecaster" in game:
        game["forecaster"], tuning = with_options(game["forecaster"], tuning, "--forecaster")
    if "env" in game:
        name = game["env"].removeprefix("swapenv/").removesuffix("-v0")
        game["env"] = checks.choice(name, PRESETS, "environment")
    return game | {"forecaster_options": tuning}


def make_env(
    env: str | None = None, usual_horizon: int | None = None, **arguments: Any
) -> AdversaryEnv:
    arguments = own_game(arguments.get("forecaster")) | arguments
    kind = arguments.get("space", "box")
    if env is None:
        owners = (x for x in PRESETS if PRESETS[x]["forecaster"] == arguments.get("forecaster"))
        freedom = Space.from_arguments(kind, arguments.get("dim")).freedom
        env = next(owners, _COVERING.get(freedom, "KnownAgents"))
    space = Space.from_arguments(kind, (PRESETS[env] | arguments).get("dim"))
    horizon = usual_horizon or (4096 if space.is_line else 1024)
    arguments = {"horizon": horizon} | arguments | {"dim": space.dim}
    return cast(AdversaryEnv, gymnasium.make(preset_id(env), **arguments).unwrapped)


def make_crowd_env(crowd: str, arguments: dict[str, Any]) -> AdversaryEnv:
    own = ("horizon", "outsiders", "forecaster", "forecaster_options")
    refuse({key: x for key, x in arguments.items() if key not in own}, "is not for a crowd")
    return cast(AdversaryEnv, gymnasium.make(CROWD_ID, crowd=crowd, **arguments).unwrapped)


def with_policys_game(arguments: dict[str, Any], adversary: str) -> dict[str, Any]:
    """Fill in what the flags leave open with what the adversary, if a policy, was trained for."""
    if adversary in SHIPPED:
        return {"horizon": SHIPPED_HORIZON} | arguments
    path = policy_path(adversary)
    if path is None:
        return arguments
    stored = read_policy(path).environment
    if "crowd" in stored:
        raise ValueError(f"The policy {path} places a crowd's outsiders. Give it to swapenv crowd.")
    if stored.get("table"):
        raise ValueError(
            f"The policy {path} was trained with a table of groups, which its file does not hold. "
            "Play it in Python, with make_adversary."
        )
    kept = stored.keys() & {"horizon", "reveal", "observation", "noise", "groups", "missing_group"}
    if "groups" in stored:  # whose table shows the reward
        kept.add("reward")
    arguments = {key: stored[key] for key in kept} | arguments
    if (
        "env" in arguments
        and (PRESETS[arguments["env"]] | arguments)["forecaster"] != stored["forecaster"]
    ):
        return arguments
    return {key: stored[key] for key in ("space", "dim")} | _with_forecaster(
        arguments, stored, path
    )


def with_policys_crowd(arguments: dict[str, Any], adversary: str) -> dict[str, Any]:
    """`with_policys_game`, for a policy that places a crowd's outsiders."""
    path = policy_path(adversary)
    if path is None:
        return arguments
    stored = read_policy(path).environment
    if "crowd" not in stored:
        return arguments
    kept = stored.keys() & {"horizon", "size", "outsiders", "observation"}
    return {key: stored[key] for key in kept} | _with_forecaster(arguments, stored, path)


def _with_forecaster(
    arguments: dict[str, Any], stored: dict[str, Any], path: Path
) -> dict[str, Any]:
    forecaster = stored["forecaster"]
    if "forecaster" not in arguments and forecaster not in (*FORECASTERS, *POOLS):
        # A file must not be able to run code, so nothing that it names is imported.
        raise ValueError(
            f"The policy {path} was trained against the forecaster {forecaster!r}. "
            "Name that one, or another, with --forecaster."
        )
    if arguments.get("forecaster", forecaster) == forecaster:
        options = stored["forecaster_options"].items()
        plain = {key: x for key, x in options if not isinstance(x, list | dict)}
        for key in code_options(forecaster, plain):
            if key not in arguments["forecaster_options"]:
                raise ValueError(
                    f"The policy {path} was trained with the {key} {plain[key]!r}. "
                    f"Name that one, or another, with --{key}."
                )
        arguments["forecaster_options"] = plain | arguments["forecaster_options"]
    return {"forecaster": forecaster} | arguments


def game_fields(env: AdversaryEnv, seed: int) -> dict[str, Any]:
    """What was played, as `run` and `train` both report it."""
    return {
        "env": env.spec and env.spec.id,
        "forecaster": env.adversary_view.config.forecaster,
        "forecaster_settings": env.adversary_view.traits.settings,
        "space": env.engine.space.kind,
        "horizon": env.horizon,
        "seed": seed,
    }
