"""An episode as a figure: against an adversary, or of a repeated game."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from swapenv.engine.engine import Engine
from swapenv.engine.ledger import EXPECTED_SWAP, EXTERNAL, SWAP
from swapenv.engine.repeated import RepeatedGame
from swapenv.engine.summary import BOUND, Curves, agent_name, distance
from swapenv.render.style import ACCENT, INK, MUTED, RED, ceiling_for, label, mark_rounds
from swapenv_agents.arrays import Floats

_MAX_PANELS = 4
_MAX_COORDINATES = 5
_MAX_DOTS = 2_000
_TAG = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
_MISS = "#2e8b57"
_TRIANGLE = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, math.sqrt(0.75)]])

_MAX_SQUARES = 1024
_MAX_LABELS = 12
_MAX_FIGURES = 8


def draw_episode(engine: Engine, curves: Curves, names: Sequence[str] | None = None) -> Figure:
    """Forecasts and outcomes, whose coordinates may have `names`, above each agent's regret."""
    rounds, values = curves.so_far()
    agents, values = engine.agents, values[:, [SWAP, EXPECTED_SWAP, BOUND]]
    shown = list(range(len(agents)))
    if len(shown) > _MAX_PANELS:
        latest = values[-1, 1] if rounds else np.zeros(len(agents))
        shown = sorted(np.argsort(-latest, kind="stable")[:_MAX_PANELS])

    figure = Figure(figsize=(9.6, 6.4), dpi=100)
    layout = figure.add_gridspec(
        2,
        len(shown),
        left=0.08,
        right=0.97,
        top=0.93,
        bottom=0.14,
        hspace=0.42,
        wspace=0.1,
        height_ratios=[1 if engine.space.is_line else 1.7, 1],
    )
    _draw_play(figure, layout[0, :], engine, curves.lane, names)
    panels = [figure.add_subplot(layout[1, column]) for column in range(len(shown))]
    ceiling = ceiling_for(values[:, :, shown])
    for panel, n in zip(panels, shown, strict=True):
        _draw_regret(panel, rounds, values[:, :, n])
        panel.set_title(f"{agent_name(n)}: {agents[n].rule}", loc="left", fontsize=10)
        if rounds and (bound := values[-1, 2, n]) > ceiling:
            remark = f"bound {bound:.3g}, off the scale" if np.isfinite(bound) else "no bound"
            panel.text(
                0.98, 0.96, remark, color=RED, ha="right", va="top", transform=panel.transAxes
            )
        panel.set_ylim(-0.02 * ceiling, ceiling)
        panel.tick_params(labelleft=panel is panels[0])
        mark_rounds(panel, engine.length)
    panels[0].set_ylabel("swap regret per round")

    note = f"the {len(shown)} of {len(agents)} agents with most regret"
    figure.legend(
        handles=panels[0].get_lines(),
        title=note if len(shown) < len(agents) else None,
        loc="lower center",
        borderaxespad=0,
        ncols=3,
        frameon=False,
    )
    return figure


def _draw_regret(axes: Axes, rounds: list[int], values: Floats) -> None:
    played, expected, bound = values.T
    axes.plot(rounds, played, color=MUTED, linewidth=1, label="as played")
    axes.plot(rounds, expected, color=INK, linewidth=1.8, label="expected")
    axes.plot(rounds, bound, "--", color=RED, linewidth=1.4, label="bound")


def _draw_play(
    figure: Figure, place: SubplotSpec, engine: Engine, lane: int, names: Sequence[str] | None
) -> None:
    """A strip over time for each of a few coordinates, and beside them a map of a plane."""
    space, transcript = engine.space, engine.transcript(lane)
    labels = [label(name) for name in names or (f"y[{i}]" for i in range(space.dim))]
    count = 1 if space.is_line else min(space.dim, _MAX_COORDINATES)
    widths = [2.3, 1] if space.freedom == 2 else [1]
    layout = place.subgridspec(count, len(widths), width_ratios=widths, hspace=0.25, wspace=0.2)

    strips = [figure.add_subplot(layout[i, 0]) for i in range(count)]
    shown = np.arange(count)
    if space.is_simplex and not space.is_line:  # of many outcomes, the most frequent
        shown = np.sort(np.argsort(-transcript.outcomes.sum(0), kind="stable")[:count])
    for i, strip in zip(shown, strips, strict=True):
        _draw_strip(strip, transcript.forecasts[:, i], transcript.outcomes[:, i], engine.length)
        mark_rounds(strip, engine.length)
        if count <= 2:
            strip.set_ylabel(labels[i])
        else:  # too low for a label along its side
            strip.text(0.005, 0.72, labels[i], va="center", bbox=_TAG, transform=strip.transAxes)
        strip.label_outer()
    title = f"Round {len(transcript):,} of {engine.length:,}"
    if count < space.dim and not space.is_line:
        title += f", {count} of {space.dim} coordinates"
    strips[0].set_title(title, loc="left")
    handles = strips[0].get_lines()
    figure.legend(handles=handles, loc="upper right", ncols=3, frameon=False, markerscale=3)
    if space.freedom == 2:
        _draw_map(figure.add_subplot(layout[:, 1]), engine, lane, labels)


def _draw_strip(axes: Axes, forecasts: Floats, outcomes: Floats, length: int) -> None:
    rounds = np.arange(1, len(outcomes) + 1)

    # Dots at 0 and 1 hide their own frequency, so add the mean over a trailing window.
    window = max(2, length // 40)
    sums = np.concatenate([[0.0], outcomes.cumsum()])
    starts = np.maximum(rounds - window, 0)
    recent = (sums[rounds] - sums[starts]) / (rounds - starts)

    # An even stride would show only one side of an alternating series.
    kept = np.sort(np.random.default_rng(0).permutation(len(rounds))[:_MAX_DOTS])
    x = rounds[kept]
    axes.plot(x, outcomes[kept], ".", color=MUTED, markersize=3, label="outcome")
    axes.plot(x, recent[kept], color=ACCENT, linewidth=1.2, label=f"mean of the last {window:,}")
    axes.plot(x, forecasts[kept], ".", color=INK, markersize=3, label="forecast")
    axes.set_ylim(-0.08, 1.08)


def _draw_map(axes: Axes, engine: Engine, lane: int, labels: Sequence[str]) -> None:
    """Each forecast, as large as it was frequent, with a line to the mean outcome after it."""
    points, counts, means = engine.visits(lane)
    if engine.space.is_simplex:
        points, means = points @ _TRIANGLE, means @ _TRIANGLE
        axes.fill(*_TRIANGLE.T, fill=False, edgecolor=MUTED)
        for corner, text, shift in zip(_TRIANGLE, labels, (-16, -16, 8), strict=True):
            axes.annotate(text, corner, (0, shift), textcoords="offset points", ha="center")
        axes.set_axis_off()
    else:
        axes.set(xlabel=labels[0], ylabel=labels[1], xticks=[0, 1], yticks=[0, 1])
        axes.xaxis.labelpad = axes.yaxis.labelpad = -8
    # A rare forecast misses its mean outcome by chance, so its line is faint.
    shares = counts / max(engine.rounds(lane), 1)
    colours = [to_rgba(_MISS, min(8 * share, 1)) for share in shares]
    axes.add_collection(LineCollection(list(np.stack([points, means], axis=1)), colors=colours))
    sizes = 2 + 400 * shares
    axes.scatter(points[:, 0], points[:, 1], s=sizes, color=INK, linewidths=0, zorder=3)
    axes.set(xlim=(-0.05, 1.05), ylim=(-0.05, 1.05), aspect="equal")
    caption = "forecasts by frequency, with\nlines to their mean outcomes"
    axes.set_title(caption, fontsize=8, y=0.98)


def draw_game(repeated: RepeatedGame, curves: Curves) -> Figure:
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
