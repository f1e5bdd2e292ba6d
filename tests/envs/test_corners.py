"""actions="corners": a discrete action is the continuous one that it names."""

import functools
import pickle

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import data_equivalence

from support import steps
from swapenv import make_adversary

same = functools.partial(data_equivalence, exact=True)
INTERVAL = "swapenv/Interval-v0"
NAIVE = {"forecaster": "running_mean", "horizon": 8}
make = functools.partial(gym.make, INTERVAL, **NAIVE)


@pytest.mark.parametrize(
    ("space", "dim", "outcomes"),
    [
        ("box", 1, [[0], [1]]),
        ("box", 2, [[0, 0], [1, 0], [0, 1], [1, 1]]),
        ("simplex", 3, [[1, 0, 0], [0, 1, 0], [0, 0, 1]]),
    ],
)
def test_an_action_names_its_corner(space, dim, outcomes):
    discrete, usual = (make(space=space, dim=dim, actions=x) for x in ("corners", "continuous"))
    assert discrete.action_space == gym.spaces.Discrete(len(outcomes))
    assert same(discrete.reset(seed=0), usual.reset(seed=0))
    for number, outcome in enumerate(outcomes):
        assert same(result := discrete.step(number), usual.step(2.0 * np.array(outcome) - 1))
        assert result[4]["outcome"].tolist() == outcome


def test_the_widest_box_keeps_every_bit_and_a_wider_one_is_refused():
    (env := make(dim=62, actions="corners")).reset(seed=0)
    assert np.flatnonzero(env.step(2**61 + 1)[4]["outcome"]).tolist() == [0, 61]
    with pytest.raises(ValueError, match="62 dimensions at most"):
        make(dim=63, actions="corners")
    with pytest.raises(ValueError, match=r"Unknown actions 'corner'\. Did you mean 'corners'"):
        make(actions="corner")


def test_a_bad_action_is_named_and_changes_nothing():
    env, clean = make(actions="corners"), make(actions="corners")
    assert same(env.reset(seed=0), clean.reset(seed=0))
    for action in (2, -1, 1.0, np.nan, "1", None, [1], np.ones(1, int)):
        with pytest.raises(ValueError, match="action must be a whole number from 0 to 1, not"):
            env.step(action)
    for action in (True, np.uint8(1), np.array(1)):
        assert same(env.step(action), clean.step(1))


def test_the_native_vector_equals_a_sync_one_and_names_bad_actions():
    ours, theirs = (
        gym.make_vec(INTERVAL, 3, mode, actions="corners", dim=2, **NAIVE)
        for mode in ("vector_entry_point", "sync")
    )
    assert ours.action_space == theirs.action_space
    assert same(ours.reset(seed=0), theirs.reset(seed=0))
    for actions, message in [
        (np.array([0, 4, 0]), "environment 1 must be a whole number from 0 to 3, not 4"),
        (np.zeros(3), "environment 0 must be a whole number"),
        ([0, 1, [2]], "environment 2 must be a whole number"),
        (np.zeros((3, 1), int), "must be 3 whole numbers, one for each environment"),
        (1, "must be 3 whole numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            ours.step(actions)
    for actions in np.random.default_rng(0).integers(4, size=(20, 3)):
        assert same(ours.step(actions.tolist() if actions[0] else actions), theirs.step(actions))


@pytest.mark.parametrize(("name", "horizon"), [("contrarian", 9), ("beam", 9), ("trained", 256)])
def test_an_adversary_plays_corners_where_the_environment_takes_them(name, horizon):
    discrete = gym.make(INTERVAL, horizon=horizon, actions="corners")
    adversary = pickle.loads(pickle.dumps(make_adversary(name, discrete)))
    ours, theirs = (
        sum(step[1] for step in steps(*each))
        for each in ((discrete, adversary), (gym.make(INTERVAL, horizon=horizon), name))
    )
    assert ours == pytest.approx(theirs, rel=0.02 if name == "trained" else 0)  # which tosses coins
    assert hasattr(adversary, "outcomes") == (name == "beam")


@pytest.mark.parametrize("space", ["box", "simplex"])
def test_a_mean_between_corners_is_drawn(space):
    env, mean = make(space=space, dim=3, actions="corners", horizon=2000), [0.1, 0.6, 0.3]
    coins = make_adversary("coins", env, mean=mean)
    outcomes = [step[4]["outcome"] for step in steps(env, coins)]
    assert np.mean(outcomes, axis=0) == pytest.approx(mean, abs=0.03)
    with pytest.raises(ValueError, match="needs an rng"):
        coins.act(env.reset()[0], None)


def test_only_a_seated_adversary_takes_corners():
    with pytest.raises(ValueError, match="is for adversary='player'"):
        pettingzoo.make("parallel", "swapenv/downstream-v0", actions="corners")
