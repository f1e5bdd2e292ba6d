"""A crowd's episode, as a picture."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from swapenv.engine.cohorts import CohortCurves
from swapenv.engine.crowd import CrowdEngine
from swapenv.games.crowds import Crowd
from swapenv.render.film import Picture
from swapenv.render.parts import Bars, Heading, Strips, progress, split, telling
from swapenv.render.style import (
    MUTED,
    PrintFigure,
    labels,
    look,
    mark_regrets,
    mark_rounds,
    name_lines,
)
from swapenv.render.text import Names, counted
from swapenv_agents.arrays import Floats, Ints

_MARKS = 4  # on a line
_MAX_CAPTION = 52
_LEGEND_WIDTH = 136  # letters, of which a line's sample takes 8
_EXPECTED = {"linewidth": 1.7, "markersize": 5}
_PLAYED = {"linestyle": ":", "linewidth": 1.2, "marker": ""}
_BOUND = {"linestyle": "--", "linewidth": 1.2, "markersize": 4, "markerfacecolor": "white"}
_KEY: dict[str, dict[str, Any]] = {
    "expected": _EXPECTED,
    "as played": _PLAYED,
    "bound, if any": _BOUND,
}


class CrowdPicture(Picture):
    """The use of each resource and the actions taken, above each cohort's regret and payoff."""

    def __init__(
        self, engine: CrowdEngine, index: int, names: Names, crowd: Crowd, curves: CohortCurves
    ) -> None:
        figure = PrintFigure(figsize=(9.6, 6.4), dpi=100)
        super().__init__(figure)
        self._heading = Heading(self)
        count = len(curves.names)
        captions = [*labels(curves.names, _MAX_CAPTION), "all players"]
        columns = min(_LEGEND_WIDTH // (max(map(len, captions)) + 8), 4)
        rows = math.ceil(len(captions) / columns)
        margins = {"left": 0.09, "right": 0.97, "top": 0.86, "bottom": 0.1 + 0.035 * rows}
        layout = figure.add_gridspec(2, 2, height_ratios=[1.1, 1], hspace=0.45, **margins)
        place, beside = split(layout[0, :], 3.2, gap=0.42)
        self._strips = Strips(self, place, engine, is_crowd=True)
        self._bars = Bars(self, figure.add_subplot(beside), "share of the actions")
        self._regret = figure.add_subplot(layout[1, 0])
        self._payoff = figure.add_subplot(layout[1, 1])

        has_own_payoffs = curves.payoffs is not None and count > 1
        (everyone,) = self._payoff.plot([], color=MUTED, linewidth=3, alpha=0.7)
        for n in range(count):
            for style in _KEY.values():
                self._regret.plot([], clip_on=False, **look(n, **style))
            if has_own_payoffs:
                self._payoff.plot([], **look(n, **_EXPECTED))
        self.moving += [*self._regret.lines, *self._payoff.lines]
        mark_regrets(self._regret)
        for axes, title in ((self._regret, "Swap regret"), (self._payoff, "Mean payoff so far")):
            axes.set_title(title, loc="left", fontsize=10, y=1)
            mark_rounds(axes, engine.length)
        self._regret.set_ylabel("per player and round\n(log scale)")

        key = [Line2D([], [], color="black", label=name, **style) for name, style in _KEY.items()]
        above: dict[str, Any] = {
            "loc": "lower right",
            "bbox_to_anchor": (1.02, 1),
            "borderaxespad": 0,
        }
        self._regret.legend(
            handles=key,
            ncols=3,
            fontsize=8,
            frameon=False,
            columnspacing=0.8,
            handletextpad=0.4,
            **above,
        )
        lines = [*self._regret.lines[:: len(_KEY)], everyone]
        below: dict[str, Any] = {"loc": "lower center", "fontsize": 9, "frameon": False}
        name_lines(figure.legend(lines, ["."] * len(lines), ncols=columns, **below), captions)

    def show(
        self, engine: CrowdEngine, index: int, names: Names, crowd: Crowd, curves: CohortCurves
    ) -> Hashable:
        by_line = np.stack([curves.expected, curves.played, telling(curves.bounds)], axis=2)
        regrets = by_line.reshape(len(curves.rounds), len(self._regret.lines))
        _set_lines(self._regret, np.array(curves.rounds), regrets)
        payoffs = engine.mean_payoffs(index)[:, None]
        if curves.payoffs is not None and len(curves.names) > 1:
            payoffs = np.hstack([payoffs, curves.payoffs])

        finding = f"{progress(engine, index)}, with {counted(engine.size, 'player')}"
        outsiders = engine.crowd.params.outsiders
        if outsiders:
            finding += f" and {100 * outsiders:.3g}% outsiders"
        else:
            names = replace(names, adversary=None)
        if curves.rounds:
            regret = curves.expected[-1] @ curves.shares
            payoff = payoffs[:, 0].mean()
            finding += f": mean expected swap regret {regret:.4f}, mean payoff {payoff:.3f}"
        return (
            self._heading.show(names, finding, crowd.title),
            self._strips.show(engine, index, names.coordinates or crowd.resources),
            self._bars.show(crowd.actions, engine.action_shares(index), 1),
            self._show_payoffs(payoffs),
        )

    def _show_payoffs(self, payoffs: Floats) -> Hashable:
        """From those of each round, (t, lines). The axis moves in tenths, so that it is still."""
        rounds = np.arange(1, len(payoffs) + 1)
        means = payoffs.cumsum(0) / rounds[:, None]
        _set_lines(self._payoff, rounds, means)
        low = math.floor(10 * means.min()) / 10 if len(means) else 0
        high = math.ceil(10 * means.max()) / 10 if len(means) else 1
        self._payoff.set_ylim(low - 0.01, high + 0.01)
        return low, high


def _set_lines(axes: Axes, rounds: Ints, columns: Floats) -> None:
    """Their markers are staggered, so that lines which coincide can still be seen."""
    step = max(len(rounds) // _MARKS, 1)
    for n, (line, values) in enumerate(zip(axes.lines, columns.T, strict=True), 1):
        line.set_data(rounds, values)
        line.set_markevery((step * n // (len(axes.lines) + 1), step))
