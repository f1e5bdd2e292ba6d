"""Distances from correlated equilibrium at T = 4,096: python benchmarks/games.py [FILE.nfg ...]

Each figure is a mean over seeds, with the largest beside it. Without files, it plays the built-in
games, and with every kind of player.
"""

import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pettingzoo

from swapenv.games.builtin import NAMES

HORIZON = 4096
SEEDS = range(10)
PUBLIC = {"samples": "public", "players": "logistic"}
FOLLOWERS = {
    "private": {},
    "public": {"samples": "public"},
    "public, logistic": PUBLIC,
    "fixed point": PUBLIC | {"forecaster": "fixed_point"},
}
LEARNERS = {
    rule: {"players": rule}
    for rule in ("blum_mansour", "regret_matching", "hedge", "fictitious_play")
}


def distance(game: str, arguments: dict, seed: int) -> float:
    env = pettingzoo.make("parallel", "swapenv/game-v0", game=game, max_cycles=HORIZON, **arguments)
    policies, rng = env.unwrapped.policies, np.random.default_rng(seed)
    observations, _ = env.reset(seed=seed)
    while env.agents:
        actions = {name: policies[name].act(observations[name], rng) for name in env.agents}
        observations, _, _, _, infos = env.step(actions)
        for name, policy in policies.items():
            policy.update(infos[name]["outcome"])
    return env.unwrapped.ce_distance


if __name__ == "__main__":
    files = sys.argv[1:]
    settings = {"private": {}} if files else FOLLOWERS | LEARNERS
    print("game", *settings, sep=" | ")
    with ProcessPoolExecutor() as pool:
        for game in files or NAMES:
            work = [
                [pool.submit(distance, game, arguments, seed) for seed in SEEDS]
                for arguments in settings.values()
            ]
            results = [[run.result() for run in runs] for runs in work]
            cells = [f"{statistics.mean(each):.3f} ({max(each):.3f})" for each in results]
            print(Path(game).name, *cells, sep=" | ", flush=True)
