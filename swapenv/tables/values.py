"""The ways in which people write a number, yes and no, or a gap, in one cell."""

import math
import re
import unicodedata

DECIMAL_MARKS = (".", ",")

_ANSWERS = {"yes": 1.0, "no": 0.0, "true": 1.0, "false": 0.0}
INITIALS = {"y": 1.0, "n": 0.0, "t": 1.0, "f": 0.0}
_GAPS = {"", "na", "n/a", "n.a.", "nan", "-nan", "nat", "null", "(null)", "<na>", "\\n"}
_GAPS |= {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
_GAP_SIGNS = "-\u2013\u2014*?._#:/ "  # a run of any of these, such as --- or ..
# Words for a result that is still to come.
AWAITED = {"pending", "tbd", "tba", "unresolved", "postponed", "ppd", "scheduled", "upcoming"}
AWAITED |= {"not played", "unplayed", "in progress"}
# Those, and words for a result that will never come, or is not on record.
VOIDS = AWAITED | {"annulled", "void", "voided", "cancelled", "canceled", "cancel", "abandoned"}
VOIDS |= {"ambiguous", "invalid", "no result", "unknown", "missing", "no data", "nodata"}
_GAP_WORDS = VOIDS | {"none", "nil", "nd", "n.d.", "n/d", "m"}
# The typographic minus, and the full-width forms of ASCII. NFKC would also turn 10² into 102.
_PLAIN = {0x2212: ord("-")} | {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}

# Groups are of three digits, or of two in India's 1,20,000. Without that, 1,5 would be 15.
_NUMBER = (
    r"[+-]?(?=\D?\d)(\d*|[1-9]\d?\d?({group}\d\d)*({group}\d\d\d)+)({mark}\d*)?(e[+-]?\d+)? ?%?"
)
_NUMBERS = {
    ".": re.compile(_NUMBER.format(mark=r"\.", group="[, '\u2019]"), re.IGNORECASE),
    ",": re.compile(_NUMBER.format(mark=",", group="[. '\u2019]"), re.IGNORECASE),
}
_USUAL_NUMBER = re.compile(r"-?[0-9]{1,99}(\.[0-9]*)?")  # which needs no more than float()
_TO_PYTHON = {
    ".": str.maketrans("", "", ", '\u2019%"),
    ",": str.maketrans(",", ".", ". '\u2019%"),
}


def tidy(cell: str) -> str:
    """Plain spaces, signs and digits, without the wrapping that keeps a spreadsheet's cell text."""
    if not cell.isascii():
        cell = "".join(" " if each.isspace() else each for each in cell)
        cell = "".join(each for each in cell if unicodedata.category(each) != "Cf")
        cell = cell.translate(_PLAIN)
    cell = cell.strip()
    if cell[:1] not in "='":
        return cell
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1].strip()
    if cell[:1] == "'" and cell[1:2].isspace():  # as we write a cell that starts with a space
        return tidy(cell[1:])
    return cell.removeprefix("'")


def number(cell: str, mark: str = ".") -> float | None:
    """The finite number in a tidy cell with this decimal mark, if any. 45% is 0.45."""
    if mark == "." and _USUAL_NUMBER.fullmatch(cell):
        return float(cell)
    if not _NUMBERS[mark].fullmatch(cell):
        return None
    value = float(cell.translate(_TO_PYTHON[mark])) / (100 if cell[-1] == "%" else 1)
    return value if math.isfinite(value) else None


def answer(cell: str) -> float | None:
    """1 for a tidy cell that says yes or true, and 0 for no or false."""
    return _ANSWERS.get(cell.casefold())


def truth(cell: str) -> float | None:
    """1 or 0, for any spelling of yes or no: a word, its initial or a number."""
    value = number(cell)
    return value if value in (0, 1) else INITIALS.get(cell.casefold(), answer(cell))


def is_gap(cell: str) -> bool:
    """Whether a tidy cell is empty, or is a usual way to say that its value is missing."""
    return not cell.strip(_GAP_SIGNS) or cell.casefold() in _GAPS


def is_gap_among_values(cell: str) -> bool:
    """`is_gap` in a column without labels, where more words can only mean a gap."""
    return not cell[:1].isdigit() and (is_gap(cell) or cell.casefold() in _GAP_WORDS)
