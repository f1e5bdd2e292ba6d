"""`swapenv score`, and the levels that it plays."""

import csv
import re

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from adversaries.test_policies import save_random_policy
from cli.test_train import report, swapenv
from support import steps
from swapenv import LEVELS, make_adversary
from swapenv.cli import app
from swapenv.engine.pools import POOLS

MINE = """
import gymnasium as gym
import numpy as np

def plain(env, seed, level=0.5):
    env.reset()
    return lambda observation: [1.0 if observation[1] < level - 0.1 * seed else -1.0]

def spying(env, seed):
    assert len(env.unwrapped.opponents) == 16
    return plain(env, seed)

def discrete(env, seed):
    assert env.action_space == gym.spaces.Discrete(2)
    return lambda observation: int(observation[1] < 0.5)

def model(env, seed):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
    envs = VecNormalize(DummyVecEnv([lambda: env]))
    envs.obs_rms.mean[1] = 0.5
    model = PPO("MlpPolicy", envs, policy_kwargs={"net_arch": []})
    model.policy.action_net.weight.data[:] = 0
    model.policy.action_net.weight.data[0, 1] = -1e6
    model.policy.action_net.bias.data[:] = -1
    return model

def rescaled(env, seed):
    from stable_baselines3 import A2C
    return A2C("MlpPolicy", gym.wrappers.RescaleAction(env, np.float32(0), np.float32(1)))

def uniform(env, seed):
    return lambda observation: env.action_space.sample()

def greedy(env, seed):
    return lambda observation, rng: [1.0]

def nothing(env, seed):
    pass

def wrong(env, seed):
    return lambda observation: np.zeros(3)

def short(observation):
    return [1.0]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "entrants.py").write_text(MINE)
    for seed in (0, 1):
        save_random_policy(tmp_path / f"short-{seed}.npz")
    return tmp_path


def total(level, name, **options):
    env = gym.make(**LEVELS[level])
    return sum(step[1] for step in steps(env, make_adversary(name, env, **options)))


def test_each_seed_has_its_own_policy_and_the_interval_is_students():
    (row,) = report("score entrants:plain:level=0.7 --level short --seeds 3 --seed 1")["levels"]
    wanted = [total("short", "contrarian", threshold=0.7 - 0.1 * seed) for seed in (1, 2, 3)]
    assert row["by_seed"] == pytest.approx(wanted)
    interval = stats.ttest_1samp(wanted, 0).confidence_interval(0.95)
    assert (row["score"], row["low"], row["high"]) == pytest.approx((np.mean(wanted), *interval))
    assert row["references"] == LEVELS["short"].references._asdict()
    assert not row["solved"]


@pytest.mark.parametrize("policy", ["entrants:discrete --actions corners", "entrants:model"])
def test_discrete_policies_and_models_with_their_statistics_are_played(policy):
    (row,) = report(f"score {policy} --level naive --seeds 1")["levels"]
    assert row["score"] == pytest.approx(total("naive", "contrarian", threshold=0.5))
    assert (row["solved"], row["low"]) == (True, None)


def test_the_table_and_the_csv_file_show_each_level(folder):
    out = swapenv("score contrarian --level short,naive --level short --csv out.csv").stdout
    score = f"{total('short', 'contrarian'):.2f}"
    assert re.search(rf"\nshort +{score} +{score} to {score} .*\nnaive ", out)
    assert "no width" in out
    with (folder / "out.csv").open() as file:
        rows = [(row["level"], float(row["search"])) for row in csv.DictReader(file)]
    assert rows == [(name, LEVELS[name].references.search) for name in ("short", "naive")]


@pytest.mark.parametrize("policy", ["coins", "entrants:uniform"])
def test_episodes_differ_and_are_seeded(policy):
    first, again = (
        report(f"score {policy} --level naive --episodes 2")["levels"] for _ in range(2)
    )
    assert first == again
    assert len(set(first[0]["by_seed"])) == 5


@pytest.mark.parametrize("path", ["short-0.npz", "{level}-{seed}.npz"])
def test_levels_that_a_file_does_not_fit_are_left_out_with_a_note(path):
    result = report(f"score {path} --seeds 2")
    assert [row["level"] for row in result["levels"]] == ["short"]
    assert "does not fit naive, interval" in result["notes"][0]


def test_training_takes_a_level():
    assert report("train --level short --steps 32 --episodes 1")["env"] == LEVELS["short"]["id"]
    assert report("score policy.npz --seeds 1")["levels"][0]["level"] == "short"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("score coins --level navie", "Unknown level 'navie'. Did you mean 'naive'"),
        ("train --level navie", "Unknown level 'navie'"),
        ("train --level naive --horizon 9", "--horizon and --level conflict"),
        ("score contrary", "Unknown adversary 'contrary'"),
        ("score coins --seeds 0", "--seeds must be"),
        ("score coins --actions discrete", "Unknown --actions"),
        ("score absent.npz", "fits no level.*Cannot read absent.npz"),
        ("score {level}-{seed}.npz", "Cannot score the level short.*short-2.npz"),
        ("score short-0.npz --level long", "Cannot score the level long.*horizon 16, not 1024"),
        ("score short-0.npz --csv short-0.npz", "name the same file"),
        ("score entrants:absent", "Cannot load the policy"),
        ("score entrants:short", r"takes \(env, seed\)"),
        ("score entrants:nothing", "returned None, which is no policy"),
        ("score entrants:greedy", "which is no policy"),
        ("score entrants:rescaled", "action_space is not the level's"),
        ("score entrants.py", "as module:function"),
        ("train --level naive --reveal mean", "--reveal and --level conflict"),
        ("train --search-tries -1", "--search-tries must be"),
        ("score entrants:wrong", r"action must have shape \(1,\)"),
    ],
)
def test_bad_input_gets_one_message(flags, message):
    result = swapenv(flags)
    assert (result.exit_code, result.stdout) == (2, "")
    assert re.fullmatch(f"Error: .*{message}.*\n", result.stderr), result.stderr


RELOADED = """
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

def reloaded(env, seed, scales=True, form="bare"):
    envs = DummyVecEnv([lambda: env])
    scaled = VecNormalize(envs, norm_obs=scales)
    PPO("MlpPolicy", scaled, n_steps=64, n_epochs=1, seed=seed).learn(64).save("model")
    return PPO.load("model", env={"bare": None, "plain": envs, "whole": scaled}[form])
"""


@pytest.mark.parametrize(
    ("options", "status", "is_named"),
    [
        ("", 2, True),
        (":form=plain", 2, True),
        (":form=whole", 0, False),
        (":scales=false", 0, False),
    ],
)
def test_a_model_is_not_scored_in_silence_without_its_normalizer(
    tmp_path, monkeypatch, options, status, is_named
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "reloaded.py").write_text(RELOADED)
    flags = f"score reloaded:reloaded{options} --level short --seeds 1 --episodes 1"
    result = CliRunner().invoke(app, flags.split())
    assert (result.exit_code, "VecNormalize" in result.output) == (status, is_named)


def test_a_function_trains_on_the_train_split_and_is_scored_on_the_test_split(folder):
    flags = "score entrants:spying --level unknown_line --seeds 2 --episodes 1"
    (row,) = report(f"{flags} --csv out.csv")["levels"]
    matrix = np.array(row["matrix"])
    assert (row["split"], row["opponents"]) == ("test", [*POOLS["unknown_line"]["test"]])
    assert matrix.shape == (2, 12)
    assert row["by_seed"] == pytest.approx(matrix.mean(1))
    assert row["worst"] == matrix.mean(0).min()
    assert row["worst_opponent"] == row["opponents"][matrix.mean(0).argmin()]
    assert row["iqm_low"] < row["iqm"] < row["iqm_high"]
    assert row["iqm"] == pytest.approx(stats.trim_mean(matrix, 0.25, axis=None))
    scores = "level,id,score,low,high,reward_threshold,solved,by_seed"
    references = "random,script,blind,ppo,search,bound"
    assert (folder / "out.csv").read_text().startswith(f"{scores},{references},")


def test_another_split_solves_nothing_and_the_table_names_the_worst_opponent():
    out = swapenv(
        "score strongest --level unknown_line --split train --seeds 1 --episodes 1"
    ).stdout
    assert re.search(r"\nunknown_line +1\.[12]\d +none +[\d.]+ +no ", out)
    assert re.search(r"\nunknown_line +\w+:\S*resolution=\d+ ", out)
    assert "for the test split alone" in out


@pytest.mark.parametrize(
    ("trained", "split", "is_refused"),
    [
        ({"split": "test"}, "test", True),
        ({"split": "transfer"}, "transfer", True),
        ({"forecaster": "intervals:resolution=12"}, "test", True),
        ({"forecaster": "intervals", "horizon": 144}, "test", True),
        ({"forecaster": ["cdl", "thresholds:resolution=20"]}, "test", True),
        ({"forecaster": ["cdl", "running_mean"]}, "transfer", True),
        ({"forecaster": "intervals:resolution=13"}, "test", False),
        ({"split": "test"}, "train", False),
        ({}, "test", False),
    ],
)
def test_a_policy_is_not_scored_on_opponents_that_it_was_trained_against(
    trained, split, is_refused, tmp_path, monkeypatch
):
    monkeypatch.setattr("swapenv.experiments.benchmark.Contestant.score", lambda *_: [1.0] * 5)
    path = tmp_path / "a.npz"
    save_random_policy(path, "swapenv/UnknownLine-v0", **{"horizon": 256} | trained)
    result = CliRunner().invoke(app, ["score", str(path), "--split", split, "--seeds", "1"])
    assert result.exit_code == 2 * is_refused, result.output
    assert (f"the {split} split holds out" in result.stderr) == is_refused


def test_a_split_that_no_level_has_is_refused():
    result = CliRunner().invoke(app, ["score", "coins", "--level", "short", "--split", "transfer"])
    assert "--split is for the levels" in result.stderr
