"""How an environment takes the arguments in `Config`, and refuses those that it does not know."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from swapenv.core.spaces import MAX_HORIZON
from swapenv.engine.config import Config
from swapenv.forecasters.registry import option_owners
from swapenv_agents import checks

Init = TypeVar("Init", bound=Callable[..., None])

_SHARED = inspect.signature(Config).parameters
_FORECASTER = ("forecaster", "forecaster_options")


class UnknownArgumentError(ValueError, TypeError):
    """A `ValueError`, like every bad argument here, and the `TypeError` that Python would raise.

    TorchRL offers arguments such as `frameskip`, and tries without them on Python's own wording.
    """


def takes_config(*, but: tuple[str, ...] = ()) -> Callable[[Init], Init]:
    """Put the fields of `Config` into the signature of an `__init__` that ends in `**arguments`."""

    def decorate(init: Init) -> Init:
        signature = inspect.signature(init)
        *own, rest = signature.parameters.values()
        left_out = {*but, *signature.parameters}
        shared = [each for name, each in _SHARED.items() if name not in left_out]
        vars(init)["__signature__"] = signature.replace(parameters=[*own, *shared, rest])
        return init

    return decorate


def config_for(environment: type, arguments: Mapping[str, Any], **fixed: Any) -> Config:
    """From the `**arguments` of an `environment`, and the fields that it has `fixed` itself."""
    known = inspect.getfullargspec(environment).kwonlyargs
    for name in arguments:
        if name not in known:
            _refuse(name, known, environment.__name__)
    return Config(**arguments, **fixed)


def checked_max_cycles(value: object) -> int:
    return checks.whole_number(value, "max_cycles", 1, MAX_HORIZON)


def _refuse(name: str, known: list[str], environment: str) -> None:
    if name == "horizon":
        raise ValueError("PettingZoo's name for the horizon is max_cycles. Pass that instead.")
    if name == "agents":
        raise ValueError("The game sets the utilities. Give the agents' rules as players.")
    if "forecaster" not in known and (name in _FORECASTER or option_owners(name)):
        raise ValueError(
            f"{environment} takes no {name}: a player is the forecaster. "
            "Give the grid as resolution."
        )
    if option_owners(name):
        raise ValueError(f"{name} is an option of the forecaster. Put it in forecaster_options.")
    try:
        checks.known_options({name: None}, known, "environment")
    except ValueError as error:
        python = f"got an unexpected keyword argument {name!r}"
        raise UnknownArgumentError(f"{error} {environment}() {python}") from None
