"""The one parser of name:key=value, and the commands that use it."""

import json
import shutil
import sys

import gymnasium as gym
import pytest
from typer.testing import CliRunner

from support import ROOT
from swapenv.cli import app, flags
from swapenv.forecasters.spec import Spec


def report(line):
    result = CliRunner().invoke(app, [*line.split(), "--horizon", "8", "--json"])
    return json.loads(result.stdout) if result.exit_code == 0 else result.stderr


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *(("8", 8), ("08", 8), ("1_000", 1000), ("+8", 8.0), (".5", 0.5), ("5.", 5.0)),
        *(("1e3", 1000.0), ("1/8", 0.125), ("0.5/2", 0.25), ("[0.4,0.5]", [0.4, 0.5])),
        *(("True", True), ("false", False), ("null", None), ('"8"', "8"), ('".5"', ".5")),
        *(("hedge", "hedge"), ("1/0", "1/0"), ("inf", "inf"), ("a/b", "a/b")),
    ],
)
def test_a_value_is_read_and_survives_its_stored_spelling(text, value):
    spec = Spec.read(f" name: key = {text} ")
    assert spec == ("name", {"key": value})
    assert type(spec.options["key"]) is type(value)
    assert Spec.read(str(spec)) == spec


def test_a_users_code_gets_numbers_and_keeps_its_labels():
    spec = Spec.read("mine:Model:tag=007:rate=.5")
    assert spec == ("mine:Model", {"tag": "007", "rate": 0.5})
    assert str(spec) == "mine:Model:rate=0.5:tag=007"


@pytest.mark.parametrize(
    ("spelled", "flagged"),
    [
        ("run --adversary contrarian:threshold=.4", "run --threshold 0.4"),
        ("run --adversary beam:width=2", "run --adversary beam --width 2"),
        ("run --forecaster snapped:delta=1/2", "run --forecaster snapped --delta 1/2"),
        ("game chicken --forecaster known_agents:resolution=5", "game chicken --resolution 5"),
        ("game chicken --player logistic:eta=1/2", "game chicken --player logistic:eta=.5"),
    ],
)
def test_options_may_follow_any_name(spelled, flagged):
    assert report(spelled) == report(flagged)
    assert report(spelled)["horizon"] == 8


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --adversary contrarian:threshold=.4 --threshold .5", "is also set in --adversary"),
        ("run --adversary coins:bias=1", "Unknown coins option 'bias'"),
        ("game chicken --player logistic:eta=1:eta=2", "once, as in logistic:eta=8"),
        ("game chicken --player logistic:8", "as in logistic:eta=8"),
    ],
)
def test_a_bad_option_is_named(line, message):
    assert message in report(line)


@pytest.mark.parametrize(
    "path", ["C:/runs/lr=0.1/a.npz", r"C:\runs\lr=0.1\a.npz", "12:30/lr=0.1/a.npz"]
)
def test_a_path_may_hold_a_colon_and_then_an_equals_sign(path):
    assert Spec.read(path) == (path, {})
    assert Spec.read(f"{path}:transfer=true") == (path, {"transfer": True})
    wanted = Spec("guarded", {"model": path, "resolution": 8})
    assert Spec.read(f"guarded:model={path}:resolution=8") == Spec.read(str(wanted)) == wanted


@pytest.mark.skipif(sys.platform == "win32", reason="its files' names hold no colon")
@pytest.mark.parametrize("folder", ["C:/runs/lr=0.1", "learned:lr=0.1,seed=2"])
def test_a_file_wins_over_options(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / folder).mkdir(parents=True)
    path = shutil.copy(ROOT / "tests" / "recorded" / "v1" / "seat" / "policy.npz", folder)
    assert gym.make("swapenv/Interval-v0", forecaster=path).unwrapped.horizon == 4
    assert Spec.read(f"{path}:resolution=2") == (path, {"resolution": 2})
    assert Spec.read(f"guarded:model={path}") == ("guarded", {"model": path})
    assert flags.items([path, "a,b"]) == [path, "a", "b"]
