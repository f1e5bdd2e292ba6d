"""calibrated, cdl, u_calibrated and the sidestepping adversary."""

import math

import gymnasium as gym
import numpy as np
import pytest

import reference_families as listed
import swapenv
from support import ADVERSARIES, last_info, random_agents
from swapenv import audit, make_adversary, make_forecaster
from swapenv.forecasters.guarantee import ROUNDING_ALLOWANCE

ROUNDING = 1e-12
SPACES = [("box", 1), ("box", 2), ("simplex", 3), ("box", 3)]


def make(forecaster, horizon, space="box", dim=1, agents=None, **options):
    return gym.make(
        "swapenv/Interval-v0",
        horizon=horizon,
        space=space,
        dim=dim,
        agents=agents,
        forecaster=forecaster,
        forecaster_options=options,
    )


def follow(env, space, dim, experts="adaptive"):
    """With every cell's experts listed: them, the largest objective, the largest rise in weight."""
    seen, q = env.unwrapped.transcript, env.unwrapped.forecaster_settings["resolution"]
    ticks = listed.grid_ticks(dim, space, q)

    def cells(points):
        return 1.0 * (ticks[:, None] == np.rint(points * q)).all(-1)

    literal = listed.ListedExperts(cells, len(ticks), dim, space, q, len(seen), experts)
    values, weights = [], [literal.log_total_weight]
    for points, p, y in zip(seen.points, seen.probabilities, seen.outcomes, strict=True):
        values.append(literal.play(points[p > 0], p[p > 0], y))
        weights.append(literal.log_total_weight)
    return literal, max(values), np.diff(weights).max()


@pytest.mark.parametrize("adversary", ADVERSARIES)
@pytest.mark.parametrize(("space", "dim"), SPACES)
@pytest.mark.sample(3)
def test_calibrated_meets_the_condition_and_bounds_every_agent(space, dim, adversary):
    agents = random_agents(np.random.default_rng(0), 10, dim, space)
    info = last_info(env := make("calibrated", 400, space, dim, agents), adversary)
    _, value, rise = follow(env, space, dim)
    assert max(value, rise) <= ROUNDING
    assert (info["expected_swap_regret"] <= info["regret_bound"]).all()


@pytest.mark.parametrize(("space", "dim"), SPACES)
def test_calibrateds_bounds_say_something_on_a_long_run(space, dim):
    info = last_info(make("calibrated", 4000, space, dim), "contrarian")
    assert (info["expected_swap_regret"] <= info["regret_bound"]).all()
    assert info["regret_bound"].max() < 0.5


@pytest.mark.parametrize(("space", "dim"), SPACES)
def test_the_naive_forecaster_fails_that_check(space, dim):
    last_info(env := make("running_mean", 400, space, dim, resolution=4), "contrarian")
    assert min(follow(env, space, dim)[1:]) > 1e-3


@pytest.mark.parametrize("experts", ["adaptive", "hedge"])
@pytest.mark.parametrize("dim", [1, 2])
def test_calibrateds_bound_adds_up_the_cells_that_were_forecast(dim, experts):
    agents = random_agents(np.random.default_rng(1), 3, dim)
    info = last_info(env := make("calibrated", 300, "box", dim, agents, experts=experts), "drift")
    literal, value, _ = follow(env, "box", dim, experts)
    assert value <= ROUNDING
    seen = env.unwrapped.transcript
    p, errors = seen.probabilities, seen.points - seen.outcomes[:, None]
    visited = np.unique(seen.points[p > 0], axis=0)
    for agent, bound in zip(agents, info["regret_bound"] - ROUNDING_ALLOWANCE, strict=True):
        play, values = agent.distribution(seen.points), agent.utility(seen.points)
        total = (p * (values.max(-1) - (play * values).sum(-1))).sum()
        for a, slopes in enumerate(agent.utility.slopes):
            beta = literal.guarantee(
                p * play[..., a], errors, agent.distribution(visited)[:, a].sum()
            )
            total += (abs(agent.utility.slopes - slopes) @ beta).max()
        assert bound == pytest.approx(total / 300, abs=1e-10)


@pytest.mark.parametrize("dim", [1, 2])
def test_hedge_on_cells_survives_scores_past_the_range_of_exp(dim):
    forecaster = make_forecaster("calibrated", 1, dim=dim, experts="hedge", resolution=1)
    bias = np.zeros(dim)
    for _ in range(2000):
        points, p = forecaster.forecast()
        bias += p @ points - 0.5
        forecaster.update(np.full(dim, 0.5))
    # Every cell's score grows without end, and only their differences keep the forecasts even.
    assert abs(bias).max() < 10


def test_default_resolutions():
    def resolution(name, horizon, **more):
        return make_forecaster(name, horizon, **more).resolution

    assert [resolution("calibrated", t) for t in (1, 1000, 1001)] == [1, 10, 11]
    assert [resolution("calibrated", 1024, dim=d) for d in (2, 3, 50)] == [6, 4, 2]
    assert resolution("calibrated", 1000, space="simplex") == 10
    assert [resolution("cdl", t) for t in (1, 2, 256, 65_536)] == [1, 2, 3, 24]
    assert make_forecaster("calibrated", 1024, dim=3).event_count == 5**3


def test_cdl_is_calibrated_on_its_own_grid():
    ours, same = make("cdl", 256), make("calibrated", 256, resolution=3)
    bounds = [last_info(env, "switching")["regret_bound"] for env in (ours, same)]
    assert np.array_equal(*bounds)
    assert np.array_equal(ours.unwrapped.transcript.points, same.unwrapped.transcript.points)


@pytest.mark.parametrize("space", ["box", "simplex"])
def test_u_calibrated_has_its_distribution_function(space):
    forecaster, past = make_forecaster("u_calibrated", 100, space=space), []
    for outcome in np.random.default_rng(0).random(100) < 0.7:
        points, p = forecaster.forecast()
        for v in np.arange(0.05, 1, 0.1):
            x = len(past) * (v - np.mean(past or [0])) / 10
            assert p[points[:, 0] <= v].sum() == pytest.approx(1 / (1 + math.exp(-2 * x)))
        assert p.sum() == pytest.approx(1)
        past.append(float(outcome))
        forecaster.update([past[-1], 1 - past[-1]][: points.shape[1]])


def test_u_calibrated_keeps_external_regret_low_and_not_swap_regret():
    agents = [*random_agents(np.random.default_rng(0), 50)[:50]]
    env = make("u_calibrated", 2048, agents=agents)
    for adversary in ADVERSARIES:
        info = last_info(env, adversary)
        assert info["external_regret"].max() < 2 / math.sqrt(2048)
        assert np.isinf(info["regret_bound"]).all()
    last_info(env, "drift"), last_info(ours := make("intervals", 2048), "drift")
    theirs, ours = (audit(each.unwrapped.transcript, expected=True) for each in (env, ours))
    assert theirs.worst_regret > 0.1 > ours.worst_regret


@pytest.mark.parametrize("name", ["calibrated", "cdl", "u_calibrated"])
def test_a_rival_plays_alike_in_a_batch_and_in_a_search(name):
    native, synced = (
        gym.make_vec("swapenv/Interval-v0", 3, mode, horizon=8, forecaster=name)
        for mode in ("vector_entry_point", "sync")
    )
    assert np.array_equal(native.reset(seed=0)[0], synced.reset(seed=0)[0])
    for actions in np.random.default_rng(0).uniform(-1, 1, (20, 3, 1)).astype(np.float32):
        assert np.array_equal(native.step(actions)[0], synced.step(actions)[0])
    env = make(name, 8)
    best, script = (
        last_info(env, each)["two_action_regret"] for each in ("exhaustive", "contrarian")
    )
    assert best >= script - ROUNDING


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("cdl", {"dim": 2}, "The cdl forecaster needs a line"),
        ("u_calibrated", {"dim": 2}, "The u_calibrated forecaster needs a line"),
        ("cdl", {"experts": "hedge"}, "has no option 'experts'"),
        ("calibrated", {"dim": 1000}, "more than 1e.300 points"),
    ],
)
def test_bad_input(name, options, message):
    with pytest.raises(ValueError, match=message):
        make_forecaster(name, 100, **options)


class Flips:
    """Stands in for a generator: each coin falls as `forced` says."""

    def __init__(self, forced):
        self.forced = iter(forced)

    def random(self):
        return 0.0 if next(self.forced) else 1.0


def test_sidestepping_ends_an_epoch_on_error_and_searches_by_its_sign():
    env = make("running_mean", 64)
    adversary = make_adversary("sidestepping", env, error=0.9, dwell=5)
    rng, coins = Flips([1, 1, 0, 0, 1, 1, 1, 1, 1, 0]), []
    for t in range(10):
        search = adversary._searches[0]
        coins.append(search._tick)
        forecast = search._tick / 8 if t < 4 else 0.0  # honest at first, then far away
        adversary.act(np.array([t / 64, forecast, 0]), rng)
    # Too many ones at 4/8, too few at 6/8, then no error at 5/8 until the dwell, and a new search.
    assert coins == [4, 4, 6, 6, 5, 5, 5, 5, 5, 4]


def test_sidestepping_forces_more_calibration_error_than_coins():
    env, errors = make("calibrated", 4096, resolution=64), {}
    for name in ("sidestepping", "coins"):
        for seed in range(4):
            last_info(env, name, seed)
            report = swapenv.audit(env.unwrapped.transcript, expected=True)
            errors[name] = errors.get(name, 0) + report.l1_calibration
    assert errors["sidestepping"] > errors["coins"]
