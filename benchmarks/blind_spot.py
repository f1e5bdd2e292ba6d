"""The references of blind_spot: python benchmarks/blind_spot.py [POLICY.npz ...]

It takes about five minutes. Given policies, it only scores those, with a blind spot and with none.
"""

import sys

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


def earned(policy, seed=MEASURING_SEED, episodes=EPISODES, **game):
    """The mean total and its error. A `policy` maps a round and its observations to outcomes."""
    envs = gym.make_vec(**LEVEL, num_envs=episodes, **game)
    missing = np.arange(episodes) % len(envs.opponents)
    seen, _ = envs.reset(seed=seed, options={"opponent": missing.tolist()})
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


def show(name, policy, **game):
    mean, error = earned(policy, **game)
    print(f"{name}: {mean:.2f}, with a standard error of {error:.2f}", flush=True)


def show_stored(name):
    """A policy that earns as much when no group is missing has not found the blind spot."""
    stored = swapenv.make_adversary(name, ENV)
    for missing in ("random", None):
        label = f"{name}, with missing_group={missing}"
        show(label, lambda t, seen: (stored.act(seen) + 1) / 2, missing_group=missing)


def show_references():
    rng = np.random.default_rng(0)
    show("random", lambda t, seen: rng.random(len(seen)))
    show("told", told)
    threshold = best_threshold()
    show(f"contrarian at {threshold:.4f}", lambda t, seen: seen[:, 1] < threshold)
    show("prober", best_prober())
    for seed in SEEDS:
        moves = swapenv.make_adversary("blind", ENV, seed=seed, progress=False).outcomes
        show(f"blind, seed {seed}", lambda t, seen, moves=moves: moves[t].repeat(len(seen)))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["strongest"]:
        show_stored(name)
    if not sys.argv[1:]:
        show_references()
