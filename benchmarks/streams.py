"""Real forecasts and their outcomes, oldest first, for recalibration.py and anchored.py."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd
from river import datasets, linear_model, naive_bayes, preprocessing, tree
from sklearn.datasets import load_breast_cancer, load_diabetes, load_digits
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.tree import DecisionTreeClassifier

FLARE_MODELS = ["NOAA", "NICT", "SIDC", "DAFFS", "GDAFFS", "CLIM120"]
WEATHER = ["precipitation", "temp_max", "temp_min", "wind"]


def read(folder, name):
    table = pd.read_csv(folder / f"{name}.csv")
    return table.sort_values("date", kind="stable") if "date" in table else table


def learnt(model, rows, yes=True):
    """A river model's forecasts, each made before it learns that row, and the outcomes."""
    pairs = []
    for x, label in rows:
        pairs.append((model.predict_proba_one(x).get(True, 0.5), label == yes))
        model.learn_one(x, label == yes)
    return np.array(pairs, float).T


def tuning_streams(data):
    """These guided the design."""
    for name in ("bank_bayes", "bank_drift"):
        yield name, *read(data, f"forecasts/{name}")[["probability", "outcome"]].T.to_numpy()
    for name in FLARE_MODELS[:2]:
        yield f"Flares, {name}", *read(data, "forecasts/solar_flares")[[name, "flare"]].T.to_numpy()
    for name in ("nws_seattle", "nws_slc"):
        table = read(data, f"forecasts/{name}")
        yield name, table.chance_percent.to_numpy() / 100, table.rained.to_numpy(float)
    for name in ("nba_games", "mlb_games"):
        yield name, *read(data, f"forecasts/{name}")[["prob1", "prob1_outcome"]].T.to_numpy()
    yield "Bananas, tree", *learnt(tree.HoeffdingTreeClassifier(), datasets.Bananas())


def related_streams(data):
    """These share their outcomes with a stream that guided the design."""
    for name in FLARE_MODELS[2:]:
        yield f"Flares, {name}", *read(data, "forecasts/solar_flares")[[name, "flare"]].T.to_numpy()
    soccer = read(data, "forecasts/club_soccer")
    for name in ("home", "draw"):
        outcomes = (soccer.result == name).to_numpy(float)
        yield f"Soccer, {name}", soccer[f"prob_{name}"].to_numpy(), outcomes
    yield "Bananas, naive Bayes", *learnt(naive_bayes.GaussianNB(), datasets.Bananas())
    segments = datasets.ImageSegments()
    yield "Segments, tree", *learnt(tree.HoeffdingTreeClassifier(), segments, "window")


def held_out_streams(data):
    """These share nothing with the others."""
    yield "nfl_games", *read(data, "series/538_nfl_games")[["prob1", "prob1_outcome"]].T.to_numpy()
    yield "Internationals, Elo", *elo(read(data, "series/international_results_2014on"))
    days = read(data, "series/weather").query("location == 'New York'")[WEATHER].to_dict("records")
    cancer, diabetes = load_breast_cancer(), load_diabetes()
    tables = {
        "Phishing": [*datasets.Phishing()],
        "Shuttle": [*datasets.Shuttle().take(10_000)],
        "Yeast": [(x, y["Class1"]) for x, y in datasets.Yeast()],
        "New York": [(x, then["precipitation"] > 0) for x, then in pairwise(days)],
        "Breast cancer": as_rows(cancer.data, cancer.target == 1),
        "Diabetes": as_rows(diabetes.data, diabetes.target > np.median(diabetes.target)),
    }
    for name, rows in tables.items():
        logistic = preprocessing.StandardScaler() | linear_model.LogisticRegression()
        yield f"{name}, logistic", *learnt(logistic, rows)
        yield f"{name}, naive Bayes", *learnt(naive_bayes.GaussianNB(), rows)


def as_rows(features, labels):
    return [(dict(enumerate(x)), y) for x, y in zip(features.tolist(), labels, strict=True)]


def elo(matches):
    """The home side's expected score, with K = 40 and 100 points for a true home. A draw is 0.5."""
    ratings, pairs = defaultdict(float), []
    for match in matches.itertuples():
        lead = ratings[match.home_team] - ratings[match.away_team] + 100 * (not match.neutral)
        expected = 1 / (1 + 10 ** (-lead / 400))
        score = (1 + np.sign(match.home_score - match.away_score)) / 2
        pairs.append((expected, score))
        ratings[match.home_team] += 40 * (score - expected)
        ratings[match.away_team] -= 40 * (score - expected)
    return np.array(pairs).T


def learnt_classes(model, rows):
    labels, chances = sorted({label for _, label in rows}), []
    for x, label in rows:
        said = model.predict_proba_one(x) or dict.fromkeys(labels, 1)
        chances.append([said.get(each, 0) for each in labels])
        model.learn_one(x, label)
    chances = np.array(chances, float).clip(1e-300)
    return chances / chances.sum(1, keepdims=True), [labels.index(label) for _, label in rows]


def class_streams(data):
    """The first four were used in tuning, and the next three share their outcomes."""
    x, y = load_digits(return_X_y=True)
    segments = [*datasets.ImageSegments()]

    def digits(model):
        return model.fit(x[:600], y[:600]).predict_proba(x[600:]), y[600:]

    yield "Digits, naive Bayes", *digits(GaussianNB())
    yield "Segments, tree", *learnt_classes(tree.HoeffdingTreeClassifier(), segments)
    yield "Segments, naive Bayes", *learnt_classes(naive_bayes.GaussianNB(), segments)
    soccer, names = read(data, "forecasts/club_soccer"), ["home", "draw", "away"]
    yield "Soccer", soccer[[f"prob_{n}" for n in names]].to_numpy(), soccer.result.map(names.index)
    yield "Digits, tree", *digits(DecisionTreeClassifier(max_depth=6, random_state=0))
    yield "Digits, neighbours", *digits(KNeighborsClassifier(15))
    linear = preprocessing.StandardScaler() | linear_model.SoftmaxRegression()
    yield "Segments, softmax", *learnt_classes(linear, segments)
    days = read(data, "series/seattle-weather")
    yesterdays = days[WEATHER].to_dict("records")
    rows = [*zip(yesterdays, days.weather[1:], strict=False)]
    yield "Seattle's weather, naive Bayes", *learnt_classes(naive_bayes.GaussianNB(), rows)
