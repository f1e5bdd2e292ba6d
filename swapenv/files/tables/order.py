"""Putting rows in the order of their dates, and noticing when they are not in it."""

import math
import re
import reprlib
import shlex
from collections.abc import Iterable, Sequence

import numpy as np

from swapenv.files.tables.column import Column
from swapenv.files.tables.dates import DAY, OPEN, SHORT_MONTH, duration, moment
from swapenv.files.tables.reading import DATE_ORDERS
from swapenv.files.tables.values import is_gap, number
from swapenv_agents.arrays import Floats

_CENTURY = 36_525 * DAY
_LEAST_SECONDS = 1e8  # a date in seconds is more, and a year or a serial number is far less
_SERIALS = 20_000, 80_000  # a spreadsheet's numbers for the days from 1954 to 2119
_NUMBERS = "numbers"  # in place of an order, for years, serial numbers and the like
# Dates that would pass for numbers, and sort wrongly as such: 31012031 and 03.2031.
_DISGUISED = re.compile(r"\d{8}|\d\d?\.(19|20)\d\d")
_TIME_NAME = re.compile(r"date|time|year|month|week|day", re.IGNORECASE)


def in_date_order(columns: Sequence[Column], dates: Column, order: str | None) -> list[Column]:
    """Oldest first. Rows of one date keep their order."""
    rows = moments_of(dates, order).argsort(kind="stable")
    return [column.take(rows) for column in columns]


def moments_of(
    dates: Column, order: str | None, is_strict: bool = False, is_noted: bool = True
) -> Floats:
    """A number for each row's date. If it `is_strict`, more than their order must be sure."""
    readings = _readings(dates, order)
    valid = {name: each for name, each in readings.items() if not np.isnan(each).any()}
    if not valid:
        name = min(readings, key=lambda name: np.isnan(readings[name]).sum())
        row = dates.first(np.isnan(readings[name]))
        how = f" in the order {DATE_ORDERS[name]}" if OPEN.match(dates.cell(row)) else ""
        raise dates.error(
            row, f"{reprlib.repr(dates.cell(row))} is not a date{how}. Write it as in 2031-03-25."
        )
    (name, rows), *rivals = ((name, x.argsort(kind="stable")) for name, x in valid.items())
    for other, other_rows in rivals:
        differs = valid[name] != valid[other]
        if (is_strict and differs.any()) or not np.array_equal(rows, other_rows):
            row, what = dates.first(differs), "result" if is_strict else "rows' order"
            raise dates.error(
                row,
                f"{dates.cell(row)!r} may be {DATE_ORDERS[name]} or {DATE_ORDERS[other]}, and the "
                f"{what} depends on it. Pass --date-order {name} or --date-order {other}.",
            )
    note = f"The rows are in the order of {dates.name}, from {dates.cell(rows[0])} to "
    note += f"{dates.cell(rows[-1])}."
    if order is None and name in DATE_ORDERS and any(map(OPEN.match, dates.spellings)):
        note += f" Its dates are read as {DATE_ORDERS[name]}; --date-order chooses another way."
    if order is None and SHORT_MONTH.fullmatch(dates.cell(0)):
        note += " These are read as months and years; --date-order mdy reads months and days."
    if is_noted:
        dates.notes.append(note)
    return valid[name]


def are_unlike(first: Floats, second: Floats) -> bool:
    """Whether moments are on two scales, as a spreadsheet's serial numbers and true dates are."""
    early, late = sorted((first, second), key=np.min)
    return bool(late.min() > max(10 * early.max(), _LEAST_SECONDS))


def end_of(cell: str, start: float, order: str | None = None) -> float:
    """The last moment of the day, month or quarter that a cell names. An instant is its own end."""
    if number(cell, ".") != start:
        length = duration(cell, start, order)
    elif _SERIALS[0] < start < _SERIALS[1]:
        length = 1.0 * (start % 1 == 0)
    else:
        length = DAY * (start > _LEAST_SECONDS and start % DAY == 0)
    return math.nextafter(start + length, 0) if length else start


def note_disorder(sample: Iterable[Column], notes: list[str]) -> None:
    """Say so if the table has dates, and no column of them runs forward."""
    found = []
    for column in sample:
        column = column.take(~column.where(is_gap))
        if len(column) < 2:
            continue
        is_date = _is_full_date(column.cell(0))  # numbers and times of day may well go round
        if not (is_date or _TIME_NAME.search(column.name)):
            continue
        readings = _readings(column, None)
        steps = [np.diff(each) for each in readings.values() if not np.isnan(each).any()]
        is_date &= _NUMBERS not in readings
        if is_date and any((each >= 0).all() and each.any() for each in steps):
            return
        if any((each <= 0).all() and each.any() for each in steps):
            found.append((column.name, "runs from newest to oldest"))
        elif is_date and steps and steps[0].any():
            found.append((column.name, "is not in order"))
    for name, how in found[:1]:
        notes.append(
            f"The column {name!r} {how}, but the rows are played as they stand. "
            f"--date {shlex.quote(name)} plays them oldest first."
        )


def _is_full_date(cell: str) -> bool:
    if number(cell, ".") is not None and not _DISGUISED.fullmatch(cell):
        return False
    return any((moment(cell, order) or 0) > 2 * DAY for order in DATE_ORDERS)


def _readings(dates: Column, order: str | None) -> dict[str, Floats]:
    """Each row's moment, or NaN, under each order of day, month and year that is possible."""
    cells = dates.spellings
    if all(number(cell, ".") is not None for cell in cells):
        if all(map(_DISGUISED.fullmatch, cells)):
            for orders in ([order],) if order else (["ymd"], ["dmy", "mdy"]):
                readings = {each: _moments(dates, each) for each in orders}
                if order or not all(np.isnan(each).any() for each in readings.values()):
                    return readings
        return {_NUMBERS: dates.numbers(lambda cell: number(cell, "."))}
    open_cell = next(filter(None, map(OPEN.match, cells)), None)
    if order or open_cell is None:
        return {order or "dmy": _moments(dates, order or "dmy")}
    readings = {each: _moments(dates, each) for each in DATE_ORDERS}
    valid = [name for name, each in readings.items() if not np.isnan(each).any()]
    # With points the day comes first wherever it can, and only with hyphens is 31-03-25 usual.
    usual = {".": ["dmy"], "/": ["dmy", "mdy"], "-": valid}[open_cell["gap"]]
    return {name: readings[name] for name in usual if name in valid} or readings


def _moments(dates: Column, order: str) -> Floats:
    moments = dates.numbers(lambda cell: moment(cell, order))
    if not np.isnan(moments).any() and not any(re.search(r"\d{4}", x) for x in dates.spellings):
        # Years of two digits go round, so the series starts after their longest pause.
        ordered = np.unique(moments)
        pauses = np.diff(ordered, append=ordered[0] + _CENTURY)
        moments[moments > ordered[pauses.argmax()]] -= _CENTURY
    return moments
