"""A crowd's episode, as a picture."""

from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from swapenv.engine.crowd import CrowdEngine
from swapenv.engine.crowd_players import SeatedCrowd
from swapenv.render.film import Picture
from swapenv.render.style import ACCENT, INK, MUTED, RED, ceiling_for, label, mark_rounds, most_of
from swapenv_agents.arrays import Floats, Ints

_MAX_RESOURCES = 3


class CrowdPicture(Picture):
    """The forecast against the outcome, above the regret and the payoff.

    Args:
        names: of the resources.
        seats: the players, where each has an account.
    """

    def __init__(
        self, engine: CrowdEngine, index: int, names: Sequence[str], seats: SeatedCrowd | None
    ) -> None:
        figure = Figure(figsize=(9.6, 6.4), dpi=100)
        super().__init__(figure)
        margins = {"left": 0.08, "right": 0.97, "top": 0.93, "bottom": 0.08}
        layout = figure.add_gridspec(2, 2, height_ratios=[1.3, 1], hspace=0.35, **margins)
        rows = layout[0, :].subgridspec(min(engine.space.dim, _MAX_RESOURCES), 1, hspace=0.25)
        self._strips = rows.subplots(squeeze=False)[:, 0]
        for strip in self._strips:
            self.moving += strip.plot([], color=ACCENT, linewidth=0.9, label="outcome")
            self.moving += strip.plot([], color=INK, linewidth=1.3, label="forecast")
            strip.set_ylim(-0.08, 1.08)
            mark_rounds(strip, engine.length)
            strip.label_outer()
        self._title = self.moves(self._strips[0].set_title("", loc="left", y=1))
        figure.legend(handles=self._strips[0].lines, loc="upper right", ncols=2, frameon=False)

        regret = figure.add_subplot(layout[1, 0])
        self._regret = regret
        self.moving += regret.plot([], color=INK, linewidth=1.8, label="expected")
        self.moving += regret.plot([], "--", color=RED, label="bound")
        if seats is not None:
            self.moving += regret.plot([], color=MUTED, linewidth=1, label="as played")
        _finish(regret, engine.length)
        payoff = figure.add_subplot(layout[1, 1], ylim=(0, 1))
        self._payoff = payoff
        self.moving += payoff.plot([], color=MUTED, linewidth=0.7, label="in the round")
        self.moving += payoff.plot([], color=INK, linewidth=1.8, label="so far")
        payoff.set_title("Mean payoff", loc="left", fontsize=10)
        _finish(payoff, engine.length)

    def show(
        self, engine: CrowdEngine, index: int, names: Sequence[str], seats: SeatedCrowd | None
    ) -> Hashable:
        seen = engine.transcript(index)
        count = len(self._strips)
        rounds = np.arange(1, len(seen) + 1)
        busiest = most_of(seen.outcomes.sum(0), count)
        for i, strip in zip(busiest, self._strips, strict=True):
            _set_lines(strip, rounds, seen.outcomes[:, i], seen.forecasts[:, i])
            strip.set_ylabel(label(names[i]))
        title = f"{engine.size:,} players, round {len(seen):,} of {engine.length:,}"
        if count < engine.space.dim:
            title += f", the {count} busiest of {engine.space.dim} resources"
        self._title.set_text(title)
        payoffs = engine.mean_payoffs(index)
        _set_lines(self._payoff, rounds, payoffs, payoffs.cumsum() / rounds)
        return *busiest, self._show_regret(engine, index, seats)

    def _show_regret(self, engine: CrowdEngine, index: int, seats: SeatedCrowd | None) -> Hashable:
        rounds, means = engine.mean_curves(index) if seats is None else seats.mean_curves()
        _set_lines(self._regret, rounds, *means.T)
        ceiling = 1.3 * ceiling_for(means)
        title = "Mean swap regret per round" + ", with no bound" * bool(np.isinf(means).any())
        self._regret.set_ylim(-0.02 * ceiling, ceiling)
        self._regret.set_title(title, loc="left", fontsize=10)
        return ceiling, title


def _finish(axes: Axes, length: int) -> None:
    axes.legend(frameon=False, loc="upper right", ncols=3, fontsize=8)
    mark_rounds(axes, length)


def _set_lines(axes: Axes, rounds: Sequence[int] | Ints, *series: Floats) -> None:
    for line, values in zip(axes.lines, series, strict=True):
        line.set_data(rounds, values.copy())
