"""The learners: equal to their definitions, and within their bounds against hostile outcomes."""

import copy
import math

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

import reference
import reference_games
from support import GUESS, play_out, random_utility
from swapenv import BestResponse, BlumMansour, FictitiousPlay, Hedge, RegretMatching, Utility
from swapenv_agents.population import player_from_json, player_to_json

LEARNERS = {
    "blum_mansour": BlumMansour,
    "hedge": Hedge,
    "fictitious_play": FictitiousPlay,
    "conditional": RegretMatching,
    "inertia": lambda utility: RegretMatching(utility, "inertia"),
    "unconditional": lambda utility: RegretMatching(utility, "unconditional"),
}
# The regret that each promises, and the bound on its total for k actions and T rounds.
PROMISES = {
    "blum_mansour": (reference.swap_regret, lambda k, t: math.sqrt(k * (t + k) * math.log(k))),
    "conditional": (reference.swap_regret, lambda k, t: k * math.sqrt(t)),
    "hedge": (reference.external_regret, lambda k, t: math.sqrt((t + 1) * math.log(k))),
    "unconditional": (reference.external_regret, lambda k, t: math.sqrt(k * t)),
}


def spiteful(mix, t):
    """Nothing for the likeliest action, and 1 for the others."""
    return (np.arange(len(mix)) != mix.argmax()).astype(float)


def cyclic(mix, t):
    """Three times longer each turn, as in Shapley's game: one action is best, the next second."""
    phase = int(math.log(t + 1, 3))
    return np.roll(np.r_[1.0, 0.5, np.zeros(len(mix) - 2)], phase)


def face(learner, outcomes, rounds, draw=True):
    """Mixes and payoffs, (rounds, k), where the outcome is itself each action's payoff."""
    rng, mixes, payoffs = np.random.default_rng(0), [], []
    for t in range(rounds):
        mixes.append(learner.distribution())
        payoffs.append(outcomes(mixes[-1], t))
        if draw:
            learner.act(np.r_[payoffs[-1] * 0, t / rounds], rng)
        learner.update(payoffs[-1])
    return np.array(mixes), np.array(payoffs)


def direct(actions):
    return Utility(np.eye(actions), np.zeros(actions))


@pytest.mark.parametrize("name", PROMISES)
@pytest.mark.parametrize("hostile", [spiteful, cyclic])
@pytest.mark.parametrize("draw", [True, False])
@pytest.mark.sample(2)
def test_the_promised_regret_falls_and_keeps_its_bound(name, hostile, draw):
    regret, bound = PROMISES[name]
    mixes, payoffs = face(LEARNERS[name](direct(3)), hostile, 4096, draw)
    averages = {t: regret(mixes[:t], payoffs[:t]) for t in (16, 256, 4096)}
    assert all(average * t <= bound(3, t) for t, average in averages.items())
    assert averages[4096] < 0.6 * averages[256] < 0.36 * averages[16]


def test_those_checks_fail_for_a_learner_that_does_not_promise_it():
    mixes, payoffs = face(FictitiousPlay(direct(3)), spiteful, 4096)
    assert reference.external_regret(mixes, payoffs) > 0.6

    swaps = {
        kind: reference.swap_regret(*face(kind(direct(3)), lambda _, t: phases(t), 3000))
        for kind in (Hedge, BlumMansour)
    }
    assert swaps[BlumMansour] * 3000 < PROMISES["blum_mansour"][1](3, 3000) < swaps[Hedge] * 3000


def phases(t):
    """Each action in turn earns 1, for just long enough to catch up with the one before."""
    return np.eye(3)[t // 1000]


def test_fictitious_play_learns_outcomes_that_are_drawn_alike():
    rng = np.random.default_rng(0)
    chances = np.array([0.5, 0.6, 0.4])
    played = face(FictitiousPlay(direct(3)), lambda *_: 1.0 * (rng.random(3) < chances), 4096)
    early, late = (reference.external_regret(*(a[:t] for a in played)) for t in (64, 4096))
    assert late < early / 8


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize("actions", [1, 2, 5])
def test_a_learner_follows_its_definition(name, actions):
    rng = np.random.default_rng(actions)
    learner = LEARNERS[name](utility := random_utility(rng, actions, dim=3))
    for _ in range(2):
        past = []
        for t in range(40):
            mix = learner.distribution(rng.random(3))
            assert mix.min() >= 0
            assert mix.sum() == pytest.approx(1, abs=1e-12)
            assert reference_games.departure(name, mix, past) < 1e-8
            action, outcome = learner.act([0, 0, 0, t / 40], rng), rng.random(3).round()
            learner.update(outcome)
            past.append((mix, action, utility(outcome)))
        learner.reset()


@pytest.mark.parametrize("kind", [Hedge, BlumMansour])
def test_a_fixed_rate_is_used_and_a_huge_one_does_no_harm(kind):
    learner = kind(GUESS, eta=2)
    learner.update([1.0])
    assert np.divide(*learner.distribution()) == pytest.approx(
        math.exp(-2 if kind is Hedge else -1)
    )
    mixes, _ = face(kind(direct(4), eta=1e9), cyclic, 200)
    assert mixes.sum(1) == pytest.approx(1)


@pytest.mark.parametrize("name", LEARNERS)
def test_mistakes_are_named_and_a_learner_survives_json(name):
    learner, rng = LEARNERS[name](GUESS), np.random.default_rng(0)
    assert repr(player_from_json(player_to_json(learner), "box")) == repr(learner)
    for outcome, message in [([np.nan], "NaN"), ([0, 1], "shape"), ([[0], [1]], "one outcome")]:
        with pytest.raises(ValueError, match=message):
            learner.update(outcome)
    assert learner.distribution().tolist() == [0.5, 0.5]
    learner.act([0.5, 0.0], rng)
    learner.act([0.5, 0.0], rng)
    with pytest.raises(RuntimeError, match=r"call its update\(info\['outcome'\]\)"):
        learner.act([0.5, 0.1], rng)


@pytest.mark.parametrize("forecaster", ["intervals", "known_agents"])
def test_learners_play_downstream_beside_an_agent_who_responds(forecaster):
    shared = BlumMansour(GUESS)
    spelled = {"rule": "regret_matching", "slopes": [[-1], [1]], "intercepts": [1, 0]}
    agents = [BestResponse(GUESS), shared, shared, spelled]
    env = pettingzoo.make(
        "parallel",
        "swapenv/downstream-v0",
        agents=agents,
        forecaster=forecaster,
        adversary="player",
        reward="population",
        max_cycles=512,
    )
    first, again = (play_out(env, seed=0) for _ in range(2))
    assert [step[1] for step in first] == [step[1] for step in again]
    assert shared.distribution().tolist() == [0.5, 0.5]

    *players, adversary = first[-1][4].values()
    assert [info["regret_bound"] < 1 for info in players] == [True, False, False, False]
    played = [info["swap_regret"] for info in players]
    assert max(played[1:]) < 0.1
    assert adversary["expected_swap_regret"][1:].tolist() == played[1:]
    total = sum(step[1]["adversary_0"] for step in first)
    assert total == pytest.approx(512 * adversary["expected_swap_regret"].max())
    assert copy.deepcopy(env).policies["agent_1"].distribution().tolist() != [0.5, 0.5]


def test_a_learner_is_refused_where_nothing_would_drive_it():
    with pytest.raises(ValueError, match=r"agents\[0\]: Hedge ignores the forecast.*downstream-v0"):
        gym.make("swapenv/Interval-v0", agents=[Hedge(GUESS)])
