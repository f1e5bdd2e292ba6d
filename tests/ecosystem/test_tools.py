"""Runs docs/other-tools.md in the tools themselves, which that page says how to install."""

import re
from pathlib import Path

import numpy as np
import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "other-tools.md").read_text("utf-8")
RLLIB, RLLIB_GAME, TORCHRL, MINARI = re.findall(r"```py\n(.*?)```", PAGE, re.S)

pytestmark = pytest.mark.filterwarnings("ignore")  # the tools' own deprecations


def run(code):
    exec(code, names := {})
    return names


@pytest.fixture(scope="module")
def private_ray(tmp_path_factory):
    """A Ray of its own, on the loopback, that reports to nobody."""
    home = tmp_path_factory.mktemp("home")
    # Without this file, Ray asks the cloud providers' metadata servers where it is running.
    (home / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(home))
        patch.setenv("RAY_USAGE_STATS_ENABLED", "0")
        patch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
        import ray

        ray.init("local", num_cpus=2, include_dashboard=False)
        yield
        ray.shutdown()


def test_rllib_learns_to_attack(private_ray):
    returns = run(RLLIB)["returns"]
    assert returns[0] < 6 < 10 < returns[-1] <= 16


def test_rllibs_prisoners_learn_to_defect(private_ray):
    returns = run(RLLIB_GAME)["returns"]  # of both: 72 at random, and 32 if both always defect
    assert 32 <= returns[-1] < 45 < 65 < returns[0]


def test_torchrl_learns_to_attack_and_reads_the_info():
    regrets = run(TORCHRL)["regrets"]
    assert regrets[0] < 0.35 < 0.6 < regrets[-1] <= 1


def test_minaris_episode_replays_in_the_environment_that_it_recovers(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    names = run(MINARI)
    episode = names["episode"]
    env = names["minari"].load_dataset("swapenv/contrarian-v0").recover_environment()
    infos = [env.reset(seed=0)[1], *(env.step(action)[-1] for action in episode.actions)]
    np.testing.assert_equal(episode.infos, {key: [x[key] for x in infos] for key in infos[0]})
    assert episode.rewards.sum() == pytest.approx(64 * episode.infos["two_action_regret"][-1])
    assert episode.rewards.sum() > 10
