"""Models' forecasts in a table that may still grow, with the outcomes that are known so far."""

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.files.tables.chances import (
    are_percentages,
    as_chances,
    read_figures,
    refuse_rival_books,
)
from swapenv.files.tables.column import Column, Mask, Table, listing
from swapenv.files.tables.forecasts import (
    UNNAMED,
    check_forecast_options,
    classes_in,
    read_results,
)
from swapenv.files.tables.gaps import find_gaps, without_gaps
from swapenv.files.tables.keys import read_keys, row_digests
from swapenv.files.tables.labels import (
    check_negatives,
    gaps_among,
    holding,
    labels_in,
    looks_like_labels,
    read_hits,
)
from swapenv.files.tables.order import are_unlike, end_of, moments_of, note_disorder
from swapenv.files.tables.outcomes import check_options
from swapenv.files.tables.reading import Reading
from swapenv.files.tables.table import read_table
from swapenv.files.tables.values import is_gap, is_gap_among_values, is_void
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints

_IF_RIVALS = "If they are, pass --classes. If they are rival odds on one outcome, pass --models."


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
    percent: bool = False,
    odds: bool = False,
    above: Sequence[float] = (),
    below: Sequence[float] = (),
    positive: str | None = None,
    predicted: str | None = None,
    label: Sequence[str] = (),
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
    reading = replace(Reading(**options), skip_missing=True)
    if known is not None and not (known and reading.date):
        raise ValueError("--known takes a column, and needs the forecasts' dates: --date COLUMN.")
    singles = {"predicted": predicted, "key": key, "known": known}
    wanted = {"forecast": forecasts, "outcome": outcomes}
    wanted |= {flag: [name] if name else [] for flag, name in singles.items()}
    table = read_table(path, [*itertools.chain(*wanted.values())], reading)
    if reading.date is None:
        note_disorder(table.sample(), table.notes)
    columns = _with_forecasts(table, wanted | {"date": [*filter(None, [reading.date])]}, reading)
    headings = {flag: [each.name for each in own] for flag, own in columns.items()}
    models, results, names = columns["forecast"], columns["outcome"], headings["forecast"]
    figures = read_figures(models, odds) if count else np.zeros((0, 0))

    if has_classes is None:
        is_said = len(outcomes) > 1 or bool(label)
        if odds and count > 1 and not is_said:
            refuse_rival_books(figures, _IF_RIVALS)
        has_classes = count > 1 and (is_said or odds or _are_shares(figures, table.notes))
    space = "simplex" if has_classes else "box"
    is_shared = has_classes and len(outcomes) == 1
    check_forecast_options(count, is_shared, percent, odds, label, predicted)
    cuts = check_options(1, space, above, below, positive, predicted) * len(outcomes)
    chances = as_chances(models, figures, has_classes, percent, odds) if count else figures

    size, guesses = len(results[0]), columns["predicted"]
    claimed = [*names, *label, positive or "", *itertools.chain(*map(classes_in, guesses))]
    has_outcome = ~np.any([find_gaps(x, reading, gaps_among(x, claimed)) for x in results], 0)
    if words := sorted(set(filter(is_void, results[0].take(~has_outcome).spellings))):
        table.notes.append(f"Taken as no outcome: {listing(words)}; --not-missing VALUE keeps one.")
    happened = np.full((size, count if has_classes else 1), np.nan)
    told = [each.take(has_outcome) for each in results]
    if is_stored and positive and _are_all_no(told[0], positive, has_seen_positive):
        check_negatives(told[0], positive, reading)
        happened[has_outcome] = 0
        table.notes.append(f"The outcome is 1 if {told[0].name} is {positive}, as in no row here.")
    elif has_outcome.any() and predicted:
        happened[has_outcome, 0] = read_hits(told[0], guesses[0].take(has_outcome))
    elif has_outcome.any():
        # Several models' names say nothing of which outcome they forecast.
        of = names if has_classes or count == 1 else [UNNAMED]
        happened[has_outcome] = read_results(told, of, space, reading, cuts, positive, label)
    is_plain = not (has_classes or predicted or cuts[0])
    has_labels = is_plain and (positive is not None or looks_like_labels(told[0]))

    keys = read_keys(columns["key"][0], reading.date_order) if key else None
    if is_stored and not key:
        has_forecast = np.isin(table.columns[0].lines, results[0].lines)
        if reading.date is None:
            keys = np.flatnonzero(has_forecast)
        else:
            with contextlib.suppress(ValueError):  # they only help, and a file may be too large
                keys = row_digests(table, results + columns["known"])[has_forecast]
    percentages: list[bool | None] = [None] * count
    if is_stored and count and not odds:
        percentages = are_percentages(models, figures, has_classes, percent)
    moments = known_moments = None
    if reading.date:
        moments = moments_of(columns["date"][0], reading.date_order, is_stored or bool(known))
        if known:
            known_moments = _when_known(columns["known"][0], moments, has_outcome, reading)
    return Stream(
        table,
        headings,
        results[0].lines,
        chances.reshape((size, 1, count) if has_classes else (size, count, 1)),
        happened,
        moments,
        keys,
        known_moments,
        columns["key"][0] if key else None,
        results[0].take(happened[:, 0] == 0) if has_labels else None,
        percentages,
    )


def _with_forecasts(
    table: Table, wanted: dict[str, Sequence[str]], reading: Reading
) -> dict[str, list[Column]]:
    """The table's columns by flag, without the rows that lack what a forecast needs."""
    flags = [flag for flag, names in wanted.items() for _ in names]
    gaps = [
        np.zeros(len(each), bool)
        if flag in ("outcome", "known")
        else find_gaps(each, reading, is_gap if flag == "predicted" else is_gap_among_values)
        for flag, each in zip(flags, table.columns, strict=True)
    ]
    what = "a forecast, a date or a key" if wanted["date"] or wanted["key"] else "a forecast"
    columns = iter(without_gaps(table.columns, gaps, reading, what))
    return {flag: [next(columns) for _ in names] for flag, names in wanted.items()}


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


def _are_shares(figures: Floats, notes: list[str]) -> bool:
    sums = figures.sum(1)
    is_whole = np.minimum(np.abs(sums - 1), np.abs(sums / 100 - 1)) <= checks.SHARES_TOLERANCE
    if are_shares := bool(is_whole.mean() > 0.9):
        note = (
            "The forecasts sum to 1, so they are taken as classes; --models takes them as models."
        )
    else:
        note = "The forecasts are taken as several models; --classes takes them as classes."
    notes.append(note)
    return are_shares


def _are_all_no(results: Column, positive: str, is_sure: bool) -> bool:
    """A day's few rows need not hold a yes. Among several labels, its lack suggests a slip."""
    if not len(results) or holding(results, positive).any():
        return False
    return is_sure or len(labels_in(results)) == 1
