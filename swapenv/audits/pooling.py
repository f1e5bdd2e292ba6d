"""When an audit pools forecasts that are near one another, and how finely."""

import numpy as np

from swapenv.audits.reliability import Reliability
from swapenv.spaces import Grid, Space
from swapenv_agents.arrays import Floats

# Above a line, these keep the programme under a minute. The second is on forecasts times d.
MAX_FORECASTS, MAX_COORDINATES = 500, 2000
_ROUND_RESOLUTIONS = (2, 4, *(n * 10**power for power in range(5) for n in (5, 10, 20)))[:-1]


def most_forecasts(space: Space) -> float:
    return np.inf if space.is_line else min(MAX_FORECASTS, MAX_COORDINATES // space.dim)


def is_sparse(table: Reliability) -> bool:
    """Whether a forecast is made fewer than ten times on average, perhaps but for 0 and 1."""
    unsure = unsure_counts(table)
    is_hidden = len(unsure) > 100 and unsure.sum() < 10 * len(unsure)
    return bool(is_hidden or (len(table) > 10 and table.counts.sum() < 10 * len(table)))


def unsure_counts(table: Reliability) -> Floats:
    """The counts of the forecasts that leave something to chance."""
    return table.counts[(table.forecasts % 1).any(1)]


def fair_resolution(space: Space, table: Reliability, rounds: float, most: float) -> int:
    """The finest round number that leaves about T^(d/(d+2)) groups, to balance blur and noise."""
    most, finest = min(rounds ** (space.freedom / (space.freedom + 2)) + 1.001, most), 1
    for q in _ROUND_RESOLUTIONS:
        if len(table.rounded(Grid(space, q))) > most:
            break
        finest = q
    return finest
