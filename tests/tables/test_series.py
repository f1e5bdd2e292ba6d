"""CSV files as people save them: the clean file's result, or a message with the place."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import shared_series
from swapenv.core import source
from swapenv.tables.outcomes import read_series

CLEAN = "day,Höhe mm,place\n1,0.0,Zürich\n2,1250.5,Köln\n3,-2.25,Genève\n4,12,Bern\n"
VALUES = np.array([0.0, 1250.5, -2.25, 12])
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("series") / "data.csv"

    def read(content, *columns, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_series(path, *columns or ["Höhe mm"], **options)

    return read


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **{name: CLEAN.encode(name) for name in ("utf-32", "cp1252")},
    "big-endian mark": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN.encode("cp1252"),
    "grouped, german": GERMAN.replace("1250", "1.250"),
    "grouped, french": GERMAN.replace("1250", "1\u202f250"),
    "grouped, english": CLEAN.replace("1250.5", '"1,250.5"'),
    "quoted decimal commas": CLEAN.replace("0.0", "0")
    .replace("1250.5", '"1250,5"')
    .replace("-2.25", '"-2,25"'),
    "unicode text from excel": GERMAN.replace(";", "\t").replace("\n", "\r\n").encode("utf-16"),
    "pipes": CLEAN.replace(",", "|"),
    "declared separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "title": "Rain, by day; 2012\n\n" + CLEAN,
    "title that is the name": "Höhe mm\n" + CLEAN,
    "padded title": "Höhe mm;;\n;;\n" + GERMAN,
    "title with a stray quote": '"Rain\n' + CLEAN,
    "notes that hold the name": "year,2012\nvariable,Höhe mm\nsource,gauge\n" + CLEAN,
    "header as a comment": "# Höhe mm\n0\n1250.5\n-2.25\n12\n",
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "other case": CLEAN.replace("Höhe mm", "HÖHE_MM"),
    "decomposed letters": CLEAN.replace("ö", "o\u0308"),
    "wrapped name": CLEAN.replace("Höhe mm", '"Höhe\nmm"'),
    "spaces": CLEAN.replace(",", " , "),
    "closing separators": CLEAN.replace("\n", ",\n"),
    "a cell of two lines": CLEAN.replace("Köln", '"Köln,\nam Rhein"'),
    "spelled numbers": CLEAN.replace("-2", "\u22122")
    .replace("1250.5", "+1.2505E3")
    .replace(",12,", ',="\uff11\uff12",'),
    "one column, decimal commas": "Höhe mm\n0,0\n1250,5\n-2,25\n12\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_form_reads_as_the_clean_file(read, form):
    series = read(SAVED[form])
    assert series.outcomes[:, 0] == pytest.approx((VALUES + 2.25) / 1252.75, abs=1e-15)
    assert "scaled from [-2.25, 1250.5] to [0, 1]" in series.formula


@pytest.mark.parametrize(
    ("name", "page"),
    [("осадки", "cp1251"), ("deszcz ś", "cp1250"), ("降水量", "cp932"), ("Höhe", "mac_roman")],
)
def test_another_code_page_is_named_by_the_user(read, name, page):
    content = f"day;{name}\n1;0,5\n".encode(page)
    with pytest.raises(ValueError, match="--encoding"):
        read(content, name)
    assert read(content, name, encoding=page).outcomes[:, 0].tolist() == [0.5]


@pytest.mark.parametrize("form", ["£{}", "{} €", "{}°C", "1\xa000{}"])
def test_a_small_file_from_windows_is_no_riddle(read, form):
    text = "a;x\n" + "".join(f"r;{form.format(n)}\n" for n in (2, 3, 6))
    assert read(text.encode("cp1252"), "x").outcomes[:, 0].tolist() == [0, 0.25, 1]


@pytest.mark.parametrize(
    "cells", ["yes no NO Yes", "TRUE false False true", "Y n N y", "1 0 no true"]
)
def test_yes_and_no(read, cells):
    assert read("wet\n" + cells.replace(" ", "\n"), "wet").outcomes[:, 0].tolist() == [1, 0, 0, 1]


def test_above_is_strict_and_says_when_it_splits_nothing(read):
    assert read(CLEAN, above=[0]).outcomes[:, 0].tolist() == [0, 1, 0, 1]
    assert read(CLEAN, above=[0]).notes == []
    assert "All outcomes are equal" in read(CLEAN, above=[2000]).notes[0]
    assert "All outcomes are equal" in read(CLEAN, above=[-2000]).notes[0]


def test_values_within_the_unit_range_are_not_scaled(read):
    series = read("p\n25%\n50 %\n", "p")
    assert (series.outcomes[:, 0].tolist(), series.formula) == ([0.25, 0.5], "p, unscaled")
    assert "45% is 0.45" in series.notes[0]


def test_whatever_text_is_passed_over_is_noted(read):
    assert read("Title\nx\n1\n\n# moved\n0\n\n", "x").notes == [
        "The header is on line 2; --header names another.",
        "Left out as a comment or a repeat of the header: line 5. --lines names the lines of data.",
    ]


@pytest.mark.parametrize(
    ("content", "options", "high"),
    [
        ("a,x\n0,0\n0,1.234\n", {}, "1.234"),
        ("a;x\n0;0,0\n0;1,234\n", {}, "1.234"),
        ('a,x\n0,0.0\n0,"1,234"\n', {}, "1234"),
        ('a,x\n0,0\n0,"1,234"\n0,"1,000,000"\n', {}, "1000000"),
        ('x\n0\n"1,234"\n', {"decimal": "."}, "1234"),
        ('a,x\n0,0\n0,"1,234"\n', {"decimal": ","}, "1.234"),
        ("a\tx\n0\t0\n0\t1.234\n", {"decimal": "."}, "1.234"),
        ("a\tx\n0\t0\n0\t1.234\n", {"decimal": ","}, "1234"),
    ],
)
def test_another_cell_or_the_flag_settles_the_decimal_mark(read, content, options, high):
    assert f"[0, {high}]" in read(content, "x", **options).formula


@pytest.mark.parametrize(
    "content",
    ["a;x\n1;700\n2;1,234", 'a,x\n1,700\n2,"1,234"', "a\tx\n1\t7\n2\t1.234", "x\n7\n1.234"],
)
def test_a_number_that_reads_two_ways_is_refused(read, content):
    with pytest.raises(ValueError, match=r"line 3.*'1.234'.*--decimal \. or --decimal ,"):
        read(content, "x")


@pytest.mark.parametrize(
    ("content", "column", "line", "wanted"),
    [
        ("0\n1\n0\n", "0", 1, [1, 0]),
        ("x,,\n2012,,\na,x,b\n1,1,1\n2,0,2\n", "x", 3, [1, 0]),
        ("a,x\n1,0\n\na,b,x\n3,4,1\n", "x", 4, [1]),
    ],
)
def test_a_header_that_is_in_doubt_is_named_by_the_user(read, content, column, line, wanted):
    with pytest.raises(ValueError, match=f"--header {line}"):
        read(content, column)
    assert read(content, column, header=line).outcomes[:, 0].tolist() == wanted


def test_an_exact_name_beats_a_loose_one(read):
    assert read("Rain,rain\n0,1\n", "rain").outcomes[:, 0].tolist() == [1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,x\n1,2\n3,\n", "line 3, column 2 .'x'.: '' is a missing value"),
        ('x\n1\n""\n0\n', "line 3, column 1.*missing"),
        ("Title\n\na,x\n1,2\n\n3,NA\n", "line 6, column 2.*'NA' is a missing value"),
        ('a,x\n"two\nlines",2\n3,nan\n', "line 4, column 2.*'nan'"),
        ("a,x\n1,2\n3,1e999\n", "line 3.*not a number"),
        ("a,x\n1,0.0\n3,Q\n", "line 3.*'Q'"),
        ("a,x\n1,1_000\n3,1\n", "line 2.*'1_000'"),
        ("a,x\n1,10²\n3,1\n", "line 2.*'10²'"),
        ("a,x\n1,yes\n2,no\n3,maybe\n", "line 4.*'maybe' is not a number, or yes/no"),
        ("a,x\n1,2 mm\n2,3 cm\n", "line 3.*one unit throughout"),
        ("a,x\n1,NA\na,x\n3,4\n", "line 2.*'NA'"),
        ("a,x\n1,2\nb,x\n3,4\n", "line 3.*'x' is not a number"),
        ("a,x,b\nBern,2,3\n4,5\n", "line 3.*2 cell.*header 3.*slid"),
        ("a,b,x,note\nRome,5,0,\nWashington, DC,20,1,\n", "line 3.*5 cell.*header 4.*slid"),
        ("a,x,\n1,200,\n2,1,500\n", "line 3.*quotes"),
        ("a,x\n1,0.2\n2,about 0.4\n3,0.5\n", "line 3.*a unit that most cells lack"),
        ("a,x\n,000s\n1,2\n2,3\n", "line 2.*a unit that most cells lack"),
        ("a,x\n1,45%\n2,10\n", "line 3.*lacks the unit '%'"),
        ("a,x\nJan,2\nFeb,3\nTotal rain (mm),6\n", "line 4.*summary"),
        ("a,x\n1,2,5\n", "line 2.*3 cell.*quotes"),
        ('x,a\n1,"oops\n2,b\n3,c"\n', "line 2.*swallows the rows below"),
        ("a;x\n1;0.5\n2;0.25\n3;0,5\n", "line 4.*decimal mark"),
        ('a,x\n1,2\n"3,4\n5,6\n', "line 3.*never closed"),
        ("x,a,x\n1,2,3\n", "line 1: columns 1 and 3 are both called"),
        ("a,x\n1,5\n2,5\n", "every value is 5.*--above"),
        ("a,x\n", "line 1.*no rows"),
        ("Title\nday,xx\n1,2\n", "no column 'x'. Line 2 holds: 'day', 'xx'. Did you mean 'xx'"),
        ("a~x\n1~2\n", "no column 'x'.*--separator"),
        ("", "holds no table"),
        (b"x\n1\n2\x81\n", "line 3: this is not cp1252.*--encoding"),
        (b"PK\x03\x04\x14\x00", "Cannot open.*cut short"),
        pytest.param('x,a\n1,"' + "z" * 200_000, "line 2.*unclosed quote", id="endless cell"),
    ],
)
def test_a_flaw_is_placed_and_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, "x")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "klingon"}, "Unknown encoding"),
        ({"decimal": ";"}, "decimal mark"),
        ({"above": [np.nan]}, "finite"),
    ],
)
def test_a_bad_option_is_named(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(CLEAN, **options)


def test_several_columns_make_a_box(read):
    text = "Title\nday;rain;wet;wind\n1;0;no;2,5\n\n2;8;yes;7,5\n3;2;yes;5\n"
    series = read(text, "wind", "Rain", "wet")
    assert (str(series.space), series.names) == ("the box [0, 1]^3", ["wind", "rain", "wet"])
    assert series.outcomes.tolist() == [[0, 0, 0], [1, 1, 1], [0.5, 0.25, 1]]
    assert len(series.notes) == 1  # once each, not once a column
    assert read(text, "rain", "wind", above=[4]).outcomes.T.tolist() == [[0, 1, 0], [0, 1, 1]]
    assert read(text, "rain", "wind", above=[1, 6]).outcomes.T.tolist() == [[0, 1, 1], [0, 1, 0]]


@pytest.mark.parametrize(
    "form", sorted(SAVED.keys() - {"header as a comment", "one column, decimal commas"})
)
def test_a_saved_form_gives_the_same_labels(read, form):
    series = read(SAVED[form], "place")
    assert series.outcomes.argmax(1).tolist() == [3, 2, 1, 0]
    assert (str(series.space), series.names[0]) == ("the simplex of 4 outcomes", "Bern")


@pytest.mark.parametrize(
    ("cells", "space", "played", "note"),
    [
        ("sun|Rain|rain| rain |sun", None, "sun rain rain rain sun", None),
        ("sun|fog|" * 7 + "fig", None, "sun fog " * 7 + "fig", "occur once: line 16"),
        ("gelée|gele\u0301e|gelée|sec|sec", None, "gelée gelée gelée sec sec", None),
        ("F|N|N|F", None, "F N N F", None),
        ("10|2|2.0|2|10", "simplex", "10 2 2 2 10", None),
        ("good|average|poor|" * 2, None, "good average poor " * 2, None),
        ("1|X|2|" * 2, "simplex", "1 X 2 " * 2, None),
        ("yes|no|" * 2, "simplex", "yes no " * 2, None),
    ],
)
def test_a_column_of_labels_makes_a_simplex(read, cells, space, played, note):
    series = read("kind\n" + cells.replace("|", "\n"), "kind", space=space)
    assert (series.outcomes.sum(1) == 1).all()
    assert [series.names[place] for place in series.outcomes.argmax(1)] == played.split()
    assert [note in each for each in series.notes] == [True] * bool(note)


def test_an_exact_name_beats_a_title_above_labels(read):
    assert read("Weather\nweather\nrain\nsun\n", "weather").names == ["rain", "sun"]


def test_columns_of_shares_make_a_simplex(read):
    series = read("a,b,c\n33%,33%,33%\n50%,50%,0\n", "a", "b", "c", space="simplex")
    assert series.outcomes == pytest.approx(np.array([[1 / 3] * 3, [0.5, 0.5, 0]]))
    assert "rescaled" in series.notes[-1]


@pytest.mark.parametrize(
    ("content", "columns", "options", "message"),
    [
        ("a,x\n1,sun\n2,\n3,fog\n", "x", {}, "line 3.*missing"),
        ("a,x\n1,sun\nb,x\n3,fog\n", "x", {}, "line 3.*second header"),
        ("x\nsun\nfog\nfog\nfog.\n", "x", {}, "line 5.*another spelling.*--not-missing fog."),
        ('x,a\n1,"oops\n2,b\n3,c"\n', "x", {"lines": "2-"}, "swallows"),
        ("a,x\n1,sun\n2,sun\n", "x", {}, "two or more"),
        ("x\nsun\nfog\nfog\nTotal\n", "x", {}, "line 5.*'Total'"),
        ('x,a\nsun,"oops\nfog,b\nsun,c"\nfog,d\nfog,e\nsun,f\n', "x", {}, "line 2.*swallows"),
        ("a,x\n1,sun\n2,fog\n", "ax", {}, "line 2, column 2.*played alone"),
        ("a,x\n1,sun\n2,fog\n", "x", {"above": [0]}, "without --above"),
        ("r\n1\nX\n2\nX\n1\n", "r", {}, "line 3.*--space simplex"),
        ("a,x,b\n1,2,3\n", ["a,x"], {}, "a flag of its own"),
        ("a,x\n1,2\n3,4\n", "az", {}, "no column 'z'"),
        ("a,x\n1,2\n3,4\n", "ax", {"above": [1, 2, 3]}, "once for each of 2"),
        ("a,x\n1,2\n3,4\n", "x", {"above": [1], "space": "simplex"}, "in a box"),
        ("a,x\n0,1\n0,4\n", "ax", {"space": "simplex"}, r"line 3, column 2.*\[0, 1\]"),
        ("a,x\n0,1\n0.5,0.4\n", "ax", {"space": "simplex"}, "line 3.*sum to 0.9"),
        pytest.param(
            "x\n" + "\n".join(f"id{n}" for n in range(1001)), "x", {}, "over 1,000", id="names"
        ),
    ],
)
def test_a_flaw_in_labels_or_several_columns_is_named(read, content, columns, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, *columns, **options)


def test_an_oversized_file_is_refused(read, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 10)
    with pytest.raises(ValueError, match="Save only what you need"):
        read(CLEAN)


@given(
    rows=st.lists(st.tuples(st.text('ab ,;"\n\té', max_size=6), st.floats(0, 1)), min_size=1),
    separator=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_written_tables_read_back_equal(read, rows, separator, mark, encoding):
    text = io.StringIO()
    cells = [(label, repr(value).replace(".", mark)) for label, value in rows]
    csv.writer(text, delimiter=separator).writerows([("label", "x"), *cells])
    series = read(text.getvalue().encode(encoding), "x", lines="2-")  # a row may be the others' sum
    assert series.outcomes[:, 0].tolist() == [value for _, value in rows]


@given(
    form=st.sampled_from(list(SAVED)),
    at=st.integers(0, 100),
    cut=st.integers(0, 5),
    junk=st.binary(max_size=4) | st.sampled_from([b'"', b"\n", b",", b";"]),
)
def test_damaged_files_give_outcomes_or_a_message(read, form, at, cut, junk):
    data = SAVED[form] if isinstance(SAVED[form], bytes) else SAVED[form].encode()
    try:
        outcomes = read(data[:at] + junk + data[at + cut :]).outcomes
    except ValueError as error:
        assert "data.csv" in str(error)  # noqa: PT017
    else:
        assert 0 <= outcomes.min() <= outcomes.max() <= 1


@pytest.mark.parametrize(
    ("name", "column"),
    [("538_nfl_games.csv", "prob1"), ("international_results_2014on.csv", "neutral")],
)
def test_published_files_read_as_the_standard_library_reads_them(name, column):
    path = shared_series(name)
    with path.open(encoding="utf-8", newline="") as file:
        cells = [row[column] for row in csv.DictReader(file)]
    wanted = [float({"TRUE": 1, "FALSE": 0}.get(cell, cell)) for cell in cells]
    assert read_series(path, column, in_order=True).outcomes[:, 0].tolist() == wanted
