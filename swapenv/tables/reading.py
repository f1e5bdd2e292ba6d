"""What a user may say about a table."""

import math
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from swapenv.tables.dates import DATE_ORDERS
from swapenv.tables.values import DECIMAL_MARKS
from swapenv_agents import checks
from swapenv_agents.utility import SPACES

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass
class Reading:
    """Each field is the flag of the same name, which docs/commands.md describes, but for one:

    Attributes:
        is_settled: whether a stored state has fixed what the columns mean.
    """

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header: int | None = None
    lines: str | None = None
    decimal: str | None = None
    missing: Sequence[str] = ()
    not_missing: Sequence[str] = ()
    skip_missing: bool = False
    date: str | None = None
    date_order: str | None = None
    in_order: bool = False
    space: str | None = None
    percent: bool = False
    odds: bool = False
    above: Sequence[float] = ()
    below: Sequence[float] = ()
    positive: str | None = None
    negative: Sequence[str] = ()
    predicted: str | None = None
    label: Sequence[str] = ()
    by: Sequence[str] = ()
    is_settled: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise ValueError(f"The decimal mark must be '.' or ',', not {self.decimal!r}.")
        if self.header is not None:
            checks.whole_number(self.header, "--header", 1, 2**31)
        if self.space is not None:
            checks.choice(self.space, SPACES, "space")
        if self.date_order is not None:
            checks.choice(self.date_order, DATE_ORDERS, "--date-order")
            if self.date is None:
                raise ValueError("--date-order needs a column of dates. Add --date COLUMN.")
        if self.separator is not None:
            self.separator = _SEPARATORS.get(self.separator, self.separator)
            if len(self.separator) != 1 or self.separator in '"\r\n':
                raise ValueError("--separator takes one character, or tab or space.")
        if not self.line_range:
            raise ValueError(
                f"--lines takes the first and last line of data, as in 3-120, or 3- for all from "
                f"line 3, not {self.lines!r}."
            )
        if not all(map(math.isfinite, [*self.above, *self.below])):
            raise ValueError(f"{self.events[0]} must be a finite number.")
        self._refuse_conflict(self.events)
        self._refuse_conflict(self._given("percent", "odds"))
        self._refuse_conflict(self._given("date", "in_order"))

    @property
    def events(self) -> list[str]:
        """The flags that were given to say when the outcome is 1."""
        return self._given("above", "below", "positive", "predicted")

    @property
    def line_range(self) -> range:
        match = re.fullmatch(r"(\d{0,18})-(\d{0,18})", "-" if self.lines is None else self.lines)
        if match is None:
            return range(0)
        return range(int(match[1] or 1), int(match[2] or sys.maxsize - 1) + 1)

    def cuts(self, columns: int, space: str) -> list[float | None]:
        """Each column's value of --above or --below, once the event is known to suit the space."""
        values: Sequence[float | None] = self.above or self.below or [None]
        if self.events and space == "simplex":
            raise ValueError(f"{self.events[0]} makes outcomes in a box. Leave it out.")
        if len(values) not in (1, columns):
            raise ValueError(f"Give {self.events[0]} once, or once for each of {columns} columns.")
        return [values[n % len(values)] for n in range(columns)]

    def _given(self, *names: str) -> list[str]:
        return ["--" + name.replace("_", "-") for name in names if getattr(self, name)]

    @staticmethod
    def _refuse_conflict(flags: list[str]) -> None:
        if len(flags) > 1:
            raise ValueError(f"{flags[0]} and {flags[1]} conflict. Give one.")
