"""PPO finds the linear regret of a home-made forecaster. It needs the rl extra: pip install ".[rl]"

From this folder, one horizon is also: swapenv train --forecaster attack_your_forecaster:Smoothing
"""

import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np

import swapenv
from swapenv.training import train


class Smoothing:
    """Exponential smoothing: a fine forecaster of friendly series."""

    def __init__(self, rate=0.2):
        self.rate, self.level = rate, 0.5

    def forecast(self):
        return [[self.level]], [1.0]

    def update(self, outcome):
        self.level += self.rate * (outcome[0] - self.level)


def total_regret(env, adversary):
    """Of the worst-served agent with two actions, over one episode."""
    observation, _ = env.reset(seed=0)
    rng, total, terminated = np.random.default_rng(0), 0.0, False
    while not terminated:
        observation, reward, terminated, _, _ = env.step(adversary.act(observation, rng))
        total += reward
    return total


if __name__ == "__main__":
    print("Total swap regret: of smoothing under PPO, and of intervals under a beam search")
    print(f"{'rounds':>6}{'smoothing':>12}{'intervals':>12}")
    for horizon in (16, 64):
        yours = gym.make("swapenv/Interval-v0", horizon=horizon, forecaster=Smoothing)
        with tempfile.TemporaryDirectory() as folder:
            policy = train(yours, Path(folder, "attack.npz"), steps=3000)
        papers = gym.make("swapenv/Interval-v0", horizon=horizon)
        beam = swapenv.make_adversary("beam", papers, width=256)
        print(
            f"{horizon:>6}{total_regret(yours, policy):>12.1f}{total_regret(papers, beam):>12.1f}"
        )
