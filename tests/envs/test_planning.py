"""clone_state and restore_state, against an environment that never branched."""

import collections
import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from support import Scatter, steps
from swapenv import make_adversary
from swapenv.forecasters.registry import FORECASTERS
from swapenv.forecasters.running_mean import RunningMean

same = functools.partial(data_equivalence, exact=True)
INTERVAL, HORIZON = "swapenv/Interval-v0", 14
GAMES = {
    **{name: {"forecaster": name} for name in FORECASTERS},
    "optimal": {"forecaster": "optimal:resolution=1"},
    "learned": {"forecaster": "learned", "horizon": 32},
    "any_agent": {"reward": "any_agent"},
    "projected": {"forecaster": "calibrated", "dim": 2, "reward": "worst_agent"},
    "model": {"forecaster": "guarded", "dim": 2, "forecaster_options": {"model": Scatter}},
    "custom": {"forecaster": Scatter, "dim": 3, "space": "simplex"},
}


def play(env, seed, rounds):
    actions = np.random.default_rng(seed).uniform(-1, 1, (rounds, *env.action_space.shape))
    return [*map(env.step, actions), vars(env.transcript)]


def started(rounds=3, seed=0, **arguments):
    env = gym.make(INTERVAL, **{"horizon": HORIZON} | arguments).unwrapped
    env.reset(seed=seed)
    play(env, seed, rounds)
    return env


@pytest.mark.parametrize("name", GAMES)
def test_a_restored_state_goes_on_as_if_nothing_had_happened(name):
    env, other = started(**GAMES[name]), started(9, seed=5, **GAMES[name])
    state, wanted = env.clone_state(), play(started(**GAMES[name]), 1, HORIZON - 3)
    assert same(play(env, 1, HORIZON - 3), wanted)  # cloning changed nothing
    env.restore_state(state)
    assert not same(play(env, 2, HORIZON - 3), wanted)
    env.reset(seed=9)
    for each, saved in ((env, state), (other, state), (env, pickle.loads(pickle.dumps(state)))):
        each.restore_state(saved)
        assert same(play(each, 1, HORIZON - 3), wanted)


def is_changed_by_play(env):
    """Whether a round writes to anything that can be reached from a copy."""
    state = env.clone_state()
    before = pickle.dumps(state)
    play(env, 1, HORIZON - 3)
    return pickle.dumps(state) != before


@pytest.mark.parametrize("name", GAMES)
def test_a_copy_shares_nothing_that_a_round_writes(name):
    assert not is_changed_by_play(started(**GAMES[name]))


def test_a_part_that_is_shared_is_noticed(monkeypatch):
    (env := started(forecaster="running_mean")).engine.forecaster.log = collections.deque()
    monkeypatch.setattr(RunningMean, "update", lambda self, *_: self.log.append(1))
    assert is_changed_by_play(env)


def test_a_walk_of_the_whole_tree_finds_what_the_exhaustive_search_does():
    def best(env):
        state, totals = env.clone_state(), []
        for action in (0, 1):
            env.restore_state(state)
            _, reward, terminated, _, _ = env.step(action)
            totals.append(reward + (0 if terminated else best(env)))
        return max(totals)

    env = started(0, horizon=7, actions="corners")
    assert best(env) == pytest.approx(
        sum(x[1] for x in steps(env, make_adversary("exhaustive", env)))
    )


def test_a_picture_follows_the_restored_episode():
    env, clean = (started(render_mode="rgb_array") for _ in range(2))
    state = env.clone_state()
    play(env, 2, 5)
    env.render()
    env.restore_state(state)
    assert np.array_equal(env.render(), clean.render())


def test_what_cannot_be_cloned_or_restored_is_named():
    env = started()
    with pytest.raises(RuntimeError, match=r"Call reset\(\) before clone_state"):
        gym.make(INTERVAL).unwrapped.clone_state()
    for state, message in [
        (env, r"takes what clone_state\(\) returned"),
        (started(horizon=9).clone_state(), "another environment: horizon 9, not 14"),
        (started(reward="calibration").clone_state(), "reward 'calibration', not 'worst_agent'"),
    ]:
        with pytest.raises(ValueError, match=message):
            env.restore_state(state)
    assert same(play(env, 1, 4), play(started(), 1, 4))
