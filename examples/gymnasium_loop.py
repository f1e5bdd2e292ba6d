"""A contrarian attacks the paper's forecaster, and then a naive one."""

import gymnasium as gym
import numpy as np

import swapenv

for forecaster in ("intervals", "running_mean"):
    env = gym.make("swapenv/Interval-v0", horizon=4096, forecaster=forecaster)
    adversary = swapenv.make_adversary("contrarian", env)
    rng = np.random.default_rng(1)

    observation, info = env.reset(seed=0)
    terminated = False
    while not terminated:
        observation, reward, terminated, truncated, info = env.step(adversary.act(observation, rng))
        adversary.update(info["outcome"])

    print(forecaster)
    print("  expected swap regret", info["expected_swap_regret"].round(3))
    print("  its bound           ", info["regret_bound"].round(3))
