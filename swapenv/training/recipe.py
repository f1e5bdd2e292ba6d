"""How PPO is set up: its tuned settings, the rewards that it learns from, and its start."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from gymnasium.vector import VectorWrapper
from stable_baselines3 import PPO

from swapenv.adversaries.anneal import anneal
from swapenv.engine.view import AdversaryView
from swapenv.envs.crowd_adversary import env_for, vector_for
from swapenv.envs.vector_env import AdversaryVectorEnv
from swapenv.training.corner_policy import CornerPolicy
from swapenv.training.features import Landmarks, Scaling, landmarks, scaling
from swapenv.training.vec_env import SB3VecEnv
from swapenv_agents.arrays import Floats

_UPDATES = 60
_LEAST_ROLLOUT = 512
_MOST_ROLLOUT = 16_384
MAX_BUFFER = 2**27  # numbers in a rollout's observations

_MOST_STEPS = 2000
_LEARNING_RATE = 3e-3
# Every outcome of the episode becomes at least this likely. What doubt is left, PPO explores with.
_LEAST_CHANCE = 0.7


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
        # A pool's rewards are too small for the value network, which starts with errors near 1.
        self._scale = np.mean([each.unit for each in envs.adversary_view.opponents])

    def reset(self, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        self.returns: Floats = np.zeros(self.num_envs)
        self._rounds = 0
        self._mean_totals = np.zeros(self.num_envs)
        return self.env.reset(**arguments)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        self.returns += rewards
        self._rounds += 1
        rewards = self._scale * rewards
        if self.share:
            regrets = infos.get("final_info", infos)["expected_swap_regret"]
            before = self._mean_totals
            self._mean_totals = self._rounds * regrets.mean(1)
            rewards = rewards + self.share * (self._mean_totals - before - rewards)
        return observations, rewards, terminated, truncated, infos


@dataclass(frozen=True)
class Recipe:
    """A rollout is one whole episode in each of `envs`, so a checkpoint holds no game in play.

    Over the first `warmup` updates, the share of the `Warmup` reward falls from 1 to 0. Over the
    first `cooldown`, the learning rate falls to a tenth. Either may be 0, for none.
    With `search_tries`, the policy first imitates the best of so many episodes of annealing.

    Only a run that resumes from a checkpoint of version 1 lacks `plays_corners`. Its actions are
    Gaussian, and its network has no landmarks.
    """

    envs: int
    batch_size: int
    epochs: int
    gae_lambda: float
    warmup: int
    cooldown: int
    learning_rate: float = 3e-3
    plays_corners: bool = True
    search_tries: int = 0

    @classmethod
    def for_budget(cls, view: AdversaryView, steps: int, search_tries: int) -> Self:
        """Rollouts that leave room for enough updates within `steps`."""
        horizon = view.length
        inputs = view.engine.observer.size
        if steps < 2 * horizon:
            raise ValueError(
                f"Training takes at least two episodes, or {2 * horizon:,} steps, not {steps:,}. "
                "Ask for more steps."
            )
        # Where steps are dear, learn from fewer at a time, and go over them more often.
        is_dear = not view.traits.is_batched
        most, epochs, gae_lambda = (4096, 10, 0.95) if is_dear else (_MOST_ROLLOUT, 6, 0.97)
        rollout = min(max(steps // _UPDATES, _LEAST_ROLLOUT), most, steps)
        envs = max(rollout // horizon, 2)
        if envs * horizon * inputs > MAX_BUFFER:
            raise ValueError(
                f"Episodes of {horizon:,} rounds, with observations of {inputs:,} numbers, are too "
                "large to train on. Lower the horizon or the resolution."
            )
        size = envs * horizon
        batches = max(n for n in range(1, 17) if size % n == 0 and (n == 1 or size // n >= 64))
        warmup = min(steps // size, _UPDATES) // 6 if view.reward == "population" else 0
        return cls(
            envs,
            size // batches,
            epochs,
            gae_lambda,
            warmup,
            steps // size,
            search_tries=search_tries,
        )

    def extended(self, view: AdversaryView, done: int, steps: int) -> Self:
        """The recipe to go on from `done` to `steps`. A far larger budget gets its own rollouts."""
        if not self.plays_corners or steps < 2 * view.length:
            return self
        fresh = self.for_budget(view, steps, self.search_tries)
        if fresh.envs >= 2 * self.envs and steps - done >= _UPDATES // 4 * fresh.envs * view.length:
            return fresh
        # A larger budget would otherwise be spent at the last, lowest rate of the first.
        return replace(self, cooldown=max(self.cooldown, steps // (self.envs * view.length)))

    def schedule(self, update: int) -> tuple[float, float]:
        """The share of the warm-up's reward, and the learning rate."""
        share = 1 - update / self.warmup if update < self.warmup else 0.0
        cooling = max(1 - update / self.cooldown, 0.1) if self.cooldown > 0 else 1.0
        return share, self.learning_rate * cooling

    def is_sound(self, horizon: int) -> bool:
        """Whether `for_budget` could have made numbers of this kind."""
        fits = 2 <= self.batch_size <= self.envs * horizon <= max(_MOST_ROLLOUT, 2 * horizon)
        return fits and min(self.epochs, self.learning_rate, self.gae_lambda) > 0

    def model(self, view: AdversaryView, seed: int) -> tuple[PPO, Warmup]:
        """An untrained model, and its batch of games like `view`."""
        envs = vector_for(view.config, num_envs=self.envs, autoreset_mode="SameStep")
        games = Warmup(envs)
        network: dict[str, Any]
        if self.plays_corners:
            features = scaling(view) | {"marks": landmarks(view)}
            network = {"features_extractor_class": Landmarks, "features_extractor_kwargs": features}
            network["numbered"] = view.space.kind if view.corners else None
        else:
            network = {
                "features_extractor_class": Scaling,
                "features_extractor_kwargs": scaling(view),
            }
        model = PPO(
            CornerPolicy if self.plays_corners else "MlpPolicy",
            SB3VecEnv(games),
            n_steps=view.length,
            batch_size=self.batch_size,
            n_epochs=self.epochs,
            learning_rate=self.learning_rate,
            gamma=1.0,  # the return is the regret, undiscounted
            gae_lambda=self.gae_lambda,
            policy_kwargs=network,
            seed=seed,
            device="cpu",
        )
        return model, games


def imitate_search(model: PPO, view: AdversaryView, tries: int, seed: int) -> None:
    """Anneal, and fit the model's policy to the outcomes that were found."""
    env = env_for(view.config)
    script = anneal(env.adversary_view, tries, seed)
    observations = [env.reset(seed=seed)[0]]
    actions = []
    rng = np.random.default_rng(seed)
    for _ in range(view.length):
        actions.append(script.act(observations[-1], rng))
        observations.append(env.step(actions[-1])[0])

    seen = torch.tensor(np.array(observations[:-1]))
    signs = torch.where(torch.tensor(np.array(actions)) > 0, 1.0, -1.0)
    optimizer = torch.optim.Adam(model.policy.parameters(), _LEARNING_RATE)
    for _ in range(_MOST_STEPS):
        log_chances = model.policy.get_distribution(seen).log_prob(signs)
        if log_chances.min().exp() >= _LEAST_CHANCE:
            return
        optimizer.zero_grad()
        torch.autograd.backward(-log_chances.mean())
        optimizer.step()
