"""Independent generators, and draws from a distribution."""

import numpy as np

from swapenv_agents.arrays import Floats
from swapenv_agents.kernels import kernel


def fork(rng: np.random.Generator) -> np.random.Generator:
    """A generator that shares neither its numbers nor its seed with `rng`, or with other forks.

    Users often seed their players as they seed the game, which must not hand those players the
    numbers that decide the sample and the outcome. `rng.spawn` would pass the seed along.
    """
    return np.random.default_rng(rng.bit_generator.random_raw(2))


@kernel
def pick(probabilities: Floats, uniform: float) -> int:
    """Invert the distribution function. Rounding never selects an entry of probability 0."""
    chosen = 0
    for index in range(len(probabilities)):
        if probabilities[index] > 0.0:
            chosen = index
            uniform -= probabilities[index]
            if uniform < 0.0:
                break
    return chosen
