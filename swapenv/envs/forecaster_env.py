"""The Gymnasium environment in which the policy is the forecaster."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from swapenv.adversaries.registry import AdversaryName, adversary_argument
from swapenv.engine.actions import action_space
from swapenv.engine.chance import fork
from swapenv.engine.duel import Duel
from swapenv.envs.base import SingleEnvWithAdversary, metadata, refuse_forecaster, refuse_unknown
from swapenv.envs.borrowed import Borrowed
from swapenv_agents.adversaries import Adversary
from swapenv_agents.arrays import Action, Observation
from swapenv_agents.population import AgentsArgument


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
        horizon: int = 256,
        dim: int | str | None = None,
        space: str = "box",
        resolution: int | None = None,
        agents: AgentsArgument = None,
        adversary: AdversaryName | Adversary = "contrarian",
        adversary_options: Mapping[str, Any] | None = None,
        reveal: str = "sample",
        reward: str | None = None,
        fixed_info: bool = False,
        render_mode: str | None = None,
        **unknown: object,
    ) -> None:
        refuse_forecaster(unknown, ForecasterEnv)
        refuse_unknown(unknown, ForecasterEnv)
        self._duel = Duel(horizon, dim, space, resolution, agents, reveal, reward, fixed_info)
        super().__init__(view := self._duel.view, render_mode)
        self._adversary = Borrowed(adversary_argument(adversary, adversary_options, view))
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
        self._adversary_rng = fork(self.np_random)
        self._adversary.reset()
        if self.render_mode == "human":
            self.render()
        return self._duel.observe(view.observe()), view.reset_info()

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        view = self.adversary_view
        self._duel.publish(action)
        attack = self._adversary.act(view.observe(), self._adversary_rng)
        seen, earned, terminated, info = view.step_alone(attack)
        self._adversary.update(info["outcome"].copy())
        if terminated:
            self._adversary.give_back()
        if self.render_mode == "human":
            self.render()
        return self._duel.observe(seen), 0.0 - earned, terminated, False, info
