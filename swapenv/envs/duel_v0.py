"""The PettingZoo environment in which the forecaster and the adversary are both players."""

import copy
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding

from swapenv.engine.duel import DuelConfig, duel_of
from swapenv.engine.view import AdversaryView
from swapenv.envs.aec import CheckedTurns
from swapenv.envs.arguments import check_names, checked_max_cycles, make_config
from swapenv.envs.base import SingleEnvWithAdversary, metadata
from swapenv_agents import checks
from swapenv_agents.arrays import Observation
from swapenv_agents.population import NamedAgents

FORECASTER = "forecaster_0"
ADVERSARY = "adversary_0"


def env(**arguments: Any) -> "DuelEnv":
    """swapenv/duel-v0. It has no Parallel form, because the adversary must see p_t."""
    return DuelEnv(**arguments)


class DuelEnv(SingleEnvWithAdversary, CheckedTurns):
    """forecaster_0 publishes p_t, and then adversary_0 chooses the outcome. It is zero-sum.

    Args:
        max_cycles: the horizon. Assigning it later changes only the episode's length.
        actions: the adversary's, "continuous" or "corners".

    The other arguments are those of the forecaster's seat.
    """

    metadata = metadata() | {"name": "duel_v0", "is_parallelizable": False}
    _config_type: ClassVar[type[DuelConfig]] = DuelConfig

    def __init__(
        self,
        *,
        max_cycles: int = 256,
        resolution: int | None = None,
        forecasts: str = "point",
        dim: int | str | None = None,
        space: str = "box",
        agents: NamedAgents = None,
        noise: float = 0.0,
        observation: str = "full",
        actions: str = "continuous",
        reveal: str = "sample",
        reward: str | None = None,
        fixed_info: bool = False,
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        check_names(unknown, DuelEnv)
        config = make_config(
            self._config_type,
            horizon=checked_max_cycles(max_cycles),
            dim=dim,
            space=space,
            agents=agents,
            noise=noise,
            observation=observation,
            actions=actions,
            reveal=reveal,
            reward=reward,
            fixed_info=fixed_info,
            render_mode=render_mode,
            resolution=resolution,
            forecasts=forecasts,
        )
        view = AdversaryView(config)
        super().__init__(view)
        self.set_names(forecaster=FORECASTER, adversary=ADVERSARY)
        self.duel = duel_of(view)
        self.possible_agents = [FORECASTER, ADVERSARY]
        self.agents = []
        self.state_space = view.observation_space
        self.observation_spaces = {
            name: copy.deepcopy(self.state_space) for name in self.possible_agents
        }
        self.action_spaces = {
            FORECASTER: self.duel.forecaster_action_space(),
            ADVERSARY: view.action_space(),
        }
        self.np_random: np.random.Generator | None = None  # made in reset, so that copies diverge

    @property
    def max_cycles(self) -> int:
        return self.adversary_view.length

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        self.adversary_view.length = checked_max_cycles(value)
        if self.engine.is_running():
            self.engine.resize(value)

    @property
    def forecaster_observation_slices(self) -> dict[str, slice]:
        """The named parts of forecaster_0's observation."""
        return self.duel.forecaster_slices()

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[checks.choice(agent, self.possible_agents, "player")]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[checks.choice(agent, self.possible_agents, "player")]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        if seed is not None or self.np_random is None:
            self.np_random, _ = seeding.np_random(seed)
        view = self.adversary_view
        view.reset(view.indices, [self.np_random])
        self.agents = list(self.possible_agents)
        self.agent_selection = FORECASTER
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self.infos = {name: view.engine.reset_info() for name in self.agents}
        self._has_reset = True
        if self.render_mode == "human":
            self.render()

    def observe(self, agent: str) -> Observation:
        self._check_observable()
        if checks.choice(agent, self.possible_agents, "player") == ADVERSARY:
            return self.adversary_view.observe()
        observation: Observation = self.duel.observe_as_forecaster(self.duel.indices)[0]
        return observation

    def state(self) -> Observation:
        """The adversary's observation. It omits the sample, so any critic may be given it."""
        return self.observe(ADVERSARY)

    def step(self, action: Any) -> None:
        if self._has_ended(action):
            self._was_dead_step(action)
            return
        name = self.agent_selection
        if name == FORECASTER:
            self.duel.publish_actions(self.duel.indices, action, is_alone=True)
            self.rewards = dict.fromkeys(self.agents, 0.0)
            self.agent_selection = ADVERSARY
        else:
            self._resolve(action)
        self._cumulative_rewards[name] = 0.0
        self._accumulate_rewards()

    def close(self) -> None:
        """Do nothing: it holds no window or file."""

    def _resolve(self, action: Any) -> None:
        _, earned, terminated, info = self.adversary_view.engine.step_alone(action)
        self.rewards = {FORECASTER: 0.0 - earned, ADVERSARY: earned}
        self.agent_selection = FORECASTER
        self.terminations = dict.fromkeys(self.agents, terminated)
        self.infos = {FORECASTER: copy.deepcopy(info), ADVERSARY: info}
        if self.render_mode == "human":
            self.render()
