"""Playing a contrarian in every lane of a search, with thresholds that may change each round."""

import itertools

import numpy as np

from swapenv.engine.core import Engine
from swapenv.spaces import Grid, Space
from swapenv_agents import checks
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
    offsets = _along_first(space, np.linspace(-reach, reach, count + 2)[1:-1])
    if not space.is_line:
        others = offsets[::2, 1:]
        others[:] = np.random.default_rng(0).uniform(-reach, reach, others.shape)
    return space.centre + offsets


def moving_plans(space: Space, length: int) -> Floats:
    """Thresholds that travel, (length, plans, d): 45 plans on a line, and 15 of those above one.

    A fixed threshold biases only the two cells beside it. One that moves leaves a bias of the same
    sign in each cell that it passes, which harms a forecaster that treats its cells apart.
    """
    checks.memory(2 * 45 * length * space.dim, f"Plans of {length:,} rounds", "Shorten the horizon")
    root, clock, paths = length**0.5, (np.arange(length) + 0.5) / length, []
    # Linger at the centre, and leave it ever faster, or the reverse: on one side, or on each.
    for reach, power, sides in itertools.product((1, 2, 4), (4, 8, 16), (1, 2)):
        sign, share = np.where(sides * clock < 1, -1, 1), sides * clock % 1
        paths += [sign * reach / root * way**power for way in (share, 1 - share)]
    # Or cross the centre again and again.
    for reach, passes in itertools.product((0.05, 0.15, 0.5), (root / 8, root / 4, root / 2)):
        paths.append(reach * (2 * (max(round(passes), 1) * clock % 1) - 1))
    return space.centre + _along_first(space, np.stack(paths[:: 1 if space.is_line else 3], 1))


def _along_first(space: Space, steps: Floats) -> Floats:
    """Offsets (..., d). The other coordinates follow the first, or on the simplex, give way."""
    offsets = steps[..., None].repeat(space.dim, -1)
    if space.is_simplex:
        offsets[..., 1:] /= 1 - space.dim
    return offsets
