"""`swapenv audit`, transcripts on disk, and tables as CSV."""

import csv
import json

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from typer.testing import CliRunner

from support import last_info, play_out, shared_series
from swapenv import BestResponse, Utility, audit, load_transcript
from swapenv.cli import app
from swapenv.engine.transcript import TRANSCRIPT
from swapenv.tables.write import write_table

COLUMNS = "f.csv --forecast p --outcome y"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def command(line):
    return CliRunner().invoke(app, line.split())


def audited(folder, text, flags=""):
    (folder / "f.csv").write_text(text, "utf-8")
    result = command(f"audit {COLUMNS} {flags} --json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("text", "flags", "note"),
    [
        ("p,y\n0.4,1\n0.6,0\n", "", None),
        ("p,y\n40%,yes\n60%,no\n", "", "45% is 0.45"),
        ("p,y\n40,1\n60,0\n", "", "p is read as percentages"),
        ("p,y\n40%,1\n60%,0\n", "--percent", "45% is 0.45"),
        ("p;y\n0,4;1\n0,6;0\n", "", None),
        ("p,y\n0.4,12\n0.6,0.5\n", "--above 1", "The outcome is 1 if y > 1"),
        ("p,y\n0.9,\n0.4,1\nNA,1\n0.6,0\n", "", "a forecast or an outcome, 2 of 4 rows"),
    ],
)
def test_ways_to_write_the_same_forecasts(folder, text, flags, note):
    report = audited(folder, text, flags)
    assert (report["rounds"], report["resolution"]) == (2, None)
    assert report["worst_regret"] == pytest.approx(1)
    assert report["brier_score"] == pytest.approx(0.36)
    assert [note in each for each in report["notes"]] == [True] * (note is not None)
    agent = BestResponse(Utility(**report["worst_utility"]))
    assert agent.distribution([0.4]).argmax() != agent.distribution([0.6]).argmax()


def test_small_percentages_need_the_flag(folder):
    report = audited(folder, "p,y\n0.5,0\n1,0\n", "--percent")
    assert report["reliability"]["forecasts"] == [[0.005], [0.01]]


def test_several_columns_make_a_box_or_a_simplex(folder):
    text = "p,q,r,y,z,w\n50,30,20,1,0,0\n33,33,33,0,0,1\n"
    flags = "--forecast q --forecast r --outcome z --outcome w"
    forecasts, outcomes = np.array([[0.5, 0.3, 0.2], [0.33] * 3]), np.eye(3)[[0, 2]]
    assert audited(folder, text, flags)["worst_regret"] == audit(forecasts, outcomes).worst_regret
    forecasts[1] = 1 / 3
    report = audited(folder, text, flags + " --space simplex")
    assert report["worst_regret"] == pytest.approx(
        audit(forecasts, outcomes, space="simplex").worst_regret
    )
    assert command(f"audit {COLUMNS} {flags} --plot r.png").exit_code == 0


def test_it_names_who_is_hurt_and_tells_bias_from_luck(folder):
    rng = np.random.default_rng(0)
    truth = rng.random(4000)
    outcomes = rng.random(4000) < truth
    for forecasts, words in ((truth, "Luck can explain it"), (truth**0.5, "Luck is unlikely")):
        lines = (f"{p},{int(y)}" for p, y in zip(forecasts, outcomes, strict=True))
        report = audited(folder, "p,y\n" + "\n".join(lines))
        assert report["worst_regret"] == audit(forecasts, outcomes, pool=True).worst_regret
        out = " ".join(command(f"audit {COLUMNS} --plot r.png --csv r.csv").stdout.split())
        assert "each multiple of 1/10 are pooled at their mean" in out
        assert f"decision-maker loses {report['worst_regret']:.4f} a round" in out
        assert words in out
    threshold = report["two_action_threshold"]
    bets = np.rint(forecasts * 10) >= round(threshold * 10)
    assert f"when its forecast is {threshold:.4g} or more" in out
    assert f"{bets.sum():,} round(s) in which it bet" in out
    assert f"the mean outcome was only {outcomes[bets].mean():.3f}" in out
    assert sum(float(row["regret"]) for row in rows(folder / "r.csv")) == pytest.approx(
        report["worst_regret"]
    )
    assert (folder / "r.png").read_bytes().startswith(b"\x89PNG")
    exact = json.loads(command(f"audit {COLUMNS} --resolution exact --json").stdout)
    assert exact["worst_regret"] == audit(forecasts, outcomes, pool=False).worst_regret


def test_calibrated_forecasts_hurt_nobody(folder):
    audited(folder, "p,y\n0.5,1\n0.5,0\n1,1\n")
    assert "Nobody is hurt" in command(f"audit {COLUMNS} --plot r.svg").stdout


def test_it_says_when_rounding_hides_harm(folder):
    forecasts = np.r_[np.linspace(0.31, 0.39, 100), np.linspace(0.41, 0.49, 100)]
    text = "p,y\n" + "".join(f"{p},{int(n < 80)}\n" for n, p in enumerate(forecasts))
    flags = "--resolution 5 --positive 1"  # the lower forecasts come true, as if reversed
    report = audited(folder, text, flags)
    assert report["worst_regret"] < 1e-9 < 0.7 < report["unrounded_two_action_regret"]
    out = " ".join(command(f"audit {COLUMNS} {flags}").stdout.split())
    assert "Nobody is hurt by the rounded forecasts" in out
    assert f"two actions loses {report['unrounded_two_action_regret']:.4f}" in out


def test_rare_events_are_judged_on_their_own_scale(folder):
    rng = np.random.default_rng(0)
    forecasts, chances = rng.uniform(0.001, 0.04, 3000), rng.random(3000)
    right, wrong = (
        audited(
            folder,
            "p,y\n"
            + "".join(f"{p},{int(u < p / n)}\n" for p, u in zip(forecasts, chances, strict=True)),
        )
        for n in (1, 10)
    )
    assert right["worst_regret"] < wrong["worst_regret"]
    assert wrong["luck"]["share_as_bad"] < 0.05 < right["luck"]["share_as_bad"]


def test_one_column_of_labels_names_the_forecast_that_came_true(folder):
    text = "p,quit,rest,y\n0.5,0.3,0.2,P\n0.2,0.3,0.5,rest\n0.1,0.8,0.1,Q\n"
    report = audited(folder, text, flags := "--forecast quit --forecast rest")
    assert report["space"] == "simplex"
    assert report["reliability"]["means"] == np.eye(3)[[1, 2, 0]].tolist()
    (folder / "f.csv").write_text(text + "0.1,0.8,0.1,X\n")
    assert (
        "line 5, column 4 ('y'): 'X' must be the one label"
        in command(f"audit {COLUMNS} {flags}").stderr
    )


def test_close_forecasts_are_told_apart(folder):
    audited(folder, "p,y\n0.9999,1\n0.99999,0\n")
    assert "0.9999 " in command(f"audit {COLUMNS}").stdout


def test_published_nfl_forecasts():
    path = shared_series("538_nfl_games.csv")
    result = command(f"audit {path} --forecast prob1 --outcome prob1_outcome --json")
    report = json.loads(result.stdout)
    assert (report["rounds"], report["resolution"]) == (1889, 10)
    assert report["l2_calibration"] <= report["worst_regret"] <= 2 * report["l1_calibration"]


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (
            "p,y\n0.4,1\n1.5,0\n0.2,0\n",
            COLUMNS,
            "line 3, column 1 ('p'): '1.5' is a forecast, and must lie",
        ),
        (
            "p,y\n40,1\n150,0\n",
            COLUMNS,
            "line 3, column 1 ('p'): '150' is a forecast, and must lie from 0 to 100",
        ),
        ("p,y\n0.4,3\n", COLUMNS, "--above X"),
        ("p,y\n0.4,\n", COLUMNS, "column 2 ('y'): every row lacks"),
        ("p,y\n0.4,1\nhigh,0\n", COLUMNS, "line 3"),
        ("p,y\n0.4,W\n0.5,L\n", COLUMNS, "labels 'L', 'W'"),
        ("", "nope.csv", "no such file"),
        ("p,y\n0.4,1\n", "f.csv --forecast p", "--forecast NAME --outcome NAME"),
        ("p,y\n0.4,1\n", "f.csv --forecast p --outcome p", "asked for twice"),
        ("p,y\n0.4,1\n", f"{COLUMNS} --space simplex", "for each category"),
        ("p,y\n0.4,1\n", f"{COLUMNS} --resolution 0.1", "a whole number, such as 20"),
        ("p,y\n0.4,1\n", f"{COLUMNS} --expected", "--expected is for a transcript"),
        ("p,y\n0.4,1\n", f"{COLUMNS} --csv f.csv", "--csv and the input name the same file"),
        ("", "t.npz --forecast p", "--forecast is for a table"),
        ("", "t.npz", "Cannot read t.npz"),
    ],
)
def test_bad_input(folder, text, line, message):
    (folder / "f.csv").write_text(text)
    result = command(f"audit {line}")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert (folder / "f.csv").read_text() == text


def transcripts():
    env = gym.make("swapenv/Polygon-v0", horizon=8, space="simplex")
    env.reset(seed=0)
    yield env.unwrapped.transcript
    last_info(env)
    yield env.unwrapped.transcript
    for id, more in (("downstream", {}), ("game", {"game": "chicken"})):
        play_out(env := pettingzoo.make("parallel", f"swapenv/{id}-v0", max_cycles=8, **more))
        yield env.unwrapped.transcript


def test_transcripts_come_back_equal_and_open_without_pickle():
    for transcript in transcripts():
        transcript.save("t.npz")
        loaded = vars(load_transcript("t.npz"))
        assert all(np.array_equal(value, loaded[key]) for key, value in vars(transcript).items())
        with np.load("t.npz", allow_pickle=False) as file:
            assert json.loads(file["header"].item())["version"] == 2


@pytest.mark.parametrize(
    ("header", "change", "message"),
    [
        ({"version": 3}, {}, "Upgrade swapenv"),
        ({"groups": ["wet"]}, {}, "do not agree"),
        ({"format": "swapenv policy"}, {}, "it is a swapenv policy"),
        ({"space": "cube"}, {}, "its space is 'cube'"),
        ({}, {"points": None}, "it has no points"),
        ({}, {"outcomes": np.zeros((7, 1))}, "do not agree"),
        ({}, {"outcomes": np.full((8, 1), 2.0)}, r"outcomes leave \[0, 1\]"),
        ({}, {"probabilities": np.zeros((8, 2))}, "do not sum to 1"),
    ],
)
def test_a_damaged_transcript_is_refused(folder, header, change, message):
    last_info(env := gym.make("swapenv/Interval-v0", horizon=8), "contrarian")
    arrays = vars(env.unwrapped.transcript) | change | {"space": None, "groups": None}
    arrays = {name: array for name, array in arrays.items() if array is not None}
    TRANSCRIPT.write(folder / "t.npz", {"space": "box", "groups": []} | header, arrays)
    with pytest.raises(ValueError, match=message):
        load_transcript("t.npz")


def test_a_saved_run_is_audited_and_its_table_exported(folder):
    run = json.loads(command("run --horizon 64 --save t --csv t.csv --json").stdout)
    report = json.loads(command("audit t --expected --json").stdout)
    assert report["two_action_regret"] == pytest.approx(run["two_action_regret"])
    assert rows(folder / "t.csv") == [
        {k: str(v) for k, v in each.items()} for each in run["agents"]
    ]


def test_a_games_names_stay_text(folder):
    (folder / "g.nfg").write_text('NFG 1 R "" { "=1+1" "Zoë" } { 1 1 } -1 2', "utf-8")
    assert command("game g.nfg --horizon 4 --csv g.csv --save g.npz").exit_code == 0
    cells = [(row["label"], row["mean_payoff"]) for row in rows(folder / "g.csv")]
    assert cells == [("'=1+1", "-1.0"), ("Zoë", "2.0")]
    assert (folder / "g.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert load_transcript("g.npz").actions.shape == (4, 2)


def test_text_that_a_spreadsheet_would_change_is_marked(folder):
    risky = [
        "=A1",
        "+1",
        "-x",
        "@SUM(1)",
        "\t=1",
        " =1",
        "007",
        "1/2",
        "1E5",
        "TRUE",
        "Mar-1",
        "'a",
    ]
    plain = ["agent_0", "a,b", 'say "=1"', "two\nlines", "marble", ""]
    write_table(folder / "t.csv", [{"=h": text, "n": -0.5} for text in risky + plain])
    assert [row["'=h"] for row in rows(folder / "t.csv")] == ["'" + x for x in risky] + plain
    assert {row["n"] for row in rows(folder / "t.csv")} == {"-0.5"}
