import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from support import Fixed, Scatter, last_info, random_agents, steps
from swapenv import make_adversary
from swapenv.core.spaces import Space
from swapenv.engine.config import Config
from swapenv.engine.duel import DuelConfig
from swapenv.engine.rewards import REWARDS


def test_the_sample_follows_p_t_and_is_independent_of_the_outcome():
    env = gym.make(
        "swapenv/Interval-v0",
        horizon=10_000,
        forecaster=Fixed,
        forecaster_options={"answers": [([[0.0], [1.0]], [0.7, 0.3])]},
    )
    last_info(env, make_adversary("coins", env, mean=0.6))
    seen = env.unwrapped.transcript
    joint = np.histogram2d(seen.forecasts[:, 0], seen.outcomes[:, 0], bins=2)[0] / len(seen)
    assert joint == pytest.approx(np.outer([0.7, 0.3], [0.4, 0.6]), abs=0.015)


def test_a_generator_with_the_games_own_seed_foretells_nothing():
    options = {"answers": [([[0.0], [1.0]], [0.5, 0.5])]}
    env = gym.make(
        "swapenv/Interval-v0", horizon=2000, forecaster=Fixed, forecaster_options=options
    )
    last_info(env, "coins", seed=0)
    seen, guesses = env.unwrapped.transcript, np.random.default_rng(0).random((2000, 2))
    correlations = np.corrcoef(guesses.T, [seen.forecasts[:, 0], seen.outcomes[:, 0]])
    assert abs(correlations[:2, 2:]).max() < 0.1


def test_the_adversary_sees_the_same_whatever_is_sampled():
    env = gym.make("swapenv/Interval-v0")
    first, second = (list(zip(*steps(env, "contrarian", seed), strict=True)) for seed in (0, 1))
    assert data_equivalence(first[:4], second[:4], exact=True)
    assert [info["forecast"][0] for info in first[4]] != [info["forecast"][0] for info in second[4]]


@pytest.mark.parametrize("space", ["box", "simplex"])
def test_sampled_outcomes_are_vertices_with_the_chosen_mean(space):
    mean = np.array([0.2, 0.0, 0.5, 0.3])
    env = gym.make(
        "swapenv/Interval-v0", horizon=6000, dim=4, space=space, forecaster="running_mean"
    )
    last_info(env, make_adversary("coins", env, mean=mean))
    outcomes = env.unwrapped.transcript.outcomes
    assert np.isin(outcomes, (0, 1)).all()
    assert not outcomes[:, 1].any()
    pairs = np.outer(mean, mean) * (space == "box")  # independent coins, or one category
    np.fill_diagonal(pairs, mean)
    assert outcomes.T @ outcomes / len(outcomes) == pytest.approx(pairs, abs=0.02)


@pytest.mark.parametrize(
    ("forecaster", "space"),
    [
        ("intervals", Space("box", 1)),
        ("intervals", Space("simplex", 2)),
        ("running_mean", Space("box", 3)),
        ("polygons", Space("simplex", 3)),
        ("snapped", Space("box", 2)),
        ("logistic", Space("simplex", 4)),
        (None, Space("simplex", 3)),  # a factory, with other forecasts in each environment
    ],
)
@pytest.mark.parametrize("reward", REWARDS[:3])
@pytest.mark.sample(2)
def test_an_episode_of_a_batch_equals_a_game_on_its_own(forecaster, space, reward):
    horizon, indices, rng = 50, 4, np.random.default_rng(0)
    agents = random_agents(rng, 1, space.dim, space.kind)
    means = rng.dirichlet(np.ones(space.dim + (not space.is_simplex)), (horizon, indices))

    def play(which):
        seeds = iter([0, *which])  # a factory's first product is only inspected
        name = forecaster or (lambda: Scatter(space.dim, space.kind, next(seeds)))
        game = {"horizon": horizon, "space": space.kind, "dim": space.dim, "reward": reward}
        engine = Config(forecaster=name, agents=agents, **game).build(len(which))
        engine.begin(engine.indices, horizon, [np.random.default_rng(index) for index in which])
        for row in means:
            engine.play(engine.indices, row[which, : space.dim].copy())
        return engine

    def results(engine, index):
        totals = engine.totals(np.array([index]))
        bounds = engine.regret_bounds(engine.indices)[index]
        return vars(engine.transcript(index)), engine.regrets(index), bounds, totals

    batch = play(list(range(indices)))
    for index in range(indices):
        assert data_equivalence(results(batch, index), results(play([index]), 0), exact=True)


def test_a_players_forecasts_are_scored_as_a_forecasters_are():
    rng = np.random.default_rng(0)
    game = {"horizon": 9, "agents": random_agents(rng, 1)}
    wanted, seated = Config(**game).build(1), DuelConfig(**game).build(1)
    for engine in (wanted, seated):
        engine.begin(engine.indices, 9, [np.random.default_rng(1)])
    for action in rng.uniform(-1, 1, (9, 1)):
        seated.publish(seated.indices, *wanted.distribution(wanted.indices))
        assert seated.step_alone(action)[1:3] == wanted.step_alone(action)[1:3]
    ours, theirs = ((vars(each.transcript()), each.regrets()) for each in (seated, wanted))
    assert data_equivalence(ours, theirs, exact=True)


def test_a_round_that_a_forecaster_spoils_leaves_every_sum_as_it_was():
    answers = [([[0.2], [0.9]], [0.3, 0.7])] * 4 + ["nonsense"]
    envs = gym.make_vec(
        "swapenv/Interval-v0", 2, forecaster=Fixed, forecaster_options={"answers": answers}
    )
    envs.reset(seed=0)
    envs.step(actions := np.array([[0.3], [-0.5]]))
    envs.reset(options={"reset_mask": np.array([False, True])})
    envs.step(actions), envs.step(actions)

    def sums():
        engine = envs.engine
        parts = [engine, engine.accounts, engine.rewards.tally, engine.history, engine.observer]
        return copy.deepcopy([array for part in parts for array in part.state])

    before = sums()
    with pytest.raises(ValueError, match="must return"):
        envs.step(actions)
    assert before[0].tolist() == [3, 2]
    assert data_equivalence(sums(), before, exact=True)
