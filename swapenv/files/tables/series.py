"""Columns of a table as outcomes: numbers make a box, and labels or shares a simplex."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.files.tables.column import Column, listing
from swapenv.files.tables.gaps import named, note_codes
from swapenv.files.tables.labels import gaps_among, looks_like_labels, read_labels, read_positive
from swapenv.files.tables.numbers import read_values
from swapenv.files.tables.order import note_disorder
from swapenv.files.tables.outcomes import (
    Cut,
    as_shares,
    check_options,
    is_outside,
    read_cut,
    whole_rows,
)
from swapenv.files.tables.reading import Reading
from swapenv.files.tables.table import read_table
from swapenv.files.tables.values import is_gap, is_gap_among_values
from swapenv.spaces import Space
from swapenv_agents.arrays import Floats

_MAX_NAMED = 12
_OR_LABELS = "A column of labels is played alone, with --space simplex and without --above."
_OR_BOX = "Name a column for every outcome, or leave out --space simplex."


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
    columns = whole_rows(table, tests, reading, "a value")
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
