"""Crowds: many players, whose use of shared resources is the outcome."""

import reprlib
from collections.abc import Mapping, Sequence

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
        utilities: one for each type, as a list, or a dict by the types' names. All have the same k
            actions, d resources and space.
        uses: (k, d), how much of each resource an action uses, or (types, k, d). Each row is a
            point of the utilities' space.
        shares: (types,), each type's share of the players. By default they are equal.
        actions, resources, title: names for tables and pictures.
    """

    def __init__(
        self,
        utilities: Sequence[Utility] | Mapping[str, Utility],
        uses: ArrayLike,
        shares: ArrayLike | None = None,
        *,
        actions: Sequence[str] | None = None,
        resources: Sequence[str] | None = None,
        title: str = "",
    ) -> None:
        named = utilities if isinstance(utilities, Mapping) else None
        self.utilities = _checked_utilities(utilities if named is None else [*named.values()])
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
        self.title = str(title)
        self.types = _names(named, types, "utilities", "type_{}")
        self.actions = _names(actions, first.action_count, "actions", "action {}")
        self.resources = _names(resources, first.dim, "resources", "y[{}]")

    def counts(self, size: int) -> Ints:
        """How many of `size` players have each type: the whole numbers nearest to the shares."""
        return Grid(Space("simplex", len(self.shares)), size).nearest(self.shares)

    def __repr__(self) -> str:
        types, actions, resources = self.uses.shape
        return f"<Crowd of {types} type(s), with {actions} action(s) and {resources} resource(s)>"


def _names(given: object, count: int, what: str, numbered: str) -> tuple[str, ...]:
    if given is None:
        return tuple(map(numbered.format, range(count)))
    return checks.distinct_names(given, count, what)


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
    # The bar is worth it while under 60% go.
    "el_farol": Crowd(
        [Utility([[0.0], [-1 / 1.2]], [0.5, 1])],
        uses=[[0], [1]],
        actions=["stay at home", "go to the bar"],
        resources=["at the bar"],
        title="The El Farol bar",
    ),
    # Each earns the share who took the other side.
    "minority": Crowd(
        [Utility([[1], [-1]], [0, 1])],
        uses=[[0], [1]],
        actions=["side 0", "side 1"],
        resources=["on side 1"],
        title="The minority game",
    ),
    "braess": Crowd(
        [Utility([[-0.5, 0], [0, -0.5], [-0.5, -0.5]], [0.5, 0.5, 1])],
        uses=[[1, 0], [0, 1], [1, 1]],
        actions=["upper route", "lower route", "short cut"],
        resources=["upper road", "lower road"],
        title="Braess's network",
    ),
    # Each style outshines the one before it.
    "fashion": Crowd(
        [Utility(_STYLES, [0, 0, 0], "simplex")],
        uses=np.eye(3),
        actions=["style 0", "style 1", "style 2"],
        resources=["style 0", "style 1", "style 2"],
        title="Fashion",
    ),
}


def load_crowd(crowd: object) -> Crowd:
    """A user's `crowd` argument."""
    if isinstance(crowd, Crowd):
        return crowd
    return CROWDS[checks.choice(crowd, [*CROWDS, "module:name"], "crowd")]
