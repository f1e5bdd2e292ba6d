"""Parsing dates and times, and putting rows in their order."""

import calendar
import math
import re
import reprlib
import shlex
from collections.abc import Iterable, Sequence
from datetime import date, datetime

import numpy as np

from swapenv.tables.columns import DATE_ORDERS, Column
from swapenv.tables.values import is_gap, number
from swapenv_agents.arrays import Floats

DAY = 86_400.0
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_MONTH = {name[:n]: k for k, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, 9)}
_FILLERS = {name[:n] for name in _WEEKDAYS.split() for n in (3, 4, 5, 9)}
_FILLERS |= {"st", "nd", "rd", "th", "of", "at", "t", "m", *"年月日년월일"}
# Hours ahead of UTC. Of zones that share their letters, these are the best known.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2}
_ZONES |= {"eest": 3, "sast": 2, "msk": 3, "hkt": 8, "sgt": 8, "awst": 8, "jst": 9, "kst": 9}
_ZONES |= {"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "brt": -3, "hst": -10}
_AMERICA = {"a": -4, "e": -5, "c": -6, "m": -7, "p": -8, "ak": -9}
_ZONES |= {x + end: n + (end == "dt") for x, n in _AMERICA.items() for end in ("st", "dt", "t")}
_MINUTES = {zone: 60 * hours for zone, hours in _ZONES.items()} | {"ist": 330}
_TIME = re.compile(
    r"(?<!\d)(?P<hour>\d\d?)"
    r"(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m\b))"
    rf"(?: ?(?P<half>[ap])\.?m\.?)? ?(?:(?P<zone>{'|'.join(_MINUTES)})\b)?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?"
)
# A spreadsheet's month and year, as in Jan-24. With a space between, the number is usually a day.
SHORT_MONTH = re.compile(r"[a-z]{3,9}\.?(?:[-/]| ?['\u2019])?\d\d", re.IGNORECASE)
# Three numbers of which the first is no year in full, so that their order is open.
OPEN = re.compile(r"\D*\d\d?(?P<gap>[-/.]) ?\d\d?(?P=gap) ?(?P<year>\d{2,4})")

_CENTURY = 36_525 * DAY
_LEAST_SECONDS = 1e8  # a date in seconds is more, and a year or a serial number is far less
_SERIALS = 20_000, 80_000  # a spreadsheet's numbers for the days from 1954 to 2119
_NUMBERS = "numbers"  # in place of an order, for years, serial numbers and the like
# Dates that would pass for numbers, and sort wrongly as such: 31012031 and 03.2031.
_DISGUISED = re.compile(r"\d{8}|\d\d?\.(19|20)\d\d")
_TIME_NAME = re.compile(r"date|time|year|month|week|day", re.IGNORECASE)


def moment(cell: str, order: str) -> float | None:
    """The seconds from some origin to a tidy cell's date, if it is one. `order` is such as dmy."""
    if cell[4:5] == "-":
        try:
            time = datetime.fromisoformat(cell)
        except ValueError:
            pass
        else:
            since = time.replace(tzinfo=None) - datetime.min
            offset = time.utcoffset()
            return (since - offset if offset else since).total_seconds() + DAY
    text, seconds = cell.casefold(), 0.0
    if clock := _TIME.search(text):
        text, seconds = f"{text[: clock.start()]} {text[clock.end() :]}", _seconds(clock)
        if not text.strip():
            return seconds
    try:
        return date(*_fields(text, order)).toordinal() * DAY + seconds
    except (ValueError, OverflowError):
        return None


def duration(cell: str, start: float, order: str | None) -> float:
    """The seconds that a date spans, from its moment `start`. Programs write a day as midnight."""
    text = re.sub(r"(?<=\d)t(?=\d)", " ", cell.casefold())
    if clock := _TIME.search(text):
        digits = "".join(clock[part] or "" for part in ("hour", "minute", "second"))
        is_midnight = not digits.strip("0.,") or (
            digits.rstrip("0") == "12" and clock["half"] == "a"
        )
        return DAY if is_midnight and start > 2 * DAY else 0.0
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d]+", text) if word not in _FILLERS]
    has_day = len(numbers) + sum(word in _MONTH for word in words) != 2
    if has_day or (order == "mdy" and SHORT_MONTH.fullmatch(text)):
        return DAY
    first = date.fromordinal(int(start // DAY))
    months = range(first.month, first.month + (3 if words == ["q"] else 1))
    return DAY * sum(calendar.monthrange(first.year, month)[1] for month in months)


def _seconds(clock: re.Match[str]) -> float:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    offset = 60 * int(clock["zone_hour"] or 0) + int(clock["zone_minute"] or 0)
    minutes = 60 * hour + int(clock["minute"] or 0) - _MINUTES.get(clock["zone"], 0)
    minutes += offset if clock["sign"] == "-" else -offset
    return 60 * minutes + float((clock["second"] or "0").replace(",", "."))


def _fields(text: str, order: str) -> tuple[int, int, int]:
    """Year, month and day. A ValueError if it has no such parts."""
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d]+", text) if word not in _FILLERS]
    if words == ["q"] or (len(numbers) == 2 and not words):
        month, year = sorted(numbers, key=len)
        return _year(year, 2 if words else 4), 3 * int(month) - 2 if words else int(month), 1
    if len(words) == 1 and words[0] in _MONTH:
        if SHORT_MONTH.fullmatch(text):
            if order == "mdy":
                return 2000, _MONTH[words[0]], int(numbers[0])  # a leap year has every day
            return _year(numbers[0]), _MONTH[words[0]], 1
        if len(numbers) == 1:
            return _year(numbers[0], 4), _MONTH[words[0]], 1
        day, year = sorted(numbers[::-1] if order == "ymd" else numbers, key=lambda x: len(x) > 2)
        return _year(year), _MONTH[words[0]], int(day)
    if words or not numbers:
        raise ValueError
    if len(numbers) == 1 and len(digits := numbers[0]) == 8:
        first = 4 if order == "ymd" else 2
        numbers = [digits[:first], digits[first : first + 2], digits[first + 2 :]]
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    return _year(parts["y"]), int(parts["m"]), int(parts["d"])


def _year(digits: str, least: int = 2) -> int:
    if len(digits) not in (least, 4) or digits[:-3] == "0":
        raise ValueError
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= 69 else 2000)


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
