"""A forecaster whose p_t is one point, on no grid, in every place where an engine runs."""

import pickle
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env

import reference
import swapenv
from support import last_info, play_out, random_agents, steps
from swapenv import make_adversary, make_forecaster
from swapenv.engine.curves import curves_so_far
from swapenv.forecasters.base import BatchForecaster
from swapenv.forecasters.declaration import Declaration
from swapenv.forecasters.registry import FORECASTERS
from swapenv_agents.responses import Agent

RATE = 1 / np.pi  # so that no forecast recurs
SPACES = [("box", 1), ("box", 3), ("simplex", 3)]


class State(NamedTuple):
    points: np.ndarray
    rounds: np.ndarray


class Smoothing(BatchForecaster):
    def __init__(self, space, horizon, num_envs, *, fails_at=None):
        super().__init__(space, num_envs)
        self.state = State(np.zeros((num_envs, 1, space.dim)), np.zeros(num_envs))
        self.fails_at = fails_at

    def start(self, indices):
        self.state.points[indices] = self.space.centre

    def forecast(self, indices):
        if self.fails_at in self.state.rounds.tolist():
            raise ArithmeticError
        return self.state.points, np.ones((self.num_envs, 1))

    def update(self, indices, outcomes):
        self.state.points[indices, 0] += RATE * (outcomes[indices] - self.state.points[indices, 0])
        self.state.rounds[indices] += 1


@pytest.fixture(autouse=True)
def declared(monkeypatch):
    monkeypatch.setitem(FORECASTERS, "toy", Declaration(Smoothing, "Nobody"))


def make(**arguments):
    return gym.make("swapenv/Interval-v0", **{"forecaster": "toy", "horizon": 30} | arguments)


def smoothed(outcomes, start):
    forecasts = [start]
    for outcome in outcomes[:-1]:
        forecasts.append(forecasts[-1] + RATE * (outcome - forecasts[-1]))
    return np.array(forecasts)


@pytest.mark.parametrize(("space", "dim"), SPACES)
def test_agents_act_on_the_exact_point_and_their_regrets_match_the_definition(space, dim):
    agents = random_agents(np.random.default_rng(0), 2, dim, space)
    env = make(space=space, dim=dim, agents=agents).unwrapped
    observations, rewards, _, _, infos = zip(*steps(env), strict=True)
    seen = env.transcript
    wanted = smoothed(seen.outcomes, env.engine.space.centre)
    assert seen.forecasts.tolist() == seen.points[:, 0].tolist() == wanted.tolist()
    assert [info["forecast"].tolist() for info in infos] == wanted.tolist()
    means = np.array(observations)[:-1, env.observation_slices["mean_forecast"]]
    assert means == pytest.approx(wanted[1:], abs=1e-7)

    plays = [(each.distribution(wanted), each.utility(seen.outcomes)) for each in agents]
    regrets = [reference.swap_regret(*each) for each in plays]
    assert infos[-1]["expected_swap_regret"] == pytest.approx(regrets, abs=1e-12)
    assert sum(rewards) == pytest.approx(30 * max(regrets))
    assert np.isinf(infos[-1]["regret_bound"]).all()
    assert "two_action_regret" not in infos[-1]
    check_env(env, skip_render_check=True)


@pytest.mark.parametrize(("space", "dim"), SPACES)
def test_memory_grows_by_the_history_alone(space, dim):
    def size_beyond_history(forecaster, horizon):
        env = make(forecaster=forecaster, horizon=horizon, space=space, dim=dim, reveal="mean")
        last_info(env)
        engine = env.unwrapped.engine
        by_round = sum(array.nbytes for array in (*engine.history.state, engine.state.uniforms))
        return len(pickle.dumps(engine)) - by_round

    def growth(forecaster):
        return size_beyond_history(forecaster, 2000) - size_beyond_history(forecaster, 300)

    assert growth("toy") < 200  # pickle frames a large array


@pytest.mark.parametrize("dim", [1, 2])
def test_a_picture_retraces_the_episode_without_disturbing_it(dim):
    env, clean = make(dim=dim, render_mode="rgb_array"), make(dim=dim)
    infos = []
    for t, (*_, info) in enumerate(steps(env)):
        infos.append(info["swap_regret"].tolist())
        if t == 10:
            env.render()
    assert infos == [step[4]["swap_regret"].tolist() for step in steps(clean)]
    assert curves_so_far(env.unwrapped.engine)[1][:, 0].tolist() == infos


def test_a_spoilt_round_is_taken_back():
    env, clean = make(forecaster_options={"fails_at": 5}), make(horizon=4)
    with pytest.raises(ArithmeticError):
        last_info(env, "contrarian")
    wanted = last_info(clean, "contrarian")["swap_regret"]
    engine = env.unwrapped.engine
    assert engine.regrets()[0].tolist() == wanted.tolist()
    assert engine.distribution(engine.indices)[0].ravel().tolist() == engine.sample().tolist()
    assert len(env.unwrapped.transcript) == 4


def test_searches_and_copies_branch_it():
    def best(env):
        state, totals = env.clone_state(), []
        for action in (-1.0, 1.0):
            env.restore_state(state)
            _, reward, terminated, _, _ = env.step([action])
            totals.append(reward + (0 if terminated else best(env)))
        return max(totals)

    (env := make(horizon=6).unwrapped).reset(seed=0)
    most = best(env)
    for name, options in [("exhaustive", {}), ("anneal", {"tries": 200})]:
        earned = sum(step[1] for step in steps(env, make_adversary(name, env, **options)))
        assert earned == pytest.approx(most)


def test_a_vector_equals_single_games():
    envs = gym.make_vec("swapenv/Interval-v0", 3, forecaster="toy", horizon=30)
    envs.reset(seed=0)
    for _ in range(30):
        envs.step(np.zeros((3, 1)))
    for seed, seen in enumerate(envs.transcripts):
        (env := make()).reset(seed=seed)
        assert [
            env.step([0.0])[4]["forecast"].tolist() for _ in range(30)
        ] == seen.forecasts.tolist()


@pytest.mark.parametrize("id", ["swapenv/downstream-v0", "swapenv/game-v0"])
def test_all_players_see_the_one_point(id):
    env = pettingzoo.make("parallel", id, forecaster="toy", max_cycles=12)
    results, seen = play_out(env), env.unwrapped.transcript
    wanted = smoothed(seen.outcomes, env.unwrapped.engine.space.centre)
    for (observations, *_), forecast in zip(results, wanted[1:], strict=False):
        assert all(each[:-1].tolist() == forecast.tolist() for each in observations.values())
    assert (seen.forecasts.reshape(12, -1, wanted.shape[1]) == wanted[:, None]).all()


@pytest.mark.parametrize("reward", ["worst_agent", "calibration"])
def test_its_forecasts_are_scored_where_they_lie(reward):
    env = make(reward=reward)
    earned, seen = sum(step[1] for step in steps(env)), env.unwrapped.transcript
    wanted = {
        "worst_agent": reference.two_action_regret(
            seen.points[:, :, 0], seen.probabilities, seen.outcomes[:, 0]
        ),
        "calibration": reference.l1_calibration(seen.points, seen.probabilities, seen.outcomes),
    }
    assert earned == pytest.approx(30 * wanted[reward], abs=1e-7)
    assert make_forecaster("toy", 30).resolution == 0


class Fixed(Agent):
    rule = "fixed"
    prob = 0.2

    def distribution(self, forecast):
        return np.array([self.prob, 1 - self.prob])


def last_info_on_ones(env):
    env.reset(seed=0)
    return [env.step([1.0])[4] for _ in range(env.unwrapped.horizon)][-1]


@pytest.mark.parametrize("forecaster", ["intervals", "thresholds"])
def test_a_bound_is_for_the_agent_who_plays_after_the_original_is_changed(forecaster):
    agent = swapenv.Logistic(swapenv.Utility([[1], [-1]], [0, 1]), 0.1)
    env = gym.make("swapenv/Interval-v0", forecaster=forecaster, agents=[agent])
    before = last_info_on_ones(env)
    agent.eta = 100.0
    after = last_info_on_ones(env)
    assert after["regret_bound"] == before["regret_bound"] > after["expected_swap_regret"]


@pytest.mark.parametrize("forecaster", ["intervals", "smoothing"])
def test_a_users_rule_that_is_changed_between_episodes_is_followed(forecaster):
    agent = Fixed(swapenv.Utility([[1], [-1]], [0, 1]))
    env = gym.make("swapenv/Interval-v0", horizon=9, forecaster=forecaster, agents=[agent])
    assert last_info_on_ones(env)["expected_swap_regret"] == pytest.approx(0.8)
    agent.prob = 0.9
    info = last_info_on_ones(env)
    assert info["expected_swap_regret"] == pytest.approx(0.1)
    assert info["expected_swap_regret"] <= info["regret_bound"]
