import gymnasium as gym
import numpy as np
import pytest

import support
from support import ADVERSARIES, last_info
from swapenv import make_adversary


def revealed(name, horizon=1000, **options):
    env = gym.make("swapenv/Interval-v0", horizon=horizon, reveal="mean")
    last_info(env, make_adversary(name, env, **options))
    return env.unwrapped.transcript


@pytest.mark.parametrize("name", ADVERSARIES)
@pytest.mark.parametrize(("dim", "space"), [(1, "box"), (3, "box"), (2, "simplex"), (3, "simplex")])
def test_scripts_act_within_the_space_and_start_afresh_on_reset(name, dim, space):
    env = gym.make("swapenv/Interval-v0", dim=dim, space=space, forecaster="running_mean")
    adversary, episodes = support.make_adversary(name, env), []
    for _ in range(2):
        adversary.reset()
        (observation, _), rng, actions = env.reset(seed=0), np.random.default_rng(0), []
        for _ in range(200):
            actions.append(adversary.act(observation, rng))
            observation, *_, info = env.step(actions[-1])
            adversary.update(info["outcome"])
        episodes.append(actions)
    assert all(action in env.action_space for action in actions)
    assert np.array_equal(*episodes)


def test_coins_hold_their_mean():
    assert revealed("coins", mean=0.3).outcomes == pytest.approx(0.3)


def test_the_contrarian_contradicts_the_mean_forecast():
    seen = revealed("contrarian", threshold=0.31)
    means = (seen.points[:, :, 0] * seen.probabilities).sum(1)
    assert np.array_equal(seen.outcomes[:, 0], means < 0.31)


@pytest.mark.parametrize("space", ["box", "simplex"])
def test_the_contrarian_takes_a_threshold_for_each_coordinate(space):
    env, thresholds = gym.make("swapenv/KnownAgents-v0", dim=3, space=space), [0.13, 0.29, 0.58]
    last_info(env, make_adversary("contrarian", env, threshold=thresholds))
    seen = env.unwrapped.transcript
    excess = np.einsum("tsi,ts->ti", seen.points, seen.probabilities) - thresholds
    wanted = excess < 0 if space == "box" else np.eye(3)[excess.argmin(1)]
    assert np.array_equal(seen.outcomes, wanted)
    assert seen.outcomes.mean(0) == pytest.approx(thresholds, abs=0.1)


@pytest.mark.parametrize("horizon", [1, 16, 256, 1461])
def test_the_default_threshold_is_off_the_grid(horizon):
    env = gym.make("swapenv/Interval-v0", horizon=horizon)
    ticks = make_adversary("contrarian", env).threshold * np.ceil(horizon**0.5)
    assert abs(ticks - round(ticks)) > 0.2


def test_regimes_last_as_long_as_asked():
    outcomes = revealed("switching", horizon=5000, low=0.25, high=0.75, dwell=20).outcomes[:, 0]
    assert set(outcomes) == {0.25, 0.75}
    assert 5000 / np.count_nonzero(np.diff(outcomes)) == pytest.approx(20, rel=0.2)


def test_drift_is_a_sine_wave():
    wave = 0.5 + 0.2 * np.sin(np.arange(1000) / 1000 * 4 * np.pi)
    assert revealed("drift", cycles=2, amplitude=0.2).outcomes[:, 0] == pytest.approx(
        wave, abs=1e-6
    )


def test_replay_keeps_the_recorded_values():
    series = np.random.default_rng(0).random(1000)
    assert revealed("replay", outcomes=series).outcomes[:, 0] == pytest.approx(series, abs=1e-15)


def test_replay_says_when_it_would_be_resampled_or_has_run_out():
    env = gym.make("swapenv/Interval-v0", horizon=2)
    with pytest.raises(ValueError, match="reveal='mean'"):
        make_adversary("replay", env, outcomes=[0.2, 0.4])
    exact, series = {"horizon": 2, "reveal": "mean"}, {"outcomes": [0.2, 0.4]}
    with pytest.raises(ValueError, match="continuous actions"):
        make_adversary("replay", gym.make(env.spec.id, actions="corners", **exact), **series)
    adversary = make_adversary("replay", gym.make(env.spec.id, **exact), **series)
    with pytest.raises(ValueError, match="reveal='mean'"):
        gym.make("swapenv/Forecaster-v0", horizon=2, adversary=adversary)
    for _ in range(2):  # it rewinds by itself
        last_info(env, adversary)
    with pytest.raises(RuntimeError, match="longer series"):
        last_info(gym.make("swapenv/Interval-v0", horizon=3), adversary)


@pytest.mark.parametrize(
    "observation", [np.array([0.5, 0.1]), np.zeros((2, 53)), (np.zeros(53), {})]
)
def test_only_the_adversarys_observation_is_taken(observation):
    adversary = make_adversary("contrarian", gym.make("swapenv/Interval-v0"))
    with pytest.raises(ValueError, match="observation"):
        adversary.act(observation, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("contrairian", {}, "Did you mean 'contrarian'"),
        ("contrarian", {"treshold": 0.3}, "Unknown contrarian option 'treshold'.*threshold"),
        ("contrarian", {"threshold": np.nan}, "threshold must be"),
        ("coins", {"mean": 1.5}, r"mean must lie in \[0, 1\]"),
        ("coins", {"mean": [0.1, 0.2]}, "one number or 1"),
        ("switching", {"dwell": 0}, "dwell must be"),
        ("replay", {}, "needs a series"),
        ("replay", {"outcomes": [0, 1]}, "2 outcomes, too few for 256"),
        ("replay", {"outcomes": [[0, 1]] * 256}, r"shape \(rounds, 1\)"),
    ],
)
def test_bad_input_is_named(name, options, message):
    with pytest.raises(ValueError, match=message):
        make_adversary(name, gym.make("swapenv/Interval-v0"), **options)


def test_an_environment_of_another_package_is_refused():
    with pytest.raises(ValueError, match="swapenv environment, not a CartPoleEnv"):
        make_adversary("coins", gym.make("CartPole-v1"))
