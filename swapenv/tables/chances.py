"""Columns of forecasts, written as fractions, as percentages or as decimal odds."""

import re
from collections.abc import Sequence

import numpy as np

from swapenv.tables.columns import Column, Mask, line_list
from swapenv.tables.numbers import read_values, suspected_codes
from swapenv.tables.outcomes import as_shares, is_outside
from swapenv_agents.arrays import Floats

# A bookmaker's chances sum to 1 plus its margin. Far from that, a column is missing or wrong.
_LEAST_BOOK, _MOST_BOOK = 0.9, 1.4
_FIXED_BOOK, _STEADY_BOOK = 0.001, 0.03  # spreads of their sum
_IF_ODDS = "If they are decimal odds, pass --odds."
_STARRED = re.compile(r"\*\d")


def as_chances(
    columns: Sequence[Column], values: Floats, is_simplex: bool, percent: bool, odds: bool
) -> Floats:
    """The forecasts, (rows, d), from the `values` that `read_quoted` gave."""
    if odds:
        return _from_odds(columns, values, is_simplex)
    may_be_odds = not percent and bool((values >= 1).all())
    scales = are_percentages(columns, values, is_simplex, percent)
    triples = zip(columns, values.T, scales, strict=True)
    chances = np.column_stack([_fractions(*each, may_be_odds) for each in triples])
    if not is_simplex:
        return chances
    remedy = _IF_ODDS if may_be_odds else "Name a column for every outcome."
    return as_shares(chances, columns, remedy)


def read_quoted(columns: Sequence[Column], odds: bool) -> Floats:
    """The forecasts as they are written, (rows, d)."""
    advice = "A forecast is a chance, such as 0.45 or 45%."
    advice = "--odds takes decimal odds, such as 2.5." if odds else advice
    plain = map(_without_stars, columns)
    return np.column_stack([read_values(each, advice, has_traces=False) for each in plain])


def refuse_rival_books(odds: Floats, remedy: str) -> None:
    """One bookmaker's chances sum to about 1. Several bookmakers' rise and fall together."""
    chances = 1 / odds.clip(1)  # lower odds are refused later
    books = chances.sum(1)
    apart = chances.var(0).sum()  # the sum's variance, if the columns were unrelated
    least = _FIXED_BOOK if len(odds) >= 10 else _STEADY_BOOK  # a few rows prove less
    rise_together = books.var() > 1.5 * apart + least**2
    if (odds >= 1).all() and (rise_together or not _LEAST_BOOK <= np.median(books) <= _MOST_BOOK):
        raise ValueError(
            f"The chances from these odds sum to between {books.min():.2f} and {books.max():.2f} a "
            f"row, so they do not look like one bookmaker's odds on each outcome. {remedy}"
        )


def are_percentages(
    columns: Sequence[Column], quoted: Floats, is_simplex: bool, percent: bool
) -> list[bool | None]:
    """For each column, whether its bare numbers are. None is for one with % signs, or all 0."""
    with np.errstate(over="ignore", invalid="ignore"):  # a rare class's may all be under 1
        percent |= is_simplex and bool(abs(np.median(quoted.sum(1)) - 100) <= 2)

    def judge(column: Column, values: Floats) -> bool | None:
        if any(cell.endswith("%") for cell in column.spellings) or not (percent or values.any()):
            return None
        # A stray 1.5 among fractions is a slip, and must not shrink the whole column.
        is_large = is_outside(values) & (values > 0)
        return percent or bool(2 * is_large.sum() > (values > 0).sum())

    return [*map(judge, columns, quoted.T)]


def refuse_range(column: Column, values: Floats, is_wrong: Mask, rule: str, remedy: str) -> None:
    if is_wrong.any():
        cell = column.cell(row := column.first(is_wrong))
        if suspected_codes(values)[row]:
            remedy = f"If it stands for a gap, pass --missing {cell}."
        raise column.error(row, f"{rule}, but this is {cell}. {remedy}")


def _without_stars(column: Column) -> Column:
    """Weka stars the chance of the class that it predicts."""
    if not any(map(_STARRED.match, column.spellings)):
        return column
    column.notes.append(f"In {column.name}, the star before a number is ignored.")
    return column.respelled(lambda cell: cell[1:] if _STARRED.match(cell) else cell)


def _fractions(column: Column, values: Floats, percent: bool | None, may_be_odds: bool) -> Floats:
    if percent:
        rule, remedy = "a percentage must lie from 0 to 100", "Correct it."
        refuse_range(
            column, values, is_outside(values, 100), rule, _IF_ODDS if may_be_odds else remedy
        )
        note = f"{column.name} is read as percentages: 45 is 0.45."
        column.notes.append(f"{note} {_IF_ODDS}" if may_be_odds else note)
        return (values / 100).clip(0, 1)
    remedy = "Correct it, or pass --percent for percentages, or --odds for decimal odds."
    rule = "a forecast must lie from 0 to 1"
    remedy = "Correct it." if percent is None else remedy
    refuse_range(column, values, is_outside(values), rule, remedy)
    return values.clip(0, 1)


def _from_odds(columns: Sequence[Column], odds: Floats, is_simplex: bool) -> Floats:
    for column, values in zip(columns, odds.T, strict=True):
        is_american = column.where(lambda cell: cell.startswith("+")) & (values >= 100)
        remedy = "Convert American odds first: +150 is 2.5, and -200 is 1.5."
        if not (is_american.any() or (values <= -100).any()):
            remedy = "Correct it, or leave out --odds if the column holds chances."
        rule = "decimal odds have no sign, and are 1 or more"
        refuse_range(column, values, (values < 1) | is_american, rule, remedy)
    chances, notes = 1 / odds, columns[0].notes
    if not is_simplex:
        notes.append("A chance is 1 / odds, so it includes any margin of the bookmaker's.")
        return chances
    books = chances.sum(1, keepdims=True)
    usual = float(np.median(books))
    notes.append(
        f"A chance is 1 / odds. A row's chances, about {usual:.3g} in all, are scaled to 1."
    )
    if (is_odd := (books[:, 0] < _LEAST_BOOK) | (books[:, 0] > _MOST_BOOK)).any():
        where = line_list(columns[0].lines[is_odd])
        notes.append(f"Some sum far from 1, as if odds were wrong or a column left out: {where}.")
    shares: Floats = chances / books
    return shares
