"""Games in normal form, and their embedding as the outcomes of a forecaster."""

import decimal
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swapenv.core.spaces import MAX_DIM
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import kernel
from swapenv_agents.utility import Utility

MAX_PLAYERS = 30  # NumPy cannot iterate over more than 32 axes
MAX_PAYOFFS = 2**24


class NormalForm:
    """A finite game. Players and actions that have no names are numbered.

    Attributes:
        payoffs: (players, k_0, k_1, ...), read-only, in the game's own units.
    """

    def __init__(
        self,
        payoffs: object,
        title: str = "",
        player_names: Sequence[str] | None = None,
        action_names: Sequence[Sequence[str]] | None = None,
        comment: str = "",
    ) -> None:
        self.payoffs = _payoff_array(payoffs)
        self.payoffs.flags.writeable = False
        self.title = title
        self.comment = comment
        self.player_names = tuple(player_names or (f"Player {n}" for n in range(len(self.payoffs))))
        numbered = [[str(action) for action in range(count)] for count in self.action_counts]
        self.action_names = tuple(map(tuple, action_names or numbered))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.payoffs.flags.writeable = False  # a copied array forgets it

    @property
    def action_counts(self) -> tuple[int, ...]:
        return self.payoffs.shape[1:]

    def leads(self, player: int, profiles: Ints) -> tuple[Floats, Floats]:
        """How far a player's best reply to each of `profiles` (n, players) leads the next best.

        That is in the game's units, and as a share of the player's range. It is inf if all tie.
        """
        own = self.payoffs[player] / 2  # halves cannot overflow
        replies = np.moveaxis(own, player, -1)[tuple(np.delete(profiles, player, 1).T)]
        behind = replies.max(1, keepdims=True) - replies
        halves = behind.min(1, where=behind > 0, initial=np.inf)
        with np.errstate(over="ignore"):
            return 2 * halves, halves / (np.ptp(own) or 1)

    def __repr__(self) -> str:
        return f"<NormalForm {self.title!r}, {shape_text(self.action_counts)}>"


class Embedding:
    """The outcome of a round: what each action of each player would have earned, scaled to [0, 1].

    A player's own block of it depends on the others' actions only.

    Attributes:
        utilities: each player's, which reads that block.
    """

    def __init__(self, game: NormalForm) -> None:
        self.dim = sum(game.action_counts)
        self._scaled = np.array([_unit_range(own).ravel() for own in game.payoffs])
        self._counts = np.array(game.action_counts)
        edges = itertools.pairwise(itertools.accumulate(game.action_counts, initial=0))
        self.utilities = [
            Utility(np.eye(stop - start, self.dim, start), np.zeros(stop - start))
            for start, stop in edges
        ]

    def outcome(self, actions: Sequence[int]) -> Floats:
        outcome = np.empty(self.dim)
        _fill_outcome(self._scaled, self._counts, np.array(actions), outcome)
        return outcome


@kernel
def _fill_outcome(scaled: Floats, counts: Ints, actions: Ints, outcome: Floats) -> None:
    """`scaled` is (players, joint actions), in which the last player's action changes fastest."""
    played = 0
    for n in range(len(counts)):
        played = played * counts[n] + actions[n]
    place = 0
    stride = scaled.shape[1]
    for n in range(len(counts)):
        stride //= counts[n]
        for other in range(counts[n]):
            outcome[place + other] = scaled[n, played + (other - actions[n]) * stride]
        place += counts[n]


def shape_text(counts: Sequence[int]) -> str:
    return " x ".join(map(str, counts))


def check_size(counts: Sequence[int]) -> None:
    """Refuse these action counts before any array of that size is made."""
    if not 2 <= len(counts) <= MAX_PLAYERS:
        raise ValueError(f"A game needs from 2 to {MAX_PLAYERS} players, not {len(counts):,}.")
    if min(counts) < 1:
        raise ValueError(f"Every player needs an action, but the game is {shape_text(counts)}.")
    if sum(counts) > MAX_DIM:
        raise ValueError(
            f"The players have {sum(counts):,} actions in all, over the limit of {MAX_DIM:,}."
        )
    size = len(counts) * math.prod(counts)
    if size > MAX_PAYOFFS:
        raise ValueError(
            f"A {shape_text(counts)} game has {size:,} payoffs, over the limit of {MAX_PAYOFFS:,}."
        )


def _payoff_array(payoffs: object) -> Floats:
    try:
        array = np.asanyarray(payoffs)
    except ValueError:
        raise ValueError(
            "The payoffs are ragged. Give one array for each player, all of the shape "
            "(k_0, k_1, ...)."
        ) from None
    if array.ndim == 0:
        raise ValueError(
            "A game is a built-in name, the path of an .nfg file, or an array of payoffs, not a "
            f"{type(payoffs).__name__}. From Nashpy, pass game.payoff_matrices; from OpenSpiel, "
            "game_payoffs_array(game); from pygambit, game.to_arrays()."
        )
    array = _players_first(payoffs, array)
    check_size(array.shape[1:])
    if array.dtype == object:  # pygambit gives decimals, which Python does not count as real
        exact = [float(x) if isinstance(x, decimal.Decimal) else x for x in array.flat]
        array = np.fromiter(exact, object).reshape(array.shape)
    return checks.finite_array(array, "The payoffs")


def _players_first(given: Any, array: NDArray[Any]) -> NDArray[Any]:
    """The players come first, or last, as in a textbook's table with a pair in each cell."""
    players = array.ndim - 1
    may_be_first = players >= 2 and len(array) == players
    is_table = isinstance(given, np.ndarray) or _is_typed_out(given)  # and not a list of matrices
    may_be_last = players >= 2 and array.shape[-1] == players and is_table
    if not (may_be_first or may_be_last):
        remedy = "Give one array for each player, with an axis for each player."
        if array.ndim == 2:
            remedy = "For the zero-sum game of a matrix A, pass [A, -A]."
        elif array.shape[-1] == players:
            remedy = "If the players come last, pass np.moveaxis(payoffs, -1, 0)."
        raise ValueError(
            f"The payoffs must have shape (players, k_0, k_1, ...), not {array.shape}. {remedy}"
        )
    moved = np.moveaxis(array, -1, 0)
    if not may_be_first or (may_be_last and _holds_pairs(given)):
        return moved
    if may_be_last and _is_typed_out(given) and not np.array_equal(array, moved):
        raise ValueError(
            "These payoffs read two ways: with the players first, as one table for each, or with "
            "the players last, as one table with all their payoffs in each cell, as a textbook "
            "prints pairs. For the first, pass np.array(payoffs). For the second, pass "
            "np.moveaxis(payoffs, -1, 0)."
        )
    return array


def _is_typed_out(payoffs: Any) -> bool:
    return isinstance(payoffs, list | tuple) and any(
        isinstance(x, list | tuple) for x in payoffs[:1]
    )


def _holds_pairs(table: Any) -> bool:
    """Whether brackets show pairs of payoffs, as in [[(3, 3), (0, 5)], ...]."""
    return isinstance(table[0], list) and isinstance(table[0][0], tuple) and np.ndim(table) == 3


def _unit_range(values: Floats) -> Floats:
    """Constant values become 0."""
    if np.abs(values).max() > 1:
        values = values / 2  # exact, and now the range cannot overflow
    shifted: Floats = values - values.min()
    return shifted / (shifted.max() or 1)
