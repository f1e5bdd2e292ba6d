"""An audit's pictures: each forecast against the mean outcome that followed it, and the groups."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import binom

from swapenv.audits.luck import NOTHING
from swapenv.audits.ranking import ranked, stands_out
from swapenv.audits.reliability import Reliability
from swapenv.core.spaces import Grid, Space
from swapenv.render.style import ACCENT, INK, MUTED, PrintFigure, label, labels, open_frame
from swapenv.render.text import count_cell

if TYPE_CHECKING:
    from swapenv.audits.audit import Audit

_MAX_PANELS = 4
_MAX_DOTS = 101
_MAX_GROUP_NAME = 64
_MAX_TITLE = 56
_TAIL = 0.025


def draw_reliability(audit: Audit, names: Sequence[str], title: str) -> Figure:
    """A panel for each of the first few `names`, above its counts."""
    count = min(len(names), _MAX_PANELS)
    texts = labels(names[:count])
    figure, panels = _panels(count)
    for i, (upper, lower) in enumerate(panels.T):
        _draw_coordinate(upper, lower, audit.reliability, i, texts[i], audit.two_action_threshold)
    panels[0, 0].legend(frameon=False, fontsize=9, loc="best")
    heading = f"{label(title, _MAX_TITLE)}\nWorst swap regret {audit.worst_regret:.4f} a round, "
    heading += f"over {count_cell(audit.rounds)} rounds"
    heading += f" ({count} of {len(names)} coordinates)" if count < len(names) else ""
    figure.suptitle(heading, fontsize=11)
    return figure


def draw_comparison(audits: Mapping[str, Audit], coordinate: int, name: str, title: str) -> Figure:
    """One coordinate of each of these `audits`, side by side, under their headings."""
    figure, panels = _panels(len(audits))
    name = label(name)
    for (heading, audit), (upper, lower) in zip(audits.items(), panels.T, strict=True):
        _draw_coordinate(upper, lower, audit.reliability, coordinate, name, None)
        figures = f"Brier score {audit.brier_score:.4f}, worst swap regret {audit.worst_regret:.4f}"
        upper.set_title(f"{label(heading)}\n{figures}", fontsize=10)
    top = max(lower.get_ylim()[1] for lower in panels[1])
    for lower in panels[1]:
        lower.set_ylim(0, top)
    shown = panels[0, 0].get_legend_handles_labels()
    figure.legend(*shown, frameon=False, fontsize=9, loc="outside lower center", ncols=2)
    figure.suptitle(label(title, _MAX_TITLE), fontsize=11)
    return figure


def draw_ranking(audit: Audit, title: str) -> Figure:
    """A bar for each group's worst regret, beside what luck alone would give."""
    groups = ranked(audit)
    longest = min(max(len(name) for name, _ in groups), _MAX_GROUP_NAME)
    size = 6.4 + 0.08 * longest, 2.2 + 0.26 * len(groups)
    figure = PrintFigure(figsize=size, layout="constrained")
    axes = figure.subplots()
    for place, (_, group) in enumerate(groups):
        luck = group.luck
        if stands_out(group):
            axes.barh(place, group.worst_regret, color=ACCENT, label="unlikely to be luck")
        else:
            axes.barh(place, group.worst_regret, color=MUTED, label=luck and "may be luck")
        if luck:
            axes.plot(luck.mean_regret, place, "|", color=INK, ms=11, mew=2, label="mean by luck")
        if luck and abs(luck.regret - group.worst_regret) > NOTHING:
            axes.plot(luck.regret, place, "o", color=INK, ms=4, label="pooled, as luck is judged")
    axes.axvline(audit.worst_regret, color=INK, linestyle=":", linewidth=1, label="all rounds")
    names = labels([name for name, _ in groups], _MAX_GROUP_NAME)
    rounds = [count_cell(group.rounds) for _, group in groups]
    axes.set_yticks(range(len(groups)), [f"{x} ({n})" for x, n in zip(names, rounds, strict=True)])
    axes.set(xlabel="worst swap regret, per round of the group", ylabel="group (its rounds)")
    axes.set(xlim=(0, None), ylim=(len(groups) - 0.4, -0.6))
    open_frame(axes)
    handles, captions = axes.get_legend_handles_labels()
    once = dict(zip(captions, handles, strict=True))
    figure.legend(once.values(), once, frameon=False, loc="outside lower center", ncols=3)
    most = max(group.worst_regret for _, group in groups)
    finding = f"Worst swap regret {audit.worst_regret:.4f} a round, and up to {most:.4f} in a group"
    figure.suptitle(f"{label(title, _MAX_TITLE)}\n{finding}", fontsize=11)
    return figure


def _panels(count: int) -> tuple[Figure, Any]:
    figure = PrintFigure(figsize=(1.2 + 4.4 * count, 6.4), layout="constrained")
    panels = figure.subplots(2, count, sharex=True, squeeze=False, height_ratios=[4, 1])
    panels[0, 0].set_ylabel("mean outcome")
    panels[1, 0].set_ylabel("rounds")
    return figure, panels


def _draw_coordinate(
    upper: Axes, lower: Axes, table: Reliability, i: int, name: str, threshold: float | None
) -> None:
    line = Reliability.of(table.forecasts[:, [i]], table.counts, table.means[:, [i]])
    name = f"forecast: {name}"
    if len(line) > _MAX_DOTS:
        line = line.rounded(Grid(Space("box", 1), _MAX_DOTS - 1), pool=True)
        name += f", pooled in steps of 1/{_MAX_DOTS - 1}"
    _draw(upper, lower, line, threshold)
    lower.set_xlabel(name)


def _draw(upper: Axes, lower: Axes, line: Reliability, threshold: float | None) -> None:
    forecasts = line.forecasts[:, 0]
    means = line.means[:, 0]
    # The binomial's own quantiles. A normal band runs past 0 and 1 where there are few rounds.
    tosses = line.counts.round().clip(min=1)
    low, high = (binom.ppf(share, tosses, forecasts) / tosses for share in (_TAIL, 1 - _TAIL))
    upper.plot([0, 1], [0, 1], color=MUTED, linewidth=1)
    band = "95% of fair luck, for yes or no"
    upper.vlines(forecasts, low, high, MUTED, alpha=0.4, lw=4, label=band)
    upper.plot(forecasts, means, "o", color=INK, markersize=5, label="what followed", clip_on=False)
    if threshold is not None:
        worst = f"worst two-action threshold, {threshold:.3g}"
        upper.axvline(threshold, color=ACCENT, linestyle="--", linewidth=1.2, label=worst)
    upper.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    lower.vlines(forecasts, 0, line.counts, INK, lw=4)
    lower.set_ylim(bottom=0)
    for axes in (upper, lower):
        open_frame(axes)
