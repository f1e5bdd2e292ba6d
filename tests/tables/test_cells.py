"""What a table's cells mean: numbers, gaps, codes and dates."""

import datetime as dt

import numpy as np
import pytest

from swapenv.tables.dates import moment
from swapenv.tables.forecasts import read_forecasts
from swapenv.tables.outcomes import read_series
from tables.test_tables import DAYS, VALUES, arrow, column


@pytest.mark.parametrize(
    ("cells", "note"),
    [
        ("-$1,000.00|$0.00|$3,000.00", "the unit '$' is ignored"),
        ("(1,000.00)|0|3,000.00", ""),
        ("1.000,50-|0|3.001,50", ""),
        ("-1,5 €|0|4,5 €", "'€'"),
        ("R$ -100,00|R$ 0,00|R$ 300,00", "'R$'"),
        *((f"{x}100|{x}200|{x}500", repr(x.strip())) for x in ("US$", "CHF ", "Rs. ", "R ", "RM")),
        *((f"{x}1.50|{x}2.50|{x}5.50", repr(x.strip())) for x in ("R", "BWP ", "GH₵ ", "S/ ")),
        ("kr. 45,00|kr. 46,00|49", "'kr.'"),
        ("$(45.00)| $-   |$135.00", "'$'"),
        ("(45,00) €|-   €|135,00 €", "'€'"),
        ("- $12.00|$ -|$36.00", "'$'"),
        ("$12.00-|$0|$36", "'$'"),
        ("-$.50|$0|$1.50", "'$'"),
        ("€ 1.020,-|€ 1.020,50|€ 1.022,-", "'€'"),
        ("Rs. 100/-|Rs. 200/-|Rs. 500/-", "'Rs.'"),
        ("-1,20,000.00|0|3,60,000.00", ""),
        ("(100%)|0%|300%", "45% is 0.45"),
        ("-2 mm|0|6mm", "'mm'"),
        ("-2.5°C|0°C|7.5°C", "'°C'"),
        ("-0.5|Trace|1.5", "Trace is a trace"),
    ],
)
def test_numbers_as_spreadsheets_and_observers_write_them(read, cells, note):
    values, notes = read(column(cells))
    assert (values, note in notes) == ([0, 0.25, 1], True)


@pytest.mark.parametrize("cells", ["R1|R2", "MAT 101|MAT 102", "Q 1|Q 2", "EUR|USD"])
def test_letters_that_are_no_currency_make_labels(save, cells):
    assert read_series(save(column(cells)), "x").names == cells.split("|")


@pytest.mark.parametrize("cell", ["(5", "5)", "(-5)", "--5", "2-", "$(5", "1,2,000", "3a4", "1 2"])
def test_a_broken_amount_is_refused(read, cell):
    with pytest.raises(ValueError, match="line 4"):
        read(column(f"1|2|{cell}"))


def test_a_float32_slip_past_1_does_not_rescale_a_column(read):
    assert read(column("0.5|1.0000001"))[0] == [0.5, 1]


@pytest.mark.parametrize(
    "gap", ["", "NaN", "#N/A", "#DIV/0!", "..", "*", "\u2014", "NULL", "None", "M", "n.a.", "void"]
)
def test_a_gap_is_refused_or_left_out(read, gap):
    text = column(f"0.5|{gap}|{gap}|{gap}|1|0|0.25|1")
    with pytest.raises(ValueError, match=r"line 3, column 2.*--skip-missing"):
        read(text)
    values, notes = read(text, skip_missing=True)
    assert (values, "lines 3, 4, 5." in notes) == ([0.5, 1, 0, 0.25, 1], True)


@pytest.mark.parametrize(
    ("cells", "wanted", "note"),
    [
        ("yes|M|no|missing", [1, 0], "Taken as missing: 'M', 'missing'"),
        ("2|none|1|M", [1, 0], "2 of 4"),
        ("win|missing|loss|no data", [1, 0], "2 of 4"),
        ("M|F|NA", [1, 0], "1 of 3"),
        ("won|scheduled|lost|TBD", [1, 0], "2 of 4"),
        ("won|pending|won", [1, 1], "1 of 3"),
        ("yes|Scheduled|no", [1, 0], "1 of 3"),
    ],
)
def test_a_gap_is_not_the_opposite_of_the_positive_label(save, read, cells, wanted, note):
    text, positive = "p,x\n0.5," + cells.replace("|", "\n0.5,"), cells.partition("|")[0]
    values, notes = read(text, positive=positive, skip_missing=True)
    assert (values, note in notes) == (wanted, True)
    assert read_forecasts(save(text), "p", "x", positive=positive).outcomes[:, 0].tolist() == wanted


@pytest.mark.parametrize(("yes", "no"), [("F", "M"), ("mild", "none"), ("resolved", "unresolved")])
def test_a_label_like_a_gap_counts_as_0_only_at_the_users_word(read, yes, no):
    text = column(f"{yes}|{no}|{yes}")
    with pytest.raises(ValueError, match=f"line 3.*--negative {no}.*--missing {no}"):
        read(text, positive=yes, skip_missing=True)
    assert read(text, positive=yes, negative=[no])[0] == [1, 0, 1]


def test_a_label_like_a_gap_is_played_only_at_the_users_word(save):
    def names(cells, **options):
        return read_series(save(column(cells)), "x", **options).names

    with pytest.raises(ValueError, match=r"line 3.*--skip-missing.*--not-missing NA"):
        names("EU|NA|none")
    assert names("EU|NA|none", not_missing=["NA"]) == ["EU", "NA", "none"]
    assert names("EU|NA||none", skip_missing=True) == ["EU", "none"]
    assert names("EU|NA||n/a", skip_missing=True, not_missing=["NA"]) == ["EU", "NA"]
    assert names("*|***|**", not_missing=["*", "**", "***"]) == ["*", "**", "***"]
    assert names("2|oops|oops|oops|4", skip_missing=True, missing=["OOPS"]) == ["x"]


@pytest.mark.parametrize(
    ("code", "spelled"),
    [
        ("-999", "-999,0"),
        ("-99,9", "-99.90000152587891"),
        ("9999.9", "9999.90"),
        ("-1", "-1"),
        ("-32768", "-3.2768e4"),
        ("9.96921e+36", "9.96921E36"),
    ],
)
def test_a_code_is_refused_and_matched_in_any_spelling(read, code, spelled):
    text = column(f"10|{spelled}|20|15|12")
    for options in ({}, {"above": [12]}, {"positive": "10"}, {"space": "simplex"}):
        with pytest.raises(ValueError, match=r"line 3.*may be a code.*--missing .*--not-missing "):
            read(text, **options)
    assert read(text, not_missing=[code])[1] == ""
    assert read(text, missing=[code], skip_missing=True)[0] == [0, 1, 0.5, 0.2]


@pytest.mark.parametrize("cells", ["-1|1|1|0", "5|99|80|60", "999|1200|30", "-9|-4|12", "999|99"])
def test_a_real_value_is_not_taken_for_a_code(read, cells):
    assert read(column(cells))[1] == ""


@pytest.mark.parametrize("value", [100, 1000, 10_000, -100, 10**8])
def test_a_round_number_is_not_a_rounded_code(read, value):
    assert read(column(f"1|{value}|2|4"), missing=["99.999999", "99999999"])[1] == ""


MOMENTS = [dt.datetime(1999, 12, 31, 9), dt.datetime(2000, 1, 13, 23), dt.datetime(2000, 10, 2, 12)]
MOMENTS += [dt.datetime(2001, 4, 1, 0), dt.datetime(2010, 1, 5, 1)]


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M", "%Y%m%d", "%d%m%Y", "%Y-%m", "%m.%Y"),
        *("%d/%m/%Y", "%m/%d/%Y %I:%M %p", "%d.%m.%y", "%m/%d/%y", "%d-%m-%Y", "%m/%Y", "%d-%b-%y"),
        *("%A, %B %d, %Y", "%d %b %Y", "%b %Y", "%a %b %d %H:%M:%S %Y", "%Y年%m月%d日", "%YM%m"),
    ],
)
def test_dates_in_any_usual_form_are_sorted_and_their_disorder_refused(read, form):
    def table(order):
        return "when;x\n" + "".join(f"{MOMENTS[n]:{form}};{n / 4}\n" for n in order)

    assert read(table(range(5)))[1] == ""
    for order in ([4, 3, 2, 1, 0], [2, 0, 4, 1, 3]):
        assert read(table(order), date="when")[0] == [0, 0.25, 0.5, 0.75, 1]
        assert read(table(order), in_order=True)[0] == [n / 4 for n in order]
        with pytest.raises(ValueError, match=r"line 3, column 1.*--date when.*--in-order"):
            read(table(order))


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S.%f%z", "%d/%m/%Y %H:%M:%S.%f %z", "%a, %d %B %Y %I:%M:%S.%f %p %z"]
)
def test_a_moment_is_the_seconds_that_a_stored_state_holds(form):
    rng, origin = np.random.default_rng(0), dt.datetime.min.replace(tzinfo=dt.UTC)
    for micros, quarters in rng.integers([6e16, -48], [6.6e16, 56], (200, 2)).tolist():
        zone = dt.timezone(dt.timedelta(minutes=15 * quarters))
        time = (origin + dt.timedelta(microseconds=micros)).astimezone(zone)
        wanted = pytest.approx(micros / 1e6 + 86_400, rel=0, abs=2e-5)
        assert moment(f"{time:{form}}", "dmy") == wanted


def dated(cells):
    return "when;x\n" + "".join(f"{cell};{n / 4}\n" for n, cell in enumerate(cells.split("|")))


@pytest.mark.parametrize(
    ("cells", "options", "order"),
    [
        ("2031-03-01T09:00-05:00|2031-03-01T12:00+01:00", {}, [1, 0]),
        ("3/13/2031 1:00 PM|3/13/2031 12:30 AM|3/13/2031 9:05 AM", {}, [1, 2, 0]),
        ("2031-01-02|2031-01-01|2031-01-02|2031-01-01", {}, [1, 3, 0, 2]),
        ("2031-03-01|13/02/2031|1st March 2030", {}, [2, 1, 0]),
        ("31/12/70|31/12/55|31/12/05", {}, [1, 0, 2]),
        ("Q1 2031|2030Q4", {}, [1, 0]),
        ("Q1-31|4Q30", {}, [1, 0]),
        ("Jan-24|Dec-23|Feb '24|Mar-99", {}, [3, 1, 0, 2]),
        ("Feb-03|Jan-24", {"date_order": "dmy"}, [0, 1]),
        ("Sept. 3, 2031|2031-08-30/2031-09-05|1st of August 2031", {}, [2, 1, 0]),
        ("Feb-03|Jan-24", {"date_order": "mdy"}, [1, 0]),
        ("10:00 EST|10:30 EDT|8:00 PST|14:00 UTC", {}, [3, 1, 0, 2]),
        ("2031-03-01 10:00 CET|2031-03-01 10:00 GMT+2", {}, [1, 0]),
        ("1 PM|12 a.m.|11am|12:30 PM", {}, [1, 2, 3, 0]),
        ("3/13/2031 1 PM ET|March 13, 2031 9 AM ET", {}, [1, 0]),
        ("240201|240113|240102", {"date_order": "ymd"}, [2, 1, 0]),
        ("202402|202312", {}, [1, 0]),
        ("1000|999|47910.5", {}, [1, 0, 2]),
        ("Jan-24|Dec-23", {"is_settled": True}, [1, 0]),  # as a stored state was begun
        ("01.02.2031|02.01.2031", {}, [1, 0]),
        ("01/02/2031|02/01/2031", {"date_order": "mdy"}, [0, 1]),
        ("01/02/2031|02/01/2031", {"date_order": "dmy"}, [1, 0]),
        ("01/02/21|02/01/20", {"date_order": "ymd"}, [0, 1]),
        ("2031-01-02||2031-01-01", {"skip_missing": True}, [2, 0]),
    ],
)
def test_the_order_of_dates(read, cells, options, order):
    assert read(dated(cells), date="when", **options)[0] == [n / 4 for n in order]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("01/02/2031|02/01/2031", "line 2.*day/month/year or month/day/year.*--date-order"),
        ("13/01/2031|01/13/2031|14/01/2031", "line 3.*not a date in the order day/month/year"),
        ("2031-02-28|2031-02-30", "line 3.*'2031-02-30' is not a date"),
        ("Dec-30|Dec-31|Jan-01", "line 2.*months pass --date-order dmy"),
        ("3 марта 2031|4 марта 2031", "line 2.*not a date"),
        ("2031-03-01 10:00 XYZ|2031-03-01", "line 2.*not a date"),
        ("020124|130124|010224", "line 2.*may start with a day.*--date-order ymd"),
        ("2012024|13012024|1022024", "line 2.*may start with a day"),
        ("3 Mar|4 Mar", "line 2.*not a date"),
        ("2031-02-28||2031-03-01", "line 3, column 1.*--skip-missing"),
    ],
)
def test_dates_that_are_unclear_are_refused(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read(dated(cells), date="when")


@pytest.mark.parametrize(
    ("cells", "order", "message"),
    [("Dec 30|Jan 02", "mdy", "line 3.*Add the years"), ("020124|010224", "dmy", "not a date")],
)
def test_an_order_that_would_scramble_time_is_refused(read, cells, order, message):
    with pytest.raises(ValueError, match=message):
        read(dated(cells), date="when", date_order=order)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("year,x\n2031,0\n2030,1\n2032,1\n", "year"),
        ("time,x\n1900000005,0\n1900000001,1\n1900000009,1\n", "time"),
        ("created_at,x\n1900000009,0\n1900000001,1\n", "created_at"),
        ("date,x\n47908,0\n47910,1\n47909,1\n", "date"),
        ("a,b,x\n1,2031-01-02,0\n1,TBD,1\n1,?,1\n1,2031-01-01,1\n", "b"),
        ("born,seen,x\n1990-01-01,2031-01-01,0\n1980-01-01,2031-01-02,1\n", "born"),
        (arrow(day=DAYS[::-1], x=VALUES), "day"),
    ],
    ids=lambda value: value if isinstance(value, str) else "parquet",
)
def test_any_column_of_dates_must_run_forward(read, content, name):
    with pytest.raises(ValueError, match=f"--date {name} .*--in-order"):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "day,hour,size,x\n30,23:00,9,0\n31,23:30,8,1\n1,00:00,7,1\n",
        "date,x\n2031-01-01,0\n2031-01-01,1\n2031-01-02,1\n",
        "date,days_left,week,x\n2031-01-01,9,9,0\n2031-01-02,8,8,1\n2031-01-03,7,7,1\n",
        "date,x\n12/01/2031,0\n01/02/2031,1\n02/02/2031,1\n",
        "up_to_date,x\n1,0\n0,1\n1,1\n",
        "id,score,x\n90000002,3-1,0\n90000001,2-1,1\n90000000,1-1,1\n",
    ],
)
def test_what_is_no_disorder_is_played(read, content):
    assert read(content) == ([0, 1, 1], "")


def test_dates_whose_order_cannot_be_checked_are_played_only_at_the_users_word(read):
    text = "date,x\n2. März 2031,0\n1. März 2031,1\n"
    with pytest.raises(ValueError, match=r"line 2.*cannot be read.*--in-order"):
        read(text)
    assert read(text, in_order=True)[0] == [0, 1]


@pytest.mark.parametrize("last", ["600", "-9999", "NA", "gale", "495", "1,234"])
def test_a_row_past_the_horizon_has_no_say(read, last):
    winds = [n % 11 for n in range(99)]
    text = column("|".join(map(str, [*winds, last])))
    assert read(text, horizon=99)[0] == [wind / 10 for wind in winds]


def test_the_horizon_counts_whole_rows_in_date_order(read):
    text = "day,x\n5,900\n4,6\n3,NA\n2,4\n1,2\n"
    assert read(text, horizon=3, date="day", skip_missing=True)[0] == [0, 0.5, 1]
    assert read(column("sun|fog|sun|hail"), horizon=3)[0] == [0, 1, 0]
