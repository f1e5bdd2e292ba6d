"""Forecasters on a line, beside the game's value: python benchmarks/worst_cases.py FOLDER

It takes about 20 minutes on two cores. Policies and results go into FOLDER, so the command can be
stopped and run again. Regrets are totals, of the worst-served agent with two actions.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np

import swapenv
from swapenv.core.spaces import Space
from swapenv.envs.episode import play_episode
from swapenv.forecasters.registry import FORECASTERS
from swapenv.training import train

SEEDS = (10, 11, 12)  # training was tuned on 0
EXACT, SEARCHED = (8, 12), 32  # horizons. The exact ones have the resolution 8
GRIDS = (2, 3, 6, 8, 12, 24, 48)
TRIES, TRIES_IF_SLOW = 16_384, 1024
ON_A_LINE = [
    name
    for name, each in FORECASTERS.items()
    if each.fits(Space("box", 1)) and "resolution" in each.options and name != "learned"
]


def worst(forecaster, horizon, **options):
    return swapenv.exploit(forecaster, horizon, progress=False, **options).regret


def built_in(folder, name):
    """Exact on one grid; and by search, on its default grid and on its best."""
    cells = [f"{worst(name, horizon, resolution=8):.3f}" for horizon in EXACT]
    if name == "optimal":
        return [*cells, "", ""]
    env = gym.make("swapenv/Interval-v0", forecaster=name, horizon=SEARCHED).unwrapped
    tries = TRIES if env.engine.traits.is_batched else TRIES_IF_SLOW
    best = min(GRIDS, key=lambda q: worst(name, SEARCHED, resolution=q, tries=tries // 8))
    default = env.forecaster_settings["resolution"]
    found = {q: worst(name, SEARCHED, resolution=q, tries=tries) for q in (default, best)}
    return [*cells, *(f"{found[q]:.2f} ({q})" for q in (default, min(found, key=found.get)))]


def trained(folder, horizon, seed):
    seat = gym.make(
        "swapenv/Forecaster-v0", horizon=horizon, resolution=8, forecasts="distribution"
    )
    train(seat, path := folder / f"trained-{horizon}-{seed}.npz", seed=seed)
    return worst(path, horizon)


def attacked(folder, name, horizon, attack):
    """The last attack is for agents with any number of actions."""
    if attack in ("anneal", "any_agent"):
        reward, seeds = ("worst_agent", (0, 1, 2)) if attack == "anneal" else (attack, (0,))
        tries = 4 * TRIES if (name, attack) == ("learned", "anneal") else TRIES
        return [worst(name, horizon, reward=reward, seed=x, tries=tries) for x in seeds]
    env = gym.make("swapenv/Interval-v0", forecaster=name, horizon=horizon).unwrapped
    if attack == "ppo":
        adversary = train(env, folder / f"against-{name}-{horizon}.npz", seed=SEEDS[0])
    elif attack == "patient":
        adversary = swapenv.make_adversary("blind", env, steps=16_000_000, progress=False)
    else:
        adversary = swapenv.make_adversary(attack, env)
    return [horizon * play_episode(env, adversary, 0)["two_action_regret"]]


def brier(folder, name, horizon=256):
    """Expected, on outcomes that change every 64 rounds."""
    forecaster, errors = swapenv.make_forecaster(name, horizon), []
    for outcome in np.arange(horizon) // 64 % 2:
        points, chances = forecaster.forecast()
        errors.append(chances @ (points[:, 0] - outcome) ** 2)
        forecaster.update([outcome])
    return np.mean(errors)


JOBS = [
    *((built_in, name) for name in ON_A_LINE),
    *((trained, horizon, seed) for horizon in (8, SEARCHED) for seed in SEEDS),
    *(
        (attacked, "learned", horizon, attack)
        for horizon in (SEARCHED, 256)
        for attack in ("anneal", "beam", "blind", "ppo", "any_agent")
    ),
    *((attacked, "thresholds:resolution=16", 256, x) for x in ("anneal", "any_agent")),
    *((brier, name) for name in ("learned", "thresholds", "intervals")),
    (attacked, "learned", 256, "patient"),
    (attacked, "thresholds:resolution=64", 256, "blind"),
]


def remembered(folder, job, *arguments):
    label = " ".join(map(str, (job.__name__, *arguments)))
    if not (path := folder / f"{label.replace(' ', '-').replace(':', '-')}.json").exists():
        path.write_text(json.dumps(job(folder, *arguments)))
    return f"{label}: {path.read_text()}"


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    print("values:", [swapenv.game_value(horizon, 8) for horizon in EXACT])
    with ProcessPoolExecutor(2) as pool:
        for work in [pool.submit(remembered, folder, *job) for job in JOBS]:
            print(work.result(), flush=True)
