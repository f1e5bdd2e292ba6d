"""`swapenv recalibrate`, on files that grow from day to day."""

import csv
import json
import os
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from swapenv import Recalibrator, load_recalibrator, recalibrate
from swapenv.cli import app

RNG = np.random.default_rng(0)
CHANCES = RNG.integers(1, 10, 90) / 10  # so that some rows of a date are twins
GAMES = pd.DataFrame(
    {
        "id": [f"g{n}" for n in range(90)],
        "date": (pd.Timestamp("2031-03-01") + pd.to_timedelta(np.arange(90) // 4, "D")).astype(str),
        "p": CHANCES,
        "won": pd.array((RNG.random(90) < CHANCES**2).astype(int), "Int64"),
    }
)
COLUMNS = "--forecast p --outcome won"
PLAIN, DATED, STATE = f"{COLUMNS} --in-order", f"{COLUMNS} --date date", "--state state.npz"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(table, flags, name="games.csv"):
    if isinstance(table, str):
        Path(name).write_text(table, "utf-8")
    elif table is not None:
        table.to_csv(name, index=False)
    return CliRunner().invoke(
        app, ["recalibrate", name, *shlex.split(flags)], catch_exceptions=False
    )


def run(table, flags, name="games.csv"):
    """The report, and the table that was written."""
    result = invoke(table, f"{flags} --out out.csv --json", name)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout), written()


def written(**options):
    with warnings.catch_warnings(action="ignore"):  # pandas before 3.1 needs float_precision
        return pd.read_csv("out.csv", float_precision="round_trip", **options)


def until(rows, known):
    return GAMES[:rows].assign(won=GAMES.won[:known])


def test_it_gives_the_functions_forecasts_and_their_scores():
    newest_first = GAMES[::-1].reset_index(drop=True)
    report, out = run(newest_first, DATED)
    wanted = recalibrate(newest_first.p, newest_first.won, dates=newest_first.date)
    pd.testing.assert_frame_equal(out, newest_first.assign(recalibrated=wanted), check_dtype=False)
    assert [report[key] for key in ("rounds", "pending", "interventions")] == [90, 0, 0]
    for when, chances in (("before", out.p), ("after", wanted)):
        assert report[when]["brier_score"] == pytest.approx(((chances - out.won) ** 2).mean())
        assert report[when]["log_loss"] == pytest.approx(-np.log(abs(1 - out.won - chances)).mean())
    assert report["after"]["worst_regret"] < report["before"]["worst_regret"]


def test_it_prints_and_draws():
    result = invoke(until(90, 80), f"{PLAIN} --plot both.svg")
    for words in ("80 with outcomes, 10 pending", "before: p", "after", "the worst served"):
        assert words in result.stdout
    assert all(word in Path("both.svg").read_text() for word in ("Before: p", "After"))


def test_several_columns_are_classes_or_models():
    table = GAMES.assign(p_home=CHANCES / 2, p_draw=CHANCES / 2, p_away=1 - CHANCES)
    table["result"] = np.array(["home", "draw", "away", None])[np.arange(90) % 4]
    names = ["p_home", "p_draw", "p_away"]
    report, out = run(
        table, "".join(f"--forecast {x} " for x in names) + "--outcome result --in-order"
    )
    wanted = recalibrate(table[names], table.result, classes=3).add_prefix("recalibrated_")
    pd.testing.assert_frame_equal(out[wanted.columns], wanted)
    assert (report["classes"], report["pending"]) == (3, 22)

    report, out = run(table, "--forecast p --forecast p_home --outcome won --in-order")
    assert out.recalibrated.equals(recalibrate(table[["p", "p_home"]], table.won))
    assert report["before"] == min(report["models"].values(), key=lambda x: x["brier_score"])
    two = "--forecast p_away --forecast p --outcome won --in-order"
    assert "recalibrated" in run(table, f"{two} --models --positive 1")[1]
    out = run(table, f"{two} --label 0 --label 1")[1]
    assert out.recalibrated_p.equals(recalibrate(table.p, table.won))
    report, out = run(table, "--outcome won --in-order")
    assert out.recalibrated.equals(recalibrate(None, table.won))
    assert report["before"] is None


@pytest.mark.parametrize("flags", [PLAIN, DATED, f"{DATED} --key id", f"{PLAIN} --key id"])
def test_a_file_that_grows_gives_what_the_whole_would(flags):
    for rows in (3, 41, 41, 90):  # a date is cut in two
        report, out = run(GAMES[:rows], f"{flags} {STATE}")
        assert load_recalibrator("state.npz").rounds == report["rounds"] == rows
    assert report["new"] == 49
    assert out.equals(run(GAMES, flags.removesuffix("--key id"))[1])


@pytest.mark.parametrize(
    ("flags", "order"), [(PLAIN, 1), (DATED, 1), (DATED, -1), (f"{PLAIN} --key id", -1)]
)
def test_a_forecast_that_was_given_never_changes(flags, order):
    given = pd.Series()
    for rows, known in ((6, 0), (30, 18), (30, 27), (75, 50), (90, 90)):
        report, out = run(until(rows, known)[::order], f"{flags} {STATE}")
        assert report["pending"] == load_recalibrator("state.npz").pending == rows - known
        now = out.set_index("id").recalibrated
        assert now.notna().all()
        assert now.loc[given.index].tolist() == given.tolist()
        given = now


def test_late_outcomes_are_learnt_as_the_loop_would():
    run(until(30, 20), f"{PLAIN} {STATE}")
    out, r, wanted = run(GAMES[:40], f"{PLAIN} {STATE}")[1], Recalibrator(), []
    for row in GAMES[:40].itertuples():
        wanted.append(r.predict(row.p))
        if not 20 <= row.Index < 29:
            for outcome in GAMES.won[r.rounds : row.Index + 1]:
                r.update(outcome)
    assert out.recalibrated.tolist() == wanted


def test_old_dates_may_go_and_with_a_key_rows_may_change():
    run(GAMES[:40], f"{DATED} {STATE}")
    assert run(GAMES[20:], f"{DATED} {STATE}")[1].equals(
        run(GAMES, DATED)[1][20:].reset_index(drop=True)
    )

    flags = f"{DATED} --key id --state keyed.npz"
    first = run(until(40, 30).drop(5), flags)[1].set_index("id").recalibrated
    revised = GAMES.copy()
    revised.loc[35, ["p", "date"]], revised.loc[2, "won"] = (0.55, "2031-03-20"), 1 - GAMES.won[2]
    report, out = run(revised, flags)
    assert out.set_index("id").recalibrated[first.index].equals(first)
    for note in ("for it stands: line 37", "not learnt again: line 4", "knows those: line 7"):
        assert any(note in each for each in report["notes"])


def day(lines, flags=""):
    """The report and the forecasts, for a small file whose lines are split at each |."""
    report, out = run(lines.replace("|", "\n") + "\n", f"--forecast p --outcome y {STATE} {flags}")
    return report, out.recalibrated.tolist()


def test_only_overdue_outcomes_are_given_up():
    assert run(until(90, 0), f"{PLAIN} --max-pending 5")[0]["after"] is None
    run(until(5, 0), f"{PLAIN} {STATE} --max-pending 5")
    table = until(9, 7).assign(won=GAMES.won[5:7])
    assert "--drop-pending" in invoke(table, f"{PLAIN} {STATE}").stderr
    assert "given up on 5" in str(run(table, f"{PLAIN} {STATE} --drop-pending")[0]["notes"])
    assert load_recalibrator("state.npz").pending == 2
    assert "not learnt: lines 2" in str(run(GAMES[:9], f"{PLAIN} {STATE}")[0]["notes"])
    assert load_recalibrator("state.npz").rounds == 4


def test_a_short_file_is_read_as_the_earlier_ones_were():
    day("d,p,y|1,40,L|2,0,", "--date d --positive W")
    assert day("d,p,y|2,0,W|3,1,Scheduled", "--date d")[1][1] < 0.5
    report = day("d,p,y|3,1,L|4,1,D|5,8,", "--date d --negative D")[0]
    assert report["before"]["brier_score"] == pytest.approx(0.01**2)
    assert load_recalibrator("state.npz").rounds == 4


def test_odds_stay_odds():
    day("k,p,y|a,2,1", "--key k --odds")
    assert day("k,p,y|b,1.25,1", "--key k")[0]["before"]["brier_score"] == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("007|008", "7|8"),
        ("7|8", "7.0|8.0"),
        ("007|#8", "'007|'#8"),
        ("2031-01-13|b", "1/13/2031|b"),
    ],
)
def test_a_key_survives_being_saved_again(first, second):
    given = day("k,p,y|{},.5,0|{},.3,".format(*first.split("|")), "--key k")[1]
    report, now = day("k,p,y|{},.5,0|{},.3,1".format(*second.split("|")), "--key k")
    assert (report["new"], now) == (0, given)


def test_keys_that_vanish_get_notes():
    day("k,p,y|a,.5,0|b,.3,", "--key k")
    notes = " ".join(day("k,p,y|A,.5,0|B,.3,", "--key k")[0]["notes"])
    assert "knows none of these keys" in notes
    assert "1 row(s) that await their outcomes are no longer in the file" in notes


def test_a_row_whose_forecast_comes_late_takes_no_others():
    first = day("g,p,y|a,.5,0|b,,|c,.4,")[1]
    report, now = day("g,p,y|a,.5,0|b,.4,1|c,.4,")
    assert (report["new"], now[::2]) == (1, first[::2])


def test_yesterdays_output_can_be_todays_file():
    _, out = run(until(40, 30), f"{DATED} {STATE}")
    grown = pd.concat([out.assign(won=GAMES.won), GAMES[40:]])
    now = run(grown, f"{DATED} {STATE}")[1]
    assert [*now] == [*out]
    assert now.recalibrated[:40].equals(out.recalibrated)
    assert now.recalibrated.notna().all()


@pytest.mark.parametrize(
    ("first", "before", "second", "flags", "message"),
    [
        ("0,0|2,1,1", "", "0,0|2,1,1|3,30,|4,60,", "", "p now holds percentages"),
        ("40,1", "", "0.4,1", "--percent", "not the one that the state has"),
        ("40,1", "--key k", "0.4,1", "--key k", "now no value is above 1"),
        (".4,W|2,.4,L", "--positive W", ".4,W|2,.4,L", "--positive L", "--positive 'W', not 'L'"),
        (".4,3", "--above 0", ".4,3", "--above 5", "--above [0.0], not [5.0]"),
        (".4,", "--positive Won", ".4,W|2,.4,L", "", "'Won' is in no row"),
        (".4,1|2,.5,", "", ".4,1|2,,|3,.5,", "", "Row 2 of the table has lost its forecast"),
        (".4,1|2,.5,", "--date k", ".4,1|2,.6,", "--date k", "on the date of line 3"),
    ],
)
def test_a_change_of_meaning_is_refused(first, before, second, flags, message):
    day(f"k,p,y|1,{first}", before)
    lines = f"k,p,y|1,{second}|".replace("|", "\n")
    assert message in invoke(lines, f"--forecast p --outcome y {STATE} {flags}").stderr


def test_a_program_can_load_and_save_the_commands_state():
    given = run(until(40, 30), f"{DATED} {STATE}")[1].recalibrated
    load_recalibrator("state.npz").save("state.npz")
    report, out = run(GAMES, f"{DATED} {STATE}")
    assert out.recalibrated[:40].equals(given)
    assert (report["new"], load_recalibrator("state.npz").rounds) == (50, 90)


def test_it_goes_on_from_a_programs_state():
    (r := Recalibrator()).predict(0.5, key=0)
    r.save("state.npz")
    run(GAMES, f"{PLAIN} {STATE}")
    assert load_recalibrator("state.npz").pending_keys == [0]


@pytest.mark.parametrize(
    ("table", "before", "flags", "message"),
    [
        (GAMES[:30], PLAIN, PLAIN, "the file only 30"),
        (GAMES[::-1], PLAIN, PLAIN, "new rows must come last"),
        (GAMES.drop(9), DATED, DATED, "1 row(s) that the state has forecast are not in the file"),
        (GAMES, DATED, PLAIN, "made with --date"),
        (GAMES, PLAIN, f"{PLAIN} --seed 1", "seed 0, not 1"),
        (GAMES.assign(q=0.5), PLAIN, "--forecast q --outcome won", "--forecast 'p', not 'q'"),
        (GAMES.assign(p=1.5 - GAMES.p.cumsum()), PLAIN, PLAIN, "must lie from 0 to 1"),
        (
            GAMES.assign(id="g"),
            f"{PLAIN} --key id",
            f"{PLAIN} --key id",
            "the key 'g' is also on line 2",
        ),
        (GAMES.assign(date="01/02/2031"), DATED, DATED, "Pass --date-order"),
        (GAMES, PLAIN, f"{PLAIN} --classes", "made with the forecasts as models"),
        (GAMES, PLAIN, "--forecast p", "Name the columns"),
        (GAMES, PLAIN, f"{PLAIN} --out out.xlsx", "writes CSV"),
        (GAMES, PLAIN, f"{PLAIN} --out games.csv", "name the same file"),
    ],
)
def test_a_refused_run_leaves_the_state_and_the_output(table, before, flags, message):
    run(GAMES[:40], f"{before} {STATE}")
    files = [Path(name).read_bytes() for name in ("state.npz", "out.csv")]
    result = invoke(table, f"--out out.csv {flags} {STATE}")
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert [Path(name).read_bytes() for name in ("state.npz", "out.csv")] == files


@pytest.mark.parametrize("whole_writes", [0, 1])
def test_a_run_that_is_stopped_while_it_writes_loses_nothing(whole_writes, monkeypatch):
    run(until(40, 30), f"{PLAIN} {STATE}")
    old, writes = Path("out.csv").read_bytes(), iter(range(whole_writes))

    def stop(_):
        if next(writes, None) is None:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", stop)
        assert invoke(until(60, 50), f"{PLAIN} {STATE} --out out.csv").exit_code == 130
    assert Path("out.csv").read_bytes() == old
    assert load_recalibrator("state.npz").rounds == (30, 50)[whole_writes]
    assert sorted(os.listdir()) == ["games.csv", "out.csv", "state.npz"]  # noqa: PTH208


def test_text_stays_text_and_values_stay_values():
    texts = ["=1+2", "@x", "-x", "+4915112345678", "007", "3-1", "MARCH1", "1234567890123456789"]
    values = [
        "-3.5",
        "+150",
        "45%",
        "1e-5",
        "2031-03-25",
        "25/03/31",
        "TRUE",
        "Zoë",
        "a,\nb",
        "'x",
        "",
    ]
    table = pd.DataFrame({"=note": texts + values, "p": 0.5, "won": 1})
    table.loc[3, "p"] = None
    run(table, PLAIN)
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
        headings, *rows = csv.reader(file)
    assert headings == ["'=note", "p", "won", "recalibrated"]
    assert [row[0] for row in rows] == [f"'{text}" for text in texts] + values
    assert [n for n, row in enumerate(rows) if not row[3]] == [3]


def test_files_as_people_save_them_give_the_clean_files_forecasts():
    table = until(90, 80)
    wanted = run(table, DATED)[1].recalibrated
    table.to_parquet("games.parquet")
    table.to_excel("games.xlsx", index=False)
    text = table.to_csv(index=False, lineterminator="\n")
    short, words = (
        text.replace(",\n", "\n"),
        text.replace(",\n", ",TBD\n").replace(",1\n", ",yes\n"),
    )
    titled = f"Our games\n\n{text}\nSource: our own records\n"
    for each, name in ((None, "games.parquet"), (None, "games.xlsx")):
        assert run(each, DATED, name)[1].recalibrated.equals(wanted)
    for each in (short, words.replace(",0\n", ",no\n"), titled):
        assert run(each, DATED)[1].recalibrated.equals(wanted)
    assert run(text.replace(",\n", ",-9\n"), f"{DATED} --missing -9")[1].recalibrated.equals(wanted)
    invoke(table.to_csv(index=False, sep=";", decimal=","), f"{DATED} --out out.csv")
    german = written(sep=";", decimal=",")
    assert german.recalibrated.equals(wanted)


def test_twins_keep_their_own_forecasts_when_the_file_is_sorted_or_saved_again():
    table = GAMES.assign(p=1 / 3)
    first = run(table[:6].assign(won=None), f"{DATED} {STATE}")[1].set_index("id").recalibrated
    second = run(table[:8], f"{DATED} {STATE}")[1].set_index("id").recalibrated
    assert first["g5"] == second["g5"] != second["g6"]
    for again in (table[:8].sample(frac=1, random_state=0), table[:8][::-1].round(12)):
        assert (
            run(again, f"{DATED} {STATE}")[1]
            .set_index("id")
            .recalibrated.sort_index()
            .equals(second)
        )
