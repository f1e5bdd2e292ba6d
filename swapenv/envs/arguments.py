"""How an environment takes the arguments in `Config`, and refuses those that it does not know."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from swapenv.core.groups import GroupName
from swapenv.core.spaces import MAX_HORIZON
from swapenv.engine.config import Config
from swapenv.forecasters.learned import own_game
from swapenv.forecasters.registry import option_owners
from swapenv_agents import checks

SomeConfig = TypeVar("SomeConfig", bound=Config)
_FORECASTER = ("forecaster", "forecaster_options")


class UnknownArgumentError(ValueError, TypeError):
    """A `ValueError`, like every bad argument here, and the `TypeError` that Python would raise.

    TorchRL offers arguments such as `frameskip`, and tries without them on Python's own wording.
    """


def make_config(kind: type[SomeConfig], **arguments: Any) -> SomeConfig:
    """A `horizon` or a `space` that is not given is that of a forecaster's file, or the usual."""
    unset = [name for name in ("horizon", "space") if arguments.get(name) is None]
    config = kind(**{name: value for name, value in arguments.items() if name not in unset})
    _check_place(arguments.get("missing_group"), config.checked_groups.names)
    own = {name: value for name, value in own_game(config.forecaster).items() if name in unset}
    return replace(config, **own) if own else config


def _check_place(missing: object, names: tuple[GroupName, ...]) -> None:
    """With the months 1 to 12 as groups, 1 could mean January or February."""
    if not isinstance(missing, str) and missing in names and names.index(missing) != missing:
        raise ValueError(
            f"missing_group={missing} may mean the group with that name, or the one in that place. "
            "Name the groups in words, as groups.add_prefix('month ') does, and give the name."
        )


def checked_max_cycles(value: object) -> int:
    return checks.whole_number(value, "max_cycles", 1, MAX_HORIZON)


def check_names(arguments: Mapping[str, Any], environment: type) -> None:
    """Refuse any of these `arguments` that the `environment` does not name, and say what to do."""
    parameters = inspect.signature(environment).parameters.values()
    known = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    unknown = [name for name in arguments if name not in known]
    if not unknown:
        return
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
                f"{environment.__name__} takes no {name}: a player is the forecaster. "
                "Give the grid as resolution."
            )
    for name in filter(option_owners, unknown):
        raise ValueError(f"{name} is an option of the forecaster. Put it in forecaster_options.")
    try:
        checks.known_options(unknown, known, "environment")
    except ValueError as error:
        python = f"got an unexpected keyword argument {unknown[0]!r}"
        raise UnknownArgumentError(f"{error} {environment.__name__}() {python}") from None
