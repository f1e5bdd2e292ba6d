"""Memory and time on a line, at T = 100,000 and 1,000,000: python benchmarks/scale.py

Each episode has a process of its own, and a round's time is in CartPole steps of that process.
"""

import math
import multiprocessing
import resource
import sys
import time

import gymnasium as gym
import numpy as np
from timing import single

import swapenv

HORIZONS = SHORT, LONG = 100_000, 1_000_000
PARTS = 20


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def episode(horizon: int, experts: str, name: str) -> tuple[float, float, float, float]:
    """The cost of a round, the peak memory, its growth, and the largest regret / bound."""
    cartpole, _ = single("CartPole-v1"), single("swapenv/Interval-v0")
    before, costs, rng = peak_megabytes(), [], np.random.default_rng(1)
    env = gym.make("swapenv/Interval-v0", horizon=horizon, forecaster_options={"experts": experts})
    adversary, (observation, _) = swapenv.make_adversary(name, env), env.reset(seed=0)
    for _ in range(PARTS):
        start = time.perf_counter()
        for _ in range(horizon // PARTS):
            observation, reward, _, _, info = env.step(adversary.act(observation, rng))
        costs.append((time.perf_counter() - start) / (horizon // PARTS) / (cartpole(5000) / 5000))
        assert np.isfinite([*observation, reward, *info["expected_swap_regret"]]).all()
    assert np.isfinite(env.unwrapped.engine.forecaster.state.weights).all()
    used = (info["expected_swap_regret"] / info["regret_bound"]).max()
    return np.median(costs), peak_megabytes(), peak_megabytes() - before, used


if __name__ == "__main__":
    allowed = math.sqrt(LONG / SHORT) * math.log(LONG) / math.log(SHORT)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.apply(episode, (PARTS, "adaptive", "coins"))  # compile
        for game in (("adaptive", "contrarian"), ("adaptive", "drift"), ("hedge", "contrarian")):
            short, long = rows = [pool.apply(episode, (horizon, *game)) for horizon in HORIZONS]
            for horizon, (cost, peak, growth, used) in zip(HORIZONS, rows, strict=True):
                print(
                    f"{' against '.join(game)}, T = {horizon:,}: a round {cost:.2f}, peak "
                    f"{peak:.0f} MB, of which the episode {growth:.0f}, regret / bound {used:.2f}"
                )
            print(
                f"    time grew {long[0] / short[0]:.2f} times (√T ln T: {allowed:.2f}), "
                f"peak memory {long[1] / short[1]:.2f} times",
                flush=True,
            )
