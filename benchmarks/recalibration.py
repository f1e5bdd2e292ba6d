"""The recalibrator: python benchmarks/recalibration.py scores DATA|attack|bound|delay|cost

DATA is a folder with the files that benchmarks/streams.py reads. benchmarks/README.md gives their
sources.
"""

import itertools
import math
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import psutil
import streams
from scipy.special import expit, logit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.frozen import FrozenEstimator

from swapenv import BestResponse, Recalibrator, Utility
from swapenv.audits.reliability import Reliability
from swapenv.audits.worst_agent import two_action_agent
from swapenv.forecasters.guard import bettors
from swapenv.forecasters.guard.mixture import CLIP

HORIZON, TRIES = 4096, 1500
COLUMNS = ["Model", "Sigmoid", "Isotonic", "Platt", "Tuned Platt", "Ours"]
SHORT = 200  # rows
GUESSER = BestResponse(Utility([[-1], [1]], [1, 0]))


def brier(forecasts, outcomes):
    return float(((forecasts - outcomes) ** 2).sum() / len(outcomes))


def online_platt(chances, outcomes, step=10, prior=100):
    """Gupta and Ramdas's online Newton step. As ours does, it starts at the model, clipped."""
    weights, curvature, forecasts = np.array([1.0, 0.0]), prior * np.eye(2), []
    for score, outcome in zip(logit(chances.clip(CLIP, 1 - CLIP)), outcomes, strict=True):
        forecasts.append(expit(weights @ (score, 1)))
        gradient = (forecasts[-1] - outcome) * np.array([score, 1])
        curvature += np.outer(gradient, gradient)
        weights -= step * np.linalg.solve(curvature, gradient)
    return np.array(forecasts)


class Given(ClassifierMixin, BaseEstimator):
    """A model whose one feature is its forecast."""

    def fit(self, x, y, sample_weight=None):
        self.classes_ = np.arange(2)
        return self

    def decision_function(self, x):
        return logit(x[:, 0].clip(CLIP, 1 - CLIP))

    def predict(self, x):
        return (x[:, 0] > 0.5).astype(int)


def refitted(method, chances, outcomes, every=50):
    """scikit-learn's, fitted again on all earlier rows. Until it can be, the model stands."""
    forecasts, x = chances.copy(), chances[:, None]
    model = FrozenEstimator(Given().fit(x, outcomes))
    for start in range(every, len(x), every):
        if min(outcomes[:start].sum(), (1 - outcomes[:start]).sum()) >= 5:
            weights = np.column_stack([1 - outcomes[:start], outcomes[:start]])
            rows, labels = weights.nonzero()  # a tie is half of each
            fitted = CalibratedClassifierCV(model, method=method)
            fitted.fit(x[rows], labels, sample_weight=weights[rows, labels])
            forecasts[start : start + every] = fitted.predict_proba(x[start : start + every])[:, 1]
    return forecasts


def recalibrated(chances, outcomes, **settings):
    """Our forecasts, and how often the guard overruled the learner."""
    ours, forecasts = Recalibrator(**settings), []
    for chance, outcome in zip(chances, outcomes, strict=True):
        forecasts.append(ours.predict(chance))
        ours.update(outcome)
    return np.array(forecasts), ours.interventions


def tuned_platt(tuning):
    """Its step and prior, chosen on the streams that guided our own design."""

    def loss(settings):
        return sum(math.log(brier(online_platt(p, y, *settings), y)) for _, p, y in tuning)

    return min(itertools.product((1, 3, 10, 30, 100, 300), (1, 10, 100, 1000, 10_000)), key=loss)


def scores(data):
    tuning, held_out = [*streams.tuning_streams(data)], [*streams.held_out_streams(data)]
    print(f"Platt's tuned step and prior: {(tuned := tuned_platt(tuning))}")
    groups = {"Held out": held_out, "Tuning": tuning, "Related": streams.related_streams(data)}
    for title, group in groups.items():
        print(f"\n{title}\n\n| Stream | Rows | {' | '.join(COLUMNS)} |\n{'|---' * 8}|")
        table, overruled = {}, 0
        for name, p, y in group:
            ours, count = recalibrated(p, y)
            rivals = [refitted(method, p, y) for method in ("sigmoid", "isotonic")]
            rivals += [online_platt(p, y), online_platt(p, y, *tuned)]
            table[name], overruled = (
                [brier(each, y) for each in (p, *rivals, ours)],
                overruled + count,
            )
            print(f"| {name} | {len(y):,} | {' | '.join(f'{x:.4f}' for x in table[name])} |")
        summarise(pd.DataFrame(table, COLUMNS).T)
        print(f"The guard overruled {overruled} forecast(s)", flush=True)
    short_files(held_out)

    flares = streams.read(data, "forecasts/solar_flares")
    chances, y = flares[streams.FLARE_MODELS].to_numpy(), flares.flare.to_numpy()
    print(f"Six flare models together: {brier(recalibrated(chances, y, models=6)[0], y):.4f}")
    y = (streams.read(data, "series/seattle-weather").precipitation > 0).to_numpy(float)
    print(
        f"Seattle's rain, no model: {brier(recalibrated([None] * len(y), y, models=0)[0], y):.4f}"
    )


def summarise(table):
    """The median, since one stream whose scores are near 0 would decide a mean of ratios."""
    for rival in COLUMNS[:-1]:
        gains = 1 - table.Ours / table[rival]
        print(
            f"Against {rival}: better on {(gains > 0).sum()} of {len(gains)}; the median gain is "
            f"{gains.median():.1%}, from {gains.min():.1%} to {gains.max():.1%}"
        )


def short_files(group):
    """Each stream's last rows, as if they were a whole file."""
    excess = pd.Series(dtype=float)
    for name, p, y in group:
        p, y = p[-SHORT:], y[-SHORT:]
        excess[name] = brier(recalibrated(p, y)[0], y) - brier(p, y)
    print(
        f"\nOn the last {SHORT} rows of a held-out stream, ours is worse than the model on "
        f"{(excess > 0).sum()} of {len(excess)}, by up to {excess.max():.4f} ({excess.idxmax()})"
    )


def class_scores(folder):
    print("| Stream | Classes | Rows | Model | Ours | Overruled |\n|---|---|---|---|---|---|")
    for name, chances, outcomes in streams.class_streams(Path(folder)):
        rows, classes = chances.shape
        forecasts, overruled = recalibrated(chances, outcomes, classes=classes)
        cells = " | ".join(
            f"{brier(x, np.eye(classes)[outcomes]):.4f}" for x in (chances, forecasts)
        )
        print(f"| {name} | {classes} | {rows:,} | {cells} | {overruled} |", flush=True)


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
    forecast = recalibrated([0.512] * HORIZON, [0.512] * HORIZON)[0][-1]
    print(f"Constant outcomes of 0.512 get the forecast {forecast:.3f}")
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
    (waiting := Recalibrator()).predict(0.5)
    size = sum(x.nbytes for name, x in waiting.stored()[1].items() if name.startswith("guards."))
    print(f"A guard takes {size / 1000:.0f} KB")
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
            scores(Path(folder))
            class_scores(folder)
        case ["attack" | "bound" | "delay" | "cost" as job]:
            globals()[job]()
        case _:
            sys.exit(__doc__)
