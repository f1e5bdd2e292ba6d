"""Whatever pickles also works from read-only memory, which is how Ray and joblib hand it over."""

import pickle

import gymnasium as gym
import joblib
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import data_equivalence
from river import naive_bayes

import swapenv
from support import GUESS, GYM_IDS, ZOO_IDS, horizon_for, play_on
from swapenv.core.spaces import Space
from swapenv.forecasters.registry import FORECASTERS
from swapenv.river import Recalibrated
from swapenv_agents.population import default_agents

SPACES = [Space("box", 1), Space("box", 2), Space("simplex", 3)]


def through_buffers(thing, _):
    """A write would not crash, but would show in the bytes."""
    buffers = []
    data = pickle.dumps(thing, 5, buffer_callback=buffers.append)
    memory = [bytes(each.raw()) for each in buffers]
    return pickle.loads(data, buffers=memory), lambda: [hash(each + b"!") for each in memory]


def through_joblib(thing, path):
    """A write would crash."""
    joblib.dump(thing, path)
    return joblib.load(path, mmap_mode="r"), path.read_bytes


@pytest.fixture
def check(tmp_path):
    """After a first use, copies must go on exactly as the original does."""

    def check(thing, use):
        use(thing)
        copies = [way(thing, tmp_path / "thing") for way in (through_buffers, through_joblib)]
        wanted = use(thing)
        for twin, memory in copies:
            before = memory()
            assert data_equivalence(use(twin), wanted, exact=True)
            assert memory() == before

    return check


@pytest.mark.parametrize(("classes", "models"), [(2, 0), (2, 1), (2, 2), (3, 1)])
def test_a_recalibrator(check, classes, models):
    agent = default_agents(Space("box", 1) if classes == 2 else Space("simplex", 3))[0]
    said = [0.3 if classes == 2 else [0.2, 0.5, 0.3]] * models or None

    def use(r):
        given = [r.predict(said) for _ in range(4)]  # more than before wait at once
        for outcome in (1, 0, 1):
            r.update(outcome)
        return given, r.distribution, r.regret_bound(agent)

    check(swapenv.Recalibrator(classes=classes, models=models, agents=[agent]), use)


def test_a_river_model(check):
    def use(model):
        given = [model.predict_proba_one({"x": x}) for x in (0.0, 1.0, 2.0)]
        model.learn_one({"x": 1.0}, True)
        return given

    check(Recalibrated(naive_bayes.BernoulliNB()), use)


@pytest.mark.parametrize(
    ("name", "space"),
    [(name, space) for name, each in FORECASTERS.items() for space in SPACES if each.fits(space)],
    ids=str,
)
def test_a_forecaster(check, name, space):
    agents = default_agents(space)
    options = {"agents": agents} if FORECASTERS[name].needs_agents else {}
    options |= {"delta": 0.5} if "delta" in FORECASTERS[name].options else {}

    def use(forecaster):
        given = []
        for outcome in np.eye(3, space.dim)[[0, 1, 1, 0, 2]]:
            given.append(forecaster.forecast())
            forecaster.update(outcome)
        return given, forecaster.regret_bound(agents[0])

    check(
        swapenv.make_forecaster(
            name, horizon_for(name, 16), dim=space.dim, space=space.kind, **options
        ),
        use,
    )


@pytest.mark.parametrize("id", GYM_IDS)
def test_a_gymnasium_environment(check, id):
    env = gym.make(id, horizon=6).unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)
    check(env, lambda env: [env.step(env.action_space.sample()) for _ in range(3)])


def test_a_state_for_planning_and_a_policy(check):
    env = gym.make("swapenv/Polygon-v0").unwrapped
    observation, _ = env.reset(seed=0)

    def use(parts):
        state, policy = parts
        env.restore_state(state)
        return env.step(policy.act(observation, None))

    check((env.clone_state(), swapenv.make_adversary("trained", env)), use)


@pytest.mark.parametrize("id", ZOO_IDS)
def test_a_pettingzoo_environment(check, id):
    env = pettingzoo.make("parallel", id, max_cycles=4).unwrapped
    check(env, lambda env: play_on(env, env.reset(seed=0)[0]))


@pytest.mark.parametrize("name", ["BlumMansour", "FictitiousPlay", "Hedge", "RegretMatching"])
def test_a_learner(check, name):
    def use(learner):
        learner.update([0.25])
        return learner.distribution()

    check(getattr(swapenv, name)(GUESS), use)


@pytest.mark.parametrize("name", ["switching", "sidestepping", "contrarian"])
def test_a_script(check, name):
    script, seen = swapenv.make_adversary(name, gym.make("swapenv/Interval-v0")), np.full(9, 0.5)
    check(script, lambda script: script.act(seen, np.random.default_rng(0)))


def test_a_transcript_an_audit_and_a_game(check):
    env = pettingzoo.make("parallel", "swapenv/downstream-v0", max_cycles=8)
    play_on(env, env.reset(seed=0)[0])
    check(env.transcript, lambda transcript: swapenv.audit(transcript).worst_regret)
    check([swapenv.audit(env.transcript)], lambda audits: audits[0].worst_utility.slopes.tolist())

    def use(game):
        env = pettingzoo.make("parallel", "swapenv/game-v0", game=game, max_cycles=3)
        return play_on(env, env.reset(seed=0)[0])

    check(swapenv.load_game("chicken"), use)
