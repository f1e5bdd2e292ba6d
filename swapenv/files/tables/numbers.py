"""A column of numbers, or of yes and no, read by one convention."""

import functools
import re
import reprlib

import numpy as np

from swapenv.files.tables.column import Column, line_list
from swapenv.files.tables.cutting import NO_SEPARATOR
from swapenv.files.tables.units import is_currency, is_nil, split_unit
from swapenv.files.tables.values import DECIMAL_MARKS, answer, is_trace, number
from swapenv_agents.arrays import Floats

# The decimal mark that goes with a separator. It settles cells such as 1,234, which read two ways.
_USUAL_MARK = {",": ".", NO_SEPARATOR: ".", ";": ","}
# A column with no more different cells than this may hold codes, such as 1, X and 2.
_FEW_CODES = 10


def read_values(column: Column, on_words: str, has_traces: bool = True) -> Floats:
    """The column's numbers. `on_words` is the advice if it holds something else."""
    if all(answer(cell, initials=True) is not None for cell in column.spellings):
        return column.numbers(functools.partial(answer, initials=True))
    mark, values = _best_reading(column)
    if np.isnan(values).any():
        column = _without_traces(column, values) if has_traces else column
        column = _without_units(_without_nils(column))
        mark, values = _best_reading(column)
        if np.isin(values[~np.isnan(values)], (0, 1)).all():  # yes and no may stand among 1 and 0
            values = np.where(np.isnan(values), column.numbers(answer), values)
        if np.isnan(values).any():
            raise _unreadable(column, values, mark, on_words)
    if column.mark is None and mark == ".":
        values = _settled(column, values)
    if (is_marked := column.where(lambda cell: cell.endswith("%"))).any():
        if (is_bare := ~is_marked & (values != 0)).any():
            row = column.first(is_bare)
            raise column.error(
                row, f"{column.cell(row)!r} stands among percentages. Give it a % too."
            )
        column.notes.append("Percentages are read as fractions: 45% is 0.45.")
    return values


def likeliest_mark(column: Column) -> str:
    mark, values = _best_reading(column)
    if column.mark is None and _USUAL_MARK.get(column.separator) == ",":
        return "," if np.isnan(_read(column, ",")).sum() <= np.isnan(values).sum() else mark
    return mark


def _read(column: Column, mark: str) -> Floats:
    return column.numbers(lambda cell: number(cell, mark))


def _best_reading(column: Column) -> tuple[str, Floats]:
    """The decimal mark under which most cells are numbers, and those, with NaN elsewhere."""
    values = _read(column, mark := column.mark or ".")
    if column.mark is None and np.isnan(values).any():
        others = _read(column, ",")
        if np.isnan(others).sum() < np.isnan(values).sum():
            return ",", others
    return mark, values


def _settled(column: Column, point: Floats) -> Floats:
    """The values under a decimal `point`, unless every cell also reads with a comma."""
    marked = (cell for cell in column.spellings if "." in cell or "," in cell)
    if (first := next(marked, None)) is None or number(first, ",") is None:
        return point
    comma = _read(column, ",")
    if np.isnan(comma).any() or (point == comma).all():
        return point
    row = column.first(point != comma)
    cell, usual = column.cell(row), _USUAL_MARK.get(column.separator)
    if usual and usual in cell:
        if column.separator != ",":
            column.notes.append(f"{cell} is read as a decimal; --decimal chooses the other mark.")
        return point if usual == "." else comma
    if column.separator == ",":  # where a decimal comma is rare, as each needs quotes
        column.notes.append(f"{cell} is read as {point[row]:.15g}; --decimal , makes it a decimal.")
        return point
    raise column.error(
        row,
        f"{cell!r} may be {point[row]:.15g} or {comma[row]:.15g}. "
        "Name the decimal mark with --decimal . or --decimal ,",
    )


def _without_traces(column: Column, values: Floats) -> Column:
    """Weather records write T for an amount too small to measure."""
    traces = column.where(is_trace)
    if not traces.any() or np.isnan(values).all():
        return column
    cell = column.cell(row := column.first(traces))
    if cell.casefold() == "t" and all(x in ("0", "1") or is_trace(x) for x in column.spellings):
        raise column.error(row, f"{cell!r} may be true, or a trace. Write it as 1 or as 0.")
    where = line_list(column.lines[traces])
    column.notes.append(
        f"In {column.name}, {cell} is a trace, read as 0: {where}. --missing {cell} makes it a gap."
    )
    return column.respelled(lambda cell: "0" if is_trace(cell) else cell)


def _without_nils(column: Column) -> Column:
    if not (nils := column.where(is_nil)).any():
        return column
    cell, where = column.cell(column.first(nils)), line_list(column.lines[nils])
    column.notes.append(
        f"In {column.name}, {cell!r} is read as 0: {where}. --missing={cell!r} makes it a gap."
    )
    return column.respelled(lambda cell: "0" if is_nil(cell) else cell)


def _without_units(column: Column) -> Column:
    """Drop a unit that every number has, or one currency's sign. Accountants' (5) is -5."""
    parts = [split_unit(cell) for cell in column.spellings]
    units = {unit for figure, unit in parts if unit or figure.strip("0.,")}
    if len(units - {""}) > 1:
        return column
    if unit := max(units, default=""):
        if "" in units and not is_currency(unit):
            return column  # 5k beside 700
        note = f"In {column.name}, {unit!r} is taken as the unit, and is ignored."
        if unit[0].isalpha() and column.cell(0).startswith(unit):
            note += " If the cells are labels, pass --space simplex or --positive."
        column.notes.append(note)
    return column.respelled(lambda cell: split_unit(cell)[0])


def _unreadable(column: Column, values: Floats, mark: str, advice: str) -> ValueError:
    """The error for the first cell that does not fit what most of the column holds."""
    is_answer = ~np.isnan(column.numbers(functools.partial(answer, initials=True)))
    mostly_answers = is_answer.mean() > 0.5
    row = column.first(~is_answer if mostly_answers else np.isnan(values))
    cell, counts = column.cell(row), column.counts()
    shown = reprlib.repr(cell)
    gap = f"If it stands for a gap, pass --missing {shown} --skip-missing."
    if re.fullmatch(r"\W+\d[\d.,]*\W*|[\d.,]+\W+", cell):  # leaving out <0.01 would bias the rest
        gap = "Write the number alone."
    if cell.casefold() == column.name.casefold():
        problem = "this looks like a second header. Keep one, with only data below it."
    elif mostly_answers:
        problem = f"{shown} is not yes/no or true/false, as the others are. {gap} {advice}"
    elif any(number(cell, other) is not None for other in DECIMAL_MARKS):
        problem = (
            f"{shown} does not fit the column's decimal mark {mark!r}. Use one throughout, or "
            "name it with --decimal."
        )
    elif split_unit(cell)[1]:
        problem = f"{shown} has a unit that other cells lack. Use one unit throughout. {advice}"
    elif np.isnan(values).all():
        problem = f"{shown} is not a number or yes/no. {advice}"
    elif counts[cell] > 1 and len(counts) <= _FEW_CODES:
        problem = f"{shown} is not a finite number. {gap} {advice}"
    else:
        problem = f"{shown} is not a finite number. Correct it. {gap}"
    return column.error(row, problem)
