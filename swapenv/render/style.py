"""What all figures share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from swapenv.core.text import printable
from swapenv_agents.arrays import Floats

INK = "#1f5fa8"
ACCENT = "#d97a1c"
MUTED = "#8a8f98"
RED = "#b3261e"
_MAX_NAME = 24
_TOPS = (0.01, 0.02, 0.04, 0.06, 0.1, 0.15, 0.25, 0.4, 0.6)


def mark_rounds(axes: Axes, length: int) -> None:
    axes.set(xlim=(0, max(length, 1)), xlabel="round")
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.spines[["top", "right"]].set_visible(False)


def label(name: str, most: int = _MAX_NAME) -> str:
    """A name from a user's file, short, and safe from matplotlib's mathematics."""
    name = printable(name)
    short = name if len(name) <= most else name[: most - 1] + "…"
    return short.replace("$", r"\$")


def ceiling_for(values: Floats) -> float:
    """A top for the regret axis that the first rounds, where averages are wild, do not set.

    It moves in steps, so that a video's axis stays still for long.
    """
    settled = values[len(values) // 8 :]
    highest = settled[np.isfinite(settled)].max(initial=0)
    return 1.05 * next((top for top in _TOPS if top >= highest), 1.0)


def most_of(values: Floats, count: int) -> list[int]:
    """The places of the `count` largest, in their own order."""
    return sorted(np.argsort(-values, kind="stable")[:count].tolist())
