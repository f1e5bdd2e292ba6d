"""Columns of forecasts, written as fractions, as percentages or as decimal odds."""

import re
from collections.abc import Sequence

import numpy as np

from swapenv.tables.columns import Column
from swapenv.tables.gaps import refuse_codes
from swapenv.tables.numbers import read_values
from swapenv.tables.outcomes import as_shares, is_outside
from swapenv_agents.arrays import Floats

IF_RIVALS = "If they are rival forecasts, audit them one at a time, or recalibrate with --models."
# A bookmaker's chances sum to 1 plus its margin. Far from that, a column is missing or wrong.
_LEAST_BOOK = 0.9
_MOST_BOOK = 1.4
_LONG_ODDS = 20  # most odds are shorter, and so are marks out of 10 or 20
_PERCENT_NAME = re.compile("percent|pct|%", re.IGNORECASE)
_SCALES = "For percentages pass --percent, and for decimal odds pass --odds."


def read_quoted(columns: Sequence[Column]) -> Floats:
    """The forecasts as they are written, (rows, d)."""
    advice = (
        "A forecast is a chance, such as 0.45 or 45%, or with --odds, decimal odds such as 2.5."
    )
    # Weka stars the chance of the class that it predicts.
    plain = (column.respelled(lambda cell: cell.removeprefix("*")) for column in columns)
    return np.column_stack([read_values(column, advice) for column in plain])


def as_chances(columns: Sequence[Column], quoted: Floats, is_simplex: bool) -> Floats:
    """The `quoted` forecasts as chances, (rows, d)."""
    if columns[0].reading.odds:
        return _from_odds(columns, quoted, is_simplex)
    scales = are_percentages(columns, quoted, is_simplex)
    chances = np.column_stack([*map(_fractions, columns, quoted.T, scales)])
    return as_shares(chances, columns, "Name a column for each outcome.") if is_simplex else chances


def are_percentages(
    columns: Sequence[Column], quoted: Floats, is_simplex: bool
) -> list[bool | None]:
    """For each column, whether its bare numbers are. None is for one with % signs, or all 0."""
    with np.errstate(all="ignore"):  # a rare class's may all be under 1
        fill_100 = is_simplex and bool(abs(np.median(quoted.sum(1)) - 100) <= 2)
    is_said = fill_100 or columns[0].reading.percent

    def judge(column: Column, values: Floats) -> bool | None:
        has_signs = column.cells[values.argmax()].endswith("%")  # then all but the zeros have one
        if has_signs or not (is_said or values.any()):
            return None
        is_large = is_outside(values) & (values > 0)
        # A stray 1.5 among fractions is a slip, and must not shrink the whole column.
        if is_said or 2 * is_large.sum() <= (values > 0).sum():
            return is_said
        # Odds are never below 1.
        is_high = (np.median(values) if values.min() >= 1 else values.max()) > _LONG_ODDS
        if not (is_high or _PERCENT_NAME.search(column.name)) or "odds" in column.name.casefold():
            column.refuse(is_large, f"may be a percentage, or on another scale. {_SCALES}")
        return True

    return [*map(judge, columns, quoted.T)]


def _fractions(column: Column, values: Floats, percent: bool | None) -> Floats:
    top = 100 if percent else 1
    problem = f"is a forecast, and must lie from 0 to {top}. For a gap, pass --missing CELL."
    column.refuse(is_outside(values, top), f"{problem} {_SCALES}")
    if percent:
        column.note(f"{column.name} is read as percentages: 45 is 0.45.")
    return (values / top).clip(0, 1)


def _from_odds(columns: Sequence[Column], odds: Floats, is_simplex: bool) -> Floats:
    for column, values in zip(columns, odds.T, strict=True):
        is_american = column.where(lambda cell: cell.startswith("+")) & (values >= 100)
        column.refuse(
            (values < 1) | is_american,
            "is not decimal odds, which have no sign and are 1 or more. Convert American odds: "
            "+150 is 2.5, and -200 is 1.5. For chances, leave out --odds.",
        )
        refuse_codes(column, values)
    chances = 1 / odds
    first = columns[0]
    if not is_simplex:
        first.note("A chance is 1 / odds, so it includes any margin of the bookmaker's.")
        return chances
    books = chances.sum(1)
    first.refuse(
        ((books < _LEAST_BOOK) | (books > _MOST_BOOK)) & (first.reading.space != "simplex"),
        "is in a row whose chances sum to far from 1. If these are one bookmaker's odds on every "
        f"outcome, pass --space simplex, or recalibrate with --classes. {IF_RIVALS}",
    )
    first.note(
        f"A chance is 1 / odds. A row's, about {np.median(books):.3g} in all, are scaled to 1."
    )
    shares: Floats = chances / books[:, None]
    return shares
