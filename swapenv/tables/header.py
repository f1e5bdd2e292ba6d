"""Finding a table's header from the names that are wanted."""

import difflib
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from swapenv.tables import row_names
from swapenv.tables.columns import NoTableError, Reading, listing, place
from swapenv.tables.cutting import (
    ALIGNED,
    NO_SEPARATOR,
    PHRASES,
    WORDS,
    Spans,
    cut_aligned,
    first_row,
)
from swapenv.tables.values import is_value, tidy

SEPARATORS = ",;\t|"
# The header may stand below a title or notes, within this many lines.
MAX_HEADER_LINE = 200


@dataclass(frozen=True)
class Header:
    """A row that may be the header. It takes the lines from `start` up to `end`, counted from 0."""

    names: list[str]
    separator: str = ","
    start: int = 0
    end: int = 1
    spans: Spans = ()  # of the names, in aligned text
    has_row_names: bool = False  # then the first of `names` is not on the header's line
    extra_lines: int = 0  # below it, that name the index or another level

    @property
    def size(self) -> int:
        return sum(map(bool, self.names))

    def matches(self, name: str) -> list[int]:
        """The columns called exactly `name`, or else so but for case, spaces, _ and -."""
        exact = [index for index, each in enumerate(self.names) if each and each == name]
        key = name_key(name)
        return exact or [i for i, each in enumerate(self.names) if each and name_key(each) == key]

    def indexes(self, source: str, names: Sequence[str]) -> list[int]:
        """The one column for each of `names`."""
        for first, *twins in map(self.matches, names):
            if twins:
                problem = f"column {twins[0] + 1} has the same name. Rename one."
                raise ValueError(f"{self.place(source, self.start + 1, first)}: {problem}")
        return [self.matches(name)[0] for name in names]

    def place(self, source: str, line: int, index: int) -> str:
        return place(source, line, index, self.names[index])

    def cells(self, line: str) -> list[str]:
        """The tidy cells of one line, taken alone."""
        row = cut_aligned(line, self.spans) if self.spans else first_row([line], self.separator)[0]
        return [tidy(cell) for cell in row]

    def lacks(self, source: str, name: str) -> NoTableError:
        names = [each for each in self.names if each]
        close = difflib.get_close_matches(name, names, n=1)
        if "," in name and set(name.split(",")) <= set(names):
            remedy = "Give each column a flag of its own."
        elif close and (len(names) > 1 or not re.search(r"[\s,;:]", close[0])):
            remedy = f"Did you mean {close[0]!r}?"
        else:
            remedy = "Name one of those, or say where the header is with --header or --separator."
        held = listing(names, lambda each: repr(each[:60]), 40)
        return NoTableError(
            f"{source} has no column {name!r}. Line {self.start + 1} holds: {held}. {remedy}"
        )


def find_header(lines: list[str], names: Sequence[str], reading: Reading) -> Header | None:
    """The first row that holds the `names` and has values below it; failing that, the fullest.

    A title may hold a name too, and so may a row cut at the wrong separator.
    """
    found: dict[tuple[str, ...], Header] = {}
    for header in _candidates(lines, reading):
        is_inside = any(each.start < header.start < each.end for each in found.values())
        if all(map(header.matches, names)) and not is_inside:
            found.setdefault(tuple(header.names), header)  # a repeat is skipped further down
    ranked = sorted(found.values(), key=lambda header: (header.start, -header.size))
    for header in ranked:
        rivals = (other.start for other in ranked if other.start >= header.end)
        below = lines[header.end : next(rivals, header.end + MAX_HEADER_LINE)]
        is_title = header.size == 1 and len(below) < 4 and any(each.size > 1 for each in ranked)
        if not is_title and has_values(below, header, header.matches(names[0])[0]):
            return header
    if ranked:
        return max(ranked, key=lambda header: (header.size, names[0] in header.names))
    # Rows that are a cell too long are refused later, with the cause.
    aligned = (each for spare in (0, 1) for each in _aligned(lines, reading, spare))
    return next((each for each in aligned if all(map(each.matches, names))), None)


def missing_column(source: str, lines: list[str], name: str, reading: Reading) -> NoTableError:
    """The error for a file without the column, which lists those of the likeliest header."""
    rows = list(_candidates(lines, reading))
    if all(row.size == 1 for row in rows):
        rows += _aligned(lines, reading)
    if not rows:
        where = f" on line {reading.header}" if reading.header else ""
        return NoTableError(
            f"{source} holds no table{where}. It needs a header, with rows of values below."
        )
    named = [row for row in rows if not any(map(is_value, row.names))] or rows
    return max(named, key=lambda row: row.size).lacks(source, name)


def has_values(lines: list[str], header: Header, index: int) -> bool:
    """Whether any of these lines holds a value in the column `index`."""
    if header.spans:
        rows = map(header.cells, lines)
        return any(index < len(row) and is_value(row[index]) for row in rows)
    cuts = (first_row(lines[start:], header.separator)[0] for start in range(len(lines)))
    return any(index < len(row) and is_value(row[index]) for row in cuts)


def name_key(name: str) -> str:
    """What the spellings of one column's name share."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", tidy(name)).casefold())


def _starts(lines: list[str], reading: Reading) -> list[int]:
    starts = [reading.header - 1] if reading.header else range(MAX_HEADER_LINE)
    return [start for start in starts if start < len(lines) and lines[start].strip()]


def _candidates(lines: list[str], reading: Reading) -> Iterator[Header]:
    declared = re.fullmatch(r'"?sep=([^\r\n"])"?[\r\n]*', lines[0]) if lines else None  # for Excel
    for start in _starts(lines, reading):
        if declared and start == 0:
            continue
        if reading.separator in (None, ALIGNED):
            yield from _above_row_names(lines, start)
        for separator in reading.separator or (declared[1] if declared else SEPARATORS):
            if separator != ALIGNED or declared:
                yield from _delimited(lines, start, separator)


def _delimited(lines: list[str], start: int, separator: str) -> Iterator[Header]:
    row, taken = first_row(lines[start : start + 2 * MAX_HEADER_LINE], separator)
    if not any(names := [tidy(each) for each in row]):
        return
    # NumPy, among others, writes the header as a comment.
    if names[0].startswith("# "):
        names[0] = names[0][2:].lstrip()
    end = start + taken
    below = lines[end : end + row_names.STUDIED]
    if row_names.in_delimited(lines[start], below, separator, len(names)):
        yield Header(["", *names], separator, start, end, has_row_names=True)
    elif len(names) > 1:
        names, extra = row_names.stacked(names, below, separator)
        yield Header(names, separator, start, end, extra_lines=extra)
    else:
        yield Header(names, NO_SEPARATOR, start, end)


def _above_row_names(lines: list[str], start: int) -> Iterator[Header]:
    line, end = lines[start], start + 1
    if found := row_names.in_aligned(line, lines[end : end + row_names.STUDIED]):
        spans, index = found
        names = [*index, *(tidy(line[a:b].strip('"')) for a, b in spans[len(index) :])]
        yield Header(names, ALIGNED, start, end, spans, True, extra_lines=int(any(index)))


def _aligned(lines: list[str], reading: Reading, spare: int = 0) -> Iterator[Header]:
    """Lines of names between spaces, where the rows below fit them, with `spare` cells over."""
    if reading.separator not in (None, ALIGNED):
        return
    for start in _starts(lines, reading):
        line = re.sub(r"^(\s*)#", r"\1 ", lines[start])
        below = [each for each in lines[start + 1 : start + 21] if each.strip()]
        for pattern in (PHRASES, WORDS):
            found = list(pattern.finditer(line))
            spans = [each.span() for each in found]
            fits = [len(pattern.findall(each)) == len(spans) + spare for each in below]
            fits += [len(cut_aligned(each, spans)) == len(spans) + spare for each in below]
            if len(spans) > 1 and 2 * sum(fits) > len(fits) and not re.search("[;|]", line):
                names = [tidy(each[0].strip('"')) for each in found]
                yield Header(names, ALIGNED, start, start + 1, spans)
