"""The forecasters that bet, slowly and literally. Nothing here comes from the package."""

import itertools
import math

import numpy as np
from scipy.special import expit, logsumexp


class Thresholds:
    """A Hedge over all sets of grid points for each threshold. `p` is a vector over the grid."""

    def __init__(self, horizon, q):
        self.rate, self.switch = 12 / math.sqrt(horizon), min(4 / q, 1 / 2)
        self.grid = np.arange(q + 1) / q
        self.thresholds = (self.grid[1:] + self.grid[:-1]) / 2
        self.takes = self.grid > self.thresholds[:, None]
        self.earned = np.zeros((q, q + 1))  # by each bet, had it been taken at each point
        self.squares = np.zeros(q)

    def update(self, p, y):
        self.earned += np.outer(y - self.thresholds, p)
        self.squares += (y - self.thresholds) ** 2

    def listed_chances(self):
        """H[c, g], from every set."""
        sets = np.array(list(itertools.product((0, 1), repeat=len(self.grid))))
        switches = np.abs(np.diff(sets)).sum(1)
        logs = switches * math.log(self.switch) + self.rate * self.earned @ sets.T
        return np.exp(logs - logsumexp(logs, axis=1, keepdims=True)) @ sets

    def chances(self):
        """The same by transfer matrices in logarithms, with nothing clamped, for larger grids."""
        fields = self.rate * self.earned.T

        def sweep(fields):
            out, inside = np.zeros((2, fields.shape[1]))
            for field in fields:
                yield inside - out
                inside, step = inside + field, math.log(self.switch)
                out, inside = np.logaddexp(out, inside + step), np.logaddexp(out + step, inside)

        return expit(np.array([*sweep(fields)]) + fields + [*sweep(fields[::-1])][::-1]).T

    def forecast(self):
        size = len(self.grid)
        tails = np.vstack([np.ones(size), self.listed_chances(), np.zeros(size)])
        balance = tails[:-1] - tails[1:] - np.eye(size)
        return np.linalg.lstsq(np.vstack([balance, np.ones(size)]), np.eye(size + 1)[-1])[0]

    def imbalance(self, p):
        """How far p is from the invariant."""
        return np.abs(self.chances() @ p - self.takes @ p).max()

    def rho(self, switches):
        prior = math.log(2) + len(self.thresholds) * math.log(1 + self.switch)
        prior -= switches * math.log(self.switch)
        return prior / self.rate + self.rate * self.squares / 8


class Averages:
    """The built-in hint, worked out from the whole past in each round."""

    def __init__(self):
        self.outcomes, self.weights = [], np.full(6, 1 / 6)

    def average(self, shares, rate):
        level, length = 0.5, 1
        for share, y in zip(shares, self.outcomes, strict=False):
            length += share
            level += share * max(rate, 1 / length) * (y - level)
        return level

    def members(self):
        before, rates = np.array([0.5, *self.outcomes]), (0, 1 / 16, 1 / 4)
        plain = [self.average(np.ones(len(before)), rate) for rate in rates]
        alike = [sum(x[-1] * self.average(x, rate) for x in (before, 1 - before)) for rate in rates]
        return np.array(plain + alike)

    def hint(self):
        return self.weights @ self.members()

    def update(self, y):
        weights = self.weights * np.exp(-2 * (self.members() - y) ** 2)
        share = 1 / (len(self.outcomes) + 2)
        self.weights = (1 - share) * weights / weights.sum() + share / 6
        self.outcomes.append(y)


class Anchored:
    """Every slide is walked, for each rounding of the hint and each value of the uniform number."""

    def __init__(self, horizon, q, trust):
        self.horizon, self.q, self.trust, self.rounds = horizon, q, trust, 0
        self.learners = learners = Thresholds(horizon, q)
        learners.rate, learners.switch = 6 / math.sqrt(horizon), min(2 / q, 1 / 2)
        prior_rounds = 32 * math.sqrt(horizon) / q
        learners.earned += prior_rounds * (learners.grid - learners.thresholds[:, None])
        self.credits = np.full(q, min(12 * trust, 1.0))
        self.counts, self.totals = np.zeros((2, q + 1))
        self.stopped_at = None

    def slides(self, hint):
        slides = np.zeros((self.q + 1, self.q + 1))
        roundings = np.maximum(1 - np.abs(hint * self.q - np.arange(self.q + 1)), 0)
        levels = np.unique([0, 1, *self.credits])
        for goal in np.flatnonzero(roundings):
            for low, high in itertools.pairwise(levels):
                for start in range(self.q + 1):
                    g = start
                    while g < goal and self.credits[g] >= high:
                        g += 1
                    while g > goal and self.credits[g - 1] >= high:
                        g -= 1
                    slides[start, g] += roundings[goal] * (high - low)
        return slides

    def chain(self, hint):
        size = self.q + 1
        tails = np.vstack([np.ones(size), self.learners.chances(), np.zeros(size)])
        return (tails[:-1] - tails[1:]).T @ self.slides(hint)

    def forecast(self, hint):
        size = self.q + 1
        balance = np.vstack([self.chain(hint).T - np.eye(size), np.ones(size)])
        return np.linalg.lstsq(balance, np.eye(size + 1)[-1])[0]

    def regret(self):
        """The worst agent's, from every pair of bets whose stakes keep its utilities in [0, 1]."""
        grid = self.learners.grid
        gains = self.totals - grid[:, None] * self.counts
        raised = gains.clip(min=0) * (grid <= grid[:, None])
        lowered = -gains.clip(max=0) * (grid >= grid[:, None])
        bets = list(zip(grid, (raised + lowered).sum(1), strict=True))
        return max(
            2 * (r * (d - 0.5) + s * (0.5 - c)) / (d - c)
            for (c, r), (d, s) in itertools.product(bets, bets)
            if c <= 0.5 < d
        )

    def update(self, p, y):
        learners, root = self.learners, math.sqrt(self.horizon)
        gains = (learners.takes - learners.chances()) @ p * (y - learners.thresholds)
        learners.update(p, y)
        self.rounds += 1
        if self.stopped_at:
            return
        left = (self.credits + 30 / root * gains).clip(min=0)
        self.credits = (left + 20 * self.trust / self.horizon).clip(max=1)
        self.counts += p
        self.totals += p * y
        if self.regret() > 4 * max(root, self.rounds / root) + self.rounds / self.q:
            self.stopped_at = self.rounds
            self.learners, self.credits = Thresholds(self.horizon, self.q), np.zeros(self.q)


class Halfspaces:
    """Every bet's regret at every point, and the experts' weights from those, in logarithms.

    `stakes` (directions, 1 + d) are affine functions, and `p` is a vector over the `points`.
    """

    def __init__(self, points, corners, stakes, q, rate, side_rate, odds):
        self.bets = np.repeat(stakes, q, axis=0)
        self.bets[:, 0] -= np.tile((2 * np.arange(q) + 1) / (2 * q), len(stakes))
        self.signs = np.where(self.f(points) > 1e-9, 1, -1)
        self.corners, self.rate, self.side_rate, self.odds = corners, rate, side_rate, odds
        self.regrets = np.zeros(self.signs.shape)

    def f(self, outcomes):
        return self.bets[:, :1] + self.bets[:, 1:] @ np.atleast_2d(outcomes).T

    def update(self, p, y):
        self.regrets -= p * self.signs * self.f(y)

    def log_weights(self):
        """(3, bets): of all the sets, of the side where the bet is taken, and of the other."""
        flipped = math.log(self.odds) + self.rate * self.regrets
        sets = (np.logaddexp(0, flipped) - math.log(1 + self.odds)).sum(1) + math.log(2)
        sides = [self.side_rate * (self.regrets * (self.signs == s)).sum(1) for s in (1, -1)]
        return np.array([sets, *sides]) - math.log(4 * len(self.bets))

    def listed_log_weights(self):
        """The first row of those, from every set."""
        sets = np.array(list(itertools.product((0, 1), repeat=self.signs.shape[1])))
        priors = sets.sum(1) * math.log(self.odds) - sets.shape[1] * math.log(1 + self.odds)
        logs = priors + self.rate * self.regrets @ sets.T
        return logsumexp(logs, axis=1) - math.log(2 * len(self.bets))

    def value(self, p):
        """The worst outcome's loss under p, and the mean of A, for weights that sum to 1."""
        logs = self.log_weights()
        sets, upper, lower = np.exp(logs - logsumexp(logs))[:, :, None]
        flips = expit(math.log(self.odds) + self.rate * self.regrets)
        a = self.rate * sets * flips + self.side_rate * np.where(self.signs == 1, upper, lower)
        return ((-a * self.signs @ p) @ self.f(self.corners)).max(), (a @ p).sum()


def worst_along(stakes, points, probabilities, outcomes):
    """The total swap regret of the worst two-action agent who cares about one of these stakes."""
    worst = 0.0
    for intercept, *slopes in stakes:
        seen, happened = points @ slopes + intercept, outcomes @ slopes + intercept
        places = np.unique(np.append(seen[probabilities > 0], 0.5).round(11))
        c = np.concatenate([places - 1e-10, places + 1e-10])[:, None]
        high = (probabilities * (seen > c[..., None])).sum(2)
        raising, lowering = ((1 - high) * (happened - c)).sum(1), (high * (c - happened)).sum(1)
        regrets = (raising.clip(min=0) + lowering.clip(min=0)) / np.maximum(c, 1 - c)[:, 0]
        worst = max(worst, regrets.max())
    return worst
