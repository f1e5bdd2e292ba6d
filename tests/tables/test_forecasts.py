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
        ("prob_home prob_draw prob_away", "1 X 2", {"label": ["1", "X", "2"]}),
        ("prob1 probtie prob2", "1 tie 2", {}),
        ("P(cat) P(cow) P(dog)", "cat cow dog", {}),
        ("class_1 class_10 class_2", "1.0 10 2", {}),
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


def forecast_of(save, names, cells, **options):
    forecast, outcome = names.split(",")
    path = save(f"{names}\n0.5," + cells.replace("|", "\n0.5,"))
    return read_forecasts(path, [forecast], [outcome], **options).outcomes[:, 0].tolist()


@pytest.mark.parametrize(
    ("names", "cells", "wanted"),
    [
        (".pred_No,y", "Yes|No", [0, 1]),
        ("p_no,rain", "1|0|0.5", [0, 1, 0.5]),
        ("P(false),y", "TRUE|FALSE", [0, 1]),
        (".pred_N,y", "Y|N", [0, 1]),
        ("p_no_rain,rain", "1|0", [0, 1]),
        ("p_no_show,no_show", "1|0", [1, 0]),
        ("p_0,is_0", "1|0", [1, 0]),
        ("p_n,y", "1|0", [1, 0]),
        ("model_1.0,y", "1|0", [1, 0]),
        (".pred_Yes,y", "Yes|No", [1, 0]),
    ],
)
def test_a_forecast_that_is_plainly_named_for_no_is_audited_as_such(save, names, cells, wanted):
    assert forecast_of(save, names, cells) == wanted
    assert forecast_of(save, names, cells, positive=cells.partition("|")[0])[:2] == [1, 0]


@pytest.mark.parametrize(
    ("names", "cells", "settled"),
    [
        ("prob_0,y", "1|0", [0, 1]),
        ("model_0,y", "1|0", [1, 0]),
        ("p_no_rain,y", "1|0", [1, 0]),
        ("away_win_prob,y", "win|loss", [1, 0]),
    ],
)
def test_a_name_that_only_hints_at_its_event_is_refused(save, names, cells, settled):
    first, second = cells.split("|")
    with pytest.raises(ValueError, match=f"line 2.*--positive {first}"):
        forecast_of(save, names, cells)
    assert forecast_of(save, names, cells, positive=first) == [1, 0]
    assert forecast_of(save, names, cells, positive=second) == [0, 1]
    assert forecast_of(save, names, cells, is_settled=True) == settled  # as a state was begun


def test_the_advice_for_such_a_name_keeps_ties(save):
    with pytest.raises(ValueError, match=r"Rename it: to p_yes .* p_no"):
        forecast_of(save, "prob_0,y", "1|0|0.5")
    assert forecast_of(save, "p_yes,y", "1|0|0.5") == [1, 0, 0.5]
    assert forecast_of(save, "p_no,y", "1|0|0.5") == [0, 1, 0.5]


@pytest.mark.parametrize("gap", ["", "NA", "cancelled"])
def test_a_gap_among_outcomes_that_are_all_alike_may_mean_no(save, gap):
    cells = f"x|x|{gap}|x|x|x"
    with pytest.raises(ValueError, match=r"line 4.*may mean no.*--negative .*--missing "):
        forecast_of(save, "p,y", cells, positive="x")
    assert forecast_of(save, "p,y", cells, positive="x", negative=[gap]) == [1, 1, 0, 1, 1, 1]
    assert forecast_of(save, "p,y", cells, positive="x", missing=[gap]) == [1] * 5
    ones = cells.replace("x", "1")
    assert forecast_of(save, "p,y", ones, positive="1", negative=[gap]) == [1, 1, 0, 1, 1, 1]


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        *(("p_yes p_no y", "1 0"), ("p_true p_false y", "1 0"), ("p_no p_yes y", "0 1")),
        *(("p_yes p_no y", "True False"), ("p_1 p_0 y", "yes no")),
    ],
)
def test_two_forecasts_meet_yes_and_no_by_their_meaning(save, names, cells):
    *forecasts, outcome = names.split()
    path = save(names.replace(" ", ",") + "".join(f"\n0.6,0.4,{x}" for x in cells.split()))
    published = read_forecasts(path, forecasts, [outcome])
    assert published.outcomes.argmax(1).tolist() == [0, 1]
    assert "--label" in published.notes[0]


@pytest.mark.parametrize(
    ("name", "cells", "is_read"),
    [
        ("p", "0|30|60", True),
        ("p", "35|80|55", True),
        ("p_pct", "2|8|5", True),
        ("p", "2|8|5", False),
        ("p", "0|8|10", False),
        ("p", "1.5|2.5|41", False),
        ("odds", "35|80|55", False),
    ],
)
def test_bare_percentages_are_read_unless_they_could_be_odds_or_marks(save, name, cells, is_read):
    path = save(f"{name},y\n" + "".join(f"{cell},1\n" for cell in cells.split("|")))
    if not is_read:
        with pytest.raises(ValueError, match=r"line \d.*--percent.*--odds"):
            read_forecasts(path, [name], ["y"])
    chances = read_forecasts(path, [name], ["y"], percent=not is_read).forecasts[:, 0]
    assert chances.tolist() == [float(cell) / 100 for cell in cells.split("|")]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("p_not_spam,y\n0.5,spam\n0.5,ham", {}, "--positive"),
        ("p_score,y\n0.5,P\n0.5,N", {}, "--positive"),
        ("p1,p2,p3,y\n0.5,0.3,0.2,0\n0.5,0.3,0.2,1", {}, "line 2.*--label"),
        ("a,b,c,y\n0.5,0.3,0.2,1\n0.5,0.3,0.2,2", {}, "--label"),
        ("a,b,y\n0.5,0.5,a", {"label": ["a", "A"]}, "a different one for each"),
        ("a,b,y\n0.5,0.5,a", {"positive": "a"}, "--positive makes outcomes in a box"),
        ("home,draw,away,y\n0.5,0.3,0.2,1\n0.5,0.3,0.2,0\n0.5,0.3,0.2,2", {}, "line 2.*--label"),
        ("cat,dog,bird,y\n0.5,0.3,0.2,0\n0.5,0.3,0.2,1\n0.5,0.3,0.2,2", {}, "line 2.*--label"),
        ("pH,pD,pA,y\n0.5,0.3,0.2,Draw\n0.5,0.3,0.2,Dismissed", {}, "line 2.*--label"),
        ("p_win,p_loss,y\n0.5,0.5,1\n0.5,0.5,0", {}, "line 2.*--label"),
        ("p,y\n1.5,1\n9999,0\n2,0", {"odds": True}, "line 3.*--missing 9999"),
        ("a,b,y\n1.5,2.6,a\n4,4,b", {"odds": True}, "line 3.*far from 1.*--space simplex"),
        ("pH,pD,pA,y\n0.5,0.3,0.2,1\n0.5,0.3,0.2,3", {}, "--label"),
        ("p_spam,p_ham,y\n0.5,0.5,1\n0.5,0.5,0", {}, "--label"),
        ("p,y\n0.5,1\n-9999,0\n0.2,0", {}, "line 3.*--missing -9999"),
        ("p,y\n1.5,1\n151,0", {}, "line 3.*--odds"),
        ("p,y\n+150,1\n-200,0", {"odds": True}, "line 2.*American"),
        ("p,y\n5/2,1\n1/2,0", {"odds": True}, "decimal odds such as"),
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
    shares, apart = (
        read_forecasts(path, "ab", "yz", odds=True, space=x) for x in ("simplex", "box")
    )
    assert shares.forecasts[0] == pytest.approx([0.8 / 1.05, 0.25 / 1.05])
    assert apart.forecasts[0].tolist() == [0.8, 0.25]


def test_published_files_need_no_more_than_their_columns():
    names = ["prob_home", "prob_draw", "prob_away"]
    soccer = read_forecasts(shared_data("forecasts/club_soccer.csv"), names, ["result"])
    assert soccer.outcomes.shape == (19_979, 3)
    games = shared_data("forecasts/nba_games.csv")
    with pytest.raises(ValueError, match=r"line 3.*--date date.*--in-order"):
        read_series(games, "prob1")
    assert "from 2015-10-27 to 2022" in read_series(games, "prob1", date="date").notes[0]
