"""Whom the known_agents forecaster knows, and users' own events."""

import gymnasium as gym
import numpy as np
import pytest

from support import last_info, random_utility
from swapenv import BestResponse, Logistic, Snapped, Utility, make_forecaster


def is_high(forecast):
    return forecast[0] > 0.5


def test_an_agent_is_known_by_how_it_responds():
    told = random_utility(np.random.default_rng(0), 3, 4)
    same, near = Utility(told.slopes, told.intercepts), Snapped(told).snapped_utility
    known = [BestResponse(same), Logistic(same, 8), BestResponse(near)]
    unknown = [Logistic(same, 9), Snapped(same, 1 / 64)]
    options = {"agents": [BestResponse(told), Logistic(told, 8), Snapped(told)]}
    env = gym.make(
        "swapenv/KnownAgents-v0", dim=4, agents=known + unknown, forecaster_options=options
    )
    assert env.unwrapped.forecaster_settings["event_count"] == 9
    assert np.isfinite(last_info(env)["regret_bound"]).tolist() == [True] * 3 + [False] * 2


@pytest.mark.parametrize(("agents", "count"), [(None, 7), ([], 1)])
def test_events_join_the_environments_agents_unless_those_are_replaced(agents, count):
    options = {"agents": agents, "events": ["forecasters.test_known_agents:is_high"]}
    env = gym.make("swapenv/KnownAgents-v0", horizon=9, forecaster_options=options)
    assert env.unwrapped.forecaster_settings["event_count"] == count
    assert np.isfinite(last_info(env)["regret_bound"]).tolist() == [agents is None] * 3


def bias_when_high(forecaster, rounds):
    bias = 0
    for _ in range(rounds):
        points, p = forecaster.forecast()
        outcome = (p @ points < 0.51).astype(float)
        bias += (p * (points[:, 0] > 0.5)) @ (points - outcome)
        forecaster.update(outcome)
    return abs(bias).max() / rounds


def test_forecasts_are_unbiased_on_a_users_event():
    ours = make_forecaster("known_agents", 2000, dim=3, events=[is_high])
    assert bias_when_high(ours, 2000) < 0.05
    assert bias_when_high(make_forecaster("running_mean", 2000, dim=3), 2000) > 0.2


def test_an_event_that_holds_nowhere_leaves_the_running_mean():
    forecaster = make_forecaster("known_agents", 100, dim=2, events=[lambda _: 0])
    forecaster.update([0.2, 0.9])
    assert forecaster.forecast()[0].tolist() == [[0.2, 0.9]]


@pytest.mark.parametrize("answer", [1.5, np.nan, None, "1", [1, 0], np.ones(2)])
def test_a_bad_answer_is_named_and_loses_no_round(answer):
    answers = []

    def moody(forecast):
        forecast[:] = 9  # its own copy
        return answers[0] if answers else np.array([True])

    ours, clean = (
        make_forecaster("known_agents", 100, dim=2, events=[is_high, moody]) for _ in range(2)
    )
    for forecaster in (ours, clean):
        forecaster.update([1, 0])
    answers.append(answer)
    with pytest.raises(ValueError, match=r"events\[1\] returned .* one number from 0 to 1"):
        ours.update([0, 0])
    answers.clear()
    for forecaster in (ours, clean):
        forecaster.update([0, 1])
    assert all(map(np.array_equal, ours.forecast(), clean.forecast()))


def test_an_event_that_raises_is_named():
    forecaster = make_forecaster("known_agents", 9, dim=2, events=[is_high, lambda g: g[2]])
    with pytest.raises(IndexError, match=r"events\[1\], given one forecast of shape \(2,\)"):
        forecaster.forecast()
