"""Cutting text into lines, and lines into cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from _csv import Reader

ALIGNED = " "  # as a separator, any run of spaces
# Fills in for the separator of a file with one column, where a comma can only be part of a number.
NO_SEPARATOR = "\x1f"
# In aligned text, a cell ends at two spaces, or else at one.
PHRASES, WORDS = re.compile(r'"[^"]*"|\S+(?: [^\s"]+)*'), re.compile(r'"[^"]*"|\S+')
_BLOCK = 2**20

Spans: TypeAlias = Sequence[tuple[int, int]]


def lines_of(text: str) -> Iterator[str]:
    """A block at a time, since a `StringIO` of the whole would take four bytes a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        yield from io.StringIO(text[start:end], newline="")
        start = end


def last_lines(text: str, count: int) -> list[tuple[int, str]]:
    """Up to `count` lines with their numbers, and without the empty rows at the very end."""
    text = text.rstrip("\r\n\t ,;|\x1e")
    total = text.count("\n") + text.count("\r") - text.count("\r\n") + 1
    lines = list(lines_of(text[-_BLOCK:]))[1:][-count:]  # the first may be a part of one
    return list(enumerate(lines, total - len(lines) + 1))


def cut(lines: Iterable[str], separator: str) -> "Reader":
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")


def first_row(lines: Iterable[str], separator: str) -> tuple[list[str], int]:
    """The row that opens `lines`, and how many lines it takes."""
    reader = cut(lines, separator)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return [], 1


def cut_aligned(line: str, spans: Spans) -> list[str]:
    """The cells under names that stand at these `spans`. If they do not fit, the line's words."""
    phrases = list(PHRASES.finditer(line))
    if len(phrases) == len(spans):
        return [each[0].strip('"') for each in phrases]
    # A blank cell shows only by the places of the others, and only if the names are spread out.
    if any(after[0] - before[1] > 1 for before, after in itertools.pairwise(spans)):
        cells = {_column_over(each.span(), spans): each[0].strip('"') for each in phrases}
        if None not in cells and len(cells) == len(phrases):
            return [cells.get(n, "") for n in range(len(spans))]
    return [word.strip('"') for word in WORDS.findall(line)]


def _column_over(span: tuple[int, int], spans: Spans) -> int | None:
    over = [n for n, (start, end) in enumerate(spans) if start < span[1] and span[0] < end]
    return over[0] if len(over) == 1 else None
