"""Forecasts, and what happened, from the columns of a table."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.core.groups import Groups
from swapenv.tables.chances import IF_RIVALS, as_chances, read_quoted
from swapenv.tables.columns import Column, Columns, Mask, listing
from swapenv.tables.gaps import find_gaps, named, without_gaps
from swapenv.tables.groups import read_groups
from swapenv.tables.labels import (
    gaps_among,
    key_of,
    labels_in,
    looks_like_labels,
    read_hits,
    read_positive,
    vertices,
)
from swapenv.tables.names import is_for_no, label_in, other_words, place_of
from swapenv.tables.numbers import read_values
from swapenv.tables.order import in_date_order
from swapenv.tables.outcomes import as_shares, is_outside, read_amounts, read_cut
from swapenv.tables.read import read_table
from swapenv.tables.reading import Reading
from swapenv.tables.values import AWAITED, is_gap, tidy
from swapenv_agents.arrays import Floats

IF_CONFIDENCE = "If the forecast is a classifier's confidence, pass --predicted COLUMN."
_AS_NUMBERS = "Write 1 for yes, 0 for no, and 0.5 for a tie, or name the yes with --positive LABEL."
_MANY_ALIKE = 5  # outcomes: fewer may well agree by chance


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Chances and outcomes (rows, d), with their names. `results` is the first outcome's column."""

    forecasts: Floats
    outcomes: Floats
    space: str
    names: list[str]
    outcome_names: list[str]
    results: Column
    groups: Groups

    @property
    def notes(self) -> list[str]:
        return self.results.table.notes


def read_forecasts(
    path: Path, forecasts: Sequence[str], outcomes: Sequence[str], **options: Any
) -> Forecasts:
    """The rows that have all of these columns. The `options` are those of a `Reading`."""
    count = len(forecasts)
    reading = Reading(**options)
    reading.skip_missing = True
    if count == 0 or len(outcomes) not in (1, count):
        raise ValueError(
            "Name the columns: --forecast NAME --outcome NAME. Several forecasts take an outcome "
            "each, or one column that says which of them came true."
        )
    check_flags(reading, count, may_be_classes=len(outcomes) < count)
    columns = read_table(path, [*forecasts, *outcomes], reading)
    optional = set(reading.by) - {*forecasts, reading.predicted, reading.date}
    gaps = forecast_gaps(columns, [*outcomes, *optional]) | outcome_gaps(
        columns, forecasts, outcomes
    )
    columns = in_date_order(without_gaps(columns, gaps, "a forecast or an outcome"), reading.date)

    models = [columns[name] for name in forecasts]
    results = [columns[name] for name in outcomes]
    is_book = reading.odds and count > 1 and not reading.events
    space = reading.space or ("simplex" if len(outcomes) < count or is_book else "box")
    if space == "simplex" and count == 1:
        raise ValueError("--space simplex needs a --forecast for each category.")
    chances = as_chances(models, read_quoted(models), space == "simplex")
    names = [each.name for each in models]
    outcome_names = [each.name for each in results]
    if reading.predicted:
        outcome_names = [f"{columns[reading.predicted].name} is right"]
    elif len(outcomes) < count:
        outcome_names = [f"{results[0].name} is {name}" for name in names]
    happened = read_results(columns, names, outcomes, space)
    groups = read_groups(columns, reading.by, results)
    return Forecasts(chances, happened, space, names, outcome_names, results[0], groups)


def check_flags(reading: Reading, forecasts: int, may_be_classes: bool) -> None:
    if reading.predicted is not None and forecasts != 1:
        raise ValueError("--predicted takes a column, and one --forecast: the confidence in it.")
    distinct = {key_of(tidy(label)) for label in reading.label}
    if reading.label and not (may_be_classes and len(distinct) == len(reading.label) == forecasts):
        raise ValueError(
            "--label is for several forecasts with one --outcome. Give a different one for each "
            "--forecast, in the same order."
        )


def forecast_gaps(columns: Columns, later: Sequence[str | None]) -> dict[str, Mask]:
    """The gaps in all the columns but those that are filled in `later` than the forecast."""
    return {
        name: find_gaps(column, is_gap) if name == column.reading.predicted else find_gaps(column)
        for name, column in columns.items()
        if name not in later
    }


def outcome_gaps(
    columns: Columns, forecasts: Sequence[str], outcomes: Sequence[str]
) -> dict[str, Mask]:
    """A word such as unknown is no gap if it is a class, or is forecast or predicted."""
    first = columns[outcomes[0]]
    reading = first.reading
    claimed = [*reading.label, reading.positive or "", *(columns[name].name for name in forecasts)]
    if reading.predicted:
        claimed += [cell for cell in columns[reading.predicted].spellings if not is_gap(cell)]
    gaps = {name: gaps_among(columns[name], claimed) for name in outcomes}
    is_missing = gaps[outcomes[0]]
    told = first.cells[~is_missing]
    are_alike = len(told) >= _MANY_ALIKE and (told == told[0]).all()
    if are_alike and not reading.is_settled:
        is_awaited = first.where(lambda cell: cell.casefold() in AWAITED)
        first.refuse(
            is_missing & ~is_awaited & ~named(first, reading.missing),
            f"may mean no, since every other outcome is {told[0]!r}. If so, pass --positive "
            f"{shlex.quote(told[0])} --negative CELL. If it is a gap, pass --missing CELL.",
        )
    return gaps


def read_results(columns: Columns, names: list[str], outcomes: Sequence[str], space: str) -> Floats:
    """What happened, (rows, d), for the forecasts with these `names`."""
    results = [columns[name] for name in outcomes]
    reading = results[0].reading
    has_classes = len(results) < len(names)
    cuts = reading.cuts(len(names), "simplex" if has_classes else space)
    if reading.predicted is not None:
        return read_hits(results[0], columns[reading.predicted])[:, None]
    if has_classes:
        return _winners(results[0], names)
    triples = zip(results, names, cuts, strict=True)
    happened = np.column_stack([_results(*each, is_alone=len(names) == 1) for each in triples])
    if space == "simplex":
        return as_shares(happened, results, "Name a column for every outcome, or pass --space box.")
    return happened


def _winners(column: Column, names: list[str]) -> Floats:
    """For each row, the vertex of the forecast that its label names."""
    given = [tidy(label) for label in column.reading.label]
    pairs = {label: place for place, label in enumerate(given)}
    if not given:
        matches = {label: place_of(label, names) for label in labels_in(column)}
        # Of two labels that suit one name, as Draw and Dismissed suit D, either may be wrong.
        counts = [*matches.values()].count
        pairs = {label: n for label, n in matches.items() if n is not None and counts(n) == 1}
    places = {key_of(label): place for label, place in pairs.items()}
    found = column.numbers(lambda cell: places.get(key_of(cell)))
    column.refuse(
        np.isnan(found),
        f"must be the one label for one of {listing(given or names, str, 12)}. Give a --label for "
        f"each --forecast, in order. For a gap, pass --missing CELL. {IF_RIVALS}",
    )
    if not given and not set(pairs) <= set(names):
        meanings = [f"{label} is {names[place]}" for label, place in pairs.items()]
        column.note(
            f"In {column.name}, {listing(meanings, str, 12)}; --label pairs them otherwise."
        )
    return vertices(found, len(names))


def _results(column: Column, forecast: str, cut: float | None, is_alone: bool) -> Floats:
    """The outcomes of one forecast, (rows,)."""
    if cut is not None:
        values, formula = read_cut(column, read_amounts(column, _AS_NUMBERS), cut)
    elif column.reading.positive:
        values, formula = read_positive(column, column.reading.positive)
    elif looks_like_labels(column):
        values, formula = read_positive(column, _forecast_label(column, forecast))
        formula += f", going by the name {forecast}; --positive chooses another label"
    else:
        return _yes_or_no(column, forecast, is_alone)
    column.note(f"The outcome is {formula}.")
    return values


def _forecast_label(column: Column, forecast: str) -> str:
    """The label that a name holds. With other words, as in away_win, it may be another event."""
    labels = labels_in(column)
    label = label_in(forecast, labels)
    if label and (column.reading.is_settled or not other_words(forecast, label, column.name)):
        return label
    raise column.error(
        0,
        f"the outcomes are the labels {listing(labels, most=12)}. Name the one that is forecast, "
        f"with --positive {shlex.quote(label or 'LABEL')}. {IF_CONFIDENCE}",
    )


def _yes_or_no(column: Column, forecast: str, is_alone: bool) -> Floats:
    """Outcomes from 0 to 1, turned round if the forecast is named for no."""
    values = read_values(column, _AS_NUMBERS)
    column.refuse(
        is_outside(values),
        "is an outcome, and must lie from 0 to 1. For a gap, pass --missing CELL. Or say when it "
        f"is 1: with --above X, --below X or --positive LABEL. {IF_CONFIDENCE}",
    )
    values = values.clip(0, 1)
    if not is_alone:  # the user has paired each forecast with its own outcome
        return values
    is_turned, is_sure = is_for_no(forecast, column.name, column.cells[:100].tolist())
    if not (is_sure or column.reading.is_settled):
        remedy = "Say which, with --positive 1 or --positive 0."
        if not np.isin(values, (0, 1)).all():  # --positive would count a tie as 0
            remedy = "Rename it: to p_yes for the first, or to p_no for the second."
        raise column.error(0, f"by its name, {forecast} may be the chance of 1, or of 0. {remedy}")
    if is_turned:
        column.note(
            f"The outcome is 1 if {column.name} is no, going by the name {forecast}; --positive 1 "
            "chooses the opposite."
        )
    return 1 - values if is_turned else values
