"""An episode against an adversary, as a picture."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from swapenv.engine.curves import BOUND, curves_so_far
from swapenv.engine.engine import Engine
from swapenv.engine.regrets import EXPECTED_SWAP, SWAP
from swapenv.engine.summary import agent_name
from swapenv.render.film import Picture
from swapenv.render.style import ACCENT, INK, MUTED, RED, ceiling_for, label, mark_rounds, most_of
from swapenv_agents.arrays import Floats

_MAX_PANELS = 4
_MAX_COORDINATES = 5
_MAX_BARS = 12
_MAX_DOTS = 2_000
_TAG = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
_MISS = "#2e8b57"
_TRIANGLE = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, math.sqrt(0.75)]])


class EpisodePicture(Picture):
    """Forecasts and outcomes, whose coordinates may have `names`, above each agent's regret."""

    def __init__(self, engine: Engine, index: int, names: Sequence[str] | None) -> None:
        figure = Figure(figsize=(9.6, 6.4), dpi=100)
        super().__init__(figure)
        space = engine.space
        has_groups = engine.by_group is not None
        count = min(len(engine.agents), _MAX_PANELS)
        self._labels = [label(name) for name in names or (f"y[{i}]" for i in range(space.dim))]
        self._window = max(2, engine.length // 40)
        margins = {"left": 0.08, "right": 0.97, "top": 0.93, "bottom": 0.14}
        heights = [1 if space.is_line else 1.7, 1]
        layout = figure.add_gridspec(
            2, count, hspace=0.42, wspace=0.1, height_ratios=heights, **margins
        )
        if has_groups:
            upper = layout[0, :].subgridspec(1, 2, width_ratios=[2.6, 1], wspace=0.42)
            self._lay_out_groups(figure.add_subplot(upper[1]))
        self._lay_out_play(upper[0] if has_groups else layout[0, :], engine)
        self._panels = [figure.add_subplot(layout[1, column]) for column in range(count)]
        for panel in self._panels:
            self._lay_out_regret(panel, engine.length)
        self._panels[0].set_ylabel("swap regret per round")
        note = f"the {count} of {len(engine.agents)} agents with most regret"
        figure.legend(
            handles=self._panels[0].get_lines(),
            title=note if count < len(engine.agents) else None,
            loc="lower center",
            borderaxespad=0,
            ncols=3,
            frameon=False,
        )

    def show(self, engine: Engine, index: int, names: Sequence[str] | None) -> Hashable:
        self._show_play(engine, index)
        rounds, values = curves_so_far(engine, index)
        values = values[:, [SWAP, EXPECTED_SWAP, BOUND]]
        latest = values[-1] if rounds else np.zeros(values.shape[1:])
        shown = most_of(latest[1], _MAX_PANELS)
        ceiling = ceiling_for(values[:, :, shown])
        for panel, n in zip(self._panels, shown, strict=True):
            for line, column in zip(panel.lines, values[:, :, n].T, strict=True):
                line.set_data(rounds, column)
            bound = latest[2, n]
            remark = f"bound {bound:.3g}, off the scale" if np.isfinite(bound) else "no bound"
            panel.texts[0].set_text(remark if bound > ceiling else "")
            panel.set_title(f"{agent_name(n)}: {engine.rule_names[n]}", loc="left", fontsize=10)
            panel.set_ylim(-0.02 * ceiling, ceiling)
        return ceiling, *shown, *(self._show_groups(engine, index) if engine.by_group else ())

    def _lay_out_groups(self, axes: Axes) -> None:
        self._bars = self.moves(LineCollection([], color=ACCENT, linewidth=8, capstyle="butt"))
        axes.add_collection(self._bars)
        axes.tick_params(axis="y", length=0, labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
        self._group_panel = axes

    def _show_groups(self, engine: Engine, index: int) -> list[Hashable]:
        """A bar for the reward's total per round of each group, or of those with the most."""
        groups = engine.group_results(index)
        regrets = np.array([group.regret for group in groups])
        shown = most_of(regrets, _MAX_BARS)
        ceiling = ceiling_for(regrets.max(keepdims=True))
        self._bars.set_segments([[(0, row), (regrets[n], row)] for row, n in enumerate(shown)])
        axes = self._group_panel
        axes.set_yticks(range(len(shown)), [label(str(groups[n].group), 16) for n in shown])
        which = "each group" if len(shown) == len(groups) else f"the worst {len(shown)} groups"
        axes.set(xlim=(0, ceiling), ylim=(len(shown) - 0.4, -0.6), xlabel=f"regret in {which}")
        return [ceiling, *shown]

    def _lay_out_regret(self, axes: Axes, length: int) -> None:
        self.moving += axes.plot([], color=MUTED, linewidth=1, label="as played")
        self.moving += axes.plot([], color=INK, linewidth=1.8, label="expected")
        self.moving += axes.plot([], "--", color=RED, linewidth=1.4, label="bound")
        self.moves(
            axes.text(0.98, 0.96, "", color=RED, ha="right", va="top", transform=axes.transAxes)
        )
        axes.tick_params(labelleft=axes is self._panels[0])
        mark_rounds(axes, length)

    def _lay_out_play(self, place: SubplotSpec, engine: Engine) -> None:
        """A strip over time for each of a few coordinates, and beside them a map of a plane."""
        space = engine.space
        figure = self.figure
        count = 1 if space.is_line else min(space.dim, _MAX_COORDINATES)
        widths = [2.3, 1] if space.freedom == 2 else [1]
        layout = place.subgridspec(count, len(widths), width_ratios=widths, hspace=0.25, wspace=0.2)
        self._strips = [figure.add_subplot(layout[i, 0]) for i in range(count)]
        for strip, name in zip(self._strips, self._labels, strict=False):
            mean = f"mean of the last {self._window:,}"
            self.moving += strip.plot([], ".", color=MUTED, markersize=3, label="outcome")
            self.moving += strip.plot([], color=ACCENT, linewidth=1.2, label=mean)
            self.moving += strip.plot([], ".", color=INK, markersize=3, label="forecast")
            strip.set_ylim(-0.08, 1.08)
            mark_rounds(strip, engine.length)
            if count <= 2:
                strip.set_ylabel(name)
            else:  # too low for a label along its side
                tag = strip.text(0.005, 0.72, "", va="center", bbox=_TAG, transform=strip.transAxes)
                self.moves(tag)
            strip.label_outer()
        self._title = self.moves(self._strips[0].set_title("", loc="left", y=1))
        handles = self._strips[0].get_lines()
        figure.legend(handles=handles, loc="upper right", ncols=3, frameon=False, markerscale=3)
        if space.freedom == 2:
            self._lay_out_map(figure.add_subplot(layout[:, 1]), space.is_simplex)

    def _show_play(self, engine: Engine, index: int) -> None:
        space = engine.space
        seen = engine.transcript(index)
        count = len(self._strips)
        shown = list(range(count))
        if space.is_simplex and not space.is_line:  # of many outcomes, the most frequent
            shown = most_of(seen.outcomes.sum(0), count)
        # An even stride would show only one side of an alternating series.
        kept = np.sort(np.random.default_rng(0).permutation(len(seen))[:_MAX_DOTS])
        for i, strip in zip(shown, self._strips, strict=True):
            outcomes = seen.outcomes[:, i]
            series = outcomes, _trailing_means(outcomes, self._window), seen.forecasts[:, i]
            for line, values in zip(strip.lines, series, strict=True):
                line.set_data(kept + 1, values[kept])
            for tag in strip.texts:
                tag.set_text(self._labels[i])
        title = f"Round {len(seen):,} of {engine.length:,}"
        if count < space.dim and not space.is_line:
            title += f", {count} of {space.dim} coordinates"
        self._title.set_text(title)
        if space.freedom == 2:
            self._show_map(engine, index)

    def _lay_out_map(self, axes: Axes, is_simplex: bool) -> None:
        """Each forecast, as large as it was frequent, with a line to the mean outcome after it."""
        labels = self._labels
        if is_simplex:
            axes.fill(*_TRIANGLE.T, fill=False, edgecolor=MUTED)
            for corner, text, shift in zip(_TRIANGLE, labels, (-16, -16, 8), strict=True):
                axes.annotate(text, corner, (0, shift), textcoords="offset points", ha="center")
            axes.set_axis_off()
        else:
            axes.set(xlabel=labels[0], ylabel=labels[1], xticks=[0, 1], yticks=[0, 1])
            axes.xaxis.labelpad = axes.yaxis.labelpad = -8
        self._misses = self.moves(LineCollection([]))
        axes.add_collection(self._misses)
        self._dots = self.moves(axes.scatter([], [], color=INK, linewidths=0, zorder=3))
        axes.set(xlim=(-0.05, 1.05), ylim=(-0.05, 1.05), aspect="equal")
        caption = "forecasts by frequency, with\nlines to their mean outcomes"
        axes.set_title(caption, fontsize=8, y=0.98)

    def _show_map(self, engine: Engine, index: int) -> None:
        points, counts, means = engine.visits(index)
        if engine.space.is_simplex:
            points = points @ _TRIANGLE
            means = means @ _TRIANGLE
        # A rare forecast misses its mean outcome by chance, so its line is faint.
        shares = counts / max(engine.rounds(index), 1)
        self._misses.set_segments(list(np.stack([points, means], axis=1)))
        self._misses.set_edgecolor([to_rgba(_MISS, min(8 * share, 1)) for share in shares])
        self._dots.set_offsets(points)
        self._dots.set_sizes(2 + 400 * shares)


def _trailing_means(outcomes: Floats, window: int) -> Floats:
    """Dots at 0 and 1 hide their own frequency, which this shows."""
    rounds = np.arange(1, len(outcomes) + 1)
    sums = np.concatenate([[0.0], outcomes.cumsum()])
    starts = np.maximum(rounds - window, 0)
    means: Floats = (sums[rounds] - sums[starts]) / (rounds - starts)
    return means
