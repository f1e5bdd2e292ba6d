"""The Gymnasium environment, in which the policy is the adversary."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from swapenv.envs.actions import action_space
from swapenv.envs.base import MatchEnv, metadata, refuse_unknown
from swapenv.envs.match import Match
from swapenv.envs.setup import Setup
from swapenv.forecasters.custom import Factory
from swapenv.population import AgentsArgument
from swapenv_agents.arrays import Action, Observation


class AdversaryEnv(MatchEnv, gymnasium.Env[Observation, Action]):
    """Choose the outcomes that a forecaster must predict, and earn the regret that they cause.

    docs/environments.md describes the observation, the rewards and the info.

    Args:
        horizon: the number of rounds, T.
        dim: the outcomes' dimension, or "plane". By default the preset's, or that of a line.
        space: "box" or "simplex".
        agents: who acts on the forecasts; by default one agent of each rule.
        forecaster: a name, or your own as a factory or a "module:name".
        forecaster_options: as in `make_forecaster`.
        reveal: "sample" draws the outcome from the action's mean; "mean" reveals that mean.
        reward: "worst_agent" (the default on a line), "population" or "calibration".
        fixed_info: give the info the same keys, shapes and types at reset and at every step.
        render_mode: "ansi", "human" or "rgb_array".
    """

    metadata = metadata()

    def __init__(
        self,
        *,
        horizon: int = 256,
        dim: int | str | None = None,
        space: str = "box",
        agents: AgentsArgument = None,
        forecaster: str | Factory = "intervals",
        forecaster_options: Mapping[str, Any] | None = None,
        reveal: str = "sample",
        reward: str | None = None,
        fixed_info: bool = False,
        render_mode: str | None = None,
        **unknown: object,
    ) -> None:
        refuse_unknown(unknown, AdversaryEnv)
        setup = Setup(horizon, dim, space, agents, forecaster, forecaster_options, reveal, reward)
        match = Match(setup, fixed_info=fixed_info)
        super().__init__(match, render_mode)
        self.metadata = metadata()  # its own, since older vector environments write into it
        self.action_space = action_space(match.space)
        self.observation_space = match.observer.space

    @property
    def horizon(self) -> int:
        return self._match.length

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._match.reset(self._match.lanes, [self.np_random])
        if self.render_mode == "human":
            self.render()
        return self._match.observe(), self._match.reset_info()

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, info = self._match.step_alone(action)
        if self.render_mode == "human":
            self.render()
        return observation, reward, terminated, False, info
