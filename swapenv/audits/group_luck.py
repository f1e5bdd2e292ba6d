"""Luck for several groups at once, some of which are sure to look bad by chance.

Each simulated world draws every round's outcome once, so groups overlap there as they really do.
A group's *excess* is its total regret less its mean over the worlds, in units of its own spread.
So a small group, whose regret per round is large by chance, counts no more than a large one. Each
real excess is compared with the largest that any group has in a world: Westfall and Young's maxT.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from swapenv.audits.luck import DRAWS, NOTHING, Luck, Rounding, worst_regret
from swapenv.audits.reliability import Reliability
from swapenv.audits.rounds import Rounds
from swapenv_agents.arrays import Floats

_MOST_DRAWN = 2**23  # numbers at once


def judge_groups(rounds: Rounds, roundings: Mapping[int, Rounding], seed: int) -> dict[int, Luck]:
    """By number, the luck of those groups that have `roundings`. None of them is empty."""
    if not roundings:
        return {}
    space = rounds.space
    rng = np.random.default_rng(seed)
    at_once = max(_MOST_DRAWN // rounds.forecasts.size, 1)
    worlds = [_regrets(rounds, roundings, rounds.outcomes)]  # the real one comes first
    for done in range(0, DRAWS, at_once):
        count = min(at_once, DRAWS - done)
        outcomes = _drawn(rounds.forecasts, space.is_simplex, count, rng)
        worlds.append(_regrets(rounds, roundings, outcomes))
    regrets = np.vstack(worlds)

    totals = regrets * [rounds.memberships(group).sum() for group in roundings]
    # One round's worth is added to the spread, or a single surprise in a tiny group would tower.
    excesses = (totals - totals.mean(0)) / np.sqrt(totals.var(0) + 1)
    largest = excesses[1:].max(1)
    return {
        group: Luck(
            draws=DRAWS,
            mean_regret=regrets[1:, n].mean().item(),
            share_as_bad=(largest >= excesses[0, n] - NOTHING).mean().item(),
            regret=regrets[0, n].item(),
            resolution=rounding.resolution,
        )
        for n, (group, rounding) in enumerate(roundings.items())
    }


def _drawn(forecasts: Floats, is_simplex: bool, worlds: int, rng: np.random.Generator) -> Floats:
    """Outcomes with the forecasts' chances, with the worlds side by side: (n, worlds * d)."""
    uniforms = rng.random((len(forecasts), worlds, 1))
    is_below = (uniforms < forecasts.cumsum(1)[:, None]).astype(np.float64)
    if is_simplex:
        is_below[..., -1] = 1.0  # whatever the sum's last digit
    return np.diff(is_below, prepend=0).reshape(len(forecasts), -1)


def _regrets(rounds: Rounds, roundings: Mapping[int, Rounding], outcomes: Floats) -> Floats:
    """Each group's worst regret, (worlds, groups), for `outcomes` that `_drawn` could give."""
    space = rounds.space
    columns = []
    for group, rounding in roundings.items():
        memberships = rounds.memberships(group)
        rows = memberships > 0
        table = Reliability.of(rounds.forecasts[rows], memberships[rows], outcomes[rows])
        table = rounding.of(space, table)
        by_world = np.hsplit(table.means, outcomes.shape[1] // space.dim)
        columns.append([worst_regret(space, replace(table, means=each)) for each in by_world])
    return np.transpose(columns)
