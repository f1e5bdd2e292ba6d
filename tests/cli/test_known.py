"""When each outcome became known, and orders of rows that give the outcomes away."""

import numpy as np
import pandas as pd
import pytest

from cli.test_meaning import CASES, PLAIN, folder, refusal, report  # noqa: F401
from support import shared_data
from swapenv import Recalibrator, recalibrate
from swapenv.audits.doubts import doubt_of_order

LEAK = "gives the outcomes away"


def test_rows_that_are_sorted_by_outcome_are_refused():
    table = pd.read_csv(CASES / "sorted-by-outcome.csv").set_axis(["p", "y"], axis=1)
    assert all(x in refusal("recalibrate", table, PLAIN) for x in (LEAK, "--in-order"))
    assert LEAK in report("recalibrate", table, f"{PLAIN} --in-order")["notes"]
    assert LEAK in refusal("recalibrate", pd.concat([table] * 5), PLAIN)  # by fold
    assert LEAK not in report("recalibrate", table.sample(frac=1, random_state=0), PLAIN)["notes"]
    dated = table.assign(day=np.random.default_rng(0).integers(20, size=60))
    assert LEAK not in report("recalibrate", dated, f"{PLAIN} --date day")["notes"]
    dated = table.assign(day=range(60))
    assert "--known day" in refusal("recalibrate", dated, f"{PLAIN} --date day")
    told = report("recalibrate", dated, f"{PLAIN} --date day --known day")
    assert told["after"] == report("recalibrate", table, f"{PLAIN} --in-order")["after"]
    chances, outcomes = np.full((60, 3), 1 / 3), np.arange(60) // 20
    with pytest.raises(ValueError, match=f"{LEAK}.*in_order=True"):
        recalibrate(chances, outcomes, classes=3)
    assert recalibrate(chances, outcomes, classes=3, in_order=True)[-1].argmax() == 2


@pytest.mark.parametrize(
    ("name", "outcome"), [("solar_flares", "flare"), ("nws_seattle", "rained")]
)
def test_real_spells_of_weather_are_no_leak(name, outcome):
    outcomes = pd.read_csv(shared_data(f"forecasts/{name}.csv"))[[outcome]].to_numpy(float)
    assert doubt_of_order(np.arange(len(outcomes)), outcomes) is None


def test_an_outcome_is_not_learnt_before_it_is_known():
    flags = "--forecast chance --outcome won --date forecast_date"
    early = report("recalibrate", "resolves-later", flags)
    assert "known before the next date's forecast" in early["notes"]
    fair = report("recalibrate", "resolves-later", f"{flags} --known election_date")
    table = pd.read_csv(CASES / "resolves-later.csv")
    untaught = np.array([Recalibrator().predict(chance) for chance in table.chance])
    assert fair["after"]["brier_score"] == pytest.approx(((untaught - table.won) ** 2).mean())
    assert fair["after"]["brier_score"] == pytest.approx(0.109, abs=5e-4)
    assert "--known" not in fair["notes"]


def delayed_rows():
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2031-03-01") + pd.to_timedelta(np.arange(120) // 3, "D")
    known = days + pd.to_timedelta(rng.integers(9, size=120), "D")
    return pd.DataFrame(
        {"p": rng.random(120), "y": rng.integers(2, size=120), "day": days, "k": known}
    )


def test_known_gives_what_a_loop_over_the_calendar_gives():
    table, r, wanted = delayed_rows(), Recalibrator(), []
    for day in table.day.unique():
        wanted += [r.predict(row.p, row.Index) for row in table[table.day == day].itertuples()]
        for row in table[table.k == day].itertuples():
            r.update(row.y, row.Index)
    for form in (
        lambda x: x,
        lambda x: x.astype(str),
        lambda x: x.dt.date,
        lambda x: x.dt.day_of_year,
    ):
        given = recalibrate(table.p, table.y, dates=form(table.day), known=form(table.k))
        assert given.tolist() == wanted
    assert recalibrate(table.p, table.y, dates=table.day).tolist() != wanted

    flags = f"{PLAIN} --date day --known k --out out.csv"
    noon = table.assign(day=table.day + pd.Timedelta("12h"))  # an outcome may come that evening
    for each in (table, noon):
        report("recalibrate", each, flags)
        assert pd.read_csv("out.csv", dtype=str).recalibrated.map(float).tolist() == wanted
    for today in [*table.day.unique()[::7], table.day.max()]:  # and as the file grows
        so_far = table[table.day <= today].astype({"y": "Int64"})
        so_far.loc[so_far.k >= today, ["y", "k"]] = None
        report("recalibrate", so_far, f"{flags} --state state.npz")
    assert pd.read_csv("out.csv", dtype=str).recalibrated.map(float).tolist() == wanted


@pytest.mark.parametrize(
    ("known", "last", "first"),
    [
        ("2031-03-01", "2031-03-01 23:59", "2031-03-02 00:00"),
        ("2031-03-01T00:00:00+02:00", "2031-03-01T23:00+02:00", "2031-03-02T00:00+02:00"),
        ("2031-03-01 15:30", "2031-03-01 15:30", "2031-03-01 15:31"),
        ("2031-02", "2031-02-28 12:00", "2031-03-01"),
        ("2031Q4", "2031-12-31", "2032-01-01"),
        ("1 Mar 2031 12:00 AM", "2031-03-01 23:00", "2031-03-02"),
        ("Mar 2031", "2031-03-31", "2031-04-01"),
        (47908, 47908.9, 47909),
        (3, 3, 3.5),
    ],
)
def test_a_day_or_a_month_is_known_only_at_its_end(known, last, first):
    """The other rows' outcomes are known at an instant, which must not change this one's."""
    later = "2033-01-01 15:30" if isinstance(known, str) else 60000.5
    table = pd.DataFrame({"p": 0.6, "y": 1, "d": [last, last, first], "k": [known, later, later]})
    report("recalibrate", table, f"{PLAIN} --date d --known k --out out.csv")
    given = [pd.read_csv("out.csv").recalibrated]
    if "Mar" not in str(known):  # from Python, text must have its year first
        given.append(recalibrate(table.p, table.y, dates=table.d, known=table.k))
    assert all(each[0] == each[1] < each[2] for each in given)


def test_a_period_is_known_only_at_its_end():
    dates = pd.to_datetime(["2031-03-01", "2031-03-31", "2031-04-01"])
    given = recalibrate([0.6] * 3, [1] * 3, dates=dates, known=dates.to_period("M"))
    assert given[0] == given[1] < given[2]


def test_a_row_is_not_overdue_before_it_is_due():
    table = "p,y,d,k|.5,,1,9|.5,,1,2|.5,,1,|.5,1,3,3|.5,0,4,4"
    found = report("recalibrate", table, f"{PLAIN} --date d --known k --state s.npz --drop-pending")
    assert "given up on 2 overdue" in found["notes"]


@pytest.mark.parametrize(
    ("cells", "flags", "message"),
    [
        ("2031-03-01,2031-03-02", "--known k", "needs the forecasts' dates"),
        ("2031-03-01,", "--date d --known k", "no date on which it became known"),
        ("2031-03-05,2031-03-02", "--date d --known k", "are not swapped"),
        ("47908,2031-03-02", "--date d --known k", "not of the same kind"),
        ("2031-03-01,04/10/2031", "--date d --known k", "Pass --date-order"),
    ],
)
def test_bad_dates_of_outcomes_are_refused(cells, flags, message):
    assert message in refusal("recalibrate", f"p,y,d,k|.5,1,{cells}", f"{PLAIN} {flags}")


@pytest.mark.parametrize(
    ("dates", "known", "message"),
    [
        (None, [1, 2], "Pass dates too"),
        ([1, 2], [1], "an entry for each row"),
        ([1, 2], [1, None], "a date for each outcome"),
        ([1, 2], [1, 1], "In row 1, known is before"),
        ([1, 2], ["2031-03-01"] * 2, "not of one kind"),
        ([1, 2], ["soon"] * 2, "is not a date"),
    ],
)
def test_bad_known_arrays_are_refused(dates, known, message):
    with pytest.raises(ValueError, match=message):
        recalibrate([0.5, 0.5], [0, 1], dates=dates, known=known)
