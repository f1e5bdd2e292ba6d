"""Redraws the environments' animations and the manual's other pictures: python docs/pictures.py"""

import contextlib
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure
from pages import OTHERS, make, play, short_name
from PIL import Image

import swapenv
from swapenv.engine.curves import BOUND, curves_so_far
from swapenv.engine.regrets import EXPECTED_SWAP
from swapenv.render.parts import telling
from swapenv.render.style import ACCENT, INK, MUTED

FOLDER = Path(__file__).parent
FRAMES, WIDTH, COLOURS = 16, 800, 64


def animate(id):
    env, frames = make(id, render_mode="rgb_array"), []
    adversary = None
    has_its_own = short_name(id) in ("Forecaster", "downstream")
    for name in () if has_its_own else ("contrarian", "strongest"):
        with contextlib.suppress(ValueError):  # it has no adversary, or no such policy
            adversary = swapenv.make_adversary(name, env)
            env.set_names(adversary=name)
    if short_name(id) in ("Forecaster", "duel"):  # in whose seat `play` puts the paper's
        env.set_names(forecaster="intervals")
    game = getattr(env, "parallel_env", env)
    for t, _ in enumerate(play(env, adversary), 1):
        if t % (game.engine.length // FRAMES) == 0:
            frames.append(Image.fromarray(env.render()))
            frames[-1].thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
    frames.insert(0, frames.pop())  # a preview or a print shows only the first frame
    # One palette for all, so that colours do not flicker, and a frame stores only what changed.
    palette = frames[0].quantize(COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
    path, pauses = FOLDER / "envs" / f"{short_name(id)}.gif", [3000] + [300] * len(rest)
    first.save(path, save_all=True, append_images=rest, duration=pauses, loop=0)


def intervals():
    """Each action's utility when it is dry, and when it rains."""
    agents = {
        "A painter": {"paint": (1.0, 0.0), "stay in": (0.8, 0.8)},
        "A commuter": {"cycle": (1.0, 0.1), "walk": (0.8, 0.6), "drive": (0.35, 0.85)},
    }
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    forecasts = np.linspace(0, 1, 501)
    for axes, (name, ends) in zip(figure.subplots(1, 2, sharey=True), agents.items(), strict=True):
        values = np.array([dry + (wet - dry) * forecasts for dry, wet in ends.values()])
        for n, (action, colour) in enumerate(zip(ends, (INK, ACCENT, MUTED), strict=False)):
            best = forecasts[values.argmax(0) == n]
            axes.plot(forecasts, values[n], color=colour)
            axes.axvspan(best[0], best[-1], color=colour, alpha=0.15, linewidth=0)
            axes.text(best.mean(), 1.05, action, color=colour, ha="center", weight="bold")
        axes.set(title=name, xlabel="forecast chance of rain", xlim=(0, 1), ylim=(0, 1.15))
    figure.axes[0].set_ylabel("utility at the forecast")
    figure.savefig(FOLDER / "intervals.png", dpi=120)


def bounds():
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes = figure.add_subplot()
    for forecaster, colour in (("running_mean", ACCENT), ("intervals", INK)):
        env = gym.make("swapenv/Interval-v0", horizon=4096, forecaster=forecaster).unwrapped
        list(play(env, swapenv.make_adversary("contrarian", env)))
        rounds, values = curves_so_far(env.engine, 0)
        axes.plot(rounds, values[:, EXPECTED_SWAP, 0], color=colour, label=forecaster)
    axes.plot(rounds, telling(values[:, BOUND, 0]), "--", color=INK, label="the bound of intervals")
    axes.set(xlabel="round", ylabel="expected swap regret per round", ylim=(0, 1.1))
    axes.set_title("A best responder, against a contrarian", loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="center right")
    figure.savefig(FOLDER / "bounds.png", dpi=120)


def herding():
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    titles = {"smoothing:rate=1": "Yesterday's outcome", "fixed_point": "The fixed point"}
    for axes, forecaster in zip(figure.subplots(1, 2, sharey=True), titles, strict=True):
        list(play(env := make("swapenv/crowd-v0", forecaster=forecaster, max_cycles=40)))
        axes.plot(range(1, 41), env.transcript.outcomes, color=ACCENT, label="outcome")
        axes.plot(range(1, 41), env.transcript.forecasts, color=INK, label="forecast")
        axes.set(title=titles[forecaster], xlabel="round")
        axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.axes[0].set_ylabel("share at the bar")
    figure.savefig(FOLDER / "herding.png", dpi=120)


def from_page(page, picture):
    """Run a page's code, and keep a picture that it saves."""
    blocks = re.findall(r'```(\w+)(?: title="(.*?)")?\n(.*?)```', (FOLDER / page).read_text(), re.S)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for language, title, block in blocks:
            if title:
                Path(title).write_text(block)
            if picture in block and language == "python":
                exec(block, {})
            elif picture in block:
                subprocess.run([sys.executable, "-m", *shlex.split(block)], check=True)
        shrink(picture)


def shrink(path):
    """Copy a picture into the manual, at the size at which it is shown."""
    image = Image.open(path).convert("RGB")
    image.thumbnail((1200, 2000), Image.Resampling.LANCZOS)
    image.quantize(128, Image.Quantize.FASTOCTREE).save(FOLDER / Path(path).name, optimize=True)


if __name__ == "__main__":
    from_page("crowds.md", "commute.png")
    from_page("learned.md", "attack.png")
    from_page("pictures.md", "spell.png")
    intervals()
    bounds()
    herding()
    for each in ["swapenv/Interval-v0", "swapenv/BlindSpot-v0", *OTHERS]:
        animate(each)
