"""Users' own names reach tables and pictures, as text, and secrets do not."""

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from matplotlib.text import Text

import swapenv
from support import last_info, play_out
from swapenv import BestResponse, Logistic, Utility

GUESS = Utility([[-1.0], [1.0]], [1.0, 0.0])
AGENTS = {"the $5 or $6 farmer": BestResponse(GUESS), "_cyclist\x1b": Logistic(GUESS)}


def words_in(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


@pytest.mark.parametrize("forecaster", ["intervals", ["intervals", "running_mean"]])
def test_a_dict_names_the_agents_and_changes_no_result(forecaster):
    game = {"horizon": 8, "forecaster": forecaster, "render_mode": "ansi"}
    named = gym.make("swapenv/Interval-v0", agents=AGENTS, **game)
    listed = gym.make("swapenv/Interval-v0", agents=[*AGENTS.values()], **game)
    for seed in range(4):
        ours, theirs = (last_info(env, "contrarian", seed=seed) for env in (named, listed))
        assert ours["swap_regret"].tolist() == theirs["swap_regret"].tolist()
        rows = named.render().splitlines()[2:]
        assert [row.split("  ")[0] for row in rows] == ["the $5 or $6 farmer", r"_cyclist\x1b"]
        assert len({*map(len, rows)}) == 1
    titles = [axes.get_title("left") for axes in named.unwrapped.figure().axes[1:]]
    assert titles == [r"the \$5 or \$6 farmer: best_response", r"_cyclist\x1b: logistic"]


def test_named_agents_are_the_players_of_downstream():
    env = pettingzoo.make("parallel", "swapenv/downstream-v0", agents=AGENTS, max_cycles=3)
    assert [*play_out(env)[-1][4]] == env.possible_agents == [*AGENTS]
    with pytest.raises(ValueError, match="adversary_0 is the adversary's name"):
        pettingzoo.make(
            "parallel", "swapenv/downstream-v0", agents={"adversary_0": Logistic(GUESS)}
        )


@pytest.mark.parametrize(
    ("agents", "cause"),
    [
        ({"rule": "logistic", "slopes": [[1.0]], "intercepts": [0]}, "single agent in a list"),
        ({1: Logistic(GUESS), "1": Logistic(GUESS)}, "blank or repeated"),
        ({" ": Logistic(GUESS)}, "blank or repeated"),
        ({"farmer": GUESS}, "Utility is not an agent"),
        ({}, "at least one agent"),
    ],
)
def test_a_bad_dict_of_agents_is_refused(agents, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make("swapenv/Interval-v0", agents=agents)


def test_set_names_reaches_text_figures_and_frames():
    env = gym.make("swapenv/KnownAgents-v0", dim=2, horizon=2, render_mode="rgb_array").unwrapped
    last_info(env)
    before = env.render()
    env.set_names(adversary="PPO", coordinates=np.array(["rain", "wind"]))
    env.set_names(forecaster="Ours")
    assert all(x in words_in(env.figure()) for x in ("Ours", "Adversary: PPO", "rain", "wind"))
    assert "y[" not in words_in(env.figure())
    assert not np.array_equal(before, env.render())
    env.render_mode = "ansi"
    assert "(rain, wind)" in env.render()
    for bad, cause in [("rain", "must be a list of 2"), (["rain"], "must have 2 name")]:
        with pytest.raises(ValueError, match=cause):
            env.set_names(coordinates=bad)


@pytest.mark.parametrize(
    ("id", "arguments", "hidden", "shown"),
    [
        ("BlindSpot-v0", {}, "without group", "Forecaster: intervals without group 1"),
        ("UnknownLine-v0", {}, "intervals", "Forecaster: intervals:resolution=13"),
        ("Forecaster-v1", {"adversary": ["coins", "drift"]}, "drift", "Adversary: drift"),
    ],
)
def test_a_drawn_opponent_is_named_only_at_the_end(id, arguments, hidden, shown):
    env = gym.make(f"swapenv/{id}", horizon=2, **arguments).unwrapped
    env.reset(seed=0, options={"opponent": 1})
    env.step(np.ones(env.action_space.shape))
    assert hidden not in words_in(env.figure())
    env.step(np.ones(env.action_space.shape))
    assert shown in words_in(env.figure())


def test_each_of_a_vector_has_its_figure():
    envs = gym.make_vec("swapenv/UnknownLine-v0", 2, horizon=1).unwrapped
    envs.reset(seed=0, options={"opponent": [0, 9]})
    envs.step(np.ones((2, 1)))
    assert "calibrated:resolution=13" in words_in(envs.figure(1))
    with pytest.raises(ValueError, match="index must be a whole number from 0 to 1"):
        envs.figure(2)


def test_a_game_from_an_array_takes_names():
    names = {"player_names": ["Ann", "Bo"], "action_names": [["up", "down"], ["in", "out"]]}
    game = {"game": np.arange(8).reshape(2, 2, 2), "game_options": names | {"title": "Ours"}}
    env = gym.make("swapenv/Player-v0", horizon=2, render_mode="ansi", **game).unwrapped
    last_info(env)
    env.set_names(forecaster="F")
    assert [row.split()[0] for row in env.render().splitlines()[2:4]] == ["Ann", "Bo"]
    assert all(x in words_in(env.figure()) for x in ("Ours", "Forecaster: F", "Bo", "down"))
    for bad, cause in [("ab", "must be a list of 2"), ([["a"], ["b", "c"]], r"\[0\] must have 2")]:
        with pytest.raises(ValueError, match=cause):
            swapenv.load_game(game["game"], action_names=bad)
