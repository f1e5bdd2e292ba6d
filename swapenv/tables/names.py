"""What the name of a column of forecasts says about the outcome that it is for."""

import os
import re
from collections.abc import Sequence

from swapenv.tables.values import number, truth

_WORD = re.compile(r"[A-Z]?[^\W\dA-Z_]+|[A-Z]+(?![a-z])|\d+")
_NEGATIONS = {"no", "not", "non"}
_NOES = _NEGATIONS | {"false", "negative", "neg"}
# These say that a column is a forecast, and not of what.
_FILLERS = {
    "p",
    "pr",
    "prob",
    "proba",
    "probability",
    "chance",
    "pct",
    "percent",
    "odds",
    "is",
    "y",
}
_FILLERS |= {"pred", "predicted", "prediction", "forecast", "class", "label", "of"}


def words_of(name: str) -> list[str]:
    """Cut at symbols, at digits and at capitals: probHome_2 is prob, home and 2."""
    value = number(name)
    if value is not None:
        return [f"{value:.15g}"]
    return [word.lstrip("0").casefold() or "0" for word in _WORD.findall(name)]


def own_parts(names: Sequence[str]) -> list[str]:
    """Each name without the words that all of them start or end with."""
    lists = [words_of(name) for name in names]
    while min(map(len, lists), default=0) > 1 and len({each[0] for each in lists}) == 1:
        lists = [each[1:] for each in lists]
    while min(map(len, lists), default=0) > 1 and len({each[-1] for each in lists}) == 1:
        lists = [each[:-1] for each in lists]
    return ["".join(each) for each in lists]


def place_of(label: str, names: Sequence[str]) -> int | None:
    """The one name that `label` stands for, by the first of these rules that singles one out."""
    folded = [name.casefold() for name in names]
    word = "".join(words_of(label))
    shared = os.path.commonprefix(folded).rstrip("0123456789")  # noqa: RUF071 (these are no paths)
    parts = own_parts(names)
    ends = [name.removeprefix(shared) for name in folded]
    rules = [
        [name == label.casefold() for name in folded],
        [part == word for part in parts],
        [end == word for end in ends],
    ]
    if len(names) == 2 and {*map(truth, parts)} == {0, 1}:  # as 1 stands for p_yes, beside p_no
        rules += [[truth(part) == truth(label) for part in parts]]
    if word and not word[0].isdigit():  # 1 is not the start of 10
        for own in (parts, ends):
            rules += [[each.startswith(word) for each in own]]
            rules += [[len(each) == 1 and word.startswith(each) for each in own]]
        rules += [[word in words_of(name) for name in names]]
    return next((rule.index(True) for rule in rules if sum(rule) == 1), None)


def other_words(forecast: str, *known: str) -> list[str]:
    """The words of a forecast's name that are no fillers, and are in none of the `known` names."""
    ignored = _FILLERS.union(*map(words_of, known))
    return [word for word in words_of(forecast) if word not in ignored]


def label_in(forecast: str, labels: Sequence[str]) -> str | None:
    """The label that a forecast's name holds, as p_spam holds spam. The longest wins."""
    name = words_of(forecast)
    found = dict[int, list[str]]()
    for label in labels:
        own = words_of(label)
        starts = [n for n in range(len(name)) if name[n : n + len(own)] == own]
        if other_words(label) and any(_NEGATIONS.isdisjoint(name[:n]) for n in starts):
            found.setdefault(len(own), []).append(label)
    longest = found[max(found)] if found else []
    return longest[0] if len(longest) == 1 else None


def is_for_no(forecast: str, outcome: str, cells: Sequence[str]) -> tuple[bool, bool]:
    """Whether a forecast seems to be of the outcome's no, and whether its name leaves no doubt."""
    own = other_words(forecast, outcome)
    if own in (["n"], ["f"]):  # a letter stands for much else, unless the outcomes are letters too
        return own[0] in map(str.casefold, cells), True
    if own[-1:] == ["0"] and not "".join(own[-2:-1]).isdigit():  # class 0, or model 0
        return own == ["0"], False
    if _NOES.isdisjoint(own):
        return False, True
    is_plain = _NOES.issuperset(own) and _NOES.isdisjoint(words_of(outcome))
    return is_plain, is_plain
