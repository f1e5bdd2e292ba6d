"""Gambit's .nfg files.

    NFG 1 R "title" { "player" ... }  actions  ["comment"]  body

The actions are counts, { 3 2 }, or names, { { "a" "b" "c" } { "x" "y" } }. The body goes through
the joint actions, the first player's changing fastest. In payoff form it gives every player's
payoff for each. In outcome form it lists outcomes, { { "name" 1, 2 } ... }, and then gives an
outcome's number for each, with 0 for the null outcome, which pays nothing.
"""

import math
import warnings
from array import array
from pathlib import Path

import numpy as np

from swapenv.files.source import decompressed, read_bytes
from swapenv.files.text import readings
from swapenv.games.nfg_tokens import Tokens
from swapenv.games.normal_form import MAX_PAYOFFS, MAX_PLAYERS, NormalForm, check_size
from swapenv.spaces import MAX_DIM
from swapenv_agents.arrays import Floats

_NUMBERS = "Write numbers as in 3, -0.25, 1e-3 or 2/7."


def read_nfg(path: Path, encoding: str | None = None) -> NormalForm:
    data = decompressed(str(path), read_bytes(path))
    text, guess = next(readings(str(path), data, encoding, "an .nfg file"))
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
    if guess:
        warnings.warn(
            f"{path} is not UTF-8, so it was read as {guess}. If its names look wrong, give its "
            "encoding.",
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
    named, counts = [], []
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
        if (value := tokens.payoff()) is None:
            remedy = _NUMBERS if tokens.next else "Check the numbers of players and actions."
            raise tokens.unexpected(f"payoff {n + 1:,} of {players * profiles:,}", remedy)
        payoffs.append(value)
    return np.array(payoffs)


def _outcome_form(tokens: Tokens, players: int, profiles: int) -> Floats:
    payoffs, count = array("d", [0.0] * players), 0
    tokens.take()
    while not tokens.skip("}"):
        count += 1
        if count * players > MAX_PAYOFFS:
            raise tokens.error(f"the outcomes hold more payoffs than the limit of {MAX_PAYOFFS:,}.")
        tokens.expect("{", "to open an outcome, or '}' to end their list")
        tokens.text("the outcome's name")
        for n in range(players):
            if (value := tokens.payoff()) is None:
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
