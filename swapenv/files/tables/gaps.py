"""Missing values: finding them, leaving their rows out, and spotting codes such as -9999."""

import reprlib
from collections.abc import Callable, Sequence

import numpy as np

from swapenv.files.tables.column import Column, Mask, line_list, listing
from swapenv.files.tables.numbers import likeliest_mark
from swapenv.files.tables.reading import Reading
from swapenv.files.tables.values import DECIMAL_MARKS, number, tidy
from swapenv_agents.arrays import Floats

_RUNS = [digit * count for digit in "6789" for count in range(3, 10)]
_SIZES = [
    *(float(run[:cut] + "." + run[cut:]) for run in _RUNS for cut in range(2, len(run) + 1)),
    *(99, 999.25, 998, 9998, 99998, 32767, 32768, 65535, 2**31 - 1, 2**31),
]
_CODES = np.array([*_SIZES, *(-size for size in _SIZES), -88, -77, -9, -9.9, -9.99, -1])
_FILL = 1e20  # and above: the fill values of NetCDF, GRIB and rasters


def named(column: Column, values: Sequence[str]) -> Mask:
    """The rows that hold one of a user's `values`, in any case, or as any spelling of a number."""
    if not values:
        return np.zeros(len(column), bool)
    words = {tidy(value).casefold() for value in values}
    rows = column.where(lambda cell: cell.casefold() in words)
    readings = ([number(word, mark) for mark in column.mark or DECIMAL_MARKS] for word in words)
    codes = [next((x for x in each if x is not None), None) for each in readings]
    codes = [number(word, ".") if x is None else x for word, x in zip(words, codes, strict=True)]
    if known := [code for code in codes if code is not None]:
        mark = likeliest_mark(column)
        rows |= _is_among(column.numbers(lambda cell: number(cell, mark)), np.array(known))
    return rows


def _is_among(values: Floats, codes: Floats) -> Mask:
    """Also as float32, since a table that passed through it holds -99.9 as -99.90000153."""
    with np.errstate(over="ignore"):
        twins = codes.astype(np.float32)
    # But 99.999999 becomes 100, which is a number in its own right.
    twins = twins[(twins != twins.round()) | (np.abs(twins) >= _FILL)]
    return np.isin(values, np.concatenate([codes, twins]))


def find_gaps(column: Column, reading: Reading, is_gap: Callable[[str], bool]) -> Mask:
    """The rows whose cell `is_gap`, or is one by the user's word."""
    usual = column.where(is_gap) & ~named(column, [*reading.not_missing, *reading.negative])
    return usual | named(column, reading.missing)


def refuse_gaps(columns: Sequence[Column], gaps: Sequence[Mask]) -> None:
    """Name the first gap, if there is one."""
    if (is_lacking := np.any(gaps, 0)).any():
        row = columns[0].first(is_lacking)
        column = next(each for each, own in zip(columns, gaps, strict=True) if own[row])
        cell = column.cell(row)
        problem = f"{reprlib.repr(cell)} is a missing value" if cell else "the cell is empty"
        raise column.error(
            row,
            f"{problem}. Fill it in, or pass --skip-missing to leave out the "
            f"{is_lacking.sum():,} row(s) with a gap.",
        )


def without_gaps(
    columns: Sequence[Column], gaps: Sequence[Mask], reading: Reading, what: str
) -> list[Column]:
    """The rows that are whole. The note says that the others lack `what`."""
    if not (is_lacking := np.any(gaps, 0)).any():
        return list(columns)
    if is_lacking.all():
        emptiest = columns[np.sum(gaps, 1).argmax()]
        raise emptiest.error(0, f"every row lacks {what}. Check the column's name.")
    first, count = columns[0], is_lacking.sum()
    note = f"{count:,} of {len(first):,} rows {'lacks' if count == 1 else 'lack'} {what}, and "
    note += f"{'is' if count == 1 else 'are'} left out: {line_list(first.lines[is_lacking])}."
    pairs = zip(columns, gaps, strict=True)
    guessed = (each.take(own & ~named(each, reading.missing)).spellings for each, own in pairs)
    if words := sorted({cell for cells in guessed for cell in cells} - {""}):
        note += f" Taken as missing: {listing(words)}; --not-missing VALUE keeps one."
    first.notes.append(note)
    return [column.take(~is_lacking) for column in columns]


def suspected_codes(values: Floats) -> Mask:
    """The values that are usual codes for a gap, and lie far from all the others."""
    is_code = _is_among(values, _CODES) | (np.abs(values) >= _FILL)
    if is_code.all() or not is_code.any():
        return np.zeros(len(values), bool)
    low, high = values[~is_code].min(), values[~is_code].max()
    reach = high / 2 - low / 2
    is_far = (values < low - reach) | (values > high + reach)
    # -1 is a code only below a quantity that cannot be negative, and not beside 0 and 1 alone.
    is_quantity = low >= 0 and len(np.unique(values[~is_code][:10_000])) > 2
    suspects: Mask = is_code & ((is_far & (values != -1)) | ((values < 0) & is_quantity))
    return suspects


def note_codes(column: Column, values: Floats, reading: Reading) -> None:
    suspects = suspected_codes(values)
    if suspects.any() and (suspects := suspects & ~named(column, reading.not_missing)).any():
        codes = [f"{code:.15g}" for code in np.unique(values[suspects])]
        flags = " ".join(f"--missing {code}" for code in codes[:5])
        column.notes.append(
            f"In {column.name}, {listing(codes, str)} may stand for a missing value, but is read "
            f"as data: {line_list(column.lines[suspects])}. To leave those rows out, pass "
            f"{flags} --skip-missing."
        )
