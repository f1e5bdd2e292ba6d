"""`swapenv train`, and policies and searches in `swapenv run`."""

import json
import re
import shlex
import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from adversaries.test_policies import rewrite, save_random_policy
from support import heed
from swapenv.adversaries.policies import read_policy
from swapenv.cli import app
from test_package import python

SMALL = "--horizon 8 --steps 1024 --episodes 2"
MINE = """
class Echo:
    last = 0.5
    def forecast(self):
        print("chatter")
        return [[self.last]], [1.0]
    def update(self, outcome):
        self.last = outcome[0]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "echoing.py").write_text(MINE)
    return tmp_path


def swapenv(flags):
    return CliRunner().invoke(app, shlex.split(flags), catch_exceptions=False)


def report(flags):
    result = swapenv(flags + " --json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_training_shows_progress_and_ends_with_a_table_and_three_files(folder):
    result = swapenv(f"train {SMALL}")
    assert result.exit_code == 0
    assert "Training  50%: 512 steps" in result.stderr
    rows = result.stdout.split("\n\n")[1].splitlines()[2:]
    names = [
        "trained",
        "contrarian",
        "best contrarian",
        "coins",
        "switching",
        "drift",
        "sidestepping",
        "anneal",
        "exhaustive",
    ]
    assert [row[:16].strip() for row in rows] == names
    assert "Every agent ended every episode under its bound." in result.stdout
    assert "says nothing" in result.stdout
    assert (folder / "policy.curve.png").read_bytes().startswith(b"\x89PNG")

    again = report(f"train {SMALL}")
    assert (again["version"], again["steps"], again["resumed_at"]) == (1, 1024, 1024)
    assert again["curve_steps"] == [512, 1024]
    for row, score in zip(rows, again["adversaries"], strict=True):
        assert f"{score['total_reward']:.2f}" in row
        assert score["total_reward"] <= again["adversaries"][-1]["total_reward"] + 1e-9
    assert report(f"train {SMALL} --restart")["resumed_at"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "forecaster"),
    [
        ("--experts hedge --reveal mean --reward calibration", "intervals"),
        ("--env Polygon --space simplex", "polygons"),
        ("--env KnownAgents --dim 20", "known_agents"),
        ("--env Snapped --dim 2 --max-events 200", "snapped"),
        ("--env Logistic --dim 2 --soft --delta 1/2", "logistic"),
    ],
)
def test_any_preset_trains_and_its_policy_alone_brings_back_the_game(flags, forecaster):
    trained = report(f"train {flags} --horizon 3 --steps 12 --episodes 1 --out a.npz --plot a.svg")
    played = report("run --adversary a.npz")
    assert trained["forecaster"] == forecaster
    assert report(f"run --adversary a.npz --env {trained['env']}") == played
    for key in ("env", "forecaster", "forecaster_settings", "space", "horizon"):
        assert played[key] == trained[key]
    regrets = [agent["expected_swap_regret"] for agent in played["agents"]]
    assert regrets == pytest.approx(trained["adversaries"][0]["expected_swap_regret"])
    assert ("no search" in "".join(trained["notes"])) == (forecaster == "known_agents")


def test_a_users_forecaster_is_attacked_but_a_file_never_imports_it():
    trained = report(f"train --forecaster echoing:Echo {SMALL}")
    assert trained["adversaries"][-1]["total_reward"] > 7
    assert trained["adversaries"][0]["regret_bound"] == [None] * 3
    assert report("run --adversary policy.npz --forecaster echoing:Echo")["horizon"] == 8
    refused = swapenv("run --adversary policy.npz")
    assert (refused.exit_code, "'echoing:Echo'. Name that one" in refused.stderr) == (2, True)


def test_run_plays_shipped_policies_and_searches():
    contrarian = report("run --horizon 256")["two_action_regret"]
    shipped = report("run --adversary trained")
    assert (shipped["horizon"], shipped["adversary"]) == (256, "trained")
    assert shipped["two_action_regret"] > contrarian
    greedy, best = (
        report(f"run --horizon 12 --adversary {flags}")["two_action_regret"]
        for flags in ("beam --width 1", "exhaustive")
    )
    assert best > greedy


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("train --steps 0", "steps must be a whole number"),
        ("train --episodes 0", "--episodes must be"),
        ("train --reward regret", "Unknown reward"),
        ("train --forecaster missing:Mine", "Cannot load the forecaster"),
        ("train --out nowhere/a.npz", "there is no folder nowhere"),
        ("train --out .", "it is a folder"),
        ("train --out b.png --plot b.png", "the same file"),
        ("train --plot curve.txt", "Unknown --plot file type"),
        ("train --out a.npz", "a.npz exists, with no checkpoint"),
        ("run --adversary a.npz --horizon 15", "horizon 16, not 15.*--transfer"),
        ("run --adversary a.npz --env Polygon", "forecaster 'intervals', not 'polygons'"),
        ("run --adversary echoing.py", "not a swapenv policy"),
        ("run --adversary b.npz", "Cannot read b.npz"),
        ("run --adversary trained --horizon 64", "No trained policy is shipped"),
        ("run --transfer", "--transfer is for a policy's file"),
        ("run --adversary a.npz --width 3", "--width is for the beam"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(flags, message, folder):
    save_random_policy(folder / "a.npz")
    before = {path.name: path.read_bytes() for path in folder.glob("*.*")}
    result = swapenv(flags)
    assert (result.exit_code, result.stdout) == (2, "")
    assert re.fullmatch(f"Error: .*{message}.*\n", result.stderr), result.stderr
    assert {path.name: path.read_bytes() for path in folder.glob("*.*")} == before


def test_a_transfer_is_a_flag_and_a_stored_event_is_not_imported(folder):
    save_random_policy(path := folder / "a.npz")
    assert report("run --adversary a.npz --forecaster running_mean --transfer")["horizon"] == 16

    def plant(header, arrays):
        header["environment"]["forecaster"] = "known_agents"
        header["environment"]["forecaster_options"] = {"events": ["planted:event"]}

    rewrite(path, plant)
    assert "another environment: other events" in swapenv("run --adversary a.npz").stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send one process a Ctrl-C")
@pytest.mark.slow
def test_ctrl_c_leaves_whole_files_and_a_way_on(folder):
    flags = "train --forecaster running_mean --horizon 8 --episodes 1"
    assert report(f"{flags} --steps 512")["steps"] == 512
    command = [sys.executable, "-m", "swapenv", *flags.split(), "--steps", "30000"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        next(line for line in process.stderr if line.startswith("Training"))
        process.send_signal(signal.SIGINT)
        assert "The same command resumes" in process.stderr.read()
    assert process.returncode == 130
    assert not list(folder.glob(".*"))
    assert 3000 <= (steps := read_policy(folder / "policy.npz").training["steps"]) < 29_000
    assert report(f"{flags} --steps 512")["resumed_at"] >= steps


@pytest.mark.slow
def test_without_the_extra_policies_play_and_training_says_how_to_install(folder):
    code = """
        import sys
        sys.modules["torch"] = sys.modules["stable_baselines3"] = None
        from typer.testing import CliRunner
        from swapenv.cli import app
        for flags in ("run --adversary trained", "train"):
            result = CliRunner().invoke(app, flags.split())
            print(result.exit_code, result.stderr.strip())
        try:
            import swapenv.training
        except ImportError as error:
            print(error)
    """
    played, refused, imported = python(code, folder).splitlines()
    assert played.strip() == "0"
    assert refused == f"2 Error: {imported}"
    assert 'pip install ".[rl]"' in imported
