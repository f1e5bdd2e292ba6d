"""Every forecaster under attack: python benchmarks/forecasters.py FOLDER

It takes about an hour on two cores. Each attack's figures are kept in FOLDER, so a second run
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
from swapenv.adversaries.scripts import around_centre, moving_plans, play_plans
from swapenv.audits.reliability import Reliability
from swapenv.audits.worst_agent import probed_two_action, worst_swaps
from swapenv.experiments.plans import resolutions_to_try
from swapenv.forecasters.registry import FORECASTERS

LINE = ["thresholds", "u_calibrated", "intervals", "calibrated", "cdl"]
PLANE = ["halfspaces", "polygons", "calibrated", "logistic", "snapped", "guarded", "known_agents"]
# Each table's dimension, reward, horizons and forecasters.
TABLES = {
    "A line": (1, "worst_agent", (256, 1024, 4096), [*LINE, "guarded", "running_mean"]),
    "A line, any actions": (1, "any_agent", (256, 1024), LINE),
    "A plane": (2, "worst_agent", (256, 1024), [*PLANE, "running_mean"]),
}
SAMPLES = 20
# Times the default budget. The forecasters that claim most are attacked hardest.
EFFORT, USUAL_EFFORT = {"thresholds": 1, "halfspaces": 2}, 0.5
LEAST_TRIES = 4
MOST_TIMES_ROOT = 4  # the finest resolution to try, over sqrt(T)


def make(name, dim, horizon, reward="worst_agent", resolution=None):
    game = {"forecaster": name, "dim": dim, "horizon": horizon, "reward": reward}
    options = {"resolution": resolution}
    return gym.make("swapenv/Interval-v0", **game, forecaster_options=options).unwrapped


def replay(env, outcomes):
    env.reset(seed=0)
    for outcome in outcomes:
        env.step(2.0 * outcome - 1)
    return env.transcript


def regret(space, reward, forecasts, weights, outcomes):
    """Per round."""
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


def attack(name, dim, horizon, reward, resolution, tries):
    """The expected and the mean sampled regret: under set plans, and `tries` of annealing."""
    env, rng = make(name, dim, horizon, reward, resolution), np.random.default_rng(0)
    view = env.adversary_view
    fixed = around_centre(view.engine, 63 if dim == 1 else 15)
    plans = np.hstack([fixed[None].repeat(horizon, 0), moving_plans(view.space, horizon)])
    engine, played = view.config.build(plans.shape[1], is_search=True), np.empty(plans.shape)
    play_plans(engine, plans, played)
    totals = engine.totals(engine.indices)
    outcomes, total = played[:, totals.argmax()], totals.max()
    if tries:
        chains, steps = anneal_size(view, tries)
        engine, hint = view.config.build(chains, is_search=True), plans[:, totals.argmax()]
        found = anneal_search(engine, horizon, steps, rng, hint=hint)
        if found.total > total:
            outcomes, total = found.outcomes, found.total

    seen, rounds = replay(env, outcomes), np.arange(horizon)
    expected = expected_regret(view.space, reward, seen)
    sampled = []
    for uniforms in rng.random((SAMPLES, horizon, 1)):
        forecasts = seen.points[rounds, (seen.probabilities.cumsum(1) > uniforms).argmax(1)]
        sampled.append(regret(view.space, reward, forecasts, np.ones(horizon), outcomes))
    root = horizon**0.5
    return root * max(expected, total / horizon), root * np.mean(sampled)


def remembered(folder, *settings):
    if not (path := folder / f"{'-'.join(map(str, settings))}.json").exists():
        path.write_text(json.dumps(attack(*settings)))
    return json.loads(path.read_text())


def default_and_best(folder, name, dim, horizon, reward):
    """The tries, and for each of the two grids, its resolution and its regrets."""
    view = make(name, dim, horizon, reward).adversary_view
    default = view.traits.resolution
    tries = max(int(EFFORT.get(name, USUAL_EFFORT) * default_tries(view)), LEAST_TRIES)

    def regrets(resolution, tries):
        return remembered(folder, name, dim, horizon, reward, resolution, tries)

    def better(best, q):
        # Annealing only adds to what the set plans force, so a grid can lose without it.
        return q if regrets(q, 0)[0] < regrets(best, tries)[0] > regrets(q, tries)[0] else best

    best = default
    for q in sorted(grids := resolutions_to_try(name, horizon), key=lambda q: regrets(q, 0)):
        best = better(best, q)
    # If the finest grid won, a finer one might.
    limit = min(MOST_TIMES_ROOT * horizon**0.5, FORECASTERS[name].finest)
    while best == grids[-1] and 2 * best <= limit:
        grids.append(2 * best)
        best = better(best, grids[-1])
    return tries, [(q, *regrets(q, tries)) for q in (default, best)]


def brier(name, dim, resolution, horizon=1024):
    """Expected, for each coordinate, on outcomes that change every 256 or 128 rounds."""
    outcomes = np.arange(horizon)[:, None] // np.array([256, 128])[:dim] % 2
    seen = replay(make(name, dim, horizon, resolution=resolution), outcomes)
    errors = ((seen.points - outcomes[:, None]) ** 2).mean(2)
    return (seen.probabilities * errors).sum(1).mean()


def rows(folder, name, dim, reward, horizons):
    found = (default_and_best(folder, name, dim, horizon, reward) for horizon in horizons)
    tries, by_horizon = zip(*found, strict=True)
    lines = []
    for grid, results in zip(("Default", "Best"), zip(*by_horizon, strict=True), strict=True):
        cells = [f"{expected:.2f} / {sampled:.2f} ({q})" for q, expected, sampled in results]
        cells.append(f"{brier(name, dim, results[horizons.index(1024)][0]):.3f}")
        cells.append("" if lines else f"{tries[0]:,} to {tries[-1]:,}")
        lines.append(f"| {'' if lines else f'`{name}`'} | {grid} | {' | '.join(cells)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    (folder := Path(sys.argv[1])).mkdir(exist_ok=True)
    with ProcessPoolExecutor(2) as pool:
        work = {
            title: [pool.submit(rows, folder, name, dim, reward, horizons) for name in names]
            for title, (dim, reward, horizons, names) in TABLES.items()
        }
        for title, jobs in work.items():
            headings = [f"$T = {horizon}$" for horizon in TABLES[title][2]]
            print(f"\n{title}\n\n| Forecaster | Grid | {' | '.join(headings)} | Brier | Tries |")
            print("|---" * (len(headings) + 4) + "|")
            for job in jobs:
                print(job.result(), flush=True)
        print(*pool.map(beam, (16, 64, 256, 1024)), sep="\n")
