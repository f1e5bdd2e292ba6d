import functools
import json
import os
import shlex
import subprocess
import sys

import gymnasium as gym
import pytest
from typer.testing import CliRunner
from vega_datasets import local_data

from support import ADVERSARIES, last_info, shared_series
from swapenv import __version__
from swapenv.cli import app
from swapenv.core.progress import COMPILING


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rain.csv").write_text("day,[b]mm\n1,0\n2,5\n\n3,20\n4,15\n")
    return tmp_path


def run(flags, *more):
    return CliRunner().invoke(
        app, ["run", *shlex.split(flags), *map(str, more)], catch_exceptions=False
    )


def report(flags, *more):
    result = run(flags, *more, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_with_no_arguments_it_prints_its_table():
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-m", "swapenv", "run"],
        capture_output=True,
        encoding="utf-8",
    )
    assert (done.returncode, done.stderr.replace(COMPILING, "").strip()) == (0, "")
    assert "agent_0   best_response        0.0532     0.0427   0.1567     0.0366" in done.stdout


@pytest.mark.slow
def test_it_says_once_that_it_is_compiling(tmp_path):
    script = """
from swapenv.cli.console import working
from swapenv_agents.kernels import dot, fill
import numpy as np
with working():
    fill(np.zeros(1), dot(np.ones(1), np.ones(1)))
"""
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run = functools.partial(subprocess.run, env=variables, capture_output=True, text=True)
    assert [run([sys.executable, "-c", script]).stderr for _ in "ab"] == [COMPILING + "\n", ""]


@pytest.mark.parametrize("source", ["packaged", "shared"])
def test_seattle_has_623_wet_days_and_every_agent_under_its_bound(source):
    path = (
        local_data.seattle_weather.filepath
        if source == "packaged"
        else shared_series("seattle-weather.csv")
    )
    flags = "--column precipitation --above 0 --outcomes"
    result, text = report(flags, path), run(flags, path).stdout
    assert (result["horizon"], result["ones"]) == (1461, 623)
    assert result["mean_outcome"] == pytest.approx([623 / 1461])
    assert [agent["rule"] for agent in result["agents"]] == ["best_response", "logistic", "snapped"]
    for agent in result["agents"]:
        assert (
            max(agent["swap_regret"], agent["expected_swap_regret"]) < agent["regret_bound"] < 0.3
        )
        assert f"{agent['regret_bound']:.4f}" in text
    assert "1,461 rounds, 623 with outcome 1" in text


def seattle(flags):
    return report(flags, "--outcomes", local_data.seattle_weather.filepath)


def test_seattles_rain_and_wind_make_a_square():
    result = seattle("--column precipitation --column wind --resolution 8 --plot square.png")
    table = local_data.seattle_weather()[["precipitation", "wind"]]
    scaled = (table - table.min()) / (table.max() - table.min())
    assert (result["env"], result["space"], result["horizon"]) == (
        "swapenv/Polygon-v0",
        "box",
        1461,
    )
    assert result["mean_outcome"] == pytest.approx(scaled.mean().tolist())
    assert result["notes"] == ["The resolution is 8. The paper's is 16."]
    assert all(
        each["expected_swap_regret"] < each["regret_bound"] < 0.5 for each in result["agents"]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "env", "covered"),
    [
        ("--plot labels.png", "KnownAgents", 3),
        ("--env Snapped", "Snapped", 2),
        ("--forecaster logistic --soft --max-events 5000", "Logistic", 1),
    ],
)
def test_seattles_five_kinds_of_weather_make_a_simplex(flags, env, covered):
    result = seattle(f"--column weather {flags}")
    shares = local_data.seattle_weather()["weather"].value_counts(normalize=True).sort_index()
    assert (result["env"], result["space"]) == (f"swapenv/{env}-v0", "simplex")
    assert result["coordinates"] == ["drizzle", "fog", "rain", "snow", "sun"]
    assert result["mean_outcome"] == pytest.approx(shares.tolist())
    agents = [each for each in result["agents"] if each["regret_bound"] is not None]
    assert [each["expected_swap_regret"] < each["regret_bound"] < 0.3 for each in agents] == [
        True
    ] * covered


@pytest.mark.parametrize(
    ("flags", "env", "forecaster", "dim"),
    [
        ("--space simplex", "Interval", "intervals", 2),
        ("--dim 2", "Polygon", "polygons", 2),
        ("--dim 7 --space simplex", "KnownAgents", "known_agents", 7),
        ("--env Polygon --space simplex", "Polygon", "polygons", 3),
        ("--env Polygon --forecaster running_mean", "Polygon", "running_mean", 2),
        ("--forecaster snapped", "Snapped", "snapped", 3),
        ("--env Logistic --dim 1", "Logistic", "logistic", 1),
    ],
)
def test_what_is_given_decides_the_rest(flags, env, forecaster, dim):
    result = report(flags, "--horizon", 5)
    assert (result["env"], result["forecaster"]) == (f"swapenv/{env}-v0", forecaster)
    assert len(result["mean_outcome"]) == dim


def test_a_covers_flags_reach_it_and_it_says_what_it_took():
    flags = "--env Logistic --horizon 9 --dim 2 --delta 1/2 --eta 7 --buckets 3 --max-actions 3"
    settings = report(flags, "--max-events", 20_000)["forecaster_settings"]
    wanted = {"delta": 0.5, "eta": 7, "buckets": 3, "max_actions": 3, "max_events": 20_000}
    assert settings.items() >= wanted.items()
    text = run(flags).stdout
    assert "The cover has delta 1/2 and max_actions 3. The paper's delta" in text
    assert "Every covered agent" in text


def test_the_contrarian_takes_a_threshold_for_each_coordinate():
    result = report("--dim 2 --horizon 200 --threshold 0.21 --threshold 0.77")
    assert result["mean_outcome"] == pytest.approx([0.21, 0.77], abs=0.15)
    assert result["adversary"].endswith("threshold 0.21, 0.77")


def test_names_from_a_file_are_drawn_as_they_are(folder):
    (folder / "prices.csv").write_text("band\n$\\x$\nlow\nhigh\n")
    assert report("--outcomes prices.csv --column band --plot a.png")["horizon"] == 3


def test_it_reports_what_the_environment_does():
    result = report(
        "--env swapenv/Interval-v0 --horizon 99 --seed 4 --experts hedge --resolution 7"
    )
    options = {"experts": "hedge", "resolution": 7}
    info = last_info(
        gym.make("swapenv/Interval-v0", horizon=99, forecaster_options=options), "contrarian", 4
    )
    for key in ("swap_regret", "expected_swap_regret", "regret_bound", "external_regret"):
        assert [agent[key] for agent in result["agents"]] == info[key].tolist()
    assert result["two_action_regret"] == info["two_action_regret"]


@pytest.mark.parametrize("name", sorted(set(ADVERSARIES) - {"replay"}))
def test_a_seed_fixes_the_run(name):
    first, other, again = (
        report(f"--adversary {name} --horizon 200 --seed {n}") for n in (1, 2, 1)
    )
    assert first == again
    assert first["agents"] != other["agents"]


def test_scaling_and_the_rows_left_out_are_stated():
    flags = "--outcomes rain.csv --column [B]MM --horizon 3"
    text = run(flags).stdout
    assert "[b]mm, scaled from [0, 20] to [0, 1]" in text
    assert "stops after 3 of 4 rows" in text
    assert "says nothing" in text
    assert report(flags)["mean_outcome"] == pytest.approx([1.25 / 3])


def test_a_users_forecaster_comes_from_the_folder_and_cannot_spoil_the_json(folder):
    (folder / "chatty.py").write_text(
        "class Half:\n"
        "    def forecast(self): return [[0.5]], [1]\n"
        "    def update(self, outcome): print('saw', outcome)\n"
    )
    result = report("--forecaster chatty:Half --horizon 4 --threshold 0.2")
    assert result["mean_outcome"] == [0]
    assert [agent["regret_bound"] for agent in result["agents"]] == [None] * 3
    assert "promises no bound" in run("--forecaster chatty:Half --horizon 4").stdout


@pytest.mark.parametrize(
    ("name", "source", "message"),
    [
        ("typo", "def build(:", "typo.py, line 1"),
        ("bug", "def build():\n  float('x')", "bug.py, line 2"),
    ],
)
def test_a_fault_in_a_users_module_is_located(folder, name, source, message):
    (folder / f"{name}.py").write_text(source)
    result = run(f"--forecaster {name}:build")
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_plot_writes_the_named_type(folder, name, start):
    report("--horizon 20 --plot", name)
    assert (folder / name).read_bytes().startswith(start)


@pytest.mark.parametrize(("quiet", "shown"), [(0, True), (1e9, False)])
def test_only_a_long_run_shows_progress(monkeypatch, quiet, shown):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")  # for rich before 14
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("swapenv.core.progress._QUIET_SECONDS", quiet)
    result = run("--horizon 200 --json")
    assert ("Playing" in result.stderr) == shown
    assert json.loads(result.stdout)["horizon"] == 200


def test_version():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"swapenv {__version__}\n"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--env Intervals", "Did you mean 'Interval'"),
        ("--horizon 0", "horizon must be"),
        ("--seed -1", "--seed must be"),
        ("--adversary nature", "Unknown adversary"),
        ("--adversary replay", "--outcomes FILE"),
        ("--adversary coins --threshold 0.3", "is for the contrarian"),
        ("--threshold nan", "threshold must be"),
        ("--forecaster absent:Thing", "No module named"),
        ("--forecaster mine.py", "'module:name'"),
        ("--column x", "--column needs a file"),
        ("--outcomes rain.csv", "one --column"),
        ("--outcomes rain.csv --column day --column DAY", "asked for twice"),
        ("--outcomes rain.csv --column day --adversary coins", "conflict"),
        ("--outcomes rain.csv --column day --horizon 9", "4 outcomes, too few for 9"),
        ("--outcomes rain.csv --column snow", "no column 'snow'"),
        ("--outcomes absent.csv --column x", "Cannot read absent.csv"),
        ("--outcomes . --column x", "Cannot read ."),
        ("--outcomes rain.csv --column day --dim 2", "--dim and --outcomes conflict"),
        ("--outcomes rain.csv --column day --env Polygon", "needs a plane"),
        ("--threshold 0.2 --threshold 0.3", "one number or 1"),
        ("--space cube", "Unknown space"),
        ("--delta 0.5", "choose the forecaster snapped or logistic"),
        ("--env Snapped --delta 0.001", "over the budget"),
        ("--plot a.doc", "file type"),
        ("--plot absent/a.png", "no folder"),
    ],
)
def test_bad_input_exits_2_with_one_message(flags, message):
    result = run(flags, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    (line,) = result.stderr.splitlines()
    assert message in line
