"""Crowds: many players, whose use of shared resources is the outcome."""

import reprlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from swapenv.core.spaces import Grid, Space
from swapenv_agents import checks
from swapenv_agents.arrays import Ints
from swapenv_agents.population import MAX_AGENTS
from swapenv_agents.utility import Utility


class Crowd:
    """Players of one or more types. A round's outcome is the mean of their `uses[action]`.

    Args:
        utilities: one for each type. All have the same k actions, d resources and space.
        uses: (k, d), how much of each resource an action uses, or (types, k, d). Each row is a
            point of the utilities' space.
        shares: (types,), each type's share of the players. By default they are equal.
    """

    def __init__(
        self, utilities: Sequence[Utility], uses: ArrayLike, shares: ArrayLike | None = None
    ) -> None:
        self.utilities = _checked_utilities(utilities)
        first = self.utilities[0]
        types = len(self.utilities)
        self.space = Space.from_arguments(first.space, first.dim)
        given = checks.finite_array(uses, "uses")
        shape = (types, *first.slopes.shape)
        if given.shape not in (shape, shape[1:]):
            raise ValueError(
                f"uses must have shape {shape[1:]}, with a row for each action and a column for "
                f"each resource, or {shape} with that for each type, not {given.shape}."
            )
        self.uses = np.broadcast_to(self.space.check(given, "Each row of uses"), shape)
        self.shares = checks.shares(shares, types, "type")
        self.shares.flags.writeable = False

    def counts(self, size: int) -> Ints:
        """How many of `size` players have each type: the whole numbers nearest to the shares."""
        return Grid(Space("simplex", len(self.shares)), size).nearest(self.shares)

    def __repr__(self) -> str:
        types, actions, resources = self.uses.shape
        return f"<Crowd of {types} type(s), with {actions} action(s) and {resources} resource(s)>"


def _checked_utilities(utilities: object) -> tuple[Utility, ...]:
    if not isinstance(utilities, Sequence) or not 0 < len(utilities) <= MAX_AGENTS:
        raise ValueError(
            f"utilities must be a list of 1 to {MAX_AGENTS:,} of swapenv.Utility, one for each "
            f"type, not {reprlib.repr(utilities)}."
        )
    first = utilities[0]
    for n, each in enumerate(utilities):
        if not isinstance(each, Utility):
            raise ValueError(
                f"utilities[{n}] is a {type(each).__name__}. Build it with "
                "swapenv.Utility(slopes, intercepts)."
            )
        if (each.slopes.shape, each.space) != (first.slopes.shape, first.space):
            raise ValueError(
                f"utilities[{n}] has slopes of shape {each.slopes.shape} on the {each.space}, but "
                f"utilities[0] has {first.slopes.shape} on the {first.space}. Give every type the "
                "same actions, resources and space."
            )
    return tuple(utilities)


_STYLES = np.array([[2, 0, 3], [3, 2, 0], [0, 3, 2]]) / 3

CROWDS = {
    # Stay at home, or go to the bar, which is worth it while under 60% do.
    "el_farol": Crowd([Utility([[0.0], [-1 / 1.2]], [0.5, 1])], [[0], [1]]),
    # Take a side, and earn the share who took the other.
    "minority": Crowd([Utility([[1], [-1]], [0, 1])], [[0], [1]]),
    # Take the upper road, the lower one, or the short cut that uses both.
    "braess": Crowd(
        [Utility([[-0.5, 0], [0, -0.5], [-0.5, -0.5]], [0.5, 0.5, 1])], [[1, 0], [0, 1], [1, 1]]
    ),
    # Wear one of three styles, each of which outshines the one before it.
    "fashion": Crowd([Utility(_STYLES, [0, 0, 0], "simplex")], np.eye(3)),
}
_RESOURCES = {
    "el_farol": ["at the bar"],
    "minority": ["on side 1"],
    "braess": ["upper road", "lower road"],
    "fashion": ["style 0", "style 1", "style 2"],
}


def resource_names(crowd: str | Crowd) -> list[str]:
    """The names of a crowd's resources, for a figure's axes."""
    if isinstance(crowd, Crowd):
        return [f"y[{i}]" for i in range(crowd.space.dim)]
    return _RESOURCES[crowd]


def load_crowd(crowd: object) -> Crowd:
    """A user's `crowd` argument."""
    if isinstance(crowd, Crowd):
        return crowd
    return CROWDS[checks.choice(crowd, CROWDS, "crowd")]
