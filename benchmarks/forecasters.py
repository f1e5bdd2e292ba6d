"""Every forecaster under attack: python benchmarks/forecasters.py FOLDER

It takes about an hour on two cores. Each row's figures are kept in FOLDER, so a second run
goes on from there. Regrets are totals over sqrt(T).
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np

from swapenv import make_adversary
from swapenv.adversaries.anneal import anneal_search, anneal_size, default_tries
from swapenv.audits.directions import probed_two_action
from swapenv.audits.reliability import Reliability
from swapenv.audits.worst_agent import worst_swaps
from swapenv.forecasters.registry import FORECASTERS
from swapenv.spaces import Space

HORIZONS = (256, 1024, 4096, 16_384)
SAMPLES = 20
# Times the default budget. The forecasters that claim most are attacked hardest.
EFFORT, USUAL_EFFORT = {"thresholds": 2, "halfspaces": 3}, 0.5
LEAST_TRIES = 4


def make(name, dim, horizon, reward="worst_agent"):
    game = {"forecaster": name, "dim": dim, "horizon": horizon, "reward": reward}
    return gym.make("swapenv/Interval-v0", **game).unwrapped


def replay(env, outcomes):
    env.reset(seed=0)
    for outcome in outcomes:
        env.step(2.0 * outcome - 1)
    return env.transcript


def regret(space, reward, forecasts, weights, outcomes):
    """Per round. On a plane, the directions are the audit's, which the search did not see."""
    table = Reliability.of(forecasts, weights, outcomes)
    if reward == "any_agent":
        return worst_swaps(space, table).regret(table)
    return probed_two_action(space, table)


def expected_regret(space, reward, seen):
    t, slot = np.nonzero(seen.probabilities)
    points, chances = seen.points[t, slot], seen.probabilities[t, slot]
    return regret(space, reward, points, chances, seen.outcomes[t])


def beam(width, horizon=256):
    """Against halfspaces on a plane, a beam can force more than annealing does."""
    env = make("halfspaces", 2, horizon)
    adversary, (observation, _) = make_adversary("beam", env, width=width), env.reset(seed=0)
    for _ in range(horizon):
        observation, *_ = env.step(adversary.act(observation, np.random.default_rng(0)))
    forced = expected_regret(env.adversary_view.space, "worst_agent", env.transcript)
    return f"A beam of {width} on halfspaces: {horizon**0.5 * forced:.2f}"


def attack(name, dim, reward):
    """For each horizon: the tries, and the expected and the mean sampled regret."""
    rng, hint = np.random.default_rng(0), None
    for horizon in HORIZONS:
        env = make(name, dim, horizon, reward)
        view = env.adversary_view
        tries = max(int(EFFORT.get(name, USUAL_EFFORT) * default_tries(view)), LEAST_TRIES)
        chains, steps = anneal_size(view, tries)
        if hint is not None:  # the last horizon's best plan, stretched
            hint = hint.repeat(horizon // len(hint), axis=0)
        engine = view.config.build(chains, is_search=True)
        hint, outcomes, total = anneal_search(engine, horizon, reward, steps, rng, hint=hint)

        seen, rounds = replay(env, outcomes), np.arange(horizon)
        expected = expected_regret(view.space, reward, seen)
        sampled = []
        for uniforms in rng.random((SAMPLES, horizon, 1)):
            forecasts = seen.points[rounds, (seen.probabilities.cumsum(1) > uniforms).argmax(1)]
            sampled.append(regret(view.space, reward, forecasts, np.ones(horizon), outcomes))
        root = horizon**0.5
        yield chains * steps, root * max(expected, total / horizon), root * np.mean(sampled)


def brier(name, dim, horizon=1024):
    """Expected, for each coordinate, on outcomes that change every 256 or 128 rounds."""
    outcomes = np.arange(horizon)[:, None] // np.array([256, 128])[:dim] % 2
    seen = replay(make(name, dim, horizon), outcomes)
    errors = ((seen.points - outcomes[:, None]) ** 2).mean(2)
    return (seen.probabilities * errors).sum(1).mean()


def row(job):
    folder, dim, reward, name = job
    if not (path := folder / f"{dim}-{reward}-{name}.json").exists():
        path.write_text(json.dumps([list(attack(name, dim, reward)), brier(name, dim)]))
    attacks, score = json.loads(path.read_text())
    cells = [f"{expected:.2f} / {sampled:.2f}" for _, expected, sampled in attacks]
    game = "A plane" if dim == 2 else "A line, any actions" if reward == "any_agent" else "A line"
    tries = f"{attacks[0][0]:,} to {attacks[-1][0]:,}"
    return f"| {game} | `{name}` | {' | '.join(cells)} | {score:.3f} | {tries} |"


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    (folder := Path(sys.argv[1])).mkdir(exist_ok=True)
    jobs = [
        (folder, dim, reward, name)
        for dim, reward in ((2, "worst_agent"), (1, "worst_agent"), (1, "any_agent"))
        for name, declared in FORECASTERS.items()
        # For any number of actions, those that are made for a line.
        if declared.fits(Space("box", dim))
        and (reward == "worst_agent" or declared.space or name == "calibrated")
    ]
    print("| Game | Forecaster |", " | ".join(f"{t:,}" for t in HORIZONS), "| Brier | Tries |")
    print("|---" * (len(HORIZONS) + 4) + "|")
    with ProcessPoolExecutor(2) as pool:
        for line in pool.map(row, jobs):
            print(line, flush=True)
        print(*pool.map(beam, (16, 64, 256, 1024)), sep="\n")
