"""Regret against T, on log axes: a panel for each space and kind of agent."""

import itertools
import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator, StrMethodFormatter

from swapenv.core.spaces import Space
from swapenv.experiments.rates import Rate
from swapenv.render.style import label, look, name_lines, open_frame

_MAX_TICKS = 7
_MAX_NAME = 48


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
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.set_title(_title(group[0]), loc="left", fontsize=11, pad=18)
        attacks = dict.fromkeys(name.partition(":")[0] for x in group for name in x.adversaries)
        strongest = label(f"The strongest adversaries: {', '.join(attacks)}", 90)
        axes.text(0, 1.02, strongest, fontsize=8, transform=axes.transAxes)
        open_frame(axes)
        legend = axes.legend(
            title="fitted exponent [95% interval], theorem's (dotted)",
            frameon=False,
            fontsize=9,
            alignment="left",
            loc="upper left",
            bbox_to_anchor=(0, -0.17),
        )
        name_lines(legend, [*map(_caption, group)])
    return figure


def _title(rate: Rate) -> str:
    if rate.measure == "own_regret":
        return f"One agent who learns for itself, on {Space(rate.space, rate.dim)}"
    agents = "any actions" if rate.measure == "worst_regret" else "two actions"
    return f"Worst agent, {agents}, on {Space(rate.space, rate.dim)}"


def _draw(axes: Axes, rate: Rate, index: int) -> None:
    regrets = [regret if regret > 0 else math.nan for regret in rate.regrets]
    if rate.theorem is not None:
        guide = [regrets[0] * (t / rate.horizons[0]) ** rate.theorem for t in rate.horizons]
        hollow = look(index, markevery=[-1], markerfacecolor="white", markersize=4)
        axes.plot(rate.horizons, guide, linestyle=":", linewidth=1, **hollow)
    axes.plot(rate.horizons, regrets, markersize=5, label="rate", **look(index))


def _caption(rate: Rate) -> str:
    caption = label(rate.forecaster, _MAX_NAME)
    if rate.exponent is not None:
        caption += f": {rate.exponent:z.2f}"
    if rate.interval is not None:
        caption += " [{:z.2f}, {:z.2f}]".format(*rate.interval)
    if rate.theorem is not None:
        caption += f", {rate.theorem:.3g}"
    return caption
