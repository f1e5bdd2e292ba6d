"""Learning curves, as figures and as rows."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from swapenv.adversaries.description import differences
from swapenv.adversaries.registry import SEARCHES
from swapenv.render.style import (
    ACCENT,
    INK,
    MUTED,
    PrintFigure,
    label,
    labels,
    look,
    name_lines,
    open_frame,
)
from swapenv.render.text import MEASURES, counted
from swapenv.training.checkpoint import Checkpoint, read_checkpoint
from swapenv.training.runs import beside

_MOST_NAMED = 10  # runs in a legend
_CHECKPOINT = ".checkpoint.npz"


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
    _mark_trained(axes, steps[-1], trained)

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
    _mark_trained(axes, steps[-1], totals["trained"])
    rival = min((name for name in totals if name != "trained"), key=totals.__getitem__)
    axes.axhline(totals[rival], color=ACCENT, linestyle="--", label=f"{rival}: {totals[rival]:.4g}")
    if value is not None:
        axes.axhline(value, color=MUTED, linestyle=":", label=f"the game's value: {value:.4g}")
    top = 1.08 * max(*worst, totals["trained"], totals[rival])
    axes.set(xlim=(0, 1.02 * steps[-1]), ylim=(0, top), ylabel="worst total regret")
    axes.legend(frameon=False, loc="best")
    return figure


def read_runs(policies: Iterable[str | os.PathLike[str]]) -> dict[str, Checkpoint]:
    """The checkpoints beside these policies, by their runs' names. All must be of one game."""
    paths = dict.fromkeys(map(checkpoint_beside, policies))
    runs = {str(path).removesuffix(_CHECKPOINT): read_checkpoint(path) for path in paths}
    if not runs:
        raise ValueError("Name the file of at least one policy.")
    first = next(iter(runs))
    for name, run in runs.items():
        found = differences(run.environment, runs[first].environment, whole=True)
        if found:
            raise ValueError(
                f"{name} was trained on another game than {first}: {'; '.join(found)}. "
                "Plot them apart."
            )
    return runs


def checkpoint_beside(policy: str | os.PathLike[str]) -> Path:
    """A pattern such as *.npz names each run twice: by its policy, and by its checkpoint."""
    path = Path(policy)
    return path if path.name.endswith(_CHECKPOINT) else beside(path, "checkpoint.npz")


def learning_curves(*policies: str | os.PathLike[str]) -> Figure:
    """The learning curves of adversaries that `train` saved, as a matplotlib figure."""
    return draw_curves(read_runs(policies))


def draw_curves(runs: Mapping[str, Checkpoint]) -> Figure:
    """Each run's training returns, and their median over the steps that all have taken."""
    game = next(iter(runs.values())).environment
    figure, axes = _blank(ppo_title(game["forecaster"], game["horizon"], game["reward"]))
    names = []
    for n, (name, run) in enumerate(zip(labels([*runs], 40), runs.values(), strict=True)):
        if len(runs) <= _MOST_NAMED:
            markevery = None if len(run.steps) < 20 else (0.1 * n / len(runs), 0.1)
            style = look(n, markersize=4, markevery=markevery, label="run")
            names.append(f"{name}: {run.returns[-1]:.4g}")
        else:
            style = {"color": MUTED, "label": None if n else "run"}
            names = [f"each of {len(runs)} runs"]
        axes.plot(run.steps, run.returns, linewidth=1, **style)
    if len(runs) > 1:
        shared = min((run.steps for run in runs.values()), key=lambda steps: steps[-1])
        median = np.median([np.interp(shared, x.steps, x.returns) for x in runs.values()], 0)
        axes.plot(shared, median, color="black", linewidth=2, label="median")
        names.append(f"median of {len(runs)}: {median[-1]:.4g}")
    axes.update_datalim([(0, 0)])
    axes.set_xlim(left=0)
    name_lines(axes.legend(frameon=False, loc="best"), names)
    return figure


def ppo_title(forecaster: str, horizon: int, reward: str) -> str:
    paid = f"It earns {MEASURES[reward]}"
    return f"PPO against {label(forecaster, 48)}, over {counted(horizon, 'round')}\n{paid}"


def _mark_trained(axes: Axes, steps: int, total: float) -> None:
    hollow: dict[str, Any] = {"color": INK, "markerfacecolor": "white", "clip_on": False}
    axes.plot(steps, total, "D", label=f"trained: {total:.4g}", zorder=3, **hollow)


def _blank(title: str) -> tuple[Figure, Axes]:
    figure = PrintFigure(figsize=(7.2, 4.2), layout="constrained")
    axes = figure.add_subplot(xlabel="steps", ylabel="total reward of an episode")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_title(title, loc="left", fontsize=11)
    open_frame(axes)
    return figure, axes
