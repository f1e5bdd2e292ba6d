"""The order of a table's rows in time."""

import functools
import re
import shlex

import numpy as np

from swapenv.tables.columns import Column, Columns, Mask, take
from swapenv.tables.dates import DATE_ORDERS, DAY, LEAST_SECONDS, SHORT_MONTH, moment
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
_DATE_NAMES = {"date", "datetime", "timestamp", "created"}
# Numbers under these names count time. All but years may go round, as days of a month do.
_YEAR_NAMES = {"year", "season"}
_TIME_NAMES = _DATE_NAMES | _YEAR_NAMES | {"time", "month", "week", "day"}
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
    if name == _NUMBERS and not (dates.reading.date_order or dates.reading.is_settled):
        _check_digits(dates, moments)
    if SHORT_MONTH.fullmatch(dates.cells[0]):
        _check_short_months(dates, readings)
        readings = {}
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


def _check_digits(dates: Column, numbers: Floats) -> None:
    """010224 may be 1 February, which as a number sorts wrongly. A sheet drops its first 0."""
    size = len(dates.cells[numbers.argmax()])
    if size not in (6, 8) or not all(map(str.isdigit, dates.cells)):
        return
    written = dates.respelled(
        lambda cell: re.sub(r"(..)(..)", r"\1/\2/", cell.zfill(size), count=1)
    )
    for moments in (_moments(written, order) for order in ("dmy", "mdy")):
        if not np.isnan(moments).any() and (np.diff(moments[numbers.argsort()]) < 0).any():
            raise dates.error(
                0,
                f"{dates.cells[0]!r} may start with a day or a month. Write it as in 2031-03-25. "
                "If these sort as numbers do, pass --date-order ymd.",
            )


def _check_short_months(dates: Column, readings: dict[str, Floats]) -> None:
    """Jan-24 is a month of 2024, or under the order mdy, a day of no year."""
    if len(readings) > 1 and not dates.reading.is_settled:
        remedy = "For months pass --date-order dmy, and for days --date-order mdy."
        raise dates.error(0, f"{dates.cells[0]!r} may be a month, or a day. {remedy}")
    months = dates.respelled(lambda cell: cell[:3].casefold()).cells
    if [*readings] == ["mdy"] and "dec" in months:
        dates.refuse(months == "jan", "may be before or after December. Add the years.")


def refuse_disorder(values: list[Column], allows_repeats: bool) -> None:
    """Unless the user has said in which order to take these rows, their dates must run forward."""
    table = values[0].table
    if table.reading.date is not None or table.reading.in_order:
        return
    others = sorted(set(range(len(table.names))) - {column.index for column in values})
    dated = [index for index in others if _holds_dates(table.column(index, _STUDIED))]
    counted = [n for n in others if _TIME_NAMES.intersection(words_of(table.names[n]))]
    columns = [table.column(index) for index in dated or counted]
    columns = [column.take(np.isin(column.lines, values[0].lines)) for column in columns]
    # A year, a month and a day repeat only together.
    is_same = np.all([column.cells[1:] == column.cells[:-1] for column in columns], 0)
    for column in columns:
        remedy = (
            f"Pass --date {shlex.quote(column.name)} to go by these dates, or --in-order to take "
            "the rows as they stand."
        )
        is_early = _misplaced(column, bool(dated), is_strict=bool(dated) and not allows_repeats)
        problem = "is before the date above it."
        if not allows_repeats:
            # A sheet may leave a repeated date blank.
            is_blank = (column.cells[1:] == "") & is_named_date(column.name) & bool(dated)
            is_early[1:] |= is_blank | (is_same & (len(column.spellings) > 1))
            problem = "is no later than the date above it, so its row could learn the future."
        column.refuse(is_early, f"{problem} {remedy}")
        if not dated and is_named_date(column.name):
            is_unread = column.where(lambda x: number(x) is None and re.search(r"\d", x))
            problem = "cannot be read as a date, so the rows' order cannot be checked."
            column.refuse(is_unread, f"{problem} Write it as in 2031-03-25, or pass --in-order.")


def is_named_date(name: str) -> bool:
    return not _DATE_NAMES.isdisjoint(words_of(name))


def _misplaced(column: Column, is_date: bool, is_strict: bool) -> Mask:
    """The rows that go back in time, or if it `is_strict` stand still, however they are read."""
    rows = np.flatnonzero(~column.where(is_gap_among_values))
    readings = _readings(column.take(rows)).values()
    fewest = min(np.isnan(moments).sum() for moments in readings)
    may_go_round = not is_date and _YEAR_NAMES.isdisjoint(words_of(column.name))
    faults = []
    for moments in (each for each in readings if np.isnan(each).sum() == fewest):
        steps = np.diff(moments[~np.isnan(moments)])
        is_wrong = steps <= 0 if is_strict else steps < 0
        is_wrong &= not (may_go_round and (steps > 0).any())
        faults.append(rows[~np.isnan(moments)][1:][is_wrong])
    return np.isin(np.arange(len(column)), faults[0] if all(map(len, faults)) else [])


def _holds_dates(column: Column) -> bool:
    """Whether most cells are dates, and not mere times of day. Numbers must be named and large."""
    column = column.take(~column.where(is_gap_among_values))
    for name, moments in _readings(column).items():
        if name == _NUMBERS:
            least = 1000 if is_named_date(column.name) else LEAST_SECONDS
            is_named = not _TIME_NAMES.isdisjoint(words_of(column.name))
            return is_named and bool(len(column) and moments.min() > least)
        if 2 * (moments > DAY).sum() > len(column):
            return True
    return False


def _readings(dates: Column) -> dict[str, Floats]:
    """Each row's moment, or NaN, under each order of day, month and year that it may have."""
    order = dates.reading.date_order
    are_numbers = all(number(cell) is not None for cell in dates.cells)
    if order in ("dmy", "mdy") and any(re.fullmatch(r"\d{6,7}", x) for x in dates.cells[:_STUDIED]):
        are_numbers = False  # 010124 would sort wrongly as one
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
