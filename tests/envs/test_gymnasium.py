"""The contracts of Gymnasium and Stable-Baselines3, over whatever is registered."""

import copy
import functools
import json
import pickle
import typing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common import env_checker
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from support import ADVERSARY_IDS, GUESS, GYM_IDS, PRESET_IDS, Scatter, last_info, steps
from swapenv import BestResponse, Logistic, Snapped, Utility
from swapenv.envs.gym_env import AdversaryEnv

same = functools.partial(data_equivalence, exact=True)

VARIANTS = {
    "default": {},
    "simplex": {"space": "simplex", "reveal": "mean", "reward": "calibration"},
    "custom": {"forecaster": Scatter, "dim": 3, "space": "simplex"},
}
ABOVE_A_LINE = {"reward": "worst_agent"}  # for a preset whose own reward needs a line


INTERVAL, FORECASTER, PLAYER = (f"swapenv/{x}-v0" for x in ("Interval", "Forecaster", "Player"))
CROWD = "swapenv/CrowdAdversary-v0"
SEAT = "swapenv/Forecaster-v1"
# Those whose action is a point of the outcome space, and then the rest.
POINTS = {
    **{f"{id}-{name}": (id, own) for id in PRESET_IDS for name, own in VARIANTS.items()},
    "swapenv/Anchored-v0-custom": ("swapenv/Anchored-v0", VARIANTS["custom"] | ABOVE_A_LINE),
    **{id: (id, {}) for id in GYM_IDS if id not in (*PRESET_IDS, PLAYER, CROWD, SEAT)},
    "forecaster-simplex": (FORECASTER, {"space": "simplex", "dim": 3, "adversary": "switching"}),
}
CASES = POINTS | {
    "corners": (INTERVAL, {"actions": "corners", "forecaster": "running_mean", "dim": 2}),
    SEAT: (SEAT, {}),
    PLAYER: (PLAYER, {}),
    CROWD: (CROWD, {}),
    "crowd-fashion": (CROWD, {"crowd": "fashion", "size": 50, "forecaster": Scatter}),
    "player-history": (PLAYER, {"game": "jordan", "player": "agent_2", "history": 2}),
}


@pytest.fixture(params=GYM_IDS)
def id(request):
    return request.param


@pytest.fixture(params=CASES)
def make(request):
    id, own = CASES[request.param]
    return functools.partial(gym.make, id, **({"horizon": 20} | own))


def only(fixture, cases):
    return pytest.mark.parametrize(fixture, cases, indirect=True)


def constant(space, value=0.0):
    return np.ones(space.shape, int) if space.dtype == int else np.full(space.shape, value)


def finish(env, value=0.2):
    results = [env.step(constant(env.action_space, value))]
    while not results[-1][2]:
        results.append(env.step(constant(env.action_space, value)))
    return results


def last_step(id, seed):
    (env := gym.make(id, horizon=5)).reset(seed=seed)
    return finish(env, 0.0)[-1]


def test_the_presets_are_registered_in_their_dimensions():
    shapes = {id: gym.make(id).action_space.shape[0] for id in PRESET_IDS}
    dims = {"Interval": 1, "Polygon": 2, "KnownAgents": 10, "Snapped": 3, "Logistic": 3}
    dims |= {"Anchored": 1, "Threshold": 1, "Halfspace": 2}
    assert shapes == {f"swapenv/{name}-v0": dim for name, dim in dims.items()}


@pytest.mark.parametrize(("space", "dim"), [("box", 2), ("simplex", 3)])
@pytest.mark.parametrize("forecaster", ["polygons", "running_mean"])
def test_the_polygon_preset_is_a_plane_in_either_space(space, dim, forecaster):
    env = gym.make("swapenv/Polygon-v0", space=space, forecaster=forecaster)
    assert env.action_space.shape == (dim,)


@only("id", [*PRESET_IDS, FORECASTER, SEAT])
def test_a_preset_runs_with_no_arguments_and_all_three_rules(id):
    env = gym.make(id)
    assert len(list(steps(env))) == 256
    assert [type(each) for each in env.unwrapped.adversary_view.agents] == [
        BestResponse,
        Logistic,
        Snapped,
    ]


@pytest.mark.parametrize(("dim", "space"), [(1, "box"), (12, "box"), (12, "simplex")])
def test_the_default_agents_heed_the_forecast_in_any_dimension(dim, space):
    env = gym.make("swapenv/Interval-v0", dim=dim, space=space, forecaster="running_mean")
    ends = np.eye(dim) if space == "simplex" else np.outer([0, 1], np.ones(dim))
    for agent in env.unwrapped.adversary_view.agents:
        assert agent.distribution(ends).max(0) == pytest.approx([1, 1])


def test_gymnasiums_checker_passes(make):
    check_env(make().unwrapped)


def test_stable_baselines_checker_passes(make):
    env_checker.check_env(make())


@only("make", POINTS)
def test_steps_have_the_documented_types_and_no_reserved_keys(make):
    env = make()
    assert env.reset(seed=0)[1] == {}
    for observation, reward, terminated, truncated, info in steps(env):
        assert observation in env.observation_space
        assert (type(reward), type(terminated), truncated) == (float, bool, False)
        assert type(info["max_swap_regret"]) is float
        assert info["forecast"].dtype == info["outcome"].dtype == np.float64
        assert info["forecast"].shape == info["outcome"].shape == env.action_space.shape
        assert ("regret_bound" in info) == terminated
        assert not info.keys() & {"episode", "terminal_observation", "final_info"}
        assert not any(key.startswith("_") for key in info)


@pytest.mark.parametrize("horizon", [1, 2, 7])
def test_an_episode_has_exactly_its_horizon_of_steps(make, horizon):
    assert [step[2] for step in steps(make(horizon=horizon))] == [False] * (horizon - 1) + [True]


def test_what_was_returned_is_not_changed_later(make):
    env, kept, copies = make(), [], []
    for seed in range(2):
        for step in steps(env, seed=seed):
            kept.append((step, vars(env.unwrapped.transcript)))
            copies.append(copy.deepcopy(kept[-1]))
    assert same(kept, copies)


def test_spoiling_what_was_returned_does_not_change_the_episode(make):
    env, spoiled = make(), []
    for step in steps(env):
        spoiled.append(copy.deepcopy(step))
        for value in (step[0], *step[4].values(), *vars(env.unwrapped.transcript).values()):
            if isinstance(value, np.ndarray):
                value[:] = 9
    assert same(spoiled, list(steps(make())))


def test_a_seed_replays_an_episode_on_a_used_environment(make):
    env = make()
    first, other, again = (list(steps(env, seed=seed)) for seed in (0, 1, 0))
    assert same(first, again)
    assert not same(first, other)
    assert same(*([env.reset(seed=0), *finish(env)] for _ in range(2)))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_mid_episode_copy_continues_identically_and_independently(make, clone):
    env = make()
    env.reset(seed=0)
    for _ in range(5):
        env.step(constant(env.action_space))
    twin = clone(env)
    assert same(finish(env), finish(twin))
    assert same(env.reset(), twin.reset())
    assert same(finish(env), finish(twin))


def test_unseeded_copies_diverge(id):
    env = gym.make(id, horizon=64)
    copies = [pickle.loads(pickle.dumps(env)) for _ in range(2)]
    for each in copies:
        each.reset()
    assert not same(*(each.np_random.random() for each in copies))
    if id != PLAYER:  # whose episodes can be free of chance
        assert not same(*map(finish, copies))


@only("id", ADVERSARY_IDS)
def test_a_spec_survives_json_with_every_argument(id):
    dim = gym.make(id).action_space.shape[0]
    utility = {"slopes": [[-1 / dim] * dim, [1 / dim] * dim], "intercepts": [1, 0]}
    spelled = [
        {"rule": "best_response", **utility},
        {"rule": "logistic", "eta": 4, **utility},
        {"rule": "snapped", "delta": 0.3, "space": "box", **utility},
    ]
    built = Utility(**utility)
    arguments = {"horizon": 9, "forecaster_options": {"resolution": 4}, "reward": "population"}
    direct = gym.make(
        id, agents=[BestResponse(built), Logistic(built, 4), Snapped(built, 0.3)], **arguments
    )
    text = gym.make(id, agents=spelled, **arguments).spec.to_json()
    assert json.loads(text)["kwargs"]["agents"] == spelled
    assert same(list(steps(gym.make(EnvSpec.from_json(text)))), list(steps(direct)))


def test_a_registered_spec_survives_json(id):
    assert EnvSpec.from_json(gym.spec(id).to_json()) == gym.spec(id)


@only("make", [name for name, (id, _) in POINTS.items() if id != FORECASTER])
def test_zero_corner_and_outsized_actions_give_outcomes_in_the_space(make):
    env = make(reveal="mean", horizon=1000)
    env.reset(seed=0)
    dim = env.action_space.shape[0]
    is_simplex = env.unwrapped.adversary_view.space.is_simplex
    corners = np.array(np.meshgrid(*[[-1, 1]] * dim)).reshape(dim, -1).T[:8]
    for action in (np.zeros(dim), *corners, *(1e30 * corners)):
        mean = (action.clip(-1, 1) + 1) / 2
        if is_simplex:
            mean = mean / mean.sum() if mean.any() else np.full(dim, 1 / dim)
        assert env.step(action)[4]["outcome"] == pytest.approx(mean)


def test_vector_environments_keep_their_modes_and_the_last_step(id):
    last = last_step(id, seed=11)
    vectors = {
        mode: gym.make_vec(id, 2, "sync", {"autoreset_mode": mode}, horizon=5)
        for mode in AutoresetMode
    }
    for mode, vector in vectors.items():
        assert vector.autoreset_mode == vector.metadata["autoreset_mode"] == mode
        vector.reset(seed=10)
        for _ in range(5):
            observations, _, terminated, _, info = vector.step(constant(vector.action_space))
        if mode == AutoresetMode.SAME_STEP:
            observations, info = info["final_obs"], info["final_info"]
        assert terminated.all()
        assert np.array_equal(observations[1], last[0])
        assert all(np.array_equal(info[key][1], value) for key, value in last[4].items())


@pytest.mark.parametrize(
    ("id", "method"),
    [
        *((id, None) for id in GYM_IDS),
        (GYM_IDS[0], "spawn"),
        pytest.param(GYM_IDS[1], "forkserver", marks=pytest.mark.slow),
    ],
)
def test_stable_baselines_gets_the_last_step_from_any_kind_of_process(id, method):
    last, key = last_step(id, seed=3), "swap_regret" if id == PLAYER else "max_swap_regret"
    workers = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": method}}
    vector = make_vec_env(
        f"swapenv:{id}",
        seed=3,
        env_kwargs={"horizon": 5},
        monitor_kwargs={"info_keywords": (key,)},
        **(workers if method else {}),
    )
    try:
        vector.reset()
        for _ in range(5):
            (info,) = vector.step(constant(vector.action_space)[None])[3]
    finally:
        vector.close()
    assert np.array_equal(info["terminal_observation"], last[0])
    assert np.array_equal(info["regret_bound"], last[4]["regret_bound"])
    assert info["episode"][key] == last[4][key]


@only("make", POINTS)
def test_a_bad_action_is_named_and_leaves_the_episode_as_it_was(make):
    env, clean = make(), make()
    dim = env.action_space.shape[0]
    for each in (env, clean):
        each.reset(seed=0)
        each.step(np.zeros(dim))
    for action, message in [
        (np.full(dim, np.nan, np.float32), "NaN"),
        ([np.inf] * dim, "infinity"),
        (np.zeros(dim + 1), rf"shape \({dim},\), not \({dim + 1},\)"),
        (np.zeros((1, dim)), "shape"),
        (0.5, "shape"),
        (None, "array of numbers"),
        (["0.5"] * dim, "array of numbers"),
        (np.zeros(dim, complex), "array of numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            env.step(action)
    assert same(finish(env), finish(clean))


def test_a_step_outside_an_episode_asks_for_a_reset(id):
    env = gym.make(id, horizon=3)
    action = constant(env.action_space)
    with pytest.raises(RuntimeError, match=r"No episode (has started|is running). Call reset\(\)"):
        env.unwrapped.step(action)
    last_info(env)
    before = vars(env.unwrapped.transcript)
    with pytest.raises(
        RuntimeError, match=r"(ended with round 3|No episode is running). Call reset\(\)"
    ):
        env.step(action)
    assert same(vars(env.unwrapped.transcript), before)


SPELLED = {"rule": "logistic", "slopes": [[1]], "intercepts": [0]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": 0}, "horizon must be a whole number"),
        ({"horizon": True}, "horizon must be a whole number"),
        ({"horizon": 10**12}, "to 10,000,000"),
        ({"horizen": 9}, "Did you mean 'horizon'"),
        ({"reward": "regret"}, "worst_agent, population, calibration"),
        ({"reward": "any_agent", "dim": 2, "forecaster": "running_mean"}, "needs a line"),
        ({"resolution": 8}, "Put it in forecaster_options"),
        ({"reveal": "all"}, "sample, mean"),
        ({"forecaster_options": ["hedge"]}, "must be a dict"),
        ({"agents": []}, "at least one agent"),
        ({"agents": BestResponse(GUESS)}, "must be a list"),
        ({"agents": [GUESS]}, r"agents\[0\]: A Utility is not an agent"),
        ({"agents": [SPELLED, SPELLED | {"rule": "greedy"}]}, r"agents\[1\]: Unknown rule"),
        ({"agents": [SPELLED | {"delta": 0.1}]}, "Unknown logistic agent option 'delta'"),
        ({"agents": [SPELLED | {"slopes": [[2]]}]}, r"outside \[0, 1\]"),
        ({"agents": [SPELLED | {"slopes": [[0.5, 0.5]]}]}, "has dim 2"),
        ({"agents": [SPELLED | {"space": "simplex"}]}, "for the simplex"),
        ({"agents": [{"rule": "logistic"}]}, "Add 'slopes'"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make("swapenv/Interval-v0", **arguments)


def test_the_shared_arguments_can_be_inspected_and_outlast_a_wrapped_constructor(monkeypatch):
    init = AdversaryEnv.__init__
    assert typing.get_type_hints(init)["horizon"] == int | None
    wrapped = functools.wraps(init)(lambda self, **given: init(self, **given))
    monkeypatch.setattr(AdversaryEnv, "__init__", wrapped)
    assert gym.make("swapenv/Interval-v0", horizon=8).unwrapped.horizon == 8
    with pytest.raises(ValueError, match="experts is an option of the forecaster"):
        AdversaryEnv(foo=1, experts="hedge")
