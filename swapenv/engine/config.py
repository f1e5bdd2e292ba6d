"""From the arguments that all environments share to an engine."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from swapenv.engine.core import Engine
from swapenv.forecasters.custom import Factory
from swapenv.forecasters.registry import make_batch, needs_agents, space_for
from swapenv.measures.ledger import REWARDS
from swapenv.spaces import MAX_HORIZON, Space
from swapenv_agents import checks
from swapenv_agents.population import AgentsArgument, default_agents, make_agents, make_players
from swapenv_agents.responses import responder

_OURS = ("agents", "events")  # the built-in options that are lists


@dataclass(frozen=True, eq=False)
class Config:
    """The arguments as the user gave them. `AdversaryEnv` says what they mean."""

    horizon: int
    dim: int | str | None
    space: str
    agents: AgentsArgument
    forecaster: str | Factory
    forecaster_options: Mapping[str, Any] | None
    reveal: str
    reward: str | None

    def __post_init__(self) -> None:
        # Searches and training build from these again, by when the user may have edited theirs.
        for name in ("agents", "forecaster_options"):
            object.__setattr__(self, name, _snapshot(getattr(self, name)))

    def build(self, lanes: int, has_players: bool = False, is_search: bool = False) -> Engine:
        """Check the arguments, and make an engine. A search plays exact outcomes."""
        horizon = checks.whole_number(self.horizon, "horizon", 1, MAX_HORIZON)
        space = space_for(self.forecaster, self.space, self.dim)
        reward_name(self.reward, space)  # before the forecaster, which may be slow to build
        make = make_players if has_players else make_agents
        agents = default_agents(space) if self.agents is None else make(self.agents, space)
        options = checks.options_dict(self.forecaster_options, "forecaster_options")
        if needs_agents(self.forecaster) and options.get("agents") is None:
            options["agents"] = [responder(agent) for agent in agents]
        batch = make_batch(self.forecaster, space, horizon, lanes, options)
        if self.agents is None and "delta" in batch.settings:
            agents = default_agents(space, batch.settings["delta"], batch.settings.get("eta"))
        engine = Engine(batch, agents, "mean" if is_search else self.reveal, has_players)
        engine.check_room(1 if is_search else horizon)
        return engine


def _snapshot(value: Any) -> Any:
    """A shallow copy. What a user's own forecaster is given stays shared: it may be its log."""
    if type(value) is dict:
        return {key: _snapshot(each) if key in _OURS else each for key, each in value.items()}
    return list(value) if type(value) is list else value


def reward_name(reward: object, space: Space) -> str:
    if reward is None:
        return "worst_agent" if space.is_line else "population"
    name = checks.choice(reward, REWARDS, "reward")
    if name == "any_agent" and not space.is_line:
        raise ValueError(
            f"The any_agent reward needs a line, not {space}. Use worst_agent, population or "
            "calibration."
        )
    return name
