"""On a line: each threshold's Hedge over all sets of grid points, and one p_t that suits them all.

Threshold c gives a set S the weight e^switches(S) exp(rate sum_{g in S} (Y_g - c N_g)), and so
would take its bet at g with some chance H_c(g). That falls as c rises, so it is the tail of a move
from g. At the stationary distribution of those moves, for every c,

    sum_g p(g) H_c(g) = p(g > c),

and so each bet earns exactly what its own Hedge does, whatever the outcome.
"""

from typing import NamedTuple

from swapenv.forecasters.bets.factors import fill_factors
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import fill, kernel, summing_kernel

# No move is less likely, so that the stationary distribution is unique.
_LEAST_MOVE = 1e-30


class ChainState(NamedTuple):
    """All that `advance` works on.

    Attributes:
        switch: e, the factor in a set's weight for each pair of neighbours that it parts.
        counts, totals: (lanes, q + 1), N_g and Y_g: the sums of p_t(g), and of p_t(g) y_t.
        support, probabilities: (lanes, q + 1), p_t on every tick.
        factors, odds: (q + 1, q), and
        message: (q,), and
        moves: (q + 1, q + 1), room to work in.
    """

    rate: float
    switch: float
    counts: Floats
    totals: Floats
    support: Ints
    probabilities: Floats
    factors: Floats
    odds: Floats
    message: Floats
    moves: Floats


@kernel
def advance(state: ChainState, lanes: Ints, outcomes: Floats) -> tuple[Ints, Floats]:
    """Add each lane's p_t and outcome to its sums, and replace p_t with the next round's."""
    for lane in lanes:
        chances = state.probabilities[lane]
        for g in range(len(chances)):
            state.counts[lane, g] += chances[g]
            state.totals[lane, g] += chances[g] * outcomes[lane, 0]
    solve(state, lanes)
    return state.support, state.probabilities


@kernel
def solve(state: ChainState, lanes: Ints) -> None:
    """Work out each lane's p_t from its sums."""
    for lane in lanes:
        for g in range(len(state.factors)):
            fill_factors(state.counts[lane, g], state.totals[lane, g], state.rate, state.factors[g])
        hedge_odds(state.factors, state.switch, state.message, state.odds)
        _fill_moves(state.odds, state.message, state.moves)
        stationary(state.moves, state.probabilities[lane])


@kernel
def hedge_odds(factors: Floats, switch: float, message: Floats, odds: Floats) -> None:
    """odds[g, c] = H_c(g) / (1 - H_c(g)), by a pass each way along the Ising chain.

    A message is the odds that one side alone gives to g. It stays within [switch, 1 / switch].
    """
    points, count = factors.shape
    fill(message, 1.0)
    for g in range(points):
        own, out = factors[g], odds[g]
        for c in range(count):
            out[c] = joint = message[c] * own[c]
            message[c] = (joint + switch) / (1.0 + switch * joint)
    fill(message, 1.0)
    for g in range(points - 1, -1, -1):
        own, out = factors[g], odds[g]
        for c in range(count):
            out[c] *= message[c]
            joint = message[c] * own[c]
            message[c] = (joint + switch) / (1.0 + switch * joint)


@kernel
def _fill_moves(odds: Floats, declines: Floats, moves: Floats) -> None:
    """moves[g, j] = H(g) at the threshold below j, less H(g) at the one above."""
    points, count = odds.shape
    for g in range(points):
        own, out = odds[g], moves[g]
        for c in range(count):
            declines[c] = 1.0 / (1.0 + own[c])
        out[0] = max(declines[0], _LEAST_MOVE)
        out[count] = max(own[count - 1] * declines[count - 1], _LEAST_MOVE)
        for c in range(count - 1):
            # In odds, the difference stays accurate where both chances are near 1.
            out[c + 1] = max((own[c] - own[c + 1]) * declines[c] * declines[c + 1], _LEAST_MOVE)


@summing_kernel
def stationary(moves: Floats, chances: Floats) -> None:
    """The elimination of Grassmann, Taksar and Heyman, which uses up `moves`.

    It never subtracts, and so is accurate even where the chain all but falls apart.
    """
    size = len(chances)
    for last in range(size - 1, 0, -1):
        leaving, total = moves[last], 0.0
        for j in range(last):
            total += leaving[j]
        scale = 1.0 / total
        for g in range(last):
            row = moves[g]
            row[last] = via = row[last] * scale
            for j in range(last):
                row[j] += via * leaving[j]
    chances[0] = total = 1.0
    for j in range(1, size):
        inflow = 0.0
        for g in range(j):
            inflow += chances[g] * moves[g, j]
        chances[j] = inflow
        total += inflow
    for g in range(size):
        chances[g] /= total
