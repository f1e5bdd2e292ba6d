"""A sweep's runs: what each measures, and how its contrarians are chosen."""

import json

import gymnasium as gym
import numpy as np
import pytest
from typer.testing import CliRunner

from support import GUESS, last_info
from swapenv import BlumMansour, audit, make_adversary
from swapenv.adversaries.scripts import play_contrarians, play_moving_contrarians
from swapenv.cli import app
from swapenv.experiments.runs import Run, play


def test_a_run_is_the_episode_of_swapenv_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    figures = play(Run("intervals:experts=hedge", "drift", "box", 1, 64, 5))
    flags = (
        "run --forecaster intervals:experts=hedge --adversary drift --horizon 64 --seed 5 "
        "--save t.npz --json"
    )
    report = json.loads(CliRunner().invoke(app, flags.split()).stdout)
    assert figures["swap_regret"] == [agent["swap_regret"] for agent in report["agents"]]
    assert figures["two_action_regret"] == pytest.approx(report["two_action_regret"])
    audited = json.loads(CliRunner().invoke(app, ["audit", "t.npz", "--expected", "--json"]).stdout)
    for name in ("worst_regret", "l1_calibration", "l2_calibration"):
        assert figures[name] == pytest.approx(audited[name])


def calibrated_game(horizon, space, dim):
    return gym.make(
        "swapenv/Interval-v0",
        horizon=horizon,
        space=space,
        dim=dim,
        forecaster="calibrated",
        reward="population",
    )


@pytest.mark.parametrize(("space", "dim"), [("box", 1), ("box", 2), ("simplex", 3)])
def test_contrarians_in_a_batch_earn_what_each_earns_alone(space, dim):
    env = calibrated_game(48, space, dim)
    thresholds, game = play_contrarians(env.unwrapped.adversary_view, 6)
    alone = [last_info(env, make_adversary("contrarian", env, threshold=x)) for x in thresholds]
    regrets = [info["expected_swap_regret"].max() for info in alone]
    assert game.totals(game.indices) / 48 == pytest.approx(regrets)
    assert len(set(regrets)) > 1


def test_the_best_contrarian_beats_the_default_and_can_be_replayed():
    best, default = (
        play(Run("calibrated", name, "box", 1, 256, 0))
        for name in ("best_contrarian", "contrarian")
    )
    again = play(Run("calibrated", f"contrarian:threshold={best['threshold']}", "box", 1, 256, 0))
    assert again["two_action_regret"] == best["two_action_regret"] > default["two_action_regret"]


def test_above_a_line_the_probed_regret_lies_between_an_agents_and_the_audits():
    figures = play(Run("calibrated", "contrarian", "box", 2, 64, 0))
    last_info(
        env := gym.make("swapenv/Polygon-v0", horizon=64, forecaster="calibrated"), "contrarian"
    )
    worst = audit(env.unwrapped.transcript, expected=True).worst_regret
    assert figures["own_regret"] - 1e-9 <= figures["two_action_regret"] <= worst + 1e-9


@pytest.mark.parametrize(("space", "dim"), [("box", 1), ("box", 3), ("simplex", 2)])
def test_the_baseline_has_blum_mansours_own_regret(space, dim):
    learner, swaps = BlumMansour(GUESS), np.zeros((2, 2))
    for _ in range(100):
        mix = learner.distribution()
        payoffs = GUESS(outcome := [float(mix[1] < 0.43)])
        swaps += mix[:, None] * (payoffs - payoffs[:, None])
        learner.update(outcome)
    figures = play(Run("blum_mansour", "contrarian:threshold=0.43", space, dim, 100, 0))
    assert figures["own_regret"] == pytest.approx(swaps.max(1).sum() / 100)
    assert figures["two_action_regret"] is None


def test_a_moving_threshold_harms_fine_calibration_more_than_any_fixed_one():
    fixed, moving = (
        play(Run("calibrated:resolution=32", name, "box", 1, 1024, 0))["two_action_regret"]
        for name in ("best_contrarian:thresholds=64", "moving_contrarian")
    )
    assert moving > 1.4 * fixed


@pytest.mark.parametrize(("space", "dim"), [("box", 1), ("box", 2), ("simplex", 3)])
def test_moving_contrarians_in_a_batch_earn_what_their_outcomes_earn_alone(space, dim):
    env = calibrated_game(16, space, dim)
    outcomes, game = play_moving_contrarians(env.unwrapped.adversary_view)
    replays = [make_adversary("replay", env, outcomes=outcomes[:, index]) for index in game.indices]
    regrets = [last_info(env, each)["expected_swap_regret"].max() for each in replays]
    assert game.totals(game.indices) / 16 == pytest.approx(regrets)
    assert len(set(regrets)) > 1


@pytest.mark.parametrize("name", ["smoothing:rate=0.002", "fixed_point"])
def test_off_a_grid_the_best_contrarian_is_the_best_over_the_whole_episode(name):
    view = gym.make("swapenv/Interval-v0", forecaster=name, horizon=24).unwrapped.adversary_view
    thresholds, _ = play_contrarians(view, 12)
    runs = (Run(name, f"contrarian:threshold={x}", "box", 1, 24, 0) for x in thresholds[:, 0])
    each = [play(run)["two_action_regret"] for run in runs]
    best = play(Run(name, "best_contrarian:thresholds=12", "box", 1, 24, 0))
    assert min(each) < max(each) == pytest.approx(best["two_action_regret"], abs=1e-12)
