"""A column of numbers, read by one convention, and its gaps, such as NA or -9999."""

import functools
import re
import reprlib
from collections.abc import Callable, Sequence

import numpy as np

from swapenv.tables.columns import Column, Mask, Reading, line_list, listing
from swapenv.tables.cutting import NO_SEPARATOR
from swapenv.tables.values import (
    DECIMAL_MARKS,
    answer,
    is_currency,
    is_nil,
    is_trace,
    number,
    split_unit,
    tidy,
)
from swapenv_agents.arrays import Floats

# The decimal mark that goes with a separator. It settles cells such as 1,234, which read two ways.
_USUAL_MARK = {",": ".", NO_SEPARATOR: ".", ";": ","}
# A column with no more different cells than this may hold codes, such as 1, X and 2.
_FEW_CODES = 10

_RUNS = [digit * count for digit in "6789" for count in range(3, 10)]
_SIZES = [
    *(float(run[:cut] + "." + run[cut:]) for run in _RUNS for cut in range(2, len(run) + 1)),
    *(99, 999.25, 998, 9998, 99998, 32767, 32768, 65535, 2**31 - 1, 2**31),
]
_CODES = np.array([*_SIZES, *(-size for size in _SIZES), -88, -77, -9, -9.9, -9.99, -1])
_FILL = 1e20  # and above: the fill values of NetCDF, GRIB and rasters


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
    units = {unit for numeral, unit in parts if unit or numeral.strip("0.,")}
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
