"""The rate at which regret falls with the horizon T."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_NOTHING = 1e-12  # a regret that is only rounding


@dataclass(frozen=True)
class Rate:
    """For each of the `horizons`, the largest mean `regret` over seeds, and who forced it.

    Attributes:
        exponent: the slope of log regret on log T, and its 95% `interval`, where they exist.
        theorem: the exponent that is proved, if one is.
        resolutions: that of the forecaster's grid at each horizon.
    """

    forecaster: str
    space: str
    dim: int
    measure: str
    horizons: list[int]
    regrets: list[float]
    adversaries: list[str]
    exponent: float | None
    interval: tuple[float, float] | None
    theorem: float | None
    resolutions: list[int | None]


def fit(
    horizons: Sequence[int], regrets: Sequence[float]
) -> tuple[float | None, tuple[float, float] | None]:
    """Least squares on log axes, with Student's interval from the residuals."""
    if len(horizons) < 2 or min(regrets) <= _NOTHING:
        return None, None
    from scipy import stats  # slow to import

    line = stats.linregress(np.log(horizons), np.log(regrets))
    slope = float(line.slope)
    if len(horizons) == 2:
        return slope, None
    error = float(line.stderr) if math.isfinite(line.stderr) else 0.0  # a flat line has none
    reach = float(stats.t.ppf(0.975, len(horizons) - 2)) * error
    return slope, (slope - reach, slope + reach)
