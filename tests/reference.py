"""The mathematics, slowly and literally. Nothing here comes from the package."""

import itertools
import math

import numpy as np
from scipy.ndimage import label
from scipy.optimize import linprog
from scipy.special import logsumexp


class Algorithm1:
    """The paper's Algorithm 1 on [0, 1], with every interval and every expert listed.

    A distribution `p` is a vector over the whole grid. With groups, each round begins with `see`.
    """

    def __init__(self, horizon, experts, resolution=None, groups=0):
        q = resolution or math.ceil(math.sqrt(horizon))
        self.adaptive = experts == "adaptive"
        self.grid = np.arange(q + 1) / q
        self.h = 1 / (2 * q)
        ends = itertools.combinations_with_replacement(self.grid, 2)
        self.events = np.array(
            [(low <= self.grid) & (self.grid <= high) for low, high in ends], float
        )

        signed = 2 * len(self.events) * (1 + groups)
        if self.adaptive:
            halves = [0.5]
            while halves[-1] > math.sqrt(2 * math.log(signed * len(halves)) / horizon):
                halves.append(halves[-1] / 2)
            self.rates = [half / (1 + self.h) for half in halves]
        else:
            self.rates = [math.sqrt(2 * math.log(signed) / horizon)]

        listed = list(itertools.product(range(1 + groups), self.events, (1, -1), self.rates))
        self.table, self.interval, self.sign, self.rate = map(np.array, zip(*listed, strict=True))
        self.event = self.interval
        self.scores = np.zeros(len(listed))
        self.rounds = 0
        self.count, self.bias, self.spread = np.zeros((3, q + 1))

    def see(self, context):
        self.event = np.array([1, *context])[self.table, None] * self.interval

    def log_total_weight(self):
        return logsumexp(self.scores)

    def pressure(self):
        """P(g) and A(g), under the normalised weights."""
        weights = np.exp(self.scores - self.log_total_weight()) * self.rate
        return (weights * self.sign) @ self.event, weights @ self.event

    def simple_solutions(self):
        """The mean of each p that is an end pushed outward, or neighbours with mean pressure 0."""
        pressure, _ = self.pressure()
        means = [0.0] * int(pressure[0] >= 0) + [1.0] * int(pressure[-1] <= 0)
        for g in np.flatnonzero((pressure[:-1] <= 0) & (pressure[1:] >= 0)):
            means.append(np.interp(0, pressure[g : g + 2], self.grid[g : g + 2]))
        return np.array(means)

    def payoffs(self):
        """(2, grid): P(g) (g - y) - h A(g) for y = 0 and 1."""
        pressure, size = self.pressure()
        return np.array([pressure * (self.grid - y) - self.h * size for y in (0, 1)])

    def value(self, p):
        """The min-max objective. It is affine in y, so its maximum is at an end."""
        return (self.payoffs() @ p).max()

    def solve(self):
        n = len(self.grid)
        result = linprog(
            c=[0] * n + [1],
            A_ub=np.column_stack([self.payoffs(), [-1, -1]]),
            b_ub=[0, 0],
            A_eq=[[1] * n + [0]],
            b_eq=[1],
            bounds=[(0, 1)] * n + [(None, None)],
        )
        assert result.success
        return result.x[:n]

    def update(self, p, y):
        on = np.flatnonzero(p)
        error = self.sign[:, None] * (self.grid[on] - y)
        if self.adaptive:
            z = self.rate[:, None] * (error - self.h)
            gain = z - z**2
        else:
            gain = self.rate[:, None] * error
        self.scores += (self.event[:, on] * gain) @ p[on]
        self.rounds += 1
        self.count += p
        self.bias += p * (self.grid - y)
        self.spread += p * (abs(self.grid - y) + self.h) ** 2

    def guarantee_by_rate(self, events):
        """(rates, events): each rate's promise on |bias|, for rows that are intervals."""
        log_k, r = math.log(len(self.scores)), np.array(self.rates)[:, None]
        if self.adaptive:
            return self.h * (events @ self.count) + log_k / r + r * (events @ self.spread)
        return np.full((1, len(events)), log_k / r + r * self.rounds / 2 + self.h * self.rounds)

    def guarantee(self, events):
        return self.guarantee_by_rate(events).min(0)

    def sliced_guarantee(self, functions):
        """The promise for any rows: slice each into intervals, and add theirs up at one rate."""
        promises = []
        for function in functions:
            total = np.zeros(len(self.rates))
            for low, high in itertools.pairwise(np.unique([0, *function])):
                runs, count = label(function >= high)
                slices = runs == np.arange(1, count + 1)[:, None]
                total += (high - low) * self.guarantee_by_rate(slices).sum(1)
            promises.append(total.min())
        return promises

    def worst_bias_ratio(self):
        return (abs(self.events @ self.bias) / self.guarantee(self.events)).max()

    def regret_bound(self, slopes, intercepts, play, sliced=False):
        """Theorem 2's bound, with each action's probability `play` (grid, k) taken as an event."""
        values = np.outer(self.grid, slopes) + intercepts
        total = self.count @ (values.max(1) - (play * values).sum(1))
        betas = (self.sliced_guarantee if sliced else self.guarantee)(play.T)
        for slope, beta, count in zip(slopes, betas, self.count @ play, strict=True):
            total += max(abs(other - slope) for other in slopes) * beta if count else 0
        return total / self.rounds

    def on_grid(self, points, probabilities):
        p = np.zeros(len(self.grid))
        for point, probability in zip(points, probabilities, strict=True):
            (index,) = np.flatnonzero(self.grid == point[0])
            p[index] += probability
        return p


def swap_regret(play, values):
    """Definition 1, by trying every swap. Both arrays are (rounds, k)."""
    k = play.shape[1]
    swaps = itertools.product(range(k), repeat=k)
    return max((play * (values[:, list(swap)] - values)).sum() for swap in swaps) / len(play)


def external_regret(play, values):
    return (values.sum(0).max() - (play * values).sum()) / len(play)


def two_action_regret(points, probabilities, outcomes):
    """The worst threshold agent, by trying many. Shapes: (rounds, s), (rounds, s), (rounds,)."""
    near = np.add.outer(np.unique(points), [-1e-11, 1e-11]).ravel()
    worst = 0.0
    for c in np.concatenate([near, np.linspace(0, 1, 201)]).clip(0, 1):
        gap = (outcomes - c) / max(c, 1 - c)
        high = (probabilities * (points >= c)).sum(1)
        values = np.column_stack([np.zeros_like(gap), gap])
        worst = max(worst, swap_regret(np.column_stack([1 - high, high]), values))
    return worst


def l1_calibration(points, probabilities, outcomes):
    """Shapes: (rounds, s, d), (rounds, s), (rounds, d)."""
    bias = {}
    for support, chances, outcome in zip(points, probabilities, outcomes, strict=True):
        for point, chance in zip(support, chances, strict=True):
            bias[tuple(point)] = bias.get(tuple(point), 0) + chance * (point - outcome)
    return sum(abs(each).sum() for each in bias.values()) / len(outcomes)
