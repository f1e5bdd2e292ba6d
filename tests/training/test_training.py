"""Runs of PPO: what they learn and keep, and how they stop and resume."""

import dataclasses
import functools

import gymnasium as gym
import numpy as np
import pytest
import torch
from boltons import fileutils
from stable_baselines3 import DQN

from adversaries.test_policies import rewrite
from support import Scatter, steps
from swapenv import make_adversary
from swapenv.adversaries.policies import read_policy
from swapenv.training import SB3VecEnv, export_policy, train
from swapenv.training.checkpoint import read_checkpoint
from swapenv.training.export import network_of
from swapenv.training.ppo import Trainer
from training.test_vec_env import INTERVAL, same


def naive(horizon=16):
    return gym.make(INTERVAL, horizon=horizon, forecaster="running_mean")


def regret(env, adversary):
    totals = [sum(step[1] for step in steps(env, adversary, seed)) for seed in range(20)]
    return np.mean(totals) / env.unwrapped.horizon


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
    assert np.array_equal(network.act(seen), model.predict(seen, deterministic=True)[0])
    assert logits.min() < -1e-3 < 1e-3 < logits.max()


def test_the_best_policy_so_far_is_kept(tmp_path):
    env = gym.make(INTERVAL, horizon=32)
    run = Trainer(env.unwrapped.adversary_view, path := tmp_path / "a.npz", 8 * 512, 1, False)
    latest, kept = [], []
    for _ in run.updates():
        for totals, policy in ((latest, network_of(run._model)), (kept, make_adversary(path, env))):
            totals.append(sum(step[1] for step in steps(env, policy)))
    assert kept == pytest.approx(np.maximum.accumulate(latest))
    assert latest != sorted(latest)
    written = path.read_bytes()
    train(env, path, steps=8 * 512, seed=1)
    assert path.read_bytes() == written
    longer = Trainer(env.unwrapped.adversary_view, path, 80 * 512, 1, False)
    assert longer.recipe.schedule(8)[1] == pytest.approx(0.9 * longer.recipe.learning_rate)


def test_a_lucky_episode_does_not_rank_a_policy(tmp_path):
    seeds = iter(range(10**6))
    for arguments in (
        {"forecaster": lambda: Scatter(1, "box", next(seeds))},
        {"forecaster": "running_mean", "space": "simplex", "dim": 3},
    ):
        view = gym.make(INTERVAL, horizon=32, **arguments).unwrapped.adversary_view
        run = Trainer(view, tmp_path / "a.npz", 64, 0, True)
        run._model.policy.action_net.bias.data[:] = 9  # every bit
        list(run.updates())
        assert run._best.total == pytest.approx(run.returns[0])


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
        *((fileutils, "atomic_rename", n) for n in (1, 2)),
    ]:
        real, left = getattr(owner, name), iter(range(calls, -1, -1))

        def failing(*arguments, real=real, left=left, **named):
            if next(left) == 0:
                raise KeyboardInterrupt
            return real(*arguments, **named)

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
        (lambda header, arrays: header.update(version=5), "Upgrade swapenv"),
        (lambda header, arrays: header["recipe"].update(envs=0), "recipe"),
        (lambda header, arrays: header["recipe"].update(envs=10**6), "recipe"),
        (lambda header, arrays: arrays.pop("steps"), "it has no steps"),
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
    run(lambda: Scatter(1, "box", 1), "b")
    with pytest.raises(ValueError, match=r"<lambda>\(\) has changed since"):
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


def test_a_far_larger_budget_gets_a_fresh_runs_recipe_and_leaves_a_mere_trial_behind(tmp_path):
    view, path = naive().unwrapped.adversary_view, tmp_path / "a.npz"
    first = train(naive(), path, steps=3584)
    resumed, fresh = (Trainer(view, x, 70_000, 0, False) for x in (path, tmp_path / "b.npz"))
    assert resumed.recipe == fresh.recipe
    assert resumed.rollout == 1152
    assert 70_000 - 1152 < resumed.goal <= 70_000
    assert same(resumed.policy().network.layers, first.layers)

    anew, fresh = (Trainer(view, x, 10**6, 0, False) for x in (path, tmp_path / "b.npz"))
    assert (anew.steps, anew.goal, anew.recipe) == (0, fresh.goal, fresh.recipe)
    assert same(anew.policy().network.layers, fresh.policy().network.layers)

    next(resumed.updates())
    assert read_checkpoint(resumed.checkpoint_path).steps[-3:] == [3072, 3584, 4736]
    again = Trainer(view, path, 70_000, 0, False)
    assert (again.steps, again.goal, again.recipe) == (4736, resumed.goal, resumed.recipe)


def test_a_run_survives_a_policy_that_another_program_has_open(tmp_path, monkeypatch):
    """As Windows does, which refuses to replace it."""
    rename, path, held = fileutils.atomic_rename, tmp_path / "a.npz", [True]

    def replace(source, target, overwrite):
        if target == str(path) and held[0]:
            raise PermissionError(13, "Access is denied")
        return rename(source, target, overwrite)

    monkeypatch.setattr(fileutils, "atomic_rename", replace)
    monkeypatch.setattr("swapenv.core.writing._PAUSE", 0)
    with pytest.raises(ValueError, match="another program has it open"):
        train(naive(), path, steps=1024)
    run = Trainer(naive().unwrapped.adversary_view, path, 2048, 0, False)
    assert run.steps == 1024  # it went on to the end, and lost nothing
    for _ in run.updates():
        held[0] = False
    assert read_policy(path).training["steps"] == 2048


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: gym.wrappers.TransformReward(env, abs),
        lambda env: gym.wrappers.FrameStackObservation(env, 2),
        gym.wrappers.NormalizeObservation,
        lambda env: gym.wrappers.TimeLimit(env, 15),
        lambda env: gym.wrappers.MaxAndSkipObservation(env, 4),
        type("Own", (gym.Wrapper,), {"step": lambda self, action: None}),
    ],
)
def test_a_wrapper_that_training_would_ignore_is_refused(wrap, tmp_path):
    env = gym.wrappers.RecordEpisodeStatistics(wrap(naive()))
    with pytest.raises(ValueError, match=f"would ignore {type(env.env).__name__}"):
        train(env, tmp_path / "a.npz", steps=32)
    envs = gym.wrappers.vector.TransformReward(gym.make_vec(INTERVAL, 2), abs)
    with pytest.raises(ValueError, match="would ignore TransformReward"):
        train(envs, tmp_path / "a.npz", steps=32)


class Logging(Scatter):
    made = 0
    scale = 1

    def __init__(self, log):
        super().__init__(1, "box")
        Logging.made += 1
        with log.open("a") as file:
            file.write("x")


def test_what_a_forecaster_itself_changes_is_no_edit(tmp_path, monkeypatch):
    options = {"log": tmp_path / "log"}
    env = gym.make(INTERVAL, horizon=2, forecaster=Logging, forecaster_options=options)
    for budget in (4, 8, 12):
        train(env, tmp_path / "a.npz", steps=budget)
        assert read_policy(tmp_path / "a.npz").training["steps"] == budget
    monkeypatch.setattr(Logging, "scale", 2)
    with pytest.raises(ValueError, match=r"Logging\.scale has changed"):
        train(env, tmp_path / "a.npz", steps=16)


def test_a_slightly_larger_budget_is_spent_in_the_rollouts_that_fit_it(tmp_path):
    train(naive(8), tmp_path / "a.npz", steps=64)
    assert Trainer(naive(8).unwrapped.adversary_view, tmp_path / "a.npz", 200, 0, False).goal == 192
