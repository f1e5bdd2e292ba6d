"""Timers. Each is a function that does some more of its work, and returns the seconds taken."""

import itertools
import sys
import time
from collections.abc import Callable

import gymnasium as gym
import numpy as np
import pettingzoo

Timer = Callable[[int], float]
REPEATS = 15
_ACTIONS = 997  # a prime, so that episodes differ


def timer(step: Callable[[object], object], inputs: list) -> Timer:
    cycle = itertools.cycle(inputs)

    def run(count: int) -> float:
        start = time.perf_counter()
        for each in itertools.islice(cycle, count):
            step(each)
        return time.perf_counter() - start

    run(2)  # compile
    return run


def _samples(space: gym.Space, seed: int = 0, count: int = _ACTIONS) -> list:
    space.seed(seed)
    return [space.sample() for _ in range(count)]


def single(id: str, **arguments: object) -> Timer:
    """Random steps through `gym.make`, resets included. The loop is bare: they are short."""
    env = gym.make(id, **arguments)
    env.reset(seed=0)
    actions, is_filmed = itertools.cycle(_samples(env.action_space)), "render_mode" in arguments

    def run(count: int) -> float:
        start = time.perf_counter()
        for action in itertools.islice(actions, count):
            _, _, terminated, truncated, _ = env.step(action)
            if is_filmed:
                env.render()
            if terminated or truncated:
                env.reset()
        return time.perf_counter() - start

    run(2)
    return run


def vector(id: str, batch: int, **arguments: object) -> Timer:
    """The same for a native vector environment, which resets itself."""
    envs = gym.make_vec(id, batch, "vector_entry_point", **arguments)
    envs.reset(seed=0)
    return timer(envs.step, _samples(envs.action_space))


def parallel(id: str, **arguments: object) -> Timer:
    """The same for a PettingZoo Parallel environment."""
    return parallel_of(pettingzoo.make("parallel", id, **arguments))


def parallel_of(env: pettingzoo.ParallelEnv) -> Timer:
    env.reset(seed=0)
    count = _ACTIONS if len(env.agents) < 100 else 17
    columns = [_samples(env.action_space(name), n, count) for n, name in enumerate(env.agents)]
    actions = [dict(zip(env.agents, row, strict=True)) for row in zip(*columns, strict=True)]

    def step(action: dict) -> None:
        env.step(action)
        if not env.agents:
            env.reset()

    return timer(step, actions)


def ratios(work: Timer, count: int, baseline: Timer, baseline_count: int) -> np.ndarray:
    """Of the costs of one unit. The two alternate, so that a busy machine slows both alike."""
    pairs = [(work(count), baseline(baseline_count)) for _ in range(REPEATS)]
    return np.array([ours / count / (theirs / baseline_count) for ours, theirs in pairs])


def report(name: str, values: np.ndarray) -> None:
    """Print the median, and the quartiles."""
    low, median, high = (float(f"{x:.3g}") for x in np.percentile(values, [25, 50, 75]))
    spread = f" ({low:,g} to {high:,g})" if np.size(values) > 1 else ""
    print(f"{name}: {median:,g}{spread}", flush=True)


def serve(id: str) -> None:
    """Time as many steps as each line of standard input asks for. See `speed.released`."""
    run = single(id)
    for line in sys.stdin:
        print(run(int(line)), flush=True)
