"""The forms in which a table is saved: formats, layouts, and damage."""

import bz2
import datetime as dt
import functools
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

from swapenv.core import source
from swapenv.tables.forecasts import read_forecasts

DAYS = [dt.date(2031, 1, 29) + dt.timedelta(n) for n in range(5)]
VALUES, WON = [0.125, 1, 0.5, 0, 0.75], [True, False, True, True, False]
ROWS = [("date", "x", "won"), *zip(DAYS, VALUES, WON, strict=True)]
CLEAN = "".join("{},{},{}\n".format(*row) for row in ROWS)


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
        ("cover sheet", "--sheet", {"sheet": "data"}, VALUES),
        ("subtotal", "--lines", {"lines": "3-5", "above": [1]}, [0, 0, 1]),
        ("units of one letter", "--lines", {"lines": "2-", "skip_missing": True}, VALUES),
        ("ruled", "--header", {"header": 2}, VALUES),
    ],
)
def test_a_note_names_the_flag_that_overrides_it(read, form, flag, options, wanted):
    assert flag in read(SAVED[form])[1]
    values, notes = read(SAVED[form], **options)
    assert (values, flag in notes) == (wanted, False)


@pytest.mark.parametrize(
    ("content", "part"),
    [
        (book(Old=OTHER, New=ROWS), "new"),
        (zipped({"old.csv": "x\n0.3", "new.csv": CLEAN}), "new.csv"),
        (zipped({"old.xlsx": book(Data=OTHER), "new.xlsx": book(Data=ROWS)}), "new.xlsx"),
        (zipped({"a.xlsx": book(Old=OTHER, New=ROWS)}), "New"),
    ],
    ids=["sheets", "files", "workbooks", "zipped sheets"],
)
def test_of_two_tables_with_the_columns_the_user_chooses(read, content, part):
    with pytest.raises(ValueError, match=f"(?i)each of .*'{part}'.*--sheet"):
        read(content)
    assert read(content, sheet=part)[0] == VALUES


def test_a_hidden_sheet_is_read_only_by_name(read):
    assert read(SAVED["hidden sheet"], sheet="old")[0] == [0.3]


def test_a_small_archive_never_passes_for_text(read):
    for rows in range(1, 40):
        assert read(gzip.compress(b"x\n" + b"0.5\n" * rows))[0] == [0.5] * rows


def test_flags_reach_a_header_or_a_separator_that_is_not_sought(read):
    assert read("notes\n" * 300 + CLEAN, header=301)[0] == VALUES
    assert read(CLEAN.replace(",", "~"), separator="~")[0] == VALUES
    ragged = CLEAN.replace(",True", "").replace("\n", "\n\n").replace(",", "§")
    assert read(ragged, separator="§")[0] == VALUES
    assert read(SAVED["spaces"], separator="space")[0] == VALUES
    assert read(SAVED["parquet"], lines="3-4")[0] == VALUES[1:3]


def test_a_workbooks_numbers_never_read_two_ways(read):
    sheet = book(Data=[["id", "x"], ["a", 0], ["b", 1.234], ["c", "2,468"], ["d", "0,617"]])
    assert read(sheet, decimal=",")[0] == [0, 0.5, 1, 0.25]
    with pytest.raises(ValueError, match=r"decimal mark.*--decimal"):
        read(sheet)


def test_a_blank_in_aligned_text_does_not_slide(read):
    rows = [("place", "x", "y"), ("New York", 0.5, 1), ("Rome", "", 1), ("Bern", 0.25, 0)]
    text = "".join("{:<9}{:>6}{:>6}\n".format(*row) for row in rows)
    with pytest.raises(ValueError, match=r"line 3.*2 cell.*NA for a gap"):
        read(text, skip_missing=True)
    with pytest.raises(ValueError, match=r"line 4.*2 cell"):
        read("a x y\n10 0.5 1\n20 1 1\n30 1\n40 0 0\n")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (SAVED["gzip"][:-9], {}, "Cannot open .*cut short"),
        (SAVED["workbook"][:900], {}, "Cannot open"),
        (SAVED["parquet"][:-30], {}, "Cannot open"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), {}, "Cannot open"),
        (b"\x28\xb5\x2f\xfd\0", {}, "not text, but application/zstd"),
        (functools.reduce(lambda x, _: gzip.compress(x), range(5), b"x"), {}, "nested too deeply"),
        (zipped({}), {}, "holds no table"),
        (zipped({"a.csv": "y\n1", "b.csv": "z\n1"}), {}, r"\(a.csv\) has no column.*'b.csv'"),
        (book(A=ROWS, B=[]), {"sheet": "C"}, "Choose from: A, B"),
        (book(A=[*ROWS[:3], (DAYS[2], "#DIV/0!", 1)], B=[]), {}, "sheet 'A', line 4, column 2"),
        (arrow(y=[1]), {}, "no column 'x'.*'y'"),
        (arrow(x=[[0.5]]), {}, "line 2.*not a number"),
        (arrow(x=[0.5, None, np.nan]), {}, "line 3.*--skip-missing to leave out the 2"),
        (CLEAN, {"sheet": "A"}, "no sheet or file.*Leave out --sheet"),
        (CLEAN, {"lines": "5"}, "--lines takes"),
        (CLEAN, {"lines": "9-"}, "no row is in --lines"),
        (CLEAN, {"header": 40}, "no table on line 40"),
        (CLEAN, {"separator": "ab"}, "--separator takes"),
        (CLEAN, {"date_order": "dmy"}, "Add --date"),
        (CLEAN, {"date": "when"}, "no column 'when'"),
        (CLEAN, {"positive": "7"}, "--positive '7' is in no row"),
        (column("NA|"), {"skip_missing": True}, "every row lacks"),
        (column("1|0|T"), {}, "line 4.*'T' is not a number"),
        (column("5k|700"), {}, "'700' lacks the unit 'k'"),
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
    monkeypatch.setattr("swapenv.tables.parquet.MAX_WANTED_CELLS", 1000)
    large = b"x\n" + b"1\n" * 2**19
    for packed in (
        *(each.compress(large) for each in (gzip, bz2, lzma)),
        *(tarred(large), zipped({"a.csv": large}), zipped({"a.csv.gz": gzip.compress(large)})),
        zipped({f"{n}.gz": gzip.compress(large[: 2**19]) for n in range(3)}),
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


def test_one_wide_row_cannot_fill_the_memory(read):
    with pytest.raises(ValueError, match="cells, over the limit"):
        read("x,y\n" + "1\n" * 20_000 + "1" + "," * 20_000)


def test_lines_are_counted_past_cells_of_several_lines(read):
    values = np.random.default_rng(0).integers(0, 9, 500) / 8
    rows = [f'{DAYS[0] + dt.timedelta(n)},{x},"a\r\nb"' for n, x in enumerate(values)]
    text = "\r\n".join(["date,x,note", *rows, "2040-01-01,NA,", "", "Source: none"])
    played, notes = read(text, skip_missing=True)
    assert played == values.tolist()
    assert all(each in notes for each in ("rows: line 1002", "footer: line 1004"))
