import json
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

import reference_games
from swapenv import load_game
from swapenv.cli import app


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    head = 'NFG 1 R "[b]Caf\xe9 $\\x$\x1b[2J" { "$_$" "" } { { "" "up\nhill" } { "only" } }'
    (tmp_path / "odd.nfg").write_bytes((head + " 1 5 3 5").encode("cp1252"))
    (tmp_path / "short.nfg").write_text('NFG 1 R "" { "" "" } { 2 2 }\n1 2 3')
    return tmp_path


def game(flags):
    return CliRunner().invoke(app, ["game", *shlex.split(flags)], catch_exceptions=False)


def test_json_holds_the_joint_play_and_figures_that_follow_from_it():
    flags = (
        "random --actions 3x2x2 --game-seed 5 --horizon 200 --json --plot out.svg "
        "--player logistic:eta=8,snapped:delta=1/4 --player regret_matching:form=inertia"
    )
    report, again, other = (json.loads(game(f"{flags} --seed {n}").stdout) for n in (1, 1, 2))
    assert report == again != other | {"seed": 1}
    joint = np.array(report["joint_play"])
    payoffs = load_game("random", actions=(3, 2, 2), seed=5).payoffs
    for n, player in enumerate(report["players"]):
        regret = reference_games.best_deviation(payoffs, joint, n, coarse=False)
        assert player["swap_regret"] == pytest.approx(regret, abs=1e-12)
        assert player["mean_payoff"] == pytest.approx((joint * payoffs[n]).sum())
    assert report["ce_distance"] == max(player["swap_regret"] for player in report["players"])
    assert [(each["parameters"], each["regret_bound"] is None) for each in report["players"]] == [
        ({"eta": 8}, False),
        ({"delta": 0.25}, False),
        ({"form": "inertia"}, True),
    ]


def test_the_table_shows_the_jsons_figures():
    flags = "matching_pennies --samples public --horizon 300"
    text, report = game(flags).stdout, json.loads(game(flags + " --json").stdout)
    assert f"correlated equilibrium {report['ce_distance']:.4f}" in text
    assert f"{report['joint_play'][0][1]:.1%}  heads, tails" in text
    assert "A public sample allows no bound" in text
    assert "under its bound" not in text


def test_a_files_odd_names_are_shown_safely_and_a_guess_is_noted(folder):
    result = game("odd.nfg --horizon 20 --plot out.png")
    assert result.exit_code == 0
    assert "[b]Café $\\x$\\x1b[2J, 2 x 1" in result.stdout
    assert "up hill, only" in result.stdout
    assert "read as cp1252" in result.stdout
    assert (folder / "out.png").read_bytes().startswith(b"\x89PNG")
    assert "Note" not in game("odd.nfg --horizon 20 --encoding cp1252").stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("chiken", "Did you mean 'chicken'"),
        ("absent.nfg", "Cannot read absent.nfg"),
        ("short.nfg --json", "short.nfg, line 2: expected payoff 4 of 8"),
        ("chicken --actions 2x2", "--actions is for the game random"),
        ("chicken --game-seed 0", "--game-seed is for the game random"),
        ("chicken --encoding cp1250", "--encoding is for a file"),
        ("random --actions big", "as in 3x4x2"),
        ("random --actions 999x999", "over the limit"),
        ("chicken --player hedge,hedge,hedge", "rules for 3"),
        ("chicken --player logistic:8", "as in logistic:eta=8"),
        ("chicken --player logistic:eta=high", "eta must be a finite number"),
        ("chicken --samples both", "private, public"),
        ("chicken --horizon 0", "--horizon must be"),
        ("chicken --plot nowhere/out.png", "no folder"),
    ],
)
def test_bad_input_exits_with_one_message(flags, message):
    result = game(flags)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert result.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("body", "note"),
    [
        ("{ 2 2 } 3 2 0 3 1e9 0 1 1", ("Row's", "gap of 3 ", "is 3e-09 of")),
        ("{ 1 3 } 0 5 0 1 0 -1e6", ("Column's", "gap of 4 ", "is 4e-06 of")),
        ("{ 2 2 } 3 2 0 3 9 0 1 1", None),
        ("{ 2 1 } 1e308 0 -1e308 0", None),
    ],
)
def test_a_huge_payoff_that_hides_the_others_is_noted(folder, body, note):
    (folder / "g.nfg").write_text('NFG 1 R "" { "Row" "Column" } ' + body)
    notes = json.loads(game("g.nfg --json").stdout)["notes"]
    assert [all(x in each for x in (*note, "1/64")) for each in notes] == [True] * bool(note)
