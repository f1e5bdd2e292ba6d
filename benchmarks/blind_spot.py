"""The references of blind_spot that need no network: python benchmarks/blind_spot.py

It takes about five minutes. docs/benchmark.md has the commands for the methods that learn.
"""

import gymnasium as gym
import numpy as np

import swapenv
from swapenv.adversaries.trials import best_plan

LEVEL = swapenv.LEVELS["blind_spot"]
SEEDS = (10, 11, 12)
TUNING_SEED = 0
MEASURING_SEED = 100_000
EPISODES = 6000
ENV = gym.make(**LEVEL)
CONTEXT = ENV.unwrapped.observation_slices["context"]


def earned(policy, seed=MEASURING_SEED, episodes=EPISODES):
    """The mean total and its error. A `policy` maps a round and its observations to outcomes."""
    envs = gym.make_vec(**LEVEL, num_envs=episodes)
    seen, _ = envs.reset(seed=seed, options={"opponent": (np.arange(episodes) % 6).tolist()})
    totals = 0
    for t in range(envs.horizon):
        seen, rewards, *_ = envs.step(2.0 * policy(t, seen).reshape(episodes, 1) - 1)
        totals += rewards
    return totals.mean(), totals.std() / episodes**0.5


def membership(seen, groups):
    return seen[:, CONTEXT][np.arange(len(seen)), groups]


def told(t, seen):
    return membership(seen, np.arange(len(seen)) % 6)


class Prober:
    """Plays one group's membership, and turns to the next once the forecasts follow that."""

    def __init__(self, window, limit):
        self.window, self.limit = window, limit

    def __call__(self, t, seen):
        if t == 0:
            self.groups, self.following = np.zeros(len(seen), int), np.zeros(len(seen))
        outcomes = membership(seen, self.groups)
        self.following += ((seen[:, 1] - 0.5) * (2 * outcomes - 1) - self.following) / self.window
        is_served = self.following > self.limit
        self.groups[is_served] = (self.groups[is_served] + 1) % 6
        self.following[is_served] = 0
        return outcomes


def best_prober():
    probers = [Prober(window, limit) for window in (4, 8, 16, 32) for limit in (0.05, 0.1, 0.2)]
    return max(probers, key=lambda each: earned(each, TUNING_SEED, 600))


def best_threshold():
    """Of 243 thresholds that lie evenly over the line."""
    thresholds = (np.arange(243) + 0.5) / 243
    plans = np.broadcast_to(thresholds[:, None], (256, 243, 1))
    rng = np.random.default_rng(TUNING_SEED)
    return thresholds[best_plan(ENV.unwrapped.adversary_view, plans, 2, rng)]


def show(name, policy):
    print("{}: {:.2f}, with a standard error of {:.2f}".format(name, *earned(policy)), flush=True)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    show("random", lambda t, seen: rng.random(len(seen)))
    show("told", told)
    strongest = swapenv.make_adversary("strongest", ENV)
    show("strongest", lambda t, seen: (strongest.act(seen) + 1) / 2)
    threshold = best_threshold()
    show(f"contrarian at {threshold:.4f}", lambda t, seen: seen[:, 1] < threshold)
    show("prober", best_prober())
    for seed in SEEDS:
        moves = swapenv.make_adversary("blind", ENV, seed=seed, progress=False).outcomes
        show(f"blind, seed {seed}", lambda t, seen, moves=moves: moves[t].repeat(len(seen)))
