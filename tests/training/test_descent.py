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
from swapenv.training.steps_network import StepsNetwork

UPDATE = 25_600  # steps, at 4 rounds


def seat(**arguments):
    game = {"horizon": 4, "resolution": 4, "forecasts": "distribution"}
    return gym.make("swapenv/Forecaster-v0", **game | arguments)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("space", "q"), [("box", 1), ("box", 5), ("simplex", 6)])
def test_the_game_that_it_learns_from_is_the_environments(space, q):
    torch.manual_seed(0)
    view = seat(horizon=13, resolution=q, space=space).unwrapped.adversary_view
    network = StepsNetwork(13, q)
    for parameter in network.parameters():  # so that some weights are clipped
        parameter.data += 0.3 * torch.randn_like(parameter)
    ForecasterPolicy(network.plain(view), describe_seat(view), {}).write(Path("mine.npz"))
    gains, outcomes = network.play(plans := torch.rand(13, 30))
    envs = gym.make_vec("swapenv/Interval-v0", 30, forecaster="mine.npz")
    (seen, _), totals = envs.reset(seed=0), 0
    for thresholds, row in zip(plans.numpy(), outcomes.numpy(), strict=True):
        np.testing.assert_array_equal(seen[:, 1] < thresholds, row)
        seen, rewards, *_ = envs.step(
            np.column_stack([2 * row - 1, 1 - 2 * row])[:, : view.space.dim]
        )
        totals += rewards
    assert gains.detach().amax(1).relu().numpy() == pytest.approx(totals, abs=1e-4)


def test_it_nears_the_value_and_its_curve_is_no_more_than_the_truth():
    command = "train --seat forecaster --horizon 4 --resolution 4 --out mine.npz --json --steps"
    report = json.loads(CliRunner().invoke(app, [*command.split(), str(12 * UPDATE)]).stdout)
    ours, thresholds, _ = report["forecasters"]
    assert report["value"] <= ours["regret"] < 1.08 * report["value"] < thresholds["regret"]
    assert (ours["exact"], ours["regret"]) == (True, swapenv.exploit("mine.npz").regret)
    assert report["curve_worst"][-1] == pytest.approx(ours["regret"], rel=0.02)
    assert np.loadtxt("mine.curve.csv", delimiter=",", skiprows=1).T.tolist() == [
        report["curve_steps"],
        report["curve_worst"],
    ]
    assert Path("mine.curve.png").exists()
    again = CliRunner().invoke(app, [*command.split()[:-2], "--steps", "1"])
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
        ("--dim 2 --horizon 4", "for a line and the worst_agent reward"),
        ("--reward any_agent", "for a line and the worst_agent reward"),
        ("--resolution 65", "resolution up to 64"),
        ("--level interval", "--level is for training an adversary"),
        ("--forecaster cdl", "--forecaster is for training an adversary"),
        ("--seat forcaster", "Did you mean 'forecaster'"),
    ],
)
def test_a_bad_flag_is_named(flags, message):
    result = CliRunner().invoke(app, ["train", "--seat", "forecaster", *flags.split()])
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
