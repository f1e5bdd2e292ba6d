"""Models' forecasts in a table that may still grow, with the outcomes that are known so far."""

import contextlib
import hashlib
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.files.tables.chances import read_chances
from swapenv.files.tables.column import Column, Table
from swapenv.files.tables.forecasts import check_forecast_options, read_results
from swapenv.files.tables.gaps import find_gaps, without_gaps
from swapenv.files.tables.labels import gaps_among
from swapenv.files.tables.numbers import read_values
from swapenv.files.tables.order import moments_of, note_disorder
from swapenv.files.tables.outcomes import check_options
from swapenv.files.tables.reading import Reading
from swapenv.files.tables.table import read_table
from swapenv.files.tables.values import is_gap_among_values
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Stream:
    """The rows that have all their forecasts, in the file's order.

    Attributes:
        forecasts: (rows, models, d), where d is the number of classes, or 1 for yes and no.
        outcomes: (rows, d), with NaN where there is none yet.
        moments, keys: (rows,), a number for each date, and a digest of each key. Without a key,
            that is of the row but for its outcome, and may recur, or change from file to file.
    """

    table: Table
    names: list[str]
    lines: Ints
    forecasts: Floats
    outcomes: Floats
    moments: Floats | None
    keys: Ints | None
    has_keys: bool


def read_stream(
    path: Path,
    forecasts: Sequence[str],
    outcomes: Sequence[str],
    *,
    has_classes: bool | None = None,
    key: str | None = None,
    is_stored: bool = False,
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

    if has_classes is None:
        is_said = len(outcomes) > 1 or bool(label) or odds
        has_classes = count > 1 and (is_said or _are_shares(models))
    space = "simplex" if has_classes else "box"
    check_options(1, space, above, positive)
    check_forecast_options(count, has_classes and len(outcomes) == 1, percent, odds, label)
    chances = read_chances(models, has_classes, percent, odds) if count else np.zeros((0, 0))

    size, claimed = len(columns[0]), [*names, *label, positive or ""]
    is_known = ~np.any([find_gaps(x, reading, gaps_among(x, claimed)) for x in results], 0)
    happened = np.full((size, count if has_classes else 1), np.nan)
    if is_known.any():
        known = [each.take(is_known) for each in results]
        # Several models' names say nothing of which outcome they forecast.
        of = names if has_classes or count == 1 else ["the forecast"]
        happened[is_known] = read_results(known, of, space, reading, above, positive, label)
    keys = _keys(rest[len(outcomes)]) if key else None
    if is_stored and reading.date and not key:
        with contextlib.suppress(ValueError):  # they only help, and not every cell can be text
            keys = _row_digests(table, results)
    return Stream(
        table,
        names,
        columns[0].lines,
        chances.reshape((size, 1, count) if has_classes else (size, count, 1)),
        happened,
        moments_of(rest[-1], reading.date_order, is_stored) if reading.date else None,
        keys,
        has_keys=bool(key),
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


def _are_shares(columns: list[Column]) -> bool:
    advice = "A forecast is a chance, such as 0.45 or 45%."
    sums = np.sum([read_values(each, advice, has_traces=False) for each in columns], 0)
    is_whole = np.minimum(np.abs(sums - 1), np.abs(sums / 100 - 1)) <= checks.SHARES_TOLERANCE
    if are_shares := bool(is_whole.mean() > 0.9):
        note = (
            "The forecasts sum to 1, so they are taken as classes; --models takes them as models."
        )
    else:
        note = "The forecasts are taken as several models; --classes takes them as classes."
    columns[0].notes.append(note)
    return are_shares


def _digests(texts: Iterable[str]) -> Ints:
    """A state must know a text again, but need not hold it."""
    encoded = (text.encode("utf-8", "backslashreplace") for text in texts)
    digests = b"".join(hashlib.blake2b(each, digest_size=8).digest() for each in encoded)
    return np.frombuffer(digests, "<i8").astype(np.int64)


def _row_digests(table: Table, outcomes: list[Column]) -> Ints:
    left_out, rows = {each.index for each in outcomes}, itertools.islice(table.rows(), 1, None)
    cells = ([cell for n, cell in enumerate(row) if n not in left_out] for row in rows)
    return _digests(map("\0".join, cells))[np.isin(table.columns[0].lines, outcomes[0].lines)]


def _keys(column: Column) -> Ints:
    keys = _digests(column.spellings)[column.codes]
    order = keys.argsort(kind="stable")
    for twin in itertools.islice(np.flatnonzero(np.diff(keys[order]) == 0), 1):
        first, second = order[twin : twin + 2]
        raise column.error(
            second,
            f"the key {column.cell(second)!r} is also on line {column.lines[first]}. Choose a "
            "--key that differs in every row.",
        )
    return keys
