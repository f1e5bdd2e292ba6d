"""Finding a state's rows again in today's file, which may have grown, or been sorted or trimmed."""

import itertools
import math
from collections import defaultdict

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from swapenv.recalibration.keys import spaced_keys
from swapenv.recalibration.state import DONE, Journal
from swapenv.recalibration.stream import Stream
from swapenv.tables.columns import line_list
from swapenv.tables.dates import are_unlike
from swapenv_agents.arrays import Floats, Ints

# A spreadsheet keeps 15 digits, and some programs fewer.
_TOLERANCE = 1e-7
_MANY = 10  # rows, too many for a coincidence or a few corrections
_REMEDY = "Restore the file, or start a new state, where --key lets rows change."


def merged(old: Journal, rows: Journal, stream: Stream, is_sure: bool) -> tuple[Journal, Ints]:
    """The `old` journal with what is new in the `rows` of `stream`, and each row's place in it.

    Args:
        is_sure: whether the outcomes' column has the name that the state remembers.
    """
    lines = stream.lines
    notes = stream.table.notes
    is_dated = stream.moments is not None
    relies_on_dates = is_dated and (stream.known is not None or not stream.has_keys)
    if relies_on_dates and are_unlike(old.moments, rows.moments):
        raise ValueError(
            f"The dates in {stream.headings['date'][0]} are not of the kind that the state has, as "
            "when a spreadsheet's serial numbers become true dates. Write them as before, or "
            "start a new state."
        )
    if stream.key_column:
        places = _by_key(old, rows.keys)
        places[places < 0] = _by_key(old, spaced_keys(stream.key_column.take(places < 0)))
    else:
        places = _by_date(old, rows, lines) if is_dated else _by_place(old, rows, lines)
    seen = np.flatnonzero(places >= 0)
    is_new = places < 0
    if is_new.all() and _is_repeat(old, rows):
        by = "keys" if stream.has_keys else "dates"
        raise ValueError(
            f"The file has the forecasts and outcomes of the state's rows, but under other {by}, "
            f"so they would count twice. Write the {by} as before, or start a new state. If they "
            "are truly new, keep one of the state's rows in the file."
        )

    def note(where: Ints, text: str) -> None:
        if len(where):
            notes.append(f"{text}: {line_list(lines[where])}.")

    revised = seen[_differs(old.forecasts[places[seen]], rows.forecasts[seen])]
    note(revised, "The model's forecast has changed, but the one that was given for it stands")
    is_told = (old.stages == DONE) & old.is_known
    told = seen[is_told[places[seen]]]
    open_ = seen[~is_told[places[seen]]]
    changed = told[_differs(old.outcomes[places[told]], rows.outcomes[told])]
    if not is_sure and len(changed) >= _MANY and 2 * len(changed) > len(told):
        raise ValueError(
            f"Of the {len(told):,} outcomes here that the state has learnt, {len(changed):,} are "
            f"now different: {line_list(lines[changed])}. Check --outcome and the flags that say "
            "when it is 1, or start a new state."
        )
    note(changed, "The outcome has changed since it was learnt, and is not learnt again")
    given_up = open_[(old.stages[places[open_]] == DONE) & rows.is_known[open_]]
    note(given_up, "The outcome was given up on, so it is scored but not learnt")
    if stream.has_keys:
        _note_lost_keys(old, places[seen], notes)
    if is_dated and is_told.any():
        early = np.flatnonzero(is_new & (rows.moments <= old.known[is_told].max()))
        note(early, "New, but no later than outcomes that were learnt, so its forecast knows those")

    places[is_new] = len(old) + np.arange(is_new.sum())
    journal = old.extended(rows, np.flatnonzero(is_new))
    journal.outcomes[places[open_]] = rows.outcomes[open_]
    if is_dated:
        journal.moments[places[open_]] = rows.moments[open_]  # a match may have been postponed
        journal.known[places[open_]] = rows.known[open_]
    else:
        journal.moments[:] = journal.known[:] = np.arange(len(journal))
    return journal, places


def _is_repeat(old: Journal, rows: Journal) -> bool:
    """Whether most of the shorter recurs in the longer, in its order or in the reverse."""
    ours = _row_codes(old)
    theirs = _row_codes(rows)
    if min(len(ours), len(theirs)) < _MANY or len(np.unique(rows.forecasts)) < 3:
        return False
    # A run of rows is known by a sum of their codes, which may overflow.
    weights = np.random.default_rng(0).integers(2**62, size=_MANY)
    runs, *others = (sliding_window_view(x, _MANY) @ weights for x in (ours, theirs, theirs[::-1]))
    return any(2 * len(np.intersect1d(runs, x)) >= min(len(runs), len(x)) for x in others)


def _row_codes(journal: Journal) -> Ints:
    """A number for the forecasts and outcome of each row that has its outcome."""
    rounded = _rounded(journal, np.flatnonzero(journal.is_known), True).astype(np.int64)
    codes: Ints = rounded @ np.random.default_rng(1).integers(2**62, size=rounded.shape[1])
    return codes


def _note_lost_keys(old: Journal, found: Ints, notes: list[str]) -> None:
    is_waiting = (old.stages != DONE) & ~old.is_known
    if not len(found):
        notes.append("The state knows none of these keys, so every row is new to it.")
    lost = is_waiting.sum() - is_waiting[found].sum()
    if lost:
        notes.append(f"{lost:,} row(s) that await their outcomes are no longer in the file.")


def _differs(old: Floats, new: Floats) -> Ints:
    """The rows in which these differ."""
    is_close = np.isclose(old, new, rtol=0, atol=_TOLERANCE)
    return np.flatnonzero(~is_close.all(tuple(range(1, old.ndim))))


def _by_key(old: Journal, keys: Ints) -> Ints:
    order = old.keys.argsort()
    nearest = order[old.keys.searchsorted(keys, sorter=order).clip(max=len(old) - 1)]
    return np.where(old.keys[nearest] == keys, nearest, -1)


def _by_place(old: Journal, rows: Journal, lines: Ints) -> Ints:
    advice = "Without --date or --key, new rows must come last, and old ones must stay."
    if len(rows) < len(old):
        raise ValueError(
            f"The state has {len(old):,} rows, and the file only {len(rows):,}. {advice} {_REMEDY}"
        )
    places = _by_key(old, rows.keys)  # their keys are their places
    seen = np.flatnonzero(places >= 0)
    changed = seen[_differs(old.forecasts[places[seen]], rows.forecasts[seen])]
    if len(changed):
        raise ValueError(
            f"The forecast on line {lines[changed[0]]} is not the one that the state has for that "
            f"row. {advice} {_REMEDY}"
        )
    if len(seen) < len(old):
        lost = np.setdiff1d(old.keys, rows.keys)[0]
        raise ValueError(
            f"Row {lost + 1:,} of the table has lost its forecast, or has moved. {advice} {_REMEDY}"
        )
    return places


def _by_date(old: Journal, rows: Journal, lines: Ints) -> Ints:
    """Twins, with one date and forecast, go by their other cells, then by outcome, then by age."""
    places = np.full(len(rows), -1)
    is_found = np.zeros(len(old), bool)
    oldest_first = 1 if rows.moments[0] <= rows.moments[-1] else -1
    for has_cells, has_outcome in itertools.product((True, False), repeat=2):
        free = defaultdict[bytes, list[int]](list)
        entries = np.flatnonzero(~is_found & (old.is_known | (not has_outcome)))[::-1]
        for entry, mark in zip(entries, _marks(old, entries, has_cells, has_outcome), strict=True):
            free[mark].append(entry)
        unplaced = np.flatnonzero(places < 0)[::oldest_first]
        for row, mark in zip(unplaced, _marks(rows, unplaced, has_cells, has_outcome), strict=True):
            twins = free.get(mark)
            if twins:
                places[row] = twins.pop()
        is_found[places[places >= 0]] = True
    # A file may drop its oldest dates.
    lost = np.flatnonzero(~is_found & (old.moments >= rows.moments.min()))
    if len(lost):
        forecast = ", ".join(f"{x:.6g}" for x in old.forecasts[lost[0]].flat) or "nothing"
        nearest = np.abs(rows.moments - old.moments[lost[0]]).argmin()
        where = "on" if rows.moments[nearest] == old.moments[lost[0]] else "nearest to"
        raise ValueError(
            f"{len(lost):,} row(s) that the state has forecast are not in the file, or have "
            f"another date or forecast there. The first was {where} the date of line "
            f"{lines[nearest]}, and its model said {forecast}. {_REMEDY}"
        )
    return places


def _marks(journal: Journal, rows: Ints, has_cells: bool, has_outcome: bool) -> list[bytes]:
    rounded = _rounded(journal, rows, has_outcome)
    marks = np.column_stack([journal.moments[rows], journal.keys[rows] * has_cells, rounded])
    return [mark.tobytes() for mark in marks]


def _rounded(journal: Journal, rows: Ints, has_outcome: bool) -> Floats:
    forecasts = journal.forecasts[rows].reshape(len(rows), journal.forecasts[0].size)
    outcomes = np.nan_to_num(journal.outcomes[rows], nan=-1) * has_outcome
    # The offset keeps a decimal that was cut short off the boundaries of the rounding.
    rounded: Floats = np.floor(np.hstack([forecasts, outcomes]) / _TOLERANCE + 1 / math.pi)
    return rounded
