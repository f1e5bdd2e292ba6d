"""A column of labels as outcomes, and which forecast each label stands for."""

import math
import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from swapenv.core.spaces import MAX_DIM
from swapenv.tables.columns import Column, Mask, Reading, line_list, listing
from swapenv.tables.numbers import named
from swapenv.tables.values import (
    NUMERAL,
    answer,
    is_awaited,
    is_gap,
    is_gap_among_values,
    is_trace,
    is_void,
    number,
)
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints

Key = tuple[float, str]
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?\w[^>]*>|&\w+;|[\W_]")
_MANY_ROWS = 10  # fewer may all be wrong by chance

_WORD = re.compile(r"[A-Z]?[^\W\dA-Z_]+|[A-Z]+(?![a-z])|\d+")
CHANCE = {"p", "pr", "prob", "proba", "probability", "chance", "pct", "percent", "odds"}
NEGATIONS = {"no", "not", "non"}
_POOLS = {"1": "home", "x": "draw", "2": "away", "tie": "draw"}  # a football coupon's

_YES = {"1", "yes", "y", "true", "t", "positive", "pos"}
_NO = {"0", "no", "n", "false", "f", "negative", "neg", "not"}
_GOOD, _BAD = {"win", "won", "success"}, {"loss", "lose", "lost", "fail", "failure"}
_FILLERS = CHANCE | {"pred", "predicted", "prediction", "class", "label", "y", "is", "of"}


def looks_like_labels(column: Column, is_missing: Callable[[str], bool] = is_gap) -> bool:
    """Whether the cells are words, and not yes and no with a few slips."""
    numerals = column.where(NUMERAL.match)  # these are labels only at the user's word
    words = {x: n for x, n in column.take(~numerals).counts().items() if not is_missing(x)}
    if not words and not numerals.any():  # ratings such as *, ** and ***
        return len({cell for cell in column.spellings if set(cell) == {"*"}}) > 1
    answers = sum(count for cell, count in words.items() if answer(cell) is not None)
    letters = {cell.casefold() for cell in words if answer(cell) is None}
    is_initials = not numerals.any() and (letters <= {"y", "n"} or letters <= {"t", "f"})
    is_traces = numerals.any() and all(map(is_trace, words))
    total = numerals.sum() + sum(words.values())
    return not (is_initials or is_traces) and bool(2 * max(answers, numerals.sum()) < total)


def gaps_among(column: Column, claimed: Sequence[str]) -> Callable[[str], bool]:
    """The test for a gap in a column of results, which may be values or labels.

    Among labels, cancelled is no gap if the `claimed` names hold it, or if it is one of only two.
    A result that is still to come is a gap even then, unless it is as unresolved to resolved.
    """
    gaps = set(filter(is_gap_among_values, column.spellings))
    if doubtful := {cell for cell in gaps if not is_gap(cell)}:
        sound = {cell.casefold() for cell in column.spellings if cell not in gaps}
        words = {word for name in claimed for word in words_of(name)}
        if sound == {"f"}:  # female, beside M
            gaps -= {"m", "M"}
        elif looks_like_labels(column, gaps.__contains__):
            opposites = {f"{prefix}{word}" for word in words for prefix in ("un", "not ")}
            gaps -= {cell for cell in doubtful if cell.casefold() in opposites}
            ended = {cell for cell in doubtful if not is_awaited(cell)}
            gaps -= {cell for cell in ended if len(sound) < 2 or not is_void(cell)}
            gaps -= {cell for cell in doubtful if words.issuperset(words_of(cell))}
    exact = {name.casefold() for name in claimed if name}
    return {cell for cell in gaps if cell.casefold() not in exact}.__contains__


def spellings_by_label(column: Column) -> dict[Key, Counter[str]]:
    """Each label's spellings and their counts. Labels are in order: numbers, then words."""
    labels = defaultdict[Key, Counter[str]](Counter)
    counts = np.bincount(column.codes).tolist()
    for code, cell in enumerate(column.spellings):
        labels[key_of(cell)][cell] += counts[code]
        if len(labels) > MAX_DIM:
            raise column.error(
                column.first(column.codes == code),
                f"there are over {MAX_DIM:,} different labels. Choose another column.",
            )
    return dict(sorted(labels.items()))


def usual_spelling(spellings: Counter[str]) -> str:
    return spellings.most_common(1)[0][0]


def read_labels(column: Column) -> tuple[Floats, list[str]]:
    """Vertices of the simplex (rows, labels), and the labels."""
    labels, header = spellings_by_label(column), key_of(column.name)
    if labels.get(header) == {column.name: 1}:
        raise column.error(
            column.first(column.where(column.name.__eq__)),
            "this looks like a second header. Keep one, with only data below it.",
        )
    if len(labels) == 1:
        raise column.error(0, f"every label is {column.cell(0)!r}. A simplex needs two or more.")

    order = {key: place for place, key in enumerate(labels)}
    places = column.numbers(lambda cell: order[key_of(cell)]).astype(np.int64)
    for key, spellings in labels.items():
        if len(spellings) > 1:
            column.notes.append(f"Read as one label: {', '.join(map(repr, spellings))}.")
        if (key[1] and is_gap(key[1])) or key == header:
            shown, where = next(iter(spellings)), line_list(column.lines[places == order[key]])
            other, remedy = (
                ("header", "") if key == header else ("gap", " --skip-missing drops it.")
            )
            column.notes.append(
                f"Played as a label, though it may be a {other}: {shown!r}, {where}.{remedy}"
            )
    if len(lone := column.lines[np.bincount(places)[places] == 1]):
        column.notes.append(f"A label that occurs once may be a slip: {line_list(lone)}.")
    return vertices(places, len(labels)), [*map(usual_spelling, labels.values())]


def holding(column: Column, *labels: str) -> Mask:
    keys = set(map(key_of, labels))
    return named(column, labels) | column.where(lambda cell: key_of(cell) in keys)


def labels_in(column: Column) -> list[str]:
    return [*map(usual_spelling, spellings_by_label(column).values())]


def read_positive(column: Column, label: str, reading: Reading) -> tuple[Floats, str]:
    """1 where the column holds `label` and 0 elsewhere, and that in words."""
    rows = holding(column, label)
    others = labels_in(column.take(~rows))
    if not rows.any():
        raise ValueError(
            f"{column.source}: --positive {label!r} is in no row of {column.name!r}, which holds "
            f"{listing(others, most=12)}. Name one of those."
        )
    check_negatives(column.take(~rows), label, reading)
    zeros = f", and 0 if it is {listing(others, str, 12)}" if others else ""
    return rows.astype(np.float64), f"1 if {column.name} is {label}{zeros}"


def check_negatives(column: Column, positive: str, reading: Reading) -> None:
    """Among several labels that would count as 0, refuse one that may be a gap, or a 1."""
    is_alone = len(labels_in(column)) == 1
    for cell in labels_in(column.take(~holding(column, *reading.negative, *reading.not_missing))):
        if is_gap_among_values(cell):
            doubt = f"If it is a gap, pass --missing {cell!r}."
        elif _are_alike(cell, positive):
            doubt = f"If it means {positive!r}, spell it so."
        else:
            continue
        if not is_alone:
            raise column.error(
                column.first(holding(column, cell)),
                f"{cell!r} would count as 0. If that is right, pass --negative {cell!r}. {doubt}",
            )
        column.notes.append(f"In {column.name}, {cell!r} counts as 0. {doubt}")


def _are_alike(first: str, second: str) -> bool:
    """As W and Win are, or yes and 1. But Q1 and Q10 are not, nor A and AB."""
    if _bare(first) == _bare(second) or (
        truth(first) is not None and truth(first) == truth(second)
    ):
        return True
    short, long = sorted((key_of(each)[1] for each in (first, second)), key=len)
    return (
        bool(short)
        and len(long) > 2
        and long.startswith(short)
        and not long[len(short) :][:1].isdigit()
    )


def _bare(cell: str) -> Key:
    """The label of a word without its markup. In a short one, as in A-, a sign has a meaning."""
    word = _MARKUP.sub("", cell)
    return key_of(word if len(word) > 2 and word.isalpha() else cell)


def read_hits(column: Column, predicted: Column) -> Floats:
    """1 where a row's label is the one that was `predicted`, and 0 elsewhere."""
    numbers: dict[Key, int] = {}

    def numbered(labels: Column, key: Callable[[str], Key]) -> Floats:
        return labels.numbers(lambda cell: numbers.setdefault(key(cell), len(numbers)))

    actual, guessed = (numbered(each, _by_value) for each in (column, predicted))
    are_alike = numbered(column, _bare) == numbered(predicted, _bare)
    if (is_slip := are_alike & (actual != guessed)).any():
        cell = column.cell(row := column.first(is_slip))
        raise column.error(row, f"{cell!r} is nearly {predicted.cell(row)!r}. Spell them alike.")
    if len(column) >= _MANY_ROWS and not np.isin(guessed, actual).any():
        raise predicted.error(
            0,
            f"no label here, such as {predicted.cell(0)!r}, occurs in {column.name}, which holds "
            f"{listing(dict.fromkeys(column.spellings))}. Write both columns' labels alike.",
        )
    column.notes.append(f"The outcome is 1 if {predicted.name} equals {column.name}, else 0.")
    hits: Floats = (actual == guessed).astype(np.float64)
    return hits


def _by_value(cell: str) -> Key:
    """So that True is 1."""
    return key_of(cell) if (said := answer(cell)) is None else (said, "")


def vertices(places: Ints, dim: int) -> Floats:
    checks.memory(len(places) * dim, f"{len(places):,} rows of {dim:,} labels", "Use fewer rows")
    return np.eye(dim)[places]


def key_of(cell: str) -> Key:
    """What the spellings of one label share."""
    if (value := number(cell, ".")) is not None:
        return value, ""
    return math.inf, " ".join(unicodedata.normalize("NFC", cell).casefold().split())


def words_of(name: str) -> list[str]:
    """Cut at symbols, at digits and at capitals: probHome_2 is prob, home and 2."""
    if (value := number(name, ".")) is not None:
        return [f"{value:.15g}"]
    return [
        str(int(x)) if x.isdecimal() and len(x) < 19 else x.casefold() for x in _WORD.findall(name)
    ]


def own_parts(names: Sequence[str]) -> list[str]:
    """Each name without the words that all of them start or end with."""
    lists = [words_of(name) for name in names]
    while all(len(each) > 1 for each in lists):
        for end in (0, -1):
            if len({each[end] for each in lists}) == 1:
                lists = [each[1:] if end == 0 else each[:-1] for each in lists]
                break
        else:
            break
    return ["".join(each) for each in lists]


def place_of(label: str, names: Sequence[str]) -> int | None:
    """The one name that `label` stands for, by the first of these rules that singles one out."""
    folded, word = [name.casefold() for name in names], "".join(words_of(label))
    if label.casefold() in folded:
        return folded.index(label.casefold())
    shared = os.path.commonprefix(folded).rstrip("0123456789")  # noqa: RUF071 (these are no paths)
    parts, ends = own_parts(names), [name.removeprefix(shared) for name in folded]
    rules = [
        [part == word for part in parts],
        [name.startswith(label.casefold()) for name in folded],
        [end == word for end in ends],
    ]
    if word and not word[0].isdigit():  # 1 is not the start of 10
        for own in (parts, ends):
            rules += [[each.startswith(word) for each in own]]
            rules += [[len(each) == 1 and word.startswith(each) for each in own]]
        rules += [[word in words_of(name) for name in names]]
    if word in _POOLS and sorted(part[:1] for part in parts) == ["a", "d", "h"]:
        rules += [[_POOLS[word].startswith(x) or x.startswith(_POOLS[word]) for x in parts]]
    return next((rule.index(True) for rule in rules if sum(rule) == 1), None)


def numbered(labels: Sequence[str], names: Sequence[str]) -> int | None:
    """The first class's number, if the labels can only count these names from 0, or from 1."""
    values = {number(label, ".") for label in labels}
    parts = own_parts(names)
    # A draw is numbered 0, 1 or 3, as the source pleases.
    has_draw = {"draw", "tie"} & set(parts) or sorted(x[:1] for x in parts) == ["a", "d", "h"]
    if has_draw or any(part.isdigit() for part in parts):
        return None
    if 0 in values and values <= set(range(len(names))):
        # Of two, 1 often marks the first. Classifiers count from 0, but in alphabetical order.
        return 0 if len(names) > 2 or parts == sorted(parts) else None
    return 1 if len(names) in values and values <= set(range(1, len(names) + 1)) else None


def label_in(name: str, labels: Sequence[str]) -> str | None:
    """The label that a forecast's `name` holds, as p_spam holds spam. The longest wins."""
    words, found = words_of(name), dict[int, list[str]]()
    for label in labels:
        own = words_of(label)
        starts = [n for n in range(len(words)) if words[n : n + len(own)] == own]
        is_plain = own and not CHANCE.issuperset(own)
        if is_plain and any(NEGATIONS.isdisjoint(words[:n]) for n in starts):
            found.setdefault(len(own), []).append(label)
    longest = found[max(found)] if found else []
    return longest[0] if len(longest) == 1 else None


def truth(label: str) -> float | None:
    """1 or 0, for any spelling of yes or no."""
    value = number(label, ".")
    return value if value in (0, 1) else answer(label, initials=True)


def yes_place(names: Sequence[str], outcome: str) -> int | None:
    """Which of two forecasts is of yes, if their names tell, or that of the `outcome` does."""
    parts, event = own_parts(names), set(words_of(outcome))
    negated = [not NEGATIONS.isdisjoint(words_of(name)) for name in names]
    rules = [
        [part in _YES for part in parts],
        [part in _NO for part in reversed(parts)],
        [each != NEGATIONS.isdisjoint(event) for each in negated],
        [part in event for part in parts],
        [own in _GOOD and other in _BAD for own, other in (parts, parts[::-1])],
    ]
    if any(part not in _YES | _NO for part in parts):  # p1 beside p2, or T beside C, is no yes
        rules = [[part in ("yes", "true") for part in parts], *rules[2:]]
    return next((rule.index(True) for rule in rules if sum(rule) == 1), None)


def is_for_no(forecast: str, outcome: str, cells: Sequence[str]) -> bool | None:
    """Whether a lone forecast is of the outcome's no, or None if its name only hints at that."""
    words, event = words_of(forecast), set(words_of(outcome))
    own = [word for word in words if word not in event and word not in _FILLERS]
    # A letter or a 0 stands for much else, as in p_n and model_0.
    if own in (["n"], ["f"]):
        return any(cell.casefold() == own[0] for cell in cells)
    if own == ["0"]:
        return True
    if not (noes := (_NO | NEGATIONS).intersection(own) - {"n", "f"}):
        return False
    if noes == {"0"}:
        return None if own[-1] == "0" and not own[-2].isdigit() else False
    is_plain = set(own) - {"forecast"} == noes and event.isdisjoint(_NO | NEGATIONS)
    return is_plain or None
