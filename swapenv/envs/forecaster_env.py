"""The Gymnasium environment in which the policy is the forecaster."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from swapenv.adversaries.opponent import Opponent
from swapenv.adversaries.registry import AdversaryName, adversary_argument
from swapenv.engine.actions import action_space
from swapenv.engine.duel import Duel
from swapenv.envs.arguments import config_for, takes_config
from swapenv.envs.base import SingleEnvWithAdversary, metadata
from swapenv_agents.adversaries import Adversary
from swapenv_agents.arrays import Action, Observation


@takes_config(but=("forecaster", "forecaster_options", "split", "actions"))
class ForecasterEnv(SingleEnvWithAdversary, gymnasium.Env[Observation, Action]):
    """Forecast against an adversary, and lose what it earns. See docs/seats.md.

    Args:
        resolution: the grid's steps to a side; by default the square root of `horizon`, rounded up.
        adversary: a script's name, a policy's name or path, or an object.
        adversary_options: for a named adversary, as in `make_adversary`.

    The other arguments are those of the environment in which the policy is the adversary.
    """

    metadata = metadata()

    def __init__(
        self,
        *,
        resolution: int | None = None,
        adversary: AdversaryName | Adversary = "contrarian",
        adversary_options: Mapping[str, Any] | None = None,
        **arguments: Any,
    ) -> None:
        self._duel = Duel(config_for(ForecasterEnv, arguments), resolution)
        super().__init__(view := self._duel.view)
        self._opponent = Opponent(adversary_argument(adversary, adversary_options, view))
        self.metadata = metadata()  # its own, since older vector environments write into it
        self.action_space = action_space(view.space)
        self.observation_space = view.observer.space

    @property
    def horizon(self) -> int:
        return self.adversary_view.length

    @property
    def observation_slices(self) -> dict[str, slice]:
        """The named parts of the forecaster's observation."""
        return self._duel.slices

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        view = self.adversary_view
        view.reset(view.lanes, [self.np_random])
        self._opponent.reset(self.np_random)
        if self.render_mode == "human":
            self.render()
        return self._duel.observe(view.observe()), view.reset_info()

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        view = self.adversary_view
        self._duel.publish(action)
        seen, earned, terminated, info = self._opponent.play(view.observe(), view.step_alone)
        if self.render_mode == "human":
            self.render()
        return self._duel.observe(seen), 0.0 - earned, terminated, False, info
