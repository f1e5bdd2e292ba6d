"""The tuned settings of PPO, and the model that they make."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from swapenv.engine.view import AdversaryView
from swapenv.envs.vector_env import AdversaryVectorEnv
from swapenv.training.export import Scaling
from swapenv.training.vec_env import SB3VecEnv
from swapenv.training.warmup import Warmup
from swapenv_agents.network import Singles

_UPDATES = 60
# The first standard deviation of actions. At this, most are clipped to a corner, so an outcome is
# the policy's doing and not a coin's, and PPO can tell what it was paid for.
_EXPLORATION = 3.0
_LEAST_ROLLOUT, _MOST_ROLLOUT = 512, 16_384
MAX_BUFFER = 2**27  # numbers in a rollout's observations


def default_steps(view: AdversaryView) -> int:
    return 1_000_000 if view.engine.forecaster.is_batched else 250_000


@dataclass(frozen=True)
class Recipe:
    """A rollout is one whole episode in each of `envs`, so a checkpoint holds no game in play.

    Over the first `warmup` updates, the share of the `Warmup` reward falls from 1 to 0. Over the
    first `cooldown`, the learning rate falls to a tenth. Either may be 0, for none.
    """

    envs: int
    batch_size: int
    epochs: int
    gae_lambda: float
    warmup: int
    cooldown: int
    learning_rate: float = 1e-3

    @classmethod
    def for_budget(cls, view: AdversaryView, steps: int) -> Self:
        """Rollouts that leave room for enough updates within `steps`."""
        horizon, inputs = view.length, view.observer.shape[1]
        if steps < 2 * horizon:
            raise ValueError(
                f"Training takes at least two episodes, or {2 * horizon:,} steps, not {steps:,}. "
                "Ask for more steps."
            )
        # Where steps are dear, learn from fewer at a time, and go over them more often. That
        # makes updates noisy, so they must shrink.
        is_dear = not view.engine.forecaster.is_batched
        most, epochs, gae_lambda = (4096, 10, 0.95) if is_dear else (_MOST_ROLLOUT, 6, 0.9)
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
        cooldown = steps // size if is_dear else 0
        return cls(envs, size // batches, epochs, gae_lambda, warmup, cooldown)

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
        envs = AdversaryVectorEnv(
            num_envs=self.envs, autoreset_mode="SameStep", **vars(view.config)
        )
        model = PPO(
            "MlpPolicy",
            SB3VecEnv(games := Warmup(envs)),
            n_steps=view.length,
            batch_size=self.batch_size,
            n_epochs=self.epochs,
            learning_rate=self.learning_rate,
            gamma=1.0,  # the return is the regret, undiscounted
            gae_lambda=self.gae_lambda,
            policy_kwargs={
                "features_extractor_class": Scaling,
                "features_extractor_kwargs": _scaling(view),
                "log_std_init": math.log(_EXPLORATION),
            },
            seed=seed,
            device="cpu",
        )
        model.set_logger(Logger(None, []))  # the default leaves a folder behind at every learn()
        return model, games


def _scaling(view: AdversaryView) -> dict[str, Singles]:
    """Magnify what an attack turns on: the mean forecast's place in its cell, and actions' odds."""
    shift, scale = np.zeros((2, view.observer.shape[1]), np.float32)
    scale[:] = 1
    mean, chances = (view.observer.slices[name] for name in ("mean_forecast", "probability"))
    shift[mean], scale[mean] = view.space.centre, view.engine.forecaster.grid.resolution
    if not view.observer.by_cell:
        shift[chances], scale[chances] = 0.5, 4
    return {"shift": shift, "scale": scale}
