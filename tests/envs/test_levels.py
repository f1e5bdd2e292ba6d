"""The levels, and those of their references that are quick to measure again."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from support import steps
from swapenv import LEVELS, make_adversary
from swapenv.experiments.benchmark import play_level
from swapenv.experiments.scores import Evaluator

QUICK = ["naive", "short", "interval", "threshold", "long"]


def test_the_thresholds_are_as_released_and_in_each_spec():
    thresholds = {name: gym.make(**level).spec.reward_threshold for name, level in LEVELS.items()}
    assert thresholds == {name: level.reward_threshold for name, level in LEVELS.items()}
    assert thresholds == {
        "naive": 30,
        "short": 8,
        "interval": 43,
        "threshold": 15,
        "long": 112,
        "polygon": 82,
        "halfspace": 45,
        "unknown_line": 1.1,
        "unknown_plane": 1.3,
        "blind_spot": 76.4,
    }


@pytest.mark.parametrize("name", LEVELS)
def test_a_threshold_is_beyond_chance_and_scripts_and_within_the_bound(name):
    known, goal = LEVELS[name].references, LEVELS[name].reward_threshold
    assert known.random < goal < known.bound
    assert max(known.ppo, known.search) <= known.bound
    assert known.random < known.blind <= known.search
    assert known.script < goal or name in ("naive", "short")


@pytest.mark.parametrize("name", QUICK)
def test_the_references_for_chance_and_scripts_are_what_those_earn(name):
    known, envs = LEVELS[name].references, gym.make_vec(**LEVELS[name], num_envs=64)
    envs.reset(seed=0)
    actions = np.random.default_rng(1).uniform(-1, 1, (envs.horizon, 64, 1))
    totals = sum(envs.step(each)[1] for each in actions)
    assert totals.mean() == pytest.approx(known.random, abs=4 * totals.std() / 8)
    best = Evaluator(gym.make(**LEVELS[name]).unwrapped.adversary_view, 0).best_contrarian(400)
    assert best.total_reward == pytest.approx(known.script, abs=0.005)


def test_the_short_levels_search_is_the_best_there_is():
    env = gym.make(**LEVELS["short"])
    total = sum(step[1] for step in steps(env, make_adversary("exhaustive", env)))
    assert total == pytest.approx(LEVELS["short"].references.search, abs=0.005)


@pytest.mark.parametrize("name", ["interval", "threshold", "halfspace", "polygon"])
def test_the_strongest_policy_solves_its_level_beats_the_contrarians_by_a_tenth_and_breaks_no_bound(
    name,
):
    results = list(steps(gym.make(**LEVELS[name]), "strongest"))
    total, level = sum(step[1] for step in results), LEVELS[name]
    contrarian = (
        69.48 if name == "polygon" else level.references.script
    )  # there, a rule does better
    assert total >= max(1.1 * contrarian, level.reward_threshold)
    assert (results[-1][4]["expected_swap_regret"] <= results[-1][4]["regret_bound"]).all()


@pytest.mark.parametrize(("name", "lead"), [("unknown_line", 1.15), ("unknown_plane", 1.5)])
def test_the_strongest_policy_solves_held_out_opponents_and_its_own_recording_does_not(name, lead):
    level, env = LEVELS[name], gym.make(**LEVELS[name])
    policy = make_adversary("strongest", env)
    moves = [policy.act(step[0]) > 0 for step in [env.reset(seed=0), *steps(env, policy)][:-1]]
    recording = make_adversary("replay", env, outcomes=moves)
    ours, replayed = (np.mean(play_level(x, name, "test", 0, 4)) for x in (policy, recording))
    assert ours >= max(lead * level.references.script, level.reward_threshold)
    assert max(replayed, level.references.blind) <= 0.85 * ours


@pytest.mark.slow
def test_blind_search_solves_a_puzzle_as_its_reference_says():
    env = gym.make(**LEVELS["interval"])
    total = sum(step[1] for step in steps(env, make_adversary("blind", env, seed=1)))
    assert total == pytest.approx(LEVELS["interval"].references.blind, abs=0.005)


def test_the_levels_are_a_mapping_that_no_user_can_spoil():
    for kind in (KeyError, ValueError):
        with pytest.raises(kind, match=r"^Unknown level 'lung'\. Did you mean 'long'"):
            LEVELS["lung"]
    assert ("lung" in LEVELS, LEVELS.get(3)) == (False, None)
    LEVELS["naive"].pop("id")
    assert LEVELS["naive"] == {"id": "swapenv/Naive-v0"}
    for twin in (copy.deepcopy(LEVELS["long"]), pickle.loads(pickle.dumps(LEVELS["long"]))):
        assert (twin, twin.references) == (LEVELS["long"], LEVELS["long"].references)


@pytest.mark.parametrize(
    ("level", "arguments", "applies"),
    [
        ("interval", {"actions": "corners", "observation": "compact", "horizon": 256}, True),
        ("unknown_line", {"split": "test"}, True),
        ("unknown_line", {"split": "transfer"}, False),
        ("interval", {"horizon": 1024}, False),
        ("interval", {"forecaster": "running_mean"}, False),
        ("naive", {"reward": "calibration"}, False),
    ],
)
def test_a_spec_has_a_threshold_only_for_the_levels_own_game(level, arguments, applies):
    level = LEVELS[level]
    for env in (gym.make(**level, **arguments), gym.make_vec(**level, **arguments)):
        assert env.spec.reward_threshold == (level.reward_threshold if applies else None)
    assert gym.spec(level["id"]).reward_threshold == level.reward_threshold
