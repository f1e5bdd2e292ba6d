"""Which forecast's column a label stands for, as home, H and 1 do for prob_home."""

import os
import re
from collections.abc import Sequence

from swapenv.files.tables.values import number

_WORD = re.compile(r"[A-Z]?[^\W\dA-Z_]+|[A-Z]+(?![a-z])|\d+")
CHANCE = {"p", "pr", "prob", "proba", "probability", "chance", "pct", "percent", "odds"}
NEGATIONS = {"no", "not", "non"}
_POOLS = {"1": "home", "x": "draw", "2": "away", "tie": "draw"}  # a football coupon's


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
