"""Annealing, against exhaustive search and the contrarians that it starts from."""

import json
import random

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from typer.testing import CliRunner

from support import PRESET_IDS, Fixed, Scatter, play_out, steps
from swapenv import make_adversary
from swapenv.adversaries import anneal
from swapenv.adversaries.scripts import play_contrarians
from swapenv.cli import app

INTERVAL = "swapenv/Interval-v0"


def total(env, adversary):
    return sum(step[1] for step in steps(env, adversary))


@pytest.mark.parametrize(
    ("id", "arguments"),
    [
        (INTERVAL, {"horizon": 12}),
        (INTERVAL, {"horizon": 1}),
        ("swapenv/Threshold-v0", {"horizon": 10, "reward": "any_agent", "space": "simplex"}),
        ("swapenv/Halfspace-v0", {"horizon": 4}),
    ],
)
def test_it_finds_what_an_exhaustive_search_does(id, arguments):
    env = gym.make(id, **arguments)
    found, best = make_adversary("anneal", env, tries=2000), make_adversary("exhaustive", env)
    assert total(env, found) == pytest.approx(total(env, best))


def test_it_beats_the_best_of_400_contrarians():
    env = gym.make(INTERVAL, horizon=64)
    _, engine = play_contrarians(env.unwrapped.adversary_view, 400)
    best = engine.totals(engine.indices).max()
    assert total(env, make_adversary("anneal", env, tries=6000)) > 1.05 * best


@pytest.mark.parametrize("id", PRESET_IDS)
@pytest.mark.parametrize("space", ["box", "simplex"])
@pytest.mark.sample(2)
def test_on_every_preset_it_earns_what_its_search_promised(id, space):
    env = gym.make(id, horizon=5, space=space)
    view, rng = env.unwrapped.adversary_view, np.random.default_rng(0)
    engine = view.config.build(2, is_search=True)
    _, outcomes, promised = anneal.anneal_search(engine, 5, 3, rng)
    replay = make_adversary("replay", env, outcomes=outcomes)
    assert total(env, replay) == pytest.approx(promised)


def test_a_hint_is_tried():
    view, rng = gym.make(INTERVAL, horizon=64).unwrapped.adversary_view, np.random.default_rng(0)

    def search(chains, steps, hint=None):
        engine = view.config.build(chains, is_search=True)
        return anneal.anneal_search(engine, 64, steps, rng, hint=hint)

    long = search(32, 30)
    assert search(1, 2).total < search(1, 2, long.plan).total == long.total


def test_its_seed_alone_decides_it_and_the_environment_is_left_as_it_was():
    env = gym.make(INTERVAL, horizon=64)
    env.reset(seed=0)
    env.step([1.0])
    same, again, other = (make_adversary("anneal", env, tries=200, seed=n) for n in (3, 3, 4))
    assert np.array_equal(same.outcomes, again.outcomes)
    assert not np.array_equal(same.outcomes, other.outcomes)
    assert len(env.unwrapped.transcript) == 1


@pytest.mark.parametrize("tries", [1, 2, 7, 50])
def test_it_attacks_a_users_forecaster_within_its_tries(tries):
    built = []

    def factory():
        built.append(Fixed([([[0.25]], [1.0]), ([[0.75]], [1.0])]))
        return built[-1]

    env = gym.make(INTERVAL, horizon=8, forecaster=factory)
    adversary = make_adversary("anneal", env, tries=tries)
    assert tries - 1 <= sum(each.round == 8 for each in built) - 1 <= tries  # one is the replay
    assert total(env, adversary) == pytest.approx(8)


def test_a_random_forecaster_gets_a_warning():
    seeds = random.Random(0)
    env = gym.make(INTERVAL, horizon=8, forecaster=lambda: Scatter(1, "box", seeds.getrandbits(32)))
    with pytest.warns(UserWarning, match="scored differently") as caught:
        make_adversary("anneal", env, tries=4)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "options", [{"tries": 0}, {"tries": 2.5}, {"seed": -1}, {"progress": "no"}, {"width": 2}]
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        make_adversary("anneal", gym.make(INTERVAL), **options)


@pytest.mark.parametrize("progress", [True, False])
def test_it_shows_progress_on_a_terminal(progress, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("swapenv.core.progress._QUIET_SECONDS", 0)
    make_adversary("anneal", gym.make(INTERVAL, horizon=4), tries=8, progress=progress)
    out, err = capsys.readouterr()
    assert (out, "Annealing" in err) == ("", progress)


@pytest.mark.slow
def test_it_plays_in_pettingzoo_and_in_the_commands(tmp_path):
    options = {"adversary": "anneal", "adversary_options": {"tries": 30, "seed": 1}}
    env = pettingzoo.make("parallel", "swapenv/downstream-v0", max_cycles=16, **options)
    play_out(env)
    single = gym.make(INTERVAL, horizon=16)
    adversary = make_adversary("anneal", single, tries=30, seed=1)
    assert np.array_equal(env.unwrapped.transcript.outcomes, adversary.outcomes)

    def report(line):
        return json.loads(CliRunner().invoke(app, [*line.split(), "--json"]).stdout)

    run = report("run --adversary anneal --tries 30 --seed 1 --horizon 16")
    flags = "--forecaster intervals:resolution=4 --adversary anneal:tries=30 --horizon 16 --seeds 2"
    _, swept = report(f"sweep {flags} --out {tmp_path}")["runs"]
    wanted = pytest.approx(total(single, adversary) / 16)
    assert run["two_action_regret"] == swept["two_action_regret"] == wanted
