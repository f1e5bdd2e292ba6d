"""The blind search, and the trials of plans that it rests on."""

import gymnasium as gym
import numpy as np
import pytest

from support import steps
from swapenv import LEVELS, make_adversary
from swapenv.adversaries.scripts import spread_plans
from swapenv.adversaries.trials import Trials, best_plan, mean_returns
from swapenv.engine.engine import Engine
from swapenv.engine.pools import POOLS

INTERVAL = "swapenv/Interval-v0"
DRAWN = {"forecaster": ["intervals", "running_mean"], "noise": 0.05, "observation": "compact"}


def total(env, adversary, seed=0):
    return sum(step[1] for step in steps(env, adversary, seed))


@pytest.mark.parametrize(
    "game",
    [{"horizon": 12}, {"horizon": 5, "forecaster": "halfspaces", "space": "simplex"}],
    ids=["line", "simplex"],
)
def test_it_finds_the_best_sequence_of_a_short_game(game):
    env = gym.make(INTERVAL, **game)
    found = make_adversary("blind", env, steps=20_000)
    assert total(env, found) == pytest.approx(total(env, "exhaustive"))


def test_it_keeps_to_its_budget_and_its_seed_and_gains_from_more(monkeypatch):
    env, rounds, play = gym.make(INTERVAL, horizon=24, **DRAWN), [], Engine.play

    def counting(engine, indices, outcomes):
        rounds.append(len(indices))
        return play(engine, indices, outcomes)

    monkeypatch.setattr(Engine, "play", counting)
    found = make_adversary("blind", env, steps=40_000)
    assert 39_000 < sum(rounds) <= 40_000
    first, again, other = (make_adversary("blind", env, steps=1, seed=x) for x in (0, 0, 1))
    assert first.outcomes.tolist() == again.outcomes.tolist() != other.outcomes.tolist()
    more, less = (np.mean([total(env, x, n) for n in range(40)]) for x in (found, first))
    assert more > less


def test_trials_earn_what_the_environment_pays_and_the_best_plan_is_found():
    env = gym.make("swapenv/UnknownLine-v0", horizon=20, noise=0, split="test").unwrapped
    view, rng = env.adversary_view, np.random.default_rng(0)
    plans, wanted = spread_plans(view, 9), np.zeros((12, 9))
    for opponent, n in np.ndindex(wanted.shape):
        script = make_adversary("contrarian", env, threshold=plans[0, n].tolist())
        seen, _ = env.reset(seed=0, options={"opponent": opponent})
        for _ in range(20):
            seen, reward, *_ = env.step(script.act(seen, rng))
            wanted[opponent, n] += reward
    assert Trials(view, 9, 2).returns(plans, rng) == pytest.approx(wanted)
    assert best_plan(view, plans, 1, rng) == wanted.mean(0).argmax()


@pytest.mark.parametrize("name", [name for name in POOLS["unknown_line"]["test"] if "=12" in name])
def test_a_unit_is_what_the_best_contrarian_earns(name):
    view = gym.make(**LEVELS["unknown_line"], forecaster=name).unwrapped.adversary_view
    plans, rng = spread_plans(view, 81), np.random.default_rng(5)
    best = plans[:, [best_plan(view, plans, 4, rng)]]
    unit = POOLS["unknown_line"]["test"][name]
    assert mean_returns(view, best, 256, rng).item() == pytest.approx(unit, rel=0.03)
