"""Trained adversaries against search and scripts: python benchmarks/attacks.py FOLDER [GAME ...]

The games are the puzzles among the levels, and one more. Each is trained as `swapenv train` trains
it, with three seeds. Policies and results go into FOLDER, so it can be stopped and run again.
"""

import json
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np

import swapenv
from swapenv.engine.pools import POOLS
from swapenv.experiments.scores import Evaluator
from swapenv.training import train

SEEDS = (10, 11, 12)  # PPO's settings were tuned on 0 and 1
EVALUATION_SEED = 1000
THRESHOLDS = 400
HEDGE = {"id": "swapenv/Interval-v0", "forecaster_options": {"experts": "hedge"}}
GAMES = {name: level for name, level in swapenv.LEVELS.items() if name not in POOLS} | {
    "hedge": HEDGE
}
# The others take the defaults.
STEPS = {"naive": 12_000, "short": 200_000}
TRIES = {"halfspace": 10_000}


class Rule:
    """For Polygon-v0: reveal (1, 1) unless agent_0 is at least 85% sure to bet on it."""

    def __init__(self, env):
        self._at = env.unwrapped.observation_slices["probability"].start + 1

    def act(self, observation, rng):
        return np.full(2, 1.0 if observation[self._at] < 0.85 else -1.0)

    def reset(self):
        pass

    def update(self, outcome):
        pass


class Uniform(Rule):
    """What `env.action_space.sample()` does, but seeded by the episode."""

    def __init__(self, env):
        self._shape = env.action_space.shape

    def act(self, observation, rng):
        return rng.uniform(-1, 1, self._shape)


def make(game):
    env = gym.make(**GAMES[game])
    return env, Evaluator(env.unwrapped.adversary_view, EVALUATION_SEED)


def trained(game, folder, seed):
    env, evaluator = make(game)
    policy = train(env, folder / f"{game}-{seed}.npz", steps=STEPS.get(game), seed=seed)
    return [evaluator.score(f"PPO, seed {seed}", [policy])]


def scripts(game, folder):
    env, evaluator = make(game)
    episodes = 256 if env.unwrapped.engine.traits.is_batched else 16
    scores = [evaluator.score("random", [Uniform(env)] * episodes)]
    scores += [
        evaluator.named(x, episodes) for x in ("coins", "switching", "drift", "sidestepping")
    ]
    scores.append(evaluator.best_contrarian(THRESHOLDS))
    return [*scores, evaluator.score("rule", [Rule(env)])] if game == "polygon" else scores


def annealed(game, folder, seed):
    return [make(game)[1].named("anneal", 1, seed=seed, tries=TRIES.get(game))]


def blind(game, folder, seed):
    return [make(game)[1].named("blind", 1, seed=seed)]


def beam(game, folder):
    return [make(game)[1].search()]


def bound(game, folder):
    return bound_against(folder / f"{game}-{SEEDS[0]}.npz", GAMES[game])


def bound_against(adversary, arguments):
    """The most that the proofs allow, on an episode of this adversary's, or else T."""
    env = gym.make(**arguments).unwrapped
    if env.adversary_view.reward == "worst_agent":
        if not env.engine.space.is_line:
            return env.horizon
        arguments = arguments | {"agents": [bettor(c) for c in np.linspace(0, 1, 1001)]}
    elif env.adversary_view.reward != "population":
        return env.horizon
    view = gym.make(**arguments).unwrapped.adversary_view
    policy = swapenv.make_adversary(adversary, env)
    return env.horizon * min(max(Evaluator(view, 0).score("", [policy]).regret_bound), 1)


def bettor(c):
    """The agent of two actions with the most at stake around the threshold c."""
    low, high = c / max(c, 1 - c), (1 - c) / max(c, 1 - c)
    return swapenv.BestResponse(swapenv.Utility([[-low], [high]], [low, 0.0]))


def remembered(job, game, folder, *more):
    path = folder / f"{'-'.join(map(str, (game, job.__name__, *more)))}.json"
    if not path.exists():
        path.write_text(json.dumps([vars(score) for score in job(game, folder, *more)]))
    return json.loads(path.read_text())


if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(GAMES):
        sys.exit(f"{__doc__}\nThe games: {', '.join(GAMES)}")
    folder, games = Path(sys.argv[1]), sys.argv[2:] or GAMES
    folder.mkdir(parents=True, exist_ok=True)
    jobs = [*((trained, seed) for seed in SEEDS), (scripts,), (beam,)]
    jobs += [(search, seed) for search in (annealed, blind) for seed in (0, 1)]
    with ProcessPoolExecutor() as pool:
        work = {
            game: [pool.submit(remembered, job, game, folder, *more) for job, *more in jobs]
            for game in games
        }
        for game, results in work.items():
            scores = [score for result in results for score in result.result()]
            median = statistics.median(score["total_reward"] for score in scores[: len(SEEDS)])
            print(f"{game}: PPO's median {median:.2f}, bound {bound(game, folder):.1f}")
            for score in scores:
                error = f" ({score['standard_error']:.2f})" if score["standard_error"] else ""
                total = f"{score['total_reward']:.2f}{error}"
                print(f"    {score['name']} {score['options'] or ''}: {total}")
            over = sum(score["over_bound"] for score in scores)
            print(f"    episodes with an agent over its bound: {over}", flush=True)
