"""Columns of a table as outcomes: numbers make a box, and labels or shares a simplex."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swapenv.core.spaces import Space
from swapenv.tables.columns import Column, Mask, Reading, Table, listing
from swapenv.tables.dates import in_date_order, note_disorder
from swapenv.tables.labels import gaps_among, looks_like_labels, read_labels, read_positive
from swapenv.tables.numbers import (
    find_gaps,
    named,
    note_codes,
    read_values,
    refuse_gaps,
    without_gaps,
)
from swapenv.tables.read import read_table
from swapenv.tables.values import is_gap, is_gap_among_values
from swapenv_agents import checks
from swapenv_agents.arrays import Floats
from swapenv_agents.utility import SPACES

_MAX_NAMED = 12
_OR_LABELS = "A column of labels is played alone, with --space simplex and without --above."
_OR_BOX = "Name a column for every outcome, or leave out --space simplex."


class Cut(NamedTuple):
    """The outcome is 1 where an amount exceeds `value`, or if `is_below`, where it does not."""

    value: float
    is_below: bool


@dataclass(frozen=True, eq=False)
class Series:
    """Outcomes (rows, d), their coordinates' names, how they came from the file, and notes."""

    outcomes: Floats
    space: Space
    names: list[str]
    formula: str
    notes: list[str]


def read_series(
    path: Path,
    *names: str,
    space: str | None = None,
    above: Sequence[float] = (),
    below: Sequence[float] = (),
    positive: str | None = None,
    **options: Any,
) -> Series:
    """Read the columns with these `names`. A lone column of words needs no `space`.

    Args:
        above: one threshold, or one for each column. A coordinate is 1 where it is exceeded.
        below: the same, but a coordinate is 1 where it is not exceeded.
        positive: a coordinate is 1 where its column holds this label.
        options: those of a `Reading`.
    """
    if not names:
        raise ValueError("--outcomes needs the name of a column. Give at least one --column NAME.")
    cuts = check_options(len(names), space, above, below, positive)
    reading = Reading(**options)
    table = read_table(path, names, reading)
    if space is None:
        may_be_labels = len(names) == 1 and cuts[0] is None and positive is None
        space = "simplex" if may_be_labels and _holds_labels(table.columns[0], reading) else "box"
    is_labels = space == "simplex" and len(names) == 1
    tests = [_gap_test(each, is_labels, positive, reading) for each in table.columns[: len(names)]]
    columns = _whole_rows(table, tests, reading, "a value")
    first, coordinates = columns[0], [column.name for column in columns]

    if space == "box":
        read = [
            _read_numbers(column, cut, reading)
            if positive is None
            else read_positive(column, positive, reading)
            for column, cut in zip(columns, cuts, strict=True)
        ]
        outcomes = np.column_stack([values for values, _ in read])
        formula = "; ".join(formula for _, formula in read)
    elif is_labels:
        outcomes, coordinates = read_labels(first)
        formula = f"{first.name}, one of: {listing(coordinates, str, _MAX_NAMED)}"
    else:
        values = np.column_stack([read_values(column, _OR_LABELS) for column in columns])
        outcomes = as_shares(values, columns, _OR_BOX)
        formula = f"shares of {', '.join(coordinates)}"
    if reading.date is None:
        played = {column.index for column in columns}
        note_disorder((each for each in table.sample() if each.index not in played), table.notes)
    notes = list(dict.fromkeys(table.notes))
    return Series(outcomes, Space(space, len(coordinates)), coordinates, formula, notes)


def _holds_labels(column: Column, reading: Reading) -> bool:
    if reading.missing:
        column = column.take(~named(column, reading.missing))
    if reading.skip_missing and any(cell[:1].isdigit() for cell in column.spellings):
        return looks_like_labels(column, is_gap_among_values)
    return looks_like_labels(column)


def _gap_test(
    column: Column, is_labels: bool, positive: str | None, reading: Reading
) -> Callable[[str], bool]:
    if positive is not None:
        return gaps_among(column, [positive])
    if is_labels:  # NA may be North America
        return is_gap if reading.skip_missing else "".__eq__
    return is_gap_among_values


def _read_numbers(column: Column, cut: Cut | None, reading: Reading) -> tuple[Floats, str]:
    """Outcomes (rows,) in [0, 1], and a formula for how they came from the column."""
    values = read_values(column, _OR_LABELS)
    note_codes(column, values, reading)
    if _ends_with_total(values):
        column.notes.append(
            f"Read as data, though it is the sum of all the rows above: line {column.lines[-1]}. "
            "--lines names the lines of data."
        )
    if cut is not None:
        return read_cut(column, values, cut)
    if not is_outside(values).any():
        return values.clip(0, 1), f"{column.name}, unscaled"
    if (low := values.min()) == (high := values.max()):
        raise column.error(
            0, f"every value is {low:g}, so there is no range to scale. Use --above."
        )
    outcomes = (values / 2 - low / 2) / (high / 2 - low / 2)  # halves cannot overflow
    return outcomes, f"{column.name}, scaled from [{low:.15g}, {high:.15g}] to [0, 1]"


def _ends_with_total(values: Floats) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        total = values[:-1].sum()
    return int(np.count_nonzero(values[:-1])) >= 3 and math.isclose(values[-1], total, rel_tol=1e-6)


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


def _whole_rows(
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
