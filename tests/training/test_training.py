"""The Stable-Baselines3 adapter, the export, and runs of PPO that stop and resume."""

import copy
import dataclasses
import functools
import io

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from adversaries.test_policies import rewrite
from support import PRESET_IDS, Scatter, steps
from swapenv import make_adversary
from swapenv.experiments.scores import Evaluator
from swapenv.files.policy import read_policy
from swapenv.training import SB3VecEnv, export_policy, train
from swapenv.training.export import network_of
from swapenv.training.ppo import Trainer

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


def naive(horizon=16):
    return gym.make(INTERVAL, horizon=horizon, forecaster="running_mean")


def regret(env, adversary):
    totals = [sum(step[1] for step in steps(env, adversary, seed)) for seed in range(20)]
    return np.mean(totals) / env.unwrapped.horizon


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


def test_ppo_learns_to_break_the_running_mean(tmp_path):
    run = Trainer(
        (env := naive()).unwrapped.adversary_view, path := tmp_path / "naive.npz", 12_000, 0, False
    )
    before = regret(env, run.policy().network)
    list(run.updates())
    policy = make_adversary(path, env)
    assert before < 0.45
    assert regret(env, policy) > 0.9
    assert run.returns[-1] > run.returns[0] + 4
    assert read_policy(path).training["steps"] == run.steps <= 12_000


@pytest.mark.parametrize("id", [INTERVAL, "swapenv/Halfspace-v0"])
def test_a_policy_with_landmarks_is_exported_as_plain_layers(id, tmp_path):
    env, rng = gym.make(id, horizon=64), np.random.default_rng(0)
    model = Trainer(env.unwrapped.adversary_view, tmp_path / "a.npz", 512, 0, False)._model
    seen = np.array([step[0] for step in steps(env)])
    seen = np.vstack([seen, rng.random(seen.shape, np.float32)])
    with torch.no_grad():
        logits = model.policy.get_distribution(torch.tensor(seen)).distribution.logits.numpy()
    *hidden, (weights, biases) = (network := network_of(model)).layers
    softened = dataclasses.replace(network, layers=[*hidden, (weights / 2**20, biases / 2**20)])
    assert softened.act(seen) == pytest.approx(logits, abs=1e-6)
    assert np.array_equal(network.act(seen), 2 * model.predict(seen, deterministic=True)[0] - 1)
    assert logits.min() < -1e-3 < 1e-3 < logits.max()


@pytest.mark.parametrize("forecaster", ["intervals", Scatter])
def test_the_best_policy_so_far_is_kept_where_an_episode_can_tell(forecaster, tmp_path):
    env = gym.make(INTERVAL, horizon=32, forecaster=forecaster)
    run = Trainer(env.unwrapped.adversary_view, path := tmp_path / "a.npz", 8 * 512, 1, False)
    latest, kept = [], []
    for _ in run.updates():
        for totals, policy in ((latest, network_of(run._model)), (kept, make_adversary(path, env))):
            totals.append(sum(step[1] for step in steps(env, policy)))
    assert kept == pytest.approx(latest if forecaster is Scatter else np.maximum.accumulate(latest))
    assert forecaster is Scatter or latest != sorted(latest)
    written = path.read_bytes()
    train(env, path, steps=8 * 512, seed=1)
    assert path.read_bytes() == written


def test_a_searchs_help_is_taken_and_recorded(tmp_path):
    env, path = gym.make(INTERVAL, horizon=48), tmp_path / "a.npz"
    helped, found, alone = (
        regret(env, adversary)
        for adversary in (
            train(env, path, steps=96, search_tries=200),
            make_adversary("anneal", env, tries=200),
            train(env, tmp_path / "b.npz", steps=96),
        )
    )
    assert helped >= found > alone
    assert read_policy(path).training["search_tries"] == 200
    with pytest.raises(ValueError, match="another run: search_tries 200, not 0"):
        train(env, path, steps=96)


def test_training_for_corners_gives_a_policy_that_plays_them_and_dqn_is_not_exported(tmp_path):
    env = gym.make(INTERVAL, horizon=4, actions="corners")
    assert len(list(steps(env, train(env, tmp_path / "a.npz", steps=8)))) == 4
    with pytest.raises(ValueError, match="actions='corners' cannot be exported"):
        export_policy(DQN("MlpPolicy", env, buffer_size=9), tmp_path / "b.npz")


def test_a_run_that_is_cut_off_ends_as_if_it_had_not_been(tmp_path, monkeypatch):
    whole, cut, env = tmp_path / "whole.npz", tmp_path / "cut.npz", naive()
    train(env, whole, steps=2048, seed=4)

    # In turn: amid a rollout, before a checkpoint takes its name, and before a policy does.
    for owner, name, calls in [
        (SB3VecEnv, "step_wait", 20),
        *((type(cut), "replace", n) for n in (1, 2)),
    ]:
        real, left = getattr(owner, name), iter(range(calls, -1, -1))

        def failing(*arguments, real=real, left=left):
            if next(left) == 0:
                raise KeyboardInterrupt
            return real(*arguments)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
            patch.setattr(owner, name, failing)
            train(env, cut, steps=2048, seed=4)
        assert read_policy(cut).training["steps"] == 512
        assert not list(tmp_path.glob(".*"))

    assert Trainer(env.unwrapped.adversary_view, cut, 2048, 4, False).steps == 1024
    train(env, cut, steps=2048, seed=4)
    assert cut.read_bytes() == whole.read_bytes()
    train(env, whole, steps=2048, seed=5, restart=True)
    assert not same(read_policy(cut).network.layers, read_policy(whole).network.layers)


def test_a_finished_run_can_go_on_but_is_never_lost(tmp_path):
    path, checkpoint = tmp_path / "a.npz", tmp_path / "a.checkpoint.npz"
    for budget, taken in [(600, 512), (1100, 1024), (40, 1024)]:
        train(naive(), path, steps=budget)
        assert read_policy(path).training["steps"] == taken

    kept = path.read_bytes(), checkpoint.read_bytes()
    other_reward = gym.make(INTERVAL, horizon=16, forecaster="running_mean", reward="population")
    for env, seed, message in [
        (naive(), 1, "another run: seed 0, not 1"),
        (naive(15), 0, "horizon 16, not 15"),
        (other_reward, 0, "reward 'worst_agent', not 'population'"),
    ]:
        with pytest.raises(ValueError, match=message):
            train(env, path, steps=2000, seed=seed)
    with pytest.raises(ValueError, match="not a swapenv policy: it is a swapenv checkpoint"):
        make_adversary(checkpoint, naive())
    assert (path.read_bytes(), checkpoint.read_bytes()) == kept

    for edit, message in [
        (lambda header, arrays: header.update(version=3), "Upgrade swapenv"),
        (lambda header, arrays: header["recipe"].update(envs=0), "recipe"),
        (lambda header, arrays: header["recipe"].update(envs=10**6), "recipe"),
        (lambda header, arrays: arrays.pop("returns"), "no list of returns"),
        (lambda header, arrays: arrays.pop("action_net.bias.step"), "bias.step is missing"),
        (lambda header, arrays: arrays.pop("best.weights_1"), "best.weights_1 is missing"),
    ]:
        checkpoint.write_bytes(kept[1])
        rewrite(checkpoint, edit)
        with pytest.raises(ValueError, match=message):
            train(naive(), path, steps=2000)
    checkpoint.write_bytes(kept[1])
    path.write_text("notes")
    with pytest.raises(ValueError, match=r"a\.npz is not the policy of"):
        train(naive(), path, steps=2000)
    path.write_bytes(kept[0])
    checkpoint.unlink()
    with pytest.raises(ValueError, match="exists, with no checkpoint"):
        train(naive(), path, steps=2000)
    assert path.read_bytes() == kept[0]


@pytest.mark.parametrize(
    ("env", "options", "message"),
    [
        (INTERVAL, {}, "needs a swapenv environment"),
        ({"horizon": 64}, {"steps": 100}, "at least two episodes, or 128 steps"),
        ({}, {"steps": 1e6}, "steps must be a whole number"),
        ({}, {"seed": -1}, "seed must be a whole number"),
        ({"horizon": 400_000}, {}, "too large to train on"),
    ],
)
def test_a_bad_request_to_train_is_named(env, options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        train(env if env is INTERVAL else gym.make(INTERVAL, **env), tmp_path / "a.npz", **options)
    assert list(tmp_path.iterdir()) == []


def test_forecasters_that_differ_do_not_share_a_checkpoint_unnoticed(tmp_path):
    def run(forecaster, name):
        train(gym.make(INTERVAL, horizon=2, forecaster=forecaster), tmp_path / name, steps=4)

    run(functools.partial(Scatter, seed=1), "a")
    with pytest.raises(ValueError, match=r"Scatter\(seed=1\)', not .*Scatter\(seed=2\)"):
        run(functools.partial(Scatter, seed=2), "a")
    run(lambda: Scatter(1, "box", 1), "b")
    with pytest.warns(UserWarning, match="cannot show that the forecaster is the same"):
        run(lambda: Scatter(1, "box", 2), "b")


@pytest.mark.parametrize(
    ("reward", "shares"), [("population", [1, 0.5, 0]), ("calibration", [0] * 3)]
)
def test_the_warmup_pays_for_the_mean_regret_and_reports_the_true_return(reward, shares, tmp_path):
    env = gym.make(INTERVAL, horizon=256, reward=reward)
    run = Trainer(env.unwrapped.adversary_view, tmp_path / "a.npz", 12 * 512, 0, False)
    infos, step = [], run._games.env.step
    run._games.env.step = lambda actions: infos.append(result := step(actions)) or result
    for share, _ in zip(shares, run.updates(), strict=False):
        true = sum(result[1] for result in infos[-256:])
        mean = 256 * infos[-1][4]["final_info"]["expected_swap_regret"].mean(1)
        paid = run._model.rollout_buffer.rewards.sum(0)
        assert paid == pytest.approx(share * mean + (1 - share) * true, rel=1e-4)
        assert run.returns[-1] == pytest.approx(true.mean())


def test_a_random_forecaster_gets_error_bars_on_every_row_and_a_note():
    seeds = iter(range(10**6))
    env = gym.make(INTERVAL, horizon=4, forecaster=lambda: Scatter(1, "box", next(seeds)))
    evaluator = Evaluator(env.unwrapped.adversary_view, 0, 3)
    assert all(score.standard_error > 0 for score in evaluator.table(make_adversary("drift", env)))
    assert "scored differently" in evaluator.notes[0]


def test_the_referees_figures_are_those_of_single_episodes():
    env = gym.make(INTERVAL, horizon=30)
    scores = {
        each.name: each
        for each in Evaluator(env.unwrapped.adversary_view, 3, 5).table(
            make_adversary("drift", env)
        )
    }
    assert len(scores) == Evaluator.ROWS
    for name, episodes in [("drift", 5), ("coins", 5), ("best contrarian", 1), ("beam", 1)]:
        options = copy.copy(scores[name].options)
        options.pop("thresholds_tried", None)
        adversary = make_adversary(name.removeprefix("best "), env, **options)
        games = [list(steps(env, adversary, 3 + n)) for n in range(episodes)]
        totals = [sum(step[1] for step in game) for game in games]
        assert scores[name].total_reward == pytest.approx(np.mean(totals))
        for key in ("expected_swap_regret", "regret_bound"):
            wanted = np.mean([game[-1][4][key] for game in games], axis=0)
            assert getattr(scores[name], key) == pytest.approx(wanted)
    assert scores["trained"].total_reward == scores["drift"].total_reward
    assert scores["best contrarian"].total_reward > scores["contrarian"].total_reward
    assert not any(score.over_bound for score in scores.values())
