"""Which rows are data: summaries, footers, rules, and rows that do not fit the header."""

import pytest

from swapenv.tables.forecasts import read_forecasts
from swapenv.tables.outcomes import read_series

# A line ends at each |. The data of x are 2, 4, 10 and 6, with a sum of 22 and a mean of 5.5.
WORDS = "a,x|Rome,2|Bern,4|Oslo,10|Riga,6"
NUMBERS = "a,x|1,2|2,4|3,10|4,6"
SCALED = [0, 0.25, 1, 0.5]


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("rows") / "data.csv"

    def save(text):
        path.write_text(text.replace("|", "\n").replace("¦", "|") + "\n", "utf-8")
        return path

    return save


@pytest.fixture(scope="module")
def read(save):
    def read(text, **options):
        series = read_series(save(text), "x", **options)
        return series.outcomes[:, 0].tolist(), " ".join(series.notes)

    return read


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        *((f"{WORDS}|{x}", "line 6") for x in ("All,22", "Overall,5.5", "Total:,22", "Sum all,22")),
        (f"{WORDS}|Average of all four,5.5", "line 6"),
        (f"{WORDS}|Total,22|Max,10|Min,2", "lines 6, 7, 8"),
        (f"{WORDS}|,|Mean,5.5|SD,3.4", "lines 7, 8"),
        (f"{WORDS}|Max,10|Average,5.5", "lines 6, 7"),
        (f"{WORDS}|count,4|mean,5.5|std,3.4|min,2|max,10", "lines 6, 7, 8"),
        ("a,x|1,2|2,4|Total for the month of January,6|3,10|4,6", "line 4"),
        ("a,x|Average,5.5|Max,10|1,2|2,4|3,10|4,6", "lines 2, 3"),
        (f"{NUMBERS}|Max,10", "line 6"),
        (f"{NUMBERS}|Total,30", "line 6"),
        (f"{NUMBERS}|Average for the year,5.5", "line 6"),
        (f"{NUMBERS}|Total,22|Source: gauge 7", "line 6"),
        ("a,x|All,22|Rome,2|Bern,4|Oslo,10|Riga,6", "line 2"),
        ("a,x|2023,2|2023,4|2023 Total,6|2024,10|2024,6|2024 Total,16|Total,22", "lines 4, 7, 8"),
        ("a,x|Rome,2|Bern,4|South total,6|Oslo,10|Riga,6|North total,16", "lines 4, 7"),
        ("y,m,x|1,a,2|1,b,4|1,Total,6|2,a,10|2,b,6|2,Total,16", "lines 4, 7"),
    ],
)
def test_a_summary_is_left_out(read, text, lines):
    values, notes = read(text)
    assert values == SCALED
    assert f"Left out as a summary: {lines}" in notes
    assert "--lines" in notes


@pytest.mark.parametrize("last", ["Overall,0.43,0.67", "All,1.3,2"])
def test_a_summary_is_not_audited(save, last):
    path = save(f"team,p,y|Rome,0.2,0|Bern,0.5,1|Oslo,0.6,1|{last}")
    assert read_forecasts(path, "p", "y").outcomes[:, 0].tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    "text",
    [
        *(f"{rows}|,{x}" for rows in (WORDS, NUMBERS) for x in (22, 5.5)),
        *(f"{WORDS}|{x}" for x in ("Overall,5.1", "Total,30", "Min,2|Max,10", "Total sales,23")),
        *(f"{WORDS}|{x}" for x in ("Yhteensä,22", "SD,3", "Note: loan,7", "Total Recall,7")),
        f"{NUMBERS}|Today,7",
        "x|2|4|10|6|22",
    ],
)
def test_a_last_row_that_may_be_a_summary_or_data_is_refused(read, text):
    last = text.count("|") + 1
    with pytest.raises(ValueError, match=f"line 6.*--lines 2-5.*--lines 2-{last}"):
        read(text)
    assert read(text, lines="2-5")[0] == SCALED
    assert len(read(text, lines=f"2-{last}")[0]) == last - 1


@pytest.mark.parametrize(
    "text",
    [
        "a,x|Spread,2|Total,4|Spread,10|Total,6",
        "a,m,x|1,Spread,2|1,Total,4|2,Spread,10|2,Total,6",
        "a,x|Win,1|Spread,0|Total,1|Win,0|Spread,0|Total,0",
        "a,x|a,$2|b,$4|,$6|a,$10|b,$6|,$16",
        "x|22|2|4|10|6",
        "a,x|1,2|#2,4|3,10|4,6",
        "a,m,x|1,1,2|1,2,4|1,All,10|2,1,6",
        "a,x|1,2|2,4|Yhteensä,6|3,10|4,6|Yhteensä,16|5,3",
        "a,x|1,2,|2,4,|3,10,|4,6,",
    ],
)
def test_so_is_any_other_such_row(read, text):
    with pytest.raises(ValueError, match="--lines"):
        read(text)
    assert len(read(text, lines="2-")[0]) == text.count("|")


@pytest.mark.parametrize(
    "text",
    [
        "a,x|Ann,2|Max,4|Eve,10|Tom,6",
        "a,x|Rome,2|Bern,4|Oslo,10|,6",
        "a,m,x|1,1X2,2|2,Total goals,4|3,1X2,10|4,MIN,6",
        "a,x|5%,2|25%,4|50%,10|75%,6",
        "a,x|Rain?,2|Sun?,4|Fog?,10|Will it be above average?,6",
        "a,x|#1,2|#2,4|# 3,10|#4,6",
        "a,x|Pens,2|Ink,4|Pads,10|Notes,6",
    ],
)
def test_data_that_only_recall_a_summary_or_a_comment_are_read(read, text):
    assert read(text) == (SCALED, "")


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("day,x|1,sun|2,fog|3,rain||Source,NOAA|Checked", "rain"),
        ("x|good|poor|good|average", "average"),
        ("x|good|poor|good|a total loss", "a total loss"),
    ],
)
def test_the_last_label_is_played(save, text, last):
    series = read_series(save(text), "x")
    assert series.names[series.outcomes[-1].argmax()] == last


@pytest.mark.parametrize(
    "footer",
    [
        "Totals may not add up.",
        "The average of three gauges,",
        "|Source: NOAA, USA",
        "* provisional, and rounded",
    ],
)
def test_prose_below_the_rows_is_a_footer(read, footer):
    for rows in (WORDS, NUMBERS):
        values, notes = read(f"{rows}|{footer}")
        assert (values, "as a footer" in notes) == (SCALED, True)


@pytest.mark.parametrize(
    "text",
    [
        '"","x"|"1",2|"2",4|"3",10|"4",6',
        '"y" "x"|"Mazda RX4" 2|"b" 4|"c" 10|"d" 6',
        "a,x|a,2,|b,4,|c,10,|d,6,",
        "day team     x|1   PSV      2|2 Ajax      4|3   AZ      10|4   AZ       6",
        "day  x|" + "|".join(f"2031-01-0{n} 9:00  {x}" for n, x in enumerate((2, 4, 10, 6), 1)),
        f"{NUMBERS}|Data for March, and for April",
        "# a x|1 2|2 4|3 10|4 6",
        "city name   x|New York    2|Bern        4|Oslo       10|Riga        6",
        " a ¦ x|---+----| a ¦  2| b ¦  4| c ¦ 10| d ¦  6|(4 rows)|",
        "+-+--+|¦a¦ x¦|+-+--+|¦a¦ 2¦|¦b¦ 4¦|¦c¦10¦|¦d¦ 6¦|+-+--+|4 rows in set (0.01 sec)",
        "```csv|a,x|a,2|b,4|c,10|d,6|```",
        "Price,x,y|Ticker,AAPL,AAPL|Date,,|2031-01-01,2,0|2031-01-02,4,0|2031-01-03,10,0|2031-01-04,6,0",
    ],
)
def test_tables_as_programs_print_them(read, text):
    assert read(text, skip_missing=True)[0] == SCALED


@pytest.mark.parametrize(
    "text",
    [
        '"x","y"|"1",2,|"2",4,|"3",10,',
        '"x"|"1",2|"2",4|"3",10',
        '"x" "y"|"1" 2 0|"2" 4 1|"3" 10 0',
        "x,y|1,2,a|2,4,b|3,10,c",
        "    x  y|0   2  a|1   4  b|2  10  d",
    ],
)
def test_rows_with_names_that_the_header_lacks_are_refused(read, text):
    with pytest.raises(ValueError, match=r"line 2.*cell\(s\).*as from R"):
        read(text)
