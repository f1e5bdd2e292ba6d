"""The names that R and pandas put at the start of each row, with no name of their own above."""

import re
from collections.abc import Sequence

from swapenv.tables.cutting import PHRASES, WORDS, Spans, first_row
from swapenv.tables.values import is_value

STUDIED = 50  # lines below the header
REMEDY = (
    "If the rows start with names or numbers that the header lacks, as from R or pandas, add a "
    "name for them at its start."
)
_QUOTED_WORDS = re.compile(r'"[^"]*"( "[^"]*")*\s*')
_TIME_INDEX = re.compile(r"(date|time|datetime|timestamp)[,;\t]+\s*", re.IGNORECASE)


def longer_rows(below: Sequence[str], separator: str, width: int) -> list[list[str]]:
    """The rows, if each has one cell more than the header, and no two start alike."""
    rows: list[list[str]] = []
    for line in filter(str.strip, below):
        if len(row := first_row([line], separator)[0]) != width + 1:
            return []
        rows.append(row)
    return rows if len({row[0] for row in rows} - {""}) == len(rows) else []


def is_counted(cells: Sequence[str]) -> bool:
    """Whether they number the rows, from 0 or from 1."""
    return any(all(cell == str(n) for n, cell in enumerate(cells, first)) for first in (0, 1))


def in_delimited(line: str, below: Sequence[str], separator: str, width: int) -> bool:
    """Whether this is R's write.table: quoted names, above rows that have a quoted cell more."""
    if not line.startswith('"') or not (rows := longer_rows(below, separator, width)):
        return False
    texts = [each.rstrip("\r\n") for each in below if each.strip()]
    if not all(text.startswith('"') for text in texts):
        return False
    if not all(text.endswith(separator) for text in texts):
        return True
    # That may be a closing separator. But R alone quotes the rows' numbers, and no other number.
    is_all_quoted = any(is_value(x) and f'"{x}"' in texts[0][1:] for x in rows[0][1:])
    return all(row[0].isdigit() for row in rows) and not is_all_quoted


def in_aligned(line: str, below: Sequence[str]) -> tuple[Spans, list[str]] | None:
    """The spans of a header whose rows have names, theirs first, and what those are called."""
    is_quoted = bool(_QUOTED_WORDS.fullmatch(line))
    if not (is_quoted or (line.startswith("  ") and not re.search("[,;|\t]", line))):
        return None
    rows, indent = [each for each in below if each.strip()], len(line) - len(line.lstrip())
    own, called = [(-1, -1) if is_quoted else (0, 1)], [""]
    if rows and len(rows[0].rstrip()) < indent:  # pandas names its index on a line of its own
        levels = [*PHRASES.finditer(rows.pop(0))]
        own, called = [each.span() for each in levels], [each[0] for each in levels]
    phrases, words = [[*PHRASES.finditer(row)] for row in rows], [*map(WORDS.findall, rows)]
    for pattern in (PHRASES, WORDS):
        spans = [each.span() for each in pattern.finditer(line)]
        pairs = zip(phrases, words, strict=True)
        fits = [any(0 < len(cells) - len(spans) <= len(own) for cells in pair) for pair in pairs]
        if not spans or 2 * sum(fits) <= len(fits):
            continue
        if is_quoted:
            is_named = all(re.match(r'"[^"]*" ', row) for row in rows)
        else:
            is_named = any(len(each) > len(spans) and each[0].end() < indent for each in phrases)
            is_named = is_named or is_counted([each[0] for each in words])
        if is_named:
            return [*own, *spans], called
    return None


def stacked(names: list[str], below: Sequence[str], separator: str) -> tuple[list[str], int]:
    """The names of a header of pandas' that goes on below, as yfinance's does, and for how long."""
    for count, line in enumerate(below[:2], 1):
        index = _TIME_INDEX.fullmatch(line)
        if index and all(names[1:]) and "".join(below[count : count + 1])[:1].isdigit():
            level = first_row(below[:1], separator)[0]
            if len(level) != len(names) or any(x[:1].isdigit() for x in level[:1]):
                break
            if count == 2 and len(set(names)) < len(names):  # Close for each of several tickers
                names = [f"{name} {each}" for name, each in zip(names, level, strict=True)]
            return [index[1], *names[1:]], count
    return names, 0
