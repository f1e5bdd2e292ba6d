import copy

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from support import PRESET_IDS, last_info, policy_actions, random_agents, steps


def figure_of(env):
    return env.unwrapped.figure()


def pixels(figure):
    (canvas := FigureCanvasAgg(figure)).draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3]


@pytest.mark.parametrize("id", PRESET_IDS)
def test_text_shows_each_agents_figures(id):
    env = gym.make(id, horizon=50, render_mode="ansi")
    info = last_info(env)
    title, _, *rows = env.render().splitlines()
    assert title.startswith("round 50 of 50: forecast")
    keys = ("swap_regret", "expected_swap_regret", "regret_bound", "external_regret")
    shown = np.array([row.replace("none", "inf").split()[2:] for row in rows], float)
    assert pytest.approx(np.array([info[key] for key in keys]), abs=5e-5) == shown.T


def test_human_mode_prints_every_round(capsys):
    last_info(gym.make("swapenv/Interval-v0", horizon=3, render_mode="human"))
    assert capsys.readouterr().out.count(" of 3") == 4


@pytest.mark.parametrize("id", PRESET_IDS)
@pytest.mark.sample(3)
def test_frames_follow_the_episode_and_do_not_disturb_it(id):
    env = gym.make(id, horizon=2, render_mode="rgb_array")
    frames, rewards = [], []
    for _ in range(2):
        for step in steps(env):
            frames.append(env.render())
            rewards.append(step[1])
    assert (frames[0].shape, frames[0].dtype) == ((640, 960, 3), np.uint8)
    assert not np.array_equal(frames[0], frames[1])
    assert np.array_equal(frames[:2], frames[2:])
    assert np.array_equal(copy.deepcopy(env).render(), frames[-1])
    assert rewards[:2] == [step[1] for step in steps(gym.make(id, horizon=2))]


def test_the_picture_holds_the_series_and_each_regret_against_its_bound():
    env = gym.make("swapenv/Interval-v0", horizon=601)
    info, seen = last_info(env, "contrarian"), env.unwrapped.transcript
    top, *panels = (
        {line.get_label(): line.get_ydata() for line in axes.lines} for axes in figure_of(env).axes
    )
    assert np.array_equal(top["forecast"], seen.forecasts[:, 0])
    assert np.array_equal(top["outcome"], seen.outcomes[:, 0])
    assert [panel["expected"][-1] for panel in panels] == info["expected_swap_regret"].tolist()
    assert [panel["bound, where under 1"][-1] for panel in panels] == info["regret_bound"].tolist()


@pytest.mark.parametrize(
    ("dim", "space", "strips", "maps"),
    [
        (2, "simplex", 1, 0),
        (2, "box", 2, 1),
        (3, "simplex", 3, 1),
        (3, "box", 3, 0),
        (9, "box", 4, 0),
    ],
)
def test_the_picture_holds_each_coordinate_and_a_planes_map(dim, space, strips, maps):
    env = gym.make("swapenv/KnownAgents-v0", horizon=40, dim=dim, space=space)
    env.reset(seed=0)
    pixels(figure_of(env))  # before any round
    last_info(env, "drift")
    seen, panels = env.unwrapped.transcript, figure_of(env).axes
    assert len(panels) == strips + maps + 3
    for i, strip in enumerate(panels[maps : maps + strips]):
        assert np.array_equal(strip.lines[1].get_ydata(), seen.forecasts[:, i])
    if maps and space == "box":
        for start, end in panels[0].collections[0].get_segments():
            chances = (seen.probabilities * (seen.points == start).all(-1)).sum(1)
            assert end == pytest.approx(chances @ seen.outcomes / chances.sum())


def test_each_panel_gives_its_figures_and_a_bound_that_is_not_drawn():
    info = last_info(env := gym.make("swapenv/Logistic-v0", horizon=8))
    regrets, bound = info["expected_swap_regret"], info["regret_bound"][1]
    assert [axes.texts[0].get_text() for axes in figure_of(env).axes[-3:]] == [
        f"expected {regrets[0]:.3f}, no bound",
        f"expected {regrets[1]:.3f}, bound {bound:.3f}",
        f"expected {regrets[2]:.3f}, no bound",
    ]


def test_a_crowd_shows_the_agents_with_most_regret():
    env = gym.make("swapenv/Interval-v0", agents=random_agents(np.random.default_rng(0), 4))
    most = np.argsort(last_info(env, "contrarian")["expected_swap_regret"])[-4:]
    titles = {axes.get_title("left").partition(":")[0] for axes in figure_of(env).axes[1:]}
    assert titles == {f"agent_{n}" for n in most}


@pytest.mark.parametrize(
    ("id", "arguments"),
    [
        ("downstream", {"agents": random_agents(np.random.default_rng(0), 2)}),
        ("downstream", {"forecaster": "running_mean", "space": "simplex", "dim": 3}),
        ("game", {}),
        ("game", {"game": "random", "game_options": {"actions": (9, 2)}}),
        ("crowd", {"crowd": "braess", "size": 5, "forecaster": "smoothing"}),
    ],
)
@pytest.mark.sample(2)
def test_a_frame_on_a_kept_backdrop_is_the_figure_drawn_afresh(id, arguments):
    arguments = arguments | {"max_cycles": 9, "render_mode": "rgb_array"}
    env, rng = (
        pettingzoo.make("parallel", f"swapenv/{id}-v0", **arguments),
        np.random.default_rng(0),
    )
    (seen, _), frames = env.reset(seed=0), [env.render()]
    while env.agents:
        seen, *_ = env.step(policy_actions(env, seen, rng))
        frames.append(env.render())
    afresh = pixels(env.figure()).astype(int)
    # Only where a line crosses an axis or a legend may the order of drawing show.
    differing = [(np.abs(frame - afresh).max(2) > 8).sum() for frame in frames[-2:]]
    assert differing[1] < differing[0] / 4
