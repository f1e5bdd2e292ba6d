"""The Gymnasium environment, in which the policy is the adversary."""

import reprlib
from typing import Any

import gymnasium

from swapenv.adversaries.description import describe_game, differences
from swapenv.engine.snapshot import Snapshot
from swapenv.engine.view import AdversaryView
from swapenv.envs.arguments import config_for, takes_config
from swapenv.envs.base import SingleEnvWithAdversary, metadata
from swapenv.envs.levels import OwnThreshold
from swapenv_agents.arrays import Observation


class GymEnv(SingleEnvWithAdversary, gymnasium.Env[Observation, Any]):
    """A base for the adversary's seat and the forecaster's."""

    metadata = metadata()

    def __init__(self, view: AdversaryView) -> None:
        super().__init__(view)
        self.metadata = metadata()  # its own, since older vector environments write into it
        self.observation_space = view.observer.space

    @property
    def horizon(self) -> int:
        return self.adversary_view.length

    def clone_state(self) -> Snapshot:
        """A copy of the episode as it stands, with the chance of its remaining rounds."""
        if self.engine.why_stopped is not None:
            raise RuntimeError(f"{self.engine.why_stopped}. Call reset() before clone_state().")
        return self._snapshot()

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
        self._restore(state)

    def _snapshot(self) -> Snapshot:
        return Snapshot(self.adversary_view)

    def _restore(self, state: Snapshot) -> None:
        state.restore(self.adversary_view)


@takes_config()
class AdversaryEnv(OwnThreshold, GymEnv):
    """Choose the outcomes that a forecaster must predict, and earn the regret that they cause.

    docs/environments.md describes the arguments, the observation, the rewards and the info.
    """

    def __init__(self, **arguments: Any) -> None:
        super().__init__(view := AdversaryView(config_for(type(self), arguments)))
        self.action_space = view.action_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        picked = self._picked(options)
        super().reset(seed=seed)
        self.adversary_view.reset(self.adversary_view.lanes, [self.np_random], picked)
        if self.render_mode == "human":
            self.render()
        return self.adversary_view.observe(), self.adversary_view.reset_info()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, info = self.adversary_view.step_alone(action)
        if self.render_mode == "human":
            self.render()
        return observation, reward, terminated, False, info
