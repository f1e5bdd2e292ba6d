"""The ways in which people write a number, an amount, yes and no, or a gap, in a cell."""

import enum
import math
import re
import unicodedata

DECIMAL_MARKS = (".", ",")

_ANSWERS = {"yes": 1.0, "no": 0.0, "true": 1.0, "false": 0.0}
_GAPS = {"", "na", "n/a", "n.a.", "nan", "-nan", "nat", "null", "(null)", "<na>", "\\n"}
_GAPS |= {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
_GAP_SIGNS = "-\u2013\u2014*?._#:/ "  # a run of any of these, such as --- or ..
# These could be labels, so they are gaps only among numbers, dates, or yes and no.
_GAP_WORDS = {"none", "nil", "nd", "m"}
# An event that has no result, or none on record.
_VOIDS = {"annulled", "void", "voided", "cancelled", "canceled", "cancel", "abandoned"}
_VOIDS |= {"ambiguous", "invalid", "no result", "unknown"}
_VOIDS |= {"missing", "no data", "nodata", "n.d.", "n/d"}
# An event whose result is still to come.
_AWAITED = {"pending", "tbd", "tba", "unresolved", "postponed", "ppd", "scheduled", "upcoming"}
_AWAITED |= {"not played", "unplayed", "in progress"}
_TRACES = {"t", "tr", "tr.", "trace"}
# These count only in a column of nothing else: among rainfall numerals, T means a trace.
_INITIALS = {"y": 1.0, "n": 0.0, "t": 1.0, "f": 0.0}
# The typographic minus, and the full-width forms of ASCII. NFKC would also turn 10² into 102.
_PLAIN = {0x2212: ord("-")} | {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}

# Letters before a number make a label, as in MAT 101, unless they are a known currency.
_CODES = (
    "AED ARS AUD BDT BGN BHD BRL CAD CHF CLP CNY COP CRC CZK DKK DOP DZD EGP ETB EUR GBP GHS HKD "
    "HRK HUF IDR ILS INR IQD IRR ISK JOD JPY KES KRW KWD KZT LKR MAD MXN MYR NGN NOK NPR NZD OMR "
    "PEN PHP PKR PLN QAR RMB RON RSD RUB SAR SEK SGD THB TND TRY TWD TZS UAH UGX USD UYU VND XAF "
    "XOF ZAR"
)
_SHORT = r"(?:R[sp]|RM|[DNS]?[Kk]r|S?Fr|K[Ss]h|Tk|Bs|S/|zł|Kč|Ft|lei|TL)\.?"
_SIGN = r"[$¢£¥฿\u20a0-\u20bf]"
_CENTS = r"[\d,. ]*[.,]\d\d(?!\d)"
_CURRENCY = re.compile(
    rf"[A-Z]{{0,3}} ?{_SIGN}[A-Z]?|{_CODES.replace(' ', '|')}|{_SHORT}"
    rf"|R(?= [-\d][\d,. ]|{_CENTS}|$)|[A-Z]{{3}}(?= {_CENTS})"  # R1 may be a round
)
# The start of a number, a date or an amount.
NUMERAL = re.compile(rf"\W*(?:\d|(?:{_CURRENCY.pattern})(?:[-+( ]*\d| *-$))")
_WITH_UNIT = re.compile(
    rf"(?P<sign>[-+(]?) ?(?P<before>{_CURRENCY.pattern}|[A-Z]{{3}}(?= ))? *(?P<inner>[-+(]?) ?"
    r"(?P<numeral>[.,]?\d(?:[\d.,' \u2019]*\d)?(?:[eE][-+]?\d+)?)"
    r"(?:(?P<whole>[.,/])[-\u2013\u2014]{1,2})?(?P<close>[-)]?)"
    rf" ?(?P<after>(?:[^\W\d_²³]|°|{_SIGN})[^\s\d]*\d?)?"
)


def _grammar(mark: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{grouping} '\u2019])\d{{3}}(?:(?P=gap)\d{{3}})*"
    if mark == ".":
        grouped += r"|[1-9]\d?,(?:\d\d,)+\d{3}"  # India's 1,20,000
    digits = rf"(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
    return re.compile(rf"(?P<digits>[+-]?{digits}(?:[eE][+-]?\d+)?) ?(?P<percent>%)?")


_NUMBERS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_USUAL_NUMBER = re.compile(r"-?\d{1,99}(\.\d*)?")  # which needs no more than float()


class Kind(enum.IntEnum):
    """What a cell holds, roughly. A *numeral* starts with a digit but is no number, as a date."""

    GAP, NUMBER, NUMERAL, WORD = range(4)


def tidy(cell: str) -> str:
    """Plain spaces, signs and digits, without the wrapping that keeps a spreadsheet's cell text."""
    if not cell.isascii():
        cell = "".join(" " if each.isspace() else each for each in cell)
        cell = "".join(each for each in cell if unicodedata.category(each) != "Cf")
        cell = cell.translate(_PLAIN)
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1].strip()
    if cell[:1] == "'" and cell[1:2].isspace():  # as we write a cell that starts with a space
        return tidy(cell[1:])
    return cell.removeprefix("'")


def number(cell: str, mark: str) -> float | None:
    """The finite number in a tidy cell with this decimal mark, if any. 45% is 0.45."""
    if mark == "." and _USUAL_NUMBER.fullmatch(cell):
        return float(cell)
    if not (match := _NUMBERS[mark].fullmatch(cell)):
        return None
    digits = match["digits"].replace(match["gap"] or ("," if mark == "." else "."), "")
    value = float(digits.replace(",", ".")) / (100 if match["percent"] else 1)
    return value if math.isfinite(value) else None


def answer(cell: str, initials: bool = False) -> float | None:
    """1 for a tidy cell that says yes or true, and 0 for no or false."""
    word = cell.casefold()
    return _ANSWERS.get(word, _INITIALS.get(word) if initials else None)


def is_gap(cell: str) -> bool:
    """Whether a tidy cell is empty, or is a usual way to say that its value is missing."""
    return not cell.strip(_GAP_SIGNS) or cell.casefold() in _GAPS


def is_gap_among_values(cell: str) -> bool:
    """The same in a column without labels, where more words can only mean a gap."""
    if cell[:1].isdigit():
        return False
    return is_gap(cell) or is_void(cell) or cell.casefold() in _GAP_WORDS


def is_void(cell: str) -> bool:
    return cell.casefold() in _VOIDS or is_awaited(cell)


def is_awaited(cell: str) -> bool:
    return cell.casefold() in _AWAITED


def is_trace(cell: str) -> bool:
    return cell.casefold() in _TRACES


def kind_of(cell: str) -> Kind:
    if is_gap(cell):
        return Kind.GAP
    if is_trace(cell) or any(number(cell, mark) is not None for mark in DECIMAL_MARKS):
        return Kind.NUMBER
    return Kind.NUMERAL if cell[0].isdigit() else Kind.WORD


def is_value(cell: str) -> bool:
    """Whether some column could read this cell as a value."""
    cell = tidy(cell)
    readings = (answer(cell, initials=True), *(number(cell, mark) for mark in DECIMAL_MARKS))
    return any(reading is not None for reading in readings)


def split_unit(cell: str) -> tuple[str, str]:
    """From "-$1,200" to "-1,200" and "$". Brackets are a minus. Other cells come back whole."""
    is_wrapped = cell.startswith("(") and cell.endswith(")")
    match = _WITH_UNIT.fullmatch(cell[1:-1] if is_wrapped else cell)
    if not match or (match["before"] and match["after"]):
        return cell, ""
    numeral, unit = match["numeral"], match["before"] or match["after"] or ""
    if match["whole"] in (".", ","):  # 20,- has no cents
        numeral += match["whole"] + "00"
    signs = match["sign"] + match["inner"], match["close"]
    # Ledgers put the minus last, but a bare 2- may be a grade.
    is_ledger = signs == ("", "-") and (is_currency(unit) or not numeral.isdigit())
    if signs == ("", "") if is_wrapped else (is_ledger or signs == ("(", ")")):
        return "-" + numeral, unit
    if is_wrapped or signs not in (("", ""), ("-", ""), ("+", "")):
        return cell, ""
    return signs[0] + numeral, unit


def is_currency(unit: str) -> bool:
    return bool(_CURRENCY.fullmatch(unit))


def is_nil(cell: str) -> bool:
    """Whether it is an accountant's zero: a currency with a dash, as $- is."""
    return cell.count("-") == 1 and is_currency(cell.strip("- "))
