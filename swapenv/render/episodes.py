"""An episode against an adversary, as a picture."""

import math
from collections.abc import Hashable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba

from swapenv.engine.curves import BOUND, curves_so_far
from swapenv.engine.engine import Engine
from swapenv.engine.regrets import EXPECTED_SWAP, SWAP
from swapenv.render.film import Picture
from swapenv.render.parts import Bars, Heading, Strips, coordinate_names, progress, split, telling
from swapenv.render.style import (
    GREEN,
    INK,
    MUTED,
    RED,
    PrintFigure,
    labels,
    mark_regrets,
    mark_rounds,
)
from swapenv.render.text import MEASURES, Names, most_of

_MAX_PANELS = 4
_TOPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)  # in steps, so that a video's axis stays still
_TRIANGLE = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, math.sqrt(0.75)]])


class EpisodePicture(Picture):
    """Forecasts and outcomes, above each agent's regret. Beside them are groups, or a map."""

    def __init__(self, engine: Engine, index: int, names: Names) -> None:
        figure = PrintFigure(figsize=(9.6, 6.4), dpi=100)
        super().__init__(figure)
        self._heading = Heading(self)
        count = min(len(engine.agents), _MAX_PANELS)
        margins = {"left": 0.09, "right": 0.97, "top": 0.86, "bottom": 0.135}
        heights = [1 if engine.space.is_line else 1.5, 1]
        layout = figure.add_gridspec(2, count, hspace=0.65, height_ratios=heights, **margins)
        place = layout[0, :]
        self._bars = None
        self._map = None
        if engine.by_group is not None:
            place, beside = split(place, 3.2, gap=0.42)
            self._bars = Bars(self, figure.add_subplot(beside), "regret in a group")
        elif engine.space.freedom == 2:
            place, beside = split(place, 2.5, gap=0.15)
            self._map = _Map(self, figure.add_subplot(beside), engine, names)
        self._strips = Strips(self, place, engine)
        self._panels = [figure.add_subplot(layout[1, column]) for column in range(count)]
        for panel in self._panels:
            self._lay_out_regret(panel, engine.length)
        self._panels[0].set_ylabel("swap regret per round\n(log scale)")
        handles = self._panels[0].get_lines()
        figure.legend(handles=handles, loc="lower center", borderaxespad=0, ncols=3, frameon=False)
        if count < len(engine.agents):
            note = f"The {count} of {len(engine.agents):,} agents\nwith most regret"
            figure.text(0.015, 0.012, note, fontsize=8)

    def show(self, engine: Engine, index: int, names: Names) -> Hashable:
        if self._map:
            self._map.show(engine, index)
        return (
            self._heading.show(names, _finding(engine, index)),
            self._strips.show(engine, index, coordinate_names(engine, names)),
            self._show_regrets(engine, index),
            self._bars and _show_groups(self._bars, engine, index),
        )

    def _lay_out_regret(self, axes: Axes, length: int) -> None:
        self.moving += axes.plot([], color=MUTED, linewidth=1, label="as played")
        self.moving += axes.plot([], color=INK, linewidth=1.8, label="expected")
        self.moving += axes.plot([], "--", color=RED, linewidth=1.4, label="bound, where under 1")
        self.moves(axes.text(0, 1.03, "", fontsize=9, transform=axes.transAxes))
        mark_regrets(axes)
        mark_rounds(axes, length)
        axes.tick_params(labelleft=axes is self._panels[0])

    def _show_regrets(self, engine: Engine, index: int) -> Hashable:
        rounds, values = curves_so_far(engine, index)
        latest = values[-1] if rounds else np.zeros(values.shape[1:])
        shown = most_of(latest[EXPECTED_SWAP], _MAX_PANELS)
        width = 88 // len(shown)
        names = labels([engine.rules.agent_names[n] for n in shown], width)
        titles = []
        for panel, name, n in zip(self._panels, names, shown, strict=True):
            played, expected, bound = panel.lines
            played.set_data(rounds, values[:, SWAP, n])
            expected.set_data(rounds, values[:, EXPECTED_SWAP, n])
            bound.set_data(rounds, telling(values[:, BOUND, n]))
            limit = f"bound {latest[BOUND, n]:.3f}" if np.isfinite(latest[BOUND, n]) else "no bound"
            figures = f"expected {latest[EXPECTED_SWAP, n]:.3f}, {limit}"
            panel.texts[0].set_text(figures if rounds else "")
            rule = engine.rule_names[n]
            title = f"{name}: {rule}"
            titles.append(title if len(title) <= width else f"{name}\n{rule}")
            panel.set_title(titles[-1], loc="left", fontsize=10, pad=17, y=1)
        return tuple(titles)


def _finding(engine: Engine, index: int) -> str:
    """The total for which the adversary is paid."""
    rounds = engine.rounds(index)
    if not rounds:
        return progress(engine, index)
    total = engine.totals(np.array([index])).item()
    finding = f"{progress(engine, index)}: {MEASURES[engine.rules.reward]} totals {total:.2f}"
    if engine.by_group is not None:
        return f"{finding}, in one group or over all"
    return f"{finding}, or {total / rounds:.3f} a round"


def _show_groups(bars: Bars, engine: Engine, index: int) -> Hashable:
    groups = engine.group_results(index)
    regrets = np.array([group.regret for group in groups])
    top = next((top for top in _TOPS if top >= regrets.max()), math.ceil(regrets.max()))
    return bars.show([_group_name(group.group) for group in groups], regrets, top)


def _group_name(name: str | int) -> str:
    return name if isinstance(name, str) else f"group {name}"


class _Map:
    """Each forecast on a plane, as large as it was frequent, with a line to its mean outcome."""

    def __init__(self, picture: Picture, axes: Axes, engine: Engine, names: Names) -> None:
        texts = labels(coordinate_names(engine, names), 16)
        if engine.space.is_simplex:
            axes.fill(*_TRIANGLE.T, fill=False, edgecolor=MUTED)
            places = zip(_TRIANGLE, texts, (-14, -14, 6), ("left", "right", "center"), strict=True)
            for corner, text, shift, side in places:
                axes.annotate(text, corner, (0, shift), textcoords="offset points", ha=side, size=9)
            axes.set_axis_off()
        else:
            axes.set(xlabel=texts[0], ylabel=texts[1], xticks=[0, 1], yticks=[0, 1])
            axes.xaxis.labelpad = -8
            axes.yaxis.labelpad = -8
        self._misses = picture.moves(LineCollection([]))
        axes.add_collection(self._misses)
        self._dots = picture.moves(axes.scatter([], [], color=INK, linewidths=0, zorder=3))
        axes.set(xlim=(-0.08, 1.08), ylim=(-0.08, 1.08), aspect="equal")
        caption = "forecasts by frequency, with\nlines to their mean outcomes"
        axes.set_title(caption, fontsize=8, y=0.98)

    def show(self, engine: Engine, index: int) -> None:
        points, counts, means = engine.visits(index)
        if engine.space.is_simplex:
            points = points @ _TRIANGLE
            means = means @ _TRIANGLE
        # A rare forecast misses its mean outcome by chance, so its line is faint.
        shares = counts / max(engine.rounds(index), 1)
        self._misses.set_segments(list(np.stack([points, means], axis=1)))
        self._misses.set_edgecolor([to_rgba(GREEN, min(8 * share, 1)) for share in shares])
        self._dots.set_offsets(points)
        self._dots.set_sizes(2 + 400 * shares)
