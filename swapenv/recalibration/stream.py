"""A table of forecasts that may still grow: which row is which, and when each became known."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.audits.doubts import check_meaning, doubt_of_order
from swapenv.recalibration.keys import read_keys, row_digests
from swapenv.tables.chances import are_percentages, as_chances, read_quoted
from swapenv.tables.columns import Column, Columns, Mask, Table, listing, take
from swapenv.tables.dates import are_unlike, end_of
from swapenv.tables.forecasts import check_flags, forecast_gaps, outcome_gaps, read_results
from swapenv.tables.gaps import find_gaps, without_gaps
from swapenv.tables.labels import check_negatives, holding, labels_in, looks_like_labels
from swapenv.tables.order import moments_of, refuse_disorder
from swapenv.tables.read import read_table
from swapenv.tables.reading import Reading
from swapenv.tables.values import VOIDS, truth
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Stream:
    """The rows that have all their forecasts, in the file's order.

    Attributes:
        first: the first column that was named, with the rows that lack a forecast too.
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

    first: Column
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
    def table(self) -> Table:
        return self.first.table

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
    """The `options` are those of a `Reading`.

    Args:
        has_classes: whether several forecasts are one model's, for each class. None tells by them.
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
    reading = Reading(space="simplex" if has_classes else None, skip_missing=True, **options)
    if known is not None and not (known and reading.date):
        raise ValueError("--known takes a column, and needs the forecasts' dates: --date COLUMN.")
    check_flags(reading, count, len(outcomes) < count and has_classes is not False)
    whole = read_table(path, [*forecasts, *outcomes], reading, key, known)
    first = next(iter(whole.values()))
    later = [name for name in (*outcomes, known) if name != reading.date]
    what = "a forecast, a date or a key" if reading.date or key else "a forecast"
    columns = without_gaps(whole, forecast_gaps(whole, later), what)
    models = [columns[name] for name in forecasts]
    results = [columns[name] for name in outcomes]
    refuse_disorder([*results, *models], allows_repeats=False)

    quoted = read_quoted(models) if count else np.zeros((len(results[0]), 0))
    if has_classes is None:
        has_classes = count > 1 and (len(outcomes) > 1 or _are_classes(first, quoted))
    chances = as_chances(models, quoted, has_classes) if count else quoted
    names = [column.name for column in models]
    has_seen = has_seen_positive if is_stored else None
    happened = _outcomes(columns, forecasts, outcomes, has_classes, has_seen)
    is_told = ~np.isnan(happened[:, 0])
    told = results[0].take(is_told)
    if count and len(told):
        check_meaning(chances[is_told], happened[is_told], names, told, is_box=not has_classes)

    moments = known_moments = None
    if reading.date:
        moments = moments_of(columns[reading.date], is_strict=is_stored or bool(known))
    if known and moments is not None:
        known_moments = _when_known(columns[known], moments, is_told)
    elif len(told):
        _check_order(told, told.lines if moments is None else moments[is_told], happened[is_told])

    keys = read_keys(columns[key]) if key else None
    if is_stored and not key and reading.date:
        keys = row_digests(results + ([columns[known]] if known else []))
    elif is_stored and not key:
        keys = np.flatnonzero(np.isin(first.lines, results[0].lines))
    percentages: list[bool | None] = [None] * count
    if is_stored and count and not reading.odds:
        percentages = are_percentages(models, quoted, has_classes)
    is_plain = not has_classes and reading.events in ([], ["--positive"])
    has_labels = is_plain and (reading.positive or looks_like_labels(told))
    singles = {"predicted": reading.predicted, "key": key, "known": known, "date": reading.date}
    headings = {flag: [columns[name].name] if name else [] for flag, name in singles.items()}
    return Stream(
        first,
        {"forecast": names, "outcome": [column.name for column in results], **headings},
        results[0].lines,
        chances[:, None] if has_classes else chances[:, :, None],
        happened,
        moments,
        keys,
        known_moments,
        columns[key] if key else None,
        results[0].take(happened[:, 0] == 0) if has_labels else None,
        percentages,
    )


def _are_classes(first: Column, quoted: Floats) -> bool:
    """Whether forecasts that share an outcome are one model's, since they sum to 1."""
    if first.reading.label or first.reading.odds:
        return True
    sums = quoted.sum(1)
    is_whole = np.minimum(np.abs(sums - 1), np.abs(sums / 100 - 1)) <= checks.SHARES_TOLERANCE
    if is_whole.mean() > 0.9:
        first.note("The forecasts sum to 1, so they are classes; --models takes them as models.")
        return True
    first.note("The forecasts are taken as several models; --classes takes them as classes.")
    return False


def _outcomes(
    columns: Columns,
    forecasts: Sequence[str],
    outcomes: Sequence[str],
    has_classes: bool,
    has_seen_positive: bool | None,
) -> Floats:
    """(rows, d), with NaN where there is none yet. Without a state, `has_seen_positive` is None."""
    is_open = np.any([*outcome_gaps(columns, forecasts, outcomes).values()], 0)
    happened = np.full((len(is_open), len(forecasts) if has_classes else 1), np.nan)
    results = columns[outcomes[0]]
    words = [cell for cell in results.take(is_open).spellings if cell.casefold() in VOIDS]
    if words:
        results.note(f"Taken as no outcome: {listing(words)}; --not-missing VALUE keeps one.")
    if is_open.all():
        return happened
    told = results.take(~is_open)
    positive = results.reading.positive
    # A day's few rows need not hold a yes. Among several labels, its lack suggests a slip.
    may_lack_yes = has_seen_positive is not None and np.isnan(told.numbers(truth)).any()
    lacks_yes = may_lack_yes and positive and not holding(told, positive).any()
    if positive and lacks_yes and (has_seen_positive or len(labels_in(told)) == 1):
        check_negatives(told, positive)
        told.note(f"The outcome is 1 if {told.name} is {positive}, as in no row here.")
        happened[~is_open] = 0
        return happened
    # Several models' names say nothing of which outcome they forecast.
    has_names = has_classes or len(forecasts) == 1
    names = [columns[name].name for name in forecasts] if has_names else ["the forecast"]
    space = "simplex" if has_classes else "box"
    happened[~is_open] = read_results(take(columns, ~is_open), names, outcomes, space)
    return happened


def _check_order(results: Column, moments: Floats | Ints, outcomes: Floats) -> None:
    """Refuse rows that are sorted by outcome. A dated state goes on: it cannot gain --known."""
    doubt = doubt_of_order(moments, outcomes)
    reading = results.reading
    if doubt and (reading.in_order or (reading.date and reading.is_settled)):
        results.note(doubt)
    elif doubt and reading.date:
        raise results.error(
            0,
            f"{doubt} Name the dates on which they became known, with --known COLUMN. If those are "
            f"the forecasts' own, pass --known {shlex.quote(reading.date)}.",
        )
    elif doubt:
        raise results.error(
            0,
            f"{doubt} Give the rows' dates with --date, or shuffle rows that have no order, or "
            "pass --in-order to take them as they stand.",
        )


def _when_known(column: Column, moments: Floats, has_outcome: Mask) -> Floats:
    """A row that still awaits its outcome may lack this date, and takes its forecast's."""
    is_given = ~find_gaps(column)
    known = moments.copy()
    problem = "leaves the row with an outcome, but no date on which it became known. Fill that in."
    column.refuse(has_outcome & ~is_given, problem)
    given = column.take(is_given)
    if len(given):
        starts = moments_of(given, is_strict=True)
        if are_unlike(starts, moments):
            problem = f"these dates are not of the same kind as {column.reading.date}'s."
            raise given.error(0, f"{problem} Write both alike.")
        start_of = dict(zip(given.cells, starts.tolist(), strict=True))
        order = column.reading.date_order
        known[is_given] = given.numbers(lambda cell: end_of(cell, start_of[cell], order))
    column.refuse(
        known < moments,
        "is before the forecast's date, so the outcome was known by then. Correct it, remove the "
        "row, or check that --date and --known are not swapped.",
    )
    return known
