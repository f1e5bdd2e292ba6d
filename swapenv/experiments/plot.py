"""Regret against T, on log axes: a panel for each space and kind of agent."""

import itertools
import math
from collections.abc import Sequence

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from swapenv.core.spaces import Space
from swapenv.core.text import printable
from swapenv.experiments.rates import Rate

_PALETTE = colormaps["tab10"]
_MARKERS = "osD^v"
_MAX_TICKS = 7
_MAX_NAME = 32


def draw_rates(rates: Sequence[Rate]) -> Figure:
    groups = [list(group) for _, group in itertools.groupby(rates, _title)]
    columns = min(len(groups), 2)
    rows = math.ceil(len(groups) / columns)
    height = 4.2 + 0.2 * max(map(len, groups))  # with the legend
    figure = Figure(figsize=(5.8 * columns, height * rows), layout="constrained")
    names = list(dict.fromkeys(rate.forecaster for rate in rates))
    for place, group in enumerate(groups, 1):
        axes = figure.add_subplot(rows, columns, place, xscale="log", yscale="log")
        for rate in group:
            _draw(axes, rate, names.index(rate.forecaster))
        ticks = sorted({horizon for rate in group for horizon in rate.horizons})
        ticks = ticks[:: math.ceil(len(ticks) / _MAX_TICKS)]
        axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set(xlabel="rounds, T", ylabel="expected swap regret per round")
        axes.set_title(_title(group[0]), loc="left", fontsize=11)
        axes.spines[["top", "right"]].set_visible(False)
        legend = axes.legend(
            title="fitted exponent [95% interval], theorem's (dotted)",
            frameon=False,
            fontsize=9,
            alignment="left",
            loc="upper left",
            bbox_to_anchor=(0, -0.17),
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def _title(rate: Rate) -> str:
    if rate.measure == "own_regret":
        return f"One agent who learns for itself, on {Space(rate.space, rate.dim)}"
    agents = "any actions" if rate.measure == "worst_regret" else "two actions"
    return f"Worst agent, {agents}, on {Space(rate.space, rate.dim)}"


def _draw(axes: Axes, rate: Rate, index: int) -> None:
    colour = _PALETTE(index % _PALETTE.N)
    marker = _MARKERS[index % len(_MARKERS)]
    label = printable(rate.forecaster)
    if len(label) > _MAX_NAME:
        label = f"{label[: _MAX_NAME // 2]}…{label[-_MAX_NAME // 2 :]}"
    if rate.exponent is not None:
        label += f": {rate.exponent:z.2f}"
    if rate.interval is not None:
        label += " [{:z.2f}, {:z.2f}]".format(*rate.interval)
    regrets = [regret if regret > 0 else math.nan for regret in rate.regrets]
    if rate.theorem is not None:
        label += f", {rate.theorem:.3g}"
        guide = [regrets[0] * (t / rate.horizons[0]) ** rate.theorem for t in rate.horizons]
        axes.plot(rate.horizons, guide, ":", color=colour, linewidth=1)
    axes.plot(rate.horizons, regrets, color=colour, marker=marker, markersize=4, label=label)
