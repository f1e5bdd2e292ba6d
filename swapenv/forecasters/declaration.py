"""All that the rest of the package knows of a built-in forecaster, and the usual options."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal, get_args

from swapenv.core.spaces import MAX_RESOLUTION, Space
from swapenv.forecasters.base import BatchForecaster
from swapenv_agents import checks

FREEDOMS = {"line": (1,), "plane": (2,), "plane or solid": (2, 3)}


@dataclass(frozen=True)
class Option:
    """Annotate a builder's keyword argument with one, and the commands take it as a flag.

    Attributes:
        metavar: what stands for its value in the help. A switch has none.
        keeps_rate: whether the theorem holds at any value. Otherwise it tunes this one to T.
        is_indirect: whether it only chooses other settings, so that a policy need not match it.
        is_code: whether it names something to import, which no file may do.
    """

    help: str
    metavar: str | None = None
    keeps_rate: bool = False
    is_indirect: bool = False
    is_code: bool = False


@dataclass(frozen=True)
class Declaration:
    """The registry, presets, flags, sweeps and the manual's tables all read this.

    Attributes:
        build: takes (space, horizon, num_envs), and then the options by keyword. If it also
            takes `groups`, it is given their number.
        promises: to whom it promises low swap regret, for the manual.
        space: the kind that it needs, if any. The least of that kind is its default.
        preset: it has the id swapenv/<preset>-v0, which may set `preset_dim` and `preset_reward`.
        needs_agents: whether it takes the environment's agents, as its option `agents`.
        rate: regret falls like T to this power, but for logarithms, given the number of actions.
        rate_for_any: the same for all numbers of actions at once. Either may depend on the space.
        finest: the highest resolution that a search for its best one tries, as more is too slow.
            At 0, only the default is tried. A function of the horizon gives one that is tried too.
    """

    build: Callable[..., BatchForecaster]
    promises: str
    space: Literal["line", "plane", "plane or solid"] | None = None
    preset: str | None = None
    preset_dim: int | str | None = None
    preset_reward: str | None = None
    needs_agents: bool = False
    rate: float | Callable[[Space], float] | None = None
    rate_for_any: float | Callable[[Space], float] | None = None
    finest: int | Callable[[int], int] = MAX_RESOLUTION

    @property
    def options(self) -> dict[str, inspect.Parameter]:
        parameters = inspect.signature(self.build).parameters.values()
        named = {each.name: each for each in parameters if each.kind is each.KEYWORD_ONLY}
        return {name: each for name, each in named.items() if name != "groups"}

    @property
    def takes_groups(self) -> bool:
        return "groups" in inspect.signature(self.build).parameters

    @property
    def has_grid(self) -> bool:
        return "resolution" in self.options

    def option(self, name: str) -> Option | None:
        """An option's flag, or None if it is unknown or has no flag, as a list has none."""
        parts = get_args(self.options[name].annotation) if name in self.options else ()
        return next((each for each in parts if isinstance(each, Option)), None)

    def fits(self, space: Space) -> bool:
        return self.space is None or space.freedom in FREEDOMS[self.space]


Resolution = Annotated[int | None, Option("Forecast in steps of 1/Q. By default, to suit T.", "Q")]
ExpertsName = Annotated[str, Option("adaptive (the default) or hedge.", "NAME", keeps_rate=True)]
Rate = Annotated[float, Option("For fixed_point and smoothing: how far errors move it.", "R")]


def checked_rate(rate: object) -> float:
    return checks.number(rate, "rate", 1e-9, 1)
