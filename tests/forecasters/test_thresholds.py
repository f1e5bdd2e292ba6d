"""The thresholds forecaster, against a Hedge over listed sets, and its bound under attack."""

import math

import gymnasium as gym
import numpy as np
import pytest

import swapenv
from reference_bets import Thresholds
from support import ADVERSARIES, GUESS, last_info, random_agents, steps, threshold_utility
from swapenv import BestResponse, Logistic, Utility, make_adversary, make_forecaster
from swapenv.forecasters.bets.factors import fill_factors
from swapenv.forecasters.guarantee import ROUNDING_ALLOWANCE
from swapenv_agents.markov import fill_stationary
from swapenv_agents.responses import Agent

THRESHOLD = "swapenv/Threshold-v0"


class Zigzag(Agent):
    """A rule of a user's own, which neither rises nor falls with the forecast."""

    def distribution(self, forecast):
        share = (1 + math.sin(40 * forecast[0])) / 2
        return np.array([share, 1 - share])


def rounds_of(env):
    """Each p_t over the whole grid, with its outcome."""
    seen, q = env.unwrapped.transcript, env.unwrapped.forecaster_settings["resolution"]
    for points, chances, y in zip(seen.points, seen.probabilities, seen.outcomes, strict=True):
        yield np.bincount(np.rint(q * points[:, 0]).astype(int), chances, q + 1), y[0]


def worst_imbalance(env):
    slow, worst = Thresholds(env.unwrapped.horizon, env.unwrapped.engine.traits.resolution), 0
    for p, y in rounds_of(env):
        worst = max(worst, slow.imbalance(p))
        slow.update(p, y)
    return worst


def test_the_reference_values():
    forecaster = make_forecaster("thresholds", 16, resolution=4)
    for wanted, outcome in [
        ([0.5, 0, 0, 0, 0.5], 1),
        ([0.251056, 0.059621, 0.070472, 0.078280, 0.540571], 0),
        ([0.308720, 0.118162, 0.134692, 0.121089, 0.317336], 1),
        ([0.189155, 0.114860, 0.176090, 0.180845, 0.339051], 0),
    ]:
        assert forecaster.forecast()[1] == pytest.approx(wanted, abs=5e-7)
        forecaster.update([outcome])


@pytest.mark.parametrize("q", [1, 2, 9])
@pytest.mark.parametrize("adversary", ["contrarian", None])
def test_it_forecasts_as_a_hedge_over_every_set_does(q, adversary):
    env = gym.make(THRESHOLD, horizon=40, reveal="mean", forecaster_options={"resolution": q})
    last_info(env, adversary)
    slow = Thresholds(40, q)
    for p, y in rounds_of(env):
        assert p == pytest.approx(slow.forecast(), abs=1e-9)
        assert slow.chances() == pytest.approx(slow.listed_chances(), abs=1e-12)
        slow.update(p, y)


@pytest.mark.parametrize("space", ["box", "simplex"])
@pytest.mark.parametrize("adversary", ["anneal", "contrarian", "replay", "sidestepping"])
def test_the_invariant_holds_on_every_round(adversary, space):
    env = gym.make(THRESHOLD, horizon=96, space=space)
    last_info(env, make_adversary("anneal", env, tries=60) if adversary == "anneal" else adversary)
    assert worst_imbalance(env) < 1e-12


def test_the_invariant_fails_for_another_forecaster():
    env = gym.make(THRESHOLD, horizon=16, forecaster="u_calibrated")
    last_info(env, "contrarian")
    assert worst_imbalance(env) > 0.1


def test_the_invariant_outlasts_the_horizon_where_exponents_are_clamped():
    forecaster, slow = make_forecaster("thresholds", 1, resolution=8), Thresholds(1, 8)
    for y in np.repeat([0, 1, 0.3, 0.9], 100):
        p = forecaster.forecast()[1]
        assert slow.imbalance(p) < 1e-10
        slow.update(p, y)
        forecaster.update([y])
    assert np.abs(slow.rate * slow.earned).max() > 750  # past exp's own range


@pytest.mark.parametrize("count", [0, 1e-300, 1e-3, 7, 5e3, 1e9])
@pytest.mark.parametrize("mean", [0, 0.25, 0.3125, 0.77, 1])
def test_the_geometric_factors_are_the_exponentials(count, mean):
    fill_factors(float(count), count * mean * 1.0, 0.7, factors := np.zeros(8))
    exponents = 0.7 * count * (mean - (np.arange(8) + 0.5) / 8)
    assert np.log(factors) == pytest.approx(exponents.clip(-200, 200), abs=1e-6)


def test_a_chain_that_all_but_falls_apart_is_solved_to_every_digit():
    moves = np.array([[1, 1e-30, 0], [3e-30, 0.5, 0.5], [0, 0.25, 0.75]])
    fill_stationary(moves, chances := np.zeros(3))
    assert chances == pytest.approx([1 / 2, 1 / 6, 1 / 3], rel=1e-14)


def test_the_bound_of_a_best_response_is_the_formula():
    kinks = [0.5, 0.2, 0.93]
    three = Utility([[-1.0], [0.0], [1.0]], [1.0, 0.7, 0.0])  # its kinks are at 0.3 and 0.7
    agents = [BestResponse(each) for each in (*map(threshold_utility, kinks), three)]
    env = gym.make(THRESHOLD, horizon=64, agents=agents, reveal="mean")
    bounds = 64 * (last_info(env)["regret_bound"] - ROUNDING_ALLOWANCE)
    slow = Thresholds(64, 16)
    for p, y in rounds_of(env):
        slow.update(p, y)
    counts = sum(p for p, _ in rounds_of(env))

    def bet(kink, rho):
        j = np.flatnonzero(slow.grid >= kink)[0] - 1  # a tie goes to the higher action
        gap = slow.thresholds[j] - kink
        return rho[j] + abs(gap) * counts[slow.takes[j] == (gap < 0)].sum()

    lone = np.minimum(slow.rho(1), 2 * slow.rho(0))
    wanted = [bet(c, lone) / max(c, 1 - c) for c in kinks]
    assert bounds == pytest.approx([*wanted, bet(0.3, slow.rho(2)) + bet(0.7, slow.rho(2))])


def test_an_action_that_is_best_only_between_grid_points_is_paid_for():
    narrow = BestResponse(Utility([[-1.0], [0.0], [1.0]], [1.0, 0.9, 0.0]))
    options = {"resolution": 1}
    env = gym.make(THRESHOLD, horizon=2048, agents=[narrow], forecaster_options=options)
    info = last_info(env, "coins")
    assert 0.35 < info["expected_swap_regret"][0] < info["regret_bound"][0] < 0.55


@pytest.mark.parametrize("space", ["box", "simplex"])
def test_no_agent_passes_its_bound_and_every_bound_is_finite(space):
    dim, rng = 1 + (space == "simplex"), np.random.default_rng(0)
    agents = random_agents(rng, 12, dim, space) + [Zigzag(GUESS)] * (space == "box")
    env = gym.make(THRESHOLD, horizon=128, space=space, agents=agents, reward="population")
    for adversary in (*ADVERSARIES, make_adversary("anneal", env, tries=100)):
        info = last_info(env, adversary)
        assert (info["expected_swap_regret"] <= info["regret_bound"]).all()
        assert np.median(info["regret_bound"]) < 0.2
        assert np.isfinite(info["regret_bound"]).all()


def test_a_bad_forecaster_passes_the_bound():
    env = gym.make(THRESHOLD, forecaster="running_mean", forecaster_options={"resolution": 32})
    env.unwrapped.engine.forecaster.guarantee = make_forecaster("thresholds", 256).batch.guarantee
    info = last_info(env, "contrarian")
    assert (info["expected_swap_regret"] > info["regret_bound"])[0]


def test_every_two_action_bound_is_under_three_root_t():
    agents = [BestResponse(threshold_utility(c)) for c in np.linspace(0, 1, 101)]
    env = gym.make(THRESHOLD, agents=[*agents, Logistic(GUESS)])
    for mean in (0, 0.5, 1):
        info = last_info(env, make_adversary("coins", env, mean=mean))
        assert 1.5 < 16 * info["regret_bound"].max() <= 3


@pytest.mark.slow
def test_a_search_gets_a_third_of_what_the_contrarian_gets_from_intervals():
    env = gym.make(THRESHOLD)
    ours = sum(step[1] for step in steps(env, make_adversary("anneal", env, tries=200)))
    assert 12 < ours < 1.1 * 16


def test_the_default_resolution_stops_at_its_cap_and_says_so():
    assert [make_forecaster("thresholds", t).resolution for t in (1, 256, 257)] == [2, 32, 33]
    assert "is 128. Without its cap, it would be 256" in repr(make_forecaster("thresholds", 2**14))
    with pytest.raises(ValueError, match="thresholds' resolution"):
        swapenv.make_forecaster("thresholds", 16, resolution=2000)
