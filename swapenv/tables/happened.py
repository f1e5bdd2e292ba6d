"""What happened, from the outcome columns that go with some forecasts."""

from collections.abc import Sequence

import numpy as np

from swapenv.tables.chances import refuse_range
from swapenv.tables.columns import Column, Reading, listing
from swapenv.tables.labels import (
    is_for_no,
    key_of,
    label_in,
    labels_in,
    looks_like_labels,
    numbered,
    place_of,
    read_positive,
    spellings_by_label,
    truth,
    usual_spelling,
    vertices,
    yes_place,
)
from swapenv.tables.numbers import note_codes, read_values
from swapenv.tables.outcomes import Cut, as_shares, is_outside, read_cut
from swapenv.tables.values import tidy
from swapenv_agents.arrays import Floats

UNNAMED = "the forecast"  # where no single column holds it
_IF_CONFIDENCE = "If the forecast is a classifier's confidence, pass --predicted COLUMN."
_AS_NUMBERS = "Write 1 for yes, 0 for no, and 0.5 for a tie, or name the yes with --positive LABEL."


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
    places = [place_of(label, names) for label in labels]
    if None not in places:
        return places
    truths = [*map(truth, labels)]
    is_binary = len(names) == 2 and None not in truths
    if is_binary and (yes := yes_place(names, outcome)) is not None:
        return [yes if each else 1 - yes for each in truths]
    if (first := numbered(labels, names)) is not None:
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
    remedy += _IF_CONFIDENCE
    refuse_range(column, values, is_outside(values), "an outcome must lie from 0 to 1", remedy)
    return _as_forecast(column, values.clip(0, 1), forecast, dim)


def _as_forecast(column: Column, values: Floats, forecast: str, dim: int) -> Floats:
    """The outcomes of yes and no, turned round if the forecast is named for no."""
    is_turned = is_for_no(forecast, column.name, column.spellings)
    if is_turned is False:
        return values
    no, yes = (column.cell(int((values == x).argmax())) if x in values else x for x in (0, 1))
    if is_turned and dim == 1:  # among several, the user has paired each with its own outcome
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
    if (label := label_in(forecast, labels)) is None:
        silent = "nothing says" if forecast == UNNAMED else f"the name {forecast!r} does not say"
        raise column.error(
            0,
            f"the outcomes are the labels {listing(labels, most=12)}, and {silent} which is "
            f"forecast. Name it with --positive LABEL. {_IF_CONFIDENCE}",
        )
    return label
