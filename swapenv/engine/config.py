"""The arguments that environments share, and the engine that they describe."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from swapenv.core.spaces import MAX_HORIZON
from swapenv.engine.engine import Engine
from swapenv.engine.rewards import reward_name
from swapenv.forecasters.custom import Factory
from swapenv.forecasters.registry import make_batch, needs_agents, space_for
from swapenv_agents import checks
from swapenv_agents.population import AgentsArgument, default_agents, make_agents, make_players
from swapenv_agents.responses import responder

_OURS = ("agents", "events")  # the built-in options that are lists
_PRESENTATION = ("actions", "fixed_info", "render_mode")


@dataclass(frozen=True, eq=False, kw_only=True)
class Config:
    """The arguments that environments share, as the user gave them, and their defaults.

    Args:
        horizon: the number of rounds, T.
        dim: the outcomes' dimension, or "plane". By default the preset's, or that of a line.
        space: "box" or "simplex".
        agents: who acts on the forecasts; by default one agent of each rule.
        forecaster: a name, or your own as a factory or a "module:name".
        forecaster_options: as in `make_forecaster`.
        actions: the adversary's, "continuous", or "corners" for a `Discrete` space.
        reveal: "sample" draws the outcome from the action's mean; "mean" reveals that mean.
        reward: "worst_agent" (the default on a line), "any_agent", "population" or "calibration".
        fixed_info: give the info the same keys, shapes and types at reset and at every step.
        render_mode: "ansi", "human" or "rgb_array".
    """

    horizon: int = 256
    dim: int | str | None = None
    space: str = "box"
    agents: AgentsArgument = None
    forecaster: str | Factory = "intervals"
    forecaster_options: Mapping[str, Any] | None = None
    actions: str = "continuous"
    reveal: str = "sample"
    reward: str | None = None
    fixed_info: bool = False
    render_mode: str | None = None

    def __post_init__(self) -> None:
        # Searches and training build from these again, by when the user may have edited theirs.
        for name in ("agents", "forecaster_options"):
            object.__setattr__(self, name, _snapshot(getattr(self, name)))

    def game_arguments(self) -> dict[str, Any]:
        """Those that make the same game again, without those that say how it is presented."""
        return {name: value for name, value in vars(self).items() if name not in _PRESENTATION}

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
