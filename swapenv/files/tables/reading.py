"""What a user may say about a table, where the reader would otherwise guess or refuse."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from swapenv.files.tables.values import DECIMAL_MARKS
from swapenv_agents import checks

DATE_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class Reading:
    """Each field is the flag of the same name. docs/tables.md describes them."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header: int | None = None
    lines: str | None = None
    decimal: str | None = None
    missing: Sequence[str] = ()
    not_missing: Sequence[str] = ()
    negative: Sequence[str] = ()
    skip_missing: bool = False
    date: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise ValueError(f"The decimal mark must be '.' or ',', not {self.decimal!r}.")
        if self.header is not None:
            checks.whole_number(self.header, "--header", 1, 2**31)
        if self.date_order is not None:
            checks.choice(self.date_order, DATE_ORDERS, "--date-order")
            if self.date is None:
                raise ValueError("--date-order needs a column of dates. Add --date COLUMN.")
        if self.separator is not None:
            object.__setattr__(self, "separator", _SEPARATORS.get(self.separator, self.separator))
            if len(self.separator) != 1 or self.separator in '"\r\n':
                raise ValueError(
                    f"--separator takes one character, tab or space, not {self.separator!r}."
                )
        if self.lines is not None and not self.line_range:
            raise ValueError(
                f"--lines takes the first and last line of data, as in 3-120, or 3- for all from "
                f"line 3, not {self.lines!r}."
            )

    @property
    def line_range(self) -> range:
        match = re.fullmatch(r"(\d{0,18})-(\d{0,18})", self.lines or "", re.ASCII)
        if match is None:
            return range(0)
        return range(int(match[1] or 1), int(match[2] or sys.maxsize - 1) + 1)
