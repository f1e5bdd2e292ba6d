"""The one parser of name:key=value, and the commands that use it."""

import json

import pytest
from typer.testing import CliRunner

from swapenv.cli import app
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
