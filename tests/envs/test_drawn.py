"""Opponents that are drawn, noise, and the compact observation."""

import copy
import pickle
import shutil

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import data_equivalence
from scipy import stats

from support import ROOT, Fixed, last_info, play_out, steps
from swapenv import LEVELS, make_adversary
from swapenv.engine.pools import POOLS, SPLITS
from swapenv.experiments.scores import Evaluator

INTERVAL = "swapenv/Interval-v0"
# A compiled step, whole arrays, and one environment at a time.
KINDS = ["intervals:resolution=5", "u_calibrated:resolution=9", "guarded:resolution=4"]
PLANE = ["halfspaces:resolution=4", "running_mean"]
GAMES = {
    "line": {"forecaster": KINDS},
    "corners": {"forecaster": KINDS, "actions": "corners", "reward": "any_agent"},
    "plane": {"forecaster": PLANE, "dim": 2, "reward": "worst_agent", "fixed_info": True},
    "simplex": {"forecaster": PLANE, "space": "simplex"},
    "pool": {"forecaster": "unknown_line", "split": "test"},
}
SHARED = {"horizon": 12, "noise": 0.2, "observation": "compact"}


def make(game="line", **arguments):
    return gym.make(INTERVAL, **SHARED | GAMES[game] | arguments).unwrapped


def play(env, actions, seed=0, **options):
    return [env.reset(seed=seed, options=options), *map(env.step, actions)]


@pytest.mark.parametrize("game", ["line", "plane"])
def test_a_drawn_forecaster_plays_as_it_does_alone_and_keeps_its_own_bound(game):
    env = make(game, noise=0, reveal="mean")
    actions = np.random.default_rng(0).uniform(-1, 1, (12, *env.action_space.shape))
    for n, name in enumerate(env.opponents):
        alone = make(game, noise=0, reveal="mean", forecaster=name)
        ours, theirs = play(env, actions, opponent=n)[1:], play(alone, actions)[1:]
        assert env.opponent == n
        assert data_equivalence([x[:3] for x in ours], [x[:3] for x in theirs], exact=True)
        for key in ("expected_swap_regret", "regret_bound"):
            np.testing.assert_array_equal(ours[-1][4][key], theirs[-1][4][key])


def test_the_seed_draws_evenly_and_picking_the_same_opponent_changes_nothing():
    env, drawn = make(), []
    for seed in range(300):
        env.reset(seed=seed)
        drawn.append(env.opponent)
    assert stats.chisquare(np.bincount(drawn, minlength=3)).pvalue > 0.01
    actions = np.zeros((12, 1))
    assert data_equivalence(play(env, actions, 7), play(env, actions, 7, opponent=drawn[7]))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("game", GAMES)
def test_a_native_vector_plays_as_separate_environments_do(game, mode):
    arguments = {"num_envs": 5, "horizon": 4} | GAMES[game]
    ours = gym.make_vec(INTERVAL, **SHARED | arguments, autoreset_mode=mode)
    synced = {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": mode}}
    theirs = gym.make_vec(INTERVAL, **SHARED | arguments, **synced)
    ours.action_space.seed(0)
    np.testing.assert_array_equal(ours.reset(seed=3)[0], theirs.reset(seed=3)[0])
    met = set()
    for t in range(14):
        actions = ours.action_space.sample()
        (*found, infos), (*wanted, wanted_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(found, wanted)
        last, wanted_last = (x.get("final_info", x) for x in (infos, wanted_infos))
        for key in ("swap_regret", "regret_bound"):
            np.testing.assert_array_equal(last.get(key, 0), wanted_last.get(key, 0))
        assert tuple(ours.unwrapped.opponent) == theirs.get_attr("opponent")
        met.add(tuple(ours.unwrapped.opponent))
        if t == 5:
            mask = np.arange(5) % 2 == 0
            seen = [x.reset(options={"reset_mask": mask})[0] for x in (ours, theirs)]
            np.testing.assert_array_equal(*seen)
    assert len(met) > 2
    for own, other in zip(ours.unwrapped.transcripts, theirs.get_attr("transcript"), strict=True):
        np.testing.assert_array_equal(own.forecasts, other.forecasts)


def test_a_vector_picks_one_opponent_or_one_for_each():
    envs = gym.make_vec(INTERVAL, num_envs=3, **SHARED, forecaster=KINDS)
    for given, wanted in [(2, [2, 2, 2]), ([1, 0, 2], [1, 0, 2]), (np.zeros(3, int), [0, 0, 0])]:
        envs.reset(seed=0, options={"opponent": given})
        assert envs.unwrapped.opponent.tolist() == wanted
    with pytest.raises(ValueError, match="list of num_envs = 3"):
        envs.reset(options={"opponent": [0, 1]})


@pytest.mark.parametrize("opponent", range(3))
def test_a_state_brings_its_opponent_and_its_noise_back(opponent):
    env, actions = make(), np.random.default_rng(0).uniform(-1, 1, (12, 1))
    play(env, actions[:5], opponent=opponent)
    state, twin = env.clone_state(), copy.deepcopy(env)
    wanted = [*map(env.step, actions[5:])]
    assert data_equivalence([*map(twin.step, actions[5:])], wanted, exact=True)
    for each in (state, state, pickle.loads(pickle.dumps(state))):
        play(env, actions[:2], seed=1, opponent=(opponent + 1) % 3)
        env.restore_state(each)
        assert env.opponent == opponent
        assert data_equivalence([*map(env.step, actions[5:])], wanted, exact=True)


def test_pettingzoo_draws_too_and_its_players_keep_their_bounds():
    game = {"forecaster": KINDS, "noise": 0.1, "observation": "compact", "max_cycles": 12}
    env = pettingzoo.make("parallel", "swapenv/downstream-v0", adversary="player", **game)
    bounds = {}
    for seed in range(12):
        *_, infos = play_out(env, seed)[-1]
        assert env.state().shape == (55,)
        attack = infos["adversary_0"]
        assert (attack["expected_swap_regret"] <= attack["regret_bound"]).all()
        bounds[env.unwrapped.opponent] = infos["agent_0"]["regret_bound"]
    assert len(set(bounds.values())) == 3
    env.reset(seed=0, options={"opponent": 2})
    assert env.unwrapped.opponent == 2


@pytest.mark.parametrize("reveal", ["sample", "mean"])
def test_noise_flips_each_coordinate_by_itself(reveal):
    game = {"forecaster": "running_mean", "horizon": 4000, "dim": 2, "reveal": reveal}
    play(env := gym.make(INTERVAL, noise=0.2, **game).unwrapped, [[1, -1]] * 4000)
    flips = np.bincount((env.transcript.outcomes != [1, 0]) @ [1, 2])
    assert stats.chisquare(flips, 4000 * np.array([0.64, 0.16, 0.16, 0.04])).pvalue > 0.01


def test_noise_on_the_simplex_draws_the_category_afresh():
    game = {"forecaster": "running_mean", "horizon": 4000, "dim": 3, "space": "simplex"}
    play(env := gym.make(INTERVAL, noise=0.3, **game).unwrapped, [[-1, 1, -1]] * 4000)
    counts = env.transcript.outcomes.sum(0)
    assert stats.chisquare(counts, 4000 * np.array([0.1, 0.8, 0.1])).pvalue > 0.01


@pytest.mark.parametrize(("horizon", "resolution"), [(9, 1), (30, 5), (30, 16), (50, 41)])
def test_the_compact_observation_is_the_full_one_shared_among_anchors(horizon, resolution):
    game = {"horizon": horizon, "forecaster": f"thresholds:resolution={resolution}", "noise": 0.1}
    env, full = (gym.make(INTERVAL, observation=x, **game).unwrapped for x in ("compact", "full"))
    distances = np.arange(17)[:, None] - np.linspace(0, 16, resolution + 1)
    tents = np.maximum(1 - abs(distances), 0)
    for (seen, reward, *_, info), (whole, *_) in zip(steps(env), steps(full), strict=True):
        parts = {name: whole[at] for name, at in full.observation_slices.items()}
        parts |= {name: tents @ parts[name] for name in ("probability", "count", "bias")}
        parts |= {"last_outcome": info["outcome"], "last_gain": [reward]}
        wanted = np.concatenate([parts[name] for name in env.observation_slices])
        assert seen == pytest.approx(wanted, abs=1e-6)
        assert seen in env.observation_space
    assert env.observation_space == make().observation_space


def test_above_a_line_the_compact_observation_adds_to_the_full_one():
    env, full = (make("plane", forecaster=PLANE[0], observation=x) for x in ("compact", "full"))
    for (seen, reward, *_, info), (whole, *_) in zip(steps(env), steps(full), strict=True):
        assert seen == pytest.approx(np.insert(whole, 3, [*info["outcome"], reward]), abs=1e-6)
    assert env.observation_space == make("plane", horizon=999).observation_space


def test_a_pool_divides_rewards_by_the_unit_and_hides_that_from_the_observation():
    env = gym.make(**LEVELS["unknown_line"]).unwrapped
    actions = np.resize([[1.0], [1.0], [-1.0]], (256, 1))
    for n in (0, 13):
        unit = POOLS["unknown_line"]["train"][env.opponents[n]]
        seen, rewards, *_, infos = zip(*play(env, actions, opponent=n)[1:], strict=True)
        assert unit * sum(rewards) == pytest.approx(256 * infos[-1]["two_action_regret"])
        gains = np.array(seen)[:, env.observation_slices["last_gain"]].ravel()
        assert gains == pytest.approx(unit * np.array(rewards), abs=1e-5)


@pytest.mark.parametrize("level", POOLS)
def test_the_splits_share_no_opponent_and_all_keep_their_bounds(level):
    kinds = {x: {name.split(":")[0] for name in POOLS[level][x]} for x in SPLITS}
    assert not POOLS[level]["train"].keys() & POOLS[level]["test"]
    assert kinds["train"] == kinds["test"]
    assert not kinds["train"] & kinds["transfer"]
    envs = [gym.make(**LEVELS[level], split=x).unwrapped for x in SPLITS]
    for env in envs:
        assert env.observation_space == envs[0].observation_space
        info = last_info(env, "strongest")
        assert (info["expected_swap_regret"] <= info["regret_bound"]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observation": "full"}, "20 and 32 numbers. Pass observation='compact'"),
        ({"forecaster": []}, "must hold one or more"),
        ({"forecaster": ["intervals", "unknown_line"]}, "no list or pool"),
        ({"forecaster": ["intervals", "intervls"]}, "Did you mean 'intervals'"),
        ({"forecaster": ["intervals:resolutoin=4"]}, "Did you mean 'resolution'"),
        ({"forecaster": ["intervals", "halfspaces"]}, "line"),
        ({"split": "test"}, "Only the pools"),
        ({"forecaster": "unknown_line", "split": "tset"}, "Did you mean 'test'"),
        ({"noise": 1.5}, "noise must be"),
        ({"noise": "0.1"}, "noise must be"),
        ({"observation": "small"}, "Unknown observation"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        make(**arguments)


def test_a_bad_pick_or_action_leaves_the_episodes_as_they_were():
    play(env := make(), [[1.0]])
    with pytest.raises(ValueError, match="opponent must be"):
        env.reset(options={"opponent": 3})
    assert len(env.transcript.outcomes) == 1
    envs = gym.make_vec(INTERVAL, num_envs=3, **SHARED, forecaster=KINDS)
    envs.reset(seed=0, options={"opponent": [0, 1, 2]})
    with pytest.raises(ValueError, match="environment 2"):
        envs.step(np.array([[1.0], [1.0], [np.nan]]))
    assert not any(len(each.outcomes) for each in envs.unwrapped.transcripts)


def test_ones_own_forecaster_can_be_drawn():
    def half(**_):
        return Fixed([([[0.5]], [1.0])])

    env = make(forecaster=["intervals", half])
    assert env.opponents == ("intervals", "half")
    play(env, [[1.0]] * 12, opponent=1)
    assert (env.transcript.forecasts == 0.5).all()


@pytest.mark.parametrize("name", ["anneal", "beam", "exhaustive"])
def test_searches_that_must_foresee_the_game_are_refused(name):
    for env in (make(noise=0), make(forecaster="intervals")):
        with pytest.raises(ValueError, match="Choose the blind search"):
            make_adversary(name, env)


def test_the_strongest_policy_plays_another_horizon_and_forecaster():
    env = gym.make(INTERVAL, horizon=257, forecaster="cdl:resolution=17", observation="compact")
    script = Evaluator(env.unwrapped.adversary_view, 0).best_contrarian(400)
    assert 257 * last_info(env, "strongest")["two_action_regret"] > script.total_reward


@pytest.mark.parametrize("game", ["line", "plane"])
def test_a_large_vector_equals_its_environments_however_unevenly_opponents_are_picked(game):
    count, arguments = 80, SHARED | GAMES[game] | {"horizon": 3}
    native = gym.make_vec(INTERVAL, count, **arguments)
    placement, rng = native.adversary_view.games, np.random.default_rng(0)
    assert placement.size < count
    single = gym.make(INTERVAL, **arguments).unwrapped
    seeds, picks, moves = np.zeros(count, int), [None] * count, [[] for _ in range(count)]
    for turn, pick in enumerate([None, 1, 0, 1, None]):
        mask = rng.random(count) < (0.9 if turn else 1)
        mask |= [len(each) == 3 for each in moves]
        native.reset(seed=100 * turn, options={"opponent": pick, "reset_mask": mask})
        for n in np.flatnonzero(mask):
            seeds[n], picks[n], moves[n] = 100 * turn + n, pick, []
        actions = rng.uniform(-1, 1, native.action_space.shape)
        seen, rewards, _, _, infos = native.step(actions)
        for n, transcript in enumerate(native.transcripts):
            moves[n].append(actions[n])
            if n % 4 == 0 or not mask[n]:
                *_, last = play(single, moves[n], seeds.item(n), opponent=picks[n])
                assert (seen[n].tolist(), rewards[n]) == (last[0].tolist(), last[1])
                assert all(np.array_equal(infos[key][n], x) for key, x in last[4].items())
                assert np.array_equal(transcript.forecasts, single.transcript.forecasts)
        assert len(placement.engines) <= len(native.opponents) + 2
    assert len(placement.engines) > len(native.opponents)


def test_a_pool_has_about_the_room_of_one_opponent_and_the_same_limit():
    envs = gym.make_vec("swapenv/UnknownLine-v0", 2048, horizon=2)
    envs.reset(seed=0)
    assert sum(len(each.indices) for each in envs.adversary_view.engines) < 1.5 * 2048
    assert envs.forecaster_settings == {}
    with pytest.raises(ValueError, match="over the limit of 2 GiB"):
        gym.make_vec("swapenv/UnknownLine-v0", 2048, horizon=20_000)


def test_the_advice_to_observe_compactly_is_given_only_where_it_works():
    def attack(id, **arguments):
        return make_adversary("strongest", gym.make(id, **arguments))

    games = [(INTERVAL, {"horizon": 9}), ("swapenv/Forecaster-v0", {"horizon": 9})]
    for id, arguments in games:
        with pytest.raises(ValueError, match="observation='compact'"):
            attack(id, **arguments)
        last_info(gym.make(id, observation="compact", **arguments))
        attack(id, observation="compact", **arguments)
    for id, arguments in [
        ("swapenv/CrowdAdversary-v0", {}),
        ("swapenv/CrowdAdversary-v0", {"forecaster": "intervals"}),
        (INTERVAL, {"forecaster": "smoothing"}),
        (
            "swapenv/Polygon-v0",
            {"agents": [{"rule": "logistic", "slopes": [[0, 0]], "intercepts": [1]}]},
        ),
        (INTERVAL, {"forecaster": ["intervals", "smoothing"]}),
    ]:
        with pytest.raises(ValueError, match=r"No strongest policy|no grid") as caught:
            attack(id, **arguments)
        assert "compact" not in str(caught.value)


def test_a_forecasters_file_is_not_read_again_for_further_engines(tmp_path):
    shutil.copy(ROOT / "tests" / "recorded" / "v1" / "seat" / "policy.npz", tmp_path / "a.npz")
    names = [tmp_path / "a.npz", f"guarded:model={tmp_path / 'a.npz'}"]
    envs = gym.make_vec(INTERVAL, 100, horizon=4, forecaster=names, observation="compact")
    (tmp_path / "a.npz").unlink()
    for opponent in (0, 1):
        seen, _ = envs.reset(seed=0, options={"opponent": opponent})
        assert (seen == seen[0]).all()
    assert len(envs.adversary_view.engines) == 3
