"""What all figures share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from swapenv.render.text import printable
from swapenv_agents.arrays import Floats

INK, ACCENT, MUTED, RED = "#1f5fa8", "#d97a1c", "#8a8f98", "#b3261e"
_MAX_NAME = 24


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
    """A top for the regret axis that the first rounds, where averages are wild, do not set."""
    settled = values[len(values) // 8 :]
    return 1.05 * float(np.clip(settled[np.isfinite(settled)].max(initial=0), 0.01, 1))


def pixels(figure: Figure) -> NDArray[np.uint8]:
    """The figure as (height, width, 3)."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()  # type: ignore[no-untyped-call]
