"""crowd-v0 and CrowdAdversary-v0, against their definitions."""

import functools
import pickle

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from scipy import stats

import reference
from support import GUESS, Fixed, last_info, play_out, random_utility, steps
from swapenv import BestResponse, Crowd, Logistic, SinglePlayerEnv, Utility, load_transcript
from swapenv import make_adversary as adversary_for
from swapenv.engine.binomial import binomial, start_stream
from swapenv.games.crowds import CROWDS

same = functools.partial(data_equivalence, exact=True)
ADVERSARY = "swapenv/CrowdAdversary-v0"
seated = functools.partial(pettingzoo.make, "parallel", "swapenv/crowd-v0")


def mixed_crowd(space="box"):
    rng = np.random.default_rng(0)
    uses = rng.random((3, 4, 5)) if space == "box" else rng.dirichlet(np.ones(5), (3, 4))
    return Crowd([random_utility(rng, 4, 5, space) for _ in range(3)], uses, [0.5, 0.3, 0.2])


@pytest.mark.parametrize("space", ["box", "simplex"])
def test_a_seated_crowd_plays_by_the_definitions(space):
    crowd, sharp = mixed_crowd(space), {"rule": "logistic", "eta": 90}
    rules = ["logistic", "hedge", sharp, "snapped", "best_response"] * 2
    env = seated(crowd=crowd, size=10, players=rules, max_cycles=40)
    results, seen = play_out(env), env.transcript
    types = list(env.types.values())
    assert types == [0] * 5 + [1] * 3 + [2] * 2
    assert seen.outcomes == pytest.approx(crowd.uses[types, seen.actions].mean(1))
    for n, (name, kind) in enumerate(env.types.items()):
        utility, info = crowd.utilities[kind], results[-1][4][name]
        values, played = utility(seen.outcomes), np.eye(4)[seen.actions[:, n]]
        assert [each[1][name] for each in results] == pytest.approx((values * played).sum(1))
        assert info["swap_regret"] == pytest.approx(reference.swap_regret(played, values))
        assert info["external_regret"] == pytest.approx(reference.external_regret(played, values))
        response = (
            played if rules[n] == "hedge" else env.policies[name].distribution(seen.forecasts)
        )
        assert info["expected_swap_regret"] == pytest.approx(
            reference.swap_regret(response, values)
        )
        assert info["expected_swap_regret"] <= info["regret_bound"]
        assert np.isfinite(info["regret_bound"]) == (n % 5 in (0, 2))
        wanted = [*seen.forecasts[1], *utility(seen.forecasts[1]), 1 / 40]
        assert results[0][0][name] == pytest.approx(wanted)
    payoffs = [np.mean(list(each[1].values())) for each in results]
    assert env.engine.mean_payoffs() == pytest.approx(payoffs)


@pytest.mark.parametrize("crowd", [*CROWDS, mixed_crowd(), mixed_crowd("simplex")], ids=str)
def test_a_counted_crowd_plays_by_the_definitions(crowd):
    env = gym.make(ADVERSARY, crowd=crowd, size=10**9, outsiders=0.25, horizon=50).unwrapped
    crowd, rng = CROWDS.get(crowd, crowd), np.random.default_rng(0)
    points = rng.dirichlet(np.ones(crowd.space.dim + (not crowd.space.is_simplex)), 50)
    points = points[:, : crowd.space.dim]
    env.reset(seed=0)
    _, rewards, _, _, infos = zip(*(env.step(2 * point - 1) for point in points), strict=True)
    seen = env.transcript
    plays = np.array([Logistic(each).distribution(seen.forecasts) for each in crowd.utilities])
    values = np.array([utility(seen.outcomes) for utility in crowd.utilities])
    used = np.einsum("n,nta,nai->ti", crowd.shares, plays, crowd.uses)
    assert seen.outcomes == pytest.approx(0.75 * used + 0.25 * points, abs=1e-4)
    regrets = [*map(reference.swap_regret, plays, values)]
    assert infos[-1]["expected_swap_regret"] == pytest.approx(regrets)
    assert sum(rewards) == pytest.approx(50 * crowd.shares @ regrets)
    assert (regrets <= infos[-1]["regret_bound"]).all()
    payoff = crowd.shares @ (plays * values).sum(2).mean(1)
    assert infos[-1]["mean_payoff"] == pytest.approx(payoff, abs=1e-4)


@pytest.mark.parametrize(
    ("trials", "chance"),
    [(1, 0.3), (30, 0.3), (21, 0.5), (100, 0.85), (10**6, 4e-6), (10**6, 0.6), (10**9, 0.01)],
)
def test_binomial_draws_have_the_right_distribution(trials, chance):
    stream, draws = np.zeros(1, np.uint64), []
    for uniform in np.random.default_rng(0).random(20_000):
        start_stream(stream, uniform)
        draws.append(binomial(stream, float(trials), chance))

    def fit(law):
        edges = np.unique([-1, *law.ppf(np.linspace(0.001, 0.999, 30)), trials])
        counts = np.histogram(draws, edges + 0.5)[0]
        return stats.chisquare(counts, len(draws) * np.diff(law.cdf(edges))).pvalue

    assert fit(stats.binom(trials, chance)) > 0.001
    assert fit(stats.binom(trials, chance * 1.05)) < 0.001
    assert (binomial(stream, trials * 1.0, 0.0), binomial(stream, trials * 1.0, 1.0)) == (0, trials)


def test_counts_vary_as_those_of_separate_players_do():
    still = lambda: Fixed([([[0.34, 0.3, 0.36]], [1.0])])  # noqa: E731
    env = gym.make(ADVERSARY, crowd="fashion", size=50, outsiders=0, forecaster=still, horizon=2000)
    last_info(env)
    counts = 50 * env.unwrapped.transcript.outcomes
    play = Logistic(CROWDS["fashion"].utilities[0]).distribution([0.34, 0.3, 0.36])
    assert counts == pytest.approx(counts.round())
    assert counts.mean(0) == pytest.approx(50 * play, abs=0.3)
    assert np.cov(counts.T) == pytest.approx(50 * (np.diag(play) - np.outer(play, play)), abs=1)


@pytest.mark.parametrize("crowd", CROWDS)
def test_a_crowd_herds_under_yesterdays_outcome_and_settles_under_the_fixed_point(crowd):
    def regret(forecaster):
        env = gym.make(ADVERSARY, crowd=crowd, forecaster=forecaster)
        found = adversary_for("anneal", env, tries=64, progress=False)
        return last_info(env, found)["expected_swap_regret"].item()

    assert regret("fixed_point") < 0.025 < 0.1 < regret("smoothing:rate=1")


def test_a_shared_sample_is_all_that_is_published_and_has_no_bound():
    env = gym.make(ADVERSARY, crowd="minority", forecaster="intervals", outsiders=0)
    observations, *_, infos = zip(*steps(env), strict=True)
    seen = env.unwrapped.transcript
    assert seen.points[:, 0].tolist() == seen.forecasts.tolist()
    assert np.array(observations)[:-1, 1] == pytest.approx(seen.forecasts[1:, 0])
    assert infos[-1]["regret_bound"] == np.inf
    assert infos[-1]["expected_swap_regret"] == infos[-1]["swap_regret"]
    assert (
        play_out(seated(forecaster="intervals", size=3))[-1][4]["agent_0"]["regret_bound"] == np.inf
    )
    with pytest.raises(ValueError, match="must foresee the game"):
        adversary_for("anneal", env)


def test_the_sample_follows_the_distribution_and_is_not_rounded():
    coin = lambda: Fixed([([[0.123], [0.789]], [0.25, 0.75])])  # noqa: E731
    last_info(env := gym.make(ADVERSARY, forecaster=coin, horizon=1000))
    points, counts = np.unique(env.unwrapped.transcript.forecasts, return_counts=True)
    assert points.tolist() == [0.123, 0.789]
    assert counts[0] == pytest.approx(250, abs=45)


class Contrary(BestResponse):
    def distribution(self, forecast):
        return super().distribution(forecast)[::-1]


GAMES = [
    {"crowd": mixed_crowd(), "players": ["logistic", "snapped", "best_response"], "size": 77},
    {"crowd": "fashion", "forecaster": "smoothing", "actions": "corners", "fixed_info": True},
    {"forecaster": ["fixed_point:rate=0.2", "smoothing", "thresholds"], "observation": "compact"},
    {"players": Contrary, "size": 9},
    {"forecaster": "fixed_point:model=learned", "horizon": 32},
]


@pytest.mark.parametrize("game", GAMES)
def test_a_vector_is_single_games(game):
    game = {"horizon": 9} | game
    native, singles = (gym.make_vec(ADVERSARY, 3, mode, **game) for mode in (None, "sync"))
    assert same(native.reset(seed=0), singles.reset(seed=0))
    native.action_space.seed(0)
    for _ in range(game["horizon"] + 5):
        assert same(native.step(actions := native.action_space.sample()), singles.step(actions))


@pytest.mark.parametrize("game", GAMES)
def test_a_state_holds_the_crowds_future(game):
    (env := gym.make(ADVERSARY, **game).unwrapped).reset(seed=0)
    env.action_space.seed(0)
    env.step(action := env.action_space.sample())
    state, twin = env.clone_state(), pickle.loads(pickle.dumps(env))
    wanted = [env.step(action) for _ in range(4)]
    env.restore_state(state)
    assert all(same([each.step(action) for _ in range(4)], wanted) for each in (env, twin))


def test_a_search_finds_the_best_corners_against_the_mean_crowd():
    env = gym.make(ADVERSARY, size=10**9, horizon=5)
    totals = []
    for number in range(32):
        env.reset(seed=0)
        totals.append(sum(env.step([2.0 * (number >> t & 1) - 1])[1] for t in range(5)))
    found = sum(step[1] for step in steps(env, adversary_for("exhaustive", env)))
    assert found == pytest.approx(max(totals))


def test_a_seat_is_a_gymnasium_environment_among_followers_and_learners():
    env = SinglePlayerEnv(seated(size=400, players=["logistic"] * 399 + ["hedge"], max_cycles=64))
    check_env(env, skip_render_check=True)
    last_info(env)
    seen = env.parallel_env.transcript
    play = Logistic(CROWDS["el_farol"].utilities[0]).distribution(seen.forecasts)[:, 1]
    assert seen.actions[:, 1:-1].mean(1) == pytest.approx(play, abs=0.1)
    assert 0 < seen.actions[-1, 1:-1].mean() < 1


def test_ten_thousand_players_take_a_byte_a_round_each(tmp_path):
    env = seated(size=10_000, max_cycles=4096)
    assert len(pickle.dumps(env.seats)) < 1.1 * 10_000 * 4096
    observations, _ = env.reset(seed=0)
    env.max_cycles = 1
    *_, infos = env.step(dict.fromkeys(observations, 1))
    assert infos["agent_9999"]["swap_regret"] == pytest.approx(0.5 - (1 - 1 / 1.2))
    env.transcript.save(path := tmp_path / "crowd.npz")
    assert load_transcript(path).actions.tolist() == [[1] * 10_000]


@pytest.mark.parametrize(
    ("action", "message"),
    [(2, "agent_7's action"), (-1, "agent_7's"), (1.0, "agent_7's"), (None, "agent_7's")],
)
def test_a_bad_action_is_named_and_changes_nothing(action, message):
    (env := seated()).reset(seed=0)
    actions = dict.fromkeys(env.agents, np.array(1))
    with pytest.raises(ValueError, match=message):
        env.step(actions | {"agent_7": action})
    with pytest.raises(
        ValueError, match=r"No action for agent_1, agent_2, agent_3, \.\.\., agent_99"
    ):
        env.step({"agent_0": 0})
    assert env.step(actions)[4]["agent_0"]["outcome"] == 1
    assert len(env.transcript) == 1


WIDE = Utility([[0.0, 0.0], [0.5, 0.5]], [0.5, 0.0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Crowd([GUESS] * 2, [[0], [1]], [0.5, 0.6]), "shares must sum to 1, not 1.1"),
        (lambda: Crowd([GUESS] * 2, [[0], [1]], [1.5, -0.5]), "must not be negative"),
        (lambda: Crowd([GUESS], [[0], [1]], [0.5, 0.5]), "one for each type"),
        (lambda: Crowd([GUESS], [0, 1]), r"uses must have shape \(2, 1\)"),
        (lambda: Crowd([GUESS], [[0], [2]]), r"uses must lie in \[0, 1\]"),
        (lambda: Crowd(CROWDS["fashion"].utilities, np.ones((3, 3))), "must sum to 1"),
        (lambda: Crowd([GUESS, WIDE], [[0], [1]]), r"utilities\[1\] has slopes of shape \(2, 2\)"),
        (lambda: Crowd(GUESS, [[0], [1]]), "utilities must be a list"),
        (lambda: Crowd([Logistic(GUESS)], [[0], [1]]), r"utilities\[0\] is a Logistic"),
        (lambda: Crowd([Utility([[0], [2]], [0, 0])], [[0], [1]]), r"outside \[0, 1\]"),
        (lambda: seated(crowd="elfarol"), "Did you mean 'el_farol'"),
        (lambda: seated(size=10_001), "10,000.*CrowdAdversary-v0 holds larger"),
        (lambda: seated(size=10_000, max_cycles=10**6), "actions of 10,000 players"),
        (lambda: seated(players=["hedge"] * 3), "100 players of 1 type"),
        (lambda: seated(eta=8), "Give the players their eta"),
        (lambda: seated(outsiders=0.3), "Unknown environment option 'outsiders'"),
        (lambda: seated(forecaster=["smoothing"]), "Only a game with an adversary"),
        (lambda: adversary_for("coins", seated()), "crowd-v0 has no adversary"),
        (lambda: gym.make(ADVERSARY, size=10**9 + 1), "size must be"),
        (lambda: gym.make(ADVERSARY, outsiders=30), "outsiders must be"),
        (lambda: gym.make(ADVERSARY, players="hedge"), "Seat them in swapenv/crowd-v0"),
        (lambda: gym.make(ADVERSARY, players=["logistic"] * 2), "The crowd has 1 type"),
        (lambda: gym.make(ADVERSARY, crowd="braess", forecaster="intervals"), "needs a line"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("crowd", [*CROWDS, mixed_crowd()], ids=str)
def test_the_bound_gains_at_least_what_a_players_own_draw_can_add(crowd):
    """By the definition: the best swap's gain from the outcome's following the player's action."""
    env, rng = seated(crowd=crowd, size=10), np.random.default_rng(0)
    crowd = CROWDS.get(crowd, crowd)
    for n, (utility, uses) in enumerate(zip(crowd.utilities, crowd.uses, strict=True)):
        added = []
        for chances in rng.dirichlet(np.ones(len(uses)), 200):
            moves = (uses - chances @ uses) / 10
            gains = [
                ((utility.slopes - v) @ move).max()
                for v, move in zip(utility.slopes, moves, strict=True)
            ]
            added.append(chances @ gains)
        assert max(added) <= env.engine._own_effects[n] < 5 * max(added)


def test_the_bound_covers_five_players_whose_own_draws_cause_their_regret():
    env = seated(crowd="minority", size=5, max_cycles=2048)
    infos = play_out(env)[-1][4].values()
    played, bound = (np.mean([x[key] for x in infos]) for key in ("swap_regret", "regret_bound"))
    assert bound - 1 / 5 < 0.06  # the bound of a crowd too large for one player to move
    assert 0.19 < played < bound


def test_a_type_with_no_players_has_no_regret():
    crowd = Crowd([Utility([[0.0], [0.0]], [0.5, 0.5]), GUESS], [[0.0], [1.0]], [0.999, 0.001])
    for size, is_present in [(10, False), (1000, True)]:
        env = gym.make(ADVERSARY, crowd=crowd, size=size, outsiders=1.0, render_mode="ansi")
        info = last_info(env, "contrarian")
        assert (info["max_swap_regret"] > 0.05) == info["swap_regret"].any() == is_present
        assert ("type_1" in env.render()) == is_present


def test_a_forecaster_that_can_serve_best_responders_is_told_of_them():
    game = {"forecaster": "known_agents", "players": "best_response", "size": 4}
    play_out(env := seated(max_cycles=1, **game))
    assert [type(each) for each in env.engine.agents] == [BestResponse]
    rules = [{"rule": "logistic", "eta": 8}, "hedge"]
    assert seated(size=2, players=rules).forecaster_settings["type_count"] == 1


def test_an_observation_keeps_no_other_players_alive():
    observations, _ = seated(size=3).reset(seed=0)
    assert all(each.flags.owndata for each in observations.values())
