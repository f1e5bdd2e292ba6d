"""Signs that a score answers another question than the user meant to ask."""

import shlex

import numpy as np

from swapenv.tables.columns import Column
from swapenv.tables.forecasts import IF_CONFIDENCE
from swapenv.tables.names import words_of
from swapenv_agents.arrays import Floats, Ints

_UNLIKELY = 2.5  # standard errors
_FEW_CHANGES = 6  # of the outcome: with fewer, any order may be chance


def check_meaning(
    forecasts: Floats, outcomes: Floats, names: list[str], results: Column, is_box: bool
) -> None:
    """Refuse a doubt if the event was only assumed. If the user has named it, leave a note."""
    reading = results.reading
    outcomes = np.broadcast_to(outcomes, forecasts.shape)
    doubts = doubts_of_meaning(forecasts, outcomes, names)
    if is_box and not (reading.events or reading.is_settled) and np.isin(outcomes, (0, 1)).all():
        for name, chances in zip(names, forecasts.T, strict=True):
            if chances.min() >= 0.5 and {"conf", "confidence"}.intersection(words_of(name)):
                doubts.append(f"{name} is never below 0.5. {IF_CONFIDENCE}")
        if doubts:
            yes = shlex.quote(next(iter(results.cells[outcomes[:, 0] == 1]), "1"))
            remedy = f"If it is the chance of {yes}, pass --positive {yes}."
            raise results.error(0, f"{doubts[0]} {remedy}")
    for doubt in doubts:
        results.note(doubt)


def doubts_of_meaning(forecasts: Floats, outcomes: Floats, names: list[str]) -> list[str]:
    """Each column of `forecasts` (T, n) has a name, and is the chance of that of `outcomes`."""
    notes = []
    for chances, results, name in zip(forecasts.T, outcomes.T, names, strict=True):
        errors = (chances - results) ** 2
        gains = errors - (1 - chances - results) ** 2
        if gains.sum() > max(_UNLIKELY * np.linalg.norm(gains), errors.sum() / 10):
            notes.append(
                f"Reversed, {name} would score far better: a Brier score of "
                f"{(errors - gains).mean():.4f} in place of {errors.mean():.4f}. It may forecast "
                "the opposite event. --above, --below, --positive and --label say which is meant."
            )
        elif chances.min() >= 0.5 and errors.mean() > 0.25 and len(np.unique(chances)) >= 5:
            notes.append(
                f"{name} is never below 0.5, and scores worse than a coin. If it is a classifier's "
                "confidence in its own label, check that --predicted names that label's column."
            )
    return notes


def doubt_of_order(moments: Floats | Ints, outcomes: Floats) -> str | None:
    """Whether the outcomes (T, d) of one moment all but tell those of the next."""
    shares = outcomes if outcomes.shape[1] > 1 else np.hstack([1 - outcomes, outcomes])
    _, groups, sizes = np.unique(moments, return_inverse=True, return_counts=True)
    if len(sizes) < 2:
        return None
    means = np.column_stack([np.bincount(groups, each) / sizes for each in shares.T])
    changes = (1 - (means[1:] * means[:-1]).sum(1)).sum()
    by_chance = (len(means) - 1) * (1 - means.mean(0) @ means.mean(0))
    if by_chance < _FEW_CHANGES or changes > by_chance / 4:
        return None
    return (
        f"The order of the rows gives the outcomes away: they change {changes:,.0f} time(s), and "
        f"in a random order would change about {by_chance:,.0f} times. Unless they truly became "
        "known in this order, a gain from learning them is not real."
    )
