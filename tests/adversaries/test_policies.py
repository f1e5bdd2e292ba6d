"""Policy files: what they record, where they play, and what happens when they are damaged."""

import io
import json
import pickle
import zipfile

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import GUESS, Fixed, Scatter, last_info, steps
from swapenv import BestResponse, make_adversary
from swapenv.adversaries.description import describe_game
from swapenv.adversaries.policies import Policy, read_policy, shipped_policies, write_policy
from swapenv_agents.network import Network

INTERVAL, POLYGON = "swapenv/Interval-v0", "swapenv/Polygon-v0"
HEDGE = {"forecaster_options": {"experts": "hedge"}}


def save_random_policy(path, id=INTERVAL, **arguments):
    env = gym.make(id, **({"horizon": 16} | arguments))
    rng, inputs = np.random.default_rng(0), env.observation_space.shape[0]

    def normal(*shape):
        return rng.normal(size=shape).astype(np.float32)

    layers = [
        (normal(5, inputs), normal(5)),
        (normal(*env.action_space.shape, 5), normal(*env.action_space.shape)),
    ]
    network = Network(normal(inputs), normal(inputs), abs(normal(inputs)), layers, "tanh")
    write_policy(path, Policy(network, describe_game(env.unwrapped.adversary_view), {}))
    return env


@pytest.fixture
def path(tmp_path):
    save_random_policy(path := tmp_path / "attack.npz")
    return path


def total(env, adversary, seed=0):
    return sum(step[1] for step in steps(env, adversary, seed))


def rewrite(path, edit):
    with np.load(path) as stored:
        arrays = dict(stored)
    header = json.loads(arrays.pop("header").item())
    edit(header, arrays)
    np.savez(path, **({"header": np.array(json.dumps(header).encode())} | arrays))


@pytest.mark.parametrize(
    ("id", "arguments", "sweep"),
    [(INTERVAL, {}, 400), (INTERVAL, HEDGE, 400), (POLYGON, {}, 2)],
)
def test_a_shipped_policy_matches_the_contrarians_and_breaks_no_bound(id, arguments, sweep):
    env = gym.make(id, **arguments)
    results = list(steps(env, make_adversary("trained", env)))
    info = results[-1][4]
    assert (info["expected_swap_regret"] < info["regret_bound"]).all()

    envs = gym.make_vec(id, sweep, **arguments)
    thresholds = np.linspace(0.4, 0.6, sweep) if id == INTERVAL else np.array([0.495, 0.499])
    observations, totals = envs.reset(seed=0)[0], 0
    for _ in range(256):
        means = observations[:, env.unwrapped.observation_slices["mean_forecast"]]
        observations, rewards, *_ = envs.step(np.sign(thresholds[:, None] - means))
        totals += rewards
    assert sum(result[1] for result in results) >= 0.98 * totals.max()


def test_shipped_policies_are_small_and_say_how_they_were_made():
    policies = shipped_policies("trained")
    assert len(policies) == 3
    for policy in policies:
        assert policy.environment["horizon"] == 256
        assert policy.training["steps"] <= 1_000_000
        assert sum(weights.nbytes for weights, _ in policy.network.layers) < 50_000


def test_the_strongest_policies_had_no_help_and_beat_the_first_ones():
    assert {policy.training["search_tries"] for policy in shipped_policies("strongest")} == {0}
    for arguments, released in (({}, 43.9), (HEDGE, 56.0)):
        env = gym.make(INTERVAL, **arguments)
        first, best = (total(env, make_adversary(name, env)) for name in ("trained", "strongest"))
        assert first == pytest.approx(released, abs=0.3)
        assert best > first + 0.5
    with pytest.raises(ValueError, match="Ask for 'strongest'"):
        make_adversary("trained", gym.make("swapenv/Threshold-v0"))


def test_on_a_line_a_policy_plays_whoever_the_agents_are():
    changes = {"agents": [BestResponse(GUESS)], "reveal": "mean", "reward": "calibration"}
    env = gym.make(INTERVAL, **changes)
    assert last_info(env, make_adversary("trained", env))["expected_swap_regret"][0] > 0.1


@pytest.mark.parametrize(
    ("id", "arguments", "message"),
    [
        (INTERVAL, {"horizon": 512}, "the nearest has horizon 256, not 512"),
        (INTERVAL, {"forecaster_options": {"resolution": 8}}, "has resolution 16, not 8. Make"),
        (INTERVAL, {"space": "simplex"}, "space 'box', not 'simplex'"),
        (INTERVAL, {"forecaster": "running_mean"}, "for the forecasters intervals and polygons"),
        (
            POLYGON,
            {"agents": [{"rule": "logistic", "slopes": [[1, 0]], "intercepts": [0]}]},
            "other agents",
        ),
    ],
)
def test_where_none_is_shipped_the_error_says_what_differs(id, arguments, message):
    with pytest.raises(ValueError, match=message):
        make_adversary("trained", gym.make(id, **arguments))


@pytest.mark.parametrize("form", ["parallel", "aec"])
def test_a_policy_is_the_adversary_of_downstream(form, path):
    for adversary, horizon in (("trained", 256), (path, 16), (str(path), 16)):
        arguments = {"adversary": adversary, "max_cycles": horizon, "reveal": "mean"}
        env = pickle.loads(
            pickle.dumps(pettingzoo.make(form, "swapenv/downstream-v0", **arguments))
        )
        env.reset(seed=0)
        while env.agents:
            if form == "aec":
                env.step(None if env.last()[2] else 0)
            else:
                env.step(dict.fromkeys(env.agents, 0))
        alone = gym.make(INTERVAL, horizon=horizon, reveal="mean")
        last_info(alone, make_adversary(adversary, alone))
        assert np.array_equal(
            env.unwrapped.transcript.outcomes, alone.unwrapped.transcript.outcomes
        )


@pytest.mark.parametrize(
    ("arguments", "message", "fits"),
    [
        ({"horizon": 15}, "horizon 16, not 15", True),
        ({"horizon": 64}, "horizon 16, not 64", False),
        (HEDGE, "experts 'adaptive', not 'hedge'", True),
        ({"forecaster": "running_mean"}, "forecaster 'intervals', not 'running_mean'", True),
        ({"forecaster": Scatter}, "not 'support:Scatter'", True),
        ({"space": "simplex"}, "space 'box', not 'simplex'; dim 1, not 2", False),
    ],
)
def test_another_game_is_refused_unless_a_transfer_is_asked_for(path, arguments, message, fits):
    env = gym.make(INTERVAL, **({"horizon": 16} | arguments))
    with pytest.raises(ValueError, match=f"attack.npz was trained for another.*{message}") as error:
        make_adversary(path, env)
    assert ("transfer=True" in str(error.value)) == fits
    if fits:
        assert total(env, make_adversary(path, env, transfer=True)) > 0
    else:
        with pytest.raises(ValueError, match="do not fit"):
            make_adversary(path, env, transfer=True)


def test_a_users_forecaster_is_known_by_its_name_and_its_options(tmp_path):
    def options(chance):
        return {"answers": [(np.eye(2)[:, :1], [chance, 1 - chance])]}

    save_random_policy(
        path := tmp_path / "a.npz", forecaster=Fixed, forecaster_options=options(0.5)
    )
    same, other = (
        gym.make(INTERVAL, horizon=16, forecaster="support:Fixed", forecaster_options=options(x))
        for x in (0.5, 0.25)
    )
    assert total(same, make_adversary(path, same)) > 0
    with pytest.raises(ValueError, match="other answers"):
        make_adversary(path, other)


def test_a_policy_takes_a_batch_and_refuses_a_players_observation(path):
    env = gym.make(INTERVAL, horizon=16)
    policy, seen = make_adversary(path, env), np.array([step[0] for step in steps(env)])
    actions = policy.act(seen, None)
    assert actions == pytest.approx(np.array([policy.act(each, None) for each in seen]), abs=1e-6)
    assert all(action in env.action_space for action in actions)
    with pytest.raises(ValueError, match=r"of shape \(17,\), not \(2,\)"):
        policy.act([0.5, 0.0], None)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda header, arrays: header.update(version=5), "version 5.*Upgrade swapenv"),
        (lambda header, arrays: header.update(version=2), "lacks a proper squash"),
        (lambda header, arrays: header.update(version=2, squash=-1.0), "squash is out of range"),
        (lambda header, arrays: header.pop("version"), "damaged: it has no version"),
        (lambda header, arrays: header.update(format="swapenv checkpoint"), "is a swapenv checkp"),
        (lambda header, arrays: header.update(layers=3), "damaged: it has no weights_2"),
        (lambda header, arrays: header.update(layers=1), "do not end in an action"),
        (lambda header, arrays: header.update(activation="gelu"), "'gelu', is unknown"),
        (lambda header, arrays: header["environment"].pop("dim"), "required field `dim`"),
        (lambda header, arrays: arrays.update(header=np.zeros(3)), "header is not JSON"),
        (lambda header, arrays: arrays["biases_0"].fill(np.nan), "biases_0 must hold finite"),
        (lambda header, arrays: arrays.update(scale=arrays["scale"][1:]), "scale has the wrong"),
        (lambda header, arrays: arrays.update(shift=np.full(17, 1e300)), "shift has the wrong"),
        (lambda header, arrays: arrays.update(shift=np.array([print])), "damaged: Object arrays"),
    ],
)
def test_a_flaw_inside_the_file_is_named(path, edit, message):
    rewrite(path, edit)
    with pytest.raises(ValueError, match=message):
        make_adversary(path, gym.make(INTERVAL, horizon=16))


def zipped(name, data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "not a swapenv policy: it is empty"),
        (pickle.dumps({}), "not a swapenv policy: it is not an .npz file"),
        (zipped("policy.pth", b""), "not a swapenv policy: it has no header"),
        (zipped("header.npy", b"text"), "is damaged"),
        (zipped("header.npy", b"")[:-9], "damaged: it is cut short"),
    ],
    ids=range(5),
)
def test_a_file_of_another_kind_is_named(tmp_path, data, message):
    (path := tmp_path / "model.zip").write_bytes(data)
    with pytest.raises(ValueError, match=message):
        read_policy(path)


def test_a_file_that_unpacks_to_too_much_is_refused(path, monkeypatch):
    monkeypatch.setattr("swapenv.core.archive.MAX_BYTES", 2**20)
    path.write_bytes(zipped("shift.npy", bytes(2**20 + 1)))
    with pytest.raises(ValueError, match="more than 1 MiB"):
        read_policy(path)


def test_a_missing_file_and_a_misspelt_name_get_different_errors(tmp_path):
    env = gym.make(INTERVAL)
    for name, message in [
        ("atack.npz", "Cannot read atack.npz: No such file"),
        (tmp_path, "Cannot read"),
        ("traind", "Did you mean 'trained'"),
    ]:
        with pytest.raises(ValueError, match=message):
            make_adversary(name, env)


def test_any_damage_is_an_error_or_harmless(path):
    whole, clean = path.read_bytes(), read_policy(path)
    seen = np.random.default_rng(0).random((8, 17))

    @given(
        st.integers(0, len(whole) - 1), st.binary(max_size=3), st.integers(0, 3) | st.just(10**6)
    )
    def check(start, inserted, removed):
        path.write_bytes(whole[:start] + inserted + whole[start + removed :])
        try:
            policy = read_policy(path)
        except ValueError as error:
            refusals.append(str(error))
        else:
            assert policy.environment == clean.environment
            assert np.array_equal(policy.network.act(seen), clean.network.act(seen))

    refusals = []
    check()
    assert len(refusals) > 50
    assert all("attack.npz" in each for each in refusals)
