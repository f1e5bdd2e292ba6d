"""Training a forecaster."""

import itertools
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from typer.testing import CliRunner

import swapenv
from swapenv.cli import app
from swapenv.forecasters.learned import ForecasterPolicy
from swapenv.training import train
from swapenv.training.descent import ForecasterTrainer
from swapenv.training.export import describe_seat
from swapenv.training.plain_network import PlainNetwork
from swapenv.training.steps_network import StepsNetwork

UPDATE = 25_600  # steps, at 4 rounds


def seat(**arguments):
    game = {"horizon": 4, "resolution": 4, "forecasts": "distribution"}
    return gym.make("swapenv/Forecaster-v1", **game | arguments)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("space", "q"), [("box", 1), ("box", 5), ("simplex", 6)])
@pytest.mark.parametrize(
    ("kind", "reward"), [(PlainNetwork, "any_agent"), (StepsNetwork, "worst_agent")]
)
def test_the_game_that_it_learns_from_is_the_environments(space, q, kind, reward):
    torch.manual_seed(0)
    view = seat(horizon=13, resolution=q, space=space).unwrapped.adversary_view
    network = kind(13, q)
    for parameter in network.parameters():  # so that some weights are clipped
        parameter.data += 0.3 * torch.randn_like(parameter)
    ForecasterPolicy(network.plain(view), describe_seat(view), {}).write(Path("mine.npz"))
    gains, outcomes = network.play(plans := torch.rand(13, 30))
    envs = gym.make_vec("swapenv/Interval-v0", 30, forecaster="mine.npz", reward=reward)
    (seen, _), totals = envs.reset(seed=0), 0
    for thresholds, row in zip(plans.numpy(), outcomes.numpy(), strict=True):
        np.testing.assert_array_equal(seen[:, 1] < thresholds, row)
        seen, rewards, *_ = envs.step(
            np.column_stack([2 * row - 1, 1 - 2 * row])[:, : view.space.dim]
        )
        totals += rewards
    assert gains.detach().amax(1).relu().numpy() == pytest.approx(totals, abs=1e-4)


@pytest.mark.parametrize(("reward", "updates"), [("any_agent", 30), ("worst_agent", 12)])
@pytest.mark.sample(2)
def test_it_nears_the_value_and_its_curve_is_no_more_than_the_truth(reward, updates):
    command = "train --seat forecaster --horizon 4 --resolution 4 --out mine.npz"
    flags = f"--json --steps {updates * UPDATE}" + f" --reward {reward}" * (reward != "any_agent")
    report = json.loads(CliRunner().invoke(app, f"{command} {flags}").stdout)
    assert (report["reward"], report["value"]) == (reward, swapenv.game_value(4, 4, reward))
    ours, thresholds, _ = report["forecasters"]
    assert report["value"] <= ours["regret"] < 1.08 * report["value"] < thresholds["regret"]
    assert ours["exact"]
    assert ours["regret"] == swapenv.exploit("mine.npz", reward=reward).regret
    assert report["curve_worst"][-1] == pytest.approx(ours["regret"], rel=0.02)
    assert np.loadtxt("mine.curve.csv", delimiter=",", skiprows=1).T.tolist() == [
        report["curve_steps"],
        report["curve_worst"],
    ]
    assert Path("mine.curve.png").exists()
    again = CliRunner().invoke(app, f"{command} --steps 1")  # which keeps the run's reward
    assert "Resuming" in again.stderr
    assert f"{ours['regret']:.4f}" in again.stdout


def test_a_stopped_run_ends_as_an_unbroken_one_and_another_seed_does_not():
    view = seat().unwrapped.adversary_view
    list(
        itertools.islice(ForecasterTrainer(view, Path("a.npz"), 3 * UPDATE, 0, False).updates(), 1)
    )
    Path("a.npz").unlink()
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        train(seat(), f"{name}.npz", steps=3 * UPDATE, seed=seed)
    a, b, c = (ForecasterPolicy.read(Path(f"{name}.npz")).network.layers for name in "abc")
    np.testing.assert_equal(a, b)
    assert not np.array_equal(a[0][0], c[0][0])


def test_another_runs_files_are_not_lost():
    train(seat(), "mine.npz", steps=1)
    train(adversary := gym.make("swapenv/Interval-v0", horizon=4), "attack.npz", steps=8)
    before = {path: path.read_bytes() for path in Path().glob("*.npz")}
    for env, path, seed, message in [
        (seat(), "mine.npz", 1, "seed 0, not 1"),
        (seat(resolution=3), "mine.npz", 0, "resolution 4, not 3"),
        (seat(reward="worst_agent"), "mine.npz", 0, "reward 'any_agent', not 'worst_agent'"),
        (seat(), "attack.npz", 0, "it is a swapenv checkpoint"),
        (adversary, "mine.npz", 0, "it is a swapenv forecaster checkpoint"),
    ]:
        with pytest.raises(ValueError, match=message):
            train(env, path, steps=8, seed=seed)
    assert {path: path.read_bytes() for path in Path().glob("*.npz")} == before
    assert train(seat(resolution=3), "mine.npz", steps=1, restart=True).resolution == 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--dim 2 --horizon 4", "for a line and the reward any_agent or worst_agent"),
        ("--reward calibration", "for a line and the reward any_agent or worst_agent"),
        ("--resolution 65", "resolution up to 64"),
        ("--level interval", "--level is for training an adversary"),
        ("--forecaster cdl", "--forecaster is for training an adversary"),
        ("--seat forcaster", "Did you mean 'forecaster'"),
    ],
)
def test_a_bad_flag_is_named(flags, message):
    result = CliRunner().invoke(app, ["train", "--seat", "forecaster", *flags.split()])
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
