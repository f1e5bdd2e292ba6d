"""How an environment takes the arguments in `Config`, and refuses those that it does not know."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from swapenv.core.spaces import MAX_HORIZON
from swapenv.engine.config import Config
from swapenv.forecasters.learned import own_game
from swapenv.forecasters.registry import option_owners
from swapenv_agents import checks

Environment = TypeVar("Environment", bound=type)

_KNOWN: dict[type, tuple[type[Config], list[str]]] = {}
_FORECASTER = ("forecaster", "forecaster_options")


class _Default(int):
    """A number that the user did not give, so that a forecaster's file may choose another."""


MAX_CYCLES = _Default(Config.horizon)


class UnknownArgumentError(ValueError, TypeError):
    """A `ValueError`, like every bad argument here, and the `TypeError` that Python would raise.

    TorchRL offers arguments such as `frameskip`, and tries without them on Python's own wording.
    """


def takes_config(
    kind: type[Config] = Config, *, but: tuple[str, ...] = ()
) -> Callable[[Environment], Environment]:
    """For a class whose `__init__` ends in `**arguments`: add the fields of this `kind` to it."""
    shared = inspect.signature(kind).parameters

    def decorate(environment: Environment) -> Environment:
        init = vars(environment)["__init__"]
        signature = inspect.signature(init)
        instance, *own, rest = signature.parameters.values()
        left_out = {*but, *signature.parameters}
        keywords = [*own, *(each for name, each in shared.items() if name not in left_out)]
        init.__signature__ = signature.replace(parameters=[instance, *keywords, rest])
        init.__annotations__ |= {each.name: each.annotation for each in keywords}
        _KNOWN[environment] = kind, [each.name for each in keywords]
        return environment

    return decorate


def config_for(environment: type, arguments: Mapping[str, Any], **fixed: Any) -> Config:
    """From the `**arguments` of an `environment`, and the fields that it has `fixed` itself."""
    environment = next(each for each in environment.__mro__ if each in _KNOWN)
    kind, known = _KNOWN[environment]
    unknown = {name: value for name, value in arguments.items() if name not in known}
    if unknown:
        _refuse(unknown, known, environment.__name__)
    given = {**arguments, **fixed}
    if isinstance(given.get("horizon"), _Default):
        del given["horizon"]
    config = kind(**given)
    unset = {"horizon", "space"} - given.keys()  # a file's dim follows from its space
    own = {key: x for key, x in own_game(config.forecaster).items() if key in unset}
    return replace(config, **own) if own else config


def checked_max_cycles(value: object) -> int:
    if isinstance(value, _Default):
        return value
    return checks.whole_number(value, "max_cycles", 1, MAX_HORIZON)


def _refuse(unknown: Mapping[str, Any], known: list[str], environment: str) -> None:
    if "autoreset_mode" in unknown:
        raise ValueError(
            "autoreset_mode is for the native vector. With vectorization_mode='sync' or 'async', "
            "pass vector_kwargs={'autoreset_mode': ...}."
        )
    if "threads" in unknown:
        raise ValueError("threads is for the native vector of an adversary's preset. Leave it out.")
    if "horizon" in unknown:
        raise ValueError("PettingZoo's name for the horizon is max_cycles. Pass that instead.")
    if "agents" in unknown:
        raise ValueError("The game sets the utilities. Give the agents' rules as players.")
    if "eta" in unknown and "players" in known:
        raise ValueError(
            'Give the players their eta, as in players={"rule": "logistic", "eta": 8}.'
        )
    for name in unknown:
        if "forecaster" not in known and (name in _FORECASTER or option_owners(name)):
            raise ValueError(
                f"{environment} takes no {name}: a player is the forecaster. "
                "Give the grid as resolution."
            )
    for name in filter(option_owners, unknown):
        raise ValueError(f"{name} is an option of the forecaster. Put it in forecaster_options.")
    try:
        checks.known_options(unknown, known, "environment")
    except ValueError as error:
        python = f"got an unexpected keyword argument {next(iter(unknown))!r}"
        raise UnknownArgumentError(f"{error} {environment}() {python}") from None
