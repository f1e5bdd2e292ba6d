"""Which rows sum up the others, judged by their names and their numbers."""

import re
from collections.abc import Sequence

import numpy as np

from swapenv.tables.columns import Column, Mask
from swapenv.tables.numbers import is_figure, numbers_in
from swapenv.tables.values import is_gap, is_gap_among_values

STUDIED = 200  # rows that show what a column holds

_TOTAL = "(sub-?)?total(s|es?)?|totaal|sum|summe|somme|suma|gesamt|итого|合計"
_WORD = f"({_TOTAL}|average|avg|mean|median|overall)"
_MENTION = re.compile(rf"\b{_WORD}\b|^all$", re.IGNORECASE)
_BARE = re.compile(f"all|{_WORD}", re.IGNORECASE)
# With one other word at most, as in North total. A longer name is often prose.
_SHORT = re.compile(rf"\W*+(all|(\S+ )?{_WORD}|{_WORD} \S+)\W*(\(.*\))?", re.IGNORECASE)
_STATISTIC = re.compile(
    r"((min|max)(imum)?|count|n|sd|std?\W*(dev\w*)?|var(iance)?)\W*", re.IGNORECASE
)


def find_summaries(
    headings: list[Column], values: list[Column], groups: Sequence[Column] = ()
) -> Mask:
    """The rows that are surely summaries. One that may be is refused.

    Args:
        headings: the table's first two columns, which hold the rows' names.
        groups: the columns whose labels the user wants as groups.
    """
    is_last = values[0].lines == values[0].lines[-1]
    found = np.zeros(len(is_last), bool)
    for column in headings:
        if column.is_among(values):  # where "average" may be a label
            is_total = re.fullmatch(_TOTAL, column.cells[-1], re.IGNORECASE)
            if is_total and column.cells[-1] not in column.cells[:-1]:
                column.refuse_rows(is_last, "may be a total.")
        elif column.is_among(groups):
            found |= _among_groups(column, values, is_last & ~found)
        elif column is headings[0]:
            found = _by_first_column(column, values, is_last)
        else:  # as in 2031,Total
            is_suspect = column.where(_BARE.fullmatch) & ~found
            is_sure = is_suspect & _adds_up(values, is_suspect | found)
            column.refuse_rows(is_suspect & ~is_sure & ~is_suspect.all(), "may name a summary.")
            found |= is_sure
    return found


def _among_groups(labels: Column, values: list[Column], is_last: Mask) -> Mask:
    """A group may well be called Average or N. Such rows are summaries only if all of them fit."""
    is_like = labels.where(_SHORT.fullmatch) | labels.where(_STATISTIC.fullmatch)
    if _adds_up(values, is_like)[is_like].all():
        return is_like
    if labels.cells[-1] not in labels.cells[:-1]:
        labels.refuse_rows(is_like & is_last, "may name a summary.")
    return np.zeros(len(labels), bool)


def _by_first_column(names: Column, values: list[Column], is_last: Mask) -> Mask:
    is_like = names.where(_MENTION.search) | names.where(_STATISTIC.fullmatch)
    is_odd = names.cells == ""
    if holds_figures(names.take(~is_like)) and 2 * is_like.sum() < len(names):
        found = is_like
        is_odd |= names.where(is_word) & ~is_like
        names.refuse_rows(is_odd & is_last & (names.cells != ""), "stands below dates or numbers.")
    else:
        # Among words, Max and SD mean much else, so they count only in the last rows.
        is_foot = np.logical_and.accumulate(is_like[::-1])[::-1]
        is_suspect = names.where(_SHORT.fullmatch) | (is_foot & names.where(_STATISTIC.fullmatch))
        is_empty = np.all([column.where(is_gap) for column in values], 0)
        found = (is_suspect | is_foot) & _adds_up(values, is_suspect | is_foot)
        found |= (is_foot & (found & is_foot).any()) | (is_suspect & is_empty)
        names.refuse_rows(is_suspect & ~found & ~is_suspect.all(), "may name a summary.")
    if 0 < 2 * is_odd.sum() < len(names):
        is_total = is_odd & _adds_up(values, is_odd | found)
        if is_total[-1] or is_total.sum() > max(1, is_odd.sum() / 2):
            values[0].refuse_rows(is_total, "sums up the rows above, so it may be a total.")
    return found


def _adds_up(columns: list[Column], is_suspect: Mask) -> Mask:
    """The rows that hold the sum or the mean of all the others, or of the stretch just above."""
    if not is_suspect.any():
        return is_suspect
    stretches = np.cumsum(np.append(False, is_suspect[:-1] & ~is_suspect[1:]))
    fits = np.ones(len(is_suspect), bool)
    is_telling = ~fits
    for values in map(numbers_in, columns):
        is_close = np.isnan(values)
        is_data = ~is_suspect & ~is_close
        # 0 and 1 often fit by chance, and a constant is always its own mean.
        if len(set(values[is_data][:STUDIED])) > 1:
            is_telling |= ~is_close & ~np.isin(values, (0, 1))
        with np.errstate(all="ignore"):
            for groups in (stretches, 0 * stretches):
                sums = np.bincount(groups, np.where(is_data, values, 0))[groups]
                means = sums / np.bincount(groups, is_data)[groups]
                is_close |= np.isclose(values, sums, 0.01) | np.isclose(values, means, 0.01)
        fits &= is_close
    return fits & is_telling


def is_word(cell: str) -> bool:
    return not (is_figure(cell) or is_gap_among_values(cell))


def holds_figures(column: Column) -> bool:
    """Whether it starts with more dates or numbers than words."""
    top = column.take(slice(STUDIED))
    return bool(top.where(is_figure).sum() > top.where(is_word).sum())
