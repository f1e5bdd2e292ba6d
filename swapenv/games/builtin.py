"""Games by name, by path, or from their payoffs."""

import copy
import os
import reprlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from swapenv.core.source import is_path
from swapenv.core.spaces import MAX_DIM
from swapenv.games.nfg import read_nfg
from swapenv.games.normal_form import NormalForm, check_size
from swapenv_agents import checks

GameArgument: TypeAlias = str | os.PathLike[str] | NormalForm | ArrayLike


def _two_player(title: str, actions: str, *rows: list[tuple[int, int]]) -> NormalForm:
    """From the usual table of pairs, with the same actions for both."""
    payoffs = np.array(rows).transpose(2, 0, 1)
    return NormalForm(payoffs, title, ["Row", "Column"], [actions.split()] * 2)


def _jordan() -> NormalForm:
    a, b, c = np.indices((2, 2, 2))
    title = "Jordan's matching pennies"
    return NormalForm([a == b, b == c, c != a], title, None, [["heads", "tails"]] * 3)


GAMES = {
    "matching_pennies": _two_player(
        "Matching pennies",
        "heads tails",
        [(1, -1), (-1, 1)],
        [(-1, 1), (1, -1)],
    ),
    "rock_paper_scissors": _two_player(
        "Rock-paper-scissors",
        "rock paper scissors",
        [(0, 0), (-1, 1), (1, -1)],
        [(1, -1), (0, 0), (-1, 1)],
        [(-1, 1), (1, -1), (0, 0)],
    ),
    "shapley": _two_player(
        "Shapley's game",
        "a b c",
        [(0, 0), (1, 0), (0, 1)],
        [(0, 1), (0, 0), (1, 0)],
        [(1, 0), (0, 1), (0, 0)],
    ),
    "chicken": _two_player(
        "Chicken",
        "swerve dare",
        [(6, 6), (2, 7)],
        [(7, 2), (0, 0)],
    ),
    "battle_of_the_sexes": _two_player(
        "Battle of the sexes",
        "opera football",
        [(3, 2), (0, 0)],
        [(0, 0), (2, 3)],
    ),
    "prisoners_dilemma": _two_player(
        "The prisoner's dilemma",
        "cooperate defect",
        [(3, 3), (0, 5)],
        [(5, 0), (1, 1)],
    ),
    "jordan": _jordan(),
}
NAMES = [*GAMES, "random"]


def load_game(game: GameArgument, **options: Any) -> NormalForm:
    """A game with `payoffs` (players, k_0, k_1, ...), `title`, `player_names` and `action_names`.

    Args:
        game: the path of a Gambit .nfg file; an array of payoffs for each player; or one of
            "matching_pennies", "rock_paper_scissors", "shapley", "chicken", "battle_of_the_sexes",
            "prisoners_dilemma", "jordan" (three players) and "random".
        options: for "random", `actions` (a count for each player) and `seed`. For a file,
            `encoding`. For an array, a `title`, `player_names`, and `action_names`, which is a
            list for each player.
    """
    if isinstance(game, os.PathLike) or (isinstance(game, str) and is_path(game, NAMES)):
        checks.known_options(options, ["encoding"], "game file")
        return read_nfg(Path(game), **options)
    if isinstance(game, str):
        if checks.choice(game, [*NAMES, "a path such as game.nfg"], "game") == "random":
            checks.known_options(options, ["actions", "seed"], "random game")
            return _random(**options)
        game = copy.copy(GAMES[game])
    if isinstance(game, NormalForm):
        checks.known_options(options, [], "game")
        return game
    checks.known_options(options, ["title", "player_names", "action_names"], "game")
    return _named(NormalForm(game), **options)


def _named(
    form: NormalForm, title: str = "", player_names: Any = None, action_names: Any = None
) -> NormalForm:
    counts = form.action_counts
    form.title = str(title)
    if player_names is not None:
        form.player_names = checks.distinct_names(player_names, len(counts), "player_names")
    if action_names is not None:
        if not isinstance(action_names, Sequence) or len(action_names) != len(counts):
            raise ValueError(f"action_names must hold a list for each of {len(counts)} players.")
        form.action_names = tuple(
            checks.distinct_names(action_names[n], count, f"action_names[{n}]")
            for n, count in enumerate(counts)
        )
    return form


def _random(actions: Sequence[int] = (3, 3), seed: int = 0) -> NormalForm:
    if not isinstance(actions, Sequence | np.ndarray) or isinstance(actions, str):
        raise ValueError(
            f"actions must hold a count for each player, as in (3, 4), not {reprlib.repr(actions)}."
        )
    counts = [checks.whole_number(count, "A count of actions", 1, MAX_DIM) for count in actions]
    check_size(counts)
    rng = np.random.default_rng(checks.whole_number(seed, "The game's seed", 0, 2**64 - 1))
    return NormalForm(rng.random((len(counts), *counts)), f"Random game {seed}")
