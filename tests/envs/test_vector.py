"""The native vector environment, against Gymnasium's own loop over single ones."""

import copy
import functools
import inspect
import pickle
import sys
import threading

import gymnasium as gym
import numba
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from support import ADVERSARY_IDS, Scatter, random_agents, steps
from swapenv.engine.curves import curves_so_far
from swapenv.envs.vector_env import AdversaryVectorEnv
from swapenv.forecasters.unbiased import algorithm
from swapenv_agents.kernels import _LazyKernel

same = functools.partial(data_equivalence, exact=True)

INTERVAL, COUNT, HORIZON = "swapenv/Interval-v0", 3, 6
GAMES = {
    **{id: (id, {}) for id in ADVERSARY_IDS},
    "one round": (INTERVAL, {"horizon": 1}),
    "long": (INTERVAL, {"horizon": 40, "agents": random_agents(np.random.default_rng(0), 2)}),
    "hedge": (INTERVAL, {"forecaster_options": {"experts": "hedge"}, "reward": "population"}),
    "simplex": (INTERVAL, {"space": "simplex", "reward": "calibration"}),
    "means": (INTERVAL, {"reveal": "mean"}),
    "triangle": ("swapenv/Polygon-v0", {"space": "simplex"}),
    "naive": (INTERVAL, {"forecaster": "running_mean"}),
    "naive in 3": (INTERVAL, {"forecaster": "running_mean", "dim": 3}),
    "custom": (INTERVAL, {"forecaster": Scatter}),
    "custom in 3": (INTERVAL, {"forecaster": "support:Scatter", "dim": 3, "space": "simplex"}),
}
every_game = pytest.mark.parametrize("game", GAMES)
every_mode = pytest.mark.parametrize("mode", AutoresetMode, ids=lambda mode: mode.value)


def native(game=INTERVAL, mode=AutoresetMode.NEXT_STEP, **more):
    id, arguments = GAMES[game]
    return gym.make_vec(id, COUNT, autoreset_mode=mode, **({"horizon": HORIZON} | arguments | more))


def sync(game=INTERVAL, mode=AutoresetMode.NEXT_STEP, **more):
    id, arguments = GAMES[game]
    arguments = {"horizon": HORIZON} | arguments | more
    return gym.make_vec(id, COUNT, "sync", {"autoreset_mode": mode}, **arguments)


def play(envs, count, stray_resets=0.0, seed=0):
    """Every result of `count` random steps, with whatever resets the mode needs."""
    rng, results = np.random.default_rng(seed), []
    for _ in range(count):
        results.append(envs.step(rng.uniform(-1.2, 1.2, envs.action_space.shape).astype("f")))
        mask = rng.random(envs.num_envs) < stray_resets
        if envs.metadata["autoreset_mode"] == AutoresetMode.DISABLED:
            mask |= results[-1][2] | results[-1][3]
        if mask.any():
            new_seed = int(rng.integers(99)) if rng.random() < 0.3 else None
            results.append(envs.reset(seed=new_seed, options={"reset_mask": mask}))
    return results


@every_game
@every_mode
@pytest.mark.sample(3)
def test_it_equals_a_sync_vector_over_three_episodes(game, mode):
    ours, theirs = native(game, mode), sync(game, mode)
    assert (type(ours), type(theirs)) == (AdversaryVectorEnv, SyncVectorEnv)
    for name in ("observation", "action", "single_observation", "single_action"):
        assert getattr(ours, f"{name}_space") == getattr(theirs, f"{name}_space")
    assert same(ours.reset(seed=7), theirs.reset(seed=7))
    results = play(ours, count := 3 * (ours.horizon + 1))
    assert same(results, play(theirs, count))
    assert sum(result[2].all() for result in results if len(result) == 5) >= 3


@every_game
@every_mode
@pytest.mark.sample(3)
def test_it_equals_a_sync_vector_when_resets_put_the_games_out_of_step(game, mode):
    ours, theirs = native(game, mode), sync(game, mode)
    results = []
    for envs in (ours, theirs):
        start = [envs.reset(seed=[5, 0, 5]), *play(envs, 2)]
        start.append(envs.reset(options={"reset_mask": np.array([False, True, False])}))
        results.append(start + play(envs, ours.horizon) + play(envs, 2 * ours.horizon + 2, 0.1))
    assert same(*results)
    ends = {result[2].sum() for result in results[0] if len(result) == 5}
    assert ends - {0, COUNT} or ours.horizon == 1
    transcripts = ours.transcripts, theirs.get_attr("transcript")
    assert same(*([vars(each) for each in side] for side in transcripts))


@every_game
def test_a_kernel_whose_types_are_fixed_is_always_given_those(game, monkeypatch):
    def use(envs):
        envs.reset(seed=0)
        envs.step(np.zeros(envs.action_space.shape[::-1]).T)
        envs = pickle.loads(pickle.dumps(envs))
        play(envs, 5, 0.2)
        envs.step(np.zeros(envs.action_space.shape))
        curves_so_far(*envs.adversary_view.games.locate(1))

    def watched(compiled, name):
        def check(*arguments):
            types = numba.typeof(arguments)
            assert seen.setdefault(name, types) == types, name
            return compiled(*arguments)

        return check

    use(native(game, horizon=3))  # so that its kernels are compiled
    seen = {}
    modules = [module for name, module in sys.modules.items() if name.startswith("swapenv")]
    values = [x for module in modules for x in vars(module).values()]
    for call in {x for x in values if isinstance(x, _LazyKernel)}:
        if inspect.isbuiltin(call.__call__):
            name = f"{call.__module__}.{call.__name__}"
            monkeypatch.setattr(call, "__call__", watched(call.__call__, name))

    list(steps(gym.make(INTERVAL, horizon=2)))
    list(steps(gym.make(INTERVAL, horizon=2, forecaster="running_mean")))
    use(native(game, horizon=3, render_mode="ansi"))
    assert "swapenv.engine.round.score_and_publish" in seen


@pytest.mark.parametrize("id", [INTERVAL, "swapenv/Forecaster-v0", "swapenv/CrowdAdversary-v0"])
def test_it_has_the_arguments_and_the_defaults_of_the_single_environment(id):
    single = gym.make(id).unwrapped
    defaults = inspect.getfullargspec(type(single)).kwonlydefaults
    for envs in (gym.make_vec(id, 2), gym.make_vec(id, 2, **defaults)):
        assert vars(envs.adversary_view.config) == vars(single.adversary_view.config)


def test_two_vectors_keep_their_own_modes_and_a_spec_survives_json():
    vectors = {mode: native(mode=mode.value) for mode in AutoresetMode}
    for mode, envs in vectors.items():
        again = gym.make_vec(gym.envs.registration.EnvSpec.from_json(envs.spec.to_json()))
        assert envs.metadata["autoreset_mode"] is again.metadata["autoreset_mode"] is mode
        assert again.num_envs == COUNT
    assert gym.make_vec(INTERVAL).metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


@every_mode
def test_results_are_neither_changed_later_nor_read_back(mode):
    envs, twin = native(mode=mode), native(mode=mode)
    for each in (envs, twin):
        each.reset(seed=0)
    kept, copies = [], []
    for seed in range(15):
        kept += play(envs, 1, seed=seed)
        copies += copy.deepcopy(kept[len(copies) :])
    assert same(kept, copies)

    spoiled = []
    for seed in range(15):
        spoiled += copy.deepcopy(results := play(twin, 1, seed=seed))
        for value in (*results[0][:4], *results[0][4].values()):
            if isinstance(value, np.ndarray):
                value[:] = 1
    assert same(spoiled, kept)


@pytest.mark.parametrize("game", [INTERVAL, "triangle", "custom"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_continues_identically_and_independently(game, clone):
    envs = native(game)
    envs.reset(seed=0)
    play(envs, 4, 0.3)
    twin = clone(envs)
    assert same(play(envs, 15), play(twin, 15))


def test_a_copy_from_read_only_buffers_leaves_them_alone():
    envs, buffers = native(), []
    envs.reset(seed=0)
    data = pickle.dumps(envs, 5, buffer_callback=buffers.append)
    frozen, kept = ([bytes(each.raw()) for each in buffers] for _ in range(2))
    assert same(play(pickle.loads(data, buffers=frozen), 15), play(envs, 15))
    assert frozen == kept


def test_unseeded_environments_differ():
    envs = native(horizon=60)
    envs.reset()
    for _ in range(60):
        envs.step(np.zeros((COUNT, 1)))
    assert len({each.outcomes.tobytes() for each in envs.transcripts}) == COUNT


@pytest.mark.parametrize(("game", "render_mode"), [("long", "ansi"), ("triangle", "rgb_array")])
def test_each_environment_renders_as_it_would_alone(game, render_mode):
    frames = []
    for envs in (native(game, render_mode=render_mode), sync(game, render_mode=render_mode)):
        envs.reset(seed=0)
        play(envs, 3)
        envs.render()
        envs.reset(options={"reset_mask": np.array([False, True, False])})
        play(envs, 2)
        frames.append(envs.render())
    assert same(*frames)
    assert not same(*frames[0][:2])


@every_mode
def test_gymnasiums_wrappers_count_its_episodes(mode):
    envs = gym.wrappers.vector.RecordEpisodeStatistics(native(mode=mode))
    envs.reset(seed=0)
    *_, info = [result for result in play(envs, HORIZON) if len(result) == 5][-1]
    regret = info.get("final_info", info)["two_action_regret"]
    assert info["episode"]["r"] == pytest.approx(HORIZON * regret)


@pytest.mark.parametrize("game", [INTERVAL, "naive"])
def test_a_refused_call_is_named_and_changes_nothing(game):
    envs, clean = native(game, "Disabled"), native(game, "Disabled")
    with pytest.raises(RuntimeError, match="No episode has started"):
        envs.step(np.zeros((COUNT, 1)))
    with pytest.raises(RuntimeError, match="Reset all the environments"):
        envs.reset(options={"reset_mask": np.array([True, False, False])})
    for each in (envs, clean):
        each.reset(seed=0)
        play(each, 2)
    for actions, message in [
        (np.array([[0.0], [0.0], [np.nan]]), "in environment 2 must be finite"),
        (np.zeros(COUNT), r"shape \(3, 1\), not \(3,\).*a row for each environment"),
        ("up", "array of numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            envs.step(actions)
    for mask in ([True] * COUNT, np.ones(COUNT), np.ones(2, bool), np.zeros(COUNT, bool)):
        with pytest.raises(ValueError, match="reset_mask must be an array of num_envs = 3"):
            envs.reset(options={"reset_mask": mask})
    with pytest.raises(ValueError, match="seed must be"):
        envs.reset(seed=[1, 2])
    with pytest.raises(gym.error.Error, match="Seed must be"):
        envs.reset(seed=[1, 2, -3])

    for each in (envs, clean):
        each.reset(options={"reset_mask": np.array([True, False, False])})
        for _ in range(HORIZON - 2):
            each.step(np.zeros((COUNT, 1)))
    with pytest.raises(RuntimeError, match="ended with round 6"):
        envs.step(np.zeros((COUNT, 1)))
    for each in (envs, clean):
        each.reset(options={"reset_mask": np.array([False, True, True])})
    assert same(play(envs, 10), play(clean, 10))


def test_the_action_of_an_environment_that_is_being_reset_is_ignored():
    envs = native(horizon=1)
    envs.reset(seed=0)
    envs.step(np.zeros((COUNT, 1)))
    assert envs.step(np.full((COUNT, 1), np.nan))[4] == {}


def test_after_a_users_forecaster_fails_a_full_reset_mends_the_batch():
    class Picky(Scatter):
        def update(self, outcome):
            if outcome[0] == 0.25:
                raise KeyError("no quarters")

    envs, clean = (native(forecaster=Picky, reveal="mean") for _ in range(2))
    envs.reset(seed=0)
    envs.step(np.zeros((COUNT, 1)))
    with pytest.raises(KeyError):
        envs.step(np.array([[0.0], [-0.5], [0.0]]))
    assert [len(each) for each in envs.transcripts] == [1] * COUNT
    with pytest.raises(RuntimeError, match="The forecaster failed"):
        envs.step(np.zeros((COUNT, 1)))
    assert same(envs.reset(seed=1), clean.reset(seed=1))
    assert same(play(envs, 10), play(clean, 10))


@pytest.mark.parametrize(
    ("id", "arguments", "message"),
    [
        (INTERVAL, {"num_envs": 0}, "num_envs must be a whole number"),
        (INTERVAL, {"num_envs": 1000, "horizon": 10**6}, "history of 1,000,000,000 rounds"),
        (INTERVAL, {"autoreset_mode": "samestep"}, "Did you mean 'SameStep'"),
        (INTERVAL, {"horizen": 3}, "Did you mean 'horizon'"),
        ("swapenv/Snapped-v0", {"num_envs": 4096}, "4,096 copies of this forecaster would take"),
    ],
)
def test_a_bad_argument_is_named(id, arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make_vec(id, **arguments)


@pytest.mark.parametrize("name", ["Polygon", "Snapped", "Logistic", "KnownAgents", "Interval"])
def test_threads_change_no_result(name):
    one, three = (gym.make_vec(f"swapenv/{name}-v0", 5, horizon=6, threads=n) for n in (1, 3))
    assert same(one.reset(seed=0), three.reset(seed=0))
    assert same(play(one, 14, 0.2), play(pickle.loads(pickle.dumps(three)), 14, 0.2))


def test_threads_are_used(monkeypatch):
    used, solve = set(), algorithm.solve_minmax
    monkeypatch.setattr(
        algorithm, "solve_minmax", lambda *given: used.add(threading.get_ident()) or solve(*given)
    )
    gym.make_vec("swapenv/Polygon-v0", 4, horizon=6, threads=2).reset(seed=0)
    assert len(used) == 2
    with pytest.raises(ValueError, match="threads must be"):
        gym.make_vec("swapenv/Polygon-v0", 4, threads=0)


def test_np_random_takes_one_generator():
    rngs = np.random.default_rng(0), np.random.default_rng(1)
    for env in (gym.make_vec(INTERVAL, 2), pettingzoo.make("parallel", "swapenv/game-v0")):
        with pytest.raises(ValueError, match="np_random takes one generator"):
            env.np_random = rngs
        env.reset()


def test_the_advice_for_a_sync_vector_works():
    arguments = {"id": INTERVAL, "num_envs": 2, "vectorization_mode": "sync"}
    with pytest.raises(ValueError, match="vector_kwargs"):
        gym.make_vec(**arguments, autoreset_mode="SameStep")
    envs = gym.make_vec(**arguments, vector_kwargs={"autoreset_mode": "SameStep"})
    assert envs.metadata["autoreset_mode"].value == "SameStep"
