"""The rewards that PPO learns from, and the true returns that it reports."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper

from swapenv.envs.vector_env import AdversaryVectorEnv
from swapenv_agents.arrays import Floats


class Warmup(VectorWrapper):
    """Pays a `share` of the reward for the agents' mean regret, over one episode from `reset`.

    The population reward pays only for whichever agent leads. PPO then settles on the first that
    it happens to hurt, who is often the hardest to hurt much.

    Attributes:
        returns: (num_envs,), the environment's own rewards since `reset`.
    """

    def __init__(self, envs: AdversaryVectorEnv) -> None:
        super().__init__(envs)
        self.share = 0.0

    def reset(self, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        self.returns: Floats = np.zeros(self.num_envs)
        self._rounds, self._mean_totals = 0, np.zeros(self.num_envs)
        return self.env.reset(**arguments)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        self.returns += rewards
        self._rounds += 1
        if self.share:
            regrets = infos.get("final_info", infos)["expected_swap_regret"]
            before, self._mean_totals = self._mean_totals, self._rounds * regrets.mean(1)
            rewards = rewards + self.share * (self._mean_totals - before - rewards)
        return observations, rewards, terminated, truncated, infos
