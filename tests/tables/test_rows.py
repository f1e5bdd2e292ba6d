"""Which rows are data: summaries, footers, row names, and headers of several lines."""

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
        *((f"{WORDS}|{x}", "line 6") for x in ("All,22", "Overall,5.1", "Total:,30", "Sum all,22")),
        *((f"{rows}|,{x}", "line 6") for rows in (WORDS, NUMBERS) for x in (22, 5.5)),
        (f"{WORDS}|,22|,5.5", "lines 6, 7"),
        (f"{WORDS}|Total,22|Max,10|Min,2", "lines 6, 7, 8"),
        (f"{WORDS}|,|Mean,5.5|SD,3.4", "lines 7, 8"),
        (f"{WORDS}|Min,2|Max,10", "lines 6, 7"),
        (f"{WORDS}|Max,10|Average,5.5", "lines 6, 7"),
        (f"{WORDS}|count,4|mean,5.5|std,3.4|min,2|25%,3.5|50%,5|75%,7|max,10", "lines 6, 7, 8"),
        (f"{NUMBERS}|Max,10", "line 6"),
        (f"{NUMBERS}|Average for the year,5.5", "line 6"),
        (f"{NUMBERS}|Total,22|Source: gauge 7", "line 6"),
        ("a,x|All,22|Rome,2|Bern,4|Oslo,10|Riga,6", "line 2"),
        ("a,x|2023,2|2023,4|2023 Total,6|2024,10|2024,6|2024 Total,16|Total,22", "lines 4, 7, 8"),
        ("a,x|Jan,2|Feb,4|2023 Total,7|Jan,10|Feb,6|2024 Total,17", "lines 4, 7"),
        ("a,x|Rome,2|Bern,4|South total,6|Oslo,10|Riga,6|North total,16", "lines 4, 7"),
        ("a,x|a,2|b,4|Mean,3|SD,1.4|a,10|b,6|Mean,8|SD,2.8", "lines 4, 5, 8, 9"),
        ("y,m,x|1,a,2|1,b,4|1,Total,6|2,a,10|2,b,6|2,Total,16", "lines 4, 7"),
        ("a,x|a,$2|b,$4|,$6|a,$10|b,$6|,$16", "lines 4, 7"),
        ("a,x|Spread,2|Total,4|Spread,10|Total,6|Grand total,22", "line 6"),
    ],
)
def test_a_summary_is_left_out(read, text, lines):
    values, notes = read(text)
    assert values == SCALED
    assert f"Left out, as like a summary: {lines}" in notes
    assert "--lines" in notes


@pytest.mark.parametrize("last", ["Overall,0.43,0.67", ",0.43,0.67", "All,1.3,2"])
def test_a_summary_is_not_audited(save, last):
    path = save(f"team,p,y|Rome,0.2,0|Bern,0.5,1|Oslo,0.6,1|{last}")
    assert read_forecasts(path, "p", "y").outcomes[:, 0].tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("a,x|Spread,2|Total,4|Spread,10|Total,6", "labelled like a summary: lines 3, 5"),
        ("a,x|Total,2|Spread,4|Total,10|Total,6", ""),
        ("a,x|Spread,2|Total 2.5,4|Spread,10|Total 3.5,6", "labelled like a summary"),
        ("a,m,x|1,Spread,2|1,Total,4|2,Spread,10|2,Total,6", ""),
        ("a,x|Ann,2|Max,4|Eve,10|Tom,6", ""),
        ("a,x|NC,2|ND,4|SC,10|SD,6", "labelled like a summary: line 5"),
        ("a,x|Rome,2|Bern,4|Oslo,10|,6", ""),
        ("a,x|Rome,2|Bern,4|Oslo,10|Total Recall,6", "labelled like a summary: line 5"),
        ("a,x|fine,2|poor,4|good,10|better than average,6", "labelled like a summary: line 5"),
        ("a,x|,2|mean wind high,4|,10|,6", "labelled like a summary: line 3"),
        ("a,x|1,2|mean wind high,4|3,10|4,6", "labelled like a summary: line 3"),
        ("a,x|,2|,4|,10|total washout,6", "labelled like a summary: line 5"),
        ("a,x|1,2|2,4|3,10|,|Today,6", "below dates or numbers: line 6. --lines"),
        ("a,x|1,2|2,4||Wild Card round,10|Final: replay,6", "lines 5, 6. --lines"),
    ],
)
def test_data_that_look_like_a_summary_or_a_footer_are_read(read, text, note):
    values, notes = read(text)
    assert values == SCALED
    assert note in notes if note else not notes


def test_bets_on_a_total_that_add_up_by_chance_are_read(read):
    assert read("a,x|Win,1|Spread,0|Total,1|Win,0|Spread,0|Total,0")[0] == [1, 0, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("week,x|1,win|2,loss|WildCard,win", "win"),
        ("week,x|1,win|2,loss|,|WildCard,win|Super Bowl LVIII,tie", "tie"),
        ("day,x|2031-01-01,sun|2031-01-02,fog|Today,rain", "rain"),
        ("day,x|1,sun|2,fog|Today,rain||Source,NOAA|Data by NOAA, all rights reserved", "rain"),
        ("x|good|poor|good|average", "average"),
        ("x|good|poor|good|a total loss", "a total loss"),
    ],
)
def test_the_last_label_is_played(save, text, last):
    series = read_series(save(text), "x")
    assert series.names[series.outcomes[-1].argmax()] == last


@pytest.mark.parametrize(
    "footer", ["Totals may not add up.", "The average of three gauges,", "|Source: NOAA, 2031"]
)
def test_prose_below_the_rows_is_a_footer(read, footer):
    for rows in (WORDS, NUMBERS):
        values, notes = read(f"{rows}|{footer}")
        assert (values, "as a footer" in notes) == (SCALED, True)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ('"x","y"|"1",2,|"2",4,|"3",10,|"4",6,', "as its name"),
        ('"w"\t"x"\t"y"|"a"\t1\t2\t""|"b"\t1\t4\t""|"c"\t0\t10\t""|"d"\t0\t6\t""', "as its name"),
        ('"x" "y"|"1" 2 0|"2" 4 1|"3" 10 0|"4" 6 1', "as its name"),
        ('"y" "x"|"Mazda RX4" "a b" 2|"b" "c" 4|"c" NA 10|"d" "e" 6', "as its name"),
        ('"x"|"1" 2|"2" 4|"3" 10|"4" 6', "as its name"),
        ('"x"|"1",2|"2",4|"3",10|"4",6', "as its name"),
        ("    x  y z|0   2    a|1   4  b c|2  10    d|3   6    e", "as its name"),
        ("     y   x|0 -0.5   2|1 -1.5   4|2 -1.0  10|3 -2.0   6", "as its name"),
        ("    x|0   2|1   4|2  10|3   6", "as its name"),
        ("       x  y|city       |Rome   2  0|Bern   4  1|Oslo  10  0|Riga   6  1", "as its name"),
        ("         x|k j       |a 1      2|  2      4|b 1     10|  2      6", "as its name"),
        ("a,x|1,2,|2,4,|3,10,|4,6,", "spare, empty cell"),
        ('"a","x"|"1","2",|"2","4",|"3","10",|"4","6",', "spare, empty cell"),
        (" a ¦ x|---+----| a ¦  2| b ¦  4| c ¦ 10| d ¦  6|(4 rows)|", "a rule: line 2"),
        (" x  |----|  2|  4| 10|  6|(4 rows)", "a rule: line 2"),
        ("+-+--+|¦a¦ x¦|+-+--+|¦a¦ 2¦|¦b¦ 4¦|¦c¦10¦|¦d¦ 6¦|+-+--+", "a footer: line 8"),
        ("# USGS|a\tx|5s\t14n|USGS\t2|USGS\t4|USGS\t10|USGS\t6", "formats: line 3"),
    ],
)
def test_tables_as_programs_print_them(read, text, note):
    values, notes = read(text)
    assert (values, note in notes) == (SCALED, True)


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("Price,Close,Open|Ticker,T,T", "Close"),
        ("Price,Close,Close|Ticker,AAPL,MSFT", "Close AAPL"),
        ("Ticker,AAPL,AAPL|Price,Close,Open", "Close"),
    ],
)
def test_a_header_of_three_lines(save, header, name):
    rows = "".join(f"|2031-01-0{day},{x},0" for day, x in ((4, 6), (3, 10), (2, 4), (1, 2)))
    series = read_series(save(f"{header}|Date,,{rows}"), name, date="Date")
    assert series.outcomes[:, 0].tolist() == SCALED
    assert any("more of the header" in note for note in series.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y|1,2,|2,4,|3,10,", "only counts the rows.*R or pandas"),
        ("x,y|1,2,a|2,4,b|3,10,c", "3 cell.*R or pandas"),
        ("x y|1 2 0|2 4 1|3 10 0", "3 cell.*R or pandas"),
        (f"{WORDS}|Total sales,23", "like a summary.*--lines"),
        (f"{WORDS}|Average of all four,5.5", "like a summary.*--lines"),
    ],
)
def test_unclear_rows_are_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
