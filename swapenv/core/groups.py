"""Groups of rounds, which may overlap. A round's *context* is its membership in each of them."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swapenv_agents import checks
from swapenv_agents.arrays import Floats
from swapenv_agents.responses import MAX_GROUPS

GroupName: TypeAlias = str | int
GroupsArgument: TypeAlias = "int | ArrayLike | Mapping[str, ArrayLike] | Groups | None"


@dataclass(frozen=True, eq=False)
class Groups:
    """The groups' `names`, and a `table` of contexts (T, m), or None if each is a fair coin."""

    names: tuple[GroupName, ...]
    table: Floats | None = None

    def __len__(self) -> int:
        return len(self.names)

    @property
    def are_coins(self) -> bool:
        return self.table is None and len(self) > 0

    @classmethod
    def of(cls, given: Any) -> Self:
        """From a user's `groups`: a count, a table, or None for no groups."""
        if isinstance(given, cls):
            return given
        if given is None or np.isscalar(given):
            return cls(tuple(range(group_count(given))))
        return cls.of_table(given)

    @classmethod
    def of_table(cls, given: Any) -> Self:
        """From an array, a data frame, or a dict of columns. One column may be a flat list."""
        is_dict = isinstance(given, Mapping)
        try:
            table = checks.unit_array([*given.values()] if is_dict else given, "groups")
        except ValueError as error:
            raise ValueError(
                f"{error} Each column holds the memberships in one group, such as 0 and 1. For a "
                "column of labels, pass pandas.get_dummies(labels)."
            ) from None
        if is_dict:
            table = table.T
        elif table.ndim == 1:
            table = table[:, None]
        if table.ndim != 2:
            raise ValueError(
                "A table of groups has a row for each round and a column for each group, not "
                f"{reprlib.repr(given)}."
            )
        count = group_count(table.shape[1])
        columns = given if is_dict else getattr(given, "columns", range(count))
        names = tuple(each if isinstance(each, int) else str(each) for each in columns)
        if len(set(names)) < count:
            raise ValueError("Two groups have the same name. Give each column its own.")
        return cls(names, np.ascontiguousarray(table))

    def take(self, rows: NDArray[Any]) -> Self:
        return self if self.table is None else type(self)(self.names, self.table[rows])

    def check_rows(self, rounds: int, remedy: str) -> None:
        if self.table is not None and len(self.table) != rounds:
            raise ValueError(
                f"The table of groups has {len(self.table):,} rows, and there are {rounds:,} "
                f"rounds. {remedy}."
            )


NO_GROUPS = Groups(())


def group_count(count: object) -> int:
    number = 0 if count is None else count
    return checks.whole_number(number, "The number of groups", 0, MAX_GROUPS)


def checked_context(context: object, count: int) -> Floats:
    """A user's context for one round, (count,)."""
    if count == 0:
        raise ValueError(
            "This forecaster was made without groups, so it takes no context. Give make_forecaster "
            "their number, as in groups=3."
        )
    wanted = f"its membership in each of the {count} group(s), from 0 to 1"
    if context is None:
        raise ValueError(f"forecast needs this round's context: {wanted}.")
    memberships = np.atleast_1d(checks.unit_array(context, "The context"))
    if memberships.shape != (count,):
        raise ValueError(f"A round's context is {wanted}, not of shape {memberships.shape}.")
    return memberships
