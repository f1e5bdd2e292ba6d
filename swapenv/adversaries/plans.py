"""Playing a contrarian in every lane of a search, with thresholds that may change each round."""

import numpy as np

from swapenv.engine.core import Engine
from swapenv.spaces import Grid
from swapenv_agents.adversaries import contradict
from swapenv_agents.arrays import Floats


def play_plans(engine: Engine, plans: Floats, outcomes: Floats | None = None) -> None:
    """Play a new episode by the thresholds `plans`, (rounds, lanes, d), and fill in `outcomes`."""
    lanes = engine.lanes
    engine.start_search(len(plans), len(lanes))
    for t, thresholds in enumerate(plans):
        points = engine.cells.table.points[lanes[:, None], engine.history.support[0]]
        means = np.einsum("ls,lsi->li", engine.history.probabilities[0], points)
        seen = means.astype(np.float32)  # as in the observation
        chosen = contradict(seen - thresholds, engine.space.is_simplex)
        if outcomes is not None:
            outcomes[t] = chosen
        engine.play(lanes, chosen)


def around_centre(grid: Grid, count: int) -> Floats:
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
