"""Whether a forecast's name says yes or no, as p_true and .pred_No do."""

from collections.abc import Sequence

from swapenv.files.tables.classes import CHANCE, NEGATIONS, own_parts, words_of
from swapenv.files.tables.values import answer, number

_YES = {"1", "yes", "y", "true", "t", "positive", "pos"}
_NO = {"0", "no", "n", "false", "f", "negative", "neg", "not"}
_GOOD, _BAD = {"win", "won", "success"}, {"loss", "lose", "lost", "fail", "failure"}
_FILLERS = CHANCE | {"pred", "predicted", "prediction", "class", "label", "y", "is", "of"}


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
