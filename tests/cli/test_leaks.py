"""By default, no recalibrated forecast knows an outcome of its own date or of a later one."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from cli.test_recalibrate import COLUMNS, STATE, folder, invoke, run  # noqa: F401
from support import ROOT
from swapenv import recalibrate

DAYS = pd.date_range("2031-01-01", periods=120)
COINS = np.random.default_rng(0).integers(2, size=120)
# Three rows a day share a fair coin, which nobody can forecast.
SHARED = pd.DataFrame({"day": DAYS.repeat(3), "p": 0.5, "won": COINS.repeat(3)})
SPELLINGS = {
    "ISO": SHARED.day,
    "day first": SHARED.day.dt.strftime("%d/%m/%Y"),
    "in words": SHARED.day.dt.strftime("%B %d, %Y"),
    "digits": SHARED.day.dt.strftime("%Y%m%d"),
    "counted": SHARED.day.dt.day_of_year,
}


def refusal(table, flags):
    result = invoke(table, flags)
    assert result.exit_code == 2, result.stdout
    return result.stderr


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates_that_repeat_or_run_backward_are_refused(spelling):
    table = SHARED.assign(day=SPELLINGS[spelling])
    for rows in (table, table[::-3]):
        message = refusal(rows, COLUMNS)
        assert all(each in message for each in ("line 3", "--date day", "--in-order"))
    assert run(table[::3], COLUMNS)[0]["after"]["brier_score"] > 0.245


def test_repeats_are_found_where_no_date_can_be_read():
    parts = SHARED.assign(year=2031, month=SHARED.day.dt.month, day=SHARED.day.dt.day)
    yearless = SHARED.assign(day=SHARED.day.dt.strftime("%d-%b"))
    merged = SHARED.assign(day=SHARED.day.mask(SHARED.day.duplicated())).rename(
        columns={"day": "date"}
    )
    for table in (parts, yearless, merged):
        assert "line 3" in refusal(table, COLUMNS)
        assert run(table[::3], COLUMNS)[0]["rounds"] == 120


def test_dates_whose_order_cannot_be_checked_are_refused():
    table = SHARED[:93][::-3]
    table = table.assign(date=table.day.dt.strftime("%d. Jänner %Y")).drop(columns="day")
    assert all(each in refusal(table, COLUMNS) for each in ("cannot be read", "--in-order"))


def test_one_column_of_dates_that_repeats_is_enough():
    table = SHARED[::3].assign(settled="2031-06-01")
    assert "--date settled" in refusal(table, COLUMNS)


def test_the_leak_is_real_and_only_the_user_can_ask_for_it():
    assert run(SHARED, f"{COLUMNS} --date day")[0]["after"]["brier_score"] > 0.245
    assert run(SHARED, f"{COLUMNS} --in-order")[0]["after"]["brier_score"] < 0.2


def test_a_state_remembers_whether_it_takes_rows_as_they_stand():
    run(SHARED[:30], f"{COLUMNS} {STATE} --in-order")
    assert run(SHARED, f"{COLUMNS} {STATE}")[1].equals(run(SHARED, f"{COLUMNS} --in-order")[1])
    run(SHARED[:1], f"{COLUMNS} --state other.npz")
    by_outcome = SHARED.drop(columns="day").sort_values("won", key=lambda won: won != COINS[0])
    for table in (SHARED, by_outcome):
        assert "--in-order" in refusal(table, f"{COLUMNS} --state other.npz")


@pytest.mark.parametrize("version", ["v2/guessed", "v3/recalibrator"])
def test_a_stored_state_goes_on_as_it_was_begun(version, tmp_path):
    """Its dates repeat, and its forecast is prob_0. Version 2 was begun with no flag for either."""
    shutil.copytree(ROOT / "tests" / "recorded" / version, tmp_path, dirs_exist_ok=True)
    flags = f"--forecast prob_0 --outcome won {STATE}"
    assert "--positive" in refusal(None, f"{flags} --positive 1")
    wanted = json.loads((tmp_path / "continued.json").read_text())
    for more, new in (("", 12), ("--in-order --positive 0", 0)):
        report, out = run(None, f"{flags} {more}")
        assert (report["new"], out.recalibrated.tolist()) == (new, pytest.approx(wanted))


INDEXES = {
    "times": lambda days: days,
    "with a zone": lambda days: days.tz_localize("Asia/Tokyo"),
    "periods": lambda days: days.to_period("D"),
    "dates": lambda days: pd.Index(days.date),
    "text": lambda days: days.astype(str),
    "digits": lambda days: days.strftime("%Y%m%d").astype(int).rename("date"),
    "a level": lambda days: pd.MultiIndex.from_arrays([range(len(days)), days]),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_an_index_of_dates_is_used_as_the_dates(kind):
    table = SHARED[::-1]
    wanted = recalibrate(table.p, table.won, dates=table.day).tolist()
    table = table.set_axis(INDEXES[kind](pd.DatetimeIndex(table.day)))
    assert recalibrate(table.p, table.won).tolist() == wanted
    assert recalibrate(table.p.to_numpy(), table.won).tolist() == wanted
    as_they_stand = recalibrate(table.p.to_numpy(), table.won.to_numpy()).tolist()
    assert recalibrate(table.p, table.won, in_order=True).tolist() == as_they_stand != wanted


def test_an_index_whose_dates_are_unclear_is_refused():
    with pytest.raises(ValueError, match="several levels of dates"):
        recalibrate(None, pd.Series(COINS, [DAYS, DAYS]))
    with pytest.raises(ValueError, match=r"The index holds dates.*in_order=True"):
        recalibrate(None, pd.Series(COINS, DAYS.strftime("%d/%m/%Y")))
    with pytest.raises(ValueError, match="conflict"):
        recalibrate(None, COINS, dates=DAYS, in_order=True)
