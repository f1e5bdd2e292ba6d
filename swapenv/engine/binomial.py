"""Exact binomial draws inside a kernel, in a time that does not grow with the number of trials.

An episode's random numbers are uniform ones, drawn ahead so that a copy of it has the same future.
NumPy's sampler needs a generator for each episode, which costs more to pass than a round to play.
"""

import math

import numpy as np
from numpy.typing import NDArray

from swapenv_agents.kernels import kernel

Stream = NDArray[np.uint64]  # (1,), the state of a generator

_STRIDE, _FIRST_MIX, _SECOND_MIX = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


@kernel
def start_stream(stream: Stream, uniform: float) -> None:
    stream[0] = np.uint64(uniform * 2.0**53)


@kernel
def _next_uniform(stream: Stream) -> float:
    """Steele, Lea and Flood's SplitMix64, strictly between 0 and 1."""
    stream[0] += _STRIDE
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def binomial(stream: Stream, trials: float, chance: float) -> float:
    """The number of successes. Whole numbers are held as floats."""
    rare = min(chance, 1.0 - chance)
    if trials * rare < 10.0:
        count = _by_waiting(stream, trials, rare)
    else:
        count = _by_rejection(stream, trials, rare)
    return count if chance <= 0.5 else trials - count


@kernel
def _by_waiting(stream: Stream, trials: float, chance: float) -> float:
    """Skip from one success to the next."""
    count = used = 0.0
    while chance > 0.0:
        used += np.ceil(math.log(_next_uniform(stream)) / math.log1p(-chance))
        if used > trials:
            break
        count += 1.0
    return count


@kernel
def _by_rejection(stream: Stream, trials: float, chance: float) -> float:
    """Hörmann's transformed rejection (BTRS, 1993), with his constants."""
    spread = math.sqrt(trials * chance * (1.0 - chance))
    b = 1.15 + 2.53 * spread
    a = 0.0248 * b + 0.01 * chance - 0.0873
    mode = np.floor((trials + 1.0) * chance)
    while True:
        offset = _next_uniform(stream) - 0.5
        height = _next_uniform(stream)
        margin = 0.5 - abs(offset)
        count = float(np.floor((2.0 * a / margin + b) * offset + trials * chance + 0.5))
        if not 0.0 <= count <= trials:
            continue
        if margin >= 0.07 and height <= 0.92 - 4.2 / b:  # surely under the curve
            return count
        hat = (2.83 + 5.1 / b) * spread / (a / margin**2 + b)
        if math.log(height * hat) <= (
            (count - mode) * math.log(chance / (1.0 - chance))
            + (math.lgamma(mode + 1.0) - math.lgamma(count + 1.0))
            + (math.lgamma(trials - mode + 1.0) - math.lgamma(trials - count + 1.0))
        ):
            return count
