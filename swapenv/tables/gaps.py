"""The cells that hold no value, such as NA, and the codes that may stand for one, such as -9999."""

from collections.abc import Callable, Sequence

import numpy as np

from swapenv.tables.columns import Column, Columns, Mask, line_list, listing, take
from swapenv.tables.numbers import marks_of, numbers_in
from swapenv.tables.values import is_gap_among_values, number, tidy
from swapenv_agents.arrays import Floats

_RUNS = [digit * count for digit in "6789" for count in range(3, 10)]
_SIZES = [
    *(float(run[:cut] + "." + run[cut:]) for run in _RUNS for cut in range(2, len(run) + 1)),
    *(99, 999.25, 998, 9998, 99998, 32767, 32768, 65535, 2**31 - 1, 2**31),
]
_CODES = [*_SIZES, *(-size for size in _SIZES), -88, -77, -9, -9.9, -9.99, -1]
_FILL = 1e20  # and above: the fill values of NetCDF, GRIB and rasters


def refuse_codes(column: Column, values: Floats) -> None:
    """Refuse the usual codes for a gap, where they lie far from all the other values."""
    is_code = _is_among(values, _CODES) | (np.abs(values) >= _FILL)
    others = values[~is_code & ~np.isnan(values)]
    if not (is_code.any() and len(others)):
        return
    low = others.min()
    high = others.max()
    reach = high / 2 - low / 2
    is_far = (values < low - reach) | (values > high + reach)
    # -1 is a code only below a quantity that cannot be negative, and not beside 0 and 1 alone.
    is_quantity = low >= 0 and len(np.unique(others[:10_000])) > 2
    is_code &= (is_far & (values != -1)) | ((values < 0) & is_quantity)
    column.refuse(
        is_code & ~named(column, [*column.reading.not_missing, *column.reading.negative]),
        "may be a code for a missing value. If it is, pass --missing CELL. If it is data, pass "
        "--not-missing CELL.",
    )


def named(column: Column, values: Sequence[str]) -> Mask:
    """The rows that hold one of a user's `values`, in any case, or as any spelling of a number."""
    if not values:
        return np.zeros(len(column), bool)
    words = {tidy(value).casefold() for value in values}
    rows = column.where(lambda cell: cell.casefold() in words)
    readings = [[number(word, mark) for mark in marks_of(word)] for word in words]
    codes = [each[0] for each in readings if each and each[0] is not None]
    return rows | _is_among(numbers_in(column), codes) if codes else rows


def _is_among(values: Floats, codes: list[float]) -> Mask:
    """Also as float32, since a table that passed through it holds -99.9 as -99.90000153."""
    with np.errstate(over="ignore"):
        twins = np.array(codes, np.float32)
    # But 99.999999 becomes 100, which is a number in its own right.
    twins = twins[(twins != twins.round()) | (np.abs(twins) >= _FILL)]
    return np.isin(values, np.concatenate([codes, twins]))


def find_gaps(column: Column, is_gap: Callable[[str], bool] = is_gap_among_values) -> Mask:
    """The rows whose cell `is_gap`, or is one by the user's word."""
    reading = column.reading
    usual = column.where(is_gap) & ~named(column, [*reading.not_missing, *reading.negative])
    return usual | named(column, reading.missing)


def without_gaps(columns: Columns, gaps: dict[str, Mask], what: str) -> Columns:
    """The rows that have none of these `gaps`. The note says that the others lack `what`."""
    first = next(iter(columns.values()))
    is_lacking = np.any([np.zeros(len(first), bool), *gaps.values()], 0)
    if is_lacking.all():
        emptiest = max(gaps, key=lambda name: gaps[name].sum())
        raise columns[emptiest].error(0, f"every row lacks {what}. Check the column's name.")
    if is_lacking.any():
        note = f"Left out for lack of {what}, {is_lacking.sum():,} of {len(first):,} rows: "
        note += f"{line_list(first.lines[is_lacking])}."
        words = {cell for name in gaps for cell in columns[name].cells[gaps[name]]} - {""}
        first.note(f"{note} Taken as missing: {listing(sorted(words))}." if words else note)
    return take(columns, ~is_lacking)
