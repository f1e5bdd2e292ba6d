"""The reader of tables, kind by kind: formats, layouts, gaps, dates, odds and labels."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import sys
import tarfile
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import shared_data
from swapenv.files import source
from swapenv.files.tables import cutting, parquet, text_table
from swapenv.files.tables.forecasts import read_forecasts
from swapenv.files.tables.series import read_series

DAYS = [dt.date(2031, 1, 29) + dt.timedelta(n) for n in range(5)]
VALUES, WON = [0.125, 1, 0.5, 0, 0.75], [True, False, True, True, False]
ROWS = [("date", "x", "won"), *zip(DAYS, VALUES, WON, strict=True)]
CLEAN = "".join("{},{},{}\n".format(*row) for row in ROWS)


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "data"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture(scope="module")
def read(save):
    """Gives the column x, and all the notes as one text."""

    def read(content, column="x", **options):
        series = read_series(save(content), column, **options)
        return series.outcomes[:, 0].tolist(), " ".join(series.notes)

    return read


def column(cells, name="x"):
    return f"id;{name}\n" + "".join(f"r;{cell}\n" for cell in cells.split("|"))


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w:gz") as archive:
        (entry := tarfile.TarInfo("folder/a.csv")).size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return data.getvalue()


def book(hidden=(), **sheets):
    (workbook := openpyxl.Workbook()).remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    workbook.save(data := io.BytesIO())
    return data.getvalue()


def arrow(**columns):
    pq.write_table(pa.table(columns), data := io.BytesIO(), row_group_size=2)
    return data.getvalue()


def aligned(form):
    return "".join(form.format(*map(str, row)) + "\n" for row in ROWS)


OTHER = [("date", "x", "won"), (DAYS[0], 0.3, True)]
SAVED = {
    **{each.__name__: each.compress(CLEAN.encode("utf-16")) for each in (gzip, bz2, lzma)},
    "tar": tarred(CLEAN.encode()),
    "zip from a mac": zipped(
        {"__MACOSX/._a.csv": b"\0\5", "a/": "", "README": "x", "a.csv": CLEAN}
    ),
    "zipped workbook": zipped({"a.xlsx": book(Data=ROWS)}),
    "workbook": book(Data=ROWS),
    "cover sheet": book(Empty=[], About=[["x", "won", "date"], ["a", "b", "c"]], Data=ROWS),
    "hidden sheet": book(["Old"], Old=OTHER, Data=ROWS),
    "framed sheet": book(
        Data=[
            [],
            [None, "Rain\nin 2031"],
            [],
            *([None, *row] for row in ROWS),
            [None, "Total", 2.375],
        ]
    ),
    "sheet with a footer": book(Data=[*ROWS, [], ["Source: gauge 7"], ["Checked"]]),
    "sheet of text": book(Data=[[str(cell).replace(".", ",") for cell in row] for row in ROWS]),
    "sheet with a side note": book(Data=[*ROWS[:2], (*ROWS[2], 7, "see"), *ROWS[3:]]),
    "parquet": arrow(date=DAYS, x=pa.array(VALUES, pa.float32()), won=WON, more=[[1]] * 5),
    "parquet of text": arrow(
        date=[*map(str, DAYS)],
        x=[Decimal(x) for x in VALUES],
        won=pa.array(["yes" if x else "no" for x in WON]).dictionary_encode(),
    ),
    "aligned": aligned("{:<12}{:>7}{:>8}"),
    "spaces": "# " + aligned("{} {} {}"),
    "ruled": "Rain in 2031\n" + aligned("{:<12}{:<7}{}").replace("\n", "\n----  --  ---\n", 1),
    "markdown": aligned("| {} | {} | {} |").replace("\n", "\n|---|--:|:--|\n", 1),
    "units": CLEAN.replace("\n", "\n(UTC),m3/s,\n", 1),
    "units of one letter": CLEAN.replace("\n", "\n,m,-\n", 1),
    "units that are none": CLEAN.replace("\n", "\n,-,-\n", 1),
    "two files joined": CLEAN.replace("2031-02-01", "\ufeffdate,x,won\n2031-02-01"),
    "comments": CLEAN.replace("2031-02-01", "# gauge moved, twice, by a, b\n2031-02-01")
    + "# end\n",
    "total": CLEAN + "Total,2.375,\n",
    "subtotal": CLEAN.replace("2031-02-01", "Total January,1.625,2\n2031-02-01"),
    "statistics": CLEAN + "Mean,0.475,\nMax,1,\nStd. dev.,0.4,\n",
    "footer": CLEAN + ",,\nSource: NOAA, 2031\nAll rights reserved,,\n,,\n",
    "closing commas here and there": CLEAN.replace("True\n", "True,,\n"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_form_reads_as_the_clean_file_in_both_commands(save, read, form):
    assert read(SAVED[form])[0] == read(SAVED[form], date="date")[0] == VALUES
    published = read_forecasts(save(SAVED[form]), ["x"], ["won"])
    assert np.hstack([published.forecasts, published.outcomes]).T.tolist() == [VALUES, WON]


@pytest.mark.parametrize(
    ("form", "flag", "options", "wanted"),
    [
        ("hidden sheet", "--sheet", {"sheet": "old"}, [0.3]),
        ("subtotal", "--lines", {"lines": "3-5", "above": [1]}, [0, 0, 1]),
        ("units of one letter", "--lines 2-", {"lines": "2-", "skip_missing": True}, VALUES),
        ("spaces", "--separator", {"separator": "space"}, VALUES),
        ("ruled", "--header", {"header": 2}, VALUES),
    ],
)
def test_a_guess_names_the_flag_that_overrides_it(read, form, flag, options, wanted):
    assert flag in read(SAVED[form])[1]
    values, notes = read(SAVED[form], **options)
    assert (values, flag in notes) == (wanted, False)


def test_flags_reach_a_header_or_a_separator_that_is_not_sought(read):
    assert read("notes\n" * 300 + CLEAN, header=301)[0] == VALUES
    assert read(CLEAN.replace(",", "~"), separator="~")[0] == VALUES
    assert read(SAVED["parquet"], lines="3-4")[0] == VALUES[1:3]


def test_a_workbooks_numbers_never_read_two_ways(read):
    sheet = book(Data=[["id", "x"], ["a", 0], ["b", 1.234], ["c", "2,468"], ["d", "0,617"]])
    assert read(sheet, decimal=",")[0] == [0, 0.5, 1, 0.25]
    with pytest.raises(ValueError, match=r"decimal mark.*--decimal"):
        read(sheet)


def test_a_blank_in_aligned_text_is_a_gap_and_does_not_slide(read):
    rows = [("place", "x", "y"), ("New York", 0.5, 1), ("Rome", "", 1), ("Bern", 0.25, 0)]
    text = "".join("{:<9}{:>6}{:>6}\n".format(*row) for row in rows)
    assert read(text, skip_missing=True)[0] == [0.5, 0.25]
    with pytest.raises(ValueError, match=r"line 4.*2 cell"):
        read("a x y\n10 0.5 1\n20 1 1\n30 1\n40 0 0\n")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (SAVED["gzip"][:-9], {}, "Cannot open .*cut short"),
        (SAVED["workbook"][:900], {}, "Cannot open"),
        (SAVED["parquet"][:-30], {}, "Cannot open"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), {}, "Cannot open"),
        (b"\x28\xb5\x2f\xfd\0", {}, "Zstandard archive"),
        (zipped({}), {}, "holds no file"),
        (zipped({"a.csv": "y\n1", "b.csv": "z\n1"}), {}, r"\(a.csv\) has no column.*'b.csv'"),
        (book(A=ROWS, B=[]), {"sheet": "C"}, "Choose from: A, B"),
        (book(A=[*ROWS[:3], (DAYS[0], "#DIV/0!", 1)], B=[]), {}, "sheet 'A', line 4, column 2"),
        (arrow(y=[1]), {}, "no column 'x'.*'y'"),
        (arrow(x=[[0.5]]), {}, "column of its own"),
        (arrow(x=[0.5, None, np.nan]), {}, "line 3.*--skip-missing to leave out the 2"),
        (CLEAN, {"sheet": "A"}, "--sheet is for"),
        (CLEAN, {"lines": "5"}, "--lines takes"),
        (CLEAN, {"lines": "9-"}, "no row is in --lines"),
        (CLEAN, {"header": 40}, "no table on line 40"),
        (CLEAN, {"separator": "ab"}, "--separator takes"),
        (CLEAN, {"date_order": "dmy"}, "Add --date"),
        (CLEAN, {"date": "when"}, "no column 'when'"),
        (CLEAN, {"positive": "7"}, "--positive '7' is in no row"),
        (column("NA|"), {"skip_missing": True}, "every row lacks"),
        (column("1|0|T"), {}, "true, or a trace"),
        (column("5k|700"), {}, "'5k' has a unit that other cells lack"),
        (column("$5|€7"), {}, "one unit throughout"),
        ("a,x,note\n1,5,\n2,7,dry\n3,1,500,\n", {}, "line 4.*4 cell"),
        ("a,x,note\n1,5\n2,7\n3,6\n4,8,dry\n5,1,500\n", {}, "line 6.*3 cell"),
        ("day,x,y\n2031-01-01,5,1\n7,1\n2031-01-03,5,1\n", {}, "line 3.*2 cell"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_flaw_is_named(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("form", "module"), [("workbook", "python_calamine"), ("parquet", "pyarrow.parquet")]
)
def test_without_the_extra_the_error_says_what_to_install(read, monkeypatch, form, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=r'pip install "\.\[tables\]"'):
        read(SAVED[form])


def test_what_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    monkeypatch.setattr(parquet, "MAX_CELLS", 1000)
    large = b"x\n" + b"1\n" * 2**19
    for packed in (
        *(each.compress(large) for each in (gzip, bz2, lzma)),
        *(tarred(large), zipped({"a.csv": large}), zipped({"a.csv.gz": gzip.compress(large)})),
        book(Data=[["x"], *[["long " * 6000]] * 40]),
    ):
        with pytest.raises(ValueError, match="unpacks to over 1 MiB"):
            read(packed)
    with pytest.raises(ValueError, match="over the limit of 1,000"):
        read(arrow(x=[0] * 1001))


def test_a_stray_cell_in_a_sheets_far_corner_is_refused(read):
    (workbook := openpyxl.Workbook()).active["A1"] = workbook.active["XFD1048576"] = "x"
    workbook.save(data := io.BytesIO())
    with pytest.raises(ValueError, match="Cell limit"):
        read(data.getvalue())


@settings(max_examples=150)
@given(st.sampled_from(list(SAVED)), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=4))
def test_a_damaged_file_gives_outcomes_or_a_message(read, form, share, cut, junk):
    data = SAVED[form] if isinstance(SAVED[form], bytes) else SAVED[form].encode()
    at = int(share * len(data))
    try:
        values, message = read(data[:at] + junk + data[at + cut :])[0], "data"
    except ValueError as error:
        values, message = [0], str(error)
    assert "data" in message
    assert 0 <= min(values) <= max(values) <= 1


def test_batches_blocks_and_samples_change_nothing(read, monkeypatch):
    values = np.random.default_rng(0).integers(0, 9, 500) / 8
    rows = [f'{DAYS[0] - dt.timedelta(n)},{x},"a\r\nb"' for n, x in enumerate(values)]
    text = "\r\n".join(["date,x,note", *rows, "2000-01-01,NA,", "", "Source: none"])
    wanted = read(text, skip_missing=True)
    assert wanted[0] == values.tolist()
    assert all(each in wanted[1] for each in ("out: line 1002", "footer: line 1004", "newest"))
    monkeypatch.setattr(text_table, "_BATCH", 7)
    monkeypatch.setattr(text_table, "SAMPLE_ROWS", 4)
    monkeypatch.setattr(cutting, "_BLOCK", 64)
    assert read(text, skip_missing=True) == wanted


@pytest.mark.parametrize(
    ("cells", "note"),
    [
        ("-$1,000.00|$0.00|$3,000.00", "'$' is taken as the unit"),
        ("(1,000.00)|0|3,000.00", ""),
        ("1.000,50-|0|3.001,50", ""),
        ("-1,5 €|0|4,5 €", "'€'"),
        ("R$ -100,00|R$ 0,00|R$ 300,00", "'R$'"),
        *((f"{x}100|{x}200|{x}500", repr(x.strip())) for x in ("US$", "CHF ", "Rs. ", "R ", "RM")),
        *((f"{x}1.50|{x}2.50|{x}5.50", repr(x.strip())) for x in ("R", "BWP ", "GH₵ ", "S/ ")),
        ("kr. 45,00|kr. 46,00|49", "'kr.'"),
        ("$(45.00)| $-   |$135.00", "'$-' is read as 0: line 3. --missing"),
        ("(45,00) €|-   €|135,00 €", "is read as 0"),
        ("- $12.00|$ -|$36.00", "'$'"),
        ("$12-|$0|$36", "'$'"),
        ("€ 1.020,-|€ 1.020,50|€ 1.022,-", "'€'"),
        ("Rs. 100/-|Rs. 200/-|Rs. 500/-", "'Rs.'"),
        ("-1,20,000.00|0|3,60,000.00", ""),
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


@pytest.mark.parametrize("cell", ["(5", "5)", "(-5)", "--5", "2-", "$(5", "1,2,000"])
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
        ("F|M|F", [1, 0, 1], "'M' counts as 0. If it is a gap, pass --missing"),
        ("M|F|NA", [1, 0], "1 of 3"),
        ("mild|none|severe", [1, 0, 0], "'none' counts as 0"),
    ],
)
def test_a_gap_is_not_the_opposite_of_the_positive_label(save, read, cells, wanted, note):
    text, positive = "p,x\n0.5," + cells.replace("|", "\n0.5,"), cells.partition("|")[0]
    values, notes = read(text, positive=positive, skip_missing=True)
    assert (values, note in notes) == (wanted, True)
    assert read_forecasts(save(text), "p", "x", positive=positive).outcomes[:, 0].tolist() == wanted


def test_labels_like_a_gap_are_kept_until_the_user_says(save):
    def names(cells, **options):
        return read_series(save(column(cells)), "x", **options).names

    assert names("EU|NA|none") == ["EU", "NA", "none"]
    assert names("EU|NA||none", skip_missing=True) == ["EU", "none"]
    assert names("EU|NA||n/a", skip_missing=True, not_missing=["NA"]) == ["EU", "NA"]
    assert names("*|***|**") == ["*", "**", "***"]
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
def test_a_code_is_noted_and_matched_in_any_spelling(read, code, spelled):
    text = column(f"10|{spelled}|20|15|12")
    assert "line 3. To leave those rows out, pass --missing " in read(text)[1]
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
def test_dates_in_any_usual_form_are_sorted_and_their_disorder_noted(read, form):
    def table(order):
        return "when;x\n" + "".join(f"{MOMENTS[n]:{form}};{n / 4}\n" for n in order)

    assert read(table(range(5)))[1] == ""
    for order, words in (([4, 3, 2, 1, 0], "newest to oldest"), ([2, 0, 4, 1, 3], "not in order")):
        assert read(table(order), date="when")[0] == [0, 0.25, 0.5, 0.75, 1]
        assert words in read(table(order))[1]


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
        ("Feb-03|Jan-24", {"date_order": "mdy"}, [1, 0]),
        ("10:00 EST|10:30 EDT|8:00 PST|14:00 UTC", {}, [3, 1, 0, 2]),
        ("2031-03-01 10:00 CET|2031-03-01 10:00 GMT+2", {}, [1, 0]),
        ("1 PM|12 a.m.|11am|12:30 PM", {}, [1, 2, 3, 0]),
        ("3/13/2031 1 PM ET|March 13, 2031 9 AM ET", {}, [1, 0]),
        ("1000|999|47910.5", {}, [1, 0, 2]),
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
        ("3 Mar|4 Mar", "line 2.*not a date"),
        ("2031-02-28||2031-03-01", "line 3, column 1.*--skip-missing"),
    ],
)
def test_dates_that_are_unclear_are_refused(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read(dated(cells), date="when")


def test_only_a_real_disorder_is_noted(read):
    assert "--date year" in read("year,x\n2031,0\n2030,1\n")[1]
    assert "--date day" in read(arrow(day=DAYS[::-1], x=VALUES))[1]
    assert read("day,hour,size,x\n30,23:00,9,0\n31,23:30,8,1\n1,00:00,7,1\n")[1] == ""
    assert read("born,seen,x\n1990-01-01,2031-01-01,0\n1980-01-01,2031-01-02,1\n")[1] == ""


@pytest.mark.parametrize(
    ("names", "labels", "options"),
    [
        ("B365H B365D B365A", "H D A", {}),
        ("PSH PSD PSA", "home draw away", {}),
        ("home_win_prob draw_prob away_win_prob", "Home Draw Away", {}),
        ("prob_home prob_draw prob_away", "1 X 2", {}),
        ("prob1 probtie prob2", "1 tie 2", {}),
        ("P(cat) P(cow) P(dog)", "cat cow dog", {}),
        ("class_1 class_10 class_2", "1.0 10 2", {}),
        ("cat dog bird", "0 1 2", {}),
        ("cat dog bird", "1 2 3", {}),
        ("p_on_time p_late p_cancelled", "on-time late cancelled", {}),
        ("home draw away", "1 0 2", {"label": ["1", "0", "2"]}),
    ],
)
def test_labels_find_their_forecasts(save, names, labels, options):
    rows = [f"0.5,0.3,0.2,{label}" for label in [*labels.split()[::-1], "postponed", ""]]
    path = save("\n".join([",".join([*names.split(), "y"]), *rows]))
    published = read_forecasts(path, names.split(), ["y"], **options)
    assert published.outcomes.argmax(1).tolist() == [2, 1, 0]
    assert ("--label" in " ".join(published.notes)) == (not options)


@pytest.mark.parametrize(
    ("name", "cells", "options", "wanted"),
    [
        ("probWin", "Win|loss|WIN|void", {}, [1, 0, 1]),
        ("p_not_spam", "spam|not spam", {}, [0, 1]),
        ("p_cancelled", "flown|cancelled|late", {}, [0, 1, 0]),
        ("p", "yes|no|annulled", {"positive": "no"}, [0, 1]),
        ("p", "yes|no|annulled", {"positive": "yes", "not_missing": ["annulled"]}, [1, 0, 0]),
        ("p", "Y|void|pending|Y", {}, [1, 1]),
        ("p", "1|2|2.0", {"positive": "2"}, [0, 1, 1]),
        ("p", "1|-1|0", {"missing": ["-1"]}, [1, 0]),
        ("p", "0.2|T|0", {"above": [0]}, [1, 0, 0]),
    ],
)
def test_outcomes_of_two_kinds(save, name, cells, options, wanted):
    path = save(f"{name},y\n" + "".join(f"0.5,{cell}\n" for cell in cells.split("|")))
    assert read_forecasts(path, [name], ["y"], **options).outcomes[:, 0].tolist() == wanted


@pytest.mark.parametrize(
    ("names", "cells", "wanted", "note"),
    [
        (
            ".pred_No,y",
            "Yes|No",
            [0, 1],
            "1 if y is No, going by the name .pred_No; --positive Yes",
        ),
        ("p_no,rain", "1|0|0.5", [0, 1, 0.5], "--positive 1"),
        ("prob_0,y", "1|0", [0, 1], "--positive 1"),
        ("P(false),y", "TRUE|FALSE", [0, 1], "--positive TRUE"),
        (".pred_N,y", "Y|N", [0, 1], "--positive Y"),
        ("p_no_rain,rain", "1|0", [0, 1], "--positive 1"),
        ("p_no_rain,y", "1|0", [1, 0], "--positive 0"),
        ("model_0,y", "1|0", [1, 0], "--positive 0"),
        ("p_no_show,no_show", "1|0", [1, 0], None),
        ("p_0,is_0", "1|0", [1, 0], None),
        ("p_n,y", "1|0", [1, 0], None),
        ("model_1.0,y", "1|0", [1, 0], None),
        (".pred_Yes,y", "Yes|No", [1, 0], None),
    ],
)
def test_a_forecast_named_for_no_is_audited_as_such(save, names, cells, wanted, note):
    forecast, outcome = names.split(",")
    path = save(f"{names}\n0.5," + cells.replace("|", "\n0.5,"))
    published = read_forecasts(path, [forecast], [outcome])
    assert published.outcomes[:, 0].tolist() == wanted
    assert [note in each for each in published.notes] == [True] * bool(note)
    told = read_forecasts(path, [forecast], [outcome], positive=cells.partition("|")[0])
    assert told.outcomes[:2, 0].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        *(("p_yes p_no y", "1 0"), ("p_true p_false y", "1 0"), ("p_no p_yes y", "0 1")),
        *(("p_yes p_no y", "True False"), ("p_1 p_0 y", "yes no"), ("p_win p_loss y", "1 0")),
        *(("p_rain p_no_rain y", "1 0"), ("p_rain p_no_rain no_rain", "0 1")),
        *(("p_spam p_ham is_spam", "1 0"), ("p_ham p_spam y", "0 1")),
    ],
)
def test_two_forecasts_meet_yes_and_no_by_their_meaning(save, names, cells):
    *forecasts, outcome = names.split()
    path = save(names.replace(" ", ",") + "".join(f"\n0.6,0.4,{x}" for x in cells.split()))
    published = read_forecasts(path, forecasts, [outcome])
    assert published.outcomes.argmax(1).tolist() == [0, 1]
    assert "--label" in published.notes[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("p_not_spam,y\n0.5,spam\n0.5,ham", {}, "--positive"),
        ("p_score,y\n0.5,P\n0.5,N", {}, "--positive"),
        ("p1,p2,p3,y\n0.5,0.3,0.2,0\n0.5,0.3,0.2,1", {}, "line 2.*--label"),
        ("a,b,c,y\n0.5,0.3,0.2,1\n0.5,0.3,0.2,2", {}, "--label"),
        ("a,b,y\n0.5,0.5,a", {"label": ["a", "A"]}, "a different one for each"),
        ("a,b,y\n0.5,0.5,a", {"positive": "a"}, "--positive makes outcomes in a box"),
        ("home,draw,away,y\n0.5,0.3,0.2,1\n0.5,0.3,0.2,0\n0.5,0.3,0.2,2", {}, "line 3.*--label"),
        ("pH,pD,pA,y\n0.5,0.3,0.2,1\n0.5,0.3,0.2,3", {}, "--label"),
        ("p_spam,p_ham,y\n0.5,0.5,1\n0.5,0.5,0", {}, "--label"),
        ("p,y\n0.5,1\n-9999,0\n0.2,0", {}, "line 3.*--missing -9999"),
        ("p,y\n1.5,1\n151,0", {}, "line 3.*--odds"),
        ("p,y\n+150,1\n-200,0", {"odds": True}, "line 2.*American"),
        ("p,y\n5/2,1\n1/2,0", {"odds": True}, "takes decimal odds"),
        ("p,y\n0.4,1\n0.5,0", {"odds": True}, "leave out --odds"),
        ("p,y\n2,1", {"odds": True, "percent": True}, "conflict"),
        ("p,y\n0.5,1\n1.001,0\n0.2,0", {}, "line 3.*from 0 to 1"),
    ],
)
def test_unclear_forecasts_are_refused(save, text, options, message):
    *names, _ = text.partition("\n")[0].split(",")
    with pytest.raises(ValueError, match=message):
        read_forecasts(save(text), names, ["y"], **options)


def test_percentages_that_fill_100_and_odds_with_an_outcome_each(save):
    path = save("a,b,y\n99.5,0.5,a\n99.2,0.8,b")
    assert read_forecasts(path, "ab", "y").forecasts[:, 1] == pytest.approx([0.005, 0.008])
    path = save("a,b,y,z\n1.25,4,1,0\n4,4,0,1")
    shares, apart = (read_forecasts(path, "ab", "yz", odds=True, space=x) for x in (None, "box"))
    assert shares.forecasts[0] == pytest.approx([0.8 / 1.05, 0.25 / 1.05])
    assert "column left out: line 3" in shares.notes[-1]
    assert apart.forecasts[0].tolist() == [0.8, 0.25]


def test_published_files_need_no_more_than_their_columns():
    names = ["prob_home", "prob_draw", "prob_away"]
    soccer = read_forecasts(shared_data("forecasts/club_soccer.csv"), names, ["result"])
    assert soccer.outcomes.shape == (19_979, 3)
    games = shared_data("forecasts/nba_games.csv")
    assert "'date' runs from newest to oldest" in read_series(games, "prob1").notes[0]
    assert "from 2015-10-27 to 2022" in read_series(games, "prob1", date="date").notes[0]
