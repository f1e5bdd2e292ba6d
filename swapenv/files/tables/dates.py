"""The ways in which people write a date or a time in a cell."""

import calendar
import re
from datetime import date, datetime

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
        figures = "".join(clock[part] or "" for part in ("hour", "minute", "second"))
        is_midnight = not figures.strip("0.,") or (
            figures.rstrip("0") == "12" and clock["half"] == "a"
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
