"""Columns of a table as outcomes: numbers make a box, and labels or shares a simplex."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.core.groups import Groups
from swapenv.core.spaces import Space
from swapenv.tables.columns import Column, Columns, Mask, line_list, listing, take
from swapenv.tables.gaps import find_gaps, refuse_codes, without_gaps
from swapenv.tables.groups import read_groups
from swapenv.tables.labels import gaps_among, looks_like_labels, read_labels, read_positive
from swapenv.tables.numbers import TRACE, read_values
from swapenv.tables.order import in_date_order, refuse_disorder
from swapenv.tables.read import read_table
from swapenv.tables.reading import Reading
from swapenv.tables.values import truth
from swapenv_agents import checks
from swapenv_agents.arrays import Floats

_OR_LABELS = "A column of labels is played alone, with --space simplex and without --above."


@dataclass(frozen=True, eq=False)
class Series:
    """Outcomes (rows, d), their coordinates' names, how they came from the file, and notes."""

    outcomes: Floats
    space: Space
    names: list[str]
    formula: str
    notes: list[str]
    groups: Groups


def read_series(path: Path, *names: str, horizon: int | None = None, **options: Any) -> Series:
    """The columns with these `names`, up to any `horizon`. The `options` are a `Reading`'s."""
    if not names:
        raise ValueError("--outcomes needs the name of a column. Give at least one --column NAME.")
    reading = Reading(**options)
    played = _played(read_table(path, names, reading), names, reading, horizon)
    columns = [played[name] for name in names]
    first = columns[0]
    coordinates = [column.name for column in columns]
    are_labels = len(names) == 1 and not reading.events and looks_like_labels(first)
    space = reading.space or ("simplex" if are_labels else "box")
    cuts = reading.cuts(len(names), space)

    if space == "box":
        values, formulas = zip(*map(_coordinate, columns, cuts), strict=True)
        outcomes = np.column_stack(values)
        formula = "; ".join(formulas)
    elif len(names) == 1:
        outcomes, coordinates = read_labels(first)
        formula = f"{first.name}, one of: {listing(coordinates, str, 12)}"
    else:
        shares = np.column_stack([read_values(column, _OR_LABELS) for column in columns])
        remedy = "Name a column for every outcome, or leave out --space simplex."
        outcomes = as_shares(shares, columns, remedy)
        formula = f"shares of {', '.join(coordinates)}"
    groups = read_groups(played, reading.by, columns)
    notes = first.table.notes
    return Series(outcomes, Space(space, len(coordinates)), coordinates, formula, notes, groups)


def _played(
    columns: Columns, names: Sequence[str], reading: Reading, horizon: int | None
) -> Columns:
    """The rows in the order of play. What lies past the horizon has no say in the outcomes."""
    if horizon is not None:
        checks.whole_number(horizon, "horizon", 1, 2**63)
    refuse_disorder([columns[name] for name in names], allows_repeats=True)

    def value_gaps(columns: Columns) -> dict[str, Mask]:
        return {name: gaps_among(columns[name], [reading.positive or ""]) for name in names}

    gaps = value_gaps(columns) if reading.skip_missing else {}
    if reading.date is not None:
        gaps[reading.date] = find_gaps(columns[reading.date])
    columns = in_date_order(_whole(columns, gaps), reading.date)
    first = columns[names[0]]
    if horizon is not None and horizon < len(first):
        first.note(f"--horizon stops after {horizon:,} of {len(first):,} rows.")
        columns = take(columns, slice(horizon))
    return columns if reading.skip_missing else _whole(columns, value_gaps(columns))


def _whole(columns: Columns, gaps: dict[str, Mask]) -> Columns:
    """Leaving out a round changes the game, so a gap is refused without --skip-missing."""
    count = np.any([*gaps.values()], 0).sum()
    for name, rows in gaps.items():
        if not columns[name].reading.skip_missing:
            columns[name].refuse(
                rows,
                f"is a missing value. Fill it in, or pass --skip-missing to leave out the "
                f"{count:,} row(s) with a gap. If it is data, pass --not-missing CELL.",
            )
    return without_gaps(columns, gaps, "a value")


def _coordinate(column: Column, cut: float | None) -> tuple[Floats, str]:
    """Outcomes (rows,) in [0, 1], and a formula for how they came from the column."""
    if column.reading.positive:
        return read_positive(column, column.reading.positive)
    values = read_amounts(column, _OR_LABELS)
    if cut is not None:
        return read_cut(column, values, cut)
    if not is_outside(values).any():
        return values.clip(0, 1), f"{column.name}, unscaled"
    low = values.min()
    high = values.max()
    if low == high:
        raise column.error(0, f"every value is {low:g}, which leaves no range. Use --above.")
    outcomes = (values / 2 - low / 2) / (high / 2 - low / 2)  # halves cannot overflow
    return outcomes, f"{column.name}, scaled from [{low:.15g}, {high:.15g}] to [0, 1]"


def read_amounts(column: Column, advice: str) -> Floats:
    """Measured values, which may be traces. A code or a total among them is refused."""
    is_trace = column.where(TRACE.fullmatch)
    if is_trace.any() and any(truth(cell) is None for cell in column.cells[~is_trace]):
        cell = column.cells[is_trace][0]
        where = line_list(column.lines[is_trace])
        column.note(f"In {column.name}, {cell} is a trace, read as 0: {where}.")
        column = column.respelled(lambda cell: "0" if TRACE.fullmatch(cell) else cell)
    values = read_values(column, advice)
    refuse_codes(column, values)
    if not column.reading.lines and np.count_nonzero(values) > 3:
        with np.errstate(all="ignore"):
            is_total = np.isclose(values, values.sum() - values, 1e-3, 0)
        is_end = np.isin(column.lines, (column.lines.min(), column.lines.max()))
        problem = "is the sum of all the other rows, so it may be a total."
        column.refuse_rows(is_total & is_end & (is_total.sum() == 1), problem)
    return values


def read_cut(column: Column, values: Floats, cut: float) -> tuple[Floats, str]:
    """1 where `values` are above the cut, or with --below, are not; and that in words."""
    low = values.min()
    high = values.max()
    if not low <= cut < high:
        column.note(f"All outcomes are equal: {column.name} runs from {low:g} to {high:g}.")
    ones, sign = (values <= cut, "<=") if column.reading.below else (values > cut, ">")
    return ones.astype(np.float64), f"1 if {column.name} {sign} {cut:.15g}, else 0"


def is_outside(values: Floats, top: float = 1.0) -> Mask:
    """Whether each is outside [0, top] by more than a slip of rounding."""
    return np.abs(values / top - 0.5) > 0.5 + checks.UNIT_TOLERANCE


def as_shares(shares: Floats, columns: Sequence[Column], remedy: str) -> Floats:
    """The values of these columns, (rows, d), as points of the simplex."""
    for column, values in zip(columns, shares.T, strict=True):
        problem = "is a share, and must lie in [0, 1]. Write percentages as 45%."
        column.refuse(is_outside(values), f"{problem} {remedy}")
    shares = shares.clip(0, 1)
    sums = shares.sum(1, keepdims=True)
    for row in np.flatnonzero(np.abs(sums - 1) > checks.SHARES_TOLERANCE)[:1]:
        raise columns[0].error(row, f"the row's shares sum to {sums[row, 0]:.15g}, not 1. {remedy}")
    if not checks.sums_to_one(shares):
        columns[0].note("Some rows' shares miss a sum of 1 slightly, and are rescaled.")
    normalised: Floats = shares / sums
    return normalised
