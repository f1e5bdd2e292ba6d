"""The rewards any_agent, and worst_agent above a line, against slow references."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import swapenv
from reference_audit import worst_regret
from reference_bets import worst_along
from support import Scatter, last_info, steps
from swapenv.engine.projections import DIRECTIONS, fixed_stakes
from swapenv.experiments.runs import Run, play
from swapenv_agents import checks

INTERVAL = "swapenv/Interval-v0"


@pytest.mark.parametrize("forecaster", ["intervals", "thresholds", "running_mean", Scatter])
@pytest.mark.parametrize("space", ["box", "simplex"])
@pytest.mark.parametrize("adversary", ["contrarian", "replay", None])
def test_any_agent_returns_the_expected_audits_worst_regret(forecaster, space, adversary):
    game = {"forecaster": forecaster, "space": space, "fixed_info": True}
    env, earned = gym.make(INTERVAL, horizon=30, reward="any_agent", **game), 0
    for t, (_, reward, *_, info) in enumerate(steps(env, adversary), 1):
        earned += reward
        if t in (1, 2, 13, 30):
            report = swapenv.audit(env.unwrapped.transcript, expected=True, pool=False)
            assert earned == pytest.approx(t * report.worst_regret)
        assert earned >= t * info["two_action_regret"] - 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_any_agent_is_the_value_of_the_linear_programme(seed):
    game = {"forecaster": "running_mean", "forecaster_options": {"resolution": 10}}
    env = gym.make(INTERVAL, horizon=12, reward="any_agent", reveal="mean", **game)
    earned, seen = sum(step[1] for step in steps(env, seed=seed)), env.unwrapped.transcript
    assert earned == pytest.approx(12 * worst_regret(seen.forecasts, seen.outcomes, "box"))


@pytest.mark.parametrize(("space", "dim"), [("box", 2), ("simplex", 3), ("box", 3), ("simplex", 4)])
@pytest.mark.parametrize("forecaster", ["halfspaces", Scatter])
def test_worst_agent_is_the_worst_along_its_directions(space, dim, forecaster):
    game = {"space": space, "dim": dim, "forecaster": forecaster}
    env = gym.make(INTERVAL, horizon=24, reward="worst_agent", fixed_info=True, **game)
    outcomes = env.unwrapped.engine.space
    stakes = fixed_stakes(outcomes)
    for adversary in ("contrarian", None):  # the second episode must not remember the first
        earned = 0
        for t, (_, reward, *_, info) in enumerate(steps(env, adversary), 1):
            earned += reward
            if t in (1, 24):
                seen = env.unwrapped.transcript
                wanted = worst_along(stakes, seen.points, seen.probabilities, seen.outcomes)
                assert earned == pytest.approx(wanted, abs=1e-7)
            assert info["two_action_regret"] == pytest.approx(earned / t)


def test_worst_agent_is_no_worse_than_the_audit_allows_and_not_far_below():
    env = gym.make("swapenv/Halfspace-v0", horizon=32)
    earned = sum(step[1] for step in steps(env, "contrarian"))
    most = 32 * swapenv.audit(env.unwrapped.transcript, expected=True).worst_regret
    assert most / 2 < earned <= most + 1e-6


def test_on_a_plane_the_fanned_directions_are_none_of_the_forecasters():
    listed = swapenv.make_forecaster("halfspaces", 16).batch.bets.stakes
    fanned = fixed_stakes(swapenv.core.spaces.Space("box", 2))[-DIRECTIONS:]
    assert np.abs(listed[:, None] - fanned).max(2).min() > 0.01


@pytest.mark.parametrize(("dim", "reward"), [(1, "any_agent"), (2, "worst_agent")])
def test_a_native_vector_is_paid_as_single_environments_are(dim, reward):
    game = {"forecaster": "calibrated", "dim": dim, "reward": reward, "horizon": 7}
    native, singles = (gym.make_vec(INTERVAL, 3, mode, **game) for mode in (None, "sync"))
    native.reset(seed=0), singles.reset(seed=0)
    for actions in np.random.default_rng(0).uniform(-1, 1, (20, 3, dim)):
        assert data_equivalence(native.step(actions), singles.step(actions), exact=True)


def test_a_reward_that_cannot_be_had_is_refused(monkeypatch):
    with pytest.raises(ValueError, match="any_agent reward needs a line"):
        gym.make("swapenv/Halfspace-v0", reward="any_agent")
    env = gym.make("swapenv/Halfspace-v0")
    env.reset(seed=0)
    monkeypatch.setattr(checks, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match=r"The worst_agent reward, for .* directions"):
        env.step([1, 1])


@pytest.mark.parametrize(("space", "dim"), [("box", 2), ("simplex", 3), ("box", 3)])
def test_the_info_and_a_sweep_give_one_two_action_regret(space, dim):
    game = {"forecaster": "halfspaces", "space": space, "dim": dim, "horizon": 40}
    info = last_info(gym.make(INTERVAL, reward="worst_agent", **game), "contrarian")
    figures = play(Run("halfspaces", "contrarian", space, dim, 40, 0))
    assert figures["two_action_regret"] == pytest.approx(info["two_action_regret"], abs=1e-12)
