import itertools

import numpy as np
import pytest

from swapenv.core.spaces import Grid, Space


@pytest.mark.parametrize(
    "space", [Space("box", 1), Space("box", 3), Space("simplex", 2), Space("simplex", 4)]
)
@pytest.mark.parametrize("q", [1, 2, 5])
def test_rounding_finds_the_nearest_listed_point_within_the_radius(space, q):
    rng, grid = np.random.default_rng(0), Grid(space, q)
    listed = [
        ticks
        for ticks in itertools.product(range(q + 1), repeat=space.dim)
        if not space.is_simplex or sum(ticks) == q
    ]
    points = np.vstack([rng.random((300, space.dim)), np.eye(space.dim), space.centre])
    if space.is_simplex:
        points /= points.sum(1, keepdims=True)

    ticks = grid.nearest(points)
    moved = abs(ticks / q - points).max(1)
    least = abs(np.array(listed)[:, None] / q - points).max(2).min(0)
    assert set(map(tuple, ticks)) <= set(listed)
    assert moved == pytest.approx(least)
    assert moved.max() <= grid.rounding_radius + 1e-15


@pytest.mark.parametrize(("horizon", "q"), [(1, 1), (2, 2), (256, 16), (257, 17), (1461, 39)])
def test_the_default_resolution_is_the_root_of_the_horizon_rounded_up(horizon, q):
    assert Grid.for_horizon(Space("box", 1), horizon).resolution == q


@pytest.mark.parametrize("kind", ["box", "simplex"])
@pytest.mark.parametrize("dim", [2, 3, 9])
def test_the_compiled_roundings_are_numpys(kind, dim):
    rng, q = np.random.default_rng(0), 6
    points = np.vstack([rng.random((200, dim)), rng.integers(1, 5, (200, dim)) / 4])  # with ties
    points /= points.sum(1, keepdims=True) if kind == "simplex" else 1
    grid, scaled = Grid(Space(kind, dim), q), q * points

    nearest = (scaled + 0.5).astype(int)
    if kind == "simplex":
        nearest = scaled.astype(int)
        ranks = (nearest - scaled).argsort(1, kind="stable").argsort(1)
        nearest += ranks < q - nearest.sum(1, keepdims=True)
        scaled = np.minimum(q * points[:, :-1].cumsum(1), q)
    assert np.array_equal(grid.nearest(points), nearest)

    floors, parts = np.divmod(scaled, 1)
    levels = np.pad(-np.sort(-parts), [(0, 0), (1, 1)], constant_values=(1, 0))
    ticks = floors[:, None] + (parts[:, None] > levels[:, 1:, None])
    if kind == "simplex":
        ticks = np.diff(ticks, prepend=0, append=q)
    assert all(map(np.array_equal, grid.surrounding(points), (ticks / q, -np.diff(levels))))
