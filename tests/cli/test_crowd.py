"""`swapenv crowd`, and training its outsiders."""

import json
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from swapenv import load_transcript
from swapenv.cli import app


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(line):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def report(line):
    return json.loads(invoke(f"{line} --json").stdout)


def test_it_shows_herding_and_settling_and_saves_them():
    herd = report("crowd el_farol --forecaster smoothing:rate=1 --plot p.png --save e.npz")
    settled = report("crowd el_farol --csv groups.csv")
    assert settled["groups"][0]["swap_regret"] < 0.02 < 0.4 < herd["groups"][0]["swap_regret"]
    assert herd["mean_payoff"] < 0.35 < 0.49 < settled["mean_payoff"]
    assert load_transcript("e.npz").actions.shape == (256, 1000)
    assert Path("p.png").exists()
    assert "type_0,logistic" in Path("groups.csv").read_text()


def test_it_says_what_its_regrets_mean():
    mixed = invoke("crowd braess --horizon 4 --size 5 --player logistic,hedge").stdout
    assert [line.split()[1:3] for line in mixed.splitlines() if line.startswith("type_")] == [
        ["logistic:eta=32", "3"],
        ["hedge", "2"],
    ]
    assert "only counted" in invoke("crowd braess --horizon 4 --size 10001").stdout


@pytest.mark.slow
def test_a_policy_brings_its_game():
    game = "--horizon 4 --outsiders 0.6 --forecaster smoothing:rate=0.5"
    trained = report(f"train --crowd minority {game} --steps 512 --episodes 1")
    played = report("crowd minority --adversary policy.npz")
    assert (played["horizon"], played["outsiders"], played["size"]) == (4, 0.6, 10**6)
    assert played["forecaster_settings"] == {"rate": 0.5}
    wanted = trained["adversaries"][0]["expected_swap_regret"]
    assert [played["groups"][0]["expected_swap_regret"]] == pytest.approx(wanted, abs=0.01)
    assert (
        "crowd 'minority', not 'el_farol'" in invoke("crowd el_farol --adversary policy.npz").stderr
    )
    assert report("crowd el_farol --adversary policy.npz --transfer")["crowd"] == "el_farol"
    assert "Give it to swapenv crowd" in invoke("run --adversary policy.npz").stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("crowd bar", "Unknown crowd 'bar'"),
        ("crowd braess --size 0", "--size must be"),
        ("crowd braess --outsiders 30", "--outsiders must be"),
        ("crowd braess --eta 8", "--player logistic:eta=8"),
        ("crowd braess --outsiders 0.1 --player logistic,snapped", "Give one --player"),
        ("train --outsiders 0.1", "--outsiders is for a crowd"),
        ("train --crowd braess --dim 3", "--dim is not for a crowd"),
    ],
)
def test_bad_input_is_named(line, message):
    assert (result := invoke(line)).exit_code == 2
    assert message in result.stderr


def test_best_responders_have_their_own_rules_figure_on_both_sides_of_the_limit():
    flags = "crowd el_farol --player best_response --horizon 16 --json --size"
    seated, counted = (json.loads(invoke(f"{flags} {n}").stdout) for n in (100, 10_001))
    assert (seated["counted"], counted["counted"]) == (False, True)
    (few,), (many,) = seated["groups"], counted["groups"]
    assert few["expected_swap_regret"] == pytest.approx(many["expected_swap_regret"])
    assert few["expected_swap_regret"] == pytest.approx(few["swap_regret"])
    assert few["swap_regret"] > 0.3
    assert few["regret_bound"] is many["regret_bound"] is None


def test_a_rule_that_no_player_would_get_is_refused():
    flags = "crowd minority --size 2 --horizon 4 --player hedge,logistic,best_response"
    assert "3 rules to a crowd of 2" in invoke(flags).stderr
    assert "--transfer is for a policy" in invoke("crowd minority --transfer").stderr


ROADS = """
import swapenv

def town(toll=0.0):
    def driver(train):
        return swapenv.Utility([[0.0], [-0.5]], [train, 1 - toll])

    types = {"=near": driver(0.8), "far\\x1b": driver(0.6)}
    return swapenv.Crowd(types, [[0], [1]], actions=["train", "car"], resources=["the road"])

def needy(toll):
    return town(toll)

def in_minutes():
    return swapenv.Utility([[0.0], [-40.0]], [-30, -10])

usual = town()
five = 5
"""


@pytest.fixture
def roads(monkeypatch):
    Path("roads.py").write_text(ROADS)
    monkeypatch.delitem(sys.modules, "roads", raising=False)


def test_ones_own_crowd_plays_under_its_own_names(roads):
    flags = "--size 40 --horizon 32 --player logistic,hedge"
    out = invoke(f"crowd roads:usual {flags} --csv c.csv").stdout
    assert all(x in out for x in ("train ", "car ", "the road ", r"far\x1b"))
    assert "'=near,hedge" in Path("c.csv").read_text()
    usual, tolled = (report(f"crowd roads:{x} {flags}") for x in ("usual", "town:toll=0.3"))
    # Each type is shared among the rules, or a rule's figures would be those of one type.
    assert [(x["name"][:3], x["rule"], x["players"]) for x in usual["groups"]] == [
        (name, rule, 10) for name in ("=ne", "far") for rule in ("logistic", "hedge")
    ]
    assert (usual["actions"], usual["resources"]) == (["train", "car"], ["the road"])
    assert usual["action_shares"][1] == pytest.approx(usual["mean_outcome"][0])
    assert tolled["action_shares"][1] < usual["action_shares"][1] - 0.2


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("roads:nowhere", "Cannot load the crowd"),
        ("roads.py:usual", "Leave out .py"),
        ("roads:five", "gives a int. Name a swapenv.Crowd"),
        ("roads:usual:toll=1", "takes no options"),
        ("roads:town:tax=1", "Cannot call roads:town(toll=0.0)"),
        ("roads:needy", "roads:needy:key=value"),
        ("roads:in_minutes", "multiply its eta by 40. (from "),
        ("roads", "module:name"),
    ],
)
def test_a_bad_crowd_of_ones_own_gets_a_message(roads, name, cause):
    result = invoke(f"crowd {name}")
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr


@pytest.mark.slow
def test_outsiders_are_trained_for_ones_own_crowd_and_their_file_names_no_code(roads):
    trained = invoke("train --crowd roads:usual --horizon 4 --steps 512 --episodes 1 --out p.npz")
    assert "=near" in trained.stdout or "far" in trained.stdout
    assert b"roads" not in np.load("p.npz")["header"].item()
    assert report("crowd roads:town --adversary p.npz")["horizon"] == 4
    assert "other crowd" in invoke("crowd el_farol --adversary p.npz").stderr
