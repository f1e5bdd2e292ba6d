"""Writes the environments' pages, commands.md and the notebook: python docs/pages.py"""

import inspect
import json
import pkgutil
import re
import tomllib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pettingzoo
import typer.main

import swapenv
from swapenv.cli import app, flags
from swapenv.engine.config import Config
from swapenv.engine.pools import POOLS
from swapenv.envs.game_v0 import GameEnv
from swapenv.envs.single_player import PlayerEnv

FOLDER = Path(__file__).parent
WORDS = tomllib.loads((FOLDER / "pages.toml").read_text("utf-8"))


def short_name(id):
    return id.removeprefix("swapenv/").rpartition("-v")[0]


# Of each environment, only the newest version has a page.
_ALL = [id for id in (*gym.registry, *pettingzoo.aec_registry) if id.startswith("swapenv/")]
IDS = list({short_name(id): id for id in _ALL}.values())
PRESETS = [f"swapenv/{name}-v0" for name, words in WORDS["ids"].items() if "role" not in words]
OTHERS = [id for id in IDS if id not in PRESETS]
IN_PRESETS_TABLE = ("forecaster", "horizon", "dim", "reward")


def form_of(id):
    return "parallel" if id in pettingzoo.parallel_registry else "aec"


def make(id, **arguments):
    if id in gym.registry:
        return gym.make(id, **arguments).unwrapped
    return pettingzoo.make(form_of(id), id, **arguments)


def play(env, adversary=None):
    """Yield the first player's info after each round of an episode.

    Agents follow their built-in policies, and a player in the forecaster's seat plays the paper's.
    """
    rng, started = np.random.default_rng(1), env.reset(seed=0)
    if isinstance(env, pettingzoo.ParallelEnv):
        seen = started[0]
        while env.agents:
            seen, *_, infos = env.step({x: env.policies[x].act(seen[x], rng) for x in env.agents})
            yield infos[env.possible_agents[0]]
    elif isinstance(env, swapenv.SinglePlayerEnv):
        seen, policy = started[0], env.parallel_env.policies[env.player]
        for _ in range(env.parallel_env.max_cycles):
            seen, *_, info = env.step(policy.act(seen, rng))
            yield info
    else:
        adversary = adversary or swapenv.make_adversary("contrarian", env)
        if env.adversary_view.traits.is_player:
            yield from forecast(env, adversary, rng)
            return
        seen = started[0]
        for _ in range(env.horizon):
            seen, *_, info = env.step(adversary.act(seen, rng))
            yield info


def forecast(env, adversary, rng):
    forecaster = swapenv.make_forecaster("intervals", env.engine.length)
    q = forecaster.resolution
    for _ in range(env.engine.length):
        points, probabilities = forecaster.forecast()
        weights = np.bincount(np.rint(q * points[:, 0]).astype(int), probabilities, q + 1)
        if result := env.step(2 * weights - 1):
            info = result[-1]
        else:  # a duel, in which the adversary has its own turn
            env.step(adversary.act(env.last()[0], rng))
            info = env.last()[-1]
        forecaster.update(info["outcome"])
        yield info


def table(headings, rows):
    lines = [f"| {' | '.join(map(str, row))} |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def spaces(env):
    if isinstance(env, gym.Env):
        seats = {"You": (env.action_space, env.observation_space)}
    else:
        names = env.possible_agents
        shown = (
            {f"`{x}`": x for x in names} if len(names) < 9 else {f"Each of {len(names)}": names[0]}
        )
        seats = {key: (env.action_space(x), env.observation_space(x)) for key, x in shown.items()}
    rows = [(x, f"`{act}`", f"`Box{seen.shape}`, {seen.dtype}") for x, (act, seen) in seats.items()]
    return table(("Player", "Action", "Observation"), rows)


def observation(env):
    slices = getattr(env, "player_observation_slices", None) or env.observation_slices
    rows = [
        (f"`{name}`", f"`{at.start}:{at.stop}`", WORDS["slices"][re.sub(r"_\d+$", "", name)])
        for name, at in slices.items()
    ]
    return table(("Part", "Slice", "Meaning"), rows)


def infos(*ids):
    """The keys of all these ids, each with its shape in the first that has it."""
    rows = {}
    for id in ids:
        length = {"horizon" if id in gym.registry else "max_cycles": 2}
        first, last = play(make(id, **length))
        for key, value in last.items():
            shape = f"`{np.shape(value)}`" if np.ndim(value) else type(value).__name__
            when = "Every step" if key in first else "Last step"
            rows.setdefault(key, (f"`{key}`", shape, when, WORDS["infos"][key]))
    return table(("Key", "Shape", "When", "Meaning"), rows.values())


def arguments(id, env):
    defaults = dict(inspect.getfullargspec(type(env)).kwonlydefaults)
    # A forecaster's file may bring its own, so the signatures leave these open.
    usual = {"horizon": Config.horizon, "max_cycles": Config.horizon, "space": Config.space}
    if not isinstance(env, PlayerEnv):
        defaults |= {name: usual[name] for name in usual if defaults.get(name, 0) is None}
    if isinstance(env, swapenv.SinglePlayerEnv):
        defaults |= inspect.getfullargspec(GameEnv).kwonlydefaults
    if id in gym.registry:
        defaults |= gym.spec(id).kwargs
    else:
        entry = pkgutil.resolve_name(pettingzoo.aec_registry[id].entry_point)
        defaults |= inspect.getfullargspec(entry).kwonlydefaults or {}
    rows = [
        (f"`{name}`", f"`{value!r}`".replace("'", '"'), WORDS["arguments"][name])
        for name, value in defaults.items()
    ]
    return table(("Argument", "Default", "Meaning"), rows)


def code_for(id):
    if id in gym.registry:
        making = f'import gymnasium as gym\nimport swapenv\n\nenv = gym.make("{id}")'
    else:
        made = f'pettingzoo.make("{form_of(id)}", "{id}")'
        making = f"import pettingzoo\nimport swapenv\n\nenv = {made}"
    return f"```python\n{making}\n```"


def joined(title, parts):
    parts = [f"<!-- generated by pages.py: edit pages.toml -->\n# {title}", *parts]
    return "\n\n".join(part.strip() for part in parts) + "\n"


def page(id):
    env, name = make(id), short_name(id)
    title = id.removeprefix("swapenv/")
    words = WORDS["ids"][name]
    role = WORDS["roles"][words["role"]]
    reward = role["reward"]
    if "{total}" in reward:
        reward = reward.format(total=WORDS["rewards"][env.adversary_view.reward])
    parts = [
        words["about"],
        f"![An episode of {title}]({name}.gif)",
        code_for(id),
        f"This page shows the defaults. {role['more']}",
        *("## Spaces", spaces(env), role["action"], observation(env)),
        *("## Reward", reward),
        *([words["advice"]] if "advice" in words else []),
        *("## Info", "Regrets in the info are averages per round.", infos(id)),
        *("## Arguments", arguments(id, env)),
    ]
    return joined(title, parts)


def preset_row(id):
    env = make(id)
    view = env.adversary_view
    forecaster = f'`"{view.config.forecaster}"`'
    shapes = f"{env.horizon:,}", view.space.dim, env.observation_space.shape[0]
    others = {key: x for key, x in gym.spec(id).kwargs.items() if key not in IN_PRESETS_TABLE}
    more = ", ".join(f"`{key}={x!r}`".replace("'", '"') for key, x in others.items())
    return f"`{id[8:]}`", forecaster, *shapes, f'`"{view.reward}"`', more


def presets():
    """The one page of the ids in which the policy is the adversary of a built-in forecaster."""
    words = WORDS["presets"]
    first = "swapenv/Interval-v0"
    env = make(first)
    about = [(f"`{id}`", " ".join(WORDS["ids"][short_name(id)]["about"].split())) for id in PRESETS]
    defaults = ("Id", "Forecaster", "`T`", "`d`", "Observed", "Reward", "Other defaults")
    further = dict.fromkeys(part for id in PRESETS for part in make(id).observation_slices)
    further = [(f"`{x}`", WORDS["slices"][x]) for x in further if x not in env.observation_slices]
    splits = [
        (f'`"{pool}"`', f"`{split}`", ", ".join(f"`{each}`" for each in names))
        for pool in POOLS
        for split, names in POOLS[pool].items()
    ]
    parts = [
        words["about"],
        "![An episode of Interval-v0](Interval.gif)",
        code_for(first),
        table(("Id", "The game"), about),
        *("## Defaults", words["defaults"], table(defaults, map(preset_row, PRESETS))),
        *("## Spaces", words["spaces"], observation(env)),
        *(words["further"], table(("Part", "Meaning"), further)),
        *("## Info", words["info"], infos(first, "swapenv/BlindSpot-v0")),
        "![An episode of BlindSpot-v0](BlindSpot.gif)",
        *("## Arguments", words["arguments"], arguments(first, env)),
        *("## The pools", table(("Pool", "Split", "Its forecasters"), splits)),
    ]
    return joined("The presets", parts)


def flag_table(parameters):
    rows = []
    for each in parameters:
        is_named = each.opts[0].startswith("--")
        name = " ".join(filter(None, [each.opts[0] * is_named, each.metavar])) or each.name.upper()
        has_default = is_named and each.default is not None and each.default is not False
        rows.append((f"`{name}`", f"`{each.default}`" if has_default else "", each.help))
    return table(("Flag", "Default", "Meaning"), rows)


def commands():
    words = tomllib.loads((FOLDER / "commands.toml").read_text("utf-8"))
    groups = {"The forecaster's options": flags.TUNING, "Reading a table": flags.READING}
    parts, shared = ["<!-- generated by pages.py: edit commands.toml -->\n# Commands"], {}
    parts.append(words["introduction"])
    for name, command in typer.main.get_command(app).commands.items():
        own = {each.name: each for each in command.params}
        parts += [f"## {name}", f"{command.help} {words[name]['about']}"]
        for title, group in groups.items():
            if group.keys() <= own.keys():
                shared[title] = [own.pop(flag) for flag in group]
                anchor = title.lower().replace("'", "").replace(" ", "-")
                parts.append(f"It also takes the flags for [{title.lower()}](#{anchor}).")
        parts.append(flag_table(own.values()))
        if keys := words[name].get("json"):
            parts.append(f"| Key of `--json` | Value |\n|---|---|\n{keys}")
    for title, parameters in shared.items():
        parts += [f"## {title}", flag_table(parameters)]
    return "\n\n".join(part.strip() for part in parts) + "\n"


def notebook():
    text, cells = (FOLDER / "tutorial.md").read_text("utf-8"), []
    text = re.sub(r"\s+This page is also\s+\[a notebook\]\S+", "", text)
    for n, source in enumerate(re.split(r"```python\n(.*?)```", text, flags=re.S)):
        kind = {"cell_type": "code", "execution_count": None, "outputs": []}
        cell = kind if n % 2 else {"cell_type": "markdown"}
        cells.append(cell | {"id": str(n), "metadata": {}, "source": source.strip()})
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    whole = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(whole, indent=1) + "\n"


def generated():
    pages = {FOLDER / "envs" / f"{short_name(id)}.md": page(id) for id in OTHERS}
    pages[FOLDER / "envs" / "presets.md"] = presets()
    return pages | {FOLDER / "commands.md": commands(), FOLDER / "tutorial.ipynb": notebook()}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8")
