"""The order of a table's rows in time."""

import functools
import re
import shlex

import numpy as np

from swapenv.tables.columns import Column, Columns, take
from swapenv.tables.dates import DATE_ORDERS, DAY, SHORT_MONTH, moment
from swapenv.tables.names import words_of
from swapenv.tables.values import is_gap_among_values, number
from swapenv_agents.arrays import Floats

_CENTURY = 36_525 * DAY
_NUMBERS = "numbers"  # in place of an order, for years, serial numbers and the like
# Dates that would pass for numbers, and sort wrongly as such: 31012031 and 03.2031.
_DISGUISED = re.compile(r"\d{8}|\d\d?\.(19|20)\d\d")
_YEAR_FIRST = re.compile(r"\d{4}\D")
# The orders in which each form is written, wherever they can be: 20310325, 25.03.31 and 31-03-25.
_USUAL_ORDERS = {r"\d{8}": ["ymd"], r"\D*\d\d?\. ?\d": ["dmy"], r"\D*\d\d?-\d": [*DATE_ORDERS]}
_DATE_NAMES = {"date", "datetime", "timestamp"}
_CYCLE_NAMES = {"time", "year", "month", "week", "day"}  # whose numbers may go round
_STUDIED = 50  # rows that show whether a column holds dates


def in_date_order(columns: Columns, date: str | None) -> Columns:
    """Oldest first, if there is a column `date`. Rows of one date keep their order."""
    if date is None:
        return columns
    return take(columns, moments_of(columns[date]).argsort(kind="stable"))


def moments_of(dates: Column, is_strict: bool = False) -> Floats:
    """A number for each row's date. If it `is_strict`, more than their order must be sure."""
    readings = _readings(dates)
    name, moments = min(readings.items(), key=lambda item: np.isnan(item[1]).sum())
    how = f" in the order {DATE_ORDERS[name]}" if len(readings) > 1 else ""
    dates.refuse(np.isnan(moments), f"is not a date{how}. Write it as in 2031-03-25.")
    is_strict |= bool(SHORT_MONTH.fullmatch(dates.cells[0]))  # without years, both may be wrong
    rows = moments.argsort(kind="stable")
    for other, rival in readings.items():
        if other == name or np.isnan(rival).any():
            continue
        if is_strict or not np.array_equal(rows, rival.argsort(kind="stable")):
            dates.refuse(
                moments != rival,
                f"may be {DATE_ORDERS[name]} or {DATE_ORDERS[other]}, and the result depends on "
                f"it. Pass --date-order {name} or --date-order {other}.",
            )
    first, last = dates.cells[rows[[0, -1]]]
    dates.note(f"The dates in {dates.name} run from {first} to {last}.")
    return moments


def refuse_disorder(values: list[Column], allows_repeats: bool) -> None:
    """Unless the user has said in which order to take these rows, their dates must run forward."""
    table = values[0].table
    if table.reading.date is not None or table.reading.in_order:
        return
    others = set(range(len(table.names))) - {column.index for column in values}
    dated = [index for index in sorted(others) if _holds_dates(table.column(index, _STUDIED))]
    counted = [n for n in sorted(others) if _CYCLE_NAMES.intersection(words_of(table.names[n]))]
    for index in dated or counted:
        column = table.column(index)
        column = column.take(np.isin(column.lines, values[0].lines))
        column = column.take(~column.where(is_gap_among_values))
        readings = _readings(column).values()
        fewest = min(np.isnan(each).sum() for each in readings)
        faults = []
        for moments in (each for each in readings if np.isnan(each).sum() == fewest):
            rows = np.flatnonzero(~np.isnan(moments))
            steps = np.diff(moments[rows])
            is_wrong = steps < 0 if allows_repeats else steps <= 0
            is_cycle = not dated and (steps < 0).any() == (steps > 0).any()
            faults.append(np.isin(np.arange(len(column)), rows[1:][is_wrong & (not is_cycle)]))
        if all(map(np.any, faults)):
            cause = "is before the date above it, so the rows may not be in their order in time"
            if not allows_repeats:
                cause = "is no later than the date above it, so its row would learn the future"
            column.refuse(
                faults[0],
                f"{cause}. Pass --date {shlex.quote(column.name)} to go by these dates, or "
                "--in-order to take the rows as they stand.",
            )


def _holds_dates(column: Column) -> bool:
    """Whether most cells are dates, and not mere times of day. Numbers must be called dates."""
    column = column.take(~column.where(is_gap_among_values))
    is_named = bool(_DATE_NAMES.intersection(words_of(column.name)))
    return any(
        2 * np.sum(moments > DAY) > len(column) if name != _NUMBERS else is_named
        for name, moments in _readings(column).items()
    )


def _readings(dates: Column) -> dict[str, Floats]:
    """Each row's moment, or NaN, under each order of day, month and year that it may have."""
    order = dates.reading.date_order
    are_numbers = all(number(cell) is not None for cell in dates.cells)
    if are_numbers and not (len(dates) and all(map(_DISGUISED.fullmatch, dates.cells))):
        return {_NUMBERS: dates.numbers(number)}
    is_open = ~dates.where(_YEAR_FIRST.match)
    if order or not is_open.any():
        return {order or "dmy": _moments(dates, order or "dmy")}
    readings = {each: _moments(dates, each) for each in DATE_ORDERS}
    valid = {each: moments for each, moments in readings.items() if not np.isnan(moments).any()}
    if are_numbers and not valid:
        return {_NUMBERS: dates.numbers(number)}
    cell = dates.cells[is_open.argmax()]
    usual = next((x for form, x in _USUAL_ORDERS.items() if re.match(form, cell)), ["dmy", "mdy"])
    return {each: valid[each] for each in usual if each in valid} or readings


def _moments(dates: Column, order: str) -> Floats:
    moments = dates.numbers(functools.partial(moment, order=order))
    if not np.isnan(moments).any() and not any(re.search(r"\d{4}", x) for x in dates.cells):
        # Years of two digits go round, so the series starts after their longest pause.
        ordered = np.unique(moments)
        pauses = np.diff(ordered, append=ordered[0] + _CENTURY)
        moments[moments > ordered[pauses.argmax()]] -= _CENTURY
    return moments
