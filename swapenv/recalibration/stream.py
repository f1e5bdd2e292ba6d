"""A table of forecasts that may still grow: which row is which, and when each became known."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.tables.chances import are_percentages
from swapenv.tables.columns import Column, Mask, Reading, Table
from swapenv.tables.dates import are_unlike, end_of, moments_of
from swapenv.tables.forecasts import read_forecasts
from swapenv.tables.keys import read_keys, row_digests
from swapenv.tables.labels import (
    holding,
    labels_in,
    looks_like_labels,
)
from swapenv.tables.numbers import find_gaps
from swapenv.tables.values import is_gap_among_values
from swapenv_agents.arrays import Floats, Ints

_READING = {each.name for each in fields(Reading)}


@dataclass(frozen=True, eq=False)
class Stream:
    """The rows that have all their forecasts, in the file's order.

    Attributes:
        headings: by the flag that chose them, the names that its columns have in the file.
        forecasts: (rows, models, d), where d is the number of classes, or 1 for yes and no.
        outcomes: (rows, d), with NaN where there is none yet.
        moments, keys: (rows,), a number for each date, and a digest of each key. Without a key,
            that is of the row but for its outcome, and may recur, or change from file to file.
            With neither key nor date, it is the row's place in the table.
        known: (rows,), the date after which each outcome may be learnt, if the file says.
        negatives: the rows whose label was counted as 0, if the outcomes are labels.
        percentages: for a state, what `are_percentages` made of each forecast.
    """

    table: Table
    headings: dict[str, list[str]]
    lines: Ints
    forecasts: Floats
    outcomes: Floats
    moments: Floats | None
    keys: Ints | None
    known: Floats | None
    key_column: Column | None
    negatives: Column | None
    percentages: list[bool | None]

    @property
    def names(self) -> list[str]:
        return self.headings["forecast"]

    @property
    def has_keys(self) -> bool:
        return self.key_column is not None


def read_stream(
    path: Path,
    forecasts: Sequence[str],
    outcomes: Sequence[str],
    *,
    has_classes: bool | None = None,
    key: str | None = None,
    known: str | None = None,
    is_stored: bool = False,
    has_seen_positive: bool = False,
    **options: Any,
) -> Stream:
    """The arguments are those of `read_forecasts`, and:

    Args:
        has_classes: whether several forecasts are one model's, for each class. None guesses.
        is_stored: whether a state will keep the rows, so that later files must be read alike.
        has_seen_positive: whether an earlier file held that label, which is thus no slip.
    """
    count = len(forecasts)
    if not outcomes or len(outcomes) not in (1, count):
        raise ValueError(
            "Name the columns: --forecast NAME --outcome NAME. Several forecasts take one outcome, "
            "or if they are classes, an outcome each."
        )
    if (has_classes and count < 2) or (has_classes is False and len(outcomes) > 1):
        raise ValueError("--classes takes a --forecast for each class, and --models one --outcome.")
    reading = Reading(**{key: x for key, x in options.items() if key in _READING})
    if known is not None and not (known and reading.date):
        raise ValueError("--known takes a column, and needs the forecasts' dates: --date COLUMN.")
    positive = options.get("positive")

    def is_all_no(results: Column) -> bool:
        """A day's few rows need not hold a yes. Among several labels, its lack suggests a slip."""
        if not (is_stored and len(results)) or holding(results, positive or "").any():
            return False
        return has_seen_positive or len(labels_in(results)) == 1

    read = read_forecasts(
        path,
        forecasts,
        outcomes,
        space="simplex" if has_classes or len(outcomes) > 1 else None,
        are_models=None if has_classes is None else not has_classes,
        keeps_open=True,
        beside={"key": key, "known": known},
        is_all_no=is_all_no,
        **options,
    )
    columns, has_classes = read.columns, read.space == "simplex"
    results, has_outcome = columns["outcome"][0], ~np.isnan(read.outcomes[:, 0])
    is_plain = not (has_classes or any(map(options.get, ("predicted", "above", "below"))))
    has_labels = is_plain and (positive is not None or looks_like_labels(results.take(has_outcome)))

    keys = read_keys(columns["key"][0], reading.date_order) if key else None
    if is_stored and not key:
        has_forecast = np.isin(read.table.columns[0].lines, results.lines)
        if reading.date is None:
            keys = np.flatnonzero(has_forecast)
        else:
            with contextlib.suppress(ValueError):  # they only help, and a file may be too large
                keys = row_digests(read.table, columns["outcome"] + columns["known"])[has_forecast]
    percentages: list[bool | None] = [None] * count
    if is_stored and count and not options.get("odds"):
        is_said = bool(options.get("percent"))
        percentages = are_percentages(columns["forecast"], read.quoted, has_classes, is_said)
    moments = known_moments = None
    if reading.date:
        moments = moments_of(columns["date"][0], reading.date_order, is_stored or bool(known))
        if known:
            known_moments = _when_known(columns["known"][0], moments, has_outcome, reading)
    return Stream(
        read.table,
        {flag: [each.name for each in own] for flag, own in columns.items()},
        results.lines,
        read.forecasts[:, None] if has_classes else read.forecasts[:, :, None],
        read.outcomes,
        moments,
        keys,
        known_moments,
        columns["key"][0] if key else None,
        results.take(read.outcomes[:, 0] == 0) if has_labels else None,
        percentages,
    )


def _when_known(column: Column, moments: Floats, has_outcome: Mask, reading: Reading) -> Floats:
    """A row that still awaits its outcome may lack this date, and takes its forecast's."""
    is_given, known = ~find_gaps(column, reading, is_gap_among_values), moments.copy()
    if (is_lacking := has_outcome & ~is_given).any():
        problem = "the row has an outcome, but no date on which it became known. Fill that in."
        raise column.error(column.first(is_lacking), problem)
    if len(given := column.take(is_given)):
        starts = moments_of(given, reading.date_order, is_strict=True, is_noted=False)
        if are_unlike(starts, moments):
            problem = f"these dates are not of the same kind as {reading.date}'s. Write both alike."
            raise given.error(0, problem)
        start_of = dict(zip(map(given.cell, range(len(given))), starts.tolist(), strict=True))
        known[is_given] = given.numbers(lambda x: end_of(x, start_of[x], reading.date_order))
    if (is_early := known < moments).any():
        raise column.error(
            row := column.first(is_early),
            f"{column.cell(row)!r} is before the forecast's date, so the outcome was known by "
            "then. Correct it, remove the row, or check that --date and --known are not swapped.",
        )
    return known
