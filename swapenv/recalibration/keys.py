"""Digests of a table's rows. A state must know a row again, but need not hold its text."""

import hashlib
import re
from collections.abc import Iterable, Sequence

import numpy as np

from swapenv.tables.columns import Column
from swapenv.tables.dates import DATE_ORDERS, moment
from swapenv_agents.arrays import Ints

_WHOLE = re.compile(r"0*(\d+)([.,]00?)?")
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d|\d\d?[-/.]\d\d?[-/.]\d{4}")


def read_keys(column: Column) -> Ints:
    """A digest of each row's key. They must all differ."""
    keys = _digests(_plain(cell, column.reading.date_order) for cell in column.cells)
    order = keys.argsort(kind="stable")
    for twin in np.flatnonzero(np.diff(keys[order]) == 0)[:1]:
        first, second = order[twin : twin + 2]
        raise column.error(
            second,
            f"the key {column.cells[second]!r} is also on line {column.lines[first]}, as "
            f"{column.cells[first]!r}. Choose a --key that differs in every row.",
        )
    return keys


def spaced_keys(column: Column) -> Ints:
    """As a state of version 1 has a key that starts with a space, if it read it from an output."""
    return _digests(f" {cell}" for cell in column.cells)


def row_digests(left_out: Sequence[Column]) -> Ints:
    """Of all the other cells in these columns' rows."""
    skipped = {column.index for column in left_out}
    rows = left_out[0].table.rows(left_out[0].lines)
    return _digests("\0".join(x for n, x in enumerate(row) if n not in skipped) for row in rows)


def _plain(key: str, date_order: str | None) -> str:
    """What is left when a spreadsheet or pandas has saved it again: 007, 7 and 7.0 are one."""
    key = key.removeprefix("'")  # which --out puts before text
    whole = _WHOLE.fullmatch(key)
    if whole:
        return whole[1]
    if _DATE.match(key):
        orders = [date_order] if date_order else DATE_ORDERS
        moments = {moment(key, order) for order in orders} - {None}
        if len(moments) == 1:
            return f"\0{moments.pop()}"
    return key


def _digests(texts: Iterable[str]) -> Ints:
    encoded = (text.encode("utf-8", "backslashreplace") for text in texts)
    digests = b"".join(hashlib.blake2b(each, digest_size=8).digest() for each in encoded)
    return np.frombuffer(digests, "<i8").astype(np.int64)
