"""The min-max step above one dimension: the compiled simplex, and the search around it."""

import numpy as np
import pytest

from reference_families import minmax_value
from swapenv import make_forecaster
from swapenv.core.spaces import Grid, Space
from swapenv.forecasters import lp
from swapenv.forecasters.lp import Programme
from swapenv.forecasters.minmax import solve_minmax


def plain(rng, shape):
    return rng.uniform(-1, 1, shape)


PRESSURES = {
    "plain": plain,
    "zero": lambda rng, shape: np.zeros(shape),
    "ties": lambda rng, shape: rng.integers(-1, 2, shape) / 2,
    "sparse": lambda rng, shape: plain(rng, shape) * (rng.random(shape) < 0.3),
    "repeats": lambda rng, shape: plain(rng, (2, shape[1]))[rng.integers(2, size=shape[0])],
    "rank one": lambda rng, shape: np.outer(plain(rng, shape[0]), plain(rng, shape[1])),
    "many scales": lambda rng, shape: plain(rng, shape) * 10.0 ** rng.integers(-6, 1, shape),
}


def programme_of(space, points, pressures):
    programme = Programme.empty(space.dim, space.is_simplex, len(points))
    for n, (point, pressure) in enumerate(zip(points, pressures, strict=True)):
        lp.price(programme, n, float(pressure @ point), pressure, 1.0)
    return programme


def each(pressure_at):
    return lambda points: np.array([pressure_at(ticks) for ticks in points], float)


def random_points(rng, count, space, q):
    points = rng.random((count, space.dim))
    if space.is_simplex:
        points /= points.sum(1, keepdims=True)
    return Grid(space, q).nearest(points) / q


@pytest.mark.parametrize("kind", ["box", "simplex"])
@pytest.mark.parametrize("pressures_of", PRESSURES)
@pytest.mark.sample(2)
def test_the_compiled_simplex_agrees_with_highs(kind, pressures_of):
    """1,400 problems in all. Each is solved cold, and warm with its candidates added one by one."""
    rng = np.random.default_rng(0)
    for _ in range(100):
        space, count = Space(kind, int(rng.integers(2, 8))), rng.integers(1, 25)
        points = random_points(rng, count, space, rng.choice([1, 2, 16]))
        pressures = PRESSURES[pressures_of](rng, points.shape)
        slow, cold, warm = (programme_of(space, points, pressures) for _ in range(3))
        values = [lp.solve_with_highs(slow, count, np.inf), lp.solve(cold, count, np.inf), np.inf]
        for known in range(1, count + 1):
            values[2] = lp.solve(warm, known, values[2])
        solutions = [(each.shares, each.worst) for each in (slow, cold, warm)]

        best = minmax_value(points, pressures, solutions[0][0], kind)
        assert values == pytest.approx([best] * 3, abs=1e-9)
        for shares, worst in solutions:
            assert shares.min() >= 0
            assert shares.sum() == pytest.approx(1, abs=1e-9)
            assert np.count_nonzero(shares) <= space.dim + 1
            assert minmax_value(points, pressures, shares, kind) == pytest.approx(best, abs=1e-9)
            # The outcome's side of the proof: against this one, no candidate does better.
            space.check(worst, "The worst outcome")
            assert (pressures * (points - worst)).sum(1).min() == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize("kind", ["box", "simplex"])
def test_it_agrees_in_fifty_dimensions(kind):
    rng, space = np.random.default_rng(0), Space(kind, 50)
    for pressures_of in [*PRESSURES.values()] * 3:
        points = random_points(rng, 80, space, 32)
        pressures = pressures_of(rng, points.shape) / 50
        values = []
        for solve in (lp.solve, lp.solve_with_highs):
            programme = programme_of(space, points, pressures)
            solve(programme, 80, np.inf)
            values.append((pressures * (points - programme.worst)).sum(1).min())
        assert values[0] == pytest.approx(values[1], abs=1e-9)


def random_field(seed, dim, tight):
    """Unrelated pressures at each point, over 200 orders of magnitude. If `tight`, A = |P|."""

    def pressure_at(ticks):
        rng = np.random.default_rng([seed, *ticks])
        pushes = plain(rng, dim)
        size = abs(pushes).sum() * (1 if tight else 1 + rng.random())
        return np.append(pushes, size) * 10.0 ** -rng.integers(200 if seed % 2 else 1)

    return pressure_at


def check_search(grid, pressure_at):
    start = grid.nearest(np.eye(grid.space.dim)[0])
    ticks, p = solve_minmax(grid, each(pressure_at), start[None])
    grid.space.check(ticks / grid.resolution, "The support")
    assert len(np.unique(ticks, axis=0)) == len(p) <= grid.space.dim + 1
    assert p.min() > 0
    assert p.sum() == pytest.approx(1)
    sums = np.array([pressure_at(each) for each in ticks])
    value = minmax_value(ticks / grid.resolution, sums[:, :-1], p, grid.space.kind)
    assert value <= (grid.rounding_radius + 2e-12) * (p @ sums[:, -1])


@pytest.mark.parametrize("kind", ["box", "simplex"])
@pytest.mark.parametrize("tight", [False, True])
def test_the_search_meets_the_condition_on_a_grid_too_large_to_list(kind, tight):
    for seed in range(150):
        dim, q = 2 + seed % 7, [1, 3, 1000][seed % 3]
        check_search(Grid(Space(kind, dim), q), random_field(seed, dim, tight))


def inward(ticks):
    """On the grid of step 1/3, the best value is exactly h."""
    return np.append(np.sign(ticks - 1.5), len(ticks))


def test_the_search_ends_when_the_condition_has_no_room():
    for dim in (1, 2, 6):
        check_search(Grid(Space("box", dim), 3), inward)


def test_a_guess_that_misses_by_a_hair_does_not_stand():
    # At the first guess, (1, 0), the value is this push, and h is 1/8.
    check_search(Grid(Space("box", 2), 4), lambda _: np.array([1 / 8 + 1e-10, 0, 1]))


@pytest.mark.parametrize("size", [0.0, 1.0])
def test_without_pressure_the_first_guess_stands(size):
    guesses = np.array([[1, 3], [3, 1]])
    ticks, p = solve_minmax(Grid(Space("box", 2), 4), each(lambda _: [0, 0, size]), guesses)
    assert (ticks.tolist(), p.tolist()) == ([[1, 3]], [1])


def stalled(programme, count, least):
    return least


def wrong(programme, count, least):
    return lp.keep_if_better(programme, np.eye(count)[0], np.eye(len(programme.worst))[0], least)


@pytest.mark.parametrize("kind", ["box", "simplex"])
@pytest.mark.parametrize("solve", [stalled, wrong], ids=["stalled", "wrong"])
def test_highs_takes_over_from_a_failing_simplex(kind, solve, monkeypatch):
    monkeypatch.setattr(lp, "solve", solve)
    for seed in range(8):
        check_search(Grid(Space(kind, 3), 20), random_field(seed, 3, tight=True))
    check_search(Grid(Space("box", 3), 3), inward)


@pytest.mark.parametrize("highs", [stalled, wrong], ids=["stalled", "wrong"])
def test_if_both_solvers_fail_nothing_is_returned(highs, monkeypatch):
    monkeypatch.setattr(lp, "solve", wrong)
    monkeypatch.setattr(lp, "solve_with_highs", highs)
    with pytest.raises(RuntimeError, match="min-max condition"):
        check_search(Grid(Space("box", 3), 3), inward)


@pytest.mark.parametrize("seed", [35, 36])
def test_a_game_that_leaves_the_condition_no_room_plays_on(seed):
    forecaster = make_forecaster("snapped", 1, dim=10, resolution=1, experts="hedge", delta=1)
    outcome, bias = np.random.default_rng(seed).uniform(0.25, 0.75, 10), 0
    for _ in range(600):
        points, p = forecaster.forecast()
        bias += p @ points - outcome
        forecaster.update(outcome)
    assert abs(bias).max() < 0.5 * 600


def test_weights_that_underflow_leave_a_distribution():
    faint = make_forecaster("known_agents", 9, dim=2, events=[lambda _: 1e-310])
    sure = make_forecaster("polygons", 16, resolution=1)
    for _ in range(4000):
        sure.update([0, 0])
        assert sure.forecast()[1].sum() == pytest.approx(1)
    assert faint.forecast()[1].tolist() == [1]
