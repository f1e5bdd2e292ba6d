"""An audit's reliability table as text, for any number of classes, within 80 characters."""

import textwrap
from collections.abc import Sequence

import numpy as np

from swapenv.envs.text import point_text, printable
from swapenv_agents.arrays import Floats

_CELL = 28  # characters, for each of the two columns of points
_NAME = 16
_MOST_NAMED = 6  # coordinates of a point


def digits_for(points: Floats) -> int:
    """Enough to tell them apart."""
    enough = (n for n in range(3, 10) if len(np.unique(points.round(n), axis=0)) == len(points))
    return next(enough, 10)


def point_cells(points: Floats, names: Sequence[str], digits: int = 3) -> list[str]:
    """Each point whole, or else its largest coordinates by name, as many as tell them apart."""
    if points.shape[1] <= 3 and points.shape[1] * (digits + 3) < _CELL - 6:
        return [point_text(point, digits) for point in points]
    distinct, dim = len(np.unique(points.round(digits), axis=0)), points.shape[1]
    for count in range(2, min(dim, _MOST_NAMED) + 1):
        cells = [_named(point, names, count, digits) for point in points]
        if len(set(cells)) == distinct:
            return cells
    return [_named(point, names, dim, digits) for point in points]


def wrapped(cell: str) -> str:
    """Lines break between coordinates, where they can."""
    glued = ", ".join(part.replace(" ", "\0") for part in cell.split(", "))
    return textwrap.fill(glued, _CELL, break_on_hyphens=False).replace("\0", " ")


def _named(point: Floats, names: Sequence[str], count: int, digits: int) -> str:
    order = np.argsort(-point, kind="stable")
    # Coordinates that tie with the last are told at once, as "others 0.050".
    above = order[point[order].round(digits) > point.min().round(digits)]
    parts = [f"{_short(names[i])} {point[i]:.{digits}f}" for i in above[:count]]
    if len(above) > count:
        return ", ".join([*parts, "..."])
    if len(above) == len(point) - 1:
        return ", ".join([*parts, f"{_short(names[order[-1]])} {point.min():.{digits}f}"])
    return ", ".join([*parts, f"{'others' if parts else 'all'} {point.min():.{digits}f}"])


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _NAME else f"{name[:6]}..{name[8 - _NAME :]}"
