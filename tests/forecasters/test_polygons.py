"""The sum over all convex polygons, against a list of every subset."""

import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest

from reference_families import convex_sets, grid_ticks, held_shares
from support import last_info
from swapenv import BestResponse, Utility, make_forecaster
from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.unbiased import polygon_walks
from swapenv.forecasters.unbiased.polygons import polygons

PLANES = {"box": Space("box", 2), "simplex": Space("simplex", 3)}
SMALL = [("box", 1), ("box", 2), ("box", 3), ("simplex", 1), ("simplex", 3), ("simplex", 4)]


@pytest.fixture
def used_logs(monkeypatch):
    """Whether each sum so far was taken in logarithms."""
    calls, weigh = [], polygon_walks.Walks.weigh

    def spy(self, edge_weights, start_weights, logs):
        calls.append(logs)
        return weigh(self, edge_weights, start_weights, logs)

    monkeypatch.setattr(polygon_walks.Walks, "weigh", spy)
    return calls


@pytest.mark.parametrize(
    ("side", "count"),
    [(2, 15), (3, 213), (4, 2_855), (5, 33_366), (6, 349_894), (7, 3_302_045), (9, 229_893_483)],
)
def test_the_counts_in_a_square(side, count):
    assert make_forecaster("polygons", 9, resolution=side - 1).event_count == count


def test_the_count_at_15_points_a_side():
    assert f"{make_forecaster('polygons', 9, resolution=14).event_count:.3e}" == "1.956e+13"


@pytest.mark.parametrize(("space", "q"), SMALL)
@pytest.mark.parametrize("scale", [0, 0.3, 5, 40, 3000])
def test_weights_match_brute_force_on_random_scores(space, q, scale):
    family, listed = polygons(Grid(PLANES[space], q)), convex_sets(space, q)
    assert family.count == len(listed)
    assert np.array_equal(family.ticks, grid_ticks(PLANES[space].dim, space, q))
    rng = np.random.default_rng(q)
    for shift in (0, 0, 0, 1, -1):
        scores = scale * rng.normal(shift, size=(listed.shape[1], 2 * PLANES[space].dim))
        held = family.weigh(scores)
        assert held.min() >= 0
        assert held == pytest.approx(held_shares(listed, scores), abs=1e-14 * (100 + scale))


@pytest.mark.parametrize(("space", "q"), [("box", 3), ("simplex", 4)])
@pytest.mark.parametrize(
    ("experts", "adversary", "horizon", "rounds", "logs"),
    [
        ("adaptive", "contrarian", 2000, 2000, False),
        ("adaptive", "switching", 2000, 2000, False),
        ("hedge", "drift", 2000, 2000, False),
        # Far past the horizon, the rate is much too large, and plain products would overflow.
        ("adaptive", "coins", 16, 4000, True),
        ("hedge", "contrarian", 1, 1500, True),
    ],
)
@pytest.mark.sample(2)
def test_weights_match_brute_force_late_in_an_episode(
    space, q, experts, adversary, horizon, rounds, logs, used_logs
):
    options = {"experts": experts, "resolution": q}
    env = gym.make("swapenv/Polygon-v0", space=space, horizon=horizon, forecaster_options=options)
    env.unwrapped.adversary_view.length = rounds
    info = last_info(env.unwrapped, adversary)
    scores = env.unwrapped.engine.forecaster.weights.state.scores[0]
    assert abs(scores).max() > 3  # far from where random scores of size 0.3 would be
    held = polygons(Grid(PLANES[space], q)).weigh(scores)
    assert used_logs[-1] == logs
    assert held == pytest.approx(held_shares(convex_sets(space, q), scores), abs=1e-12)
    assert (info["expected_swap_regret"] <= info["regret_bound"]).all()


@pytest.mark.parametrize(
    ("horizon", "papers", "taken"),
    [(1, 1, 1), (255, 8, 8), (256, 8, 8), (257, 9, 9), (1024, 14, 14), (6561, 27, 14)],
)
def test_the_default_resolution_is_the_papers_up_to_the_cap(horizon, papers, taken):
    forecaster = make_forecaster("polygons", horizon)
    assert (forecaster.settings["paper_resolution"], forecaster.resolution) == (papers, taken)
    assert (f"The paper's is {papers}" in repr(forecaster)) == (papers != taken)


@pytest.mark.parametrize(("space", "q"), [("box", 2), ("simplex", 3)])
def test_exactly_the_convex_sets_are_recognised(space, q):
    family, listed = polygons(Grid(PLANES[space], q)), convex_sets(space, q)
    subsets = np.array(list(itertools.product((0.0, 1.0), repeat=listed.shape[1])))
    recognised = {tuple(subset) for subset in subsets if family._is_event(subset)}
    assert recognised == {*map(tuple, listed), tuple(subsets[0])}


def test_a_region_that_near_ties_have_bent_is_not_taken_for_a_polygon():
    bent = Utility([[2.9e-9, 0], [0, 0], [0.9e-9, 0]], [0.5 - 2e-9, 0.5, 0.5 - 1.05e-9])
    agent, family = BestResponse(bent), polygons(Grid(PLANES["box"], 2))
    play = agent.distribution(points := family.ticks / 2)
    assert play[::3].argmax(1).tolist() == [1, 2, 1]
    assert family.as_events(agent, points, play).mass.ravel().tolist() == [0, 2, 1]


def test_copies_share_the_family():
    family = polygons(Grid(PLANES["box"], 3))
    assert copy.deepcopy(family) is family
