"""`recalibrate` for arrays and frames, its scores on real streams, and the adapter for river."""

import numpy as np
import pandas as pd
import pytest
from river import (
    checks,
    datasets,
    dummy,
    evaluate,
    feature_extraction,
    linear_model,
    metrics,
    naive_bayes,
    preprocessing,
)
from sklearn.datasets import load_digits
from sklearn.naive_bayes import GaussianNB

from support import shared_data
from swapenv import Recalibrator, audit, recalibrate
from swapenv.river import Recalibrated

RNG = np.random.default_rng(0)
CHANCES, SHARES = RNG.random(120), RNG.dirichlet(np.ones(3), 120)
OUTCOMES, WINNERS = (RNG.random(120) < CHANCES**2).astype(int), RNG.integers(3, size=120)
DAYS = np.arange(120) // 7


def looped(forecasts, outcomes, **settings):
    r, given = Recalibrator(**settings), []
    for forecast, outcome in zip(forecasts, outcomes, strict=True):
        given.append(r.predict(forecast))
        r.drop() if outcome is None else r.update(outcome)
    return np.array(given)


def test_it_is_the_loop_for_every_shape():
    same, both = np.array_equal, np.stack([SHARES, SHARES[::-1]], 1)
    assert same(recalibrate(CHANCES, OUTCOMES), plain := looped(CHANCES, OUTCOMES))
    assert same(recalibrate(CHANCES[:, None], OUTCOMES[:, None] > 0), plain)
    columns = np.column_stack([1 - CHANCES, CHANCES])
    assert same(recalibrate(columns, OUTCOMES, classes=2), np.column_stack([1 - plain, plain]))
    assert same(recalibrate(SHARES[:, :2], OUTCOMES), looped(SHARES[:, :2], OUTCOMES, models=2))
    assert same(recalibrate(None, OUTCOMES), looped([None] * 120, OUTCOMES, models=0))
    for forecasts, models in ((SHARES, 1), (both, 2), (None, 0)):
        wanted = looped(forecasts if models else [None] * 120, WINNERS, classes=3, models=models)
        for outcomes in (WINNERS, np.eye(3)[WINNERS]):
            assert recalibrate(forecasts, outcomes, classes=3) == pytest.approx(wanted)
    assert recalibrate([], []).shape == (0,)


def test_an_unknown_outcome_teaches_nothing_however_it_is_spelled():
    gaps = np.arange(120) % 4 == 0
    wanted = looped(CHANCES, listed := np.where(gaps, None, OUTCOMES))
    masked = np.ma.masked_array(OUTCOMES, gaps)
    for outcomes in (listed, listed.astype(float), masked, pd.Series(listed, dtype="Int64")):
        assert np.array_equal(recalibrate(CHANCES, outcomes), wanted)


@pytest.mark.parametrize("dates", [None, DAYS])
def test_changing_an_outcome_changes_no_forecast_up_to_its_date(dates):
    changed = np.where(np.arange(120) == 57, 1 - OUTCOMES, OUTCOMES)
    first, second = (recalibrate(CHANCES, each, dates=dates) for each in (OUTCOMES, changed))
    assert np.flatnonzero(first != second)[0] == (58 if dates is None else 63)


def test_dates_of_any_kind_put_rows_in_order():
    wanted, order = recalibrate(CHANCES, OUTCOMES, dates=DAYS), np.argsort(-DAYS, kind="stable")
    stamps = pd.Series(pd.Timestamp("2031-09-25") + pd.to_timedelta(DAYS[order], "D"))
    unpadded = [f"{x.year}/{x.month}/{x.day}" for x in stamps]
    kinds = (
        stamps.dt.tz_localize("UTC"),
        stamps.dt.date,
        stamps.dt.to_period("D"),
        stamps.astype(str),
    )
    for dates in (stamps, *kinds, unpadded):
        assert np.array_equal(
            recalibrate(CHANCES[order], OUTCOMES[order], dates=dates), wanted[order]
        )


def test_frames_keep_their_index_and_labels_find_their_columns():
    frame = pd.DataFrame(SHARES, np.arange(120)[::-1] * 2, ["p_home", "p_draw", "p_away"])
    labels = pd.Series(np.array(["home", "draw", "away"])[WINNERS], frame.index)
    wanted = pd.DataFrame(recalibrate(SHARES, WINNERS, classes=3), frame.index, frame.columns)
    for outcomes in (labels, pd.get_dummies(labels)):
        pd.testing.assert_frame_equal(recalibrate(frame, outcomes, classes=3), wanted)
    from_one = recalibrate(frame.set_axis([1, 2, 3], axis=1), WINNERS + 1, classes=3)
    assert from_one.to_numpy() == pytest.approx(wanted.to_numpy())
    assert recalibrate(frame.p_home, labels == "home").index.equals(frame.index)
    with pytest.raises(ValueError, match=r"outcomes\.loc"):
        recalibrate(frame, labels.sort_index(), classes=3)
    with pytest.warns(UserWarning, match="pass classes=3"):
        recalibrate(frame, OUTCOMES)


@pytest.mark.parametrize(
    ("chances", "outcomes", "more", "message"),
    [
        ([0.5, np.nan], [0, 1], {}, "holds NaN"),
        ([0.5, 50], [0, 1], {}, "must lie in"),
        ([0.5, 0.5], [0, 2], {}, "outcomes must lie in"),
        ([0.5, 0.5], ["no", "yes"], {}, "as 0 and 1"),
        ([0.5, 0.5], [0], {}, "a row for each"),
        ([0.5], 1, {}, "a row for each"),
        ([0.5, 0.5], [0, 1], {"classes": 3}, "do not fit classes=3"),
        (SHARES[:2], [0, 3], {"classes": 3}, "3 is no class"),
        ([0.5, 0.5], [0, 1], {"dates": ["01/02/2031", "02/01/2031"]}, "is not a date"),
        ([0.5, 0.5], [0, 1], {"dates": [1, np.nan]}, "none missing"),
        ([0.5, 0.5], [0, 1], {"dates": [1, 1], "max_pending": 1}, "Raise max_pending"),
    ],
)
def test_bad_arrays_are_named(chances, outcomes, more, message):
    with pytest.raises(ValueError, match=message):
        recalibrate(chances, outcomes, **more)


@pytest.mark.parametrize(
    ("name", "forecast", "outcome", "prototype"),
    [
        ("bank_bayes", "probability", "outcome", 0.1912),
        ("bank_drift", "probability", "outcome", 0.1769),
        ("solar_flares", "NOAA", "flare", 0.1224),
        ("solar_flares", "NICT", "flare", 0.1307),
        ("nws_seattle", "chance_percent / 100", "rained", 0.1137),
        ("nws_slc", "chance_percent / 100", "rained", 0.1087),
        ("nba_games", "prob1", "prob1_outcome", 0.2124),
        ("mlb_games", "prob1", "prob1_outcome", 0.2400),
    ],
)
def test_its_brier_score_on_real_streams(name, forecast, outcome, prototype):
    table = pd.read_csv(shared_data(f"forecasts/{name}.csv"))
    table = table.sort_values("date", kind="stable") if "date" in table else table
    errors = recalibrate(table.eval(forecast), table[outcome]) - table[outcome]
    assert (errors**2).mean() <= prototype + 0.001


def test_naive_bayes_on_ten_digits_improves_by_a_tenth():
    x, y = load_digits(return_X_y=True)
    chances = GaussianNB().fit(x[:600], y[:600]).predict_proba(x[600:])
    better = recalibrate(chances, y[600:], classes=10)
    before, after = (((each - np.eye(10)[y[600:]]) ** 2).sum() for each in (chances, better))
    assert after < 0.9 * before


@pytest.mark.parametrize("delay", [None, 20])
def test_river_scores_the_wrapped_model_better(delay):
    plain, wrapped = naive_bayes.GaussianNB(), Recalibrated(naive_bayes.GaussianNB())
    before, after = (
        evaluate.progressive_val_score(
            datasets.Phishing().take(400), x, metrics.LogLoss(), delay=delay
        )
        for x in (plain, wrapped)
    )
    assert after.get() < 0.8 * before.get()
    assert (wrapped.recalibrator.rounds, wrapped.recalibrator.pending) == (400, 0)
    assert wrapped.clone().recalibrator.rounds == 0


def test_the_wrapper_takes_any_labels_and_never_fills_up():
    model = Recalibrated(naive_bayes.GaussianNB(), classes=["a", "b", "c"], max_pending=3)
    for n in range(30):
        model.learn_one({"x": n % 3 + n / 100}, "abc"[n % 3])
    assert [model.predict_one({"x": n % 3 + n / 100}) for n in range(9, 15)] == [*"abcabc"]
    assert model.recalibrator.pending == 3
    with pytest.raises(ValueError, match="'d' is not among the classes"):
        model.learn_one({"x": 0}, "d")


def test_equal_rows_that_wait_together_each_have_their_own_forecast():
    model, twin, given, wanted = Recalibrated(dummy.NoChangeClassifier()), Recalibrator(), [], []
    for t in range(100):
        x = {"colour": "red"}
        wanted.append(
            twin.predict(model.classifier.predict_proba_one(x).get(True, 0.0) if t > 5 else 0.5)
        )
        given.append(model.predict_proba_one(x)[True])
        model.predict_one(x)  # the same question again
        if t >= 5:
            model.learn_one(dict(x), t % 3 == 0)
            twin.update(t % 3 == 0)
    assert (given, model.recalibrator.pending) == (wanted, 5)


def test_a_step_that_changes_the_features_is_noticed():
    model = preprocessing.StandardScaler() | Recalibrated(naive_bayes.GaussianNB())
    with pytest.warns(UserWarning, match="wrap the whole pipeline"):
        evaluate.progressive_val_score(datasets.Phishing().take(30), model, metrics.LogLoss())


def test_a_gap_sways_no_forecast_of_its_own_date():
    r, outcomes = Recalibrator(), []
    for _ in range(800):  # until the first guard is at work
        outcomes.append(float(r.predict(0.5) < 0.5))
        r.update(outcomes[-1])
    chances, dates = np.full(802, 0.5), [*range(801), 800]
    known, gap = (recalibrate(chances, [*outcomes, y, 1], dates=dates) for y in (1, np.nan))
    assert known[-2] != known[-1] == gap[-1]


@pytest.mark.parametrize("columns", [[1.0, 0.0], [1, 0], [True, False], ["1", "0"]])
@pytest.mark.parametrize("kind", [float, int, bool, str])
def test_labels_match_columns_by_value(columns, kind):
    frame = pd.DataFrame(np.column_stack([CHANCES, 1 - CHANCES]), columns=columns)
    wanted = 1 - recalibrate(1 - CHANCES, 1 - OUTCOMES)
    assert recalibrate(frame, OUTCOMES.astype(kind), classes=2).iloc[
        :, 0
    ].tolist() == pytest.approx(wanted)
    shares = pd.DataFrame({kind(0): 1 - OUTCOMES, kind(1): OUTCOMES})
    assert recalibrate(frame, shares, classes=2).iloc[:, 0].tolist() == pytest.approx(wanted)
    assert audit(frame, shares).brier_score == pytest.approx(2 * ((CHANCES - OUTCOMES) ** 2).mean())


def test_numbers_beside_columns_of_yes_and_no_are_places_with_a_warning():
    frame = pd.DataFrame({"yes": CHANCES, "no": 1 - CHANCES})
    with pytest.warns(UserWarning, match="so 0 is 'yes'"):
        by_place = recalibrate(frame, 1 - OUTCOMES, classes=2)
    assert by_place.equals(recalibrate(frame, OUTCOMES == 1, classes=2))


def test_classes_may_count_from_1_as_floats():
    given = recalibrate(pd.DataFrame(SHARES, columns=[1.0, 2.0, 3.0]), WINNERS + 1.0, classes=3)
    assert np.array_equal(given, recalibrate(SHARES, WINNERS, classes=3))


@pytest.mark.parametrize("gap", [pd.NA, pd.NaT, np.nan, None])
@pytest.mark.parametrize("form", [list, tuple, lambda x: np.array(x, object), pd.Series])
def test_any_missing_value_is_an_unknown_outcome(gap, form):
    wanted = recalibrate(CHANCES[:4], [0, 1, np.nan, 1])
    assert np.array_equal(recalibrate(CHANCES[:4], form([0, 1, gap, 1])), wanted)
    frame = pd.DataFrame({"dry": 1 - CHANCES[:4], "wet": CHANCES[:4]})
    given = recalibrate(frame, form(["dry", "wet", gap, "wet"]), classes=2)
    assert given.wet.tolist() == pytest.approx(wanted)


def test_a_pipeline_may_take_text():
    texts = [("free prize inside", True), ("minutes of the meeting", False)] * 20
    model = Recalibrated(feature_extraction.BagOfWords() | naive_bayes.MultinomialNB())
    assert evaluate.progressive_val_score(texts, model, metrics.Accuracy()).get() > 0.9
    assert (model.recalibrator.rounds, model.recalibrator.pending) == (40, 0)


@pytest.mark.parametrize("kind", [naive_bayes.GaussianNB, linear_model.LogisticRegression])
def test_weights_reach_only_a_model_that_takes_them(kind):
    bare, wrapped = kind(), Recalibrated(kind())
    weights = {"w": 5.0} if kind is linear_model.LogisticRegression else {}
    for n in range(20):
        bare.learn_one({"size": n % 7}, n % 7 > 2, **weights)
        wrapped.learn_one({"size": n % 7}, n % 7 > 2, w=5.0)
    assert wrapped.classifier.predict_proba_one({"size": 3}) == bare.predict_proba_one({"size": 3})


@pytest.mark.parametrize(
    ("asked", "told", "is_equal"),
    [
        ({"a": 3, "b": True}, {"b": 1, "a": 3.0}, True),
        ({"a": np.float32(0.5), 1: np.str_("x")}, {"a": 0.5, 1.0: "x"}, True),
        ({"a": float("nan")}, {"a": np.float64("nan")}, True),
        ({"a": np.arange(2000)}, {"a": [*range(2000)]}, True),
        ({"a": np.arange(2000)}, {"a": np.arange(2000) * (np.arange(2000) != 999)}, False),
        ({"a": 3}, {"a": "3"}, False),
    ],
)
def test_equal_features_pair(asked, told, is_equal):
    model = Recalibrated(dummy.PriorClassifier())
    model.predict_proba_one(asked)
    model.learn_one(told, True)
    assert model.recalibrator.pending == (0 if is_equal else 1)


@pytest.mark.filterwarnings("ignore:20 labels in a row")  # some change the features on purpose
def test_rivers_own_checks_pass():
    checks.check_estimator(Recalibrated(linear_model.LogisticRegression()))
