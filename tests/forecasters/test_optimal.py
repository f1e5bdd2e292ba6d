"""The game's value, and the forecaster that attains it."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

import reference
import reference_value
from forecasters.test_saving import rewrite
from support import GUESS, threshold_utility
from swapenv import BestResponse, exploit, game_value, load_forecaster, make_forecaster
from swapenv.forecasters import optimal
from swapenv.forecasters.optimal import TwoActionSwaps


def regret_on(forecaster, outcomes):
    """In total, by the slow reference."""
    q = forecaster.resolution
    chances = np.zeros((len(outcomes), q + 1))
    for t, y in enumerate(outcomes):
        points, probabilities = forecaster.forecast()
        chances[t, (q * points[:, 0]).round().astype(int)] = probabilities
        forecaster.update([y])
    points = np.tile(np.arange(q + 1) / q, (len(outcomes), 1))
    return len(outcomes) * reference.two_action_regret(points, chances, np.array(outcomes))


@pytest.mark.parametrize(("horizon", "q"), [(1, 1), (2, 3), (3, 1), (4, 2), (4, 5), (5, 3), (6, 2)])
def test_the_value_is_that_of_a_literal_programme(horizon, q):
    assert game_value(horizon, q) == pytest.approx(reference_value.value(horizon, q), abs=1e-7)


@pytest.mark.parametrize(
    ("horizon", "q", "value"),
    [
        (2, 2, 0.75),
        (4, 4, 1.031746),
        (8, 4, 1.571807),
        (8, 8, 1.401325),
        (12, 4, 2.074709),
        pytest.param(12, 8, 1.789325, marks=pytest.mark.slow),
    ],
)
def test_optimal_gives_up_the_known_value_over_all_leaves(horizon, q, value):
    found = exploit("optimal", horizon, resolution=q)
    assert found.exact
    assert found.regret == pytest.approx(game_value(horizon, q), abs=1e-12)
    assert found.value == pytest.approx(value, abs=5e-7)


def test_the_reference_agrees_on_every_leaf_and_another_forecaster_fails():
    def worst(name):
        leaves = itertools.product((0, 1), repeat=5)
        return max(regret_on(make_forecaster(name, 5, resolution=3), each) for each in leaves)

    assert worst("optimal") == pytest.approx(game_value(5, 3))
    assert worst("intervals") > 2 * game_value(5, 3)


@pytest.mark.parametrize("q", [1, 4, 7])
def test_the_swaps_find_the_worst_agent_of_any_episode(q):
    rng, swaps = np.random.default_rng(q), TwoActionSwaps.on_grid(q)
    for _ in range(50):
        chances, outcomes = rng.dirichlet(np.full(q + 1, 0.3), 6), rng.random(6).round(1)
        x = chances.cumsum(1)[:, swaps.steps]
        gains = (outcomes[:, None] - swaps.thresholds) * (swaps.lows * x - swaps.highs * (1 - x))
        points = np.tile(np.arange(q + 1) / q, (6, 1))
        wanted = 6 * reference.two_action_regret(points, chances, outcomes)
        assert max(gains.sum(0).max(), 0) == pytest.approx(wanted, abs=1e-7)


def test_the_value_holds_between_the_corners_midway_and_past_the_horizon():
    rng, value = np.random.default_rng(0), game_value(5, 3)
    for length in [*range(1, 13)] * 20:
        outcomes = np.where(rng.random(length) < 0.7, rng.integers(2), rng.random(length))
        forecaster = make_forecaster("optimal", 5, resolution=3)
        total = regret_on(forecaster, outcomes)
        bound = forecaster.regret_bound(BestResponse(threshold_utility(0.4)))
        assert total <= length * bound == pytest.approx(value * -(-length // 5))


def test_an_agent_who_meets_the_bound_exists_and_others_have_none():
    found = exploit("optimal", 6, resolution=4)
    cuts = [c + side for c in np.arange(5) / 4 for side in (-1e-9, 1e-9) if 0 < c + side < 1]
    agents = [BestResponse(threshold_utility(c)) for c in cuts]
    game = {"horizon": 6, "forecaster": "optimal:resolution=4"}
    for given in (agents, None):
        (env := gym.make("swapenv/Interval-v0", agents=given, **game)).reset(seed=0)
        *_, info = [env.step(2 * y - 1)[4] for y in found.outcomes]
        assert (info["expected_swap_regret"] <= info["regret_bound"]).all()
        if given:
            assert info["expected_swap_regret"].max() == pytest.approx(info["regret_bound"][0])
    assert np.isinf(info["regret_bound"]).tolist() == [False, True, True]


def test_a_saved_one_keeps_its_own_table_and_that_tables_bound(tmp_path):
    make_forecaster("optimal", 3, resolution=2).save(path := tmp_path / "state.npz")
    rewrite(path, table=np.ones((8, 2)))  # which always forecasts 0
    (loaded := load_forecaster(path)).update([1])
    assert loaded.forecast()[0].tolist() == [[0]]
    assert loaded.regret_bound(BestResponse(threshold_utility(0.5))) == pytest.approx(3)
    rewrite(path, table=np.tile([1.0, 0.0], (8, 1)))
    with pytest.raises(ValueError, match="does not hold distributions"):
        load_forecaster(path)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: game_value(14, 8), "grid allows 13 rounds. This horizon allows a resolution of 4"),
        (lambda: game_value(8, 256), "allows a resolution of 128"),
        (lambda: game_value(1, 32_768), "allows a resolution of 4,096"),
        (lambda: make_forecaster("optimal", 10, resolution=64).forecast(), "resolution of 32"),
        (lambda: game_value(10**7), "too large to solve"),
        (lambda: gym.make("swapenv/Interval-v0", forecaster="optimal"), "too large to solve"),
        (lambda: game_value(0), "horizon must be"),
        (lambda: game_value(4, 2.5), "resolution must be"),
    ],
)
def test_a_bad_size_is_refused_at_once(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_stored_table_opens_without_solving_even_if_its_game_is_now_too_slow(
    tmp_path, monkeypatch
):
    (saved := make_forecaster("optimal", 4, resolution=3)).update([1])
    saved.save(tmp_path / "optimal.npz")
    monkeypatch.setattr(optimal, "_solution", None)
    monkeypatch.setattr(optimal, "MAX_SHORT_SIZE", 1)
    loaded = load_forecaster(tmp_path / "optimal.npz")
    np.testing.assert_equal(loaded.forecast(), saved.forecast())
    assert loaded.regret_bound(BestResponse(GUESS)) == saved.regret_bound(BestResponse(GUESS))


def test_only_a_slow_game_says_that_it_is_being_solved(monkeypatch, capsys):
    optimal._solution.__wrapped__(3, 2)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(optimal, "is_quick", lambda *size: False)
    optimal._solution.__wrapped__(3, 2)
    assert "Solving the game" in capsys.readouterr().err
