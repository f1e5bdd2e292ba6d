"""Beam and exhaustive search, against sequences played one at a time."""

import itertools
import threading
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

from support import Fixed, Scatter, steps
from swapenv import make_adversary
from swapenv.adversaries.beam import beam_search

INTERVAL = "swapenv/Interval-v0"
SMALL_COVER = {"dim": 2, "forecaster_options": {"max_events": 300}}
GAMES = [
    (INTERVAL, 8, {}),
    (INTERVAL, 1, {}),
    (INTERVAL, 7, {"forecaster_options": {"experts": "hedge"}, "reward": "population"}),
    (INTERVAL, 6, {"space": "simplex", "reward": "calibration"}),
    (INTERVAL, 7, {"forecaster": "running_mean"}),
    (INTERVAL, 6, {"forecaster": Scatter}),
    (INTERVAL, 4, {"forecaster": Scatter, "dim": 3, "space": "simplex", "reward": "calibration"}),
    ("swapenv/Polygon-v0", 3, {}),
    ("swapenv/KnownAgents-v0", 4, {"dim": 3, "space": "simplex"}),
    ("swapenv/Snapped-v0", 3, SMALL_COVER),
]


def total(env, adversary):
    return sum(step[1] for step in steps(env, adversary))


def replayed(env, outcomes):
    """The total reward of outcomes that may stop short of the horizon."""
    env.reset(seed=0)
    return sum(env.step(2 * np.array(outcome) - 1.0)[1] for outcome in outcomes)


def corners(env):
    space = env.unwrapped.adversary_view.space
    every = (bits[::-1] for bits in itertools.product([0, 1], repeat=space.dim))
    return list(map(tuple, np.eye(space.dim))) if space.is_simplex else list(every)


@pytest.mark.parametrize(("id", "horizon", "arguments"), GAMES)
def test_exhaustive_search_finds_the_best_of_all_sequences(id, horizon, arguments):
    env = gym.make(id, horizon=horizon, **arguments)
    totals = [replayed(env, each) for each in itertools.product(corners(env), repeat=horizon)]
    assert total(env, make_adversary("exhaustive", env)) == pytest.approx(max(totals), abs=1e-12)
    assert horizon == 1 or np.median(totals) < max(totals) - 0.1


@pytest.mark.parametrize(("id", "_", "arguments"), GAMES[2:])
@pytest.mark.parametrize("width", [1, 3])
def test_a_beam_equals_one_that_replays_every_prefix(id, _, arguments, width):
    env = gym.make(id, horizon=(horizon := 9), **arguments)
    beam = [()]
    for _ in range(horizon):
        longer = [(*prefix, corner) for prefix in beam for corner in corners(env)]
        beam = sorted(longer, key=lambda each: -round(replayed(env, each), 9))[:width]

    view = env.unwrapped.adversary_view
    engine = view.config.build(width * len(corners(env)), is_search=True)
    outcomes, found = beam_search(engine, horizon)
    assert found == pytest.approx(replayed(env, beam[0]), abs=1e-9)
    assert found == pytest.approx(replayed(env, outcomes), abs=1e-12)
    assert np.array_equal(make_adversary("beam", env, width=width).outcomes, outcomes)


def test_a_wider_beam_does_better_and_leaves_the_environment_alone():
    env = gym.make(INTERVAL, horizon=64)
    env.reset(seed=0)
    env.step([1.0])
    narrow, wide = (make_adversary("beam", env, width=width) for width in (1, 256))
    assert len(env.unwrapped.transcript) == 1
    assert total(env, wide) > total(env, narrow) + 0.1


def test_a_search_plays_in_downstream():
    env = pettingzoo.make(
        "parallel",
        "swapenv/downstream-v0",
        max_cycles=20,
        adversary="beam",
        adversary_options={"width": 8},
    )
    env.reset(seed=0)
    while env.agents:
        env.step(dict.fromkeys(env.agents, 0))
    alone = make_adversary("beam", gym.make(INTERVAL, horizon=20), width=8)
    assert np.array_equal(env.unwrapped.transcript.outcomes, alone.outcomes)


def test_a_search_takes_the_options_as_they_were_given():
    options = {"experts": "adaptive"}
    env, plain = (gym.make(INTERVAL, horizon=12, forecaster_options=each) for each in (options, {}))
    options["experts"] = "hedge"
    ours, theirs = (make_adversary("exhaustive", each).outcomes for each in (env, plain))
    assert np.array_equal(ours, theirs)


def test_a_forecaster_that_copies_share_gets_a_warning():
    def echo():
        last = [0.5]
        return SimpleNamespace(
            forecast=lambda: ([last[-1:]], [1.0]), update=lambda y: last.extend(y)
        )

    with pytest.warns(UserWarning, match="scored differently when it was replayed"):
        make_adversary("exhaustive", gym.make(INTERVAL, horizon=6, forecaster=echo))


class Locked(Fixed):
    def __init__(self):
        super().__init__([([[0.5]], [1.0])])
        self.lock = threading.Lock()


@pytest.mark.parametrize(
    ("arguments", "name", "options", "message"),
    [
        ({}, "exhaustive", {}, "can cover 18 rounds, not 256"),
        ({}, "beam", {"width": 0}, "width must be a whole number"),
        ({}, "beam", {"wide": 3}, "Did you mean 'width'"),
        ({"horizon": 10**6}, "beam", {"width": 4096}, "too large for 1,000,000 rounds"),
        ({"dim": 50, "forecaster": "running_mean"}, "beam", {}, r"\^50 is too large"),
        ({"forecaster": Locked}, "beam", {}, "copy.deepcopy failed"),
    ],
)
def test_a_search_that_cannot_run_is_refused(arguments, name, options, message):
    with pytest.raises(ValueError, match=message):
        make_adversary(name, gym.make(INTERVAL, **arguments), **options)
