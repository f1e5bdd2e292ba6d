"""A column of labels, such as rain and sun."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from swapenv.core.spaces import MAX_DIM
from swapenv.tables.columns import Column, Mask, line_list, listing
from swapenv.tables.gaps import find_gaps, named, refuse_codes
from swapenv.tables.names import words_of
from swapenv.tables.numbers import is_figure, numbers_in
from swapenv.tables.values import VOIDS, answer, is_gap, is_gap_among_values, number, tidy, truth
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints

_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?\w[^>]*>|&\w+;|[\W_]")
_MANY_ROWS = 10  # fewer may all be wrong by chance


def key_of(cell: str) -> tuple[float, str]:
    """What the spellings of one label share. It sorts numbers before words."""
    value = number(cell)
    if value is not None:
        return value, ""
    return math.inf, text_key(cell)


def text_key(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell).casefold().split())


def labels_in(column: Column) -> list[str]:
    """The usual spelling of each label, in order."""
    labels: dict[tuple[float, str], str] = {}
    for cell, _ in Counter(column.cells).most_common():
        labels.setdefault(key_of(cell), cell)
        if len(labels) > MAX_DIM:
            problem = f"is one of over {MAX_DIM:,} different labels. Choose another column."
            column.refuse(column.cells == cell, problem)
    return [labels[key] for key in sorted(labels)]


def holding(column: Column, *labels: str) -> Mask:
    keys = {key_of(tidy(label)) for label in labels}
    return named(column, labels) | column.where(lambda cell: key_of(cell) in keys)


def looks_like_labels(column: Column) -> bool:
    """Whether most cells are words, and not yes and no or their initials."""
    column = column.take(~find_gaps(column, lambda x: is_gap(x) or x.casefold() in VOIDS))
    is_value = column.where(is_figure)
    words = {cell.casefold() for cell in column.cells[~is_value]}
    if words <= {"y", "n"} or (words == {"f"} and not column.where(str.isdigit).any()):
        return False
    if is_value.any():
        is_value = is_value[~column.where(is_gap_among_values)]
    return bool(2 * is_value.sum() < len(is_value))


def gaps_among(column: Column, claimed: Sequence[str]) -> Mask:
    """The gaps in a column of results. A word such as void is none if a name has `claimed` it."""
    exact = {name.casefold() for name in claimed if name}
    words = {word for name in claimed for word in words_of(name)}
    words |= {f"un{word}" for word in words}

    def is_missing(cell: str) -> bool:
        if cell.casefold() in exact:
            return False
        if are_labels:
            is_claimed = words.issuperset(words_of(cell))
            return is_gap(cell) or (cell.casefold() in VOIDS and not is_claimed)
        return is_gap_among_values(cell)

    are_labels = looks_like_labels(column)
    return find_gaps(column, is_missing)


def read_labels(column: Column) -> tuple[Floats, list[str]]:
    """Vertices of the simplex (rows, labels), and the labels."""
    labels = labels_in(column)
    if len(labels) == 1:
        raise column.error(0, f"every label is {labels[0]!r}. A simplex needs two or more.")
    refuse_codes(column, numbers_in(column))
    order = {key_of(label): place for place, label in enumerate(labels)}
    places = column.numbers(lambda cell: order[key_of(cell)]).astype(np.int64)
    counts = np.bincount(places)
    usual = {_bare(labels[place]): place for place in counts.argsort(kind="stable")}
    is_slip = places != column.numbers(lambda cell: usual.get(_bare(cell)))
    is_header = (counts[places] == 1) & (column.cells == column.name)
    is_open = ~holding(column, *column.reading.not_missing)
    remedy = "If it is a label of its own, pass --not-missing CELL."
    column.refuse(is_header & is_open, f"may be a second header. {remedy}")
    column.refuse(is_slip & is_open, f"may be another spelling of a label. {remedy}")
    if (counts == 1).any():
        column.note(f"These labels occur once: {line_list(column.lines[counts[places] == 1])}.")
    return vertices(places, len(labels)), labels


def vertices(places: Floats | Ints, dim: int) -> Floats:
    checks.memory(len(places) * dim, f"{len(places):,} rows of {dim:,} labels", "Use fewer rows")
    return np.eye(dim)[places.astype(np.int64)]


def read_positive(column: Column, label: str) -> tuple[Floats, str]:
    """1 where the column holds `label` and 0 elsewhere, and that in words."""
    truths = column.numbers(truth)
    if truth(label) is not None and not np.isnan(truths).any():
        return (truths == truth(label)).astype(np.float64), f"1 if {column.name} is {label}, else 0"
    rows = holding(column, label)
    others = labels_in(column.take(~rows))
    if not rows.any():
        raise ValueError(
            f"{column.table.source}: --positive {label!r} is in no row of {column.name!r}, which "
            f"holds {listing(others, most=12)}. Name one of those."
        )
    refuse_codes(column, np.where(rows, np.nan, numbers_in(column)))
    check_negatives(column.take(~rows), label)
    zeros = f", and 0 if it is {listing(others, str, 12)}" if others else ""
    return rows.astype(np.float64), f"1 if {column.name} is {label}{zeros}"


def check_negatives(column: Column, positive: str) -> None:
    """Refuse a label that would count as 0, and that may be a gap or a 1."""
    column = column.take(~holding(column, *column.reading.negative, *column.reading.not_missing))
    problem = "would count as 0. If that is right, pass --negative CELL."
    column.refuse(column.where(is_gap_among_values), f"{problem} For a gap, pass --missing CELL.")
    is_alike = column.where(lambda cell: _are_alike(cell, positive))
    column.refuse(is_alike, f"{problem} If it means {positive!r}, spell it so.")


def _are_alike(first: str, second: str) -> bool:
    """Whether two labels mean the same, as W and Win do. Q1 and Q10 do not, nor A and AB."""
    if _bare(first) == _bare(second) or {truth(first), truth(second)} in ({0}, {1}):
        return True
    short, long = sorted((key_of(first)[1], key_of(second)[1]), key=len)
    return len(long) > 2 and bool(short and re.match(re.escape(short) + r"\D", long))


def _bare(cell: str) -> tuple[float, str]:
    """The label of a word without its markup. In a short one, as in A-, a sign has a meaning."""
    word = _MARKUP.sub("", unicodedata.normalize("NFC", cell))
    return key_of(word if len(word) > 2 and word.isalpha() else cell)


def read_hits(column: Column, predicted: Column) -> Floats:
    """1 where a row's label is the one that was `predicted`, and 0 elsewhere."""
    numbers: dict[object, int] = {}

    def numbered(labels: Column, key: Callable[[str], object]) -> Floats:
        return labels.numbers(lambda cell: numbers.setdefault(key(cell), len(numbers)))

    def by_value(cell: str) -> object:
        return key_of(cell) if answer(cell) is None else (answer(cell), "")  # so that True is 1

    actual = numbered(column, by_value)
    guessed = numbered(predicted, by_value)
    is_slip = (numbered(column, _bare) == numbered(predicted, _bare)) & (actual != guessed)
    column.refuse(is_slip, f"is nearly the label in {predicted.name}. Spell them alike.")
    if len(column) >= _MANY_ROWS and not np.isin(guessed, actual).any():
        raise predicted.error(
            0,
            f"no label here occurs in {column.name}, which holds {listing(column.spellings)}. "
            "Write both columns' labels alike.",
        )
    column.note(f"The outcome is 1 if {predicted.name} equals {column.name}, else 0.")
    hits: Floats = (actual == guessed).astype(np.float64)
    return hits
