"""What several test modules need: registered ids, random agents, episodes, toy forecasters."""

import signal
from pathlib import Path

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

import swapenv
from swapenv import BestResponse, Logistic, Snapped, Utility
from swapenv.envs.levels import LEVEL_IDS
from swapenv_agents.adversaries import SCRIPTS

ROOT = Path(__file__).parent.parent
GYM_IDS = [id for id in gym.registry if id.startswith("swapenv/")]
# Those in which the policy is the adversary, and of them, the ones that are not just levels.
ADVERSARY_IDS = [id for id in GYM_IDS if gym.spec(id).entry_point.endswith(":AdversaryEnv")]
PRESET_IDS = [id for id in ADVERSARY_IDS if id not in LEVEL_IDS]
AEC_IDS = [id for id in pettingzoo.aec_registry if id.startswith("swapenv/")]
ZOO_IDS = [id for id in pettingzoo.parallel_registry if id.startswith("swapenv/")]
ADVERSARIES = [name for name in SCRIPTS if name != "membership"]  # which needs groups
GUESS = Utility([[-1.0], [1.0]], [1.0, 0.0])


def horizon_for(forecaster, wanted):
    """Two forecasters cannot play every horizon."""
    return {"learned": 32, "optimal": min(wanted, 8)}.get(forecaster, wanted)


def shared_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the outside data {name} is absent")
    return path


def shared_series(name):
    return shared_data(f"series/{name}")


def shared_games():
    return shared_data("games")


def heed():
    """In a child process: Ctrl-C is ignored if the tests themselves run in the background."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def random_utility(rng, actions, dim=1, space="box"):
    if space == "simplex":
        shift = rng.normal(size=actions)
        return Utility(rng.random((actions, dim)) - shift[:, None], shift, space)
    ends = rng.random((2, actions))
    sizes = np.ptp(ends, axis=0)[:, None] * rng.dirichlet(np.ones(dim), actions)
    slopes = sizes * rng.choice([-1, 1], sizes.shape)
    return Utility(slopes, ends.min(0) - slopes.clip(max=0).sum(1))


def threshold_utility(c):
    """The two-action utility with the most at stake around the threshold c."""
    low, high = c / max(c, 1 - c), (1 - c) / max(c, 1 - c)
    return Utility([[-low], [high]], [low, 0.0])


def random_agents(rng, each, dim=1, space="box"):
    """`each` agents of each rule, with 1 to 4 actions."""

    def utility():
        return random_utility(rng, rng.integers(1, 5), dim, space)

    return [
        *(BestResponse(utility()) for _ in range(each)),
        *(Logistic(utility(), eta=2 ** rng.uniform(0, 9)) for _ in range(each)),
        *(Snapped(utility(), delta=1 / rng.integers(2, 33)) for _ in range(each)),
    ]


def make_adversary(name, env):
    """Any script by name. The replay gets long runs of 0 and of 1."""
    if name != "replay":
        return swapenv.make_adversary(name, env)
    horizon, space = env.unwrapped.horizon, env.unwrapped.adversary_view.space
    runs = np.sqrt(np.arange(horizon)).astype(int)[:, None] + np.arange(space.dim)
    series = runs % space.dim == 0 if space.is_simplex else runs % 2
    return swapenv.make_adversary(name, env, outcomes=series)


def steps(env, adversary=None, seed=0):
    """Yield each step's result over one episode. With no adversary, actions are random."""
    rng = np.random.default_rng(seed + 1)
    if isinstance(adversary, str):
        adversary = make_adversary(adversary, env)
    observation, _ = env.reset(seed=seed)
    terminated = False
    while not terminated:
        if adversary is None and isinstance(env.action_space, gym.spaces.Discrete):
            action = rng.integers(env.action_space.n)
        elif adversary is None:
            action = rng.uniform(-1, 1, env.action_space.shape).astype(np.float32)
        else:
            action = adversary.act(observation, rng)
        observation, _, terminated, _, _ = result = env.step(action)
        yield result


def last_info(env, adversary=None, seed=0):
    *_, last = steps(env, adversary, seed)
    return last[4]


def policy_actions(env, observations, rng):
    return {name: env.unwrapped.policies[name].act(observations[name], rng) for name in env.agents}


def play_on(env, observations, seed=0):
    """Each step's results, as the built-in policies finish a Parallel episode."""
    rng, results = np.random.default_rng(seed), []
    while env.agents:
        results.append(env.step(policy_actions(env, observations, rng)))
        observations, *_, infos = results[-1]
        for name, policy in env.unwrapped.policies.items():
            policy.update(infos[name]["outcome"])
    return results


def play_out(env, seed=0):
    return play_on(env, env.reset(seed=seed)[0], seed or 0)


def turns(env, seed=0):
    """What `last` gives on each turn of an AEC episode, with random actions from a `Box`."""
    env.reset(seed=seed)
    rng, results = np.random.default_rng(seed + 1), []
    for name in env.agent_iter():
        results.append(env.last())
        env.step(None if results[-1][2] else rng.uniform(-1, 1, env.action_space(name).shape))
    return results


class Scatter:
    """A seeded forecaster with random distributions of changing width, off any grid."""

    def __init__(self, dim, space, seed=0):
        self.dim, self.space, self.rng = dim, space, np.random.default_rng(seed)

    def forecast(self):
        width = self.rng.integers(1, 6)
        points = self.rng.random((width, self.dim))
        if self.space == "simplex":
            points /= points.sum(1, keepdims=True)
        return points, self.rng.dirichlet(np.ones(width))

    def update(self, outcome):
        pass


class Fixed:
    """Gives `answers` in turn, over and over."""

    def __init__(self, answers):
        self.answers, self.round = answers, 0

    def forecast(self):
        return self.answers[self.round % len(self.answers)]

    def update(self, outcome):
        self.round += 1
