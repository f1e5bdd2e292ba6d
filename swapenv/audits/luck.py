"""How much regret an audit would find by chance alone, were the forecasts exactly right.

The more distinct forecasts there are, the more chance alone costs, until it drowns any true bias.
So luck is judged on forecasts pooled to a step that depends on the number of rounds, and not on
how many decimals were saved.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from swapenv.audits.reliability import Reliability, fair_resolution, unsure_counts
from swapenv.audits.rounds import Rounds
from swapenv.audits.worst_agent import worst_swaps
from swapenv.core.spaces import Grid, Space
from swapenv_agents.arrays import Floats

DRAWS = 200
NOTHING = 1e-12  # regrets this close are equal
# Each draw is an audit, so these keep all of them to seconds. Above a line, the last is on
# distinct forecasts times classes.
_MOST_ON_LINE = 100_000
_MOST_ABOVE = 21
_MOST_COORDINATES = 200
_UNLIKELY = 0.05
_FEW = 11  # so many forecasts need no pooling: they are the tenths
# The draws are of yes or no, which suits outcomes that are so but for a few ties.
_LEAST_BINARY_SHARE = 0.95


@dataclass(frozen=True)
class Luck:
    """The worst regret that was found, beside that in `draws` worlds where the forecasts are right.

    Attributes:
        mean_regret: its mean over those worlds.
        share_as_bad: the share of them in which it is at least `regret`. For one of several groups,
            the share in which any group stands out as much as this one does.
        regret: the real one, on the forecasts as they were judged.
        resolution: they were pooled or rounded in steps of 1 / this, or None if they were not.
    """

    draws: int
    mean_regret: float
    share_as_bad: float
    regret: float
    resolution: int | None

    @property
    def can_explain(self) -> bool:
        return self.share_as_bad >= _UNLIKELY


class Rounding(NamedTuple):
    resolution: int | None
    pool: bool

    def of(self, space: Space, table: Reliability) -> Reliability:
        if self.resolution is None:
            return table
        return table.rounded(Grid(space, self.resolution), self.pool)


def judge_luck(
    rounds: Rounds, audited: Rounding, is_chosen: bool, seed: int, notes: list[str]
) -> Luck | None:
    """Find the regret that luck alone would give, or else add a note and return None.

    A rounding that `is_chosen` is kept.
    """
    space = rounds.space
    table = rounds.table
    why_stopped = _obstacle(rounds)
    if why_stopped:
        notes.append(f"Luck is not judged: {why_stopped}")
        return None
    rounding = rounding_for_luck(rounds, audited, is_chosen)
    if rounding is None:
        notes.append(f"Luck is not judged: {space.dim:,} classes are too many to simulate.")
        return None
    luck = _compare(space, table, rounding, seed)
    # Pooling can hide harm, as when 0.49 is followed by 1 and 0.51 by 0.
    if rounding != audited and luck.share_as_bad > 0 and can_simulate(rounds, audited):
        regret = worst_regret(space, audited.of(space, table))
        if all(each < regret - NOTHING for each in regrets_by_luck(space, table, audited, seed)):
            return _compare(space, table, audited, seed)
    return luck


def rounding_for_luck(rounds: Rounds, audited: Rounding, is_chosen: bool) -> Rounding | None:
    """The `audited` one, or else a fair pooling, or None if even that leaves too many forecasts."""
    space = rounds.space
    table = rounds.table
    if can_simulate(rounds, audited) and (is_chosen or len(table) <= _FEW):
        return audited
    resolution = fair_resolution(space, table, unsure_counts(table).sum(), _most(space))
    fair = Rounding(resolution, pool=True)
    return fair if can_simulate(rounds, fair) else None


def _most(space: Space) -> int:
    return _MOST_ON_LINE if space.is_line else min(_MOST_ABOVE, _MOST_COORDINATES // space.dim)


def can_simulate(rounds: Rounds, rounding: Rounding) -> bool:
    return len(rounding.of(rounds.space, rounds.table)) <= _most(rounds.space)


def regrets_by_luck(
    space: Space, table: Reliability, rounding: Rounding, seed: int
) -> Iterator[float]:
    """The worst regret in `DRAWS` worlds, whose outcomes are drawn with the forecasts' chances.

    Rounds that share a rounded forecast are drawn together, at their mean. That overstates their
    variance by less than the square of the grid's step.
    """
    right = rounding.of(space, replace(table, means=table.forecasts))
    rng = np.random.default_rng(seed)
    counts = right.counts.astype(np.int64)
    for _ in range(DRAWS):
        if space.is_line:
            first = rng.binomial(counts, right.means[:, 0]) / counts
            means = np.column_stack([first, 1 - first])[:, : space.dim]
        else:
            chances = right.means / right.means.sum(1, keepdims=True)
            means = rng.multinomial(counts, chances) / counts[:, None]
        yield worst_regret(space, replace(right, means=means))


def _compare(space: Space, table: Reliability, rounding: Rounding, seed: int) -> Luck:
    regret = worst_regret(space, rounding.of(space, table))
    drawn = np.fromiter(regrets_by_luck(space, table, rounding, seed), np.float64)
    as_bad = float((drawn >= regret - NOTHING).mean())
    return Luck(DRAWS, float(drawn.mean()), as_bad, regret, rounding.resolution)


def worst_regret(space: Space, table: Reliability) -> float:
    return worst_swaps(space, table).regret(table)


def _obstacle(rounds: Rounds) -> str | None:
    if rounds.is_expected:
        return "it needs the sampled forecasts, and not their distributions."
    if not _is_binary(rounds.outcomes):
        swapped = " The forecasts are. Are they swapped?" if _is_binary(rounds.forecasts) else ""
        return f"the outcomes are not 0 or 1.{swapped}"
    if not (rounds.space.is_line or rounds.space.is_simplex):
        return "in a box, the forecasts do not say how their outcomes go together."
    return None


def _is_binary(points: Floats) -> bool:
    return bool(((points == 0) | (points == 1)).mean() >= _LEAST_BINARY_SHARE)
