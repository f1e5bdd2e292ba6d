"""Callbacks, TensorBoard's log, learning curves, and training against drawn opponents."""

import csv
import runpy

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback, EvalCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.monitor import Monitor
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from typer.testing import CliRunner

from cli.test_train import report, swapenv
from support import ROOT, steps
from swapenv import LEVELS, make_adversary
from swapenv.cli import app
from swapenv.training import RegretCallback, SB3VecEnv, export_policy, train
from swapenv.training.checkpoint import read_checkpoint
from swapenv.training.curve import learning_curves
from swapenv.training.ppo import Trainer

INTERVAL = "swapenv/Interval-v0"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


class Watcher(BaseCallback):
    def __init__(self, stop_at=None):
        super().__init__()
        self.stop_at, self.events, self.last_infos = stop_at, [], []

    def _on_training_start(self):
        self.events.append("start")

    def _on_rollout_end(self):
        self.events.append(self.num_timesteps)

    def _on_training_end(self):
        self.events.append("end")

    def _on_step(self):
        self.last_infos += [info for info in self.locals["infos"] if "regret_bound" in info]
        return self.num_timesteps != self.stop_at


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_callback_sees_one_run_and_a_run_that_it_stops_resumes_to_the_same_policy():
    env = gym.make("swapenv/UnknownLine-v0", horizon=8)
    whole = train(env, "whole.npz", steps=1536, callback=(watcher := Watcher()))
    assert watcher.events == ["start", 512, 1024, 1536, "end"]
    train(env, "cut.npz", steps=1536, callback=[stopper := Watcher(stop_at=640)])
    assert stopper.events == ["start", 512, "end"]
    np.testing.assert_equal(train(env, "cut.npz", steps=1536).layers, whole.layers)
    with pytest.raises(ValueError, match="callback must be a BaseCallback"):
        train(env, "other.npz", callback=print)


@pytest.mark.filterwarnings("ignore:Training and eval env are not of the same type")
def test_an_eval_callback_plays_the_policy_as_it_is_saved():
    env = gym.make(INTERVAL, horizon=8)
    judge = EvalCallback(Monitor(gym.make(INTERVAL, horizon=8)), eval_freq=8, verbose=0)
    first = train(env, "policy.npz", steps=512)
    train(env, "policy.npz", steps=1024, callback=judge)  # it judges before the second update
    assert judge.last_mean_reward == pytest.approx(sum(x[1] for x in steps(env, first)), abs=1e-5)


def test_the_regret_callback_logs_the_means_of_the_episodes_that_ended():
    envs = gym.make_vec("swapenv/Logistic-v0", 2, autoreset_mode="SameStep", horizon=4, dim=1)
    model = PPO("MlpPolicy", SB3VecEnv(envs), n_steps=8, batch_size=16, n_epochs=1, seed=0)
    model.set_logger(Logger(None, []))
    model.learn(16, [watcher := Watcher(), RegretCallback()], log_interval=None)
    logged = model.logger.name_to_value
    assert len(watcher.last_infos) == 4
    for key in ("swap_regret", "expected_swap_regret", "regret_bound"):
        wanted = np.mean([info[key][1] for info in watcher.last_infos])
        assert logged[f"agent_1/{key}"] == pytest.approx(wanted)
    assert "agent_0/regret_bound" not in logged  # it has none
    with pytest.raises(ValueError, match="found no swap_regret"):
        PPO("MlpPolicy", "CartPole-v1", seed=0).learn(64, RegretCallback())


def test_the_command_logs_its_curve_for_tensorboard_and_as_csv(folder):
    result = report("train --horizon 8 --steps 1024 --episodes 1 --tensorboard logs")
    log = EventAccumulator("logs").Reload()
    curve = log.Scalars("rollout/ep_rew_mean")
    assert [x.step for x in curve] == result["curve_steps"] == [512, 1024]
    assert [x.value for x in curve] == pytest.approx(result["curve_returns"])
    assert {"agent_2/regret_bound", "train/value_loss"} <= set(log.Tags()["scalars"])
    rows = rows_of(folder / "policy.curve.csv")
    assert [float(row["total_reward"]) for row in rows] == result["curve_returns"]
    with pytest.raises(ValueError, match=r"Cannot keep a log in policy\.npz"):
        train(gym.make(INTERVAL, horizon=8), "other.npz", tensorboard_log="policy.npz")


@pytest.mark.slow
def test_several_seeds_share_one_plot_and_one_table(folder):
    env, names = gym.make(INTERVAL, horizon=8), ["_a", "$b^$", "c"]
    for seed, name in enumerate(names):
        train(env, f"{name}.npz", steps=1024 + 512 * (seed == 2), seed=seed)
    runs = {name: read_checkpoint(folder / f"{name}.checkpoint.npz") for name in names}
    axes = learning_curves(*(f"{name}.npz" for name in names)).axes[0]
    wanted = np.median([run.returns[:2] for run in runs.values()], 0)
    assert axes.get_lines()[-1].get_ydata() == pytest.approx(wanted)
    captions = [x.get_text().partition(":")[0] for x in axes.get_legend().get_texts()]
    assert captions == ["_a", r"\$b^\$", "c", "median of 3"]

    swapenv("curves _a.npz $b^$.npz c.npz c.checkpoint.npz --csv all.csv")
    assert (folder / "curves.png").exists()
    rows = rows_of(folder / "all.csv")
    assert [(row["seed"], row["steps"]) for row in rows[-2:]] == [("2", "1024"), ("2", "1536")]
    assert len(rows) == 7
    train(gym.make(INTERVAL, horizon=4), "short.npz", steps=512)
    for flags, message in [
        ("c.npz short.npz", "short was trained on another game than c: horizon 4, not 8"),
        ("none.npz", "none.checkpoint.npz"),
        ("c.npz --csv c.npz", "the same file"),
    ]:
        result = CliRunner().invoke(app, ["curves", *flags.split()])
        assert (result.exit_code, message in result.stderr) == (2, True)


@pytest.mark.slow
def test_a_level_with_drawn_opponents_trains_and_its_policy_plays_any_horizon():
    result = report("train --level unknown_line --steps 512 --episodes 2")
    rows = {row["name"]: row for row in result["adversaries"]}
    assert list(rows)[-1] == "blind"
    assert rows["drift"]["total_reward"] < 0.7 < rows["best contrarian"]["total_reward"] < 1.2
    assert all(row["standard_error"] > 0 for row in rows.values())
    played = report("run --adversary policy.npz --horizon 9")
    assert (played["forecaster"], played["horizon"]) == ("unknown_line", 9)
    assert played["notes"][0].startswith("This episode drew")
    assert report("run --adversary policy.npz --forecaster cdl")["horizon"] == 256
    with pytest.raises(ValueError, match="observation 'compact', not 'full'"):
        make_adversary("policy.npz", gym.make(INTERVAL))


@pytest.mark.parametrize("level", ["unknown_line", "unknown_plane"])
def test_the_example_with_memory_differs_from_the_recipe_by_its_memory_alone(level, folder):
    example, env = runpy.run_path(ROOT / "examples" / "ppo_memory.py"), gym.make(**LEVELS[level])
    run = Trainer(view := env.unwrapped.adversary_view, folder / "a.npz", None, 0, False)
    budget, q, unit = example["SETTINGS"][view.space.dim]
    features = example["Features"](env.observation_space, view.slices, view.space.dim, q)
    seen = torch.tensor(np.array([step[0] for step in steps(env)]))
    wanted = run._model.policy.features_extractor(seen)
    assert features(seen).numpy() == pytest.approx(wanted.numpy(), abs=1e-4)
    assert budget // run.rollout == run.goal // run.rollout
    assert unit == round(run._games._scale)


@pytest.mark.filterwarnings("ignore:Training and eval env are not of the same type")
@pytest.mark.parametrize(
    "arguments",
    [{}, {"actions": "corners", "dim": 2}, {"actions": "corners", "space": "simplex", "dim": 3}],
)
def test_a_model_that_a_callback_saves_earns_the_same_once_loaded(arguments):
    def game():
        return Monitor(gym.make(INTERVAL, horizon=8, forecaster="running_mean", **arguments))

    judge = EvalCallback(game(), eval_freq=8, n_eval_episodes=1, best_model_save_path=".")
    train(game(), "a.npz", steps=1536, callback=judge)
    loaded = PPO.load("best_model.zip", device="cpu")
    seen, _ = game().reset(seed=0)
    assert loaded.predict(seen)[0] in game().action_space
    assert np.isfinite(judge.best_mean_reward)
    if "space" not in arguments:  # where no chance enters
        again, _ = evaluate_policy(loaded, game(), 4)
        assert again == pytest.approx(judge.best_mean_reward)
    if not arguments:
        export_policy(PPO.load("best_model.zip", game(), device="cpu"), "best.npz")
        rewards = [step[1] for step in steps(game(), make_adversary("best.npz", game()))]
        assert sum(rewards) == pytest.approx(judge.best_mean_reward, abs=1e-5)


def test_a_callback_is_told_the_whole_runs_length():
    class Told(BaseCallback):
        def _on_training_start(self):
            self.totals, self.left = {self.locals["total_timesteps"]}, []

        def _on_step(self):
            self.totals.add(self.locals["total_timesteps"])
            return True

        def _on_rollout_start(self):
            self.left.append(self.model._current_progress_remaining)

    train(gym.make(INTERVAL, horizon=4), "a.npz", steps=2048, callback=(told := Told()))
    assert (told.totals, told.left) == ({2048}, [1, 0.75, 0.5, 0.25])


def test_the_log_has_no_bound_if_some_episode_had_none():
    names = ["intervals", "running_mean"]
    envs = gym.make_vec(INTERVAL, 2, autoreset_mode="SameStep", horizon=2, forecaster=names)
    model = PPO("MlpPolicy", SB3VecEnv(envs), n_steps=16, batch_size=32, n_epochs=1, seed=0)
    model.set_logger(Logger(None, []))
    model.learn(32, [watcher := Watcher(), RegretCallback()], log_interval=None)
    assert {np.isinf(info["regret_bound"][0]) for info in watcher.last_infos} == {True, False}
    assert "agent_0/swap_regret" in model.logger.name_to_value
    assert "agent_0/regret_bound" not in model.logger.name_to_value
