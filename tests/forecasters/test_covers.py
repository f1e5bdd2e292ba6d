"""Lemma 3's cover, the families of Theorems 6 and 7 on it, and their budget."""

import itertools
import math
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reference_families as listed
from support import random_utility
from swapenv import BestResponse, Logistic, Snapped, Utility, make_forecaster
from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.unbiased.covers import Cover
from swapenv.forecasters.unbiased.snapped import SnappedEvents


def matrix(family, dim, space, q):
    return np.array([family.membership(g) for g in listed.grid_ticks(dim, space, q)], float).T


def in_order(events):
    return events[np.lexsort(events.round(9).T)]


def family_of(name, dim, space, q, **options):
    forecaster = make_forecaster(name, 100, dim=dim, space=space, resolution=q, **options)
    assert forecaster.event_count == forecaster.batch.guarantee.family.count
    return forecaster.batch.guarantee.family


@pytest.mark.parametrize(
    ("dim", "delta", "functions", "differences"),
    [
        (1, 1 / 4, 25, 81),
        (3, 1 / 4, 225, 2_241),
        (3, 1 / 8, 2_241, 28_033),
        (4, 1 / 4, 501, 8_361),
        (5, 1 / 4, 985, 26_577),
        (8, 1 / 2, 163, 4_645),
    ],
)
def test_the_sizes_of_covers(dim, delta, functions, differences):
    cover = Cover(Space("box", dim), delta, 2)
    assert cover.function_count == len(np.unique(cover.functions, axis=0)) == functions
    assert cover.difference_count == len(np.unique(cover.differences(), axis=0)) == differences


SMALL = [
    (1, "box", 12, 1 / 4, 2),
    (1, "box", 7, 1 / 4, 3),
    (1, "box", 6, 1, 6),
    (2, "box", 1, 1 / 4, 2),
    (2, "box", 6, 0.3, 2),
    (2, "box", 5, 1 / 2, 3),
    (2, "box", 4, 1 / 2, 4),
    (3, "box", 4, 1 / 4, 2),
    (3, "box", 3, 1 / 2, 3),
    (2, "simplex", 9, 1 / 4, 3),
    (3, "simplex", 7, 1 / 4, 2),
    (3, "simplex", 6, 1 / 2, 3),
    (4, "simplex", 4, 1, 4),
]


@pytest.mark.parametrize(("dim", "space", "q", "delta", "k"), SMALL)
@pytest.mark.sample(2)
def test_snapped_events_are_those_of_every_tuple_once_each(dim, space, q, delta, k, monkeypatch):
    wanted = in_order(listed.snapped_events(dim, space, q, delta, k))
    family = family_of("snapped", dim, space, q, delta=delta, max_actions=k, max_events=10**6)
    assert np.array_equal(in_order(matrix(family, dim, space, q)), wanted)

    # A grid too large to sweep may keep duplicates, but loses no event and gains none.
    monkeypatch.setattr("swapenv.forecasters.unbiased.snapped.MAX_SWEEP", 0)
    unswept = SnappedEvents(Cover(Space(space, dim), delta, k), Grid(Space(space, dim), q))
    events = np.unique(matrix(unswept, dim, space, q), axis=0)
    assert np.array_equal(in_order(events[events.any(1)]), wanted)


@pytest.mark.parametrize(("dim", "space"), [(2, "box"), (3, "box"), (4, "simplex")])
def test_with_two_actions_a_fine_grid_needs_no_sweep(dim, space, monkeypatch):
    arguments = Cover(Space(space, dim), 1 / 4, 2), Grid(Space(space, dim), 60)
    swept = SnappedEvents(*arguments)
    monkeypatch.setattr("swapenv.forecasters.unbiased.snapped.MAX_SWEEP", 0)
    assert SnappedEvents(*arguments).count == swept.count


@pytest.mark.parametrize("buckets", [None, 3, 4])
@pytest.mark.parametrize(
    ("dim", "space", "q", "delta", "k"),
    [(2, "box", 4, 0.3, 2), (2, "box", 3, 1 / 2, 3), (1, "box", 5, 1, 4), (3, "simplex", 4, 1, 3)],
)
def test_logistic_events_are_those_of_every_tuple(dim, space, q, delta, k, buckets):
    options = {"delta": delta, "max_actions": k, "eta": 5, "buckets": buckets, "soft": not buckets}
    events = matrix(family_of("logistic", dim, space, q, **options), dim, space, q)
    wanted = listed.logistic_events(dim, space, q, delta, k, 5, buckets)
    assert np.allclose(in_order(events), in_order(wanted), rtol=0, atol=1e-12)


@pytest.mark.parametrize("eta", [3, 1e8])
def test_a_logistic_agents_stand_in_is_made_of_the_familys_events(eta):
    family = family_of("logistic", 2, "box", 10, delta=0.1, eta=eta, buckets=4)
    events = {event.tobytes() for event in matrix(family, 2, "box", 10) > 0}
    rng, points = np.random.default_rng(0), listed.grid_ticks(2, "box", 10) / 10
    for _ in range(40):
        agent = Logistic(random_utility(rng, 2, 2), eta)
        parts = family.as_events(agent, points, agent.distribution(points)).parts > 0
        assert {part.tobytes() for part in parts.reshape(121, -1).T if part.any()} <= events


@pytest.mark.parametrize(("dim", "buckets"), [(3, 20), (4, 40), (5, 40), (6, 60)])
def test_the_papers_buckets_follow_the_steepest_utility_on_the_simplex(dim, buckets):
    settings = make_forecaster("logistic", 1000, dim=dim, space="simplex").settings
    assert settings["paper_buckets"] == settings["buckets"] == buckets


def test_a_certain_action_falls_into_a_bucket():
    family = family_of("logistic", 2, "box", 3, delta=1 / 2, eta=1e4, buckets=7)
    assert (matrix(family, 2, "box", 3).reshape(-1, 7, 16).sum(1) == 1).all()


utilities = st.builds(
    lambda seed, *shape: random_utility(np.random.default_rng(seed), *shape),
    st.integers(0, 2**32),
    st.integers(1, 5),
    st.integers(2, 3),
    st.sampled_from(["box", "simplex"]),
)
etas = st.floats(0.01, 300)


def some_points(utility):
    inside = np.random.default_rng(0).dirichlet(np.ones(utility.dim), 20)
    return np.vstack([listed.vertices(utility.dim, utility.space), inside])


@given(utility=utilities, delta=st.floats(1 / 8, 1))
def test_lemma_3_the_cover_holds_a_utility_near_any_other(utility, delta):
    cover, points = Cover(Space(utility.space, utility.dim), delta, 5), some_points(utility)
    near = Snapped(utility, delta).snapped_utility
    rows = cover.rows_of(near) / delta
    assert rows == pytest.approx(rows.round())
    assert set(map(tuple, rows.round())) <= set(map(tuple, cover.functions))
    assert abs(near(points) - utility(points)).max() <= (utility.dim + 1) * delta
    # The paper's (1 / delta)^(d + 1) for each action, with room for signs and both ends.
    assert cover.function_count <= (2 / delta + 1) ** (utility.dim + 1)


def test_lemma_3_as_printed_is_false():
    cover = Cover(Space("box", 1), 1 / 4, 2)
    assert cover.function_count > 4**2
    rising = cover.functions[cover.functions[:, 0] >= 0] / 4
    misses = np.maximum(abs(rising[:, 1] - 1), abs(rising.sum(1) - 0))  # from 1 - y, at the ends
    assert misses.min() == 0.5  # at any delta


@given(utility=utilities, eta=etas)
def test_lemma_6_logistic_response_is_nearly_best(utility, eta):
    points = some_points(utility)
    values, play = utility(points), Logistic(utility, eta).distribution(points)
    shortfall = values.max(1) - (play * values).sum(1)
    assert shortfall.max() <= math.log(utility.action_count) / eta + 1e-12  # the paper adds 1 / eta


@given(utility=utilities, eta=etas, delta=st.floats(1e-4, 0.5))
def test_lemma_7_utilities_close_on_every_action_give_close_responses(utility, eta, delta):
    near, points = Snapped(utility, delta).snapped_utility, some_points(utility)
    gap = abs(near(points) - utility(points)).max(1)
    one, other = (Logistic(each, eta).distribution(points) for each in (utility, near))
    assert (abs(one - other).max(1) <= np.expm1(2 * eta * gap) + 1e-12).all()


def test_lemma_7_as_printed_is_false():
    one, other = (Logistic(Utility([[0], [0]], [0.5, rival])) for rival in (0, 1))
    assert one.distribution([0])[0] - other.distribution([0])[0] > 0.99  # with a gap of 0


def test_the_papers_parameters_are_taken_where_they_fit():
    snapped = make_forecaster("snapped", 200)
    assert snapped.settings["delta"] == pytest.approx(1 / (2 * 200**0.5))
    assert "as in the paper" in repr(snapped)

    logistic = make_forecaster("logistic", 8).settings
    assert logistic["delta"] == pytest.approx(math.log(1 + 1 / (2 * 8**0.5)) / (2 * 8**0.5))
    assert logistic["eta"] == pytest.approx((math.log(2) + 1) * 8**0.5)
    assert logistic["buckets"] == 4
    assert logistic["event_count"] == logistic["paper_event_count"]


@pytest.mark.parametrize(
    ("name", "options", "delta", "per_difference"),
    [
        ("snapped", {}, 1 / 8, 2),
        ("snapped", {"max_events": 56_066}, 1 / 8, 2),
        ("snapped", {"max_events": 56_065}, 1 / 4, 2),
        ("logistic", {}, 1 / 4, 13),
        ("logistic", {"buckets": 3}, 1 / 8, 13),
        ("logistic", {"soft": True}, 1 / 8, 13),
    ],
)
def test_otherwise_the_finest_cover_that_fits_is_taken_and_named(
    name, options, delta, per_difference
):
    env = gym.make(f"swapenv/{name.title()}-v0", forecaster_options=options)
    settings = env.unwrapped.forecaster_settings
    assert settings["delta"] == delta
    assert settings["event_count"] <= settings["max_events"]
    papers = Cover(Space("box", 3), settings["paper_delta"], 2)
    assert settings["paper_event_count"] == per_difference * papers.difference_count > 10**8

    _, logistic, snapped = env.unwrapped.adversary_view.agents
    assert (snapped.delta, logistic.eta) == (delta, settings.get("eta", 32))
    text = repr(make_forecaster(name, 256, dim=3, **options))
    assert f"has delta 1/{1 / delta:.0f}" in text
    assert "would take" in text


def test_buckets_give_way_only_when_no_cover_holds_them():
    settings = make_forecaster("logistic", 256, dim=3, max_events=200).settings
    assert (settings["delta"], settings["buckets"], settings["paper_buckets"]) == (1, 200 // 33, 13)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("snapped", {"delta": 1 / 64}, "184,637,442 events, over the budget of 100,000"),
        ("snapped", {"delta": 1 / 8, "max_actions": 3}, "smaller max_actions"),
        ("snapped", {"delta": 1 / 16}, "larger max_events"),
        ("snapped", {"dim": 1000}, "4,008,006 events.*known_agents"),
        ("snapped", {"dim": 999, "space": "simplex", "delta": 1e-8}, r"more than 1e\+300"),
        ("logistic", {"delta": 1 / 8}, "364,429 events.*fewer buckets"),
        ("logistic", {"dim": 12, "space": "simplex"}, r"budget of 100,000\. Use known_agents"),
        ("logistic", {"buckets": 10**6}, "33,000,000 events"),
        ("logistic", {"max_actions": 100, "soft": True}, "smaller max_actions"),
    ],
)
def test_a_request_over_the_budget_is_refused_with_its_count_and_no_memory(
    name, arguments, message
):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            make_forecaster(name, 256, **({"dim": 3} | arguments))
        assert tracemalloc.get_traced_memory()[1] < 200_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("dim", "space"), [(2, "box"), (3, "simplex")])
def test_an_agent_is_covered_exactly_when_the_cover_has_its_differences(dim, space):
    """Tuples from a finer cover, against a search through every tuple of the family's own."""
    family = family_of("snapped", dim, space, 6, delta=1 / 2, max_actions=3)
    events = {event.tobytes() for event in matrix(family, dim, space, 6)}
    points, corners = listed.grid_ticks(dim, space, 6) / 6, listed.vertices(dim, space)

    def direction(rows):
        leads = (rows - rows[0]) @ np.column_stack([corners, np.ones(len(corners), int)]).T
        return (leads // max(np.gcd.reduce(leads.ravel()), 1)).tobytes()

    coarse, fine = (listed.cover_functions(dim, space, delta) for delta in (1 / 2, 1 / 4))
    known = {
        direction(np.array(rows)) for k in (1, 2, 3) for rows in itertools.product(coarse, repeat=k)
    }
    rng, answers = np.random.default_rng(0), []
    for _ in range(400):
        pool = 2 * coarse if rng.random() < 0.4 else fine
        rows = pool[rng.integers(len(pool), size=rng.integers(1, 5))]
        scale = rng.uniform(0.01, 0.2)
        agent = BestResponse(Utility(scale * rows[:, :-1], scale * rows[:, -1] + 0.1, space))
        play = agent.distribution(points)
        answers.append(family.as_events(agent, points, play) is not None)
        assert answers[-1] == (direction(rows) in known)
        if answers[-1]:
            assert {event.tobytes() for event in play.T if event.any()} <= events
    assert 100 < sum(answers) < 300
