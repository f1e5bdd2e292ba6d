"""A repeated game, as a picture."""

import itertools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from swapenv.engine.curves import curves_so_far
from swapenv.engine.regrets import EXTERNAL, SWAP
from swapenv.engine.repeated import RepeatedGame
from swapenv.engine.summary import distance
from swapenv.games.normal_form import NormalForm
from swapenv.render.film import Picture
from swapenv.render.parts import Heading, progress
from swapenv.render.style import ACCENT, INK, PrintFigure, label, labels, mark_regrets, mark_rounds
from swapenv.render.text import Names

_MAX_SQUARES = 1024
_MAX_LABELS = 12
_MAX_FIGURES = 8


class GamePicture(Picture):
    """The joint play, beside its distance from equilibrium."""

    def __init__(self, repeated: RepeatedGame, names: Names) -> None:
        figure = PrintFigure(figsize=(9.6, 4.8), dpi=100)
        figure.set_layout_engine("constrained", rect=(0.01, 0.01, 0.97, 0.86))
        super().__init__(figure)
        self._heading = Heading(self)
        table, self._course = figure.subplots(1, 2, width_ratios=[1, 1.1])
        self._lay_out_table(table, repeated.form)
        course = self._course
        self.moving += course.plot([], color=INK, linewidth=1.8, label="correlated")
        self.moving += course.plot([], "--", color=ACCENT, linewidth=1.4, label="coarse")
        course.set_title("Distance from equilibrium", loc="left", fontsize=10)
        above: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        course.legend(frameon=False, fontsize=8, ncols=2, columnspacing=1, **above)
        mark_rounds(course, repeated.engine.length)
        mark_regrets(course)
        course.set_ylabel("distance (log scale)")
        # Fix the layout, so that nothing jumps from frame to frame.
        figure.draw_without_rendering()
        figure.set_layout_engine("none")

    def show(self, repeated: RepeatedGame, names: Names) -> Hashable:
        engine = repeated.engine
        shares = repeated.joint_play().sum(self._hidden).reshape(self._shape)
        top = shares.max() or 1.0
        top = top if self._figures else 2.0 ** math.ceil(math.log2(top))
        self._image.set(data=shares, clim=(0, top))
        for text, share in zip(self._figures, shares.flat, strict=False):
            text.set(text=f"{share:.2f}", color="white" if share > 0.6 * top else "black")

        rounds, values = curves_so_far(engine)
        correlated = distance(values[:, SWAP])
        coarse = distance(values[:, EXTERNAL])
        for line, distances in zip(self._course.lines, (correlated, coarse), strict=True):
            line.set_data(rounds, distances)
        rules = label(", ".join(dict.fromkeys(engine.rule_names)), 32)
        finding = f"{progress(engine, 0)}, with {repeated.samples} samples"
        if rounds:
            finding += f": {correlated[-1]:.3f} from correlated equilibrium"
        finding += f". Players: {rules}"
        heading = self._heading.show(names, finding, repeated.form.title)
        return heading, None if self._figures else top  # which a colour bar shows

    def _lay_out_table(self, axes: Axes, form: NormalForm) -> None:
        """Rows are the joint actions of the first half of the players, and columns of the rest."""
        counts = form.action_counts
        shown = len(counts)
        while shown > 2 and math.prod(counts[:shown]) > _MAX_SQUARES:
            shown -= 1
        half = shown // 2
        self._hidden = tuple(range(shown, len(counts)))
        self._shape = math.prod(counts[:half]), math.prod(counts[half:shown])

        image = axes.imshow(np.zeros(self._shape), cmap="Blues", vmin=0, vmax=0.01, aspect="auto")
        self._image = self.moves(image)
        self._figures = []
        self.moving += axes.spines.values()  # which the image would cover
        for axis, part in ((axes.yaxis, slice(half)), (axes.xaxis, slice(half, shown))):
            _name_axis(axis, form.player_names[part], form.action_names[part])
        if max(self._shape) <= _MAX_FIGURES:
            for row, column in np.ndindex(self._shape):
                self._figures.append(
                    self.moves(axes.text(column, row, "", ha="center", va="center"))
                )
        else:
            self.figure.colorbar(image)
        whose = f" of the first {shown} of {len(counts)} players" if shown < len(counts) else ""
        axes.set_title(f"Joint play{whose}", loc="left", fontsize=10)


def _name_axis(axis: Axis, players: Sequence[str], actions: Sequence[Sequence[str]]) -> None:
    profiles = [", ".join(profile) for profile in itertools.product(*actions)]
    ticks = range(0, len(profiles), math.ceil(len(profiles) / _MAX_LABELS))
    names = labels([profiles[tick] for tick in ticks])
    axis.set_ticks(ticks, names)
    if axis.axis_name == "x" and len(names) * max(map(len, names)) > 36:  # type: ignore[attr-defined]
        axis.set_tick_params(labelrotation=90)
    axis.set_label_text(label(", ".join(players), 48))
