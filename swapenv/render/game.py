"""A repeated game as a figure: its joint play, and its distance from equilibrium over time."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from swapenv.engine.repeated import RepeatedGame
from swapenv.measures.regrets import EXTERNAL, SWAP
from swapenv.measures.summary import Curves, distance
from swapenv.render.style import ACCENT, INK, ceiling_for, label, mark_rounds

_MAX_SQUARES = 1024
_MAX_LABELS = 12
_MAX_FIGURES = 8


def draw(repeated: RepeatedGame, curves: Curves) -> Figure:
    figure = Figure(figsize=(9.6, 4.8), dpi=100, layout="constrained")
    table, course = figure.subplots(1, 2, width_ratios=[1, 1.1])
    title = label(repeated.form.title or "The game", 60)
    length = repeated.engine.length
    figure.suptitle(f"{title}: round {repeated.rounds:,} of {length:,}, {repeated.samples} samples")
    _draw_joint_play(table, repeated)

    rounds, values = curves.so_far()
    correlated, coarse = distance(values[:, SWAP]), distance(values[:, EXTERNAL])
    course.plot(rounds, correlated, color=INK, linewidth=1.8, label="correlated")
    course.plot(rounds, coarse, "--", color=ACCENT, linewidth=1.4, label="coarse correlated")
    ceiling = 1.3 * ceiling_for(correlated)
    course.set_ylim(-0.02 * ceiling, ceiling)
    course.set_title("Distance from equilibrium", loc="left", fontsize=10)
    course.legend(frameon=False, loc="upper right")
    mark_rounds(course, length)
    return figure


def _draw_joint_play(axes: Axes, repeated: RepeatedGame) -> None:
    """Rows are the joint actions of the first half of the players, and columns of the rest."""
    form, counts = repeated.form, repeated.form.action_counts
    shown = len(counts)
    while shown > 2 and math.prod(counts[:shown]) > _MAX_SQUARES:
        shown -= 1
    half = shown // 2
    shares = repeated.joint_play().sum(tuple(range(shown, len(counts))))
    shares = shares.reshape(math.prod(counts[:half]), -1)

    top = shares.max() or 1
    image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=top, aspect="auto")
    for axis, part in ((axes.yaxis, slice(half)), (axes.xaxis, slice(half, shown))):
        _name_axis(axis, form.player_names[part], form.action_names[part])
    if max(shares.shape) <= _MAX_FIGURES:
        for (row, column), share in np.ndenumerate(shares):
            colour = "white" if share > 0.6 * top else "black"
            axes.text(column, row, f"{share:.2f}", color=colour, ha="center", va="center")
    else:
        axes.figure.colorbar(image)
    whose = f" of the first {shown} of {len(counts)} players" if shown < len(counts) else ""
    axes.set_title(f"Joint play{whose}", loc="left", fontsize=10)


def _name_axis(axis: Axis, players: Sequence[str], actions: Sequence[Sequence[str]]) -> None:
    names = [label(", ".join(profile)) for profile in itertools.product(*actions)]
    ticks = range(0, len(names), math.ceil(len(names) / _MAX_LABELS))
    names = [names[tick] for tick in ticks]
    axis.set_ticks(ticks, names)
    if axis.axis_name == "x" and len(names) * max(map(len, names)) > 36:  # type: ignore[attr-defined]
        axis.set_tick_params(labelrotation=90)
    axis.set_label_text(label(", ".join(players), 48))
