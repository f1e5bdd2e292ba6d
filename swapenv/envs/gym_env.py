"""The Gymnasium environment, in which the policy is the adversary."""

import reprlib
from collections.abc import Mapping
from typing import Any

import gymnasium

from swapenv.adversaries.description import describe_game, differences
from swapenv.engine.config import Config
from swapenv.engine.snapshot import Snapshot
from swapenv.engine.view import AdversaryView
from swapenv.envs.base import SingleEnvWithAdversary, metadata, refuse_unknown
from swapenv.forecasters.custom import Factory
from swapenv_agents.arrays import Observation
from swapenv_agents.population import AgentsArgument


class AdversaryEnv(SingleEnvWithAdversary, gymnasium.Env[Observation, Any]):
    """Choose the outcomes that a forecaster must predict, and earn the regret that they cause.

    docs/environments.md describes the observation, the rewards and the info.

    Args:
        horizon: the number of rounds, T.
        dim: the outcomes' dimension, or "plane". By default the preset's, or that of a line.
        space: "box" or "simplex".
        agents: who acts on the forecasts; by default one agent of each rule.
        forecaster: a name, or your own as a factory or a "module:name".
        forecaster_options: as in `make_forecaster`.
        actions: "continuous", or "corners" for a `Discrete` space.
        reveal: "sample" draws the outcome from the action's mean; "mean" reveals that mean.
        reward: "worst_agent" (the default on a line), "any_agent", "population" or "calibration".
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
        actions: str = "continuous",
        reveal: str = "sample",
        reward: str | None = None,
        fixed_info: bool = False,
        render_mode: str | None = None,
        **unknown: object,
    ) -> None:
        refuse_unknown(unknown, AdversaryEnv)
        config = Config(horizon, dim, space, agents, forecaster, forecaster_options, reveal, reward)
        view = AdversaryView(config, fixed_info=fixed_info, actions=actions)
        super().__init__(view, render_mode)
        self.metadata = metadata()  # its own, since older vector environments write into it
        self.action_space = view.action_space()
        self.observation_space = view.observer.space

    @property
    def horizon(self) -> int:
        return self.adversary_view.length

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self.adversary_view.reset(self.adversary_view.lanes, [self.np_random])
        if self.render_mode == "human":
            self.render()
        return self.adversary_view.observe(), self.adversary_view.reset_info()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, info = self.adversary_view.step_alone(action)
        if self.render_mode == "human":
            self.render()
        return observation, reward, terminated, False, info

    def clone_state(self) -> Snapshot:
        """A copy of the episode as it stands, with the chance of its remaining rounds."""
        if self.engine.obstacle is not None:
            raise RuntimeError(f"{self.engine.obstacle}. Call reset() before clone_state().")
        return Snapshot(self.adversary_view)

    def restore_state(self, state: Snapshot) -> None:
        """Go back to a state of this environment, or of one made with the same arguments."""
        if not isinstance(state, Snapshot):
            raise ValueError(
                f"restore_state takes what clone_state() returned, not {reprlib.repr(state)}."
            )
        view = self.adversary_view
        if state.view.config is not view.config:
            theirs, ours = describe_game(state.view), describe_game(view)
            if mismatch := differences(theirs, ours, whole=True):
                raise ValueError(f"The state is of another environment: {'; '.join(mismatch)}.")
        state.restore(view)
