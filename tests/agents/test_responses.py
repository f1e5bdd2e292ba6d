import itertools
import math
import re

import numpy as np
import pytest

from support import GUESS, random_agents, random_utility
from swapenv import BestResponse, Logistic, Snapped, Utility


def vertices(dim, space):
    return np.eye(dim) if space == "simplex" else np.array([*itertools.product((0, 1), repeat=dim)])


@pytest.mark.parametrize("space", ["box", "simplex"])
def test_a_utility_is_accepted_exactly_when_every_vertex_is_in_range(space):
    rng = np.random.default_rng(0)
    verdicts = set()
    for _ in range(500):
        slopes, intercepts = rng.normal(0, 0.25, (2, 3)), rng.uniform(0.2, 0.8, 2)
        values = vertices(3, space) @ slopes.T + intercepts
        verdicts.add(fits := bool(values.min() >= 0 and values.max() <= 1))
        if fits:
            assert np.allclose(Utility(slopes, intercepts, space)(vertices(3, space)), values)
        else:
            with pytest.raises(ValueError, match=r"outside \[0, 1\]"):
                Utility(slopes, intercepts, space)
    assert verdicts == {True, False}


def test_a_utility_owns_its_coefficients():
    slopes = np.array([[0.5]])
    utility = Utility(slopes, [0.0])
    slopes[0, 0] = 9
    assert utility.slopes[0, 0] == 0.5
    with pytest.raises(ValueError, match="read-only"):
        utility.slopes[0, 0] = 9


@pytest.mark.parametrize(
    ("forecast", "action"), [(0.2, 0), (0.5 - 1e-8, 0), (0.5 - 1e-10, 1), (0.5, 1), (0.9, 1)]
)
def test_best_response_breaks_near_ties_upward(forecast, action):
    assert BestResponse(GUESS).distribution([forecast]).tolist() == np.eye(2)[action].tolist()


def test_logistic_response_follows_its_formula_and_never_overflows():
    high = math.exp(3 * 0.8) / (math.exp(3 * 0.8) + math.exp(3 * 0.2))
    assert Logistic(GUESS, eta=3).distribution([0.8]) == pytest.approx([1 - high, high])
    assert Logistic(GUESS, eta=1e300).distribution([0.8]).tolist() == [0, 1]
    assert Logistic(GUESS, eta=0).distribution([0.8]).tolist() == [0.5, 0.5]


@pytest.mark.parametrize(("dim", "space"), [(1, "box"), (4, "box"), (2, "simplex"), (4, "simplex")])
@pytest.mark.parametrize("delta", [1, 0.3, 0.1, 1 / 8, 1 / 100])
def test_snapping_lands_on_the_cover_nearby_and_stays_there(dim, space, delta):
    rng = np.random.default_rng(0)
    corners = vertices(dim, space)
    for _ in range(50):
        utility = random_utility(rng, 3, dim, space)
        snapped = Snapped(utility, delta).snapped_utility
        multiples = np.append(snapped.slopes, snapped.intercepts) / delta
        assert multiples == pytest.approx(multiples.round())
        assert abs(snapped(corners) - utility(corners)).max() <= (dim + 1) * delta
        assert Snapped(snapped, delta).snapped_utility(corners) == pytest.approx(snapped(corners))


def test_a_snapped_agent_follows_the_snapped_utility():
    utility = Utility([[0.0], [0.0]], [0.55, 0.45])
    assert BestResponse(utility).distribution([0.5]).tolist() == [1, 0]
    assert Snapped(utility, 0.5).distribution([0.5]).tolist() == [0, 1]


def test_act_samples_the_distribution_and_ignores_the_clock():
    agent, rng = Logistic(GUESS, eta=2), np.random.default_rng(0)
    draws = [agent.act([0.8, rng.random()], rng) for _ in range(4000)]
    assert np.mean(draws) == pytest.approx(agent.distribution([0.8])[1], abs=0.02)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Utility([[2.0]], [0.0]), "action 0 ranges from 0 to 2.*multiply its eta by 2"),
        (lambda: Utility([[1.0], [-1.0]], [0.0, 0.5]), "action 1 ranges from -0.5"),
        (lambda: Utility([[np.nan]], [0.0]), "slopes.*NaN"),
        (lambda: Utility([1.0, -1.0], [0.0, 1.0]), r"shape \(actions, dim\)"),
        (lambda: Utility([[1.0], [0.0, 1.0]], [0.0, 0.0]), "rectangular"),
        (lambda: Utility([["1"]], [0.0]), "array of numbers"),
        (lambda: Utility([[1.0]], [0.0, 0.0]), r"intercepts must have shape \(1,\)"),
        (lambda: Utility([[1.0]], [0.0], "cube"), "Unknown space 'cube'.*box, simplex"),
        (lambda: BestResponse([[1.0]]), "takes a Utility"),
        (lambda: Logistic(GUESS, eta=-1), "eta must be"),
        (lambda: Logistic(GUESS, eta=np.inf), "eta must be a finite"),
        (lambda: Snapped(GUESS, delta=0), "delta must be"),
        (lambda: BestResponse(GUESS).distribution([np.nan]), "NaN"),
        (lambda: BestResponse(GUESS).distribution([0.1, 0.2]), r"shape \(1,\)"),
        (lambda: BestResponse(GUESS).act([0.5, 0], 7), "default_rng"),
        (lambda: BestResponse(GUESS).act([0.5], None), "followed by t/T"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_built_in_rules_quick_draw_is_the_one_from_its_distribution():
    rng = np.random.default_rng(0)
    for agent in random_agents(rng, 10, 3):
        for seed, seen in enumerate(rng.random((30, 4))):
            cumulative = agent.distribution(seen[:3]).cumsum()
            wanted = (cumulative <= np.random.default_rng(seed).random()).sum()
            assert agent.act(seen, np.random.default_rng(seed)) == wanted
        with pytest.raises(ValueError, match="finite"):
            agent.act(np.array([0.5, np.nan, 0.5, 0.0]), rng)


@pytest.mark.parametrize("minutes", [([[-40.0], [0.0]], [-10.0, -35.0]), ([[0.5], [0]], [3, 3.2])])
def test_the_errors_recipe_brings_a_utility_into_range_and_keeps_its_responses(minutes):
    slopes, intercepts = map(np.array, minutes)
    with pytest.raises(ValueError, match="outside") as error:
        Utility(slopes, intercepts)
    shift = float(re.search(r"Add (\S+) to", str(error.value))[1])
    scale = re.search(r"by (\d+)\. .* eta by \1\.", str(error.value))
    width = float(scale[1]) if scale else 1
    agent = Logistic(Utility(slopes / width, (intercepts + shift) / width), eta=0.3 * width)
    odds = np.exp(0.3 * (slopes @ [0.6] + intercepts))
    assert agent.distribution([0.6]) == pytest.approx(odds / odds.sum())
