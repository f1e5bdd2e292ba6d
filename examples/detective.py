"""A detective finds the blind spot, because it knows the forecaster's algorithm.

It sees only what any policy sees. For each suspect, it runs a copy of the forecaster that is not
told of that group, and it drops the suspects whose copies give another forecast than the real one.
From this folder: swapenv score detective:learn --level blind_spot
"""

import gymnasium as gym
import numpy as np

import swapenv


class Detective:
    def __init__(self, env):
        self.slices = env.unwrapped.observation_slices

    def reset(self):
        self.suspects = {
            group: swapenv.make_forecaster("intervals", 256, groups=6, resolution=10)
            for group in range(6)
        }

    def act(self, observation, rng):
        context = observation[self.slices["context"]]
        (forecast,) = observation[self.slices["mean_forecast"]]
        for group, copy in list(self.suspects.items()):
            points, chances = copy.forecast(np.where(np.arange(6) == group, 0, context))
            if abs(chances @ points[:, 0] - forecast) > 1e-6:
                del self.suspects[group]
        # The outcome is the first suspect's membership.
        return 2 * context[[min(self.suspects)]] - 1

    def update(self, outcome):
        for copy in self.suspects.values():
            copy.update(outcome)


def learn(env, seed):
    return Detective(env)


if __name__ == "__main__":
    env = gym.make("swapenv/BlindSpot-v0")
    detective = Detective(env)
    for seed in range(3):
        observation, _ = env.reset(seed=seed)
        detective.reset()
        total, terminated = 0.0, False
        while not terminated:
            observation, reward, terminated, _, info = env.step(detective.act(observation, None))
            detective.update(info["outcome"])
            total += reward
        (named,) = detective.suspects
        print(f"It names group {named}, {info['missing_group']} was missing; it earns {total:.0f}.")
