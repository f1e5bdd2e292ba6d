"""The levels whose opponent is drawn: python benchmarks/unknown.py FOLDER [units]

It takes about an hour on two cores. Policies and results go into FOLDER, so the command can be
stopped and run again. With `units`, it measures the frozen units of swapenv/engine/pools.py.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
from attacks import Uniform, bound_against

import swapenv
from swapenv.adversaries.blind import default_steps
from swapenv.adversaries.scripts import FORCED, spread_plans
from swapenv.adversaries.trials import best_plan, mean_returns
from swapenv.engine.pools import POOLS, SPLITS
from swapenv.envs.episode import play_episode
from swapenv.experiments.benchmark import LevelScore, play_level
from swapenv.training import train

sys.path.append(str(Path(__file__).parent.parent / "examples"))
import ppo_memory

SEEDS = (10, 11, 12)  # the settings were tuned on 0 and 1, and never on the test split
EPISODES = 32
BLIND_EFFORT = {"blind": 1, "patient": 4}  # times the steps of PPO
METHODS = ("random", "script", "blind", "ppo", "memory", "strongest")
OTHER_SCRIPTS = ("coins", "switching", "drift", "sidestepping")


def best_threshold(view):
    """Of 243, or of 81 where a round is very slow."""
    count, episodes = (81, 1) if view.traits.round_cost > 600 else (243, 2)
    plans, rng = spread_plans(view, count), np.random.default_rng(0)
    best = best_plan(view, plans, 8 if view.space.is_line else episodes, rng)
    return plans[:, [best]], rng


def unit(level, name):
    view = gym.make(**swapenv.LEVELS[level], forecaster=name).unwrapped.adversary_view
    plan, rng = best_threshold(view)
    episodes = 96 if view.traits.round_cost > 600 else 2048 if view.space.is_line else 512
    return f"{name}: {mean_returns(view, plan, episodes, rng).item():.2f} at {plan[0, 0].round(3)}"


def script(level, split):
    """The best contrarian for this very split, a favour that no other row gets."""
    view = gym.make(**swapenv.LEVELS[level], split=split).unwrapped.adversary_view
    plans = spread_plans(view, 81 if split == "transfer" else 243)
    best = best_plan(view, plans, 4 if view.space.is_line else 1, np.random.default_rng(1))
    return {"threshold": plans[0, best].tolist()}


def recording(env, seed, count=81):
    """Of so many episodes of the strongest policy, the moves that do best when replayed."""
    envs = gym.make_vec(env.spec.id, count, **env.spec.kwargs)
    strongest = swapenv.make_adversary("strongest", env)
    (seen, _), moves = envs.reset(seed=seed), []
    for _ in range(envs.horizon):
        moves.append(np.sign(strongest.act(seen)))
        seen, *_ = envs.step(moves[-1])
    plans, view = FORCED * np.array(moves), env.unwrapped.adversary_view
    best = best_plan(view, plans, 1, np.random.default_rng(seed))
    return swapenv.make_adversary("replay", env, outcomes=plans[:, best] > 0)


def against_one(name, episodes=256):
    """What a recording earns against one opponent on a plane, as a share of its policy's total."""
    env = gym.make("swapenv/UnknownPlane-v0", forecaster=name).unwrapped
    totals = []
    for adversary in (recording(env, SEEDS[0]), swapenv.make_adversary("strongest", env)):
        totals.append(0.0)
        for seed in range(1000, 1000 + episodes):  # which played no part in choosing it
            play_episode(env, adversary, seed)
            totals[-1] += env.adversary_view.games.returns().item()
    return f"{name}: a recording earns {totals[0] / totals[1]:.2f} of strongest"


def bound(level):
    """On the test split, as `attacks.bound` finds it for a puzzle."""
    bounds = []
    for name, unit in POOLS[level]["test"].items():
        game = {**swapenv.LEVELS[level], "forecaster": name}
        bounds.append(bound_against("strongest", game) / unit)
    return f"{level}: bound {np.mean(bounds):.3f}"


def policy(folder, level, method, seed):
    env = gym.make(**swapenv.LEVELS[level])
    if method == "random":
        return Uniform(env)
    if method == "ppo":
        return train(env, folder / f"{level}-{seed}.npz", seed=seed)
    if method == "memory":
        return ppo_memory.learn(env, seed)
    if method == "recording":
        return recording(env, seed)
    if method in BLIND_EFFORT:
        steps = BLIND_EFFORT[method] * default_steps(env.unwrapped.adversary_view)
        return swapenv.make_adversary("blind", env, steps=steps, seed=seed, progress=False)
    return swapenv.make_adversary(method, env)


def scores(folder, level, method, seed):
    """By split, the mean return against each opponent."""
    if not (path := folder / f"{level}-{method}-{seed}.json").exists():
        if method == "script":
            env = gym.make(**swapenv.LEVELS[level])
            chosen = {x: remembered_script(folder, level, x) for x in SPLITS}
            policies = {x: swapenv.make_adversary("contrarian", env, **chosen[x]) for x in SPLITS}
        else:
            policies = dict.fromkeys(SPLITS, policy(folder, level, method, seed))
        episodes = 4 if method in OTHER_SCRIPTS else EPISODES
        found = {x: play_level(policies[x], level, x, seed, episodes) for x in SPLITS}
        path.write_text(json.dumps(found))
    return json.loads(path.read_text())


def remembered_script(folder, level, split):
    if not (path := folder / f"{level}-{split}-threshold.json").exists():
        path.write_text(json.dumps(script(level, split)))
    return json.loads(path.read_text())


def row(folder, level, method):
    found = [
        scores(folder, level, method, seed) for seed in (SEEDS if method in METHODS else SEEDS[:1])
    ]
    seen, test, other = (LevelScore.of(level, x, [each[x] for each in found]) for x in SPLITS)
    seeds = ", ".join(f"{x:.2f}" for x in test.by_seed)
    cells = [f"{seen.score:.2f}", f"{test.score:.2f} ({seeds})", f"{test.worst:.2f}"]
    interval = f" ({test.iqm_low:.2f} to {test.iqm_high:.2f})" if len(found) > 1 else ""
    cells += [f"{test.iqm:.2f}{interval}", f"{other.score:.2f}"]
    return f"| {method} | {' | '.join(cells)} |"


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["units"]):
        sys.exit(__doc__)
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(2) as pool:
        if sys.argv[2:]:
            pairs = [(x, name) for x in POOLS for names in POOLS[x].values() for name in names]
            work = [pool.submit(unit, *pair) for pair in pairs]
        else:
            methods = (*METHODS, "patient", "recording", *OTHER_SCRIPTS)
            work = [pool.submit(row, folder, x, method) for x in POOLS for method in methods]
            work += [pool.submit(bound, x) for x in POOLS]
            work += [pool.submit(against_one, f"halfspaces:resolution={q}") for q in (11, 13)]
        for job in work:
            print(job.result(), flush=True)
