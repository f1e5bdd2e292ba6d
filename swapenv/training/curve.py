"""Learning curves, as figures and as rows."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from swapenv.adversaries.registry import SEARCHES
from swapenv.render.style import ACCENT, INK, MUTED
from swapenv.training.checkpoint import Checkpoint

_MOST_NAMED = 10  # runs in a legend, which has no more colours


def curve_rows(steps: Sequence[int], returns: Sequence[float]) -> list[dict[str, float]]:
    return [{"steps": n, "total_reward": total} for n, total in zip(steps, returns, strict=True)]


def draw_curve(
    steps: Sequence[int], returns: Sequence[float], totals: Mapping[str, float], title: str
) -> Figure:
    """Training returns, against the best script and search. `totals` has each rival's reward."""
    figure, axes = _blank(title)
    rivals = dict(totals)
    trained = rivals.pop("trained")
    marker = "." if len(steps) < 20 else None
    axes.plot(steps, returns, color=INK, marker=marker, linewidth=1.8, label="while exploring")
    label = f"trained: {trained:.4g}"
    axes.plot(steps[-1], trained, "o", color=INK, label=label, clip_on=False, zorder=3)

    script = max((name for name in rivals if name not in SEARCHES), key=rivals.__getitem__)
    search = max((name for name in rivals if name in SEARCHES), key=rivals.__getitem__)
    for name, colour, style in [(script, ACCENT, "--"), (search, MUTED, ":")]:
        axes.axhline(
            rivals[name], color=colour, linestyle=style, label=f"{name}: {rivals[name]:.4g}"
        )

    top = np.max([*returns, *totals.values(), 1e-3])
    axes.set(xlim=(0, 1.02 * steps[-1]), ylim=(0, 1.08 * top))
    axes.legend(frameon=False, loc="best")
    return figure


def draw_worst_cases(
    steps: Sequence[int],
    worst: Sequence[float],
    totals: Mapping[str, float],
    value: float | None,
    title: str,
) -> Figure:
    """A forecaster's training. `totals` has what was then forced on it, and on each rival."""
    figure, axes = _blank(title)
    marker = "." if len(steps) < 20 else None
    axes.plot(steps, worst, color=INK, marker=marker, linewidth=1.8, label="found while training")
    label = f"trained: {totals['trained']:.4g}"
    axes.plot(steps[-1], totals["trained"], "o", color=INK, label=label, clip_on=False, zorder=3)
    rival = min((name for name in totals if name != "trained"), key=totals.__getitem__)
    axes.axhline(totals[rival], color=ACCENT, linestyle="--", label=f"{rival}: {totals[rival]:.4g}")
    if value is not None:
        axes.axhline(value, color=MUTED, linestyle=":", label=f"the game's value: {value:.4g}")
    top = 1.08 * max(*worst, totals["trained"], totals[rival])
    axes.set(xlim=(0, 1.02 * steps[-1]), ylim=(0, top), ylabel="worst total regret")
    axes.legend(frameon=False, loc="lower left")
    return figure


def draw_curves(runs: Mapping[str, Checkpoint], title: str) -> Figure:
    """Each run's training returns, and their median over the steps that all have taken."""
    figure, axes = _blank(title)
    for run in runs.values():
        marker = "." if len(run.steps) < 20 else None
        axes.plot(run.steps, run.returns, marker=marker, linewidth=1, alpha=0.7)
    names = list(runs) if len(runs) <= _MOST_NAMED else []
    lines = axes.get_lines()[: len(names)]
    if len(runs) > 1:
        shared = min((run.steps for run in runs.values()), key=lambda steps: steps[-1])
        median = np.median([np.interp(shared, x.steps, x.returns) for x in runs.values()], 0)
        lines += axes.plot(shared, median, color=INK, linewidth=2)
        names.append(f"median of {len(runs)}")
    axes.set(xlim=(0, None), ylim=(0, None))
    # Names go in afterwards, since matplotlib 3.9 drops a label that starts with an underscore.
    legend = axes.legend(lines, ["run"] * len(lines), frameon=False, loc="lower right")
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
    return figure


def _blank(title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.2, 4.2), layout="constrained")
    axes = figure.add_subplot(xlabel="steps", ylabel="total reward of an episode")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_title(title, loc="left", fontsize=11, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes
