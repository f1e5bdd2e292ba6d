"""The picture of an attack: its episode, above the agent who suffers most in it."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from swapenv.audits.victim import Victim, find_victim
from swapenv.engine.engine import Engine
from swapenv.render.film import Picture
from swapenv.render.parts import Heading, Strips, coordinate_names
from swapenv.render.style import (
    ACCENT,
    INK,
    MUTED,
    RED,
    PrintFigure,
    mark_rounds,
    open_frame,
)
from swapenv.render.text import Names
from swapenv_agents.arrays import Floats

_MOST_TERMS = 3  # of a stake that is written out
_SWAPPED: dict[str, Any] = {"color": ACCENT}
_KEPT: dict[str, Any] = {"color": MUTED, "facecolor": "none"}
_THRESHOLD: dict[str, Any] = {"color": RED, "linestyle": "--", "linewidth": 1}


class AttackPicture(Picture):
    """For a finished episode. The game's `value` is marked, if it is known."""

    def __init__(self, engine: Engine, value: float | None) -> None:
        figure = PrintFigure(figsize=(9.6, 7.2), dpi=100)
        super().__init__(figure)
        space = engine.space
        margins = {"left": 0.08, "right": 0.97, "top": 0.87, "bottom": 0.13}
        heights = [0.55 if space.is_line else 0.9, 1]
        layout = figure.add_gridspec(
            2, 2, height_ratios=heights, width_ratios=[1, 1.35], hspace=0.42, **margins
        )
        self._heading = Heading(self)
        self._strips = Strips(self, layout[0, :], engine)
        has_two_actions = engine.rules.reward == "worst_agent" or not space.is_line
        victim = find_victim(engine.transcript(), space, has_two_actions)
        bets = figure.add_subplot(layout[1, 0])
        _draw_bets(bets, victim)
        bets.set_xlabel("forecast" if space.is_line else f"forecast of {_stake_text(victim.stake)}")
        _draw_totals(figure.add_subplot(layout[1, 1]), victim.totals, value)
        figure.legend(handles=_key(), loc="lower left", ncols=3, frameon=False)

    def show(self, engine: Engine, names: Names, finding: str) -> Hashable:
        self._heading.show(names, finding)
        return self._strips.show(engine, 0, coordinate_names(engine, names))


def _draw_bets(axes: Axes, victim: Victim) -> None:
    """Each forecast, as large as it was frequent, against the mean outcome that followed it."""
    table = victim.table
    axes.plot([0, 1], [0, 1], color=MUTED, linewidth=0.8)
    is_swapped = victim.gains.any(1)
    sizes = 12 + 120 * table.shares / table.shares.max()
    for rows, style in ((is_swapped, _SWAPPED), (~is_swapped, _KEPT)):
        axes.scatter(table.forecasts[rows], table.means[rows], sizes[rows], alpha=0.8, **style)
    axes.vlines(victim.thresholds, -1, 2, **_THRESHOLD)
    axes.hlines(victim.thresholds, -1, 2, **_THRESHOLD)
    title = f"The worst agent bets at {_listed(victim.thresholds)}"
    axes.set_title(title if is_swapped.any() else "No agent has regret", loc="left", fontsize=10)
    axes.set(xlim=(-0.06, 1.06), ylim=(-0.06, 1.06), ylabel="mean outcome that followed")
    open_frame(axes)


def _key() -> list[Line2D]:
    dot: dict[str, Any] = {"marker": "o", "linestyle": ""}
    return [
        Line2D([], [], color=ACCENT, label="a forecast at which it would swap its action", **dot),
        Line2D([], [], color=MUTED, fillstyle="none", label="any other forecast", **dot),
        Line2D([], [], label="where a bet breaks even", **_THRESHOLD),
    ]


def _draw_totals(axes: Axes, totals: Floats, value: float | None) -> None:
    gained = f"the gain from its best swaps: {totals[-1]:z.2f}"
    axes.plot([0, *totals], color=INK, linewidth=1.8, label=gained)
    if value is not None:
        axes.axhline(value, color=MUTED, linestyle=":", label=f"the game's value: {value:.2f}")
    axes.set_title("How its swap regret built up", loc="left", fontsize=10)
    axes.set_ylabel("total, in expectation")
    axes.legend(frameon=False, loc="best", fontsize=9)
    mark_rounds(axes, len(totals))


def _listed(thresholds: Sequence[float]) -> str:
    return " and ".join(f"{threshold:.4g}" for threshold in thresholds)


def _stake_text(stake: Floats) -> str:
    intercept, *slopes = np.round(stake, 2).tolist()
    terms = [f"{slope:g} y[{i}]" for i, slope in enumerate(slopes) if slope]
    if not 0 < len(terms) <= _MOST_TERMS:
        return "what it bets on"
    if intercept:
        terms.insert(0, f"{intercept:g}")
    return " + ".join(terms).replace("+ -", "- ")
