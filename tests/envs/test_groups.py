"""Contexts, and the regret within each group, in every environment that has them."""

import itertools
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pettingzoo
import pytest
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.test import parallel_api_test

import reference
import swapenv
from support import Scatter, last_info, play_out, random_agents, steps
from swapenv import LEVELS, make_adversary
from swapenv.experiments import benchmark
from swapenv.experiments.benchmark import play_level

ID = "swapenv/Interval-v0"
BLIND_SPOT = "swapenv/BlindSpot-v0"
ROUNDS = 24
TABLE = np.random.default_rng(0).random((ROUNDS, 4))
TABLE[:, 0] = TABLE[:, 0] < 0.5
TABLE[:, 1] = np.arange(ROUNDS) == 7
TABLE[:, 3] = 0


def expected_regrets(agents, played, weights):
    """Each agent's total expected swap regret, where each round counts for its weight."""
    totals = []
    for agent in agents:
        play = np.einsum("ts,tsk->tk", played.probabilities, agent.distribution(played.points))
        values = agent.utility(played.outcomes)
        totals.append(len(played) * reference.swap_regret(weights[:, None] * play, values))
    return np.array(totals)


def total_of(reward, agents, played, weights):
    weighed = played.points, weights[:, None] * played.probabilities, played.outcomes
    if reward == "population":
        return expected_regrets(agents, played, weights).max()
    if reward == "calibration":
        return len(played) * reference.l1_calibration(*weighed)
    if reward == "any_agent":
        group = swapenv.audit(played, groups=weights, expected=True, pool=False).by_group[0]
        return group.worst_regret * group.rounds
    points, chances, outcomes = played.points[..., 0], played.probabilities, played.outcomes[:, 0]
    worst = 0
    for c in np.add.outer([0.5, *np.unique(points)], [-1e-11, 1e-11]).ravel().clip(0, 1):
        high = (chances * (points >= c)).sum(1)
        play = weights[:, None] * np.column_stack([1 - high, high])
        values = np.outer((outcomes - c) / max(c, 1 - c), [0, 1])
        worst = max(worst, len(played) * reference.swap_regret(play, values))
    return worst


@pytest.mark.parametrize(
    ("reward", "game"),
    [
        ("worst_agent", {}),
        ("any_agent", {"forecaster": Scatter, "reveal": "mean"}),
        ("population", {"forecaster": "known_agents", "dim": 2}),
        ("calibration", {"forecaster": Scatter, "dim": 3, "space": "simplex"}),
    ],
)
def test_rewards_infos_and_observations_follow_their_definitions(reward, game):
    dim, space = game.get("dim", 1), game.get("space", "box")
    agents = random_agents(np.random.default_rng(0), 1, dim, space)
    env = gym.make(ID, horizon=ROUNDS, groups=TABLE, reward=reward, agents=agents, **game)
    slices = env.unwrapped.observation_slices
    last_info(env, seed=1)  # which the next episode must forget
    earned = 0
    for t, (seen, gain, _, _, info) in enumerate(steps(env), 1):
        earned += gain
        assert seen in env.observation_space
        assert seen[slices["context"]] == pytest.approx(TABLE[min(t, ROUNDS - 1)])
        if t % 12 == 0:
            played, counts = env.unwrapped.transcript, TABLE[:t].sum(0)
            totals = np.array([total_of(reward, agents, played, each) for each in TABLE[:t].T])
            overall = total_of(reward, agents, played, np.ones(t))
            means = np.einsum("ts,tsi->ti", played.probabilities, played.points)
            biases = TABLE[:t].T @ (means - played.outcomes)
            assert earned == pytest.approx(max(overall, *totals))
            assert info["group_regret"] == pytest.approx(totals / counts.clip(1e-9))
            assert seen[slices["group_count"]] == pytest.approx(counts / ROUNDS)
            assert seen[slices["group_bias"]] == pytest.approx(biases.ravel() / ROUNDS**0.5)
            assert seen[slices["group_regret"]] == pytest.approx(totals / ROUNDS**0.5)
    by_agent = np.array([expected_regrets(agents, played, each) for each in TABLE.T])
    assert info["group_expected_swap_regret"] == pytest.approx(
        by_agent / counts.clip(1e-9)[:, None]
    )


def test_above_a_line_a_groups_worst_agent_is_that_of_an_episode_of_its_rounds():
    class Listed:
        def __init__(self, rows):
            self.rows = iter(rows)

        def forecast(self):
            return [next(self.rows)], [1.0]

        def update(self, outcome):
            pass

    def episode(rows, **groups):
        game = {"forecaster": lambda: Listed(forecasts[rows]), "horizon": len(outcomes[rows])}
        env = gym.make(ID, dim=2, reward="worst_agent", reveal="mean", **game, **groups)
        return last_info(env, make_adversary("replay", env, outcomes=outcomes[rows]))

    forecasts, outcomes = np.random.default_rng(0).random((2, ROUNDS, 2))
    whole = episode(slice(None), groups=TABLE)
    assert whole["group_regret"][0] == pytest.approx(episode(TABLE[:, 0] > 0)["two_action_regret"])


def test_the_coins_are_fair_and_come_from_the_seed():
    env = gym.make(ID, horizon=512, groups=64)
    drawn = []
    for seed in (0, 0, 1):
        last_info(env, "contrarian", seed)
        drawn.append(env.unwrapped.transcript.contexts)
    assert np.array_equal(drawn[0], drawn[1])
    assert np.unique(drawn).tolist() == [0, 1]
    assert [drawn[0].mean(), (drawn[0] == drawn[2]).mean()] == pytest.approx([0.5, 0.5], abs=0.01)


@pytest.mark.parametrize(
    ("id", "game"),
    [
        (ID, {"groups": TABLE, "horizon": ROUNDS}),
        (BLIND_SPOT, {"horizon": 6, "fixed_info": True}),
        ("swapenv/KnownAgents-v0", {"groups": 2, "horizon": 6, "dim": 2, "reward": "worst_agent"}),
        ("swapenv/Forecaster-v1", {"groups": 3, "horizon": 6, "adversary": "membership:group=1"}),
    ],
)
def test_a_native_vector_equals_single_environments_and_a_clone_has_the_same_future(id, game):
    native, sync = (gym.make_vec(id, 3, mode, **game) for mode in ("vector_entry_point", "sync"))
    assert data_equivalence(native.reset(seed=0), sync.reset(seed=0))
    actions = np.random.default_rng(0).uniform(-1, 1, (30, *native.action_space.shape))
    for each in actions:
        ours, theirs = native.step(each), sync.step(each)
        assert data_equivalence(ours[:4], theirs[:4])
        assert data_equivalence(ours[4], theirs[4])

    env, other = (gym.make(id, **game).unwrapped for _ in range(2))
    env.reset(seed=1)
    env.step(actions[0, 0])
    state = pickle.loads(pickle.dumps(env.clone_state()))
    future = [env.step(each) for each in actions[1:6, 0]]
    other.restore_state(state)
    assert data_equivalence([other.step(each) for each in actions[1:6, 0]], future, exact=True)


def test_a_state_is_refused_by_a_game_with_another_table():
    env, other = (gym.make(ID, horizon=ROUNDS, groups=x).unwrapped for x in (TABLE, 1 - TABLE))
    env.reset(seed=0)
    with pytest.raises(ValueError, match="another environment: other table"):
        other.restore_state(env.clone_state())


def test_a_search_uses_a_table_and_cannot_foresee_coins():
    env = gym.make(ID, horizon=7, groups=TABLE[:7], reveal="mean")

    def total(adversary):
        return sum(step[1] for step in steps(env, adversary))

    every = (make_adversary("replay", env, outcomes=x) for x in itertools.product((0, 1), repeat=7))
    assert total(make_adversary("exhaustive", env)) == pytest.approx(max(map(total, every)))
    with pytest.raises(ValueError, match="draws its forecaster or its contexts"):
        make_adversary("beam", gym.make(ID, groups=2))


def test_a_branch_of_a_search_takes_its_parents_groups():
    engine = gym.make(ID, horizon=ROUNDS, groups=TABLE).unwrapped.adversary_view.config.build(2)
    engine.begin(engine.indices, ROUNDS)
    for _ in range(9):
        engine.play(engine.indices, np.array([[0.0], [1.0]]))
    engine.totals(engine.indices)
    first, second = map(engine.group_results, (0, 1))
    engine.branch(np.array([1, 0]))
    assert engine.group_results(0) == second != first == engine.group_results(1)


def test_players_see_the_context_and_get_their_regret_in_each_group():
    env = pettingzoo.make("parallel", "swapenv/downstream-v0", max_cycles=ROUNDS, groups=TABLE)
    results = play_out(env)
    game, played = env.unwrapped, env.unwrapped.transcript
    seen = np.array([step[0]["agent_1"] for step in results[:-1]])
    assert np.array_equal(seen[:, game.player_observation_slices["context"]], TABLE[1:])
    assert np.array_equal(seen[:, game.player_observation_slices["forecast"]], played.forecasts[1:])
    for n, (name, info) in enumerate(results[-1][4].items()):
        play, values = np.eye(2)[played.actions[:, n]], game.policies[name].utility(played.outcomes)
        totals = [ROUNDS * reference.swap_regret(each[:, None] * play, values) for each in TABLE.T]
        assert info["group_regret"] == pytest.approx(totals / TABLE.sum(0).clip(1e-9))
        assert (info["group_expected_swap_regret"] <= info["group_regret_bound"]).all()
    with pytest.raises(ValueError, match="24 rows, too few for 25 rounds"):
        game.max_cycles = 25
    assert len(play_out(env)) == ROUNDS


def test_downstream_keeps_pettingzoos_contract_with_groups():
    game = {"groups": 3, "missing_group": "random", "adversary": "player", "fixed_info": True}
    parallel_api_test(pettingzoo.make("parallel", "swapenv/downstream-v0", **game), 300)


def test_a_transcript_keeps_the_contexts_and_the_names(tmp_path):
    frame = pd.DataFrame({"=wet": TABLE[:, 0] > 0, 7: TABLE[:, 2]})
    env = gym.make(ID, horizon=ROUNDS, groups=frame, render_mode="ansi")
    frame[7] = 0.0  # too late to count
    info = last_info(env)
    env.unwrapped.transcript.save(tmp_path / "t.npz")
    loaded = swapenv.load_transcript(tmp_path / "t.npz")
    assert loaded.groups == ("=wet", 7)
    assert np.array_equal(loaded.contexts, TABLE[:, [0, 2]])
    assert env.render().split()[-1] == f"{info['group_regret'][1]:.4f}"


@pytest.mark.parametrize(
    ("game", "message"),
    [
        ({"groups": TABLE}, "24 rows, and there are 256 rounds"),
        ({"groups": TABLE, "horizon": 23}, "24 rows, and there are 23 rounds"),
        ({"groups": 2 * TABLE}, r"group 0 must lie in \[0, 1\], but holds 2. A membership"),
        ({"groups": ["a", "b"]}, "get_dummies"),
        ({"groups": np.full((256, 1), np.nan)}, "group 0 must be finite"),
        ({"groups": 65}, "number of groups .* to 64, not 65"),
        ({"groups": np.zeros((256, 65))}, "number of groups .* to 64, not 65"),
        ({"groups": True}, "number of groups must be a whole number"),
        ({"groups": pd.DataFrame([[0, 1]], columns=["a", "a"])}, "same name"),
        ({"groups": pd.get_dummies([1, 2, 3]), "missing_group": 1}, "that name, or .* that place"),
        ({"missing_group": 0}, "missing_group needs groups"),
        ({"groups": 2, "missing_group": 2}, "missing_group, counted from 0, .* to 1, not 2"),
        ({"groups": pd.DataFrame({"a": [1], "town": ["Ely"]})}, "group 'town' must be .* numbers"),
        ({"groups": {"a": [1], "b": [1, 0]}}, "one length"),
        ({"groups": {"a": pd.Series([1, 0]), "b": pd.Series([1, 0])[::-1]}}, "different orders"),
        ({"groups": {"Ely": [1]}, "missing_group": "Eli"}, "Did you mean 'Ely'"),
        ({"forecaster_options": {"groups": 2}}, "Give it to the environment"),
    ],
)
def test_bad_groups_are_refused(game, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **game)


@pytest.mark.parametrize("fixed_info", [False, True])
def test_only_the_last_info_names_the_blind_spot(fixed_info):
    """Where the contexts are all 0, nothing at all can tell the opponents apart until the end."""
    game = {"horizon": 5, "groups": np.zeros((5, 6)), "fixed_info": fixed_info}
    env = gym.make(BLIND_SPOT, render_mode="ansi", **game)
    shown = []
    for group in (0, 4):
        shown.append([env.reset(seed=0, options={"opponent": group})])
        shown[-1] += [(env.step(np.ones(1)), env.render()) for _ in range(4)]
        shown[-1].append(env.unwrapped.forecaster_settings)
        named = env.step(np.ones(1))[4]["missing_group"]
        assert (named, isinstance(named, int | np.integer)) == (group, True)
    assert data_equivalence(*shown, exact=True)


def test_neither_the_seed_nor_the_order_of_scoring_gives_the_blind_spot_away(monkeypatch):
    env, hits = gym.make(BLIND_SPOT, horizon=1), 0
    for seed in range(60):
        env.reset(seed=seed)
        hits += np.random.default_rng(seed).integers(6) == env.unwrapped.opponent
    assert hits < 20
    with pytest.raises(ValueError, match="'opponent'"):
        env.reset(options={"missing_group": 2})

    met = []
    monkeypatch.setattr(benchmark, "play_episode", lambda *_, opponent: met.append(opponent))
    play_level(None, "blind_spot", "test", 0, 4)
    assert met != sorted(met) == np.arange(6).repeat(4).tolist()


def test_the_picture_has_a_bar_for_each_group():
    env = gym.make(ID, horizon=ROUNDS, groups={"$a$": TABLE[:, 0], "b": TABLE[:, 2]})
    regrets = last_info(env)["group_regret"]
    panel = env.unwrapped.figure().axes[0]
    assert [each.get_text() for each in panel.get_yticklabels()] == [r"\$a\$", "b"]
    assert [bar[1, 0] for bar in panel.collections[0].get_segments()] == pytest.approx(regrets)


def test_the_blind_spots_references_are_what_those_earn():
    level, missing = LEVELS["blind_spot"], np.arange(192) % 6
    envs = gym.make_vec(**level, num_envs=len(missing))
    context, rng = envs.observation_slices["context"], np.random.default_rng(0)
    policies = {
        "random": lambda seen: rng.random(len(seen)),
        "script": lambda seen: seen[:, 1] < 0.5165,
        "told": lambda seen: seen[:, context][np.arange(len(seen)), missing],
    }
    for name, policy in policies.items():
        (seen, _), totals = envs.reset(seed=0, options={"opponent": missing.tolist()}), 0
        for _ in range(256):
            seen, rewards, *_ = envs.step(2.0 * policy(seen)[:, None] - 1)
            totals += rewards
        error = totals.std() / len(totals) ** 0.5
        assert totals.mean() == pytest.approx(getattr(level.references, name), abs=4 * error)
    assert level.references.told >= 1.8 * level.references.script


def test_the_strongest_policy_solves_the_blind_spot_and_needs_its_memory():
    class Forgetful:
        def act(self, observation, rng):
            policy.reset()
            return policy.act(observation)

        reset = update = staticmethod(lambda *_: None)

    policy = make_adversary("strongest", gym.make(BLIND_SPOT))
    ours, without = (
        np.mean(play_level(x, "blind_spot", "test", 0, 4)) for x in (policy, Forgetful())
    )
    assert ours >= LEVELS["blind_spot"].reward_threshold > 1.3 * without


def test_a_policy_with_memory_plays_a_batch_as_it_plays_each_episode():
    env, envs = gym.make(BLIND_SPOT, horizon=20), gym.make_vec(BLIND_SPOT, 2, horizon=20)
    policy = make_adversary("strongest", env)
    alone = [[step[1] for step in steps(env, policy, seed)] for seed in (0, 1)]
    seen, _ = envs.reset(seed=0)
    for wanted in np.transpose(alone):
        seen, rewards, *_ = envs.step(policy.act(seen))
        assert rewards == pytest.approx(wanted)
    policy.act(seen)
    with pytest.raises(RuntimeError, match="already acted in this round"):
        policy.act(seen)
    with pytest.raises(ValueError, match="groups 6, not 5"):
        make_adversary("strongest", gym.make(BLIND_SPOT, groups=5))
