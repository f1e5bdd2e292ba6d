"""An exported policy gives its model's own actions, or the export refuses."""

import io
import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, DDPG, PPO, SAC, TD3
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecCheckNan,
    VecEnvWrapper,
    VecMonitor,
    VecNormalize,
)

from support import steps
from swapenv import make_adversary
from swapenv.training import SB3VecEnv, export_policy
from training.test_vec_env import INTERVAL, POLYGON, adapter, dummy, learned


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mine.npz"


def plain():
    return gym.make(INTERVAL, horizon=8)


def off_policy(algorithm, env, **settings):
    network = {"net_arch": [16, 8]}
    settings |= {"buffer_size": 99, "batch_size": 8, "learning_starts": 32, "seed": 0}
    model = algorithm("MlpPolicy", env, policy_kwargs=network, device="cpu", **settings)
    model.set_logger(Logger(None, []))
    return model.learn(44)


def reloaded(model, env=None):
    model.save(saved := io.BytesIO())
    return type(model).load(saved, env, device="cpu")


def normalizer(count):
    """One with statistics of its own."""
    (env := VecNormalize(adapter())).seed(9)
    env.reset()
    for _ in range(count):
        env.step(np.ones((4, 1)))
    return env


def assert_plays_as(model, path, scaled=None):
    seen = np.array([step[0] for seed in range(4) for step in steps(plain(), seed=seed)])
    wanted = model.predict(scaled.normalize_obs(seen) if scaled else seen, deterministic=True)[0]
    assert make_adversary(path, plain()).act(seen) == pytest.approx(wanted, abs=1e-5)
    assert np.ptp(wanted) > 1e-3


@pytest.mark.parametrize("is_normalized", [False, True])
@pytest.mark.parametrize(
    ("algorithm", "settings"), [(SAC, {}), (SAC, {"use_sde": True}), (TD3, {}), (DDPG, {})]
)
def test_off_policy_models_export(path, algorithm, settings, is_normalized):
    env = VecNormalize(adapter()) if is_normalized else adapter()
    model = off_policy(algorithm, env, **settings)
    with torch.no_grad():  # so that the squashing shows
        for parameter in model.actor.parameters():
            parameter *= 2.5
    for each, given in ((model, None), (reloaded(model), env), (reloaded(model, env), None)):
        export_policy(each, path, given)
        assert_plays_as(model, path, env if is_normalized else None)
    if is_normalized:
        with pytest.raises(ValueError, match="trained under a VecNormalize"):
            export_policy(reloaded(model), path, plain())


def test_a_file_says_whether_its_policy_is_squashed(path):
    for settings in ({}, {"squash_output": True}):
        model = learned(adapter(), steps=48, use_sde=True, policy_kwargs=settings)
        export_policy(model, path)
        assert_plays_as(model, path)
        with np.load(path) as file:
            assert ("squash" in json.loads(file["header"].item())) == bool(settings)


def test_statistics_that_the_model_never_saw_are_left_out(path):
    other = normalizer(20)
    for model in (learned(adapter(), steps=48), off_policy(SAC, adapter())):
        for each in (model, reloaded(model)):
            export_policy(each, path, other)
            assert_plays_as(model, path)
    export_policy(reloaded(model := learned(adapter(), steps=48), other), path)
    assert_plays_as(model, path)


def test_another_normalizer_is_refused_and_the_saved_one_taken(path, tmp_path):
    model = learned(own := VecNormalize(adapter()), steps=48)
    for each, given, message in [
        (model, normalizer(20), "other statistics than the model's own"),
        (reloaded(model), normalizer(3), "not trained under the statistics"),
        (reloaded(model, VecNormalize(adapter())), None, "not trained under the statistics"),
        (learned(VecNormalize(normalizer(0)), steps=0), None, "inside another"),
    ]:
        with pytest.raises(ValueError, match=message):
            export_policy(each, path, given)
    assert not path.exists()
    own.save(tmp_path / "statistics")
    saved = VecNormalize.load(tmp_path / "statistics", adapter())
    for each in (model, reloaded(model), reloaded(model, VecNormalize(adapter()))):
        export_policy(each, path, saved)
        assert_plays_as(model, path, own)


def test_a_normalizer_of_rewards_alone_is_not_needed(path):
    model = learned(VecNormalize(adapter(), norm_obs=False), steps=48)
    export_policy(reloaded(model), path, plain())
    assert_plays_as(model, path)


class Twice(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


class Flipped(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step_async(-actions)

    def step_wait(self):
        return self.venv.step_wait()


class Halved(gym.RewardWrapper):
    def reward(self, reward):
        return reward / 2


def wrapped(wrapper, *arguments):
    return DummyVecEnv([plain, lambda: Monitor(wrapper(plain(), *arguments))])


def vector(wrapper, *arguments):
    return SB3VecEnv(wrapper(adapter().vector_env, *arguments))


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("Twice", lambda: wrapped(Twice)),
        ("MaxAndSkipObservation", lambda: wrapped(gym.wrappers.MaxAndSkipObservation, 2)),
        ("StickyAction", lambda: wrapped(gym.wrappers.StickyAction, 0.5)),
        ("DelayObservation", lambda: wrapped(gym.wrappers.DelayObservation, 1)),
        ("Flipped", lambda: VecMonitor(Flipped(adapter()))),
        ("TransformAction", lambda: vector(gym.wrappers.vector.TransformAction, np.negative)),
    ],
)
def test_an_unknown_wrapper_is_refused_by_name(path, name, make):
    model = PPO("MlpPolicy", make(), device="cpu")
    for given in (None, plain()):
        with pytest.raises(ValueError, match=f"inside {name}, "):
            export_policy(model, path, given)
    assert not path.exists()


def test_wrappers_are_seen_in_other_processes(path):
    env = SubprocVecEnv([lambda: Monitor(gym.wrappers.MaxAndSkipObservation(plain(), 2))], "fork")
    try:
        with pytest.raises(ValueError, match="inside MaxAndSkipObservation, "):
            export_policy(model := PPO("MlpPolicy", env, device="cpu"), path)
        export_policy(model, path, harmless=[gym.wrappers.MaxAndSkipObservation])
    finally:
        env.close()
    assert path.exists()


@pytest.mark.parametrize(
    "make",
    [
        lambda: wrapped(Halved),
        lambda: wrapped(gym.wrappers.TimeLimit, 5),
        lambda: VecCheckNan(wrapped(gym.wrappers.NormalizeReward)),
        lambda: VecMonitor(vector(gym.wrappers.vector.ClipReward, 0, 1)),
        lambda: vector(gym.wrappers.vector.DictInfoToList),
    ],
)
def test_harmless_wrappers_pass(path, make):
    export_policy(model := learned(make(), steps=24), path)
    assert_plays_as(model, path)


def test_a_user_may_vouch_for_a_wrapper_but_not_for_other_layers(path):
    model = PPO("MlpPolicy", Flipped(wrapped(Twice)), device="cpu")
    with pytest.raises(ValueError, match="inside Twice"):
        export_policy(model, path, harmless=[Flipped])
    with pytest.raises(ValueError, match="list of wrappers' classes"):
        export_policy(model, path, harmless=["Twice"])
    export_policy(model, path, harmless=[Flipped, Twice])
    model.policy.mlp_extractor.policy_net.append(torch.nn.LayerNorm(64))
    with pytest.raises(ValueError, match="LayerNorm, Linear cannot be exported"):
        export_policy(model, path, harmless=[Flipped, Twice])


@pytest.mark.parametrize(
    ("id", "make", "algorithm", "network"),
    [
        (INTERVAL, adapter, PPO, {}),
        (POLYGON, dummy, A2C, {"activation_fn": torch.nn.ReLU, "net_arch": {"pi": [9], "vf": []}}),
        (INTERVAL, lambda id: VecNormalize(adapter(id), clip_obs=1.0), PPO, {"net_arch": []}),
    ],
)
def test_an_exported_policy_acts_as_the_model_does(id, make, algorithm, network, tmp_path):
    model = learned(make(id), algorithm, policy_kwargs=network)
    with torch.no_grad():  # so that some actions are clipped
        model.policy.action_net.weight *= 60
    export_policy(model, path := tmp_path / "mine.npz")
    export_policy(model, other := tmp_path / "other.npz", env := gym.make(id, horizon=8))
    assert path.read_bytes() == other.read_bytes()

    seen = np.array([step[0] for seed in range(8) for step in steps(env, seed=seed)])
    seen = np.vstack([seen, np.random.default_rng(0).normal(size=seen.shape).astype(np.float32)])
    normalizer = model.get_vec_normalize_env()
    wanted = model.predict(
        normalizer.normalize_obs(seen) if normalizer else seen, deterministic=True
    )[0]
    policy = make_adversary(path, env)
    assert np.array([policy.act(each, None) for each in seen]) == pytest.approx(wanted, abs=1e-5)
    assert np.ptp(wanted) > 0.5


def test_what_cannot_be_exported_is_refused(tmp_path):
    path, model = tmp_path / "mine.npz", learned(adapter(), steps=0)
    broken = learned(adapter(), steps=0)
    broken.policy.action_net.bias.data[:] = np.nan
    plain, flat = gym.make(INTERVAL, horizon=8), {"features_extractor_class": FlattenExtractor}
    doubled = gym.wrappers.TransformObservation(plain, lambda seen: 2 * seen, None)
    flipped = gym.wrappers.vector.TransformAction(adapter().vector_env, np.negative)
    learned(VecNormalize(adapter()), steps=1).save(saved := io.BytesIO())
    for arguments, message in [
        (("model.zip", path), "takes a Stable-Baselines3 model"),
        ((PPO("MultiInputPolicy", adapter(), policy_kwargs=flat), path), "with this MultiInput"),
        ((learned(adapter(), steps=0, policy_kwargs={"activation_fn": torch.nn.ELU}), path), "ELU"),
        ((model, path, gym.make(INTERVAL)), "not this environment's"),
        ((model, path, gym.make("CartPole-v1")), "needs a swapenv environment"),
        ((model, tmp_path / "no" / "mine.npz"), "Cannot write"),
        ((broken, path), "not finite"),
        ((model, path, doubled), "wrapper that changes"),
        ((model, path, DummyVecEnv([lambda: doubled])), "wrapper that changes"),
        ((learned(SB3VecEnv(flipped), steps=0), path, plain), "wrapper that changes"),
        ((PPO.load(saved), path, plain), "trained under a VecNormalize"),
    ]:
        with pytest.raises(ValueError, match=message):
            export_policy(*arguments)
    assert list(tmp_path.iterdir()) == []
