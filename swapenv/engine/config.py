"""The arguments that environments share, and the engine that they describe."""

import functools
import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

from swapenv.core.groups import Groups, GroupsArgument
from swapenv.core.spaces import MAX_HORIZON, Grid, Space
from swapenv.engine.engine import Engine
from swapenv.engine.episodes import Rules
from swapenv.engine.pools import POOLS, SPLITS
from swapenv.engine.rewards import reward_name
from swapenv.engine.summary import agent_name
from swapenv.forecasters.base import BatchForecaster
from swapenv.forecasters.registry import (
    ForecasterName,
    make_batch,
    needs_agents,
    option_owners,
    space_for,
)
from swapenv.forecasters.spec import Spec
from swapenv_agents import checks
from swapenv_agents.population import (
    NamedAgents,
    default_agents,
    make_agents,
    make_players,
    split_names,
)
from swapenv_agents.responses import Player, responder

REVEALS = ("sample", "mean")
RANDOM = "random"  # as the missing group, which each reset then draws
_OURS = ("agents", "events")  # the built-in options that are lists
_PRESENTATION = ("actions", "fixed_info", "render_mode")


@dataclass(frozen=True, eq=False, kw_only=True)
class Config:
    """The arguments that environments share, as the user gave them, and their defaults.

    Args:
        horizon: the number of rounds, T.
        dim: the outcomes' dimension, or "plane". By default the preset's, or that of a line.
        space: "box" or "simplex".
        agents: who acts on the forecasts, as a list, or a dict by name; by default one agent of
            each rule.
        forecaster: a name, which may have options, as "intervals:resolution=12" does; your own,
            as a factory or a "module:name"; or a policy's file. Each reset draws from a list, or
            from a pool by its name.
        forecaster_options: as in `make_forecaster`.
        split: the part of a named pool, "train", "test" or "transfer".
        groups: how many, if each membership is a fair coin; or a table with a row for each round.
        missing_group: one of which the forecaster is not told, by place or name, or "random".
        noise: the chance that a coordinate of the outcome is flipped, or its category redrawn.
        observation: "full", or "compact", whose size is the same for any horizon and forecaster.
        actions: the adversary's, "continuous", or "corners" for a `Discrete` space.
        reveal: "sample" draws the outcome from the action's mean; "mean" reveals that mean.
        reward: "worst_agent" (the default on a line), "any_agent", "population" or "calibration".
        fixed_info: give the info the same keys, shapes and types at reset and at every step.
        render_mode: "ansi", "human" or "rgb_array".
    """

    horizon: int = 256
    dim: int | str | None = None
    space: str = "box"
    agents: NamedAgents = None
    forecaster: ForecasterName | Sequence[ForecasterName] = "intervals"
    forecaster_options: Mapping[str, Any] | None = None
    split: str = "train"
    groups: GroupsArgument = None
    missing_group: int | str | None = None
    noise: float = 0.0
    observation: str = "full"
    actions: str = "continuous"
    reveal: str = "sample"
    reward: str | None = None
    fixed_info: bool = False
    render_mode: str | None = None

    def __post_init__(self) -> None:
        # Searches and training build from these again, by when the user may have edited theirs.
        for name in ("agents", "forecaster", "forecaster_options"):
            object.__setattr__(self, name, _snapshot(getattr(self, name)))
        object.__setattr__(self, "noise", checks.number(self.noise, "noise", 0, 1))
        object.__setattr__(self, "groups", Groups.of(self.groups) or None)
        object.__setattr__(self, "missing_group", self._checked_missing_group())
        if isinstance(self.forecaster, str) and "=" in self.forecaster:
            name, options = Spec.read(self.forecaster)
            shared = checks.options_dict(self.forecaster_options, "forecaster_options")
            object.__setattr__(self, "forecaster", name)
            object.__setattr__(self, "forecaster_options", shared | options)

    @property
    def is_pool(self) -> bool:
        return isinstance(self.forecaster, str) and self.forecaster in POOLS

    @property
    def is_list(self) -> bool:
        return self.is_pool or isinstance(self.forecaster, list | tuple)

    @property
    def is_drawn(self) -> bool:
        return self.is_list or self.missing_group == RANDOM

    @property
    def forecaster_name(self) -> str:
        """For a title: with its options, other than lists."""
        if isinstance(self.forecaster, list | tuple):
            return f"one of {len(self.forecaster):,}"
        parts = [name_of(self.forecaster)]
        for key, value in (self.forecaster_options or {}).items():
            if isinstance(value, numbers.Real):
                parts.append(f"{key}={value}")
            elif isinstance(value, str | os.PathLike) or callable(value):
                parts.append(f"{key}={name_of(value)}")
        return ":".join(parts)

    @property
    def checked_groups(self) -> Groups:
        return Groups.of(self.groups)

    def _checked_missing_group(self) -> int | str | None:
        missing = self.missing_group
        if missing is None:
            return None
        if not self.groups:
            raise ValueError("missing_group needs groups. Give their number, or their table.")
        if self.is_list:
            raise ValueError("missing_group is for one forecaster, and not a list or a pool.")
        if isinstance(missing, str) and missing == RANDOM:
            return missing
        names = self.checked_groups.names
        if isinstance(missing, str):
            named = [name for name in names if isinstance(name, str)]
            return names.index(checks.choice(missing, [RANDOM, *named], "missing_group"))
        return checks.whole_number(missing, "missing_group, counted from 0,", 0, len(names) - 1)

    def opponents(self) -> list["Candidate"]:
        """The forecasters from which a reset draws, which may be just one."""
        if checks.choice(self.split, SPLITS, "split") != "train" and not self.is_pool:
            raise ValueError(
                f"Only the pools {' and '.join(POOLS)} have splits, as in swapenv/UnknownLine-v0. "
                "Leave out split, or else forecaster."
            )
        if not self.is_drawn:
            return [Candidate(name_of(self.forecaster), self, 1.0)]
        if self.missing_group == RANDOM:
            name = name_of(self.forecaster)
            return [
                Candidate(f"{name} without group {group}", replace(self, missing_group=n), 1.0)
                for n, group in enumerate(self.checked_groups.names)
            ]
        listed: Any = self.forecaster
        units = POOLS[listed][self.split].items() if self.is_pool else [(x, 1.0) for x in listed]
        configs = [replace(self, forecaster=each, split="train") for each, _ in units]
        if not configs or any(each.is_drawn for each in configs):
            raise ValueError(
                "A list of forecasters must hold one or more, such as 'intervals:resolution=12', "
                "and no list or pool."
            )
        dim = max(space_for(each.forecaster, self.space, self.dim).dim for each in configs)
        return [
            Candidate(name_of(given), replace(config, dim=dim), unit)
            for (given, unit), config in zip(units, configs, strict=True)
        ]

    def game_arguments(self) -> dict[str, Any]:
        """The arguments that make the same game again, without those for how it is presented."""
        return {name: value for name, value in vars(self).items() if name not in _PRESENTATION}

    def build(
        self, num_envs: int, has_players: bool = False, is_search: bool = False, unit: float = 1.0
    ) -> Engine:
        """Check the arguments, and make an engine. The last three are as in `Rules`."""
        space = self.outcome_space()
        reward_name(self.reward, space)  # before the forecaster, which may be slow to build
        agents = self.build_agents(has_players)
        forecaster = self.build_forecaster(num_envs, agents)
        settings = forecaster.settings
        if self.agents is None and "delta" in settings:
            agents = default_agents(space, settings["delta"], settings.get("eta"))
        rules = self.rules(agents, forecaster.grid, is_search)
        return Engine(replace(rules, has_players=has_players, unit=unit), forecaster, num_envs)

    def rules(self, agents: Sequence[Player], grid: Grid | None, is_search: bool = False) -> Rules:
        space = self.outcome_space()
        reveal = checks.choice(self.reveal, REVEALS, "reveal")
        groups = self.checked_groups
        groups.check_rows(self.horizon, "Give it a row for each round, or set the horizon to match")
        return Rules(
            space=space,
            grid=grid,
            horizon=int(self.horizon),
            agents=agents,
            agent_names=split_names(self.agents)[1] or [*map(agent_name, range(len(agents)))],
            reward=reward_name(self.reward, space, has_grid=grid is not None),
            reveal="mean" if is_search else reveal,
            noise=0.0 if is_search else self.noise,
            observation=self.observation,
            actions=self.actions,
            fixed_info=self.fixed_info,
            groups=groups,
            missing_group=cast(int | None, self.missing_group),
            is_search=is_search,
        )

    def build_agents(self, has_players: bool = False) -> Sequence[Player]:
        space = self.outcome_space()
        agents, _ = split_names(self.agents)
        if agents is None:
            return default_agents(space)
        return make_players(agents, space) if has_players else make_agents(agents, space)

    def build_forecaster(
        self, num_envs: int, agents: Sequence[Player], shares: Sequence[float] | None = None
    ) -> BatchForecaster:
        """Make the forecasters, and pass on the `agents` and their `shares` where needed."""
        space = self.outcome_space()
        forecaster: Any = self.forecaster
        options = checks.options_dict(self.forecaster_options, "forecaster_options")
        if needs_agents(forecaster) and options.get("agents") is None:
            options["agents"] = [responder(agent) for agent in agents]
            if forecaster in option_owners("shares"):
                options.setdefault("shares", shares)
        groups = len(self.checked_groups)
        return make_batch(forecaster, space, int(self.horizon), num_envs, options, groups)

    def outcome_space(self) -> Space:
        if self.is_drawn:
            raise ValueError("Only a game with an adversary can draw its forecaster. Name one.")
        checks.whole_number(self.horizon, "horizon", 1, MAX_HORIZON)
        return space_for(self.forecaster, self.space, self.dim)


class Candidate(NamedTuple):
    """A forecaster that may be drawn: the game against it, and by what its rewards are divided."""

    name: str
    config: Config
    unit: float


def name_of(forecaster: object) -> str:
    if isinstance(forecaster, str | os.PathLike):
        return str(forecaster)
    if isinstance(forecaster, functools.partial):
        return name_of(forecaster.func)
    return str(getattr(forecaster, "__name__", type(forecaster).__name__))


def _snapshot(value: Any) -> Any:
    """Copy lists and dicts, but not a user's own option, which may be a log that they read."""
    if type(value) is dict:
        return {key: _snapshot(each) if key in _OURS else each for key, each in value.items()}
    return list(value) if type(value) is list else value
