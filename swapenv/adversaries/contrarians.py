"""Many contrarians at once, since one threshold can flatter a forecaster."""

from typing import cast

import numpy as np

from swapenv.adversaries.registry import fit_adversary
from swapenv.engine.core import Engine
from swapenv.engine.view import AdversaryView
from swapenv.spaces import Grid
from swapenv_agents.adversaries import Contrarian, contradict
from swapenv_agents.arrays import Floats


def play_contrarians(view: AdversaryView, count: int) -> tuple[Floats, Engine]:
    """`count` thresholds (count, d), the default first, and a finished episode against each."""
    default = cast(Contrarian, fit_adversary("contrarian", view, {})).thresholds
    thresholds = np.vstack([default, _around_centre(view.engine.forecaster.grid, count - 1)])
    engine = view.config.build(count, is_search=True)
    engine.start_search(view.length, count)
    for _ in range(view.length):
        points = engine.cells.table.points[engine.lanes[:, None], engine.history.support[0]]
        means = np.einsum("ls,lsi->li", engine.history.probabilities[0], points)
        seen = means.astype(np.float32)  # as in the observation
        engine.play(engine.lanes, contradict(seen - thresholds, engine.space.is_simplex))
    return thresholds, engine


def _around_centre(grid: Grid, count: int) -> Floats:
    """Within two cells of the centre, (count, d).

    They lie evenly along the first coordinate. Above a line, every second one is moved at random
    in the others, since a single number makes the contrarian treat those alike.
    """
    space = grid.space
    reach = np.minimum(2 / grid.resolution, space.centre[0])
    offsets = np.linspace(-reach, reach, count + 2)[1:-1, None].repeat(space.dim, 1)
    if space.is_simplex:
        offsets[:, 1:] /= 1 - space.dim
    if not space.is_line:
        others = offsets[::2, 1:]
        others[:] = np.random.default_rng(0).uniform(-reach, reach, others.shape)
    return space.centre + offsets
