"""The policy of `swapenv train`, which names each coordinate of the outcome, 0 or 1.

On the box, an outcome is then the policy's doing and not a coin's. It can be sure of one round
while it explores in another, which Gaussian noise of one size does not allow.

Its actions are the environment's own. So a model that a callback saves plays the same once it is
loaded. Such a file names the class below, which must therefore keep its name and its place.
"""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import BernoulliDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule

from swapenv.core.spaces import Space
from swapenv.engine.actions import Corners


class _Signs(BernoulliDistribution):
    """Independent coins, whose sides are -1 and 1."""

    def sample(self) -> torch.Tensor:
        return 2 * super().sample() - 1

    def mode(self) -> torch.Tensor:
        return 2 * super().mode() - 1

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        return super().log_prob((actions + 1) / 2)


class CornerPolicy(ActorCriticPolicy):
    """An `MlpPolicy` whose every action is -1 or 1 in each coordinate.

    Args:
        numbered: "box" or "simplex", if `predict` should give the actions of actions="corners".
    """

    def __init__(self, *arguments: Any, numbered: str | None = None, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.numbered = numbered
        self._rng = np.random.default_rng(0)  # on the simplex, to choose among several categories

    def predict(self, *arguments: Any, **options: Any) -> tuple[Any, Any]:
        actions, state = super().predict(*arguments, **options)
        if self.numbered is None:
            return actions, state
        corners = Corners(Space(self.numbered, actions.shape[-1]))
        return np.apply_along_axis(corners.draw, -1, actions, self._rng), state

    def _build(self, lr_schedule: Schedule) -> None:
        self.action_dist = _Signs(spaces.flatdim(self.action_space))
        super()._build(lr_schedule)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"numbered": self.numbered}
