"""A recalibrator's state: no row is lost, counted twice, or learnt with another meaning."""

import datetime as dt
import json
import threading
import tracemalloc
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cli.test_recalibrate import DATED, GAMES, PLAIN, STATE, day, folder, invoke, run  # noqa: F401
from swapenv import Recalibrator, load_recalibrator, recalibrate
from swapenv.core.writing import locked

KEYED = f"{DATED} --key id {STATE}"


def refusal(table, flags):
    before = Path("state.npz").read_bytes()
    result = invoke(table, flags)
    assert (result.exit_code, Path("state.npz").read_bytes() == before) == (2, True)
    return result.stderr


def test_a_second_run_waits_and_loses_no_row(monkeypatch):
    run(GAMES[:40], KEYED)
    Path("state.npz").rename("first.npz")
    is_waiting = threading.Event()
    monkeypatch.setattr("swapenv.core.writing._PAUSE", 0.001)
    monkeypatch.setattr("swapenv.core.writing.tell", lambda _: is_waiting.set())
    with ThreadPoolExecutor(1) as pool, locked(Path("state.npz")):
        second = pool.submit(run, GAMES[40:], KEYED)
        assert is_waiting.wait(60)
        Path("first.npz").rename("state.npz")  # the first run ends
    assert (second.result()[0]["new"], load_recalibrator("state.npz").rounds) == (50, 90)


@pytest.mark.parametrize(
    ("flag", "old"), [("outcome", "won"), ("date", "date"), ("key", "id"), ("forecast", "p")]
)
def test_another_column_is_refused_unless_it_was_renamed(flag, old):
    run(GAMES[:40], KEYED)
    renamed, flags = (
        GAMES.rename(columns={old: "new"}),
        KEYED.replace(f"--{flag} {old}", f"--{flag} new"),
    )
    message = refusal(renamed, flags)
    assert f"--{flag} '{old}', not 'new'" in message
    assert "--renamed" in message
    assert run(renamed[:60], f"{flags} --renamed")[0]["new"] == 20
    assert run(renamed.rename(columns={"new": "NEW"}), flags)[0]["new"] == 30


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        (GAMES[40:], "--positive 0", "made with no --positive"),
        (GAMES[40:], "--above 5", "made with no --above"),
        (GAMES.assign(id=range(90))[8:48], "", "under other keys"),
        (GAMES, "--below 0", "made with no --below"),
        (GAMES.assign(k=GAMES.date), "--known k", "made with no --known"),
        (GAMES.assign(id=range(90)), "", "under other keys"),
        (GAMES.assign(id=range(90))[::-1], "", "under other keys"),
    ],
)
def test_the_same_rows_with_another_meaning_are_refused(table, flags, message):
    run(GAMES[:40], KEYED)
    assert message in refusal(table, f"{KEYED} {flags}")


def test_a_renamed_column_must_have_the_same_outcomes():
    run(GAMES[:40], KEYED)
    flags = f"{KEYED.replace('won', 'lost')} --renamed"
    assert "are now different" in refusal(GAMES.assign(lost=1 - GAMES.won), flags)


def test_what_is_no_change_of_meaning_goes_on():
    run(GAMES[:40].assign(date=SERIALS), KEYED)
    corrected = GAMES.assign(won=np.where(GAMES.index < 40, 1 - GAMES.won, GAMES.won))[30:50]
    assert run(corrected, f"{KEYED} --positive 1")[0]["new"] == 10
    assert run(GAMES.assign(won=np.arange(90) % 9)[50:], KEYED)[0]["new"] == 40  # as places


def test_a_key_that_version_1_stored_with_its_space_is_known(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("swapenv.recalibration.keys._plain", lambda key, _: f" {key}")
        run(GAMES[:40], KEYED)
    assert run(GAMES, KEYED)[0]["new"] == 50


def test_an_event_is_remembered():
    day("k,p,y|a,.4,-3", "--key k --below 0")
    assert day("k,p,y|b,.9,-1", "--key k")[0]["before"]["brier_score"] == pytest.approx(0.01)
    flags = f"--forecast p --outcome y --key k {STATE} --above 0"
    assert "--below, not --above" in refusal("k,p,y\nc,.4,1\n", flags)
    Path("state.npz").unlink()
    day("k,p,y,s|a,.4,cat,dog", "--key k --predicted s")
    assert day("k,p,y,s|b,.9,cat,cat", "--key k")[0]["before"]["brier_score"] == pytest.approx(0.01)


@pytest.mark.parametrize("label", ["Win", "M", "D"])
def test_a_label_that_the_state_has_not_met_is_refused(label):
    day("k,p,y|a,.4,W|b,.4,L", "--key k --positive W")
    flags = f"--forecast p --outcome y --key k {STATE}"
    assert f"--negative {label}" in refusal(f"k,p,y\nc,.4,W\nd,.4,{label}\n", flags)
    day(f"k,p,y|c,.4,W|d,.4,{label}", f"--key k --negative {label}")
    day(f"k,p,y|e,.4,W|f,.4,{label}|g,.4,l", "--key k")
    assert load_recalibrator("state.npz").rounds == 7


DAYS = pd.to_datetime(GAMES.date)
SERIALS = (DAYS - pd.Timestamp("1899-12-30")).dt.days


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (SERIALS, GAMES.date),
        (GAMES.date, SERIALS),
        (SERIALS * 40_000, SERIALS * 40_000_000),  # seconds, and then milliseconds
        (SERIALS - 47_000, SERIALS),
    ],
)
def test_dates_of_another_kind_do_not_count_rows_twice(first, second):
    run(GAMES.assign(date=first), f"{DATED} {STATE}")
    assert "as before, or start a new state" in refusal(
        GAMES.assign(date=second), f"{DATED} {STATE}"
    )


def test_any_key_is_known_again_in_the_output():
    starts = ["", " ", "\xa0", "\t", "\u2003 ", "'", " '", "\u200b ", "=", "-", " =", "0", " 0"]
    table = GAMES[: len(starts)].assign(id=[f"{x}{n + 1}a" for n, x in enumerate(starts)])
    run(table.rename(columns={"id": " id"}), KEYED)
    for _ in range(2):
        assert run(Path("out.csv").read_text("utf-8"), KEYED)[0]["new"] == 0


@pytest.mark.parametrize("limit", [2e4, 2_000_000, np.int64(7), np.float32(7), np.inf])
def test_any_limit_that_can_be_set_is_saved(limit):
    (r := Recalibrator()).max_pending = limit
    r.save("state.npz")
    assert load_recalibrator("state.npz").max_pending == min(float(limit), 2**63 - 1)


@pytest.mark.parametrize("limit", [0, 2.5, np.nan, "9", None, True])
def test_a_bad_limit_is_refused_when_it_is_set(limit):
    with pytest.raises(ValueError, match="max_pending must be a whole number"):
        (r := Recalibrator()).max_pending = limit
    assert r.max_pending == 10_000


@pytest.mark.parametrize("limit", [2e4, 2_000_000])
def test_a_limit_that_version_1_saved_unchecked_loads(limit):
    Recalibrator().save("state.npz")
    with np.load("state.npz") as file:
        entries = dict(file)
    header = json.loads(entries["header"].item()) | {"version": 1, "max_pending": limit}
    np.savez("state.npz", **entries | {"header": json.dumps(header)})
    assert load_recalibrator("state.npz").max_pending == limit


@pytest.mark.parametrize(
    ("rows", "message"), [(150_000, "over the limit"), (90_000, "max_pending")]
)
def test_too_many_waiting_rows_are_refused_before_their_memory_is_taken(rows, message):
    tracemalloc.start()
    with pytest.raises(ValueError, match=message):
        recalibrate(None, np.ones(rows), dates=np.ones(rows), max_pending=2 * rows - 100_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_the_room_that_is_asked_for_is_the_room_that_is_used(monkeypatch):
    rng, asked, used = np.random.default_rng(0), [], []
    check, predict = Recalibrator.check_room, Recalibrator.predict
    monkeypatch.setattr(
        Recalibrator, "check_room", lambda r, n, x: (asked.append(n), check(r, n, x))
    )
    monkeypatch.setattr(
        Recalibrator, "predict", lambda r, *x: (predict(r, *x), used.append(r.pending))[0]
    )
    days = rng.integers(20, size=90)
    table = GAMES.assign(date=days, k=days + rng.integers(5, size=90))
    table.loc[rng.random(90) < 0.2, "won"] = None
    for rows, flags in ((90, ""), (30, STATE), (60, STATE), (90, f"{STATE} --drop-pending")):
        used.clear()
        run(table[:rows], f"{DATED} --known k {flags} {'--key id' * bool(flags)}")
        assert asked[-1] == max(used)


IDS = [uuid.UUID(int=n) for n in (1, 2)]
COLUMNS = {
    "list": ([[1, 2], None], ["'[1, 2]", ""]),
    "struct": ([{"a": "é"}, {"a": None}], ['\'{"a": "é"}', '\'{"a": null}']),
    "bytes": ([b"a\xff", b"b"], ["a\\xff", "b"]),
    "half": (np.array([0.5, 2], np.float16), ["0.5", "2"]),
    "duration": (pd.to_timedelta(["1D", "-90.5s"]), ["P1DT0H0M0S", "'-P0DT0H1M30.5S"]),
    "month": (pd.period_range("2020-01", periods=2, freq="M"), ["2020-01", "2020-02"]),
    "quarter": (pd.period_range("2020Q4", periods=2, freq="Q"), ["2020Q4", "2021Q1"]),
}


def copied(table):
    pq.write_table(table, "games.parquet")
    run(None, PLAIN, "games.parquet")
    return pd.read_csv("out.csv", dtype=str, keep_default_na=False).x.tolist()


@pytest.mark.parametrize("kind", COLUMNS)
def test_an_unused_parquet_column_is_copied_as_text_that_means_the_same(kind):
    cells, wanted = COLUMNS[kind]
    assert copied(pa.Table.from_pandas(GAMES[:2].assign(x=cells))) == wanted


@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="this pyarrow cannot write a UUID")
def test_uuids_are_copied_and_serve_as_keys():
    column = pa.array([each.bytes for each in IDS], pa.uuid())
    table = pa.Table.from_pandas(GAMES[:2]).append_column("x", column)
    assert copied(table) == [f"'{each}" for each in IDS]
    run(None, f"{PLAIN} --key x {STATE}", "games.parquet")
    assert run(Path("out.csv").read_text(), f"{PLAIN} --key x {STATE}")[0]["new"] == 0


def test_odd_parquet_values_are_copied_whole():
    table = pa.Table.from_pandas(GAMES[:2])
    nested = pa.array([[2**60 + 1, None], []])
    assert copied(table.append_column("x", nested)) == [f"'[{2**60 + 1}, null]", "'[]"]
    far = pa.array([253_402_300_799] * 2, pa.timestamp("s", "Asia/Tokyo"))
    assert len(copied(table.append_column("x", far))) == 2
    assert copied(pa.Table.from_pandas(GAMES[:2].rename_axis("x"))) == ["0", "1"]


@pytest.mark.parametrize(
    ("cell", "spelling"),
    [
        (10000000079.0, "1.0000000079e+10"),
        (dt.time(7, 9), "07:09:00.000000"),
        (dt.timedelta(1), "86400000000"),
    ],
)
def test_a_parquet_key_is_spelled_as_stored_states_know_it(cell, spelling):
    pq.write_table(pa.table({"k": [cell], "p": [0.5], "won": [1]}), "games.parquet")
    run(f"k,p,won\n{spelling},0.5,1\n", f"{PLAIN} --key k {STATE}")
    assert run(None, f"{PLAIN} --key k {STATE}", "games.parquet")[0]["new"] == 0


@pytest.mark.parametrize("form", ["W", "D", "+02:00"])
def test_periods_zones_and_halves_are_read(form):
    days = pd.Series(pd.date_range("2031-01-01", periods=90, freq="7D"))
    dates = days.dt.tz_localize(form) if "+" in form else days.dt.to_period(form)
    table = GAMES.assign(date=dates, p=GAMES.p.astype(np.float16))[::-1]
    table.to_parquet("games.parquet")
    given = run(None, DATED, "games.parquet")[1].recalibrated[::-1]
    assert given.tolist() == pytest.approx(recalibrate(table.p[::-1], GAMES.won).tolist())
