"""The recalibrator: python benchmarks/recalibration.py scores DATA|attack|bound|delay|cost

DATA is a folder with the files that docs/recalibration.md names, in forecasts/ and series/.
"""

import math
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import psutil
from river import datasets, linear_model, naive_bayes, preprocessing, tree
from scipy.special import expit, logit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_digits
from sklearn.frozen import FrozenEstimator
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.tree import DecisionTreeClassifier

from swapenv import BestResponse, Recalibrator, Utility
from swapenv.audits.directions import two_action_agent
from swapenv.audits.reliability import Reliability
from swapenv.forecasters.guarded import bettors

HORIZON, TRIES = 4096, 1500
GUESSER = BestResponse(Utility([[-1], [1]], [1, 0]))


def brier(forecasts, outcomes):
    return float(((forecasts - outcomes) ** 2).sum() / len(outcomes))


def online_platt(chances, outcomes):
    """Gupta and Ramdas's online Newton step, with their settings."""
    weights, curvature, forecasts = np.zeros(2), 100 * np.eye(2), []
    for score, outcome in zip(logit(chances.clip(1e-5, 1 - 1e-5)), outcomes, strict=True):
        forecasts.append(expit(weights @ (score, 1)))
        gradient = (forecasts[-1] - outcome) * np.array([score, 1])
        curvature += np.outer(gradient, gradient)
        weights -= 10 * np.linalg.solve(curvature, gradient)
    return np.array(forecasts)


class Given(ClassifierMixin, BaseEstimator):
    """A model whose one feature is its forecast."""

    def fit(self, x, y):
        self.classes_ = np.arange(2)
        return self

    def decision_function(self, x):
        return logit(x[:, 0].clip(1e-5, 1 - 1e-5))

    def predict(self, x):
        return (x[:, 0] > 0.5).astype(int)


def refitted(method, chances, outcomes, every=50):
    """scikit-learn's, fitted again on all earlier rows. Until it can be, the model stands."""
    forecasts, x, y = chances.copy(), chances[:, None], outcomes.round()
    model = FrozenEstimator(Given().fit(x, y))
    for start in range(every, len(y), every):
        if min(y[:start].sum(), (1 - y[:start]).sum()) >= 5:
            fitted = CalibratedClassifierCV(model, method=method).fit(x[:start], y[:start])
            forecasts[start : start + every] = fitted.predict_proba(x[start : start + every])[:, 1]
    return forecasts


def read(folder, name):
    table = pd.read_csv(folder / f"{name}.csv")
    return table.sort_values("date", kind="stable") if "date" in table else table


def tuning_streams(data):
    for name in ("bank_bayes", "bank_drift"):
        yield name, *read(data, f"forecasts/{name}")[["probability", "outcome"]].T.to_numpy()
    for name in ("NOAA", "NICT"):
        yield f"Flares, {name}", *read(data, "forecasts/solar_flares")[[name, "flare"]].T.to_numpy()
    for name in ("nws_seattle", "nws_slc"):
        table = read(data, f"forecasts/{name}")
        yield name, table.chance_percent.to_numpy() / 100, table.rained.to_numpy(float)
    for name in ("nba_games", "mlb_games"):
        yield name, *read(data, f"forecasts/{name}")[["prob1", "prob1_outcome"]].T.to_numpy()
    yield "Bananas, tree", *learnt(tree.HoeffdingTreeClassifier(), datasets.Bananas())


def learnt(model, rows, yes=True):
    """A river model's forecasts, each made before it learns that row, and the outcomes."""
    pairs = []
    for x, label in rows:
        pairs.append((model.predict_proba_one(x).get(True, 0.5), label == yes))
        model.learn_one(x, label == yes)
    return np.array(pairs, float).T


def fresh_streams(data):
    """No setting was chosen on these."""
    for name in ("SIDC", "DAFFS", "GDAFFS", "CLIM120"):
        yield f"Flares, {name}", *read(data, "forecasts/solar_flares")[[name, "flare"]].T.to_numpy()
    yield "nfl_games", *read(data, "series/538_nfl_games")[["prob1", "prob1_outcome"]].T.to_numpy()
    soccer = read(data, "forecasts/club_soccer")
    for name in ("home", "draw"):
        outcomes = (soccer.result == name).to_numpy(float)
        yield f"Soccer, {name}", soccer[f"prob_{name}"].to_numpy(), outcomes
    logistic = preprocessing.StandardScaler() | linear_model.LogisticRegression()
    yield "Phishing, logistic", *learnt(logistic, datasets.Phishing())
    yield "Phishing, naive Bayes", *learnt(naive_bayes.GaussianNB(), datasets.Phishing())
    yield "Phishing, tree", *learnt(tree.HoeffdingTreeClassifier(), datasets.Phishing())
    yield "Bananas, naive Bayes", *learnt(naive_bayes.GaussianNB(), datasets.Bananas())
    segments = datasets.ImageSegments()
    yield "Segments, tree", *learnt(tree.HoeffdingTreeClassifier(), segments, "window")


def scores(folder):
    for streams in (tuning_streams, fresh_streams):
        print("| Stream | Rows | Model | Sigmoid | Isotonic | Online Platt | Ours | Overruled |")
        print("|---" * 8 + "|")
        gains = []
        for name, chances, outcomes in streams(Path(folder)):
            ours, forecasts = Recalibrator(), []
            for chance, outcome in zip(chances, outcomes, strict=True):
                forecasts.append(ours.predict(chance))
                ours.update(outcome)
            rivals = [refitted(method, chances, outcomes) for method in ("sigmoid", "isotonic")]
            columns = [chances, *rivals, online_platt(chances, outcomes), np.array(forecasts)]
            row = [brier(each, outcomes) for each in columns]
            gains.append(1 - row[-1] / row[-2])
            cells = " | ".join(f"{score:.4f}" for score in row)
            print(f"| {name} | {len(outcomes):,} | {cells} | {ours.interventions} |", flush=True)
        print(f"Better than online Platt: mean {np.mean(gains):.1%}, least {min(gains):.1%}\n")


def learnt_classes(model, rows):
    labels, chances = sorted({label for _, label in rows}), []
    for x, label in rows:
        said = model.predict_proba_one(x) or dict.fromkeys(labels, 1)
        chances.append([said.get(each, 0) for each in labels])
        model.learn_one(x, label)
    chances = np.array(chances, float).clip(1e-300)
    return chances / chances.sum(1, keepdims=True), [labels.index(label) for _, label in rows]


def class_streams(data):
    """The first four were used in tuning, and the others were not."""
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
    yesterdays = days[["precipitation", "temp_max", "temp_min", "wind"]].to_dict("records")
    rows = [*zip(yesterdays, days.weather[1:], strict=False)]
    yield "Seattle's weather, naive Bayes", *learnt_classes(naive_bayes.GaussianNB(), rows)


def class_scores(folder):
    print("| Stream | Classes | Rows | Model | Ours | Overruled |\n|---|---|---|---|---|---|")
    for name, chances, outcomes in class_streams(Path(folder)):
        rows, classes = chances.shape
        ours, forecasts, happened = Recalibrator(classes=classes), [], np.eye(classes)[outcomes]
        for chance, outcome in zip(chances, outcomes, strict=True):
            forecasts.append(ours.predict(chance))
            ours.update(outcome)
        cells = " | ".join(f"{brier(np.array(x), happened):.4f}" for x in (chances, forecasts))
        print(f"| {name} | {classes} | {rows:,} | {cells} | {ours.interventions} |", flush=True)


def attacked(plan, horizon=HORIZON, delay=1):
    """The worst two-action agent's total expected regret, against a contrarian who is the model.

    A plan has rows of (threshold, the model's forecast, its swing from round to round), each for an
    equal stretch. Outcomes are told in batches of `delay`.
    """
    recalibrator, points, chances, outcomes, untold = Recalibrator(), [], [], [], []
    for t in range(horizon):
        threshold, said, swing = plan[t * len(plan) // horizon]
        recalibrator.predict(min(max(said + swing * (-1) ** t, 0.0), 1.0))
        support, shares = recalibrator.distribution
        untold.append(outcome := float(shares @ support[:, 0] < threshold))
        points.append(support)
        chances.append(shares)
        outcomes += [[outcome]] * len(shares)
        if len(untold) == delay:
            for outcome in untold:
                recalibrator.update(outcome)
            untold = []
    table = Reliability.of(np.vstack(points), np.hstack(chances), np.array(outcomes))
    return horizon * two_action_agent(table)[0]


def constant_plans():
    swings = [(0.5, 0), (0.0, 0), (0.3, 0), (0.7, 0), (1.0, 0), (0.5, 0.1), (0.5, 0.5)]
    return [[(c, *swing)] for c in (0.3, 0.4, 0.45, 0.48, 0.49, 0.5) for swing in swings]


def attack():
    root, rng = math.sqrt(HORIZON), np.random.default_rng(0)
    best, plan = max((attacked(each), each) for each in constant_plans())
    print(f"The best constant plan, {plan}, forces {best / root:.2f} sqrt(T)", flush=True)
    plan = np.repeat(plan, 64, axis=0)
    for _ in range(TRIES):  # edit a stretch, and keep what is no worse
        edited, length = plan.copy(), round(64 ** rng.random())
        start, column = rng.integers(65 - length), rng.choice([0, 0, 1, 2])
        edited[start : start + length, column] += rng.normal() * 10 ** rng.uniform(-2, 0)
        if (total := attacked(edited.tolist())) >= best:
            best, plan = total, edited
    print(f"A search of {TRIES:,} plans forces {best / root:.2f} sqrt(T)", flush=True)
    for budget in (bettors.FIRST_BUDGET, 1e300):  # the second is no guard at all
        bettors.FIRST_BUDGET = budget
        for horizon in (1024, 4096, 16_384):
            total = max(attacked(each, horizon) for each in constant_plans())
            print(f"Budget {budget:g}, T = {horizon:,}: {total / horizon**0.5:.2f} sqrt(T)")


def bound():
    recalibrator, rng = Recalibrator(), np.random.default_rng(0)
    for rounds in (256, 1024, 4096, 16_384, 65_536, 1_048_576):
        for outcome in rng.integers(2, size=rounds - recalibrator.rounds).tolist():
            recalibrator.predict(0.5)
            recalibrator.update(outcome)
        print(f"A fair coin, {rounds:,} rounds: {recalibrator.regret_bound(GUESSER):.3f}")
    alarms = 0
    for chances in rng.random((200, HORIZON)):
        recalibrator = Recalibrator()
        for chance in chances.tolist():
            recalibrator.predict(chance)
            recalibrator.update(rng.random() < chance)
        alarms += recalibrator.interventions > 0
    print(f"On a model that is right, the guard acted in {alarms} of 200 runs")


def delay():
    rng = np.random.default_rng(0)
    print("| Pending | Forced, a round | The bound, on a fair coin |\n|---|---|---|")
    for pending in (1, 8, 32, 1000):
        forced = max(attacked(each, 8000, pending) for each in constant_plans()[-14:]) / 8000
        recalibrator = Recalibrator()
        for outcomes in rng.integers(2, size=(8000 // pending, pending)):
            for _ in outcomes:
                recalibrator.predict(0.5)
            for outcome in outcomes:
                recalibrator.update(outcome)
        print(
            f"| {pending:,} | {forced:.2f} | {recalibrator.regret_bound(GUESSER):.2f} |", flush=True
        )


def cartpole_step(steps=20_000):
    env = gym.make("CartPole-v1")
    env.reset(seed=0)
    start = time.process_time()
    for t in range(steps):
        if any(env.step(t % 2)[2:4]):
            env.reset()
    return (time.process_time() - start) / steps


def cost():
    """Ten million rows, in CartPole steps. Each block of rows is timed beside its own baseline."""
    recalibrator, rng, size = Recalibrator(), np.random.default_rng(0), 50_000
    memories = []
    for million in range(1, 11):
        ratios = []
        for _ in range(10**6 // size):
            chances = rng.random(size)
            rows = [
                *zip(
                    chances.tolist(),
                    (rng.random(size) < chances**1.5).astype(int).tolist(),
                    strict=True,
                )
            ]
            start = time.process_time()
            for chance, outcome in rows:
                recalibrator.predict(chance)
                recalibrator.update(outcome)
            ratios.append((time.process_time() - start) / size / cartpole_step())
        memory = psutil.Process().memory_info().rss
        memories.append(memory)
        print(
            f"{million}M: {np.median(ratios):.2f} steps a row, memory {memory / memories[0]:.3f}x",
            flush=True,
        )
    print(recalibrator)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["scores", folder]:
            scores(folder)
            class_scores(folder)
        case ["attack" | "bound" | "delay" | "cost" as job]:
            globals()[job]()
        case _:
            sys.exit(__doc__)
