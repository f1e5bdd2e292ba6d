"""On a line, a learner for each bet, and the Markov chain that they make together.

Threshold c gives a set S the weight e^switches(S) exp(rate sum_{g in S} (Y_g - c N_g)), and so
would take its bet at g with some chance H_c(g). That falls as c rises, so it is the tail of a move
from g. N_g and Y_g are the `counts` and `totals`: the sums of p_t(g), and of p_t(g) y_t.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from swapenv.core.spaces import Grid, Space, ceil_root
from swapenv.forecasters.base import GridForecaster, check_weights, whole_grid
from swapenv.forecasters.bets.factors import fill_factors
from swapenv_agents import checks
from swapenv_agents.arrays import Floats
from swapenv_agents.kernels import allocating_kernel, fill, inlined_kernel

# No move is less likely, so that the stationary distribution is unique.
_LEAST_MOVE = 1e-30

# A round's cost grows like the cube of the resolution.
DEFAULT_CAP = 128
MAX_RESOLUTION = 1024


class Learners(NamedTuple):
    """The settings that all the bets' learners share.

    Attributes:
        switch: e, the factor in a set's weight for each pair of neighbours that it parts.
        prior_rounds: they start as if each point had been forecast this often, and been right.
    """

    rate: float
    switch: float
    prior_rounds: float

    @classmethod
    def proved(cls, horizon: int, resolution: int) -> Self:
        """Those of `thresholds`, for which Hedge's bound is good."""
        return cls(12 / math.sqrt(horizon), min(4 / resolution, 0.5), 0.0)


class ChainForecaster(GridForecaster):
    """A forecaster that solves the chain in every round. Of two outcomes, it models the first."""

    is_batched = True

    def __init__(
        self, name: str, space: Space, horizon: int, num_envs: int, resolution: int | None
    ) -> None:
        wanted = ceil_root(4 * horizon, 2)
        asked = min(wanted, DEFAULT_CAP) if resolution is None else resolution
        q = checks.whole_number(asked, f"The {name} resolution", 1, MAX_RESOLUTION)
        super().__init__(Grid(space, q), num_envs)
        self.settings["bet_count"] = q
        self.widest = q + 1
        self.round_cost = 2 + q**2 / 200 + q**3 / 25_000
        if q == DEFAULT_CAP < wanted:
            self.notes.append(f"The resolution is {q}. Without its cap, it would be {wanted}.")
        check_weights(num_envs, 4 * (q + 1))
        self.points = whole_grid(self.grid, num_envs)


@inlined_kernel
def add_round(counts: Floats, totals: Floats, probs: Floats, y: float) -> None:
    for g in range(len(probs)):
        counts[g] += probs[g]
        totals[g] += probs[g] * y


@allocating_kernel
def fill_moves(counts: Floats, totals: Floats, learners: Learners, moves: Floats) -> None:
    """moves[g, j] is the chance that, at g, just the bets below the point j are taken."""
    q = len(counts) - 1
    factors = np.empty((q + 1, q))
    odds = np.empty((q + 1, q))
    for g in range(q + 1):
        count = counts[g] + learners.prior_rounds
        total = totals[g] + learners.prior_rounds * g / q
        fill_factors(count, total, learners.rate, factors[g])
    _hedge_odds(factors, learners.switch, odds)
    _odds_to_moves(odds, moves)


@allocating_kernel
def _hedge_odds(factors: Floats, switch: float, odds: Floats) -> None:
    """odds[g, c] = H_c(g) / (1 - H_c(g)), by a pass each way along the Ising chain.

    A message is the odds that one side alone gives to g. It stays within [switch, 1 / switch].
    """
    size, count = factors.shape
    message = np.empty(count)
    fill(message, 1.0)
    for g in range(size):
        for c in range(count):
            joint = message[c] * factors[g, c]
            odds[g, c] = joint
            message[c] = (joint + switch) / (1.0 + switch * joint)
    fill(message, 1.0)
    for g in range(size - 1, -1, -1):
        for c in range(count):
            odds[g, c] *= message[c]
            joint = message[c] * factors[g, c]
            message[c] = (joint + switch) / (1.0 + switch * joint)


@allocating_kernel
def _odds_to_moves(odds: Floats, moves: Floats) -> None:
    """moves[g, j] = H(g) at the threshold below j, less H(g) at the one above."""
    size, count = odds.shape
    declines = np.empty(count)
    for g in range(size):
        for c in range(count):
            declines[c] = 1.0 / (1.0 + odds[g, c])
        moves[g, 0] = max(declines[0], _LEAST_MOVE)
        moves[g, count] = max(odds[g, count - 1] * declines[count - 1], _LEAST_MOVE)
        for c in range(count - 1):
            # In odds, the difference stays accurate where both chances are near 1.
            move = (odds[g, c] - odds[g, c + 1]) * declines[c] * declines[c + 1]
            moves[g, c + 1] = max(move, _LEAST_MOVE)
