"""The recalibrator, literally: every bettor listed, and every filter on its own."""

import itertools
import math

import numpy as np

RATES = np.array([0.8, 0.2, 0.05, 0.0125, 0.003])
EDGES = np.sin(np.pi * np.arange(129) / 256) ** 2


def cell_of(chance, edges=EDGES):
    return min(int((edges <= chance + 1e-15).sum()) - 1, len(edges) - 2)


class Bettors:
    """They follow someone else's forecasts. Cell n of a coordinate is from lower[n] to upper[n]."""

    def __init__(self, points, lower, upper, simplex=False, agents=()):
        self.lower, self.upper, self.simplex, self.agents = lower, upper, simplex, agents
        self.starts, self.ends = np.triu_indices(len(lower))
        self.logs, self.reach = {}, max(*(points - lower), *(upper - points))

    def gains(self, cell, point, hint, models, y):
        low, high = self.lower[cell], self.upper[cell]
        inside = (self.starts <= cell[:, None]) & (cell[:, None] <= self.ends)
        gains = {"intervals": [inside * (y - high)[:, None], inside * (low - y)[:, None]]}
        loss = (point - y) ** 2 - (hint - y) ** 2 - np.maximum(point - low, high - point) ** 2
        gains["brier"] = [loss.sum() / self._brier_scale(len(y))]
        if len(y) == 1:
            edges = self.upper[:-1]
            says = [model >= edges - 1e-15 for model in models]
            gains["models"] = [(1.0 * each - (point > edges)) * (y - edges) for each in says]
        else:
            gains["swaps"] = [*self._swaps(low, high, point, y)]
        return {kind: np.ravel(each) for kind, each in gains.items()}

    def _brier_scale(self, dim):
        return 1 if dim == 1 else (2 if self.simplex else dim) + dim * self.reach**2

    def _swaps(self, low, high, point, y):
        dim = len(y)
        box = np.array([*itertools.product(*zip(low, high, strict=True))])
        corners = np.eye(dim) if self.simplex else [*itertools.product((0, 1), repeat=dim)]
        for agent in self.agents:
            play, own = agent.distribution(point), agent.utility
            for a, b in itertools.product(range(len(play)), repeat=2):
                slopes, constant = (
                    own.slopes[b] - own.slopes[a],
                    own.intercepts[b] - own.intercepts[a],
                )
                values, shift = corners @ slopes + constant, np.median(slopes) * self.simplex
                top = min((box @ (slopes - shift)).max() + constant + shift, values.max())
                yield play[a] * (y @ slopes + constant - top) / (np.ptp(values) or 1)

    def play(self, cells, points, chances, hint, models, y):
        """Return their total wealth after the round."""
        for cell, point, chance in zip(cells, points, chances, strict=True):
            for kind, gains in self.gains(cell, point, hint, models, y).items():
                self.logs[kind] = self.logs.get(kind, 0) + chance * np.log1p(gains[:, None] * RATES)
        return sum(np.exp(logs).mean() / 3 for logs in self.logs.values() if logs.size)


class Mixture:
    def __init__(self, given, others):
        self.prior = np.array([1 / given for _ in range(given)] + [1 / others] * others)
        self.weights = self.prior = self.prior / self.prior.sum()
        self.rounds = 0

    def learn(self, likelihoods):
        posterior, back = self.weights * likelihoods, 1 / (self.rounds + 2)
        self.weights = (1 - back) * posterior / posterior.sum() + back * self.prior
        self.rounds += 1


def filters(models, fixed, groups):
    """Each one's mean, covariance and drift."""
    choices = itertools.product((0.1, 1), (0, 1e-5, 1e-3), *[(0, 0.3)] * len(groups))
    for variance, drift, *shares in choices:
        sizes = np.repeat([1, *shares], [models + fixed, *groups])
        mean = (np.arange(len(sizes)) < models) / max(models, 1)
        yield [mean, np.diag(variance * sizes), np.diag(drift * sizes)]


def remembered(recent, errors):
    decays = np.array([0, 0.9, 0.99])
    return decays * recent + np.sqrt(1 - decays**2) * errors


class YesOrNo:
    def __init__(self, models):
        self.filters = [*filters(models, 1, [3, 7] if models else [3])]
        self.first, self.second = Mixture(models, len(self.filters)), Mixture(1, 4)
        self.recent, self.errors = np.zeros(3), {}

    def features(self, models):
        logits = [math.log(p / (1 - p)) for p in np.clip(models, 1e-3, 1 - 1e-3)]
        knots = (-4, -2, -1, 0, 1, 2, 4) if logits else ()
        tents = [max(1 - abs(np.mean(logits) - knot) / max(abs(knot) / 2, 1), 0) for knot in knots]
        return np.array([*logits, 1, *self.recent, *tents])

    def members(self, models, x):
        """Those of both mixtures, and the second's bins."""
        logits = [x @ m / math.sqrt(1 + math.pi * x @ cov @ x / 8) for m, cov, _ in self.filters]
        first = np.array([*models, *(1 / (1 + math.exp(-each)) for each in logits)])
        chance, said = self.first.weights @ first, np.mean(models) if len(models) else 0.5
        bins = [
            (count, n, min(int(count * math.asin(math.sqrt(value)) / (math.pi / 2)), count - 1))
            for count in (16, 64)
            for n, value in enumerate((chance, said))
        ]
        second = [chance]
        for errors in (self.errors.setdefault(key, []) for key in bins):
            weights = 0.995 ** np.arange(len(errors))[::-1]
            second.append(np.clip(chance + weights @ errors / (weights.sum() + 20), 1e-4, 1 - 1e-4))
        return first, np.array(second), bins

    def hint(self, models, x):
        return self.second.weights @ self.members(models, x)[1]

    def learn(self, models, x, y):
        first, second, bins = self.members(models, x)
        for own, p in zip(self.filters, first[len(models) :], strict=True):
            mean, cov, drift = own
            curvature, v = max(p * (1 - p), 1e-3), cov @ x
            s = 1 / (1 + curvature * x @ v)
            own[:2] = mean + s * v * (y - p), cov + drift - curvature * s * np.outer(v, v)
        for mixture, chances in ((self.first, first), (self.second, second)):
            mixture.learn(chances**y * (1 - chances) ** (1 - y))
        for key in bins:
            self.errors[key].append(y - second[0])
        self.recent = remembered(self.recent, y - (np.mean(models) if len(models) else 0.5))


class Classes:
    def __init__(self, models, classes):
        self.filters = [*filters(models, classes, [3])]
        self.mixture, self.recent = Mixture(models, len(self.filters)), np.zeros((classes, 3))
        self.second, self.past = Mixture(1, 4), []

    def features(self, models):
        return np.hstack(
            [np.log(np.maximum(models.T, 1e-3)), np.eye(len(self.recent)), self.recent]
        )

    def members(self, models, x):
        rows = [*models]
        for mean, cov, _ in self.filters:
            p = np.exp(x @ mean) / np.exp(x @ mean).sum()
            pairs = itertools.product(range(len(x)), repeat=2)
            size = sum(p[i] * p[j] * (x[i] - x[j]) @ cov @ (x[i] - x[j]) for i, j in pairs)
            odds = np.exp(x @ mean / math.sqrt(1 + math.pi * size / 8))
            rows.append(odds / odds.sum())
        return np.array(rows)

    def mended(self, models, x):
        """The second mixture's members, from the whole past, and what this round adds to that."""
        first = self.mixture.weights @ self.members(models, x)
        said = models.mean(0) if len(models) else np.full(len(first), 1 / len(first))
        ranks, z = sorted(range(len(said)), key=lambda i: -said[i]), np.append(said, first)
        moves = []
        for depth in (2, 1):
            errors = [error for old, _, error in self.past if old[:depth] == ranks[:depth]]
            weights = 0.995 ** np.arange(len(errors))[::-1]
            moves.append(weights @ np.reshape(errors, (-1, len(said))) / (weights.sum() + 20))
        # Slopes that drift are a Gaussian process over the rounds.
        zs, t = np.array([*(old for _, old, _ in self.past), z]), np.arange(len(self.past) + 1)
        errors = np.reshape([error for *_, error in self.past], (-1, len(said)))
        for variance, drift in ((0.05, 1e-5), (0.3, 1e-4)):
            gram = zs @ zs.T * (variance + drift * np.minimum.outer(t, t))
            moves.append(gram[-1, :-1] @ np.linalg.solve(gram[:-1, :-1] + np.eye(t[-1]), errors))
        moved = [np.maximum(first + move, 1e-4) for move in moves]
        return np.array([first, *(each / each.sum() for each in moved)]), ranks, z

    def hint(self, models, x):
        return self.second.weights @ self.mended(models, x)[0]

    def learn(self, models, x, y):
        mended, ranks, z = self.mended(models, x)
        self.second.learn(np.prod(mended**y, axis=1))
        self.past.append((ranks, z, y - mended[0]))
        members = self.members(models, x)
        for own, p in zip(self.filters, members[len(models) :], strict=True):
            mean, cov, drift = own
            curvature = np.diag(p) - np.outer(p, p)
            gain = cov @ x.T @ np.linalg.inv(np.eye(len(p)) + curvature @ x @ cov @ x.T)
            cov = cov - gain @ curvature @ x @ cov
            own[:2] = mean + cov @ x.T @ (y - p), cov + drift
        self.mixture.learn(np.prod(members**y, axis=1))
        errors = y - (models.mean(0) if len(models) else 1 / len(y))
        self.recent = remembered(self.recent, errors[:, None])


def swap_regret(agent, rounds):
    """Per round, in expectation. Each round is p_t's points and chances, and the outcome."""
    earned = 0
    for points, chances, y in rounds:
        earned = earned + np.outer(chances @ agent.distribution(points), agent.utility(y))
    return (earned.max(1) - earned.diagonal()).sum() / len(rounds)
