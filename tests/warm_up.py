"""Compiles the dearest kernels into the cache. Its argument is which of the `PARTS` to do."""

import sys

# Each part is a process. They take about as long, and share few kernels.
PARTS = [
    ("intervals", "thresholds", "polygons", "known_agents"),
    ("halfspaces", "guarded", "fixed_point", "anchored"),
]

if __name__ == "__main__":
    import gymnasium as gym

    for forecaster in PARTS[int(sys.argv[1])]:
        env = gym.make("swapenv:swapenv/Interval-v0", forecaster=forecaster, horizon=2)
        env.reset(seed=0)
        env.step(env.action_space.sample())
