"""The stationary distribution of a Markov chain."""

from swapenv_agents.arrays import Floats
from swapenv_agents.kernels import summing_kernel


@summing_kernel
def fill_stationary(moves: Floats, probs: Floats) -> None:
    """Fill `probs` (n,) with the p for which p = p @ moves. This overwrites `moves` (n, n).

    It is the elimination of Grassmann, Taksar and Heyman (1985). That never subtracts, and so is
    accurate even where the chain all but falls apart. Every move must have a positive chance.
    """
    size = len(probs)
    for last in range(size - 1, 0, -1):
        leaving = moves[last]
        total = 0.0
        for j in range(last):
            total += leaving[j]
        scale = 1.0 / total
        for i in range(last):
            row = moves[i]
            via = row[last] * scale
            row[last] = via
            for j in range(last):
                row[j] += via * leaving[j]
    probs[0] = 1.0
    total = 1.0
    for j in range(1, size):
        inflow = 0.0
        for i in range(j):
            inflow += probs[i] * moves[i, j]
        probs[j] = inflow
        total += inflow
    for i in range(size):
        probs[i] /= total
