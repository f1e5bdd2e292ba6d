"""The arguments of the environments that have a crowd."""

import copy
import inspect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swapenv.engine.config import Config
from swapenv.engine.crowd import DRAWN, MEAN, CrowdEngine
from swapenv.engine.rewards import CROWD
from swapenv.forecasters.custom import can_call, import_named
from swapenv.forecasters.registry import ForecasterName
from swapenv.forecasters.spec import Spec
from swapenv.games.crowds import Crowd, load_crowd
from swapenv_agents import checks
from swapenv_agents.arrays import Ints
from swapenv_agents.population import PlayersArgument, players_for
from swapenv_agents.responses import Agent

MAX_COUNTED = 10**9  # above it, rounding would show in the chances of a binomial draw
# What a crowd decides, or does without, of the arguments in `Config`.
SET_BY_CROWD = (
    "dim",
    "space",
    "agents",
    "reveal",
    "reward",
    "noise",
    "split",
    "groups",
    "missing_group",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class CrowdConfig(Config):
    """The arguments of swapenv/CrowdAdversary-v0.

    Args:
        crowd: "el_farol", "minority", "braess", "fashion", a `Crowd`, or the "module:name" of one.
        size: the number of players who read the forecast.
        outsiders: the share of the outcome that the adversary chooses.
        players: the response rule of all types, or a list with one for each, as in game-v0.
    """

    crowd: str | Crowd = "el_farol"
    size: int = 1_000_000
    outsiders: float = 0.3
    players: PlayersArgument = "logistic"
    forecaster: ForecasterName | Sequence[ForecasterName] = "fixed_point"

    def __post_init__(self) -> None:
        super().__post_init__()
        crowd = self.crowd
        if isinstance(crowd, str) and ":" in crowd:
            crowd = _imported(crowd)
        space = load_crowd(crowd).space
        known: dict[str, Any] = {
            "crowd": crowd,
            "space": space.kind,
            "dim": space.dim,
            "reveal": "mean",
            "reward": None,
        }
        known["size"] = checks.whole_number(self.size, "size", 1, MAX_COUNTED)
        known["outsiders"] = checks.number(self.outsiders, "outsiders", 0, 1)
        known["players"] = list(self.players) if type(self.players) is list else self.players
        for name, value in known.items():
            object.__setattr__(self, name, value)

    def game_arguments(self) -> dict[str, Any]:
        return {key: x for key, x in super().game_arguments().items() if key not in SET_BY_CROWD}

    def build(
        self, num_envs: int, has_players: bool = False, is_search: bool = False, unit: float = 1.0
    ) -> CrowdEngine:
        """Make the crowd's engine. In a search, the crowd's counts are their means."""
        crowd = load_crowd(self.crowd)
        agents = []
        for player in players_for(self.players, crowd.utilities, "The crowd has {} type(s)"):
            if not isinstance(player, Agent):
                raise ValueError(
                    f"{type(player).__name__} ignores the forecast, and each such player has a "
                    "memory of its own, so they cannot be counted. Seat them in swapenv/crowd-v0."
                )
            agents.append(player)
        source = MEAN if is_search else DRAWN
        kinds = np.arange(len(agents))
        return self.build_for(agents, agents, crowd.counts(self.size), kinds, num_envs, source)

    def build_for(
        self,
        agents: Sequence[Agent],
        served: Sequence[Agent],
        members: Ints,
        kinds: Ints,
        num_envs: int,
        source: int,
    ) -> CrowdEngine:
        """The agents have the types `kinds`. The forecaster is told of those `served` for them."""
        crowd = load_crowd(self.crowd)
        forecaster = self.build_forecaster(num_envs, served, (members / self.size).tolist())
        rules = self.rules(agents, None, is_search=source == MEAN)
        rules = replace(rules, reward=CROWD, agent_names=[crowd.types[kind] for kind in kinds])
        return CrowdEngine(rules, forecaster, members, crowd.uses[kinds], self.outsiders, source)


def _imported(text: str) -> Crowd:
    """The crowd "module:name", or what the function of that name makes of any options."""
    name, options = Spec.read(text, "my_module:town:toll=0.2")
    crowd = import_named(name, "crowd")
    if callable(crowd):
        if not can_call(crowd, **options):
            raise ValueError(
                f"Cannot call {name}{inspect.signature(crowd)} with the options {options}. Give "
                f"each of its arguments as in {name}:key=value."
            )
        crowd = crowd(**options)
    elif options:
        raise ValueError(f"{name} is no function, so it takes no options. Leave them out.")
    if not isinstance(crowd, Crowd):
        raise ValueError(
            f"{name} gives a {type(crowd).__name__}. Name a swapenv.Crowd, or a function that "
            "returns one."
        )
    crowd = copy.copy(crowd)
    crowd.title = crowd.title or text
    return crowd
