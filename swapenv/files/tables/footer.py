"""Which of a table's last lines are notes, and not rows of data."""

import itertools
import re
from collections.abc import Sequence

from swapenv.files.tables.column import line_list
from swapenv.files.tables.header import Header
from swapenv.files.tables.summary_words import MENTION, is_suspect
from swapenv.files.tables.units import FIGURE
from swapenv.files.tables.values import Kind, is_gap_among_values, is_trace, is_value, kind_of

_SENTENCE = re.compile(r"^[#*(©]|:(?!\d)|\S \S+ \S")
_CREDIT = re.compile(
    r"[*©]|# |.*:$|(source|note)s?($| ?:)"
    r"|(copyright|(last )?updated|generated|downloaded|retrieved)\b",
    re.IGNORECASE,
)
# How a database's output, or pandas', ends.
_CLOSING = re.compile(r"\+[-=+]+\+|\(\d+ rows?\)|\d+ rows? in set.*|\[\d+ rows x \d+ columns\]")

Rows = list[list[str]]


def find_footer(
    bottom: list[tuple[int, str]],
    header: Header,
    indexes: Sequence[int],
    top: Rows,
    notes: list[str],
) -> list[int]:
    """Those of the `bottom` lines that are notes. The `top` rows show what data look like."""
    footer: list[int] = []
    doubtful: list[int] = []  # lines that are notes only if a blank line or a sure note is above
    worded: dict[int, str] = {}  # data, with a word where the rows above have figures
    is_led_by_figures = _is_led_by_figures(top)
    for line, text in reversed(bottom):
        if not any(cells := header.cells(text)):
            footer, doubtful = footer + doubtful, []
            continue
        if _CLOSING.fullmatch(text.strip()) and not worded:
            footer, doubtful = [*footer, *doubtful, line], []
            continue
        if header.spans and len(cells) != len(header.spans):
            cells = [text.strip()]
        label, is_alone = cells[0], header.size > 1 and not any(cells[1:])
        is_word = kind_of(label) is Kind.WORD and not is_value(label)
        is_sentence = bool(_SENTENCE.search(label))
        if 0 in indexes:  # where a word may be a label, or a slip
            is_odd = is_sentence and (is_led_by_figures or (is_alone and ":" in label))
        else:
            is_credit = ": " in label and bool(_CREDIT.match(label))
            is_odd = is_led_by_figures or is_credit or (is_alone and is_sentence)
        if not (is_word and is_odd) or text.count('"') % 2:  # the end of a cell of several lines
            break
        if worded or _holds_data(cells, text, header, indexes, top):
            worded[line] = label
            doubtful = []
            continue
        doubtful.append(line)
        is_prose = ":" in label or len(cells) == 1 or label.endswith(".") or MENTION.search(label)
        is_bare = not any(map(is_value, cells))
        if (is_bare and (is_led_by_figures or is_prose)) or _CREDIT.match(label):
            footer, doubtful = footer + doubtful, []
    # Summaries have a note of their own.
    if lines := [line for line, label in worded.items() if not is_suspect(label)]:
        notes.append(
            "Read as data, though starting with a word below dates or numbers: "
            f"{line_list(lines)}. --lines names the lines of data."
        )
    return footer


def _is_led_by_figures(rows: Rows) -> bool:
    """Whether the first column holds dates or numbers, and words only below them."""
    kinds = [kind_of(row[0]) for row in reversed(rows)]
    above = set(itertools.dropwhile(lambda kind: kind in (Kind.WORD, Kind.GAP), kinds))
    return bool(above) and Kind.WORD not in above


def _holds_data(
    cells: list[str], text: str, header: Header, indexes: Sequence[int], top: Rows
) -> bool:
    """Whether a wanted cell suits its column, in a line that is no note cut at a comma."""
    is_cut = bool(_SENTENCE.search(cells[0])) and (len(cells) < header.size or ", " in text)
    for index in indexes:
        if not 0 < index < len(cells) or not (cell := cells[index]):
            continue
        usual = [row[index] for row in top if index < len(row) and row != cells]
        usual = [each for each in usual if not is_gap_among_values(each)]
        has_values = 2 * sum(map(_is_like_value, usual)) > len(usual)
        if cell in usual and not has_values:
            return True
        suits = not has_values or _is_like_value(cell) or is_gap_among_values(cell)
        if suits and not (is_cut or _CREDIT.match(cells[0])):
            return True
    return False


def _is_like_value(cell: str) -> bool:
    return bool(FIGURE.match(cell)) or is_value(cell) or is_trace(cell)
