"""Columns of labels as groups of rows."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from swapenv.core.groups import NO_GROUPS, Groups
from swapenv.tables.columns import Column, Columns, Mask, line_list, listing
from swapenv.tables.gaps import find_gaps
from swapenv.tables.labels import key_of, text_key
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
    # Cells are compared as text, since the codes 1.1 and 1.10 may be two groups.
    labels: dict[str, str] = {}
    for cell, _ in Counter(column.cells[~is_missing]).most_common():
        labels.setdefault(text_key(cell), cell)
    if len(labels) > room:
        raise ValueError(
            f"--by {column.name} has {len(labels):,} labels, which brings the groups to over "
            f"{MAX_GROUPS}. Choose fewer columns, or one with fewer labels."
        )
    if is_missing.any():
        gaps = listing(sorted(set(column.cells[is_missing])))
        column.note(
            f"In no group of {column.name}: {line_list(column.lines[is_missing])}. Taken as "
            f"missing: {gaps}. For a label among those, pass --not-missing CELL."
        )
    ordered = sorted(labels.values(), key=key_of)
    places = {text_key(label): place for place, label in enumerate(ordered)}
    found = column.numbers(lambda cell: places.get(text_key(cell)))
    found[is_missing] = np.nan
    return {f"{column.name}={label}": found == place for place, label in enumerate(ordered)}
