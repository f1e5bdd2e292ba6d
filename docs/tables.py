"""Rewrites the manual's generated tables from the code: python docs/tables.py"""

import inspect
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pettingzoo

from swapenv import LEVELS
from swapenv.audits import reliability
from swapenv.core import source, spaces
from swapenv.engine.crowd_config import MAX_COUNTED
from swapenv.envs.registration import PRESETS, preset_id
from swapenv.experiments.plans import MAX_RUNS
from swapenv.forecasters import optimal, seated
from swapenv.forecasters.bets import halfspaces, thresholds
from swapenv.forecasters.guard import softmax_learner
from swapenv.forecasters.registry import FORECASTERS
from swapenv.forecasters.unbiased import listed, polygons
from swapenv.games import normal_form
from swapenv.recalibration import recalibrator
from swapenv.tables import parquet
from swapenv.training import recipe
from swapenv_agents import checks, population

FOLDER = Path(__file__).parent
_REFERENCES = {x.lower(): x for x in ("Random", "Script", "Blind", "PPO", "Search")}


def presets():
    yield "Id", "`forecaster`", "`dim`", "Resolution", "Events or bets", "Observation", "Bounded"
    for name, arguments in PRESETS.items():
        env = gym.make(preset_id(name)).unwrapped
        env.reset(seed=0)
        for _ in range(env.horizon):
            info = env.step(np.zeros(env.action_space.shape))[-1]
        bounds = zip(env.adversary_view.agents, info["regret_bound"], strict=True)
        settings = env.forecaster_settings
        yield (
            f"`{preset_id(name)}`",
            f'`"{arguments["forecaster"]}"`',
            env.action_space.shape[0],
            settings["resolution"],
            f"{settings['event_count'] or settings['bet_count']:,}",
            f"`{env.observation_space.shape}`",
            ", ".join(agent.rule.replace("_", " ") for agent, x in bounds if np.isfinite(x)),
        )


def levels():
    yield "Level", "Environment", "`T`", "Threshold", *_REFERENCES.values(), "Bound"
    for name, level in LEVELS.items():
        id, horizon = level["id"].removeprefix("swapenv/"), gym.make(**level).unwrapped.horizon
        game = f"[{id}](envs/{id.removesuffix('-v0')}.md)", f"{horizon:,}"
        known = level.references._asdict()
        figures = *(f"{known[each]:.2f}" for each in _REFERENCES), f"{known['bound']:.3g}"
        yield f"`{name}`", *game, f"**{level.reward_threshold:g}**", *figures


def forecasters():
    yield "Name", "Spaces", "Options", "Promises low swap regret to"
    for name, declared in FORECASTERS.items():
        options = ", ".join(f"`{option}`" for option in declared.options)
        where = f"A {declared.space}" if declared.space else "All"
        yield f'`"{name}"`', where, options, declared.promises


def multi_agent():
    yield "Id", "Players", "Observation", "Action", "Arguments"
    for id in (id for id in pettingzoo.parallel_registry if id.startswith("swapenv/")):
        env = pettingzoo.make("parallel", id).unwrapped
        first, names = env.possible_agents[0], inspect.getfullargspec(type(env)).kwonlyargs
        seen, action = env.observation_space(first).shape, env.action_space(first)
        arguments = ", ".join(f"`{name}`" for name in names)
        yield f"`{id}`", len(env.possible_agents), f"`{seen}`", f"`{action}`", arguments


def limits():
    yield "Size", "At most"
    for name, limit in {
        "Horizon": spaces.MAX_HORIZON,
        "Dimension": spaces.MAX_DIM,
        "Resolution": spaces.MAX_RESOLUTION,
        "Resolution of polygons": polygons.MAX_POLYGON_RESOLUTION,
        "Resolution of thresholds": thresholds.MAX_RESOLUTION,
        "Resolution of halfspaces on a plane": halfspaces.MAX_RESOLUTIONS[2],
        "Resolution of halfspaces above a plane": halfspaces.MAX_RESOLUTIONS[3],
        "2 to the horizon, times the resolution, for the game's value": optimal.MAX_SIZE,
        "Grid points, for an action that is a distribution": seated.MAX_POINTS,
        "Listed events times dimension": listed.MAX_LISTED,
        "Agents, or the players of `crowd-v0`": population.MAX_AGENTS,
        "The players of `CrowdAdversary-v0`": MAX_COUNTED,
        "`num_envs`, or a beam's width times corners": spaces.MAX_LANES,
        "Numbers observed in a rollout of `swapenv train`": recipe.MAX_BUFFER,
        "A game's players": normal_form.MAX_PLAYERS,
        "A game's actions, over all players": spaces.MAX_DIM,
        "A game's payoffs": normal_form.MAX_PAYOFFS,
        "Distinct forecasts in an audit above a line": reliability.MAX_FORECASTS,
        "A recalibrator's classes": softmax_learner.MAX_CLASSES,
        "A recalibrator's models": recalibrator.MAX_MODELS,
        "Runs in a sweep": MAX_RUNS,
        "Rows times wanted columns of a Parquet file": parquet.MAX_CELLS,
    }.items():
        yield name, f"{limit:,}"
    yield "A table's or a game's file, and all that it unpacks to", f"{source.MAX_BYTES >> 20} MiB"
    most = f"{checks.MAX_BYTES >> 30} GiB"
    yield "The guards of a recalibrator's pending forecasts", most
    yield "Each of a batch's history, tables and weights", most


def rewritten(page: str) -> str:
    def table(match: re.Match) -> str:
        headings, *rows = globals()[match[2]]()
        lines = [f"| {' | '.join(map(str, row))} |" for row in (headings, *rows)]
        lines.insert(1, "|---" * len(headings) + "|")
        return match[1] + "".join(f"{line}\n" for line in lines)

    return re.sub(r"(<!-- generated by tables.py: (\w+) -->\n)(?:\|.*\n)*", table, page)


if __name__ == "__main__":
    for path in FOLDER.glob("*.md"):
        path.write_text(rewritten(path.read_text("utf-8")), "utf-8")
