"""PPO attacks a model with the guard and without it. It needs the rl extra: pip install ".[rl]"

From this folder, it is also: swapenv train --forecaster guarded --model guard_your_model:Smoothing
"""

import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np

import swapenv
from swapenv.training import train

HORIZON = 512


class Smoothing:
    """Your model goes here."""

    level = 0.5

    def forecast(self):
        return [[self.level]], [1.0]

    def update(self, outcome):
        self.level += 0.2 * (outcome[0] - self.level)


def worst_regret(env, adversary):
    """Per round, of the worst-served agent with two actions."""
    observation, _ = env.reset(seed=0)
    for _ in range(HORIZON):
        observation, _, _, _, info = env.step(adversary.act(observation, np.random.default_rng(0)))
    return info["two_action_regret"]


if __name__ == "__main__":
    games = {
        "alone": {"forecaster": Smoothing},
        "guarded": {"forecaster": "guarded", "forecaster_options": {"model": Smoothing}},
    }
    print(f"{'':<8}{'PPO':>8}{'contrarian':>12}")
    for name, game in games.items():
        env = gym.make("swapenv/Interval-v0", horizon=HORIZON, **game)
        with tempfile.TemporaryDirectory() as folder:
            policy = train(env, Path(folder, "attack.npz"), steps=2048)
        script = swapenv.make_adversary("contrarian", env)
        print(f"{name:<8}{worst_regret(env, policy):>8.2f}{worst_regret(env, script):>12.2f}")
