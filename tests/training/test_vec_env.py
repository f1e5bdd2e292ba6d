"""The Stable-Baselines3 adapter, against a DummyVecEnv."""

import functools

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from support import PRESET_IDS, Scatter
from swapenv.training import SB3VecEnv

same = functools.partial(data_equivalence, exact=True)

INTERVAL, POLYGON = "swapenv/Interval-v0", "swapenv/Polygon-v0"


def adapter(id=INTERVAL, count=4, horizon=8, **arguments):
    envs = gym.make_vec(id, count, autoreset_mode="SameStep", horizon=horizon, **arguments)
    return SB3VecEnv(envs)


def dummy(id=INTERVAL, count=4, horizon=8, **arguments):
    return DummyVecEnv([lambda: gym.make(id, horizon=horizon, **arguments)] * count)


def learned(env, algorithm=PPO, steps=240, **settings):
    settings |= {"batch_size": 24, "n_epochs": 2} if algorithm is PPO else {}
    model = algorithm("MlpPolicy", env, n_steps=12, seed=3, device="cpu", **settings)
    model.set_logger(Logger(None, []))
    return model.learn(steps)


@pytest.mark.parametrize(
    ("id", "arguments"),
    [
        *((id, {}) for id in PRESET_IDS),
        (INTERVAL, {"forecaster": Scatter}),
        (INTERVAL, {"fixed_info": True}),
        *((INTERVAL, {"max_episode_steps": n}) for n in (2, 3)),
    ],
)
def test_the_adapter_steps_as_a_dummy_vec_env_does(id, arguments):
    results = []
    for env in (adapter(id, 2, 3, **arguments), dummy(id, 2, 3, **arguments)):
        rng, seen = np.random.default_rng(0), []
        for seed in (5, None):
            if seed:
                env.seed(seed)
            seen.append(env.reset())
            seen += [env.step(rng.uniform(-1, 1, (2, *env.action_space.shape))) for _ in range(7)]
            seen.append(list(env.reset_infos))
        results.append([*seen, [vars(each) for each in env.get_attr("transcript")]])
    assert same(*results)


@pytest.mark.parametrize("id", [INTERVAL, POLYGON])
def test_the_adapter_trains_to_the_weights_of_a_dummy_vec_env(id):
    ours, theirs = (learned(VecMonitor(make(id))) for make in (adapter, dummy))
    untrained = learned(adapter(id), steps=0)
    ours, theirs, untrained = (each.policy.state_dict() for each in (ours, theirs, untrained))
    assert all(torch.equal(ours[name], theirs[name]) for name in theirs)
    assert not any(torch.equal(ours[name], untrained[name]) for name in theirs)


def test_the_adapter_follows_games_that_are_out_of_step_and_infos_in_a_list():
    listed = SB3VecEnv(gym.wrappers.vector.DictInfoToList(adapter(horizon=3).vector_env))
    results = []
    for env in (adapter(horizon=3), listed, dummy(horizon=3)):
        env.seed(0)
        env.reset()
        env.step(np.ones((4, 1)))
        if isinstance(env, DummyVecEnv):
            env.envs[1].reset()
        else:
            env.vector_env.reset(options={"reset_mask": np.arange(4) == 1})
        results.append([env.step(np.ones((4, 1))) for _ in range(6)])
    assert same(results[0], results[2])
    assert same(results[1], results[2])
    assert results[0][1][2].tolist() == [True, False, True, True]


def test_the_adapter_renders_in_every_mode(capsys):
    text, human = (adapter(count=2, render_mode=mode) for mode in ("ansi", "human"))
    for env in (text, human):
        env.reset()
    capsys.readouterr()
    assert VecMonitor(text).render().count("round 0 of 8") == 2
    assert (human.render(), capsys.readouterr().out.count("round 0 of 8")) == (None, 2)
    assert text.metadata["render_fps"] == 10


def test_the_adapter_takes_wrappers_and_answers_for_each_environment():
    envs = gym.make_vec(INTERVAL, 2, autoreset_mode="SameStep", horizon=2, render_mode="rgb_array")
    wrapped = gym.wrappers.vector.TransformReward(envs, lambda rewards: rewards + 10)
    env = VecMonitor(SB3VecEnv(wrapped), info_keywords=("two_action_regret",))
    env.reset()
    for _ in range(2):
        episode = env.step(np.ones((2, 1)))[3][1].get("episode")
    assert episode["r"] == pytest.approx(20 + 2 * episode["two_action_regret"])
    assert env.get_attr("horizon", [1]) == [2]
    assert env.get_attr("action_space") == [envs.single_action_space] * 2
    assert env.render().ndim == 3
    counted = SB3VecEnv(gym.wrappers.vector.RecordEpisodeStatistics(envs))
    counted.reset()
    assert [counted.step(np.ones((2, 1))) for _ in range(2)][1][3][1]["episode"]["l"] == 2
    with pytest.raises(NotImplementedError, match="no separate environments to call reset on"):
        env.env_method("reset")
    with pytest.raises(NotImplementedError, match="to set horizon on"):
        env.set_attr("horizon", 3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gym.make_vec(INTERVAL, 2), "autoreset_mode='SameStep'"),
        (lambda: gym.make(INTERVAL), "needs swapenv's native vector environment"),
        (lambda: gym.make_vec("CartPole-v1", 2), "needs swapenv's native vector environment"),
    ],
)
def test_the_adapter_refuses_what_it_cannot_adapt(make, message):
    with pytest.raises(ValueError, match=message):
        SB3VecEnv(make())


@pytest.mark.parametrize(
    ("id", "arguments"),
    [("swapenv/UnknownLine-v0", {}), ("swapenv/Forecaster-v0", {"adversary": ["coins", "drift"]})],
)
def test_get_attr_gives_each_environment_its_own(id, arguments):
    ours, theirs = adapter(id, 8, **arguments), dummy(id, 8, **arguments)
    for envs in (ours, theirs):
        envs.seed(0)
        envs.reset()
    for name in ("opponent", "opponents", "forecaster_settings", "np_random_seed", "horizon"):
        assert ours.get_attr(name) == theirs.get_attr(name), name
        assert ours.get_attr(name, [2]) == theirs.get_attr(name, [2]), name
    assert len(set(ours.get_attr("opponent"))) > 1
    assert ours.get_attr("np_random")[3].random() == theirs.get_attr("np_random")[3].random()
