"""The parts that several pictures of an episode have."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.gridspec import SubplotSpec

from swapenv.engine.engine import Engine
from swapenv.render.film import Picture
from swapenv.render.style import ACCENT, INK, MUTED, label, labels, mark_rounds, open_frame
from swapenv.render.text import Names, most_of
from swapenv_agents.arrays import Floats

_MAX_STRIPS = 4
_MAX_DOTS = 2_000
_MAX_BARS = 12
_MAX_WRAPPED = 5  # bars, whose names may then take more than a line
_LEAST_SMOOTHED = 64  # rounds. In a shorter episode, each dot can be seen


class Heading:
    """Who plays, and below that, the figure that was found."""

    def __init__(self, picture: Picture) -> None:
        figure = picture.figure
        line = 1 / figure.get_figheight()  # an inch
        self._players = figure.text(0.015, 1 - 0.26 * line, "", fontsize=11.5, weight="bold")
        self._finding = picture.moves(figure.text(0.015, 1 - 0.5 * line, "", fontsize=10))

    def show(self, names: Names, finding: str, game: str = "") -> Hashable:
        most = 30 if game and names.adversary else 48
        parts = [label(game, most)] if game else []
        parts.append(f"Forecaster: {label(names.forecaster, most)}")
        if names.adversary:
            parts.append(f"Adversary: {label(names.adversary, most)}")
        text = "     ".join(parts)
        self._players.set(text=text, fontsize=min(11.5, 1000 / len(text)))
        self._finding.set_text(finding)
        return text


class Strips:
    """Forecasts and outcomes over time, with a strip for each of a few coordinates.

    Args:
        is_crowd: whether they are a crowd's shares, which can be joined up, and need no mean.
    """

    def __init__(
        self, picture: Picture, place: SubplotSpec, engine: Engine, is_crowd: bool = False
    ) -> None:
        count = 1 if engine.space.is_line else min(engine.space.dim, _MAX_STRIPS)
        length = engine.length
        # An even window shows an alternating series as level.
        self._window = 0 if is_crowd or length < _LEAST_SMOOTHED else max(16, 2 * (length // 80))
        self._shows_shares = is_crowd or engine.space.is_simplex
        size = np.clip(50 / math.sqrt(length), 1.8, 6) / count**0.25
        rows = place.subgridspec(count, 1, hspace=0.22 * count - 0.1)
        self._strips = [picture.figure.add_subplot(rows[n]) for n in range(count)]
        for strip in self._strips:
            if is_crowd:  # thinly, or shares that swing would fill the strip
                strip.plot([], color=MUTED, linewidth=size / 6, label="outcome")
            else:
                strip.plot([], "x", color=MUTED, markersize=size, mew=size / 5, label="outcome")
            strip.plot([], "o", color=INK, markersize=size, mew=0, label="forecast")
            if self._window:
                mean = f"mean of the last {self._window:,} outcomes"
                strip.plot([], color=ACCENT, linewidth=1.2, label=mean)
            picture.moving += strip.lines
            strip.set(ylim=(-0.1, 1.1), yticks=[0, 1] if count > 2 else [0, 0.5, 1])
            mark_rounds(strip, length)
            strip.label_outer()
        is_narrow = self._window and place.get_position(picture.figure).x1 < 0.9
        self._title_width = 20 if is_narrow else 44  # what the legend leaves
        self._strips[0].legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            borderaxespad=0,
            borderpad=0.1,
            columnspacing=1,
            handletextpad=0.4,
            markerscale=6 / size,
            ncols=3,
            fontsize=9,
            frameon=False,
        )

    def show(self, engine: Engine, index: int, coordinates: Sequence[str]) -> Hashable:
        """Of many coordinates it shows the first few, or if they are shares, the largest."""
        space = engine.space
        seen = engine.transcript(index)
        shown = list(range(len(self._strips)))
        if self._shows_shares and not space.is_line:
            shown = most_of(seen.outcomes.sum(0), len(shown))
        # An even stride would show only one side of an alternating series.
        kept = np.sort(np.random.default_rng(0).permutation(len(seen))[:_MAX_DOTS])
        titles = labels([coordinates[i] for i in shown], self._title_width)
        for i, title, strip in zip(shown, titles, self._strips, strict=True):
            series = [seen.outcomes[:, i], seen.forecasts[:, i]]
            if self._window:
                series.append(_trailing_means(seen.outcomes[:, i], self._window))
            for line, values in zip(strip.lines, series, strict=True):
                line.set_data(kept + 1, values[kept])
            strip.set_title(title, loc="left", fontsize=9, pad=3, y=1)
        if len(shown) < space.dim and not space.is_line:
            self._strips[-1].set_xlabel(
                f"round ({len(shown)} of {space.dim} coordinates are shown)"
            )
        return tuple(shown)


class Bars:
    """A bar for each of several names, or for those with the largest values."""

    def __init__(self, picture: Picture, axes: Axes, title: str) -> None:
        self._axes = axes
        self._title = title
        self._bars = picture.moves(LineCollection([], color=MUTED, linewidth=9, capstyle="butt"))
        axes.add_collection(self._bars)
        axes.tick_params(axis="y", length=0, labelsize=8)
        open_frame(axes)

    def show(self, names: Sequence[str], values: Floats, top: float) -> Hashable:
        shown = most_of(values, _MAX_BARS)
        self._bars.set_segments([[(0, row), (values[n], row)] for row, n in enumerate(shown)])
        some = f" ({len(shown)} of {len(names)})" if len(shown) < len(names) else ""
        lines = 2 if len(shown) <= _MAX_WRAPPED else 1
        self._axes.set_yticks(range(len(shown)), labels([names[n] for n in shown], 20, lines))
        self._axes.set(xlim=(0, top), ylim=(len(shown) - 0.4, -0.6), xlabel=self._title + some)
        return top, *shown


def split(place: SubplotSpec, ratio: float, gap: float) -> tuple[SubplotSpec, SubplotSpec]:
    """A wide place, and a narrow one beside it."""
    columns = place.subgridspec(1, 2, width_ratios=[ratio, 1], wspace=gap)
    return columns[0], columns[1]


def coordinate_names(engine: Engine, names: Names) -> Sequence[str]:
    """The only coordinate of an outcome needs no name."""
    dim = engine.space.dim
    return names.coordinates or [f"y[{i}]" if dim > 1 else "" for i in range(dim)]


def progress(engine: Engine, index: int) -> str:
    return f"Round {engine.rounds(index):,} of {engine.length:,}"


def telling(bounds: Floats) -> Floats:
    """A bound over 1 says nothing, so it is not drawn."""
    return np.where(bounds <= 1, bounds, np.nan)


def _trailing_means(outcomes: Floats, window: int) -> Floats:
    """Dots at 0 and 1 hide their own frequency, which this shows."""
    rounds = np.arange(1, len(outcomes) + 1)
    sums = np.concatenate([[0.0], outcomes.cumsum()])
    starts = np.maximum(rounds - window, 0)
    means: Floats = (sums[rounds] - sums[starts]) / (rounds - starts)
    return means
