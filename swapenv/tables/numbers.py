"""A column of numbers, read by one convention, and its gaps, such as NA or -9999."""

import functools
import re
from collections.abc import Callable, Sequence

import numpy as np
from price_parser import Price

from swapenv.tables.columns import Column, Columns, Mask, line_list, listing, take
from swapenv.tables.values import (
    DECIMAL_MARKS,
    answer,
    is_gap_among_values,
    number,
    tidy,
    truth,
)
from swapenv_agents.arrays import Floats

_UNIT = re.compile(r"((?:[^\W\d_²³]+[./]?|[°$¢£¥฿\u20a0-\u20bf])+)")
_NO_CENTS = re.compile(r"(?<=\d)([.,])[-\u2013\u2014]+$")  # as in 20,-
_DEBIT = re.compile(r"\( ?([\d.,].*)\)|(\d.*[.,]\d+)-")  # a bare 2- may be a grade
_TRACE = re.compile(r"t|tr\.?|trace", re.IGNORECASE)  # of rain, too little to measure

# The usual codes for a gap.
_RUNS = [digit * count for digit in "6789" for count in range(3, 10)]
_SIZES = [
    *(float(run[:cut] + "." + run[cut:]) for run in _RUNS for cut in range(2, len(run) + 1)),
    *(99, 999.25, 998, 9998, 99998, 32767, 32768, 65535, 2**31 - 1, 2**31),
]
_CODES = [*_SIZES, *(-size for size in _SIZES), -88, -77, -9, -9.9, -9.99, -1]
_FILL = 1e20  # and above: the fill values of NetCDF, GRIB and rasters


def split_unit(cell: str) -> tuple[str, str]:
    """From "-$1,200" to "-1,200" and "$". Brackets are a minus, and "$ -" is an accountant's 0."""
    before, *parts = _UNIT.split(cell.removesuffix("/-"))
    unit, after = parts if len(parts) == 2 else ("", "")
    if len(parts) > 2 or (re.search(r"\d", before) and re.search(r"\d", after)):
        return cell, ""
    # Letters before a whole number make a label, as in MAT 101, unless they are a currency.
    is_amount = re.search(r"\d", before) or re.search(r"[.,]\d", after) or cell.startswith("R ")
    if unit and not (is_amount or _is_currency(unit)):
        return cell, ""
    numeral = _NO_CENTS.sub(r"\g<1>00", before.strip() + after.strip())
    debit = _DEBIT.fullmatch(numeral)
    if debit:
        return "-" + (debit[1] or debit[2]), unit
    return "0" if unit and numeral == "-" else numeral, unit


@functools.lru_cache(1024)
def _is_currency(unit: str) -> bool:
    return Price.fromstring(unit).currency in (unit, unit.removesuffix("."))


def is_figure(cell: str) -> bool:
    """Whether it starts as a number, an amount or a date does, or says yes or no."""
    if cell[:1].isdigit() or answer(cell) is not None or _TRACE.fullmatch(cell):
        return True
    return bool(re.match(r"\W*\d", split_unit(cell)[0]))


def decimal_mark(column: Column) -> str | None:
    """The user's, or else that of the first cell that reads in one way only."""
    if column.table.cells[column.index].dtype.kind == "f":  # stored as numbers, and not as text
        return "."
    if column.reading.decimal:
        return column.reading.decimal
    marked = (cell for cell in column.cells if "." in cell or "," in cell)
    return next((marks[0] for marks in map(_marks, marked) if len(marks) == 1), None)


@functools.lru_cache(4096)
def _marks(cell: str) -> list[str]:
    return [mark for mark in DECIMAL_MARKS if _amount(cell, mark) is not None]


def _is_marked(cell: str, marks: str) -> bool:
    return any(mark in cell and mark in split_unit(cell)[0] for mark in marks)


def _amount(cell: str, mark: str) -> float | None:
    value = number(cell, mark)
    return number(split_unit(cell)[0], mark) if value is None else value


def numbers_in(column: Column) -> Floats:
    """Each cell's number, whatever its unit, or NaN."""
    mark = decimal_mark(column) or "."
    return column.numbers(lambda cell: _amount(cell, mark))


def read_values(column: Column, advice: str) -> Floats:
    """The column's numbers, or its yes and no. `advice` is for a cell that is neither."""
    if truth(column.cells[0]) is not None:
        values = column.numbers(truth)
        may_be_trace = column.where(_TRACE.fullmatch).any() and column.where(str.isdigit).any()
        if not (np.isnan(values).any() or may_be_trace):
            return values
    values = numbers_in(column)
    is_unread = np.isnan(values)
    if is_unread.any():
        unread = column.take(is_unread)
        problem = "does not fit the column's decimal mark. Use one, or name it with --decimal."
        unread.refuse(unread.where(lambda cell: bool(_marks(cell))), problem)
        # Leaving out such as <0.01 would bias the rest.
        is_bound = unread.where(re.compile(r"[<>~]").match)
        unread.refuse(is_bound, "is not a finite number. Write the number alone.")
        is_answer = ~np.isnan(unread.numbers(truth))
        unread.refuse(
            is_answer if is_answer.all() else ~is_answer,
            "is not a number, or yes/no among others like it. If it stands for a gap, pass "
            f"--missing CELL. If the row is no data, name the others with --lines. {advice}",
        )
    if decimal_mark(column) is None:
        # Between commas, a point is a decimal mark. Otherwise 1.234 and 1,234 read two ways.
        marks = "," if column.table.separator == "," else ".,"
        column.refuse(
            column.where(lambda cell: _is_marked(cell, marks)),
            "may have a decimal mark, or one that groups its digits. Name the decimal mark with "
            "--decimal . or --decimal ,",
        )
    _check_units(column, values)
    return values


def _check_units(column: Column, values: Floats) -> None:
    """All must have one unit, though a currency's sign is often left out after the first row."""
    units = column.respelled(_unit_of).cells
    is_checked = (values != 0) | (units != "")  # 0 needs no unit
    column, units = column.take(is_checked), units[is_checked]
    unit = next(filter(None, units), None)
    if unit is None:
        return
    is_other = ~np.isin(units, [unit, ""] if _is_currency(unit) else [unit])
    if 2 * is_other.sum() > len(units):
        problem = (
            "has a unit that most cells lack. Use one unit throughout, or --lines for the data."
        )
        column.refuse(units == unit, problem)
    column.refuse(is_other, f"lacks the unit {unit!r} of other cells. Use one unit throughout.")
    meaning = "45% is 0.45" if unit == "%" else f"the unit {unit!r} is ignored"
    column.note(f"In {column.name}, {meaning}.")


def _unit_of(cell: str) -> str:
    if cell[0].isdigit() and cell[-1].isdigit():
        return ""
    return "%" if "%" in cell else split_unit(cell)[1]


def read_amounts(column: Column, advice: str) -> Floats:
    """Measured values, which may be traces. A code or a total among them is refused."""
    is_trace = column.where(_TRACE.fullmatch)
    if is_trace.any() and any(truth(cell) is None for cell in column.cells[~is_trace]):
        cell, where = column.cells[is_trace][0], line_list(column.lines[is_trace])
        column.note(f"In {column.name}, {cell} is a trace, read as 0: {where}.")
        column = column.respelled(lambda cell: "0" if _TRACE.fullmatch(cell) else cell)
    values = read_values(column, advice)
    refuse_codes(column, values)
    if not column.reading.lines and np.count_nonzero(values) > 3:
        with np.errstate(all="ignore"):
            is_total = np.isclose(values, values.sum() - values, 1e-3, 0)
        is_end = np.isin(column.lines, (column.lines.min(), column.lines.max()))
        problem = "is the sum of all the other rows, so it may be a total."
        column.refuse_rows(is_total & is_end & (is_total.sum() == 1), problem)
    return values


def refuse_codes(column: Column, values: Floats) -> None:
    """Refuse the usual codes for a gap, where they lie far from all the other values."""
    is_code = _is_among(values, _CODES) | (np.abs(values) >= _FILL)
    others = values[~is_code & ~np.isnan(values)]
    if not (is_code.any() and len(others)):
        return
    low, high = others.min(), others.max()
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
    readings = [[number(word, mark) for mark in _marks(word)] for word in words]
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
        first.note(note + f" Taken as missing: {listing(sorted(words))}." * bool(words))
    return take(columns, ~is_lacking)
