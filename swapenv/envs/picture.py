"""A game as a figure. It uses no pyplot, so it needs no screen and leaves no global state."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from swapenv.measures.standings import Curves, agent_name
from swapenv.protocol import Game
from swapenv_agents.arrays import Floats

_INK, _ACCENT, _BOUND, _MUTED = "#1f5fa8", "#d97a1c", "#b3261e", "#8a8f98"
_MAX_PANELS = 4
_MAX_DOTS = 2_000


def draw(game: Game, curves: Curves) -> Figure:
    """Forecasts and outcomes over time, above a panel for each agent's regret and bound."""
    rounds, values = curves.so_far()
    agents = game.cells.agents
    shown = list(range(len(agents)))
    if len(shown) > _MAX_PANELS:
        latest = values[-1, 1] if rounds else np.zeros(len(agents))
        shown = sorted(np.argsort(-latest, kind="stable")[:_MAX_PANELS])

    figure = Figure(figsize=(9.6, 6.4), dpi=100)
    layout = figure.add_gridspec(
        2, len(shown), left=0.08, right=0.97, top=0.93, bottom=0.14, hspace=0.42, wspace=0.1
    )
    _draw_series(figure.add_subplot(layout[0, :]), game)
    panels = [figure.add_subplot(layout[1, column]) for column in range(len(shown))]
    ceiling = _ceiling(values[:, :, shown])
    for panel, n in zip(panels, shown, strict=True):
        _draw_regret(panel, rounds, values[:, :, n])
        panel.set_title(f"{agent_name(n)}: {agents[n].rule}", loc="left", fontsize=10)
        panel.set_ylim(-0.02 * ceiling, ceiling)
        panel.tick_params(labelleft=panel is panels[0])
    panels[0].set_ylabel("swap regret per round")

    for axes in figure.axes:
        axes.set(xlim=(0, max(game.length, 1)), xlabel="round")
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.spines[["top", "right"]].set_visible(False)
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


def pixels(figure: Figure) -> NDArray[np.uint8]:
    """The figure as (height, width, 3)."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()  # type: ignore[no-untyped-call]


def _draw_series(axes: Axes, game: Game) -> None:
    transcript = game.history.transcript(0)
    forecasts, outcomes = transcript.forecasts[:, 0], transcript.outcomes[:, 0]
    rounds = np.arange(1, len(transcript) + 1)

    # Dots at 0 and 1 hide their own frequency, so add the mean over a trailing window.
    window = max(2, game.length // 40)
    sums = np.concatenate([[0.0], outcomes.cumsum()])
    starts = np.maximum(rounds - window, 0)
    recent = (sums[rounds] - sums[starts]) / (rounds - starts)

    # An even stride would show only one side of an alternating series.
    kept = np.sort(np.random.default_rng(0).permutation(len(rounds))[:_MAX_DOTS])
    x = rounds[kept]
    axes.plot(x, outcomes[kept], ".", color=_MUTED, markersize=3, label="outcome")
    axes.plot(x, recent[kept], color=_ACCENT, linewidth=1.2, label=f"mean of the last {window:,}")
    axes.plot(x, forecasts[kept], ".", color=_INK, markersize=3, label="forecast")
    axes.set(ylim=(-0.05, 1.05), ylabel="value" if game.space.dim == 1 else "first coordinate")
    axes.set_title(f"Round {game.rounds:,} of {game.length:,}", loc="left")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, frameon=False, markerscale=3)


def _draw_regret(axes: Axes, rounds: list[int], values: Floats) -> None:
    played, expected, bound = values.T
    axes.plot(rounds, played, color=_MUTED, linewidth=1, label="as played")
    axes.plot(rounds, expected, color=_INK, linewidth=1.8, label="expected")
    label = "bound" if np.isfinite(bound).all() else "no bound"
    axes.plot(rounds, bound, "--", color=_BOUND, linewidth=1.4, label=label)


def _ceiling(values: Floats) -> float:
    """A top for the regret axis that the first rounds, where averages are wild, do not set."""
    settled = values[len(values) // 8 :]
    return 1.05 * float(np.clip(settled[np.isfinite(settled)].max(initial=0), 0.01, 1))
