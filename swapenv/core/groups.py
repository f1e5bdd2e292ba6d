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
_TABLE = "A table of groups has a row for each round, and a column for each group."
_LABELS = "For a column of labels, pass pandas.get_dummies(labels)."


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
        columns = _named_columns(given)
        group_count(len(columns))
        names = tuple(_plain_name(name) for name, _ in columns)
        if len(set(names)) < len(names):
            raise ValueError("Two groups have the same name. Give each column its own.")
        table = [_memberships(column, f"The group {name!r}", _LABELS) for name, column in columns]
        if not table:
            return cls(())
        if any(each.shape != table[0].shape or each.ndim != 1 for each in table):
            raise ValueError(f"{_TABLE} Give all its columns one length.")
        indexes = [getattr(column, "index", None) for _, column in columns]
        if any(are_shuffled(indexes[0], each) for each in indexes):
            raise ValueError("The groups have one index in different orders. Join them in a frame.")
        return cls(names, np.ascontiguousarray(np.transpose(table)))  # as kernels need

    def take(self, rows: NDArray[Any]) -> Self:
        return self if self.table is None else type(self)(self.names, self.table[rows])

    def check_rows(self, rounds: int, remedy: str) -> None:
        if self.table is not None and len(self.table) != rounds:
            raise ValueError(
                f"The table of groups has {len(self.table):,} rows, and there are {rounds:,} "
                f"rounds. {remedy}."
            )


NO_GROUPS = Groups(())
GroupsArgument: TypeAlias = int | ArrayLike | Mapping[str, ArrayLike] | Groups | None


def group_count(count: Any) -> int:
    if np.ndim(count) or isinstance(count, Mapping):
        raise ValueError("Here groups is their number. Give forecast each round's row of a table.")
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
    memberships = np.atleast_1d(_memberships(context, "The context", "It has one for each group."))
    if memberships.shape != (count,):
        raise ValueError(f"A round's context is {wanted}, not of shape {memberships.shape}.")
    return memberships


def _named_columns(table: Any) -> list[tuple[object, Any]]:
    is_frame = hasattr(table, "columns") and hasattr(table, "items")
    if is_frame or isinstance(table, Mapping):
        return list(table.items())
    array = np.asanyarray(table, None if hasattr(table, "dtype") else object)  # lists may be ragged
    if array.ndim == 1:
        return [(getattr(table, "name", None) or 0, table)]
    if array.ndim != 2:
        raise ValueError(f"{_TABLE} It cannot be {reprlib.repr(table)}.")
    names = getattr(table, "columns", range(array.shape[1]))
    return list(zip(names, array.T, strict=True))


def _plain_name(name: object) -> GroupName:
    """As a file can hold it."""
    name = name.item() if isinstance(name, np.generic) else name
    return name if isinstance(name, int) else str(name)


def _memberships(given: object, what: str, advice: str) -> Floats:
    try:
        return checks.unit_array(given, what)
    except ValueError as error:
        flaw = str(error).removesuffix(" Rescale it.")
        raise ValueError(f"{flaw} A membership is 1 in a group, and 0 outside. {advice}") from None


def are_shuffled(first: Any, second: Any) -> bool:
    """Whether two indexes of pandas hold the same labels, in different orders."""
    if not (hasattr(first, "isin") and hasattr(second, "isin")) or first.equals(second):
        return False
    return bool(first.is_unique and first.isin(second).all())
