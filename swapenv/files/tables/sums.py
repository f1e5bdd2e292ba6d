"""Whether a row's numbers are the sums or the means of other rows'."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from swapenv.files.tables.column import Column, Mask
from swapenv.files.tables.numbers import likeliest_mark
from swapenv.files.tables.units import split_unit
from swapenv.files.tables.values import answer, number
from swapenv_agents.arrays import Floats

# Rounding excuses at most this share of the rows' range. Otherwise 1 would be the mean of 0, 1, 1.
_MOST_ROUNDING = 0.05


@dataclass(frozen=True)
class _Figures:
    """Of one column, over some rows."""

    total: float
    count: int
    nonzero: int
    low: float
    high: float

    @classmethod
    def of(cls, values: Floats) -> Self:
        if not len(values := values[~np.isnan(values)]):
            return cls(math.nan, 1, 0, math.nan, math.nan)
        with np.errstate(over="ignore", invalid="ignore"):
            total, nonzero = float(values.sum()), int(np.count_nonzero(values))
        return cls(total, len(values), nonzero, float(values.min()), float(values.max()))

    def match(self, value: float, rounding: float, may_be_mean: bool) -> bool | None:
        """Whether `value` sums these up, or None if it does so only as any row might."""
        slack = min(rounding, _MOST_ROUNDING * (self.high - self.low)) + 1e-9 * abs(value)
        if abs(value - self.total) <= slack:
            return self.nonzero > 1 or None
        if may_be_mean and abs(value - self.total / self.count) <= slack:
            return self.low < self.high or None
        return False


class Sums:
    """Compares rows with those that are surely data: the stretch just above, and all of them."""

    def __init__(self, columns: Sequence[Column], is_data: Mask) -> None:
        self._columns = [_as_numbers(column) for column in columns]
        self._values = [*map(_values, self._columns)]
        self._data, self._breaks = np.flatnonzero(is_data), np.flatnonzero(np.r_[True, ~is_data])
        self._whole = [_Figures.of(values[is_data]) for values in self._values]

    def adds_up(self, row: int, may_be_mean: bool) -> bool:
        for figures in self._bases(row):
            found = {
                each.match(float(values[row]), _rounding(column, row), may_be_mean)
                for each, values, column in zip(figures, self._values, self._columns, strict=True)
                if not math.isnan(values[row])
            }
            if True in found and False not in found:
                return True
        return False

    def is_extreme(self, row: int) -> bool:
        """Whether it holds the least or the greatest of the data, or their count."""
        pairs = zip(self._values, self._whole, strict=True)
        return all(values[row] in (each.low, each.high, each.count) for values, each in pairs)

    def is_near_total(self, row: int) -> bool:
        """Whether it outweighs the data as a total would, if a few rows were added or lost."""
        pairs = zip(self._values, self._whole, strict=True)
        return any(x.nonzero > 1 and own[row] > max(x.high, 0.9 * x.total) for own, x in pairs)

    def _bases(self, row: int) -> Iterator[list[_Figures]]:
        yield self._whole
        if above := self._data.searchsorted(row):
            last = self._data[above - 1]
            start = self._breaks[self._breaks.searchsorted(last, "right") - 1]
            yield [_Figures.of(values[start : last + 1]) for values in self._values]
        if row == len(self._values[0]) - 1:  # rows labelled like a summary may be data after all
            yield [_Figures.of(values[:-1]) for values in self._values]


def _as_numbers(column: Column) -> Column:
    column = column.respelled(lambda cell: cell if cell.isdigit() else split_unit(cell)[0])
    return replace(column, mark=likeliest_mark(column))


def _values(column: Column) -> Floats:
    values = column.numbers(lambda cell: number(cell, column.mark or "."))
    return np.where(np.isnan(values), column.numbers(answer), values)


def _rounding(column: Column, row: int) -> float:
    """Half of the last digit that is printed."""
    cell = column.cell(row)
    decimals = re.search(rf"[{column.mark}](\d*)", cell)
    digits = len(decimals[1]) if decimals else 0
    return 0.5 * 0.1 ** (digits + 2 * cell.endswith("%"))
