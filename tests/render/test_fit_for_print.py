"""Every kind of picture says what it shows, and has no clipped curve or two lines alike."""

import functools
import itertools

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import swapenv
from support import last_info, play_out
from swapenv.cli.console import save_outputs
from swapenv.experiments.plot import draw_rates
from swapenv.experiments.rates import Rate
from swapenv.render.style import label, labels, look
from swapenv.training.curve import draw_curve, draw_worst_cases

LONG = "a very long name, " * 8
GUESS = swapenv.Utility([[-1.0], [1.0]], [1.0, 0.0])
TRADES = ["house painter", "market trader", "taxi driver", "window cleaner"]


def episode(id="Interval", **arguments):
    env = gym.make(f"swapenv/{id}-v0", horizon=80, **arguments)
    last_info(env, "contrarian")
    return env.unwrapped


def played(id, **arguments):
    env = pettingzoo.make("parallel", f"swapenv/{id}-v0", max_cycles=80, **arguments)
    play_out(env)
    return env


def with_long_names(env):
    env.set_names(forecaster=LONG, adversary=LONG, coordinates=[LONG] * env.engine.space.dim)
    return env


def town():
    def alike(noun):
        return [f"{noun} on the far side of the {x} end of the old ring road" for x in "ABC"]

    utility = swapenv.Utility(-np.eye(3), [1, 1, 1])
    types = dict.fromkeys(alike("people"), utility)
    return swapenv.Crowd(types, np.eye(3), actions=alike("driving"), resources=alike("traffic"))


def rates():
    shared = "box", 1, "worst_regret", [8, 16, 32]
    rest = ["coins"] * 3, -0.5, None, -0.5, [2] * 3
    return [Rate(f"f{n}", *shared, [1 / (n + 1), 0.1, 0.05], *rest) for n in range(12)]


PICTURES = {
    "episode": lambda: episode().figure(),
    "named": lambda: with_long_names(
        episode(agents={f"{LONG}{n}": swapenv.Logistic(GUESS) for n in range(5)}, groups=2)
    ).figure(),
    "four": lambda: episode(agents=dict.fromkeys(TRADES, swapenv.BestResponse(GUESS))).figure(),
    "town": lambda: played(
        "crowd", crowd=town(), size=6, players=["logistic", "hedge"] * 3
    ).figure(),
    "plane": lambda: with_long_names(episode("KnownAgents", dim=2)).figure(),
    "crowd": lambda: played("crowd", size=9, players=["logistic", "hedge", "snapped"] * 3).figure(),
    "outsiders": lambda: with_long_names(episode("CrowdAdversary", crowd="braess")).figure(),
    "game": lambda: played("game", players=["best_response", "regret_matching"]).figure(),
    "attack": lambda: swapenv.exploit("intervals", 6).figure(),
    "audit": lambda: swapenv.audit([0.2, 0.7] * 9, [1, 0, 0] * 6).figure(LONG, ["rain"]),
    "rates": lambda: draw_rates(rates()),
    "training": lambda: draw_curve([1, 2], [1, 5], {"trained": 4, "coins": 2, "beam": 3}, "PPO"),
    "descent": lambda: draw_worst_cases([1, 2], [9, 5], {"trained": 4, "cdl": 6}, 3, "Ours"),
}


@functools.cache
def drawn(kind):
    figure = PICTURES[kind]()
    FigureCanvasAgg(figure).draw()
    return figure


def clipped(figure):
    """The lines that leave their axes."""
    found = []
    for axes in figure.axes:
        frame = axes.get_window_extent().padded(0.01)
        for line in axes.lines:
            points = line.get_xydata()
            points = line.get_transform().transform(points[np.isfinite(points).all(1)])
            if frame.count_contains(points) < len(points):
                found.append(line)
    return found


def alike(figure):
    """The pairs of lines in one panel that cannot be told apart."""

    def style(line):
        return to_hex(line.get_color()), line.get_linestyle(), line.get_marker()

    pairs = (pair for axes in figure.axes for pair in itertools.combinations(axes.lines, 2))
    return [(a, b) for a, b in pairs if style(a) == style(b)]


def overflowing(figure):
    """Whether any text runs off the picture."""
    whole = figure.get_tightbbox()
    frame = figure.bbox_inches.padded(0.01)
    return not (frame.contains(*whole.min) and frame.contains(*whole.max))


@pytest.mark.parametrize("kind", PICTURES)
def test_no_curve_is_clipped_no_lines_are_alike_and_all_text_fits(kind):
    figure = drawn(kind)
    assert (clipped(figure), alike(figure), overflowing(figure)) == ([], [], False)


def test_those_checks_fail_on_a_bad_picture():
    axes = Figure().add_subplot(ylim=(0, 1), title=LONG)
    axes.plot([0, 2], "b", [0, 1], "b")
    FigureCanvasAgg(figure := axes.figure).draw()
    assert (len(clipped(figure)), len(alike(figure)), overflowing(figure)) == (1, 1, True)


def test_many_lines_each_have_a_look():
    assert len({tuple(look(n).values()) for n in range(72)}) == 72


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("episode", ["Forecaster: intervals", "Adversary: your policy", "two actions totals"]),
        (
            "crowd",
            ["El Farol", "Forecaster: fixed_point", "9 players", "mean expected swap regret"],
        ),
        ("outsiders", ["Braess", "Adversary: a very", "30% outsiders"]),
        ("game", ["Shapley", "Forecaster: known_agents", "regret_matching", "from correlated"]),
        ("attack", ["Forecaster: intervals", "all 64 sequences", "of all agents totals"]),
    ],
)
def test_the_heading_names_the_players_and_the_figure(kind, words):
    heading = " ".join(text.get_text() for text in drawn(kind).texts)
    assert [word for word in words if word not in heading] == []


def test_the_headings_figure_is_the_return_and_drawing_it_changes_no_reward():
    totals = []
    for draws in (True, False):
        env = gym.make("swapenv/KnownAgents-v0", dim=2, horizon=6, reward="worst_agent").unwrapped
        env.reset(seed=0)
        totals.append(0)
        for t in range(6):
            totals[-1] += env.step([t % 2 * 2 - 1, 1])[1]
            if draws and t % 2:
                assert f"totals {totals[-1]:.2f}," in env.figure().texts[1].get_text()
    assert totals[0] == totals[1] > 1


def test_a_long_name_keeps_the_end_that_tells_it_apart():
    assert label(f"{LONG}seed-1") != label(f"{LONG}seed-2")
    assert len(label(LONG, 9)) == len(label(LONG, 10)) - 1 == 9


@pytest.mark.parametrize("width", [16, 20, 24, 52])
def test_names_that_differ_only_in_their_middles_stay_apart(width):
    names = [f"{LONG}{a}{LONG}{b}{LONG}" for a in ("north", "nortx", " ") for b in "12"]
    texts = labels([*names, "short", names[0]], width)
    assert len(set(texts)) == 7
    assert texts[-1] == texts[0]
    assert max(map(len, texts)) <= width + len("1. ")
    texts = labels([f"{LONG}{a} {LONG}" for a in ("red", "rum")] + ["short"], width)
    assert [text[:5] for text in texts] == ["…red ", "…rum ", "short"]


def test_a_crowds_like_names_stay_apart_and_ordinary_names_stay_whole():
    figure = drawn("town")
    *strips, bars, _, _ = figure.axes
    assert len({strip.get_title("left") for strip in strips}) == 3
    assert len({text.get_text() for text in bars.get_yticklabels()}) == 3
    assert len({text.get_text() for text in figure.legends[0].get_texts()}) == 7
    titles = [axes.get_title("left") for axes in drawn("four").axes[1:]]
    assert titles == [f"{name}\nbest_response" for name in TRADES]


@pytest.mark.parametrize("kind", PICTURES)
def test_every_picture_is_saved_alike_by_python_and_the_commands(kind):
    assert type(drawn(kind)) is type(drawn("training"))


def test_a_pdf_holds_no_font_that_publishers_refuse(tmp_path):
    PICTURES["training"]().savefig(tmp_path / "ours.pdf")
    Figure().add_subplot().figure.savefig(tmp_path / "plain.pdf")
    assert b"/Type3" not in (tmp_path / "ours.pdf").read_bytes()
    assert b"/Type3" in (tmp_path / "plain.pdf").read_bytes()


@pytest.mark.parametrize(("title", "is_told"), [("東京", True), ("Zürich", False)])
def test_a_command_says_when_the_font_lacks_letters(title, is_told, tmp_path, capsys):
    figure = Figure(figsize=(1, 1))
    figure.suptitle(title)
    save_outputs(tmp_path / "a.png", lambda: figure, None, list)
    assert ("font.family" in capsys.readouterr().err) == is_told


def test_a_command_passes_on_other_warnings_about_its_picture(tmp_path):
    figure = Figure(figsize=(0.2, 0.2), layout="constrained")
    figure.add_subplot()
    with pytest.warns(UserWarning, match="constrained_layout not applied"):
        save_outputs(tmp_path / "a.png", lambda: figure, None, list)
