"""The forecaster's seat: distributions, drawn adversaries, vectors, copies, and a duel's sides."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo import test as checkers
from scipy import stats
from stable_baselines3 import PPO

import swapenv
from envs.test_duel import duel, same, seat
from envs.test_pettingzoo import Recorder
from support import steps
from swapenv import SinglePlayerEnv
from swapenv.core.spaces import Grid, Space
from swapenv.training import export_policy

SEAT, WIDE = "swapenv/Forecaster-v0", {"forecasts": "distribution"}
RIVALS = ["mixed", "coins:mean=0.9", "sidestepping"]
GAMES = {
    "point": {"adversary": "switching", "noise": 0.2},
    "line": WIDE | {"adversary": RIVALS},
    "plane": WIDE | {"adversary": RIVALS, "dim": 2, "fixed_info": True},
    "simplex": {"adversary": "mixed", "dim": 4, "space": "simplex", "observation": "compact"},
}


@pytest.mark.parametrize(
    ("name", "space", "dim"),
    [("thresholds", "box", 1), ("halfspaces", "box", 2), ("halfspaces", "simplex", 3)],
)
def test_the_seat_plays_our_widest_forecasters_exactly(name, space, dim):
    game = {"horizon": 20, "space": space, "dim": dim, "reward": "worst_agent"}
    env = seat(resolution=6, **WIDE, **game)
    forecaster = swapenv.make_forecaster(name, 20, resolution=6, space=space, dim=dim)
    grid = Grid(Space(space, dim), 6).listed() / 6
    other = gym.make("swapenv/Interval-v0", forecaster=f"{name}:resolution=6", **game)
    env.reset(seed=0)
    for wanted in steps(other, "contrarian"):
        points, chances = forecaster.forecast()
        _, reward, *_, info = env.step(2 * (grid[:, None] == points).all(2) @ chances - 1)
        forecaster.update(info["outcome"])
        assert -reward == pytest.approx(wanted[1], abs=1e-9)


def test_weights_are_clipped_and_normalised_in_the_grids_order():
    (env := seat(dim=2, resolution=1, **WIDE).unwrapped).reset(seed=0)
    for action in ([-1, 0, 5, -3], [-1] * 4):
        env.step(action)
    assert env.transcript.points[1].tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert env.transcript.probabilities.tolist() == [[0, 1 / 3, 2 / 3, 0], [0.25] * 4]
    with pytest.raises(ValueError, match=r"shape \(4,\).* each point of the grid"):
        env.step([0, 0])


@pytest.mark.filterwarnings("ignore:.* different .*:UserWarning")  # the seats' actions
@pytest.mark.parametrize("dim", [1, 2])
def test_the_checkers_pass(dim):
    check_env(seat(horizon=9, dim=dim, adversary=RIVALS, **WIDE).unwrapped, skip_render_check=True)
    checkers.api_test(duel(max_cycles=9, dim=dim, **WIDE), num_cycles=12)
    for player in ("forecaster_0", "adversary_0"):
        env = SinglePlayerEnv(duel(max_cycles=9, dim=dim, **WIDE), player)
        check_env(env, skip_render_check=True)


def test_each_reset_draws_an_adversary_evenly_or_takes_the_one_that_is_picked():
    env, drawn = seat(adversary=["coins:mean=0", "coins:mean=1", Recorder()]).unwrapped, []
    assert env.opponents == ("coins:mean=0", "coins:mean=1", "Recorder")
    for seed in range(150):
        env.reset(seed=seed)
        drawn.append(env.opponent)
        assert env.step([0.0])[4]["outcome"] == (env.opponent == 1)
    assert stats.chisquare(np.bincount(drawn)).pvalue > 0.01
    env.reset(seed=0, options={"opponent": (drawn[0] + 1) % 3})
    assert env.opponent == (drawn[0] + 1) % 3


def test_mixed_punishes_any_constant_forecast_and_brings_all_rates():
    envs = gym.make_vec(SEAT, 200, horizon=32, adversary="mixed")
    for forecast in (-1, 0, 1):
        envs.reset(seed=0)
        results = [envs.step(np.full((200, 1), forecast)) for _ in range(32)]
        assert sum(each[1] for each in results).min() == pytest.approx(-32)
    rates = np.mean([each[4]["outcome"] for each in results], 0)
    assert np.histogram(rates, 5, (0, 1))[0].min() > 5


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("game", GAMES)
def test_a_native_vector_plays_as_separate_environments_do(game, mode):
    arguments = {"num_envs": 5, "horizon": 4} | GAMES[game]
    ours = gym.make_vec(SEAT, **arguments, autoreset_mode=mode)
    synced = {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": mode}}
    theirs = gym.make_vec(SEAT, **arguments, **synced)
    ours.action_space.seed(0)
    assert same(ours.reset(seed=3), theirs.reset(seed=3))
    for t in range(15):
        actions = ours.action_space.sample()
        (*found, infos), (*wanted, wanted_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(found, wanted)
        for each in (infos, wanted_infos):
            each["final_obs"] = [*each.get("final_obs", ())]
        np.testing.assert_equal(infos, wanted_infos)
        assert tuple(ours.unwrapped.opponent) == theirs.get_attr("opponent")
        if t == 5:
            mask = np.arange(5) % 2 == 0
            seen = [x.reset(options={"reset_mask": mask})[0] for x in (ours, theirs)]
            np.testing.assert_array_equal(*seen)


def test_a_bad_action_in_a_vector_is_named_and_costs_no_round():
    (envs := gym.make_vec(SEAT, 3, horizon=4, **WIDE)).reset(seed=0)
    (actions := np.zeros((3, 3)))[2, 1] = np.nan
    with pytest.raises(ValueError, match="forecaster's action in environment 2"):
        envs.step(actions)
    assert not any(len(each.outcomes) for each in envs.unwrapped.transcripts)


@pytest.mark.parametrize("game", GAMES)
def test_a_state_brings_back_the_adversary_with_its_memory_and_its_chance(game):
    env, other = (seat(horizon=12, **GAMES[game]).unwrapped for _ in range(2))
    actions = np.random.default_rng(0).uniform(-1, 1, (12, *env.action_space.shape))
    for seed in range(4):
        env.reset(seed=seed)
        [*map(env.step, actions[:4])]
        state, twin = env.clone_state(), copy.deepcopy(env)
        wanted = [*map(twin.step, actions[4:])]
        assert same([*map(env.step, actions[4:])], wanted)
        for each, saved in ((env, state), (env, state), (other, pickle.loads(pickle.dumps(state)))):
            each.reset(seed=99)
            each.restore_state(saved)
            assert each.opponent == twin.opponent
            assert same([*map(each.step, actions[4:])], wanted)
    with pytest.raises(ValueError, match="other adversaries"):
        seat(horizon=12, **GAMES[game] | {"adversary": "drift"}).unwrapped.restore_state(state)


def test_either_side_of_a_duel_is_its_gymnasium_seat():
    def totals(env):
        return [(step[0].tolist(), round(step[1], 9), step[2]) for step in steps(env)]

    game = {"reveal": "mean", "resolution": 5} | WIDE
    side = SinglePlayerEnv(duel(max_cycles=9, **game), "forecaster_0")
    assert totals(side) == totals(seat(horizon=9, **game))
    for name, kind in [(None, "point"), ("thresholds", "point"), ("optimal", "distribution")]:
        env = duel(max_cycles=9, **game | {"forecasts": kind})
        side = SinglePlayerEnv(env, "adversary_0", {"forecaster_0": name})
        forecaster = f"{name or 'intervals'}:resolution=5"
        own = gym.make("swapenv/Interval-v0", horizon=9, reveal="mean", forecaster=forecaster)
        for ours, theirs in zip(steps(side), steps(own), strict=True):
            assert np.hstack(ours[:3]) == pytest.approx(np.hstack(theirs[:3]), abs=1e-6)
    with pytest.raises(RuntimeError, match=r"Call reset\(\)"):
        side.step([0.0])


def test_both_sides_of_a_duel_export_and_play_each_other(tmp_path):
    paths = {name: tmp_path / f"{name}.npz" for name in ("forecaster_0", "adversary_0")}
    for name, path in paths.items():
        side = SinglePlayerEnv(duel(max_cycles=5, **WIDE), name)
        export_policy(PPO("MlpPolicy", side, seed=0, device="cpu"), path)
    for name, rival in (paths, reversed(paths)):
        side = SinglePlayerEnv(duel(max_cycles=5, **WIDE), name, {rival: paths[rival]})
        assert len(list(steps(side))) == 5
        with pytest.raises(ValueError, match="seat"):
            SinglePlayerEnv(duel(max_cycles=5, **WIDE), name, {rival: paths[name]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: seat(forecasts="distributions"), "Did you mean 'distribution'"),
        (lambda: seat(dim=9, **WIDE), "Lower the resolution"),
        (lambda: seat(adversary=[]), "one or more"),
        (lambda: seat(adversary=["coins", "anneal"]), "search must replay"),
        (lambda: seat(adversary="coins:maen=1"), "Did you mean 'mean'"),
        (lambda: seat().reset(options={"opponent": 1}), "opponent must be"),
        (lambda: SinglePlayerEnv(duel()), "forecaster_0"),
        (
            lambda: SinglePlayerEnv(duel(), "adversary_0", {"forecaster_0": "cdl:resolution=2"}),
            "resolution 16, not 2",
        ),
    ],
)
def test_a_bad_argument_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
