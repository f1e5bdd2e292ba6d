"""The picture of a comparison: regret against Brier score, with a panel for each horizon."""

import itertools
import math
import re
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from matplotlib.transforms import Bbox

from swapenv.forecasters.registry import FORECASTERS
from swapenv.render.style import ACCENT, INK, MUTED, PrintFigure, label, labels, open_frame
from swapenv.render.text import counted

_MAX_NAME = 56
# Where a name may stand, in points from its dot. The nearest places come first.
_PLACES = [
    (side * (6 + 1.5 * abs(row)), 6 * row)
    for row in sorted(range(-12, 13), key=abs)
    for side in (1, -1)
]


def draw_frontier(
    rows: Sequence[Mapping[str, Any]],
    values: Mapping[int, tuple[float, str]],
    constants: Mapping[int, Mapping[str, float]],
    streams: Sequence[str],
    is_lower_bound: bool,
) -> Figure:
    """From a `Comparison`, with each value also in words. The mean over `streams` is drawn."""
    horizons = sorted({row["horizon"] for row in rows})
    figure = PrintFigure(figsize=(8, 5.5 * len(horizons)), layout="constrained")
    agents = "agent with two actions" if is_lower_bound else "agent"
    over = "on" if len(streams) == 1 else "as a mean over"
    panels = {}
    for place, horizon in enumerate(horizons, 1):
        axes = figure.add_subplot(len(horizons), 1, place, yscale="log")
        axes.set_xlabel(f"Brier score {over} {label(', '.join(streams), _MAX_NAME)}")
        is_exact = all(row["exact"] for row in rows if row["horizon"] == horizon)
        attack = "every sequence of 0s and 1s" if is_exact else "scripts, contrarians and annealing"
        title = f"Forecasters against {attack}, over {counted(horizon, 'round')}"
        axes.set_title(title, loc="left", fontsize=11, pad=24)
        found = "exact worst case" if is_exact else "the most that an attack found"
        axes.set_ylabel(f"total swap regret of the worst-served {agents}\n({found}; log scale)")
        constant = statistics.fmean(constants[horizon][name] for name in streams)
        value, words = values[horizon]
        _draw_guides(axes, value, words, constant)
        panels[axes] = [
            (
                row["forecaster"],
                statistics.fmean(row[f"brier_{name}"] for name in streams),
                max(row["regret"], value / 2),  # a log axis has no 0
            )
            for row in rows
            if row["horizon"] == horizon
        ]
        for name, brier, regret in panels[axes]:
            marker = "o" if _is_built_in(name) else "s"
            axes.plot(brier, regret, marker, color=_colour(name), markersize=5)
        _draw_front(axes, panels[axes])
        axes.legend(
            frameon=False, fontsize=8.5, ncols=3, loc="lower left", bbox_to_anchor=(-0.015, 0.99)
        )
        axes.margins(0.14, 0.1)
    figure.draw_without_rendering()  # so that the names can be measured against the final layout
    for axes, dots in panels.items():
        _name_dots(axes, dots)
    return figure


def _draw_guides(axes: Axes, value: float, words: str, constant: float) -> None:
    axes.axhline(value, color=MUTED, linestyle="--", label=f"the value, {words}")
    axes.axvline(constant, color=MUTED, linestyle=":", label=f"the best constant, {constant:.3f}")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    open_frame(axes)


def _draw_front(axes: Axes, dots: Sequence[tuple[str, float, float]]) -> None:
    """Steps through the forecasters that no other beats on both counts."""
    briers, regrets = zip(*sorted(dot[1:] for dot in dots), strict=True)
    least = list(itertools.accumulate(regrets, min))
    stop = least.index(least[-1]) + 1
    style: dict[str, Any] = {"color": MUTED, "alpha": 0.4, "zorder": 1, "label": "the frontier"}
    axes.step(briers[:stop], least[:stop], where="post", **style)


def _name_dots(axes: Axes, dots: Sequence[tuple[str, float, float]]) -> None:
    """Give each name the nearest place at which it covers nothing, or else the least."""
    centres = axes.transData.transform([dot[1:] for dot in dots])
    taken = [Bbox([centre - 4, centre + 4]) for centre in centres]
    frame = axes.get_window_extent()

    def covered(text: Annotation, place: tuple[float, float]) -> float:
        box = _moved(text, place)
        is_inside = frame.contains(*box.min) and frame.contains(*box.max)
        return box.count_overlaps(taken) if is_inside else math.inf

    captions = labels(_captions([dot[0] for dot in dots]), _MAX_NAME)
    for caption, (name, brier, regret) in zip(captions, dots, strict=True):
        dot = (brier, regret)
        style: dict[str, Any] = {"fontsize": 8.5, "va": "center", "color": _colour(name)}
        text = axes.annotate(caption, dot, (0, 0), textcoords="offset points", **style)
        text.set_in_layout(False)
        text.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.5})  # over any line
        counts = [covered(text, place) for place in _PLACES]
        place = _PLACES[counts.index(min(counts))]
        taken.append(_moved(text, place).padded(1))
        if place[1]:
            line = {"arrowstyle": "-", "color": MUTED, "linewidth": 0.5, "shrinkA": 0}
            axes.annotate("", dot, place, textcoords="offset points", arrowprops=line)


def _captions(names: Sequence[str]) -> Sequence[str]:
    """A user's "module:Class" is drawn without its module, unless that tells two apart."""
    short = [re.sub(r"^[\w.]+:(?=[A-Z]\w*($|[:,]))", "", name) for name in names]
    return short if len(set(short)) == len(set(names)) else names


def _moved(text: Annotation, place: tuple[float, float]) -> Bbox:
    text.set(position=place, horizontalalignment="left" if place[0] > 0 else "right")
    return text.get_window_extent()


def _is_built_in(name: str) -> bool:
    return name.partition(":")[0] in FORECASTERS


def _colour(name: str) -> str:
    """A user's own forecaster stands out."""
    return INK if _is_built_in(name) else ACCENT
