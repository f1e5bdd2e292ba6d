"""PPO that remembers its last few observations, on the levels whose opponent is drawn.

But for that memory, it has the settings of `swapenv train`, so the two show what memory buys.
From this folder: swapenv score ppo_memory:learn --level unknown_line --seeds 3
"""

import gymnasium as gym
import numpy as np
import torch
from gymnasium.wrappers.vector import TransformAction, TransformReward
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecFrameStack

import swapenv
from swapenv.training import SB3VecEnv

# By the outcome's dimension: the steps, a typical opponent's resolution, and its unit of reward.
SETTINGS = {1: (4_000_000, 13, 34), 2: (1_500_000, 11, 34)}
CLOCK = [(n / 16, 16) for n in range(17)]
CLOCK += [(at, 2 ** (n + 1)) for n in range(1, 7) for at in (2**-n, 1 - 2**-n)]


class Features(BaseFeaturesExtractor):
    """Every frame, scaled; and whether the latest clock and mean forecast are past fixed marks."""

    def __init__(self, space, slices, dim, q):
        self.size = size = slices["bias"].stop
        marks = [(0, *mark) for mark in CLOCK]
        marks += [(1 + i, 0.5 + n / (4 * q), 8 * q) for i in range(dim) for n in range(-4, 5)]
        super().__init__(space, space.shape[0] + len(marks))
        self.indices, self.places, self.slopes = map(torch.tensor, zip(*marks, strict=True))
        self.shift, self.scale = torch.zeros(size), torch.ones(size)
        scaling = {"mean_forecast": (0.5, q), "last_outcome": (0.5, 2), "count": (0, 4)}
        scaling |= {"bias": (0, 2), "probability": (0, 3) if dim == 1 else (0.5, 4)}
        for name, (shift, scale) in scaling.items():
            self.shift[slices[name]], self.scale[slices[name]] = shift, scale

    def forward(self, stacked):
        frames = stacked.view(len(stacked), -1, self.size)
        passed = torch.tanh(self.slopes * (frames[:, -1, self.indices] - self.places))
        return torch.cat([((frames - self.shift) * self.scale).flatten(1), passed], dim=1)


class Remembering:
    """Plays a model, and stacks its observations as `VecFrameStack` did."""

    def __init__(self, model):
        self.model = model

    def reset(self):
        self.stacked = np.zeros(self.model.observation_space.shape, np.float32)

    def act(self, observation, rng):
        self.stacked = np.append(self.stacked[len(observation) :], observation)
        return 2.0 * self.model.predict(self.stacked, deterministic=True)[0] - 1

    def update(self, outcome):
        pass


def learn(env, seed, frames=4, steps=None):
    torch.set_num_threads(1)
    (dim,), slices = env.action_space.shape, env.unwrapped.observation_slices
    usual_steps, q, unit = SETTINGS[dim]
    envs = gym.make_vec(env.spec.id, num_envs=64, autoreset_mode="SameStep")
    bits = gym.spaces.MultiBinary(dim)  # the policy names each coordinate of the outcome
    envs = TransformAction(envs, lambda action: 2.0 * action - 1, single_action_space=bits)
    envs = TransformReward(envs, lambda reward: unit * reward)
    network = {
        "features_extractor_class": Features,
        "features_extractor_kwargs": {"slices": slices, "dim": dim, "q": q},
    }
    model = PPO(
        "MlpPolicy",
        VecFrameStack(SB3VecEnv(envs), frames),
        n_steps=256,
        batch_size=1024,
        n_epochs=6,
        learning_rate=lambda remaining: 3e-3 * max(remaining, 0.1),
        gamma=1.0,
        gae_lambda=0.97,
        policy_kwargs=network,
        seed=seed,
        device="cpu",
    )
    model.set_logger(Logger(None, []))
    return Remembering(model.learn(steps or usual_steps))


if __name__ == "__main__":  # a short trial
    env = gym.make(**swapenv.LEVELS["unknown_line"])
    policy = learn(env, seed=0, steps=16_384)
    (observation, _), total = env.reset(seed=0), 0.0
    policy.reset()
    for _ in range(256):
        observation, reward, *_ = env.step(policy.act(observation, None))
        total += reward
    print(f"After one update, it earns {total:.2f} of what the best contrarian does.")
