"""The arguments of the environments that have a crowd."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from swapenv.engine.config import Config
from swapenv.engine.crowd import DRAWN, MEAN, CrowdEngine
from swapenv.engine.rewards import CROWD
from swapenv.forecasters.registry import ForecasterName
from swapenv.games.crowds import Crowd, load_crowd
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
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
        crowd: "el_farol", "minority", "braess", "fashion", or a `Crowd`.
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
        space = load_crowd(self.crowd).space
        known: dict[str, Any] = {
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
        return self.build_for(agents, agents, crowd.counts(self.size), crowd.uses, num_envs, source)

    def build_for(
        self,
        agents: Sequence[Agent],
        served: Sequence[Agent],
        members: Ints,
        uses: Floats,
        num_envs: int,
        source: int,
    ) -> CrowdEngine:
        """The forecaster is told of those `served`, one for each agent. See `CrowdEngine`."""
        forecaster = self.build_forecaster(num_envs, served, (members / self.size).tolist())
        rules = replace(self.rules(agents, None, is_search=source == MEAN), reward=CROWD)
        return CrowdEngine(rules, forecaster, members, uses, self.outsiders, source)
