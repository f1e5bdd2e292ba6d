"""Gambit's .nfg files, with errors that name their line.

NFG 1 R "title" { "player" ... }  actions  ["comment"]  body

The actions are counts, { 3 2 }, or names, { { "a" "b" "c" } { "x" "y" } }. The body goes through
the joint actions, the first player's changing fastest. In payoff form it gives every player's
payoff for each. In outcome form it lists outcomes, { { "name" 1, 2 } ... }, and then gives an
outcome's number for each, with 0 for the null outcome, which pays nothing.
"""

import math
import re
import reprlib
import warnings
from array import array
from pathlib import Path

import numpy as np

from swapenv.core.source import decode, read_files
from swapenv.core.spaces import MAX_DIM
from swapenv.core.text import printable
from swapenv.games.normal_form import MAX_PAYOFFS, MAX_PLAYERS, NormalForm, check_size
from swapenv_agents.arrays import Floats

# Possessive, so that no input makes it backtrack. A lone quote opens a text that never ends.
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[{},"]|[^\s{},"]++', re.S)
_DECIMAL = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.A)
_RATIONAL = re.compile(r"([+-]?\d{1,4000})/(\d{1,4000})", re.A)  # int() stops at 4,300 digits
_WHOLE = re.compile(r"\+?\d{1,100}", re.A)
_ESCAPE = re.compile(r'\\(["\\])')

_NUMBERS = "Write numbers as in 3, -0.25, 1e-3 or 2/7."


class Tokens:
    """`next` is the word that has not been taken yet, or "" at the end."""

    def __init__(self, text: str, path: Path) -> None:
        self._text = text.replace("\r\n", "\n").replace("\r", "\n")
        self._path = path
        self._matches = _TOKEN.finditer(self._text)
        self.next = ""
        self._start = 0
        self._long_text_start: int | None = None
        self.take()

    def take(self) -> str:
        word = self.next
        match = next(self._matches, None)
        self.next = "" if match is None else match[0]
        if match is not None:
            self._start = match.start()
        return word

    def skip(self, word: str) -> bool:
        """Take the next word if it is this one."""
        return self.next == word and bool(self.take())

    def expect(self, word: str, purpose: str) -> None:
        if not self.skip(word):
            raise self.unexpected(f"'{word}' {purpose}")

    @property
    def at_text(self) -> bool:
        return self.next.startswith('"')

    def text(self, what: str, is_label: bool = True) -> str:
        if not self.at_text or self.next == '"':
            raise self.unexpected(f"{what} in double quotes")
        if is_label and "\n" in self.next and self._long_text_start is None:
            self._long_text_start = self._start
        return _ESCAPE.sub(r"\1", self.take()[1:-1])

    def whole(self, what: str, high: float = math.inf) -> int:
        if not _WHOLE.fullmatch(self.next) or int(self.next) > high:
            raise self.unexpected(what)
        return int(self.take())

    def payoff(self) -> float | None:
        """Take a decimal or a rational, as the nearest float. None if the next word is neither."""
        ratio = _RATIONAL.fullmatch(self.next)
        if _DECIMAL.fullmatch(self.next):
            value = float(self.next)
        elif ratio:
            try:
                value = int(ratio[1]) / int(ratio[2])
            except ZeroDivisionError:
                raise self.error(f"the payoff {reprlib.repr(self.next)} divides by zero.") from None
            except OverflowError:
                value = math.inf
        else:
            return None
        if math.isinf(value):
            raise self.error(f"the payoff {reprlib.repr(self.next)} is too large. Rescale it.")
        self.take()
        return value

    def unexpected(self, wanted: str, remedy: str = "") -> ValueError:
        special = {"": "the end of the file", '"': "a quote that is never closed"}
        found = special.get(self.next) or reprlib.repr(self.next)
        return self.error(f"expected {wanted}, but found {found}. {remedy}".strip())

    def error(self, cause: str) -> ValueError:
        # A missing quote turns the rest inside out, and shows only further down.
        if self._long_text_start is not None:
            line = self._line(self._long_text_start)
            cause += f" The name on line {line} runs over its line: is a quote missing there?"
        return ValueError(f"{self._path}, line {self._line(self._start)}: {cause}")

    def _line(self, position: int) -> int:
        return 1 + self._text.count("\n", 0, position)


def read_nfg(path: Path, encoding: str | None = None) -> NormalForm:
    files = read_files(path)
    if "" not in files:
        raise ValueError(f"{path} is an archive. Unpack the game, as an .nfg file.")
    text, used = decode(str(path), files[""], encoding)
    tokens = Tokens(text, path)
    _prologue(tokens)
    title = tokens.text("the game's title")
    players = _names(tokens, "player", MAX_PLAYERS)
    actions = _actions(tokens, len(players))
    comment = tokens.text("a comment", is_label=False) if tokens.at_text else ""

    counts = [len(names) for names in actions]
    body = _outcome_form if tokens.next == "{" else _payoff_form
    payoffs = body(tokens, len(players), math.prod(counts))
    if tokens.next:
        raise tokens.unexpected(
            f"the end of the file after {math.prod(counts):,} joint actions",
            "Check the numbers of players and actions.",
        )
    if encoding is None and used == "cp1252":
        warnings.warn(
            f"{printable(str(path))} is not UTF-8, so it was read as {used}. If its names look "
            "wrong, give its encoding.",
            stacklevel=3,
        )
    return NormalForm(payoffs.reshape(*counts[::-1], -1).T, title, players, actions, comment)


def _prologue(tokens: Tokens) -> None:
    if tokens.next in ("EFG", "#AGG", "#BAGG"):
        raise tokens.error(
            f"this is an {tokens.next.lstrip('#')} file, not a game in strategic form. "
            "Convert it to .nfg with Gambit."
        )
    tokens.expect("NFG", "at the start of a Gambit .nfg file")
    tokens.expect("1", "as the format's version")
    if not (tokens.skip("R") or tokens.skip("D")):
        raise tokens.unexpected("'R' or 'D' after 'NFG 1'")


def _names(tokens: Tokens, kind: str, most: int) -> list[str]:
    tokens.expect("{", f"to open a list of {kind}s")
    names: list[str] = []
    while not tokens.skip("}"):
        if len(names) == most and tokens.at_text:
            raise tokens.error(f"there are more {kind}s than the limit of {most:,}.")
        names.append(tokens.text(f"'}}', or the next {kind}'s name"))
    return names


def _actions(tokens: Tokens, players: int) -> list[list[str]]:
    tokens.expect("{", "to open the players' actions")
    named = []
    counts = []
    if tokens.next == "{":
        for _ in range(players):
            named.append(_names(tokens, "action", MAX_DIM))
            counts.append(len(named[-1]))
    else:
        counts = [tokens.whole(f"the number of actions of player {n + 1}") for n in range(players)]
    try:
        check_size(counts)
    except ValueError as error:
        raise tokens.error(str(error)[0].lower() + str(error)[1:]) from None
    tokens.expect("}", f"after the actions of {players} players")
    return named or [[str(n + 1) for n in range(count)] for count in counts]


def _payoff_form(tokens: Tokens, players: int, profiles: int) -> Floats:
    payoffs = array("d")  # it grows with what the file holds, not with what its header claims
    for n in range(players * profiles):
        value = tokens.payoff()
        if value is None:
            remedy = _NUMBERS if tokens.next else "Check the numbers of players and actions."
            raise tokens.unexpected(f"payoff {n + 1:,} of {players * profiles:,}", remedy)
        payoffs.append(value)
    return np.array(payoffs)


def _outcome_form(tokens: Tokens, players: int, profiles: int) -> Floats:
    payoffs = array("d", [0.0] * players)
    count = 0
    tokens.take()
    while not tokens.skip("}"):
        count += 1
        if count * players > MAX_PAYOFFS:
            raise tokens.error(f"the outcomes hold more payoffs than the limit of {MAX_PAYOFFS:,}.")
        tokens.expect("{", "to open an outcome, or '}' to end their list")
        tokens.text("the outcome's name")
        for n in range(players):
            value = tokens.payoff()
            if value is None:
                remedy = "" if tokens.next in ("", "}") else _NUMBERS
                raise tokens.unexpected(f"payoff {n + 1} of {players} in outcome {count:,}", remedy)
            payoffs.append(value)
            tokens.skip(",")
        tokens.expect("}", f"after the {players} payoffs of outcome {count:,}")

    numbers = array("q")
    for n in range(profiles):
        what = f"an outcome's number, 0 to {count:,}, for joint action {n + 1:,} of {profiles:,}"
        numbers.append(tokens.whole(what, count))
    return np.array(payoffs).reshape(-1, players).take(np.array(numbers), axis=0)
