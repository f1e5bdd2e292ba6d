"""A column of numbers, read by one convention and in one unit."""

import functools
import re

import numpy as np

from swapenv.tables.columns import Column
from swapenv.tables.values import (
    DECIMAL_MARKS,
    answer,
    number,
    truth,
)
from swapenv_agents.arrays import Floats

_UNIT = re.compile(r"((?:[^\W\d_²³]+[./]?|[°$¢£¥฿\u20a0-\u20bf])+)")
_NO_CENTS = re.compile(r"(?<=\d)([.,])[-\u2013\u2014]+$")  # as in 20,-
_DEBIT = re.compile(r"\( ?([\d.,].*)\)|(\d.*[.,]\d+)-")  # a bare 2- may be a grade
TRACE = re.compile(r"t|tr\.?|trace", re.IGNORECASE)  # of rain, too little to measure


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
    from price_parser import Price  # here, since every game imports this module

    return Price.fromstring(unit).currency in (unit, unit.removesuffix("."))


def is_figure(cell: str) -> bool:
    """Whether it starts as a number, an amount or a date does, or says yes or no."""
    if cell[:1].isdigit() or answer(cell) is not None or TRACE.fullmatch(cell):
        return True
    return bool(re.match(r"\W*\d", split_unit(cell)[0]))


def decimal_mark(column: Column) -> str | None:
    """The user's, or else that of the first cell that reads in one way only."""
    if column.table.cells[column.index].dtype.kind == "f":  # stored as numbers, and not as text
        return "."
    if column.reading.decimal:
        return column.reading.decimal
    marked = (cell for cell in column.cells if "." in cell or "," in cell)
    return next((marks[0] for marks in map(marks_of, marked) if len(marks) == 1), None)


@functools.lru_cache(4096)
def marks_of(cell: str) -> list[str]:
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
        may_be_trace = column.where(TRACE.fullmatch).any() and column.where(str.isdigit).any()
        if not (np.isnan(values).any() or may_be_trace):
            return values
    values = numbers_in(column)
    is_unread = np.isnan(values)
    if is_unread.any():
        unread = column.take(is_unread)
        problem = "does not fit the column's decimal mark. Use one, or name it with --decimal."
        unread.refuse(unread.where(lambda cell: bool(marks_of(cell))), problem)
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
    """Refuse mixed units. A currency's sign is often left out after the first row."""
    units = column.respelled(_unit_of).cells
    is_checked = (values != 0) | (units != "")  # 0 needs no unit
    column = column.take(is_checked)
    units = units[is_checked]
    unit = next(filter(None, units), None)
    if unit is None:
        return
    is_other = ~np.isin(units, [unit, ""] if _is_currency(unit) else [unit])
    if 2 * is_other.sum() > len(units):
        problem = "has a unit that most cells lack. Use one unit, or name the data with --lines."
        column.refuse(units == unit, problem)
    column.refuse(is_other, f"lacks the unit {unit!r} of other cells. Use one unit throughout.")
    meaning = "45% is 0.45" if unit == "%" else f"the unit {unit!r} is ignored"
    column.note(f"In {column.name}, {meaning}.")


def _unit_of(cell: str) -> str:
    if cell[0].isdigit() and cell[-1].isdigit():
        return ""
    return "%" if "%" in cell else split_unit(cell)[1]
