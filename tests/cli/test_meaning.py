"""Tables whose figures could answer another question than the one that was meant."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from support import ROOT
from swapenv.audits.doubts import doubt_of_order, doubts_of_meaning
from swapenv.cli import app

CASES = ROOT / "tests" / "cases"
PLAIN = "--forecast p --outcome y"
REVERSED = "would score far better"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(command, table, flags):
    """The table is a frame, a case's name, or lines that are split at each |."""
    path = Path("table.csv")
    if isinstance(table, pd.DataFrame):
        table.to_csv(path, index=False)
    elif "|" in table:
        path.write_text(table.replace("|", "\n") + "\n")
    else:
        path = CASES / f"{table}.csv"
    source = ["--outcomes", str(path)] if command == "run" else [str(path)]
    return CliRunner().invoke(app, [command, *source, *shlex.split(flags)], catch_exceptions=False)


def report(command, table, flags):
    result = invoke(command, table, f"{flags} --json")
    assert result.exit_code == 0, result.stderr
    found = json.loads(result.stdout)
    brier = found.get("brier_score", (found.get("before") or {}).get("brier_score"))
    return found | {"notes": " ".join(found["notes"]), "brier": brier}


def refusal(command, table, flags):
    result = invoke(command, table, flags)
    assert result.exit_code == 2, result.stdout
    return result.stderr


both = pytest.mark.parametrize("command", ["audit", "recalibrate"])


@both
@pytest.mark.parametrize(
    ("case", "flags", "brier"),
    [
        ("frost", "--forecast p_frost --outcome low --below 0", 0.036335),
        ("top-label", "--forecast confidence --outcome true_label --predicted pred_label", 0.15858),
        (
            "weka-distribution",
            "--forecast distribution --outcome actual --positive 1:pass",
            0.145119,
        ),
    ],
)
def test_the_right_score(command, case, flags, brier):
    found = report(command, case, flags)
    assert found["brier"] == pytest.approx(brier, abs=1e-6)
    assert found["rounds"] == len(pd.read_csv(CASES / f"{case}.csv"))
    assert REVERSED not in found["notes"]


def test_below_is_the_opposite_of_above_in_a_run():
    above, below = (report("run", "frost", f"--column low --{x} 0") for x in ("above", "below"))
    frosts = (pd.read_csv(CASES / "frost.csv").low <= 0).sum()
    assert (below["ones"], above["ones"]) == (frosts, 20 - frosts)


@both
def test_the_wrong_event_gets_a_note_if_the_user_named_it(command):
    assert (
        "0.0363 in place of 0.8113"
        in report(command, "frost", "--forecast p_frost --outcome low --above 0")["notes"]
    )


@both
def test_an_event_that_was_only_assumed_and_fits_badly_is_refused(command):
    frost = pd.read_csv(CASES / "frost.csv")
    table = pd.DataFrame({"p": frost.p_frost, "y": np.where(frost.low > 0, "yes", "no")})
    assert all(x in refusal(command, table, PLAIN) for x in ("line 2", REVERSED, "--positive yes"))
    assert report(command, table, f"{PLAIN} --positive no")["brier"] == pytest.approx(0.036335)
    assert REVERSED in report(command, table, f"{PLAIN} --positive yes")["notes"]


@both
@pytest.mark.parametrize("name", ["confidence", "score"])
def test_a_confidence_is_not_read_as_a_chance(command, name):
    table = pd.read_csv(CASES / "top-label.csv").rename(columns={"confidence": name})
    flags = f"--forecast {name} --outcome true_label"
    assert all(x in refusal(command, table, flags) for x in ("--predicted", "--positive 1"))
    brier = ((table[name] - table.true_label) ** 2).mean()
    assert report(command, table, f"{flags} --positive 1")["brier"] == pytest.approx(brier)


def test_so_is_a_weak_forecast_of_the_opposite_event():
    table = pd.DataFrame({"p": [0.45, 0.55] * 200, "y": [1, 0] * 140 + [0, 1] * 60})
    assert all(
        x in refusal("audit", table, PLAIN) for x in ("0.2325 in place of 0.2725", "--positive")
    )


def test_a_confidence_is_known_by_its_name_though_it_scores_well():
    table = "confidence,y|.9,1|.8,1|.6,0"
    assert "--predicted" in refusal("audit", table, "--forecast confidence --outcome y")


def test_forecasts_that_are_right_seldom_raise_a_doubt():
    rng, alarms = np.random.default_rng(0), 0
    for rows in rng.integers(3, 200, 1000):
        chances = rng.uniform(*sorted(rng.random(2)), (rows, 1))
        outcomes = (rng.random((rows, 1)) < chances).astype(float)
        alarms += REVERSED in str(doubts_of_meaning(chances, outcomes, ["p"]))
        alarms += bool(doubt_of_order(np.arange(rows), outcomes))
    assert alarms <= 5


@both
def test_a_prediction_may_be_of_any_number_of_classes(command):
    rng = np.random.default_rng(0)
    labels = np.array(["unknown", "none", "M", "pending", *(f"c{n}" for n in range(1500))])
    table = pd.DataFrame({"p": rng.random(3000), "y": labels[np.arange(3000) % len(labels)]})
    is_right = (rng.random(3000) < table.p) | (table.index < 4)
    table["said"] = np.where(is_right, table.y.str.upper(), "other")
    found = report(command, table, f"{PLAIN} --predicted said")
    assert (found["rounds"], found["brier"]) == (
        3000,
        pytest.approx(((table.p - is_right) ** 2).mean()),
    )
    found = report(
        command, "p,y,said|.9,True,1.0|.8,0,false|.7,1,0|.6,,1|.5,1,", f"{PLAIN} --predicted said"
    )
    assert (found["rounds"], found["brier"]) == (3, pytest.approx(0.18))


@both
@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ("p,y,s" + "|.9,cat,0|.8,dog,1" * 5, "--predicted s", "Write both columns' labels alike"),
        ("p,y,s|.9,1,1", "--predicted s --positive 1", "--positive and --predicted conflict"),
        ("p,y,s,q|.9,1,1,.8", "--predicted s --forecast q", "one --forecast"),
        ("p,y,s|.9,**cat**,cat", "--predicted s", "Spell them alike"),
        ("p,y|.9,won|.2,lost|.5,<b>won</b>&nbsp;", "--positive won", "would count as 0"),
        ("p,y|.9,3|.8,7", "", "--predicted COLUMN"),
        ("p,y|.9,3", "--above 0 --below 1", "--above and --below conflict"),
        ("p,y|.9,3", "--below nan", "--below must be a finite number"),
        ("p,y|.9,1|<0.01,0|.3,1", "", "Write the number alone"),
    ],
)
def test_refusals(command, table, flags, message):
    assert message in refusal(command, table, f"{PLAIN} {flags}")


@pytest.mark.parametrize("command", ["audit", "recalibrate", "run"])
@pytest.mark.parametrize("label", ["M", "none", "Win", "won"])
def test_a_doubtful_label_is_never_a_silent_0(command, label):
    table = f"p,y|.9,W|.2,L|.6,{label}"
    flags = f"--positive W {'--column y --skip-missing' if command == 'run' else PLAIN}"
    assert f"line 4, column 2 ('y'): '{label}' would count as 0" in refusal(command, table, flags)
    for cure, rounds in (("--negative", 3), ("--not-missing", 3), ("--missing", 2)):
        found = report(command, table, f"{flags} {cure} {label}")
        assert found.get("rounds", found.get("horizon")) == rounds


@both
@pytest.mark.parametrize("others", ["L|.5,L", "L|.5,D", "W|.5,W"])
def test_a_result_still_to_come_is_a_gap(command, others):
    found = report(command, f"p,y|.9,W|.2,{others}|.6,Scheduled", f"{PLAIN} --positive W")
    assert (found["rounds"], "'Scheduled'" in found["notes"]) == (3, True)


def test_labels_that_only_start_alike_are_no_doubt():
    for first, second, third in (("Q1", "Q10", "Q2"), ("A", "AB", "O")):
        table = f"p,y|.9,{first}|.2,{second}|.6,{third}"
        assert report("audit", table, f"{PLAIN} --positive {first}")["rounds"] == 3


@both
@pytest.mark.parametrize(
    ("labels", "flags"),
    [
        ("resolved|.2,unresolved", "resolved --negative unresolved"),
        ("walk-in|.2,scheduled", "walk-in --negative scheduled"),
    ],
)
def test_a_word_for_an_open_result_may_be_a_label(command, labels, flags):
    found = report(command, f"p,y|.9,{labels}", f"{PLAIN} --positive {flags}")
    assert found["brier"] == pytest.approx(0.025)


def test_two_bookmakers_are_not_two_classes():
    flags = "--forecast bookie_a --forecast bookie_b --outcome home_win --odds"
    even = pd.read_csv(CASES / "two-bookmakers.csv").query("1.45 < bookie_a < 2.2")
    close = even.assign(bookie_a=2 + even.bookie_a / 20, bookie_b=2 + even.bookie_b / 20)
    for table in ("two-bookmakers", even, pd.concat([close] * 2)):  # rows that could be books
        assert "--models" in refusal("recalibrate", table, flags)
        assert "one at a time" in refusal("audit", table, flags)
    models = report("recalibrate", "two-bookmakers", f"{flags} --models")["models"]
    scores = [each["brier_score"] for each in models.values()]
    assert scores == pytest.approx([0.208294, 0.209099], abs=1e-6)
    book = "home,away,y|1.5,2.6,home|3.1,1.37,away|1.9,1.9,away"
    found = report("recalibrate", book, "--forecast home --forecast away --outcome y --odds")
    assert [*found["models"]] == ["the model"]


def test_pooled_and_unpooled_figures_are_told_apart():
    flags = "--forecast chance --outcome won --positive 1"
    text = invoke("recalibrate", "worst-is-not-worst", flags).stdout
    text = " ".join(text.split())
    places = [text.index(x) for x in ("0.0078", "they are pooled", "are not pooled", "0.6222")]
    assert places == sorted(places)


@pytest.mark.parametrize(("spread", "is_said"), [(1e-6, False), (0.02, True)])
def test_hidden_harm_is_named_only_if_it_shows(spread, is_said):
    """Pooled, these forecasts are exactly right."""
    chances = 0.5 + np.linspace(-spread, spread, 40)
    table = pd.DataFrame({"p": chances, "y": 1 - chances})
    assert ("hides harm" in " ".join(invoke("audit", table, PLAIN).stdout.split())) == is_said
