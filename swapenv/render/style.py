"""What all figures share."""

import os
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import FixedLocator, MaxNLocator, StrMethodFormatter

from swapenv.core.text import printable

INK = "#1f5fa8"
ACCENT = "#d97a1c"
MUTED = "#8a8f98"
RED = "#b3261e"
GREEN = "#2e8b57"
_COLOURS = (INK, ACCENT, GREEN, "#8e4ba8", RED, "#2aa7c4", "#7a5230", "#d670ad")
# The counts of colours and markers have no common factor, so 72 lines all get another pair.
_MARKERS = "os^Dv<P>X"
_MAX_NAME = 24


class PrintFigure(Figure):
    """A figure that is saved sharp, and without the Type 3 fonts that publishers refuse."""

    def savefig(self, fname: Any, **options: Any) -> None:
        options.setdefault("dpi", 200)
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(fname, **options)


def look(number: int, **more: Any) -> dict[str, Any]:
    """A colour and a marker for one of several lines. The marker tells them apart in grey too."""
    colour = _COLOURS[number % len(_COLOURS)]
    return {"color": colour, "marker": _MARKERS[number % len(_MARKERS)]} | more


def label(name: str, width: int = _MAX_NAME) -> str:
    return labels([name], width)[0]


def labels(names: Sequence[str], width: int = _MAX_NAME, lines: int = 1) -> list[str]:
    """A user's names, short but distinct, and safe from matplotlib's mathematics."""
    texts = _shortened([printable(name) for name in names], width * lines)
    if lines > 1:
        texts = [textwrap.fill(text, width) for text in texts]
    return [text.replace("$", r"\$") for text in texts]


def _shortened(names: Sequence[str], most: int) -> list[str]:
    """Each loses its middle. Those that would then look alike lose their shared start too."""
    alike: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        alike.setdefault(_without_middle(name, most), []).append(name)
    short = {}
    for text, group in alike.items():
        shared = os.path.commonprefix(group)  # noqa: RUF071, as these are not paths
        start = max(shared.rfind(" ") + 1, len(shared) - most // 4)  # of a word, if one is near
        for name in group:
            short[name] = text if len(group) == 1 else _without_middle(f"…{name[start:]}", most)
    if len(set(short.values())) < len(short):
        short = {name: f"{n}. {text}" for n, (name, text) in enumerate(short.items(), 1)}
    return [short[name] for name in names]


def _without_middle(name: str, most: int) -> str:
    return name if len(name) <= most else f"{name[: (most - 1) // 2]}…{name[-(most // 2) :]}"


def name_lines(legend: Legend, names: Sequence[str]) -> None:
    """Names go in afterwards, since matplotlib 3.9 drops a label that starts with an underscore."""
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def open_frame(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)


def mark_rounds(axes: Axes, length: int) -> None:
    axes.set(xlim=(0, 1.02 * max(length, 1)), xlabel="round")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    open_frame(axes)


def mark_regrets(axes: Axes) -> None:
    """An axis for all regrets per round. These start near 1 and may end near 0, so it is in logs.

    Below 0.01 it is linear, with the slope that the logarithm has there.
    """
    axes.set_yscale("symlog", linthresh=0.01, linscale=0.39)
    axes.set_ylim(-0.001, 1.2)
    axes.set_yticks([0, 0.01, 0.03, 0.1, 0.3, 1], ["0", "0.01", "0.03", "0.1", "0.3", "1"])
    axes.yaxis.set_minor_locator(FixedLocator([]))
    axes.grid(axis="y", color=MUTED, alpha=0.2, linewidth=0.6)
