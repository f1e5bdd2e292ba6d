"""Someone's published forecasts, and what happened, from the columns of a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.files.tables import classes, polarity
from swapenv.files.tables.chances import as_chances, read_figures, refuse_range, refuse_rival_books
from swapenv.files.tables.column import Column, listing
from swapenv.files.tables.gaps import note_codes
from swapenv.files.tables.labels import (
    gaps_among,
    key_of,
    labels_in,
    looks_like_labels,
    read_hits,
    read_positive,
    spellings_by_label,
    usual_spelling,
    vertices,
)
from swapenv.files.tables.numbers import read_values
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
from swapenv.files.tables.values import is_gap, is_gap_among_values, tidy
from swapenv_agents.arrays import Floats

UNNAMED = "the forecast"  # where no single column holds it
IF_CONFIDENCE = "If the forecast is a classifier's confidence, pass --predicted COLUMN."
_AS_NUMBERS = "Write 1 for yes, 0 for no, and 0.5 for a tie, or name the yes with --positive LABEL."


@dataclass(frozen=True, eq=False)
class Published:
    """Forecasts and outcomes (rows, d), their names, and what reading them assumed."""

    forecasts: Floats
    outcomes: Floats
    space: str
    names: list[str]
    outcome_names: list[str]
    notes: list[str]


def read_forecasts(
    path: Path,
    forecasts: Sequence[str],
    outcomes: Sequence[str],
    *,
    space: str | None = None,
    percent: bool = False,
    odds: bool = False,
    above: Sequence[float] = (),
    below: Sequence[float] = (),
    positive: str | None = None,
    predicted: str | None = None,
    label: Sequence[str] = (),
    **options: Any,
) -> Published:
    """Read the columns with these names. Nothing is scaled to fit: that would change the audit.

    Published files hold forecasts whose outcome is still open, so rows with a gap are left out.
    The `options` are those of a `Reading`, and docs/audits.md describes the other arguments.
    """
    if (dim := len(forecasts)) == 0 or len(outcomes) not in (1, dim):
        raise ValueError(
            "Name the columns: --forecast NAME --outcome NAME. Several forecasts take an outcome "
            "each, or one column that says which of them came true."
        )
    has_classes = len(outcomes) < dim
    is_book = odds and dim > 1 and not (above or below) and positive is None
    may_be_rivals = odds and has_classes and not (label or space)
    space = space or ("simplex" if has_classes or is_book else "box")
    check_forecast_options(dim, has_classes, percent, odds, label, predicted)
    cuts = check_options(
        dim, "simplex" if has_classes else space, above, below, positive, predicted
    )
    if space == "simplex" and dim == 1:
        raise ValueError("--space simplex needs a --forecast for each category.")

    reading = replace(Reading(**options), skip_missing=True)
    table = read_table(path, [*forecasts, *outcomes, *filter(None, [predicted])], reading)
    names = [each.name for each in table.columns[:dim]]
    raw = table.columns[dim : dim + len(outcomes)]
    claimed = [*names, *label, positive or "", *(classes_in(table.columns[2]) if predicted else ())]
    tests = [*[is_gap_among_values] * dim, *(gaps_among(each, claimed) for each in raw)]
    columns = whole_rows(
        table, tests + [is_gap] * bool(predicted), reading, "a forecast or an outcome"
    )
    results, outcome_names = columns[dim:], [each.name for each in raw]
    if "" in raw[0].spellings and len(set(results[0].spellings)) == 1:
        table.notes.append("The other outcomes are all alike. If a blank means no, fill in 0.")

    figures = read_figures(columns[:dim], odds)
    if may_be_rivals:
        refuse_rival_books(
            figures, "If they are, pass --space simplex. Audit rivals one at a time."
        )
    chances = as_chances(columns[:dim], figures, space == "simplex", percent, odds)
    if predicted:
        happened, outcome_names = read_hits(*results)[:, None], [f"{results[1].name} is right"]
    else:
        happened = read_results(results, names, space, reading, cuts, positive, label)
    if has_classes:
        outcome_names = [f"{outcome_names[0]} is {name}" for name in names]
    notes = list(dict.fromkeys(table.notes))
    return Published(chances, happened, space, names, outcome_names, notes)


def check_forecast_options(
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


def classes_in(predicted: Column) -> list[str]:
    """A word that a classifier predicts is a class, even if it is such as unknown."""
    return [cell for cell in predicted.spellings if not is_gap(cell)]


def read_results(
    columns: Sequence[Column],
    names: list[str],
    space: str,
    reading: Reading,
    cuts: Sequence[Cut | None],
    positive: str | None,
    label: Sequence[str],
) -> Floats:
    """What happened, (rows, d), for the forecasts with these `names`."""
    if len(columns) < len(names):
        return _winners(columns[0], names, label)
    each = zip(columns, names, cuts, strict=False)
    happened = np.column_stack([_results(*one, positive, reading, len(names)) for one in each])
    if space == "simplex":
        return as_shares(happened, columns, "Name a column for every outcome, or pass --space box.")
    return happened


def _winners(column: Column, names: list[str], given: Sequence[str]) -> Floats:
    """For each row, the vertex of the forecast that its label names."""
    labels = {key: usual_spelling(each) for key, each in spellings_by_label(column).items()}
    if given:
        order = {key_of(tidy(each)): place for place, each in enumerate(given)}
        places = {key: order.get(key) for key in labels}
    else:
        places = dict(zip(labels, _places([*labels.values()], names, column.name), strict=True))
    found = column.numbers(lambda cell: places[key_of(cell)])
    if np.isnan(found).any():
        cell = column.cell(row := column.first(np.isnan(found)))
        raise column.error(
            row,
            f"{cell!r} must name one of {listing(given or names, str, 12)}. Give a --label for "
            f"each --forecast, in order, or if it stands for a gap, pass --missing {cell!r}.",
        )
    meanings = [f"{labels[key]} is {names[n]}" for key, n in places.items() if n is not None]
    if not given and not set(labels.values()) <= set(names):
        column.notes.append(
            f"In {column.name}, {listing(meanings, str, 12)}. A --label for each --forecast pairs "
            "them otherwise."
        )
    return vertices(found.astype(np.int64), len(names))


def _places(labels: list[str], names: list[str], outcome: str) -> list[int | None]:
    """Each label's forecast: by its name, by yes and no, or else by counting."""
    places = [classes.place_of(label, names) for label in labels]
    if None not in places:
        return places
    truths = [*map(polarity.truth, labels)]
    is_binary = len(names) == 2 and None not in truths
    if is_binary and (yes := polarity.yes_place(names, outcome)) is not None:
        return [yes if truth else 1 - yes for truth in truths]
    if (first := classes.numbered(labels, names)) is not None:
        return [int(key_of(label)[0]) - first for label in labels]
    return places


def _results(
    column: Column,
    forecast: str,
    cut: Cut | None,
    positive: str | None,
    reading: Reading,
    dim: int,
) -> Floats:
    if cut is None and (positive is not None or looks_like_labels(column)):
        label = _positive(column, forecast) if positive is None else positive
        values, formula = read_positive(column, label, reading)
        guess = f", going by the name {forecast}; --positive chooses another label"
        column.notes.append(f"The outcome is {formula}{guess if positive is None else ''}.")
        return values
    values = read_values(column, _AS_NUMBERS)
    if cut is not None:
        note_codes(column, values, reading)
        values, formula = read_cut(column, values, cut)
        column.notes.append(f"The outcome is {formula}.")
        return values
    remedy = "Correct it, or say when it is 1: with --above X, --below X or --positive LABEL. "
    remedy += IF_CONFIDENCE
    refuse_range(column, values, is_outside(values), "an outcome must lie from 0 to 1", remedy)
    return _as_forecast(column, values.clip(0, 1), forecast, dim)


def _as_forecast(column: Column, values: Floats, forecast: str, dim: int) -> Floats:
    """The outcomes of yes and no, turned round if the forecast is named for no."""
    is_for_no = polarity.is_for_no(forecast, column.name, column.spellings)
    if is_for_no is False:
        return values
    no, yes = (column.cell(int((values == x).argmax())) if x in values else x for x in (0, 1))
    if is_for_no and dim == 1:  # among several, the user has paired each with its own outcome
        column.notes.append(
            f"The outcome is 1 if {column.name} is {no}, going by the name {forecast}; "
            f"--positive {yes} chooses the opposite."
        )
        return 1 - values
    column.notes.append(
        f"{forecast} is taken as the chance that {column.name} is {yes}, though its name may say "
        f"otherwise; --positive {no} chooses the opposite."
    )
    return values


def _positive(column: Column, forecast: str) -> str:
    labels = labels_in(column)
    if (label := classes.label_in(forecast, labels)) is None:
        silent = "nothing says" if forecast == UNNAMED else f"the name {forecast!r} does not say"
        raise column.error(
            0,
            f"the outcomes are the labels {listing(labels, most=12)}, and {silent} which is "
            f"forecast. Name it with --positive LABEL. {IF_CONFIDENCE}",
        )
    return label
