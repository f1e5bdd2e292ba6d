"""What `run` and `audit` share in turning columns into outcomes."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from swapenv.files.tables.column import Column, Mask, Table
from swapenv.files.tables.gaps import find_gaps, refuse_gaps, without_gaps
from swapenv.files.tables.order import in_date_order
from swapenv.files.tables.reading import Reading
from swapenv.files.tables.values import is_gap_among_values
from swapenv_agents import checks
from swapenv_agents.arrays import Floats
from swapenv_agents.utility import SPACES


class Cut(NamedTuple):
    """The outcome is 1 where an amount exceeds `value`, or if `is_below`, where it does not."""

    value: float
    is_below: bool


def check_options(
    columns: int,
    space: str | None,
    above: Sequence[float],
    below: Sequence[float],
    positive: str | None,
    predicted: str | None = None,
) -> list[Cut | None]:
    """Check the flags that say when the outcome is 1, and return each column's cut."""
    if space is not None:
        checks.choice(space, SPACES, "space")
    said: dict[str, object] = {"--above": above or None, "--below": below or None}
    said |= {"--positive": positive, "--predicted": predicted}
    flag, *others = [name for name, value in said.items() if value is not None] or [""]
    if others:
        raise ValueError(f"{flag} and {others[0]} conflict. Give one.")
    if flag and space == "simplex":
        raise ValueError(f"{flag} makes outcomes in a box, not on a simplex. Leave it out.")
    if len(values := above or below) not in (0, 1, columns):
        raise ValueError(f"Give {flag} once, or once for each of the {columns} column(s).")
    if odd := [each for each in values if not math.isfinite(each)]:
        raise ValueError(f"{flag} must be a finite number, not {odd[0]}.")
    return [Cut(values[n % len(values)], bool(below)) if values else None for n in range(columns)]


def whole_rows(
    table: Table, gap_tests: Sequence[Callable[[str], bool]], reading: Reading, what: str
) -> list[Column]:
    """A column for each of `gap_tests`: without gaps, and in the order of any dates."""
    tests = [*gap_tests, is_gap_among_values]  # the last is for the dates
    gaps = [
        find_gaps(each, reading, test) for each, test in zip(table.columns, tests, strict=False)
    ]
    if not reading.skip_missing:
        refuse_gaps(table.columns, gaps)
    columns = without_gaps(table.columns, gaps, reading, what)
    if reading.date is None:
        return columns
    return in_date_order(columns[:-1], columns[-1], reading.date_order)


def read_cut(column: Column, values: Floats, cut: Cut) -> tuple[Floats, str]:
    """1 where `values` are on the cut's side and 0 elsewhere, and that in words."""
    low, high = values.min(), values.max()
    if not low <= cut.value < high:
        column.notes.append(f"All outcomes are equal: {column.name} runs from {low:g} to {high:g}.")
    ones, sign = (values <= cut.value, "<=") if cut.is_below else (values > cut.value, ">")
    return ones.astype(np.float64), f"1 if {column.name} {sign} {cut.value:.15g}, else 0"


def is_outside(values: Floats, top: float = 1.0) -> Mask:
    """Whether each is outside [0, top] by more than a slip of rounding."""
    return np.abs(values / top - 0.5) > 0.5 + checks.UNIT_TOLERANCE


def as_shares(shares: Floats, columns: Sequence[Column], remedy: str) -> Floats:
    """The values of these columns, (rows, d), as points of the simplex."""
    for row, index in np.argwhere(is_outside(shares))[:1]:
        raise columns[index].error(
            row,
            f"a share must lie in [0, 1], but this is {shares[row, index]:.15g}. Write "
            "percentages as 45%, or leave out --space simplex.",
        )
    shares = shares.clip(0, 1)
    sums = shares.sum(1, keepdims=True)
    for row in np.flatnonzero(np.abs(sums - 1) > checks.SHARES_TOLERANCE)[:1]:
        raise columns[0].error(row, f"the row's shares sum to {sums[row, 0]:.15g}, not 1. {remedy}")
    if not checks.sums_to_one(shares):
        columns[0].notes.append("Some rows' shares miss a sum of 1 slightly, and are rescaled.")
    normalised: Floats = shares / sums
    return normalised
