"""One date or time, as a *moment*: the seconds since the start of the calendar's day 0."""

import calendar
import functools
import math
import re
from datetime import datetime
from typing import NamedTuple

from swapenv.tables.values import number
from swapenv_agents.arrays import Floats

DAY = 86_400.0
DATE_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}

# Formats are always spelled out. Left to themselves, parsers swap a day and a month in silence.
_DAYS = ["%Y %m %d", "%Y %b %d", "%d %b %Y", "%b %d %Y", "%b %d %y"]
_MONTHS = ["%Y %m", "%m %Y", "%b %Y", "%Y %b"]
_FORMATS = {
    "dmy": [*_DAYS, "%d %m %Y", "%d %m %y", "%d%m%Y", "%d %b %y", *_MONTHS, "%b %y"],
    "mdy": [*_DAYS, "%m %d %Y", "%m %d %y", "%m%d%Y", "%d %b %y", *_MONTHS],
    "ymd": [*_DAYS, "%y %m %d", "%Y%m%d", "%y %b %d", *_MONTHS, "%b %y"],
}
# Jan-24 is a month of 2024, or a day of no year.
SHORT_MONTH = re.compile(r"[a-z]{3,9}\W*\d\d?", re.IGNORECASE)
_MONTH = re.compile(
    r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(r?uary|ch|il|e|y|ust|t|t?ember|ober)?(?![a-z])"
)
_WEEK = re.compile(r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)")  # as pandas writes one
_QUARTER = re.compile(r"\b([1-4])q|q([1-4])(?!\d)")
_FILLER = re.compile(
    r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|\b(of|at)\b|(?<=\d)(st|nd|rd|th|t|m)(?![a-z])|[年月日년월일]"
)

# Hours ahead of UTC. Of zones that share their letters, these are the best known.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2}
_ZONES |= {"EEST": 3, "SAST": 2, "MSK": 3, "HKT": 8, "SGT": 8, "AWST": 8, "JST": 9, "KST": 9}
_ZONES |= {"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "HST": -10}
_AMERICA = {"A": -4, "E": -5, "C": -6, "M": -7, "P": -8, "AK": -9}
_ZONES |= {x + end: n + (end == "DT") for x, n in _AMERICA.items() for end in ("ST", "DT", "T")}
_OFFSETS = {zone: 3600 * hours for zone, hours in _ZONES.items()} | {"IST": 19_800}
_CLOCK = re.compile(
    r"(?<!\d)(?P<time>\d\d?(:\d\d(:\d\d([.,]\d+)?)?( ?[ap]\.?m\b\.?)?| ?[ap]\.?m\b\.?))"
    rf" ?(?P<zone>({'|'.join(_OFFSETS)})\b)?(?P<offset>[+-]\d\d?(:?\d\d)?)?",
    re.IGNORECASE,
)

LEAST_SECONDS = 1e8  # a date in seconds is more, and a year or a serial number is far less
_SERIALS = 20_000, 80_000  # a spreadsheet's numbers for the days from 1954 to 2119


class Span(NamedTuple):
    """A day, a month or a quarter has a length in seconds. An instant has none."""

    start: float
    length: float


def span(cell: str, order: str) -> Span | None:
    """What a tidy cell names, if it is a date or a time. `order` is such as dmy."""
    try:
        if cell[4:5] == cell[7:8] == "-" and cell[10:11] in "T " and not cell[-2:].isalpha():
            return _iso_span(datetime.fromisoformat(cell))
    except ValueError:
        pass  # such as 2031-03-01 9:00
    try:
        return _written_span(cell, order)
    except (ValueError, OverflowError):
        return None


def moment(cell: str, order: str) -> float | None:
    found = span(cell, order)
    return None if found is None else found.start


def end_of(cell: str, start: float, order: str | None = None) -> float:
    """The last moment of the day, month or quarter that a cell names. An instant is its own end."""
    if number(cell) != start:
        found = span(cell, order or "dmy") or span(cell, "mdy") or span(cell, "ymd")
        length = found.length if found else 0
    elif _SERIALS[0] < start < _SERIALS[1]:
        length = 1.0 * (start % 1 == 0)
    else:
        length = DAY * (start > LEAST_SECONDS and start % DAY == 0)
    return math.nextafter(start + length, 0) if length else start


def are_unlike(first: Floats, second: Floats) -> bool:
    """Whether moments are on two scales, as a spreadsheet's serial numbers and true dates are."""
    early, late = sorted((first, second), key=min)
    return bool(late.min() > max(10 * early.max(), LEAST_SECONDS))


def _iso_span(time: datetime) -> Span:
    since = time.replace(tzinfo=None) - datetime.min
    offset = time.utcoffset()
    is_midnight = since.seconds == since.microseconds == 0  # which is how programs write a day
    return Span((since - offset if offset else since).total_seconds() + DAY, DAY * is_midnight)


def _written_span(cell: str, order: str) -> Span:
    from dateutil import parser  # here, since every game imports this module

    week = _WEEK.fullmatch(cell)
    if week:
        first, last = (_days(day, order).start for day in week.groups())
        return Span(first, last - first + DAY)
    clock = _CLOCK.search(cell)
    if clock is None:
        return _days(cell, order)
    time = parser.parse(f"2000-01-01 {clock['time']}{clock['offset'] or ''}")
    seconds = (time.replace(tzinfo=None) - datetime(2000, 1, 1)).total_seconds()
    offset = time.utcoffset()
    ahead = (offset.total_seconds() if offset else 0) + _OFFSETS[(clock["zone"] or "Z").upper()]
    rest = cell.replace(clock[0], " ").strip()
    if not rest:
        return Span(seconds - ahead, 0)
    return Span(_days(rest, order).start + (seconds - ahead), DAY * (seconds == 0))


@functools.lru_cache(4096)
def _days(text: str, order: str) -> Span:
    """A day, a month or a quarter. A ValueError if it is none of those."""
    text = _FILLER.sub(" ", _MONTH.sub(r"\1", text.casefold()))
    quarter = _QUARTER.search(text)
    if quarter:
        month = ("jan", "apr", "jul", "oct")[int(quarter[1] or quarter[2]) - 1]
        text = text.replace(quarter[0], f" {month} ")
        order = "dmy"
    if order == "mdy" and SHORT_MONTH.fullmatch(text):
        text += " 2000"  # a leap year has every day
    text = " ".join(re.findall(r"\d+|[^\W\d]+", text))
    for form in _FORMATS[order] if " " in text or len(text) == 8 else ():
        try:
            day = datetime.strptime(text, form)
        except ValueError:
            continue
        months = range(day.month, day.month + (3 if quarter else 1))
        days = 1 if "%d" in form else sum(calendar.monthrange(day.year, x)[1] for x in months)
        return Span(DAY * day.toordinal(), DAY * days)
    raise ValueError(text)
