"""`blurred_mean`, which all but solves the game for two actions."""

import math
from statistics import NormalDist

import numpy as np
import pytest

import reference_value
from swapenv import exploit, game_value, make_forecaster


def literal(horizon, q, past):
    """The chance that (Y + 1/2 + s Z +- R) / (t + 1) rounds to each grid point."""
    reach = reference_value.value_with_no_grid(horizon) / 2
    spread = math.sqrt(max(horizon - len(past), 1)) / 2
    chances = np.zeros(q + 1)
    for shift in (-reach, reach):
        forecast = (NormalDist(0, spread) + sum(past) + 0.5 + shift) / (len(past) + 1)
        below = [0, *(forecast.cdf((k + 0.5) / q) for k in range(q)), 1]
        chances += np.diff(below) / 2
    return chances


@pytest.mark.parametrize(("horizon", "q"), [(1, 1), (9, 4), (20, 33)])
def test_it_follows_its_formula_in_and_past_its_horizon(horizon, q):
    forecaster = make_forecaster("blurred_mean", horizon, resolution=q)
    outcomes = np.random.default_rng(0).choice([0, 1, 0.3], horizon + 3)
    for t, outcome in enumerate(outcomes):
        points, probs = forecaster.forecast()
        found = np.bincount(np.rint(q * points[:, 0]).astype(int), probs, q + 1)
        assert found == pytest.approx(literal(horizon, q, outcomes[:t].tolist()), abs=1e-9)
        forecaster.update([outcome])


def over_the_value(name, horizon, **options):
    found = exploit(name, horizon, reward="worst_agent", tries=16, **options)
    return found.regret / game_value(horizon, reward="worst_agent")


@pytest.mark.parametrize(
    "horizon", [1, 2, 3, 4, 5, 8, 11, 32, 256, pytest.param(1024, marks=pytest.mark.slow)]
)
@pytest.mark.sample(2)
def test_on_its_default_grid_it_is_within_15_percent_of_the_value(horizon):
    assert 1 - 1e-9 <= over_the_value("blurred_mean", horizon) <= 1.15


def test_a_coarse_grid_is_not_nor_is_another_blur_and_other_agents_lose_much():
    assert over_the_value("blurred_mean", 32, resolution=6) > 1.5
    assert over_the_value("u_calibrated", 32, resolution=182) > 1.5
    assert exploit("blurred_mean", 64, tries=16).regret > 4 * game_value(64, reward="worst_agent")


def test_its_exact_worst_case_at_eight_rounds():
    found = exploit("blurred_mean", 8, resolution=64, reward="worst_agent")
    assert (found.exact, found.regret) == (True, pytest.approx(1.342, abs=5e-4))
