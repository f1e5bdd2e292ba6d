"""Columns of labels as groups of rows."""

from collections.abc import Sequence

import numpy as np

from swapenv.core.groups import NO_GROUPS, Groups
from swapenv.tables.columns import Column, Columns, Mask, line_list
from swapenv.tables.gaps import find_gaps
from swapenv.tables.labels import key_of, labels_in
from swapenv.tables.values import is_gap
from swapenv_agents.responses import MAX_GROUPS


def read_groups(columns: Columns, by: Sequence[str], outcomes: Sequence[Column]) -> Groups:
    """A group for each label in the columns that are named in `by`. A gap is in none of those."""
    memberships: dict[str, Mask] = {}
    for column in {columns[name].index: columns[name] for name in by}.values():
        if column.is_among(outcomes):
            raise ValueError(
                f"--by {column.name} would group the rows by their outcome. Choose a column that "
                "is known before the forecast."
            )
        memberships |= _by_label(column, room=MAX_GROUPS - len(memberships))
    return Groups.of_table(memberships) if memberships else NO_GROUPS


def _by_label(column: Column, room: int) -> dict[str, Mask]:
    is_missing = find_gaps(column, is_gap)
    if is_missing.all():
        raise column.error(0, "every row lacks a label. Check the column's name.")
    labelled = column.take(~is_missing)
    if len({*map(key_of, labelled.spellings)}) > room:
        raise ValueError(
            f"--by {column.name} brings the groups to over {MAX_GROUPS}, which is the limit. "
            "Choose columns with fewer labels, such as a month in place of a date."
        )
    if is_missing.any():
        column.note(
            f"In no group of {column.name}, for lack of a label: "
            f"{line_list(column.lines[is_missing])}. If that is one, pass --not-missing CELL."
        )
    labels = labels_in(labelled)
    places = {key_of(label): place for place, label in enumerate(labels)}
    found = column.numbers(lambda cell: places.get(key_of(cell)))
    found[is_missing] = np.nan
    return {f"{column.name}={label}": found == place for place, label in enumerate(labels)}
