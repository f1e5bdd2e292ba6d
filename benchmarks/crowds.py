"""Swap regret per round in each crowd, under attack: python benchmarks/crowds.py

An adversary places 30% of a crowd of a million, for 256 rounds. Annealing searches the crowd's
mean response, and its plan is then played against the crowd itself: the larger figure counts.
Smoothing gets the rate that gives up least to a short search, and then the same attacks.
It takes about 12 minutes on two cores.
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor

import gymnasium as gym
import numpy as np

from swapenv.adversaries.anneal import anneal_search
from swapenv.adversaries.scripts import fit_script
from swapenv.envs.episode import play_episode
from swapenv.games.crowds import CROWDS
from swapenv_agents.adversaries import Replay

RATES = (0.0003, 0.001, 0.003, 0.005, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0)
CHAINS, SEEDS = 64, range(10)
SHORT, LONG = 128, 1024  # the episodes of each chain


def make(crowd: str, forecaster: str) -> gym.Env:
    return gym.make("swapenv/CrowdAdversary-v0", crowd=crowd, forecaster=forecaster).unwrapped


def played(env: gym.Env, adversary: object) -> tuple[float, float]:
    """The mean regret and the mean bound."""
    infos = [play_episode(env, adversary, seed) for seed in SEEDS]
    return tuple(np.mean([x[key] for x in infos]) for key in ("swap_regret", "regret_bound"))


def annealed(crowd: str, forecaster: str, steps: int, seed: int = 0) -> tuple[float, float]:
    view = (env := make(crowd, forecaster)).adversary_view
    engine = view.config.build(CHAINS, is_search=True)
    found = anneal_search(engine, view.length, steps, np.random.default_rng(seed))
    regret, bound = played(env, fit_script(Replay, view, outcomes=found.outcomes))
    return max(regret, found.total / view.length), bound


def trained(crowd: str, forecaster: str) -> float:
    from swapenv.training import train

    with tempfile.TemporaryDirectory() as folder:
        env = make(crowd, forecaster)
        return played(env, train(env, f"{folder}/policy.npz"))[0]


def attacked(crowd: str, forecaster: str) -> str:
    regret, bound = max(annealed(crowd, forecaster, LONG, seed) for seed in (1, 2))
    return f"{regret:.4f} | {trained(crowd, forecaster):.4f} | {bound:.3f}"


def row(crowd: str) -> str:
    by_rate = {rate: annealed(crowd, f"smoothing:rate={rate}", SHORT)[0] for rate in RATES}
    best = min(by_rate, key=by_rate.get)
    ours, theirs = (attacked(crowd, name) for name in ("fixed_point", f"smoothing:rate={best}"))
    return f"{crowd} | {ours} | {best} | {theirs} | {by_rate[0.1]:.4f} | {by_rate[1.0]:.4f}"


if __name__ == "__main__":
    print("crowd | anneal | PPO | bound | smoothing's best rate | anneal | PPO | bound | 0.1 | 1")
    with ProcessPoolExecutor() as pool:
        for line in pool.map(row, CROWDS):
            print(line, flush=True)
