"""Forecasts, and what happened, from the columns of a table."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.tables.chances import as_chances, read_quoted, refuse_rival_books
from swapenv.tables.columns import Column, Mask, Reading, Table, listing
from swapenv.tables.dates import in_date_order, note_disorder
from swapenv.tables.happened import UNNAMED, read_results
from swapenv.tables.labels import (
    check_negatives,
    gaps_among,
    key_of,
    read_hits,
)
from swapenv.tables.numbers import find_gaps, without_gaps
from swapenv.tables.outcomes import check_options
from swapenv.tables.read import read_table
from swapenv.tables.values import is_gap, is_gap_among_values, is_void, tidy
from swapenv_agents import checks
from swapenv_agents.arrays import Floats

_IF_RIVALS = "If they are, pass --space simplex. Audit rivals one at a time."
_IF_MODELS = "If they are, pass --classes. If they are rival odds on one outcome, pass --models."


@dataclass(frozen=True, eq=False)
class Forecasts:
    """The rows of a `table` that could be used.

    Attributes:
        columns: those rows' cells, by the flag that chose the columns.
        quoted: (rows, forecasts), the numbers as the file gives them, and
        forecasts: the same as chances.
        outcomes: (rows, d), with NaN where there is none yet. Several models share d = 1.
    """

    table: Table
    columns: dict[str, list[Column]]
    quoted: Floats
    forecasts: Floats
    outcomes: Floats
    space: str

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.columns["forecast"]]

    @property
    def outcome_names(self) -> list[str]:
        names = [each.name for each in self.columns["outcome"]]
        if guesses := self.columns["predicted"]:
            return [f"{guesses[0].name} is right"]
        if len(names) < self.outcomes.shape[1]:
            return [f"{names[0]} is {name}" for name in self.names]
        return names

    @property
    def notes(self) -> list[str]:
        """What the reading assumed."""
        return list(dict.fromkeys(self.table.notes))


def read_forecasts(
    path: Path,
    forecasts: Sequence[str],
    outcomes: Sequence[str],
    *,
    space: str | None = None,
    are_models: bool | None = False,
    keeps_open: bool = False,
    beside: Mapping[str, str | None] | None = None,
    is_all_no: Callable[[Column], bool] = lambda _: False,
    percent: bool = False,
    odds: bool = False,
    above: Sequence[float] = (),
    below: Sequence[float] = (),
    positive: str | None = None,
    predicted: str | None = None,
    label: Sequence[str] = (),
    **options: Any,
) -> Forecasts:
    """Read the columns with these names. Nothing is scaled to fit: that would change an audit.

    The `options` are those of a `Reading`, and docs/commands.md describes the flags.

    Args:
        are_models: whether forecasts that share an outcome are rivals, or classes. None guesses.
        keeps_open: keep the rows whose outcome is still open, and the file's order. Otherwise
            those are left out, and the rest come in the order of any dates.
        beside: by flag, further columns to fetch.
        is_all_no: whether outcomes that lack the `positive` label are all 0, and not a slip.
    """
    count, reading = len(forecasts), replace(Reading(**options), skip_missing=True)
    if not keeps_open and (count == 0 or len(outcomes) not in (1, count)):
        raise ValueError(
            "Name the columns: --forecast NAME --outcome NAME. Several forecasts take an outcome "
            "each, or one column that says which of them came true."
        )
    is_shared = len(outcomes) < count
    _check_flags(count, is_shared and not are_models, percent, odds, label, predicted)
    singles = {"predicted": predicted, **(beside or {})}
    wanted = {"forecast": forecasts, "outcome": outcomes}
    wanted |= {flag: [name] if name else [] for flag, name in singles.items()}
    table = read_table(path, [*itertools.chain(*wanted.values())], reading)
    classes = [*label, positive or ""]
    columns = _usable_rows(table, wanted, classes, reading, keeps_open)
    models, results, guesses = columns["forecast"], columns["outcome"], columns["predicted"]
    quoted = read_quoted(models, odds) if count else np.zeros((len(results[0]), 0))

    if is_shared and odds and not (label or space or are_models):
        refuse_rival_books(quoted, _IF_MODELS if are_models is None else _IF_RIVALS)
    if are_models is None:
        are_models = is_shared and not (label or odds or _are_shares(quoted, table.notes))
    has_classes, dim = is_shared and not are_models, 1 if are_models else max(count, 1)
    is_book = odds and dim > 1 and not (above or below) and positive is None
    space = space or ("simplex" if has_classes or is_book else "box")
    cuts = check_options(
        dim, "simplex" if has_classes else space, above, below, positive, predicted
    )
    if space == "simplex" and dim == 1:
        raise ValueError("--space simplex needs a --forecast for each category.")
    chances = as_chances(models, quoted, space == "simplex", percent, odds) if count else quoted

    is_told = np.ones(len(quoted), bool)
    if keeps_open:
        is_told = ~np.any(_outcome_gaps(columns, classes, reading), 0)
        if words := sorted(set(filter(is_void, results[0].take(~is_told).spellings))):
            note = f"Taken as no outcome: {listing(words)}; --not-missing VALUE keeps one."
            table.notes.append(note)
        results, guesses = ([x.take(is_told) for x in own] for own in (results, guesses))
    happened = np.full((len(quoted), dim), np.nan)
    if positive and is_all_no(results[0]):
        check_negatives(results[0], positive, reading)
        happened[is_told] = 0
        note = f"The outcome is 1 if {results[0].name} is {positive}, as in no row here."
        table.notes.append(note)
    elif is_told.any() and predicted:
        happened[is_told, 0] = read_hits(results[0], guesses[0])
    elif is_told.any():
        # Several models' names say nothing of which outcome they forecast.
        names = [each.name for each in models] if dim == count else [UNNAMED]
        happened[is_told] = read_results(results, names, space, reading, cuts, positive, label)
    return Forecasts(table, columns, quoted, chances, happened, space)


def _usable_rows(
    table: Table,
    wanted: dict[str, Sequence[str]],
    classes: list[str],
    reading: Reading,
    keeps_open: bool,
) -> dict[str, list[Column]]:
    """The table's columns by flag, without the rows that lack what is needed."""
    wanted = wanted | {"date": [reading.date] if reading.date else []}

    def by_flag(columns: Iterable[Column]) -> dict[str, list[Column]]:
        rest = iter(columns)
        return {flag: [*itertools.islice(rest, len(names))] for flag, names in wanted.items()}

    gaps, whole = [], by_flag(table.columns)
    for flag, own in whole.items():
        if keeps_open and flag in ("outcome", "known"):
            gaps += [np.zeros(len(each), bool) for each in own]
        elif flag == "outcome":
            gaps += _outcome_gaps(whole, classes, reading)
        else:
            test = is_gap if flag == "predicted" else is_gap_among_values
            gaps += [find_gaps(each, reading, test) for each in own]
    if keeps_open:
        if reading.date is None:
            note_disorder(table.sample(), table.notes)
        what = "a forecast, a date or a key" if reading.date or whole["key"] else "a forecast"
        return by_flag(without_gaps(table.columns, gaps, reading, what))

    kept = without_gaps(table.columns, gaps, reading, "a forecast or an outcome")
    columns = by_flag(
        in_date_order(kept[:-1], kept[-1], reading.date_order) if reading.date else kept
    )
    if "" in whole["outcome"][0].spellings and len(set(columns["outcome"][0].spellings)) == 1:
        table.notes.append("The other outcomes are all alike. If a blank means no, fill in 0.")
    return columns


def _outcome_gaps(
    columns: dict[str, list[Column]], classes: list[str], reading: Reading
) -> list[Mask]:
    """A word such as unknown is no gap if it is among the `classes`, is forecast or predicted."""
    claimed = [*classes, *(each.name for each in columns["forecast"])]
    claimed += [x for each in columns["predicted"] for x in each.spellings if not is_gap(x)]
    return [find_gaps(each, reading, gaps_among(each, claimed)) for each in columns["outcome"]]


def _are_shares(quoted: Floats, notes: list[str]) -> bool:
    sums = quoted.sum(1)
    is_whole = np.minimum(np.abs(sums - 1), np.abs(sums / 100 - 1)) <= checks.SHARES_TOLERANCE
    if are_shares := bool(is_whole.mean() > 0.9):
        note = (
            "The forecasts sum to 1, so they are taken as classes; --models takes them as models."
        )
    else:
        note = "The forecasts are taken as several models; --classes takes them as classes."
    notes.append(note)
    return are_shares


def _check_flags(
    forecasts: int,
    has_classes: bool,
    percent: bool,
    odds: bool,
    label: Sequence[str],
    predicted: str | None,
) -> None:
    if predicted is not None and (forecasts != 1 or not predicted):
        raise ValueError("--predicted takes a column, and one --forecast: the confidence in it.")
    if percent and odds:
        raise ValueError("--percent and --odds conflict. Give one.")
    distinct = len({key_of(tidy(each)) for each in label})
    if label and not (has_classes and distinct == len(label) == forecasts):
        raise ValueError(
            "--label is for several forecasts with one --outcome. Give a different one for each "
            "--forecast, in the same order."
        )
