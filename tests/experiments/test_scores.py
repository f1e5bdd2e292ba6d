"""The table that sets a policy beside the scripts and the searches."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from support import Scatter, steps
from swapenv import make_adversary
from swapenv.experiments.scores import Evaluator

INTERVAL = "swapenv/Interval-v0"


def test_a_random_forecaster_gets_error_bars_on_every_row_and_a_note():
    seeds = iter(range(10**6))
    env = gym.make(INTERVAL, horizon=4, forecaster=lambda: Scatter(1, "box", next(seeds)))
    evaluator = Evaluator(env.unwrapped.adversary_view, 0, 3)
    assert all(score.standard_error > 0 for score in evaluator.table(make_adversary("drift", env)))
    assert "scored differently" in evaluator.notes[0]


def test_the_referees_figures_are_those_of_single_episodes():
    env = gym.make(INTERVAL, horizon=30)
    evaluator = Evaluator(env.unwrapped.adversary_view, 3, 5)
    scores = {each.name: each for each in evaluator.table(make_adversary("drift", env))}
    assert len(scores) == evaluator.rows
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
