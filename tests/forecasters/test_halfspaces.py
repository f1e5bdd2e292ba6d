"""The halfspaces forecaster, against experts whose regrets are all written out."""

import math

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from scipy.special import logsumexp

from reference_bets import Halfspaces
from reference_families import vertices
from support import ADVERSARIES, last_info, play_out, random_agents, random_utility, steps
from swapenv import BestResponse, Utility, make_adversary, make_forecaster

HALFSPACE = "swapenv/Halfspace-v0"
SPACES = [("box", 2), ("box", 3), ("simplex", 3), ("simplex", 4)]


def twin(forecaster):
    bets, grid = forecaster.batch.bets, forecaster.batch.grid
    points, corners = grid.listed() / grid.resolution, vertices(grid.space.dim, grid.space.kind)
    settings = grid.resolution, bets.rate, bets.side_rate, bets.odds
    return Halfspaces(points, np.array(corners), bets.stakes, *settings)


def on_grid(forecaster, points, chances):
    grid = forecaster.batch.grid
    cells = np.abs(grid.listed() / grid.resolution - points[:, None]).sum(2).argmin(1)
    return np.bincount(cells, chances, grid.size)


@pytest.mark.parametrize(("space", "dim"), SPACES)
@pytest.mark.parametrize("adversary", ["anneal", None])
def test_the_invariant_holds_on_every_round(space, dim, adversary):
    env = gym.make(HALFSPACE, horizon=48, space=space, dim=dim, reveal="mean")
    last_info(env, adversary and make_adversary(adversary, env, tries=60))
    forecaster = make_forecaster("halfspaces", 48, space=space, dim=dim)
    slow, state, values = twin(forecaster), forecaster.batch.state, []
    rate = max(slow.rate, slow.side_rate)
    for y in env.unwrapped.transcript.outcomes:
        p, logs = on_grid(forecaster, *forecaster.forecast()), slow.log_weights()
        assert state.weights[0].ravel() == pytest.approx(np.exp(logs - logsumexp(logs)).ravel())
        value, size = slow.value(p)
        assert value <= forecaster.batch.bets.slack * size + 1e-12
        slow.update(p, y)
        forecaster.update(y)
        assert logsumexp(slow.log_weights()) - logsumexp(logs) <= value + rate**2 / 2
        values.append(value)
    assert np.mean(np.array(values) <= 1e-12) > 0.5  # the slack is a last resort


def test_the_invariant_fails_for_another_forecaster():
    ours = make_forecaster("halfspaces", 48)
    slow, excess = twin(ours), []
    naive = make_forecaster("running_mean", 48, dim=2, resolution=ours.resolution)
    for _ in range(48):
        points, chances = naive.forecast()
        value, size = slow.value(p := on_grid(ours, points, chances))
        excess.append(value / size / ours.batch.bets.slack)
        slow.update(p, y := 1.0 * (points[0] < 0.45))
        naive.update(y)
    assert max(excess) > 2


def test_the_product_is_the_total_weight_of_every_set():
    forecaster = make_forecaster("halfspaces", 16, resolution=2)
    slow = twin(forecaster)
    for y in np.random.default_rng(0).random((12, 2)):
        slow.update(on_grid(forecaster, *forecaster.forecast()), y)
        forecaster.update(y)
    assert slow.log_weights()[0] == pytest.approx(slow.listed_log_weights())


@pytest.mark.parametrize(("space", "dim"), SPACES)
def test_its_stakes_fill_the_unit_interval_and_rounding_moves_none_past_the_slack(space, dim):
    batch, rng = (
        make_forecaster("halfspaces", 64, space=space, dim=dim).batch,
        np.random.default_rng(0),
    )
    bets, grid = batch.bets, batch.grid
    values = np.array(vertices(dim, space)) @ bets.stakes[:, 1:].T + bets.stakes[:, 0]
    assert values.min(0) == pytest.approx(0)
    assert values.max(0) == pytest.approx(1)
    alike = np.abs(np.corrcoef(values.T)) > 1 - 1e-9
    assert alike.sum() == len(alike) >= 13

    points = rng.dirichlet(np.ones(dim), 300) if space == "simplex" else rng.random((300, dim))
    points = np.vstack([points, vertices(dim, space)])
    ticks = grid.nearest(points)
    moved = np.abs((ticks / grid.resolution - points) @ bets.stakes[:, 1:].T).max()
    assert bets.slack / 2 < moved <= bets.slack


@pytest.mark.parametrize(("space", "dim"), SPACES)
@pytest.mark.parametrize("q", [1, 5])
def test_it_goes_on_far_past_its_horizon(space, dim, q):
    forecaster = make_forecaster("halfspaces", 1, space=space, dim=dim, resolution=q)
    corners = np.array(vertices(dim, space), float)
    for t in range(600):
        points, chances = forecaster.forecast()
        assert math.isclose(chances.sum(), 1)
        furthest = np.abs(corners - chances @ points).sum(1).argmax()
        forecaster.update(corners[furthest if t % 200 > 99 else t // 200])


@pytest.mark.parametrize(("space", "dim"), SPACES)
def test_no_agent_passes_its_bound(space, dim):
    rng = np.random.default_rng(0)
    pairs = [BestResponse(random_utility(rng, 2, dim, space)) for _ in range(8)]
    agents = pairs + random_agents(rng, 3, dim, space)
    env = gym.make(HALFSPACE, horizon=64, space=space, dim=dim, agents=agents, reward="population")
    for adversary in (*ADVERSARIES, make_adversary("anneal", env, tries=60)):
        info = last_info(env, adversary)
        assert (info["expected_swap_regret"] <= info["regret_bound"]).all()
        assert np.isfinite(info["regret_bound"][:8]).all()
        assert np.isinf(info["regret_bound"][[x.utility.action_count > 2 for x in agents]]).all()


def test_in_a_long_game_the_bound_says_something_and_a_bad_forecaster_passes_it():
    agent = BestResponse(Utility([[-1.0, 0.0], [1.0, 0.0]], [1.0, 0.0]))
    game = {"horizon": 8192, "agents": [agent], "forecaster_options": {"resolution": 12}}
    env = gym.make(HALFSPACE, reward="population", **game)
    info = last_info(env, "contrarian")
    assert info["expected_swap_regret"][0] < info["regret_bound"][0] < 0.75

    bad = gym.make(HALFSPACE, reward="population", forecaster="running_mean", **game)
    bad.unwrapped.engine.forecaster.guarantee = env.unwrapped.engine.forecaster.guarantee
    info = last_info(bad, make_adversary("contrarian", bad, threshold=0.49))
    assert info["expected_swap_regret"][0] > info["regret_bound"][0]


def test_a_search_gets_half_of_what_it_gets_from_polygons():
    env = gym.make(HALFSPACE)
    assert 20 < sum(step[1] for step in steps(env, make_adversary("anneal", env, tries=100))) < 43


def test_it_steers_a_game_of_three_actions_and_names_the_cause_in_a_larger_one():
    chooser = np.array([[[1.0], [0.0]], [[0.0], [1.0]]])
    env = pettingzoo.make("parallel", "swapenv/game-v0", game=chooser, forecaster="halfspaces")
    assert play_out(env)[-1][4]["agent_0"]["swap_regret"] < 0.05
    with pytest.raises(ValueError, match=r"not the box \[0, 1\]\^4.* dim 2 or 3 on the box"):
        pettingzoo.make("parallel", "swapenv/game-v0", game="chicken", forecaster="halfspaces")


def test_the_default_resolution_grows_until_its_cap():
    assert [make_forecaster("halfspaces", t).resolution for t in (256, 4096)] == [12, 48]
    assert "is 32. Without its cap" in repr(make_forecaster("halfspaces", 4096, dim=3))
    with pytest.raises(ValueError, match="halfspaces' resolution"):
        make_forecaster("halfspaces", 16, dim=3, resolution=65)
