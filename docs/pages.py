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
from swapenv.forecasters.registry import FORECASTERS

FOLDER = Path(__file__).parent
WORDS = tomllib.loads((FOLDER / "pages.toml").read_text("utf-8"))


def short_name(id):
    return id.removeprefix("swapenv/").rpartition("-v")[0]


# Of each environment, only the newest version has a page.
_ALL = [id for id in (*gym.registry, *pettingzoo.aec_registry) if id.startswith("swapenv/")]
IDS = list({short_name(id): id for id in _ALL}.values())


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


def infos(id):
    length = {"horizon" if id in gym.registry else "max_cycles": 2}
    first, last = play(make(id, **length))
    rows = [
        (
            f"`{key}`",
            f"`{np.shape(value)}`" if np.ndim(value) else type(value).__name__,
            "Every step" if key in first else "Last step",
            WORDS["infos"][key],
        )
        for key, value in last.items()
    ]
    return table(("Key", "Shape", "When", "Meaning"), rows)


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


def facts_of_an_attack(id, env):
    """What a preset's declaration says, and its place in the benchmark."""
    name = env.adversary_view.config.forecaster
    if name in POOLS:
        rows = [
            (f"Opponents in `{split}`", ", ".join(f"`{each}`" for each in names))
            for split, names in POOLS[name].items()
        ]
    else:
        rows = [
            ("Forecaster", f'[`"{name}"`](../forecasters.md), {env.engine.traits.summary}'),
            ("It promises low swap regret to", FORECASTERS[name].promises),
            ("Its options", ", ".join(f"`{option}`" for option in FORECASTERS[name].options)),
        ]
    for level_name, level in swapenv.LEVELS.items():
        if level["id"] == id:
            solved = f"[`{level_name}`](../benchmark.md), solved at {level.reward_threshold:g}"
            rows.append(("Level of the benchmark", solved))
    return table(("Fact", "Value"), rows)


def page(id):
    env, name = make(id), short_name(id)
    title = id.removeprefix("swapenv/")
    words = WORDS["ids"][name]
    if id in gym.registry:
        code = f'import gymnasium as gym\nimport swapenv\n\nenv = gym.make("{id}")'
    else:
        code = (
            f'import pettingzoo\nimport swapenv\n\nenv = pettingzoo.make("{form_of(id)}", "{id}")'
        )
    is_attack = "role" not in words
    role = WORDS["roles"][words.get("role", "adversary")]
    reward = role["reward"]
    if "{total}" in reward:
        reward = reward.format(total=WORDS["rewards"][env.adversary_view.reward])
    if is_attack and env.adversary_view.config.groups:
        reward += " That is taken over all rounds or within one group, whichever is the largest."
    if is_attack and env.adversary_view.config.is_pool:
        reward += " They are divided by the opponent's [unit](../benchmark.md#unknown-opponents)."
    parts = [
        f"<!-- generated by pages.py: edit pages.toml -->\n# {title}",
        words["about"],
        f"![An episode of {title}]({name}.gif)",
        f"```python\n{code}\n```",
        *([facts_of_an_attack(id, env)] if is_attack else []),
        f"This page shows the defaults. {role['more']}",
        *("## Spaces", spaces(env), role["action"], observation(env)),
        *("## Reward", reward),
        *([words["advice"]] if "advice" in words else []),
        *("## Info", "Regrets in the info are averages per round.", infos(id)),
        *("## Arguments", arguments(id, env)),
    ]
    return "\n\n".join(part.strip() for part in parts) + "\n"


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
    pages = {FOLDER / "envs" / f"{short_name(id)}.md": page(id) for id in IDS}
    return pages | {FOLDER / "commands.md": commands(), FOLDER / "tutorial.ipynb": notebook()}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8")
