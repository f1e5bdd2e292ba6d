"""Models' forecasts in a table that may still grow, with the outcomes that are known so far."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.files.tables.chances import are_percentages, as_chances, read_figures
from swapenv.files.tables.classes import words_of
from swapenv.files.tables.column import Column, Table
from swapenv.files.tables.forecasts import UNNAMED, check_forecast_options, read_results
from swapenv.files.tables.gaps import find_gaps, without_gaps
from swapenv.files.tables.keys import read_keys, row_digests
from swapenv.files.tables.labels import gaps_among, holding, spellings_by_label
from swapenv.files.tables.order import moments_of, note_disorder
from swapenv.files.tables.outcomes import check_options
from swapenv.files.tables.reading import Reading
from swapenv.files.tables.table import read_table
from swapenv.files.tables.values import is_gap_among_values
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints

_AWAITED = {"pending", "tbd", "tba", "unresolved", "postponed", "ppd", "scheduled", "upcoming"}
_AWAITED |= {"not played", "unplayed", "in progress"}


@dataclass(frozen=True, eq=False)
class Stream:
    """The rows that have all their forecasts, in the file's order.

    Attributes:
        forecasts: (rows, models, d), where d is the number of classes, or 1 for yes and no.
        outcomes: (rows, d), with NaN where there is none yet.
        moments, keys: (rows,), a number for each date, and a digest of each key. Without a key,
            that is of the row but for its outcome, and may recur, or change from file to file.
            With neither key nor date, it is the row's place in the table.
        percentages: for a state, what `are_percentages` made of each forecast.
    """

    table: Table
    names: list[str]
    lines: Ints
    forecasts: Floats
    outcomes: Floats
    moments: Floats | None
    keys: Ints | None
    has_keys: bool
    percentages: list[bool | None]


def read_stream(
    path: Path,
    forecasts: Sequence[str],
    outcomes: Sequence[str],
    *,
    has_classes: bool | None = None,
    key: str | None = None,
    is_stored: bool = False,
    has_seen_positive: bool = False,
    percent: bool = False,
    odds: bool = False,
    above: Sequence[float] = (),
    positive: str | None = None,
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
    table = read_table(path, [*forecasts, *outcomes, *filter(None, [key])], reading)
    if reading.date is None:
        note_disorder(table.sample(), table.notes)
    columns = _with_forecasts(table.columns, range(count, count + len(outcomes)), reading)
    models, results, rest = columns[:count], columns[count:][: len(outcomes)], columns[count:]
    names = [each.name for each in models]
    figures = read_figures(models, odds) if count else np.zeros((0, 0))

    if has_classes is None:
        is_said = len(outcomes) > 1 or bool(label) or odds
        has_classes = count > 1 and (is_said or _are_shares(figures, table.notes))
    space = "simplex" if has_classes else "box"
    check_options(1, space, above, positive)
    check_forecast_options(count, has_classes and len(outcomes) == 1, percent, odds, label)
    chances = as_chances(models, figures, has_classes, percent, odds) if count else figures

    size, claimed = len(columns[0]), [*names, *label, positive or ""]
    is_known = ~np.any([find_gaps(x, reading, _open_among(x, claimed)) for x in results], 0)
    happened = np.full((size, count if has_classes else 1), np.nan)
    known = [each.take(is_known) for each in results]
    if is_stored and positive and _are_all_no(known[0], positive, has_seen_positive):
        happened[is_known] = 0
        table.notes.append(f"The outcome is 1 if {known[0].name} is {positive}, as in no row here.")
    elif is_known.any():
        # Several models' names say nothing of which outcome they forecast.
        of = names if has_classes or count == 1 else [UNNAMED]
        happened[is_known] = read_results(known, of, space, reading, above, positive, label)
    keys = read_keys(rest[len(outcomes)], reading.date_order) if key else None
    if is_stored and not key:
        has_forecast = np.isin(table.columns[0].lines, columns[0].lines)
        if reading.date is None:
            keys = np.flatnonzero(has_forecast)
        else:
            with contextlib.suppress(ValueError):  # they only help, and not every cell can be text
                keys = row_digests(table, results)[has_forecast]
    percentages: list[bool | None] = [None] * count
    if is_stored and count and not odds:
        percentages = are_percentages(models, figures, has_classes, percent)
    return Stream(
        table,
        names,
        columns[0].lines,
        chances.reshape((size, 1, count) if has_classes else (size, count, 1)),
        happened,
        moments_of(rest[-1], reading.date_order, is_stored) if reading.date else None,
        keys,
        has_keys=bool(key),
        percentages=percentages,
    )


def _with_forecasts(columns: list[Column], outcomes: range, reading: Reading) -> list[Column]:
    """Without the rows that have a gap anywhere but among the `outcomes`."""
    gaps = [
        np.zeros(len(each), bool)
        if n in outcomes
        else find_gaps(each, reading, is_gap_among_values)
        for n, each in enumerate(columns)
    ]
    what = "a forecast, a date or a key" if outcomes.stop < len(columns) else "a forecast"
    return without_gaps(columns, gaps, reading, what)


def _open_among(results: Column, claimed: Sequence[str]) -> Callable[[str], bool]:
    """The test for a result that is missing, or is still to come."""
    is_gap, words = gaps_among(results, claimed), {x for name in claimed for x in words_of(name)}
    awaited = {x for x in results.spellings if x.casefold() in _AWAITED}
    awaited -= {x for x in awaited if words.issuperset(words_of(x))}
    return lambda cell: cell in awaited or is_gap(cell)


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
    return is_sure or len(spellings_by_label(results)) == 1
