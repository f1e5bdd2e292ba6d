"""A crowd's episode as a figure."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from swapenv.engine.crowd import CrowdEngine
from swapenv.engine.ledger import EXPECTED_SWAP
from swapenv.engine.summary import BOUND
from swapenv.render.style import ACCENT, INK, MUTED, RED, ceiling_for, label, mark_rounds
from swapenv_agents.arrays import Floats

_MAX_RESOURCES = 3


def draw_crowd(
    engine: CrowdEngine, lane: int, names: Sequence[str], played: Floats | None = None
) -> Figure:
    """The forecast against the outcome, above the regret and the payoff.

    Args:
        names: of the resources.
        played: (t,), the players' mean swap regret after each round, where each has an account.
    """
    transcript, count = engine.transcript(lane), min(engine.space.dim, _MAX_RESOURCES)
    rounds = np.arange(1, len(transcript) + 1)
    figure = Figure(figsize=(9.6, 6.4), dpi=100)
    margins = {"left": 0.08, "right": 0.97, "top": 0.93, "bottom": 0.08}
    layout = figure.add_gridspec(2, 2, height_ratios=[1.3, 1], hspace=0.35, **margins)

    strips = layout[0, :].subgridspec(count, 1, hspace=0.25).subplots(squeeze=False)[:, 0]
    busiest = np.sort(np.argsort(-transcript.outcomes.sum(0), kind="stable")[:count])
    for i, strip in zip(busiest, strips, strict=True):
        strip.plot(rounds, transcript.outcomes[:, i], color=ACCENT, linewidth=0.9, label="outcome")
        strip.plot(rounds, transcript.forecasts[:, i], color=INK, linewidth=1.3, label="forecast")
        strip.set(ylim=(-0.08, 1.08), ylabel=label(names[i]))
        mark_rounds(strip, engine.length)
        strip.label_outer()
    title = f"{engine.size:,} players, round {len(transcript):,} of {engine.length:,}"
    if count < engine.space.dim:
        title += f", the {count} busiest of {engine.space.dim} resources"
    strips[0].set_title(title, loc="left")
    figure.legend(handles=strips[0].get_lines(), loc="upper right", ncols=2, frameon=False)

    _draw_regret(figure.add_subplot(layout[1, 0]), engine, lane, played)
    _draw_payoff(figure.add_subplot(layout[1, 1]), engine.mean_payoffs(lane), engine.length)
    return figure


def _draw_regret(axes: Axes, engine: CrowdEngine, lane: int, played: Floats | None) -> None:
    rounds, values = engine.curves(lane).so_far()
    shares, highest = engine.shares, np.zeros(0)
    means = values[:, [EXPECTED_SWAP, BOUND]][:, :, shares > 0] @ shares[shares > 0]
    if played is not None:
        highest = played[np.array(rounds, int) - 1]
        axes.plot(rounds, highest, color=MUTED, linewidth=1, label="as played")
    axes.plot(rounds, means[:, 0], color=INK, linewidth=1.8, label="expected")
    is_bounded = not rounds or np.isfinite(means[-1, 1])
    axes.plot(rounds, means[:, 1], "--", color=RED, label="bound" if is_bounded else "no bound")
    ceiling = 1.3 * max(ceiling_for(means), ceiling_for(highest))
    axes.set_ylim(-0.02 * ceiling, ceiling)
    axes.set_title("Mean swap regret per round", loc="left", fontsize=10)
    axes.legend(frameon=False, loc="upper right", ncols=3, fontsize=8)
    mark_rounds(axes, engine.length)


def _draw_payoff(axes: Axes, payoffs: Floats, length: int) -> None:
    rounds = np.arange(1, len(payoffs) + 1)
    axes.plot(rounds, payoffs, color=MUTED, linewidth=0.7, label="in the round")
    axes.plot(rounds, payoffs.cumsum() / rounds, color=INK, linewidth=1.8, label="so far")
    axes.set_ylim(0, 1)
    axes.set_title("Mean payoff", loc="left", fontsize=10)
    axes.legend(frameon=False, loc="upper right", ncols=2, fontsize=8)
    mark_rounds(axes, length)
