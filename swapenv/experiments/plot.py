"""Regret against T, on log axes: a panel for each space and kind of agent."""

import itertools
import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator, StrMethodFormatter
from matplotlib.transforms import offset_copy

from swapenv.core.spaces import Space
from swapenv.experiments.rates import Rate
from swapenv.render.style import PrintFigure, label, labels, look, name_lines, open_frame

_MAX_TICKS = 7
_MAX_NAME = 48


def draw_rates(rates: Sequence[Rate]) -> Figure:
    learners_last = sorted(rates, key=_is_learner)
    groups = [list(group) for _, group in itertools.groupby(learners_last, _title)]
    columns = min(len(groups), 2)
    rows = math.ceil(len(groups) / columns)
    legends = sum(max(map(len, groups[n : n + columns])) for n in range(0, len(groups), columns))
    figure = PrintFigure(figsize=(5.8 * columns, 4.2 * rows + 0.2 * legends), layout="constrained")
    for place, group in enumerate(groups, 1):
        axes = figure.add_subplot(rows, columns, place, xscale="log", yscale="log")
        for index, rate in enumerate(group):
            _draw(axes, rate, index)
        ticks = sorted({horizon for rate in group for horizon in rate.horizons})
        ticks = ticks[:: math.ceil(len(ticks) / _MAX_TICKS)]
        axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set(xlabel="rounds, T", ylabel="expected swap regret per round")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.set_title(_title(group[0]), loc="left", fontsize=11, pad=18)
        attacks = dict.fromkeys(name.partition(":")[0] for x in group for name in x.adversaries)
        strongest = label(f"The strongest adversaries: {', '.join(attacks)}", 90)
        axes.text(0, 1.02, strongest, fontsize=8, transform=axes.transAxes)
        open_frame(axes)
        legend = axes.legend(
            title="fitted exponent [95% interval], theorem's (dotted slope)",
            frameon=False,
            fontsize=9,
            alignment="left",
            loc="upper left",
            bbox_to_anchor=(0, 0),
            bbox_transform=offset_copy(axes.transAxes, figure, y=-36, units="points"),
        )
        names = labels([rate.forecaster for rate in group], _MAX_NAME)
        name_lines(legend, [*map(_caption, group, names)])
    return figure


def _is_learner(rate: Rate) -> bool:
    return rate.measure == "own_regret"


def _title(rate: Rate) -> str:
    if _is_learner(rate):
        return "One agent who learns for itself"
    agents = "any actions" if rate.measure == "worst_regret" else "two actions"
    return f"Worst agent, {agents}, on {Space(rate.space, rate.dim)}"


def _draw(axes: Axes, rate: Rate, index: int) -> None:
    regrets = [regret if regret > 0 else math.nan for regret in rate.regrets]
    if rate.theorem is not None:
        guide = [regrets[0] * (t / rate.horizons[0]) ** rate.theorem for t in rate.horizons]
        hollow = look(index, markevery=[-1], markerfacecolor="white", markersize=4)
        axes.plot(rate.horizons, guide, linestyle=":", linewidth=1, **hollow)
    axes.plot(rate.horizons, regrets, markersize=5, label="rate", **look(index))


def _caption(rate: Rate, name: str) -> str:
    caption = name
    if _is_learner(rate):
        caption += f" on {Space(rate.space, rate.dim)}"
    if rate.exponent is not None:
        caption += f": {rate.exponent:z.2f}"
    if rate.interval is not None:
        caption += " [{:z.2f}, {:z.2f}]".format(*rate.interval)
    if rate.theorem is not None:
        caption += f", {rate.theorem:.3g}"
    return caption
