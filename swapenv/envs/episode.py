"""The loop that plays an episode of any environment, and groups of policies that act as one."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from swapenv.engine.chance import fork
from swapenv_agents.adversaries import Adversary
from swapenv_agents.arrays import Action, Floats, Observation


def play_episode(
    env: Any,
    policy: Any,
    seed: int,
    rounds: Callable[[int], Iterable[int]] = range,
    rng: np.random.Generator | None = None,
) -> dict[str, Any]:
    """Return the last info.

    Args:
        policy: an adversary; for a vector environment, `Adversaries`; for PettingZoo, `Players`.
        rounds: counts like `range`, and may show progress.
        rng: where the policy's chance is forked from, if not from the environment's.
    """
    observation, info = env.reset(seed=seed)
    rng = fork(rng or env.np_random)
    policy.reset()
    for _ in rounds(env.engine.length):
        observation, _, _, _, info = env.step(policy.act(observation, rng))
        policy.update(info if isinstance(policy, Players) else info["outcome"])
    return dict(info)


class Players:
    """A policy for each of several players, by name."""

    def __init__(self, policies: Mapping[str, Any]) -> None:
        self._policies = policies
        self._actions: dict[str, Any] | None = None

    def reset(self) -> None:
        self._actions = None
        for policy in self._policies.values():
            policy.reset()

    def act(self, observations: Mapping[str, Any], rng: np.random.Generator) -> dict[str, Any]:
        """The round's actions. They stand until `update`, so a refused step can be tried again."""
        if self._actions is None:
            policies = self._policies.items()
            self._actions = {name: each.act(observations[name], rng) for name, each in policies}
        return self._actions

    def update(self, infos: Mapping[str, Mapping[str, Any]]) -> None:
        self._actions = None
        for name, policy in self._policies.items():
            policy.update(infos[name]["outcome"])


class Adversaries(list[Adversary]):
    """One for each environment of a vector."""

    def reset(self) -> None:
        for adversary in self:
            adversary.reset()

    def act(self, observations: Observation, rng: np.random.Generator) -> Action:
        return np.array([each.act(row, rng) for each, row in zip(self, observations, strict=True)])

    def update(self, outcomes: Floats) -> None:
        for adversary, outcome in zip(self, outcomes, strict=True):
            adversary.update(outcome)
