"""What TorchRL, Minari and Gymnasium's conventions ask for. tests/ecosystem runs the tools."""

import functools

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from pettingzoo import test as checkers

from envs.test_vector import INTERVAL, every_mode, native, play, sync
from support import ADVERSARY_IDS, ZOO_IDS, play_on, play_out, steps
from swapenv import SinglePlayerEnv, audit

same = functools.partial(data_equivalence, exact=True)
SEAT_IDS = ["swapenv/Forecaster-v0", "swapenv/Player-v0"]
SEATS = [*((id, {}) for id in ZOO_IDS), ("swapenv/downstream-v0", {"adversary": "player"})]


def form(info):
    return {key: (type(x), np.shape(x), x.dtype) for key, x in info.items()}


@pytest.mark.parametrize("id", [*ADVERSARY_IDS, "swapenv/Forecaster-v0"])
def test_a_fixed_info_has_one_form_and_the_usual_values(id):
    env, usual = (gym.make(id, horizon=4, fixed_info=each) for each in (True, False))
    first, infos = env.reset(seed=0)[1], [step[4] for step in steps(env)]
    assert [form(info) for info in infos] == [form(first)] * 4
    assert np.isinf([info["regret_bound"] for info in (first, *infos[:-1])]).all()
    unknown = {"regret_bound", "group_regret_bound", "missing_group"}
    assert not any(np.any(first[key]) for key in first.keys() - unknown)
    for info, (*_, wanted) in zip(infos, steps(usual), strict=True):
        np.testing.assert_equal({key: info[key] for key in wanted}, wanted)
    assert infos[-1].keys() == wanted.keys()
    assert usual.reset()[1] == {}


def test_a_fixed_info_passes_the_checker_and_follows_the_two_action_regret():
    env = gym.make(INTERVAL, horizon=9, fixed_info=True).unwrapped
    check_env(env, skip_render_check=True)
    for *_, info in steps(env, "contrarian"):
        wanted = audit(env.transcript, expected=True).two_action_regret
        assert info["two_action_regret"] == pytest.approx(wanted)
    with pytest.raises(ValueError, match="fixed_info must be True or False"):
        gym.make(INTERVAL, fixed_info="no")


@pytest.mark.parametrize(("id", "arguments"), SEATS)
def test_players_infos_can_be_fixed_too(id, arguments):
    make = functools.partial(pettingzoo.make, "parallel", id, max_cycles=3, **arguments)
    observations, first = (env := make(fixed_info=True)).reset(seed=0)
    for (*_, infos), (*_, usual) in zip(play_on(env, observations), play_out(make()), strict=True):
        for name, info in infos.items():
            assert form(info) == form(first[name])
            np.testing.assert_equal({key: info[key] for key in usual[name]}, usual[name])
    checkers.parallel_seed_test(lambda: make(fixed_info=True))
    assert form(SinglePlayerEnv(env).reset()[1]) == form(first["agent_0"])


@every_mode
@pytest.mark.parametrize(
    ("game", "more"),
    [
        (INTERVAL, {"fixed_info": True}),
        ("naive in 3", {"fixed_info": True, "max_episode_steps": 4}),
        *((INTERVAL, {"max_episode_steps": n}) for n in (1, 4, 6, 9)),
    ],
)
def test_fixed_infos_and_time_limits_equal_a_sync_vectors(game, more, mode):
    ours, theirs = (
        [envs.reset(seed=2), *play(envs, 14), *play(envs, 25, stray_resets=0.1)]
        for envs in (native(game, mode, **more), sync(game, mode, **more))
    )
    assert same(ours, theirs)
    is_cut = any(result[3].any() for result in ours if len(result) == 5)
    assert is_cut == (more.get("max_episode_steps", 9) <= 6)


def test_a_truncated_episode_needs_a_reset_and_a_bad_limit_is_named():
    (envs := native(mode=AutoresetMode.DISABLED, max_episode_steps=1)).reset(seed=0)
    envs.step(actions := np.ones((3, 1)))
    with pytest.raises(RuntimeError, match=r"truncated\. Call reset"):
        envs.step(actions)
    with pytest.raises(ValueError, match="max_episode_steps must be"):
        native(max_episode_steps=0)


def test_a_vector_uses_an_assigned_generator():
    def episodes(seed, earlier_seed):
        (envs := native()).reset(seed=earlier_seed)
        envs.np_random = np.random.default_rng(seed)
        return [envs.reset(), *play(envs, 16)]

    assert same(first := episodes(1, None), episodes(1, 7))
    assert not same(first, episodes(2, None))


@pytest.mark.parametrize(
    "make",
    [
        *(functools.partial(gym.make, id) for id in (INTERVAL, *SEAT_IDS)),
        functools.partial(pettingzoo.make, "aec", "swapenv/duel-v0"),
        functools.partial(gym.make_vec, INTERVAL),
        *(functools.partial(pettingzoo.make, "parallel", id) for id in ZOO_IDS),
    ],
)
def test_conventions_of_every_form(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        make(frameskip=1)
    assert isinstance(caught.value, ValueError)
    (env := make().unwrapped).reset(seed=0)
    with pytest.warns(UserWarning, match="without a render_mode"):
        assert env.render() is None


@pytest.mark.parametrize("id", ZOO_IDS)
def test_an_aec_environment_says_to_reset_first(id):
    env = pettingzoo.make("aec", id, max_cycles=1)
    for call in (lambda: env.observe("agent_0"), env.agent_iter):
        with pytest.raises(AssertionError, match=r"reset\(\) needs to be called before"):
            call()
    env.reset(seed=0)
    for _ in env.agent_iter():
        env.step(None if env.last()[2] else True)
    assert (env.unwrapped.transcript.actions == 1).all()
    assert list(env.agent_iter()) == []


@pytest.mark.parametrize("id", ZOO_IDS)
def test_slices_name_the_parts_of_a_players_observation_and_of_the_state(id):
    env = pettingzoo.make("parallel", id, max_cycles=4)
    (observations, *_), *_ = play_out(env)
    parts, seen = env.player_observation_slices, observations["agent_1"]
    second = env.transcript.forecasts[1]
    assert seen[parts["forecast"]].tolist() == (second if second.ndim == 1 else second[1]).tolist()
    assert seen[parts["progress"]].tolist() == [0.25]
    mean = env.transcript.probabilities[-1] @ env.transcript.points[-1]
    assert env.state()[env.observation_slices["mean_forecast"]] == pytest.approx(mean)
    assert env.state()[env.observation_slices["progress"]].tolist() == [1]


def test_a_games_slices_name_each_players_block():
    options = {"actions": (3, 1, 2)}
    env = pettingzoo.make("parallel", "swapenv/game-v0", game="random", game_options=options)
    blocks = [env.player_observation_slices[name] for name in env.possible_agents]
    assert blocks == [slice(0, 3), slice(3, 4), slice(4, 6)]
