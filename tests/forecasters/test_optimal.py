"""The game's value, and the forecaster that attains it."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

import reference
import reference_value
from forecasters.test_saving import rewrite
from support import GUESS, random_utility, threshold_utility
from swapenv import BestResponse, exploit, game_value, load_forecaster, make_forecaster
from swapenv.forecasters import optimal
from swapenv.forecasters import value as solving
from swapenv.forecasters.programmes import TwoActionSwaps

TWO = {"reward": "worst_agent"}


def regret_on(forecaster, outcomes, reward="any_agent"):
    """In total, by a slow reference."""
    q = forecaster.resolution
    chances = np.zeros((len(outcomes), q + 1))
    for t, y in enumerate(outcomes):
        points, probabilities = forecaster.forecast()
        chances[t, (q * points[:, 0]).round().astype(int)] = probabilities
        forecaster.update([y])
    if reward == "any_agent":
        return reference_value.worst_agent(chances, outcomes)[0]
    points = np.tile(np.arange(q + 1) / q, (len(outcomes), 1))
    return len(outcomes) * reference.two_action_regret(points, chances, np.array(outcomes))


@pytest.mark.parametrize(("horizon", "q"), [(1, 1), (2, 3), (3, 1), (4, 2), (4, 5), (5, 3), (6, 2)])
def test_the_value_for_two_actions_is_that_of_a_literal_programme(horizon, q):
    wanted = reference_value.two_action_value(horizon, q)
    assert game_value(horizon, q, **TWO) == pytest.approx(wanted, abs=1e-7)


@pytest.mark.parametrize(("horizon", "q"), [(1, 1), (1, 4), (2, 3), (3, 1), (3, 5), (4, 4), (5, 2)])
@pytest.mark.sample(2)
def test_the_value_for_any_agent_is_that_of_a_programme_that_knows_no_bets(horizon, q):
    wanted = reference_value.any_agent_value(horizon, q)
    assert game_value(horizon, q) == pytest.approx(wanted, abs=1e-7)


@pytest.mark.parametrize(
    ("reward", "horizon", "q", "value"),
    [
        (None, 2, 2, 1.0),
        (None, 4, 4, 1.184149),
        (None, 4, 8, 1.021059),
        (None, 6, 8, 1.282484),
        (None, 8, 4, 1.833220),
        (None, 8, 8, 1.512321),
        ("worst_agent", 2, 2, 0.75),
        ("worst_agent", 4, 4, 1.031746),
        ("worst_agent", 8, 4, 1.571807),
        ("worst_agent", 8, 8, 1.401325),
        ("worst_agent", 12, 4, 2.074709),
        pytest.param("worst_agent", 12, 8, 1.789325, marks=pytest.mark.slow),
    ],
)
@pytest.mark.sample(2)
def test_optimal_gives_up_the_known_value_over_all_leaves(reward, horizon, q, value):
    found = exploit("optimal", horizon, resolution=q, reward=reward)
    assert found.exact
    assert found.regret == pytest.approx(game_value(horizon, q, found.reward), abs=1e-12)
    assert found.value == pytest.approx(value, abs=5e-7)


@pytest.mark.parametrize("reward", ["any_agent", "worst_agent"])
def test_the_reference_agrees_on_every_leaf_and_another_forecaster_fails(reward):
    def worst(name, **options):
        leaves = itertools.product((0, 1), repeat=5)
        return max(
            regret_on(make_forecaster(name, 5, resolution=3, **options), leaf, reward)
            for leaf in leaves
        )

    assert worst("optimal", reward=reward) == pytest.approx(game_value(5, 3, reward))
    assert worst("intervals") > 2 * game_value(5, 3, reward)


def test_the_best_table_for_two_actions_serves_other_agents_badly():
    found = exploit("optimal:reward=worst_agent", 6, resolution=8, reward="any_agent")
    assert found.regret > 1.2 * found.value


@pytest.mark.parametrize(
    ("horizon", "value"), [(8, 1.266968), (32, 2.474941), (256, 6.987608), (65_536, 111.699583)]
)
def test_the_known_values_with_no_grid(horizon, value):
    assert game_value(horizon, **TWO) == pytest.approx(value, abs=5e-7)


def test_the_value_with_no_grid_solves_its_equation_and_finer_grids_near_it_from_above():
    for horizon in (*range(1, 40), 255, 1000):
        wanted = reference_value.value_with_no_grid(horizon)
        assert game_value(horizon, **TWO) == pytest.approx(wanted, abs=1e-9)
    coarse, fine = (game_value(5, q, **TWO) / game_value(5, **TWO) for q in (8, 128))
    assert 1 < fine < 1.01 < 1.05 < coarse
    assert game_value(10**7, **TWO) / 10**3.5 == pytest.approx(0.4363, abs=1e-4)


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
    rng, value = np.random.default_rng(0), game_value(5, 3, **TWO)
    for length in [*range(1, 13)] * 20:
        outcomes = np.where(rng.random(length) < 0.7, rng.integers(2), rng.random(length))
        forecaster = make_forecaster("optimal", 5, resolution=3, **TWO)
        total = regret_on(forecaster, outcomes, **TWO)
        bound = forecaster.regret_bound(BestResponse(threshold_utility(0.4)))
        assert total <= length * bound == pytest.approx(value * -(-length // 5))


@pytest.mark.parametrize("reward", ["any_agent", "worst_agent"])
def test_the_bound_for_many_actions_holds_likewise_and_is_tight_at_the_end(reward):
    rng = np.random.default_rng(0)
    agent = BestResponse(random_utility(rng, 4))
    worst = exploit(f"optimal:reward={reward}", 5, resolution=3)
    sequences = [worst.outcomes[:, 0]]
    for length in [*range(1, 13)] * 5:
        sequences.append(np.where(rng.random(length) < 0.8, rng.integers(2, size=length), 0.3))
    slacks = []
    for outcomes in sequences:
        forecaster = make_forecaster("optimal", 5, resolution=3, reward=reward)
        total = regret_on(forecaster, outcomes)
        slacks.append(len(outcomes) * forecaster.regret_bound(agent) - total)
    assert 0 <= min(slacks) <= slacks[0] < 1e-6


def test_with_many_actions_a_bound_midway_may_exceed_the_worst_leaf():
    forecaster = make_forecaster("optimal", 2, resolution=2)
    regrets = {"any_agent": np.array([0.9, 0.8])}
    forecaster.batch.guarantee.solution = solving.solve(2, 2, "any_agent")._replace(regrets=regrets)
    agent = BestResponse(random_utility(np.random.default_rng(0), 3))
    totals = []
    for rounds in (1, 2, 3):
        forecaster.update([1])
        totals.append(rounds * forecaster.regret_bound(agent))
    assert totals == pytest.approx([0.9, 0.8, 1.7])


def test_an_agent_who_meets_the_bound_exists_and_others_have_none():
    found = exploit("optimal", 6, resolution=4, **TWO)
    cuts = [c + side for c in np.arange(5) / 4 for side in (-1e-9, 1e-9) if 0 < c + side < 1]
    agents = [BestResponse(threshold_utility(c)) for c in cuts]
    game = {"horizon": 6, "forecaster": "optimal:resolution=4:reward=worst_agent"}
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
        (lambda: game_value(11, 8), "grid allows 10 rounds. This horizon allows a resolution of 5"),
        (
            lambda: game_value(14, 8, **TWO),
            "allows 13 rounds. This horizon allows a resolution of 4",
        ),
        (lambda: game_value(8, 256, **TWO), "allows a resolution of 128"),
        (lambda: game_value(1, 32_768, **TWO), "allows a resolution of 4,096"),
        (lambda: make_forecaster("optimal", 10, resolution=64).forecast(), "resolution of 8"),
        (lambda: game_value(4, reward="calibration"), "any_agent"),
        (lambda: make_forecaster("optimal", 4, reward="any"), "any_agent"),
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
    monkeypatch.setattr(optimal, "solve", None)
    monkeypatch.setattr(solving, "MAX_ANY_SIZE", 1)
    loaded = load_forecaster(tmp_path / "optimal.npz")
    np.testing.assert_equal(loaded.forecast(), saved.forecast())
    assert loaded.regret_bound(BestResponse(GUESS)) == saved.regret_bound(BestResponse(GUESS))


def test_only_a_slow_game_says_that_it_is_being_solved(monkeypatch, capsys):
    solving.solve.__wrapped__(3, 2, "any_agent")
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(solving, "is_quick", lambda *size: False)
    solving.solve.__wrapped__(3, 2, "any_agent")
    assert "Solving the game" in capsys.readouterr().err
