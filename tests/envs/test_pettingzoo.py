"""PettingZoo's contracts over whatever is registered, and what downstream-v0 adds."""

import copy
import functools
import importlib
import pickle
from collections import Counter

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo import test as checkers

import reference
from support import ZOO_IDS, Scatter, play_out, policy_actions, random_agents, steps
from support import play_on as finish

same = functools.partial(data_equivalence, exact=True)
downstream = functools.partial(pettingzoo.make, "parallel", "swapenv/downstream-v0")

DOWNSTREAM = {
    "default": {},
    "player": {"adversary": "player"},
    "corners": {"adversary": "player", "actions": "corners"},
    "custom": {"forecaster": Scatter, "dim": 3, "space": "simplex", "adversary": "switching"},
    "polygons": {"forecaster": "polygons", "space": "simplex", "adversary": "player"},
    "known": {"forecaster": "known_agents", "dim": 5, "adversary": "drift"},
    "snapped": {"forecaster": "snapped", "dim": 3, "forecaster_options": {"delta": 0.5}},
    "logistic": {"forecaster": "logistic", "dim": 4, "space": "simplex"},
}
GAME = {
    "three": {"game": "jordan", "players": ["best_response", "logistic", "snapped"]},
    "public": {"game": "matching_pennies", "samples": "public"},
    "history": {"game": "chicken", "players": ["logistic", "snapped"], "history": 3},
    "uneven": {"game": "random", "game_options": {"actions": (3, 2, 1)}, "forecaster": Scatter},
}
CROWD = {
    "bar": {"size": 5},
    "mixed": {"crowd": "fashion", "size": 3, "players": ["logistic", "snapped", "best_response"]},
    "sampled": {"crowd": "braess", "size": 2, "forecaster": Scatter},
}
VARIANTS = {
    f"{name}-{key}": (f"swapenv/{name}-v0", arguments)
    for name, variants in {"downstream": DOWNSTREAM, "game": GAME, "crowd": CROWD}.items()
    for key, arguments in variants.items()
}


@pytest.fixture(params=ZOO_IDS)
def id(request):
    return request.param


@pytest.fixture(params=VARIANTS)
def make(request):
    id, own = VARIANTS[request.param]
    arguments = {"max_cycles": 20} | own
    return lambda form="parallel", **more: pettingzoo.make(form, id, **(arguments | more))


def episode(env, seed=0):
    return finish(env, env.reset(seed=seed)[0])


def test_both_forms_are_registered():
    assert set(ZOO_IDS) == {id for id, _ in VARIANTS.values()}
    assert set(ZOO_IDS) <= set(pettingzoo.aec_registry)


# The checkers' advice that seats be alike cannot apply to the adversary's.
@pytest.mark.filterwarnings("ignore:.* different .*:UserWarning")
def test_pettingzoos_checkers_pass(make):
    checkers.api_test(make("aec"), num_cycles=30)
    checkers.parallel_api_test(make(), num_cycles=30)
    checkers.seed_test(lambda: make("aec"))
    checkers.parallel_seed_test(make)
    checkers.state_test(make("aec"), make(), num_cycles=30)


def test_the_checkers_have_no_advice_on_the_default_and_accept_its_module(id):
    module = importlib.import_module(pettingzoo.spec("aec", id).entry_point.partition(":")[0])
    checkers.api_test(module.env())
    checkers.parallel_api_test(module.parallel_env())
    checkers.max_cycles_test(module)
    checkers.render_test(module.env)


@pytest.mark.parametrize("horizon", [1, 2, 7])
def test_an_episode_has_its_horizon_of_steps_within_the_spaces(make, horizon):
    env = make(max_cycles=horizon)
    observations, infos = env.reset(seed=0)
    assert not any(infos.values())
    results = finish(env, observations)
    assert [all(step[2].values()) for step in results] == [False] * (horizon - 1) + [True]
    for observations, rewards, _, truncations, infos in results:
        assert not any(truncations.values())
        for name in env.possible_agents:
            assert observations[name] in env.observation_space(name)
            assert type(rewards[name]) is float
            assert not infos[name].keys() & {"episode", "terminal_observation", "final_info"}
            assert not any(key.startswith("_") for key in infos[name])


def test_what_was_returned_is_not_changed_later(make):
    env, rng, kept, copies = make(), np.random.default_rng(0), [], []
    for seed in range(2):
        kept.append(env.reset(seed=seed))
        copies.append(copy.deepcopy(kept[-1]))
        while env.agents:
            kept.append(env.step(policy_actions(env, kept[-1][0], rng)))
            copies.append(copy.deepcopy(kept[-1]))
    assert same(kept, copies)


def test_a_seed_replays_an_episode_on_a_used_environment(make):
    env = make()
    first, other, again = (play_out(env, seed) for seed in (0, 1, 0))
    assert same(first, again)
    assert not same(first, other)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_mid_episode_copy_continues_identically_and_independently(make, clone):
    env, rng = make(), np.random.default_rng(0)
    observations, _ = env.reset(seed=0)
    for _ in range(5):
        observations, *_ = env.step(policy_actions(env, observations, rng))
    twin = clone(env)
    assert same(finish(env, observations), finish(twin, observations))
    assert same(episode(env, None), episode(twin, None))

    turns = make("aec")
    turns.reset(seed=0)
    turns.step(1)
    assert same(play_turns(clone(turns)), play_turns(turns))


def test_unseeded_copies_diverge(id):
    env = pettingzoo.make("parallel", id, forecaster="known_agents")  # which has chance
    assert not same(*(episode(pickle.loads(pickle.dumps(env)), None) for _ in range(2)))


def play_turns(env):
    """Each player's summed `last()` rewards, and its summed `rewards`."""
    rng, by_last, by_rewards = np.random.default_rng(0), Counter(), Counter()
    for name in env.agent_iter():
        observation, reward, terminated, _, _ = env.last()
        by_last[name] += reward
        env.step(None if terminated else env.unwrapped.policies[name].act(observation, rng))
        by_rewards.update(env.rewards)
    return dict(by_last), dict(by_rewards)


def test_returns_agree_between_the_forms(make):
    returns = Counter()
    for step in episode(make()):
        returns.update(step[1])
    turns = make("aec")
    turns.reset(seed=0)
    assert play_turns(turns) == (dict(returns), dict(returns))


def test_the_last_regret_survives_supersuits_autoreset(id):
    supersuit = pytest.importorskip("supersuit")
    plain = pettingzoo.make("parallel", id, max_cycles=4)
    vector = supersuit.pettingzoo_env_to_vec_env_v1(copy.deepcopy(plain))
    plain.reset(seed=0)
    vector.reset(seed=0)
    for _ in range(4):
        observations, *_, wanted = plain.step(dict.fromkeys(plain.agents, 1))
        *_, infos = vector.step(np.ones(vector.num_envs, int))
    for name, info in zip(plain.possible_agents, infos, strict=True):
        assert info["swap_regret"] == wanted[name]["swap_regret"]
        assert np.array_equal(info["terminal_observation"], observations[name])


@pytest.mark.parametrize("form", ["parallel", "aec"])
@pytest.mark.parametrize("length", [3, 500])
@pytest.mark.sample(2)
def test_assigning_max_cycles_changes_only_the_length(make, form, length):
    env = make(form)
    space = env.state_space
    env.max_cycles = length
    results = episode(env.unwrapped)
    assert len(results) == env.max_cycles == length
    assert results[-1][0]["agent_0"][-1] == 1
    assert env.state() in space
    if env.unwrapped.engine.traits.is_on_grid and "crowd" not in env.metadata["name"]:
        ticks = env.unwrapped.transcript.points * make().unwrapped.forecaster_settings["resolution"]
        assert ticks == pytest.approx(ticks.round())


@pytest.mark.parametrize(("length", "played"), [(40, 40), (8, 8), (2, 6)])
def test_max_cycles_can_change_mid_episode(length, played):
    env, planned = (downstream(max_cycles=20, adversary="coins") for _ in range(2))
    env.reset(seed=0)
    for _ in range(5):
        observations, *_ = env.step(dict.fromkeys(env.agents, 0))
    env.max_cycles, planned.max_cycles = length, played
    finish(env, observations)
    episode(planned)
    ours, theirs = (vars(each.unwrapped.transcript) | {"actions": None} for each in (env, planned))
    assert same(ours, theirs)


def test_players_are_paid_and_judged_for_what_they_really_played():
    rng = np.random.default_rng(0)
    agents = random_agents(rng, 2)
    env = downstream(agents=agents, max_cycles=50, adversary="drift", reveal="mean")
    observations, _ = env.reset(seed=0)
    played, seen = [], []
    for t in range(50):
        played.append([rng.integers(agent.utility.action_count) for agent in agents])
        seen.append(observations["agent_0"][:1])
        assert all(each.tolist() == [*seen[-1], t / 50] for each in observations.values())
        observations, rewards, _, _, infos = env.step(
            dict(zip(env.agents, played[-1], strict=True))
        )
        paid = [
            a.utility(infos["agent_0"]["outcome"])[n]
            for a, n in zip(agents, played[-1], strict=True)
        ]
        assert list(rewards.values()) == pytest.approx(paid)

    transcript = env.unwrapped.transcript
    assert np.array_equal(transcript.forecasts, seen)
    for agent, actions, info in zip(agents, np.transpose(played), infos.values(), strict=True):
        play, values = (
            np.eye(agent.utility.action_count)[actions],
            agent.utility(transcript.outcomes),
        )
        assert info["swap_regret"] == pytest.approx(reference.swap_regret(play, values))
        assert info["external_regret"] == pytest.approx(reference.external_regret(play, values))


def test_the_seated_adversary_plays_the_gymnasium_game():
    single = gym.make("swapenv/Interval-v0")
    for ours, theirs in zip(
        episode(downstream(adversary="player")), steps(single, "contrarian"), strict=True
    ):
        observation, reward, terminated, _, info = (part["adversary_0"] for part in ours)
        assert same((observation, reward, terminated), theirs[:3])
        assert info.keys() == theirs[4].keys()
        assert same(info["expected_swap_regret"], theirs[4]["expected_swap_regret"])
        assert info["swap_regret"][0] == theirs[4]["swap_regret"][0]
    assert ours[4]["agent_2"]["regret_bound"] == theirs[4]["regret_bound"][2]


class Recorder:
    def reset(self):
        self.seen, self.outcomes = [], []

    def act(self, observation, rng):
        self.seen.append(observation)
        rng.random(5)
        return [1.0 if observation[1] < 0.48 else -1.0]

    def update(self, outcome):
        self.outcomes.append(outcome)


def test_an_adversary_object_is_driven_and_never_shown_the_sample():
    env, records = downstream(adversary=(adversary := Recorder())), []
    for seed in range(2):
        episode(env, seed)
        assert np.array_equal(adversary.outcomes, env.unwrapped.transcript.outcomes)
        records.append((adversary.seen, env.unwrapped.transcript.forecasts))
    assert np.array_equal(records[0][0], records[1][0])
    assert not np.array_equal(records[0][1], records[1][1])


def test_bad_actions_are_named_and_leave_the_episode_as_it_was(make):
    env, clean = make(), make()
    observations, _ = env.reset(seed=0)
    good = policy_actions(env, observations, np.random.default_rng(0))
    count = env.action_space("agent_1").n
    allowed = f"from 0 to {count - 1}"
    cases = [
        (good | {"agent_1": count}, f"agent_1's action must be a whole number {allowed}"),
        (good | {"agent_1": -1}, allowed),
        (good | {"agent_1": np.nan}, "not nan"),
        (good | {"agent_1": np.zeros(2, int)}, "whole number"),
        (good | {"agent_9": 0}, "Unknown player 'agent_9'"),
        ({"agent_0": 0}, "No action for agent_1"),
        ([0, 0, 0], "takes a dict"),
    ]
    if "adversary_0" in good:
        cases.append((good | {"adversary_0": [np.nan]}, "NaN|whole number"))
    for actions, message in cases:
        with pytest.raises(ValueError, match=message):
            env.step(actions)
    assert same(finish(env, observations), episode(clean))
    with pytest.raises(RuntimeError, match=r"ended with round 20. Call reset\(\)"):
        env.step(good)


def test_a_bad_turn_is_refused_at_once_and_can_be_retried(make):
    env, clean = make("aec"), make("aec")
    with pytest.raises(RuntimeError, match=r"Call reset\(\)"):
        env.step(0)
    env.reset(seed=0)
    clean.reset(seed=0)
    with pytest.raises(ValueError, match="agent_0's action"):
        env.step(5)
    assert play_turns(env) == play_turns(clean)
    with pytest.raises(RuntimeError, match=r"Call reset\(\)"):
        env.step(0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": 9}, "max_cycles"),
        ({"max_cycles": 0}, "max_cycles must be"),
        ({"adversery": "coins"}, "Did you mean 'adversary'"),
        ({"adversary": "nature"}, "Unknown adversary 'nature'.*player"),
        ({"adversary": Recorder}, "an object with reset"),
        ({"adversary": "player", "adversary_options": {"mean": 1}}, "named adversary only"),
        ({"adversary": "replay", "adversary_options": {"outcomes": [1]}}, "too few for 256"),
        ({"render_mode": "video"}, "ansi, human, rgb_array"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        downstream(**arguments)
