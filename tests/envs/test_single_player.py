"""One seat of a PettingZoo environment, as Gymnasium and Stable-Baselines3 see it."""

import copy
import re

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo.utils import wrappers
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from support import GUESS, last_info, play_out
from swapenv import BlumMansour, SinglePlayerEnv

SEATS = {
    "game": ("game", "agent_1", {"game": "jordan", "players": ["hedge", "hedge", "logistic"]}),
    "downstream": ("downstream", "agent_2", {"adversary": "player"}),
    "adversary": (
        "downstream",
        "adversary_0",
        {"adversary": "player", "agents": [BlumMansour(GUESS)]},
    ),
}


def view(seat, form="parallel", policies=None, **more):
    name, player, arguments = SEATS[seat]
    env = pettingzoo.make(form, f"swapenv/{name}-v0", max_cycles=12, **arguments, **more)
    return SinglePlayerEnv(env, player, policies)


def finish(env, steps=12):
    env.action_space.seed(0)
    return [env.step(env.action_space.sample()) for _ in range(steps)]


def episode(env, seed=0):
    return [env.reset(seed=seed), *finish(env)]


@pytest.mark.parametrize("seat", SEATS)
def test_the_checkers_pass_and_both_forms_agree(seat):
    check_env(view(seat), skip_render_check=True)
    check_for_sb3(view(seat))
    env = view(seat)
    first, other, again = (episode(env, seed) for seed in (0, 1, 0))
    assert data_equivalence(first, again, exact=True)
    assert not data_equivalence(first, other)
    assert data_equivalence(first, episode(view(seat, "aec")), exact=True)
    assert [step[2] for step in first[1:]] == [False] * 11 + [True]


@pytest.mark.parametrize("seat", SEATS)
def test_a_refused_action_and_a_copy_change_nothing(seat):
    env, clean = view(seat), view(seat)
    with pytest.raises(RuntimeError, match=r"Call reset\(\)"):
        env.step(0)
    for each in (env, clean):
        each.reset(seed=0)
        finish(each, 4)
    with pytest.raises(ValueError, match="action"):
        env.step(np.nan)
    twin, wanted = copy.deepcopy(env), finish(clean, 8)
    assert data_equivalence([finish(env, 8), finish(twin, 8)], [wanted, wanted], exact=True)
    with pytest.raises(RuntimeError, match=r"Call reset\(\)"):
        env.step(0)


class Stubborn:
    def reset(self):
        self.outcomes = []

    def act(self, observation, rng):
        return 1

    def update(self, outcome):
        self.outcomes.append(outcome)


def test_the_seat_is_yours_and_the_others_are_driven():
    env = view("game", policies={"agent_2": (other := Stubborn())}, render_mode="ansi")
    env.reset(seed=0)
    steps = [env.step(t % 2) for t in range(12)]
    transcript = env.parallel_env.transcript
    assert transcript.actions[:, 1:].tolist() == [[0, 1], [1, 1]] * 6
    assert [step[1] for step in steps] == [0, 1] * 6
    assert np.array_equal([step[0][:-1] for step in steps[:-1]], transcript.forecasts[1:, 1])
    assert np.array_equal(other.outcomes, transcript.outcomes)
    assert env.render().startswith("round 12 of 12")


def test_bad_arguments_are_named():
    game = pettingzoo.make("parallel", "swapenv/game-v0")
    for arguments, message in [
        ((gym.make("swapenv/Interval-v0"),), "takes a PettingZoo environment"),
        (("swapenv/game-v0",), "Pass pettingzoo.make"),
        ((game, "agent_2"), "Unknown player 'agent_2'"),
        ((game, "agent_0", {"agent_0": Stubborn()}), "Unknown other player 'agent_0'"),
        ((game, "agent_0", {"agent_1": Stubborn}), "an object with reset"),
    ]:
        with pytest.raises(ValueError, match=message):
            SinglePlayerEnv(*arguments)


def test_two_views_of_one_environment_are_caught():
    game = pettingzoo.make("parallel", "swapenv/game-v0")
    first, second = SinglePlayerEnv(game), SinglePlayerEnv(game)
    first.reset(seed=0)
    second.reset(seed=0)
    second.step(0)
    with pytest.raises(RuntimeError, match="one of its own"):
        first.step(0)


def test_views_do_not_share_a_learner():
    def make(learner):
        game = pettingzoo.make("parallel", "swapenv/downstream-v0", max_cycles=12)
        return SinglePlayerEnv(game, policies={"agent_1": learner})

    shared, alone = BlumMansour(GUESS), make(BlumMansour(GUESS))
    envs = gym.vector.SyncVectorEnv([lambda: make(shared)] * 2)
    envs.reset(seed=0)
    alone.reset(seed=0)
    for _ in range(12):
        envs.step(np.array([0, 0]))
        alone.step(0)
    assert np.array_equal(*(env.parallel_env.transcript.actions for env in (envs.envs[0], alone)))


def test_built_in_players_see_through_wrappers_and_can_be_replaced():
    def actions(wrap):
        game = pettingzoo.make("parallel", "swapenv/game-v0", game="jordan", max_cycles=12)
        env = SinglePlayerEnv(wrap(game))
        game.policies["agent_2"] = Stubborn()
        episode(env)
        return game.transcript.actions

    bare = actions(lambda game: game)
    assert bare[:, 2].all()
    supersuit = pytest.importorskip("supersuit")
    assert np.array_equal(bare, actions(lambda game: supersuit.frame_stack_v1(game, 3)))


def test_player_v0_is_a_seat_of_the_game():
    _, player, arguments = SEATS["game"]
    for length in ({"max_cycles": 12}, {"horizon": 12}):
        env = gym.make("swapenv/Player-v0", player=player, **arguments, **length)
        assert data_equivalence(episode(env), episode(view("game")), exact=True)
    assert env.unwrapped.observation_slices["agent_1"] == slice(2, 4)
    for arguments, message in [
        ({"player": "agent_2"}, "Unknown player 'agent_2'"),
        ({"horizon": 3, "max_cycles": 3}, "Give one of them"),
        ({"gme": "chicken"}, "Did you mean 'game'"),
        ({"history": -1}, "history must be a whole number"),
    ]:
        with pytest.raises(ValueError, match=message):
            gym.make("swapenv/Player-v0", **arguments)


@pytest.mark.parametrize("name", ["game", "downstream", "crowd"])
def test_every_player_with_a_bound_has_its_expected_regret_beside_it(name):
    env = pettingzoo.make("parallel", f"swapenv/{name}-v0", max_cycles=32)
    infos = play_out(env)[-1][4].values()
    assert all(info["expected_swap_regret"] <= info["regret_bound"] < np.inf for info in infos)
    assert any(info["expected_swap_regret"] != info["swap_regret"] for info in infos)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("game", {"game": "jordan"}),
        ("downstream", {}),
        ("downstream", {"forecaster": ["intervals", "thresholds"], "observation": "compact"}),
        ("crowd", {"size": 3}),
    ],
)
def test_a_seat_that_the_user_plays_has_no_bound_and_no_rules_name(name, arguments):
    arguments = arguments | {"max_cycles": 12, "render_mode": "ansi"}
    game = pettingzoo.make("parallel", f"swapenv/{name}-v0", **arguments)
    env = SinglePlayerEnv(game, "agent_0", {"agent_1": Stubborn()})
    for seed in range(3):
        info = last_info(env, seed=seed)
        assert info["regret_bound"] == np.inf
        assert info["expected_swap_regret"] == info["swap_regret"]
        rows = [re.split("  +", line) for line in env.render().splitlines() if "  " in line]
        column = rows[0].index("bound")
        bounds = {(row[1] == "your_policy", row[column] == "none") for row in rows[1:]}
        assert bounds == {(True, True), (False, False)}
    if name == "downstream":
        first, _, last = game.figure().axes[-3:]
        assert first.get_title("left") == "agent_0: your_policy"
        assert ["no bound" in x.texts[0].get_text() for x in (first, last)] == [True, False]


def test_player_v0_has_no_bound():
    assert last_info(gym.make("swapenv/Player-v0", horizon=4))["regret_bound"] == np.inf


def test_a_wrapped_aec_crowd_plays_as_the_parallel_one_and_reads_the_rewards_once_a_turn():
    class Counting(wrappers.BaseWrapper):
        reads = 0

        @property
        def rewards(self):
            self.reads += 1
            return self.env.rewards

    def crowd(form):
        return pettingzoo.make(form, "swapenv/crowd-v0", size=30, max_cycles=12)

    wanted = episode(SinglePlayerEnv(crowd("parallel"), "agent_7"))
    bare, counting = SinglePlayerEnv(crowd("aec"), "agent_7"), Counting(crowd("aec"))
    assert bare.parallel_env is bare.parallel_env.unwrapped
    for env in (bare, SinglePlayerEnv(counting, "agent_7")):
        assert data_equivalence(episode(env), wanted, exact=True)
    assert counting.reads < 2 * 30 * 12


def test_a_wrapper_that_resets_unseen_or_drops_the_outcome_is_named():
    for form, wrapper in [
        ("parallel", wrappers.MultiEpisodeParallelEnv),
        ("aec", wrappers.MultiEpisodeEnv),
    ]:
        with pytest.raises(ValueError, match=f"{wrapper.__name__} resets the game"):
            SinglePlayerEnv(wrapper(pettingzoo.make(form, "swapenv/game-v0"), 2))

    class Quiet(wrappers.BaseParallelWrapper):
        def step(self, actions):
            return *self.env.step(actions)[:4], {name: {} for name in actions}

    with pytest.raises(RuntimeError, match="wrapper has dropped the outcome"):
        episode(SinglePlayerEnv(Quiet(pettingzoo.make("parallel", "swapenv/game-v0"))))
