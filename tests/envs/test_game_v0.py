"""game-v0: its outcomes, its samples, its measures, and the equilibria that it reaches."""

import copy
import functools
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pettingzoo
import pytest

import reference_games
import swapenv
from support import Scatter, play_out, shared_games
from swapenv import Logistic, load_game
from swapenv.games.builtin import NAMES
from swapenv_agents.population import RULES

make = functools.partial(pettingzoo.make, "parallel", "swapenv/game-v0")


def played(seed=0, **arguments):
    env = make(**arguments)
    play_out(env, seed)
    return env


def distance(**arguments):
    return played(max_cycles=4096, **arguments).ce_distance


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_best_responders_come_near_correlated_equilibrium(name):
    assert distance(game=name) < 0.04


def test_with_a_public_sample_they_do_not_and_have_no_bound():
    envs = [
        played(seed, game="matching_pennies", samples="public", max_cycles=4096)
        for seed in range(5)
    ]
    assert np.mean([env.ce_distance for env in envs]) > 0.1
    figures = [each for env in envs for each in env.engine.agent_regrets()]
    assert all(each.expected_swap_regret == each.swap_regret for each in figures)
    assert {each.regret_bound for each in figures} == {np.inf}


def test_nor_do_they_with_a_bad_forecaster_or_as_learners_of_external_regret():
    assert played(forecaster="running_mean", game="shapley", max_cycles=512).ce_distance > 0.1
    env = played(game="shapley", players="fictitious_play", max_cycles=2048, seed=1)
    assert env.cce_distance < 0.01 < 0.1 < env.ce_distance


@pytest.mark.slow
@pytest.mark.parametrize(
    "rule", ["blum_mansour", "regret_matching", {"rule": "regret_matching", "form": "inertia"}]
)
def test_learners_of_swap_regret_do(rule):
    assert distance(game="shapley", players=rule) < 0.06


def test_the_outside_files_play():
    for path in shared_games().glob("*.nfg"):
        env = played(game=path, max_cycles=256)
        assert env.ce_distance < 0.16, path  # the horizon of 4,096 is in benchmarks/games.py
        assert all(s.expected_swap_regret <= s.regret_bound for s in env.engine.agent_regrets())


def open_spiels_incentives(payoffs, joint):
    pyspiel = pytest.importorskip("pyspiel")
    game = pyspiel.convert_to_turn_based(pyspiel.create_tensor_game(list(payoffs)))
    device = []
    for profile in np.argwhere(joint).tolist():
        state, table = game.new_initial_state(), {}
        for action in profile:
            choice = [(each, float(each == action)) for each in state.legal_actions()]
            table[state.information_state_string()] = choice
            state.apply_action(action)
        device.append((joint[tuple(profile)], pyspiel.TabularPolicy(table)))
    return [dist(game, device).deviation_incentives for dist in (pyspiel.ce_dist, pyspiel.cce_dist)]


@pytest.mark.parametrize(
    "arguments",
    [
        {"game": "shapley"},
        {"game": "matching_pennies", "samples": "public"},
        {"game": "chicken", "players": ["hedge", "logistic"]},
        {"game": "jordan", "players": ["snapped", "blum_mansour", "fictitious_play"]},
        {"game": "random", "game_options": {"actions": (4, 1, 2, 3)}, "forecaster": Scatter},
    ],
    ids=lambda arguments: arguments["game"],
)
def test_regrets_equal_open_spiels_and_those_of_trying_every_swap(arguments):
    env = make(max_cycles=200, **arguments)
    infos = play_out(env, seed=0)[-1][4].values()
    payoffs, joint = env.game.payoffs, env.joint_play
    swap, external = ([info[key] for info in infos] for key in ("swap_regret", "external_regret"))
    ce, cce = open_spiels_incentives(reference_games.scaled(payoffs), joint)
    assert max(ce) > 0
    assert swap == pytest.approx(ce, abs=1e-12)
    assert np.maximum(external, 0) == pytest.approx(cce, abs=1e-12)
    for coarse, ours in enumerate([swap, external]):
        wanted = [reference_games.best_deviation(payoffs, joint, n, coarse) for n in range(len(ce))]
        assert ours == pytest.approx(wanted, abs=1e-12)
    assert (env.ce_distance, env.cce_distance) == (max(swap), max(0, *external))
    assert {(info["ce_distance"], info["cce_distance"]) for info in infos} == {
        (env.ce_distance, env.cce_distance)
    }


def test_a_round_pays_in_the_games_units_and_reveals_what_each_action_would_have_earned():
    rng = np.random.default_rng(0)
    payoffs = rng.normal(size=(3, 2, 4, 3)) * [[[[1e6]]], [[[1e-3]]], [[[1]]]] - 7
    env, counts, actions, seen = make(game=payoffs, max_cycles=30), np.zeros((2, 4, 3)), [], []
    assert not env.joint_play.any()
    observations, _ = env.reset(seed=0)
    for t in range(30):
        assert [each[-1] for each in observations.values()] == [t / 30] * 3
        seen.append([each[:-1] for each in observations.values()])
        actions.append(profile := tuple(rng.integers(counts.shape)))
        mean = env.state()[:-1]
        observations, rewards, _, _, infos = env.step(dict(zip(env.agents, profile, strict=True)))
        assert list(rewards.values()) == payoffs[:, *profile].tolist()
        for info in infos.values():
            assert info["outcome"] == pytest.approx(reference_games.outcome(payoffs, profile))
        counts[profile] += 1
        assert env.joint_play == pytest.approx(counts / (t + 1))
        assert mean == pytest.approx(env.transcript.probabilities[t] @ env.transcript.points[t])
    assert np.array_equal(env.transcript.forecasts, seen)
    assert np.array_equal(env.transcript.actions, actions)
    assert np.array_equal(env.transcript.outcomes[-1], info["outcome"])


class TwoPoints:
    def forecast(self):
        return [[0.0] * 6, [1.0] * 6], [0.75, 0.25]

    def update(self, outcome):
        pass


@pytest.mark.parametrize("samples", ["private", "public"])
def test_private_samples_are_independent_draws_from_one_distribution(samples):
    env = played(game="jordan", forecaster=TwoPoints, samples=samples, max_cycles=2000)
    draws = env.transcript.forecasts[:, :, 0]
    assert draws.mean(0) == pytest.approx([0.25] * 3, abs=0.03)
    wanted = np.eye(3) if samples == "private" else np.ones((3, 3))
    assert np.corrcoef(draws.T) == pytest.approx(wanted, abs=0.07)


@pytest.mark.parametrize("rule", RULES)
def test_one_action_and_constant_payoffs_work_under_every_rule(rule):
    payoffs = np.random.default_rng(0).random((3, 1, 3, 2))
    payoffs[1] = -5
    infos = play_out(make(game=payoffs, players=rule, max_cycles=64), seed=0)[-1][4]
    assert [info["swap_regret"] for info in infos.values()][:2] == [0, 0]
    assert played(game=np.ones((2, 1, 1)), players=rule, max_cycles=3).joint_play == [[1]]


@pytest.mark.parametrize("unit", [2.0**1023, 2.0**-1070])
def test_the_payoffs_unit_does_not_matter(unit):
    payoffs = load_game("matching_pennies").payoffs
    assert np.array_equal(*(played(game=each).joint_play for each in (payoffs, payoffs * unit)))


def test_rules_mix_and_take_parameters():
    players = [{"rule": "logistic", "eta": 4}, "hedge", lambda utility: Logistic(utility, eta=9)]
    env = make(game="jordan", players=players)
    assert [(each.rule, each.eta) for each in env.policies.values()] == [
        ("logistic", 4),
        ("hedge", None),
        ("logistic", 9),
    ]
    bounds = [info["regret_bound"] for info in play_out(env, seed=0)[-1][4].values()]
    assert np.isfinite(bounds).tolist() == [True, False, True]


def test_the_built_in_games_have_their_known_equilibria():
    def pure_equilibria(name):
        payoffs = load_game(name).payoffs
        best = [own == own.max(n, keepdims=True) for n, own in enumerate(payoffs)]
        return np.argwhere(np.all(best, axis=0)).tolist()

    assert pure_equilibria("chicken") == [[0, 1], [1, 0]]
    assert pure_equilibria("battle_of_the_sexes") == [[0, 0], [1, 1]]
    assert pure_equilibria("prisoners_dilemma") == [[1, 1]]
    assert pure_equilibria("shapley") == pure_equilibria("jordan") == []
    pyspiel = pytest.importorskip("pyspiel")
    utils = pytest.importorskip("open_spiel.python.egt.utils")
    for ours, theirs in [("matching_pennies", "matrix_mp"), ("rock_paper_scissors", "matrix_rps")]:
        array = utils.game_payoffs_array(pyspiel.load_game(theirs))
        assert np.array_equal(load_game(ours).payoffs, load_game(array).payoffs)


def test_a_random_game_is_seeded():
    one, same, other = (load_game("random", actions=[2, 5, 3], seed=s).payoffs for s in (4, 4, 5))
    assert one.shape == (3, 2, 5, 3)
    assert np.array_equal(one, same)
    assert not np.array_equal(one, other)


def test_payoffs_come_as_pairs_of_matrices_or_exact_numbers_and_are_copied():
    matrix = np.array([[1.0, 2, 3], [4, 5, 6]])
    exact = np.array([[Fraction(1), Decimal("2.0"), 3], [4, 5.0, Fraction(12, 2)]], object)
    games = [load_game(pair) for pair in [(matrix, -matrix), [exact, -exact]]]
    wanted, matrix[:] = [matrix.tolist(), (-matrix).tolist()], 0
    assert [game.payoffs.tolist() for game in games] == [wanted, wanted]
    with pytest.raises(ValueError, match="read-only"):
        load_game("chicken").payoffs[0] = 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"game": "shapely"}, "Did you mean 'shapley'"),
        ({"game": None}, "not a NoneType. From Nashpy"),
        ({"game": np.eye(3)}, r"pass \[A, -A\]"),
        ({"game": [np.zeros((3, 2))] * 3}, "moveaxis"),
        ({"game": np.zeros((4, 3, 3))}, "an axis for each player"),
        ({"game": [np.eye(2), np.eye(3)]}, "ragged"),
        ({"game": np.zeros((2, 0, 2))}, "needs an action"),
        ({"game": np.full((2, 2, 2), np.nan)}, "NaN"),
        ({"game": np.full((2, 2, 2), "1")}, "array of numbers"),
        ({"game": np.broadcast_to(0, (2, 10**6, 10**6))}, "over the limit"),
        ({"game": "random", "game_options": {"actions": [100] * 9}}, "payoffs, over the limit"),
        ({"game": "random", "game_options": {"actions": 3}}, "a count for each player"),
        ({"game": "random", "game_options": {"actions": [3]}}, "from 2 to 30 players"),
        ({"game": "random", "game_options": {"seed": -1}}, "seed must be"),
        ({"game_options": {"seed": 1}}, "Unknown game option 'seed'"),
        ({"samples": "shared"}, "private, public"),
        ({"players": "hegde"}, "Did you mean 'hedge'"),
        ({"players": ["hedge"] * 3}, "2 players, but there are rules for 3"),
        ({"players": {"rule": "hedge", "delta": 1}}, "Unknown hedge agent option 'delta'"),
        ({"players": {"rule": "regret_matching", "form": "plus"}}, "Unknown form"),
        ({"players": len}, "failed on a Utility: .* has no len"),
        ({"players": 3}, "no rule for a player"),
        ({"agents": ["hedge"] * 2}, "as players"),
        ({"horizon": 5}, "max_cycles"),
        ({"forecaster": "intervals"}, "line"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        make(**arguments)


def test_a_game_has_no_adversary():
    with pytest.raises(ValueError, match="no adversary"):
        swapenv.make_adversary("contrarian", make())


def test_the_text_and_the_picture_show_the_play_and_its_distances():
    env = make(game="jordan", max_cycles=40, render_mode="ansi")
    infos = [step[4]["agent_0"] for step in play_out(env, seed=0)]
    title, *_, last = env.render().splitlines()
    actions = ", ".join(["heads", "tails"][n] for n in env.transcript.actions[-1])
    assert title == f"round 40 of 40: {actions}"
    assert f"{env.ce_distance:.4f}, from coarse {env.cce_distance:.4f}" in last

    table, course = env.figure().axes
    assert np.array_equal(table.images[0].get_array(), env.joint_play.reshape(2, 4))
    assert table.get_xticklabels()[1].get_text() == "heads, tails"
    for line, key in zip(course.lines, ("ce_distance", "cce_distance"), strict=True):
        assert line.get_ydata().tolist() == [info[key] for info in infos]


@pytest.mark.parametrize("actions", [(1, 1), (40, 30), (2,) * 12])
def test_games_of_any_shape_are_drawn_from_the_first_round(actions):
    env = make(
        game="random", game_options={"actions": actions}, max_cycles=2, render_mode="rgb_array"
    )
    env.reset(seed=0)
    before = env.render()
    play_out(env, seed=0)
    assert before.shape == env.render().shape == (480, 960, 3)


@pytest.mark.parametrize(
    "table",
    [
        [[(3, 3), (0, 5)], [(5, 0), (1, 1)]],
        [[(3, 3), (0, 5), (2, 7)], [(5, 0), (1, 1), (4, 6)]],
        [[[3, 3], [0, 5]], [[5, 0], [1, 1]], [[2, 7], [4, 6]]],
        np.arange(24).reshape(2, 2, 2, 3),
    ],
)
def test_a_textbooks_table_is_read_as_meant_where_its_form_tells(table):
    game = copy.deepcopy(load_game(table))
    assert np.array_equal(game.payoffs, np.moveaxis(table, -1, 0))
    assert not game.payoffs.flags.writeable


@pytest.mark.parametrize(
    "table",
    [
        (((3, 3), (0, 5)), ((5, 0), (1, 1))),
        [[[3, 3], [0, 5]], [[5, 0], [1, 1]]],
        [([3, 3], [0, 5], [2, 7]), ([5, 0], [1, 1], [4, 6])],
        np.arange(81).reshape(3, 3, 3, 3).tolist(),
    ],
)
def test_a_table_that_reads_two_ways_is_refused_and_an_array_is_not(table):
    with pytest.raises(ValueError, match=r"players first.*players last.*np\.array.*np\.moveaxis"):
        load_game(table)
    for chosen in (np.array(table), [*map(np.array, table)], np.moveaxis(table, -1, 0)):
        assert np.array_equal(load_game(chosen).payoffs, chosen)


def test_the_last_info_outlives_a_reset():
    env = pettingzoo.make("parallel", "swapenv/game-v0", max_cycles=8)
    *_, (*_, infos) = play_out(env)
    joint = env.joint_play
    env.reset()
    assert np.array_equal(infos["agent_1"]["joint_play"], joint)
    assert np.isnan([env.ce_distance, env.cce_distance]).all()


def test_history_shows_the_last_joint_actions_and_changes_nothing_else():
    game = {"game": "random", "game_options": {"actions": (3, 2)}, "max_cycles": 9}
    game["players"] = ["logistic", "hedge"]
    env, plain = (pettingzoo.make("parallel", "swapenv/game-v0", history=n, **game) for n in (3, 0))
    parts = env.player_observation_slices
    assert not env.reset(seed=0)[0]["agent_0"][parts["history"]].any()
    for t, (ours, theirs) in enumerate(zip(play_out(env), play_out(plain), strict=True)):
        played = [[*np.eye(3)[a], *np.eye(2)[b]] for a, b in env.transcript.actions[t::-1]]
        wanted = np.ravel([*played, *[[0] * 5] * 2][:3]).tolist()
        for name, seen in ours[0].items():
            assert seen[parts["history"]].tolist() == wanted
            assert np.delete(seen, parts["history"]).tolist() == theirs[0][name].tolist()
        assert ours[1] == theirs[1]
    assert env.state()[env.observation_slices["history"]].tolist() == wanted
    with pytest.raises(ValueError, match="A player's observation is its forecast"):
        env.policies["agent_0"].act(np.full(21, 0.5, np.float32), np.random.default_rng(0))


@pytest.mark.parametrize("payoffs", [[], ()])
def test_no_payoffs_are_refused(payoffs):
    with pytest.raises(ValueError, match="must have shape"):
        make(game=payoffs)
