"""Pairing a table's forecasts with its outcomes: labels, percentages and odds."""

import pytest

from support import shared_data
from swapenv.tables.forecasts import read_forecasts
from swapenv.tables.outcomes import read_series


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
