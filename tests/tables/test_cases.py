"""Small invented files that are easy to misread, each with its result as worked out apart."""

import gzip
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from support import ROOT
from swapenv.cli import app

CASES = ROOT / "tests" / "cases"
SKIP = "--skip-missing"
RAIN = {"horizon": 8, "mean_outcome": [0.265625]}
HOME = "--forecast prob_home --forecast prob_draw --forecast prob_away"
BOOK = "odds-three-columns.csv --forecast home --forecast draw --forecast away --outcome result"
TEN = "ten-classes.csv " + " ".join(f"--forecast p{n}" for n in range(10))


@pytest.fixture(autouse=True)
def folder(monkeypatch):
    monkeypatch.chdir(CASES)


def command(line, **more):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False, **more)


def check(line, figures, *words, **more):
    """The `words` are in one note. Without any, there is no note."""
    result = command(f"{line} --json", **more)
    assert result.exit_code == 0, result.stderr
    report = json.loads(result.stdout)
    for key, wanted in figures.items():
        assert report[key] == pytest.approx(wanted, abs=5e-7), key
    if words:
        assert any(all(word in note for word in words) for note in report["notes"]), report["notes"]
    else:
        assert report["notes"] == []
    return report


def played(horizon, mean):
    return {"horizon": horizon, "mean_outcome": [mean]}


def scored(rounds, brier, worst):
    return {"rounds": rounds, "brier_score": brier, "worst_regret": worst}


RUNS = {
    "sentinel-9999.csv --column temp --not-missing -9999": (played(10, 0.799601),),
    f"sentinel-9999.csv --column temp --missing -9999 {SKIP}": (played(8, 0.5), "2 of 10"),
    "sentinel-999.csv --column wind --not-missing -999": (played(10, 0.796925),),
    f"sentinel-999.csv --column wind --missing -999 {SKIP}": (played(8, 0.515625), "2 of 10"),
    "sentinel-99.9.csv --column temp --above 0 --not-missing -99.9": (played(10, 0.5),),
    f"sentinel-99.9.csv --column temp --above 0 --missing -99.9 {SKIP}": (
        played(8, 0.625) | {"ones": 5},
        "2 of 10",
    ),
    "sentinel-two.csv --column depth --not-missing -9999 --not-missing -8888": (
        played(10, 0.710750),
    ),
    f"sentinel-two.csv --column depth --missing -9999 --missing -8888 {SKIP}": (
        played(7, 0.5),
        "3 of 10",
    ),
    "real-negatives.csv --column balance": (played(10, 0.408367),),
    f"gaps-dot-blank.csv --column rate {SKIP}": (played(7, 0.464286), "3 of 10", "4, 6, 9"),
    f"gaps-na.csv --column AAA {SKIP}": (played(6, 0.5), "2 of 8"),
    f"gaps-stars-dashes.csv --column anomaly {SKIP}": (played(7, 0.482143), "3 of 10"),
    "newest-first.csv --column rain --horizon 4 --in-order": (played(4, 0.75), "4 of 10"),
    "newest-first.csv --column rain --horizon 4 --date date": (played(4, 0.25), "from 2031-03-01"),
    "newest-first-dmy.csv --column rain --horizon 4 --in-order": (played(4, 0.75), "4 of 10"),
    "newest-first-dmy.csv --column rain --horizon 4 --date day": (played(4, 0.25), "from 28/01"),
    "trace-rain.csv --column rain": (played(10, 0.185), "T is a trace, read as 0: lines 4, 7"),
    "rain.csv --column rain": (RAIN,),
    "ragged-trailing-commas.csv --column rain": (RAIN,),
    "ragged-short-rows.csv --column rain": (RAIN,),
    **{f"rain.{kind} --column rain": (RAIN,) for kind in ("csv.gz", "zip", "xlsx", "parquet")},
    "rain-aligned.txt --column rain": (RAIN,),
    "rain-units-row.csv --column rain": (RAIN, "units or a rule: line 2", "--lines"),
}
AUDITS = {
    "eleven-forecasts.csv --forecast chance --outcome won": (scored(110, 0.160909, 0.038961),),
    "odds-one-column.csv --forecast odds --outcome won --percent": ({"rounds": 12}, "45 is"),
    "odds-one-column.csv --forecast odds --outcome won --odds": (
        scored(12, 0.202901, 0.095238),
        "1 / odds",
    ),
    f"{BOOK} --odds": (scored(12, 0.516116, 0.224601), "scaled to 1"),
    "real-percentages.csv --forecast chance --outcome won": ({"brier_score": 0.153333}, "percent"),
    "annulled.csv --forecast chance --outcome resolution": (
        scored(8, 0.23875, 0.0625),
        "2 of 10",
        "lines 5, 10",
    ),
    "spam-ham.csv --forecast p_spam --outcome label": (
        scored(10, 0.168, 0.074286),
        "1 if label is spam",
        "name p_spam; --positive",
    ),
    "spam-ham.csv --forecast score --outcome label --positive spam": (
        scored(10, 0.168, 0.074286),
        "1 if label is spam",
    ),
    **{
        f"prob-home-draw-away.csv {HOME} --outcome {column}": (scored(10, 0.5725, 0.134074), note)
        for column, note in (("result", "home is prob_home"), ("code", "H is prob_home"))
    },
}


@pytest.mark.parametrize("flags", RUNS)
def test_a_series(flags):
    check(f"run --outcomes {flags}", *RUNS[flags])


@pytest.mark.parametrize("flags", AUDITS)
def test_an_audit(flags):
    assert check(f"audit {flags}", *AUDITS[flags])["pooled"] is False


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run --outcomes gaps-dot-blank.csv --column rate", ["line 4", SKIP, "3 row"]),
        ("run --outcomes sentinel-9999.csv --column temp --missing -9999", ["line 4", SKIP]),
        ("run --outcomes ragged-slid-cell.csv --column rain", ["line 5", "4 cell"]),
        (
            "run --outcomes sentinel-9999.csv --column temp",
            ["line 4", "code", "--missing -9999", "--not-missing -9999"],
        ),
        (
            f"run --outcomes sentinel-two.csv --column depth --missing -9999 {SKIP}",
            ["--missing -8888"],
        ),
        ("run --outcomes sentinel-99.9.csv --column temp --above 0", ["line 5", "--missing -99.9"]),
        ("run --outcomes newest-first.csv --column rain", ["line 3", "--date date", "--in-order"]),
        ("run --outcomes newest-first-dmy.csv --column rain", ["--date day", "--in-order"]),
        ("run --outcomes rain.csv --column rain --date date --in-order", ["conflict"]),
        ("run --in-order", ["--in-order needs a file"]),
        (
            "audit odds-one-column.csv --forecast odds --outcome won",
            ["line 2", "--odds", "--percent"],
        ),
        (f"audit {BOOK}", ["--odds"]),
        ("audit spam-ham.csv --forecast score --outcome label", ["'ham', 'spam'", "--positive"]),
        ("audit rain.xlsx", ["--forecast NAME"]),
        ("run --skip-missing", ["--skip-missing needs a file"]),
    ],
)
def test_a_refusal(line, words):
    result = command(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert all(word in result.stderr for word in words), result.stderr


def test_dates_set_the_order_of_play(tmp_path):
    command(f"run --outcomes newest-first.csv --column rain --date date --save {tmp_path}/t.npz")
    with np.load(tmp_path / "t.npz") as file:
        assert file["outcomes"][:, 0].tolist() == [0, 0, 1, 0, 0, 1, 0, 1, 1, 1]


def test_a_bookmakers_odds_are_scaled_to_sum_to_1():
    forecasts = check(f"audit {BOOK} --odds", {}, "odds")["reliability"]["forecasts"]
    assert forecasts[-1] == pytest.approx([0.629213, 0.235955, 0.134831], abs=5e-7)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_standard_input(pack):
    check("run --outcomes - --column rain", RAIN, input=pack(Path("rain.csv").read_bytes()))
    data = pack(Path("real-percentages.csv").read_bytes())
    report = check("audit - --forecast chance --outcome won", {"rounds": 12}, "45", input=data)
    assert report["file"] == "standard input"


@pytest.mark.slow
def test_ten_classes_are_named_told_apart_and_judged_for_luck():
    luck = check(f"audit {TEN} --outcome label", scored(80, 0.6875, 0.548619), "7 is p7")["luck"]
    assert luck["mean_regret"] == pytest.approx(0.54, abs=0.01)
    assert luck["share_as_bad"] == pytest.approx(0.4, abs=0.1)
    lines = command(f"audit {TEN} --outcome name").stdout.splitlines()
    assert max(map(len, lines)) <= 80
    assert sorted(line[:8] for line in lines if line[2:9] == " 0.550,") == [
        f"p{n} 0.550" for n in range(10)
    ]
    assert "Luck can explain it" in " ".join(" ".join(lines).split())


def test_a_huge_payoff_gets_a_note_on_its_scale():
    check("game huge-payoff.nfg", {}, "Row", "gap of 3 ", "3e-09", "1/64")
