"""Trained adversaries against search and scripts: python benchmarks/attacks.py FOLDER [GAME ...]

Each game is trained as `swapenv train` trains it, with three seeds. The policies and their
checkpoints go into FOLDER, so the command can be stopped and run again.
"""

import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import gymnasium as gym

from swapenv.experiments.scores import Evaluator
from swapenv.training import train

SEEDS = (0, 1, 2)
EPISODES = 32
EVALUATION_SEED = 1000
THRESHOLDS = 400
HEDGE = {"forecaster_options": {"experts": "hedge"}}
GAMES = {
    "intervals-adaptive": ("Interval", {}),
    "intervals-hedge": ("Interval", HEDGE),
    "intervals-adaptive-16": ("Interval", {"horizon": 16}),
    "intervals-hedge-16": ("Interval", {"horizon": 16} | HEDGE),
    "running_mean": ("Interval", {"forecaster": "running_mean"}),
    "polygons": ("Polygon", {}),
}
# The others take the default.
STEPS = {"intervals-adaptive-16": 200_000, "intervals-hedge-16": 200_000}


def make(game: str) -> tuple[gym.Env, Evaluator]:
    preset, arguments = GAMES[game]
    env = gym.make(f"swapenv/{preset}-v0", **arguments)
    return env, Evaluator(env.unwrapped.adversary_view, EVALUATION_SEED, EPISODES)


def trained(game: str, seed: int, folder: Path):
    env, evaluator = make(game)
    policy = train(env, folder / f"{game}-{seed}.npz", steps=STEPS.get(game), seed=seed)
    return evaluator.score("trained", [policy] * EPISODES)


def rivals(game: str):
    _, evaluator = make(game)
    scripts = [
        evaluator.named(name, EPISODES) for name in ("coins", "switching", "drift", "sidestepping")
    ]
    scripts += [evaluator.named("contrarian", 1), evaluator.best_contrarian(THRESHOLDS)]
    return max(scripts, key=lambda score: score.total_reward), evaluator.search()


if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(GAMES):
        sys.exit(f"{__doc__}\nThe games: {', '.join(GAMES)}")
    folder, games = Path(sys.argv[1]), sys.argv[2:] or GAMES
    folder.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor() as pool:
        work = {
            game: (
                [pool.submit(trained, game, n, folder) for n in SEEDS],
                pool.submit(rivals, game),
            )
            for game in games
        }
        for game, (runs, others) in work.items():
            scores, (script, search) = [run.result() for run in runs], others.result()
            median = statistics.median(score.total_reward for score in scores)
            print(f"{game}: median {median:.2f}")
            for score in (*scores, script, search):
                error = "" if score.standard_error is None else f" ({score.standard_error:.2f})"
                print(f"    {score.name} {score.options or ''}: {score.total_reward:.2f}{error}")
            print(f"    ratio {median / max(script.total_reward, search.total_reward):.3f}")
            over = sum(score.over_bound for score in (*scores, script, search))
            print(f"    episodes with an agent over its bound: {over}", flush=True)
