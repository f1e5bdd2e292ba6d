"""The learning curve, as a figure."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from swapenv.render.style import ACCENT, INK, MUTED

_SEARCHES = ("anneal", "beam", "exhaustive")


def draw_curve(
    steps: Sequence[int], returns: Sequence[float], totals: Mapping[str, float], title: str
) -> Figure:
    """Training returns, against the best script and search. `totals` has each rival's reward."""
    figure = Figure(figsize=(7.2, 4.2), layout="constrained")
    axes = figure.add_subplot()
    rivals = dict(totals)
    trained = rivals.pop("trained")
    marker = "." if len(steps) < 20 else None
    axes.plot(steps, returns, color=INK, marker=marker, linewidth=1.8, label="while exploring")
    label = f"trained: {trained:.4g}"
    axes.plot(steps[-1], trained, "o", color=INK, label=label, clip_on=False, zorder=3)

    script = max((name for name in rivals if name not in _SEARCHES), key=rivals.__getitem__)
    search = max((name for name in rivals if name in _SEARCHES), key=rivals.__getitem__)
    for name, colour, style in [(script, ACCENT, "--"), (search, MUTED, ":")]:
        axes.axhline(
            rivals[name], color=colour, linestyle=style, label=f"{name}: {rivals[name]:.4g}"
        )

    top = np.max([*returns, *totals.values(), 1e-3])
    axes.set(xlabel="steps", ylabel="total reward of an episode")
    axes.set(xlim=(0, 1.02 * steps[-1]), ylim=(0, 1.08 * top))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_title(title, loc="left", fontsize=11, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="best")
    return figure
