"""Luck for several groups at once, some of which are sure to look bad by chance.

Each simulated world draws every round's outcome once, so groups overlap there as they really do.
A group's *excess* is its total regret less its mean over the worlds, in units of its own spread.
So a small group, whose regret per round is large by chance, counts no more than a large one. Each
real excess is compared with the largest that any group has in a world: Westfall and Young's maxT.

Pooling lifts a bias out of the noise, but it can also hide harm. So a group may have two *trials*:
one on pooled forecasts, and one on those that were audited. The largest is taken over all trials.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swapenv.audits.luck import (
    DRAWS,
    NOTHING,
    Luck,
    Rounding,
    can_simulate,
    rounding_for_luck,
    worst_regret,
)
from swapenv.audits.reliability import Reliability
from swapenv.audits.rounds import Rounds
from swapenv_agents.arrays import Floats

_MOST_DRAWN = 2**23  # numbers at once


class _Trial(NamedTuple):
    group: int
    rounding: Rounding


def judge_groups(
    rounds: Rounds, audited: Mapping[int, Rounding], is_chosen: bool, seed: int
) -> dict[int, Luck]:
    """By number, the luck of the groups that were `audited` so, where it can be simulated."""
    trials = [
        _Trial(group, rounding)
        for group in audited
        for rounding in _roundings(rounds.within(group), audited[group], is_chosen)
    ]
    if not trials:
        return {}
    rng = np.random.default_rng(seed)
    at_once = max(_MOST_DRAWN // rounds.forecasts.size, 1)
    worlds = [_regrets(rounds, trials, rounds.outcomes)]  # the real one comes first
    for done in range(0, DRAWS, at_once):
        count = min(at_once, DRAWS - done)
        outcomes = _drawn(rounds.forecasts, rounds.space.is_simplex, count, rng)
        worlds.append(_regrets(rounds, trials, outcomes))
    regrets = np.vstack(worlds)

    totals = regrets * [rounds.memberships(trial.group).sum() for trial in trials]
    # One round's worth is added to the spread, or a single surprise in a tiny group would tower.
    excesses = (totals - totals.mean(0)) / np.sqrt(totals.var(0) + 1)
    largest = excesses[1:].max(1)
    found: dict[int, Luck] = {}
    for n, (group, rounding) in enumerate(trials):
        luck = Luck(
            draws=DRAWS,
            mean_regret=regrets[1:, n].mean().item(),
            share_as_bad=(largest >= excesses[0, n] - NOTHING).mean().item(),
            regret=regrets[0, n].item(),
            resolution=rounding.resolution,
        )
        if group not in found or luck.share_as_bad < found[group].share_as_bad:
            found[group] = luck
    return found


def _roundings(members: Rounds, audited: Rounding, is_chosen: bool) -> list[Rounding]:
    usual = rounding_for_luck(members, audited, is_chosen)
    if usual is None:
        return []
    return [usual, audited] if usual != audited and can_simulate(members, audited) else [usual]


def _drawn(forecasts: Floats, is_simplex: bool, worlds: int, rng: np.random.Generator) -> Floats:
    """Outcomes with the forecasts' chances, with the worlds side by side: (n, worlds * d)."""
    uniforms = rng.random((len(forecasts), worlds, 1))
    is_below = (uniforms < forecasts.cumsum(1)[:, None]).astype(np.float64)
    if is_simplex:
        is_below[..., -1] = 1.0  # whatever the sum's last digit
    return np.diff(is_below, prepend=0).reshape(len(forecasts), -1)


def _regrets(rounds: Rounds, trials: list[_Trial], outcomes: Floats) -> Floats:
    """Each trial's worst regret, (worlds, trials), for `outcomes` that `_drawn` could give."""
    space = rounds.space
    columns = []
    for group, rounding in trials:
        memberships = rounds.memberships(group)
        rows = memberships > 0
        table = Reliability.of(rounds.forecasts[rows], memberships[rows], outcomes[rows])
        table = rounding.of(space, table)
        by_world = np.hsplit(table.means, outcomes.shape[1] // space.dim)
        columns.append([worst_regret(space, replace(table, means=each)) for each in by_world])
    return np.transpose(columns)
