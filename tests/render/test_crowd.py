"""A crowd's picture, against its players' own infos and rewards."""

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

from support import last_info, play_out
from swapenv import Crowd, SinglePlayerEnv, Utility

KEYS = ("expected_swap_regret", "swap_regret", "regret_bound")


def town(types):
    tastes = np.linspace(0.2, 0.7, types)
    utilities = {f"t{n}": Utility([[0.0], [-1.0]], [x, 1]) for n, x in enumerate(tastes)}
    return Crowd(utilities, [[0], [1]], actions=["stay", "go"], resources=["at the bar"])


def seated(**arguments):
    return pettingzoo.make("parallel", "swapenv/crowd-v0", max_cycles=64, **arguments)


def logistic(eta):
    return {"rule": "logistic", "eta": eta}


def lines_of(figure):
    """By name, where each cohort's three lines of regret end."""
    *names, _ = (text.get_text() for text in figure.legends[0].get_texts())
    ends = [line.get_ydata()[-1] for line in figure.axes[-2].lines]
    return dict(zip(names, np.reshape(ends, (-1, 3)), strict=True))


@pytest.mark.parametrize(
    ("types", "players", "lines"),
    [
        (1, ["logistic", "hedge"] * 7, ["logistic:eta=32", "hedge"] * 7),
        (1, [*map(logistic, (32, 8))] * 7, ["logistic:eta=32", "logistic:eta=8"] * 7),
        (2, ["logistic", "hedge"], ["t0, logistic:eta=32"] * 7 + ["t1, hedge"] * 7),
        (
            7,
            [*map(logistic, (32, 2))] * 7,
            ["logistic:eta=32 (7 types)", "logistic:eta=2 (7 types)"] * 7,
        ),
        (
            1,
            [*map(logistic, range(20, 33)), "hedge"],
            ["logistic (13 settings)"] * 13 + ["hedge"],
        ),
    ],
)
def test_each_cohort_has_its_own_regrets_bound_and_payoff(types, players, lines):
    env = seated(crowd=town(types), size=14, players=players)
    steps = play_out(env)
    figures = np.array([[info[key] for key in KEYS] for info in steps[-1][4].values()])
    payoffs = np.mean([[*step[1].values()] for step in steps], 0)
    figure = env.figure()
    drawn = lines_of(figure)
    assert [*drawn] == [*dict.fromkeys(lines)]
    everyone, *by_line = (line.get_ydata()[-1] for line in figure.axes[-1].lines)
    for (name, ends), payoff in zip(drawn.items(), by_line, strict=True):
        own = np.array(lines) == name
        bound = figures[own, 2].max()
        wanted = [*figures[own, :2].mean(0), bound if bound <= 1 else np.nan]
        assert ends == pytest.approx(wanted, nan_ok=True)
        assert payoff == pytest.approx(payoffs[own].mean())
    assert np.isfinite(drawn[lines[0]]).all()
    assert everyone == pytest.approx(payoffs.mean())
    assert f"mean expected swap regret {figures[:, 0].mean():.4f}" in figure.texts[1].get_text()

    bars = figure.axes[1]
    going = env.transcript.actions.mean()
    assert [x.get_text() for x in bars.get_yticklabels()] == ["stay", "go"]
    assert [x[1, 0] for x in bars.collections[0].get_segments()] == pytest.approx(
        [1 - going, going]
    )


def test_a_seat_that_the_user_takes_gets_a_line_with_no_bound():
    crowd = seated(size=20, render_mode="rgb_array")
    crowd.reset(seed=0)
    crowd.render()
    env = SinglePlayerEnv(crowd)
    info = last_info(env)
    env.render()
    drawn = lines_of(env.figure())
    assert drawn["your_policy"] == pytest.approx([info["swap_regret"]] * 2 + [np.nan], nan_ok=True)
    assert np.isfinite(drawn["logistic:eta=32"]).all()


def test_a_counted_crowd_has_a_line_for_each_type_and_a_new_episode_starts_afresh():
    env = gym.make("swapenv/CrowdAdversary-v0", crowd=town(2), horizon=64, outsiders=0.2).unwrapped
    last_info(env, "contrarian")
    env.reset(seed=0)
    info = [env.step([-1.0]) for _ in range(64)][-1][4]
    figure = env.figure()
    drawn = lines_of(figure)
    assert [*drawn] == ["t0, logistic:eta=32", "t1, logistic:eta=32"]
    assert [*drawn.values()] == pytest.approx(np.transpose([info[key] for key in KEYS]))
    going = figure.axes[1].collections[0].get_segments()[1][1, 0]
    assert going == pytest.approx(env.transcript.outcomes.mean() / 0.8)


def test_a_rows_payoff_is_what_its_players_earned_in_this_episode():
    env = seated(crowd=town(2), size=8, players=["logistic", "hedge"] * 4, render_mode="ansi")
    play_out(env)
    payoffs = np.mean([[*step[1].values()] for step in play_out(env)], 0)
    wanted = payoffs.reshape(2, 2, 2).mean(1).ravel()  # by type, and then by rule
    rows = env.render().splitlines()[2:6]
    assert [row.split()[-1] for row in rows] == [f"{payoff:.4f}" for payoff in wanted]


def test_a_counted_types_payoff_is_its_utility_at_the_outcomes():
    home, out = Utility([[0.0], [0.0]], [0.7, 0]), Utility([[0.0], [-0.2]], [0, 1])
    crowd = Crowd([home, out], [[0], [1]], shares=[0.25, 0.75])
    env = gym.make("swapenv/CrowdAdversary-v0", crowd=crowd, horizon=9, render_mode="ansi")
    for _ in range(2):
        last_info(env, "contrarian")
    going = 1 - 0.2 * env.unwrapped.transcript.outcomes.mean()
    rows = env.render().splitlines()[2:4]
    assert [row.split()[-1] for row in rows] == ["0.7000", f"{going:.4f}"]
