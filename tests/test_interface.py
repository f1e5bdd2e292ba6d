"""Of a release's names, signatures, ids and flags, those that the manual shows must keep working.

Run as a script with a release's commit, this file records the interface of the swapenv that it
imports.
"""

import importlib
import inspect
import json
import pkgutil
import re
import sys

import gymnasium as gym
import pettingzoo
import pytest
import typer.main

from support import GYM_IDS, ROOT
from swapenv.cli import app

FOLDER = ROOT / "tests" / "recorded" / "interface"
REQUIRED = "required"
# Each break that gains users something, and the words of its upgrade step in the changelog.
BREAKS = {"audit: pool changed": "pool=False", "figure: names changed": "set_names(coordinates="}


def signature(function):
    """By name: the default, and for an argument that may be given by position, that position."""
    parameters = inspect.signature(function).parameters.values()
    return {
        "**" if each.kind is each.VAR_KEYWORD else each.name: [
            REQUIRED if each.default is each.empty else repr(each.default),
            *([] if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else [place]),
        ]
        for place, each in enumerate(parameters)
    }


def described(name, value):
    """An entry for it, and for each public member that one of our classes gives it."""
    entries = {name: signature(value) if callable(value) else {}}
    ours = [each for each in getattr(value, "__mro__", ()) if each.__module__.startswith("swapenv")]
    for member in sorted({key for each in ours for key in vars(each) if key[0] != "_"}):
        found = getattr(value, member)
        entries[f"{name}.{member}"] = signature(found) if inspect.isfunction(found) else {}
    return entries


def interface():
    entries = {}
    for module in map(importlib.import_module, ["swapenv", "swapenv.training", "swapenv.river"]):
        for name in module.__all__:
            entries |= described(f"{module.__name__}.{name}", getattr(module, name))

    for spec in map(gym.spec, GYM_IDS):
        fields = ("entry_point", "vector_entry_point", "reward_threshold")
        entries[spec.id] = {key: [getattr(spec, key)] for key in fields if getattr(spec, key)}
        entries[spec.id] |= {key: [value] for key, value in spec.kwargs.items()}
        for name in filter(None, [spec.entry_point, spec.vector_entry_point]):
            entries |= described(name, pkgutil.resolve_name(name))
    for form in ("aec", "parallel"):
        for id, spec in getattr(pettingzoo, f"{form}_registry").items():
            if id.startswith("swapenv/"):
                entries[f"{id} {form}"] = {"entry_point": [spec.entry_point]}
                entries |= described(f"{id} class", type(pettingzoo.make(form, id).unwrapped))

    for name, command in typer.main.get_command(app).commands.items():
        entries[f"swapenv {name}"] = {
            flag: [REQUIRED if each.required else repr(each.default), each.multiple]
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
        }
    return entries


def breaks(released, now):
    """What a program that was written against `released` could trip over."""
    found = [f"{name} is gone" for name in released if name not in now]
    for name in released.keys() & now:
        old, new = released[name], now[name]
        # The manual's code tests those that are now passed on, or whose default is worked out.
        hidden = {key for key in old if new.get(key, ["None"] * ("**" in new))[:1] == ["None"]}
        found += [
            f"{name}: {key} changed" for key in old.keys() - hidden if new.get(key) != old[key]
        ]
        added = new.keys() - old.keys() - {"**"}
        found += [f"{name}: {key} is now needed" for key in added if new[key][0] == REQUIRED]
    return found


def shown_part(entries, words):
    """The names and arguments that are among the manual's `words`."""
    return {
        name: {key: x for key, x in entry.items() if set(re.findall(r"\w+", key)) <= words}
        for name, entry in entries.items()
        if re.findall(r"\w+", name)[-1] in words
    }


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.json")), ids=lambda path: path.stem)
def test_what_the_manual_shows_is_kept_or_has_an_upgrade_step(path):
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").rglob("*.md"))
    words = set(re.findall(r"\w+", manual))
    released = json.loads(path.read_text())
    assert len(shown_part(released, words)) > len(released) / 2
    found = breaks(shown_part(released, words), shown_part(interface(), words))
    assert {each.rpartition(".")[2] for each in found} == set(BREAKS)
    assert all(step in (ROOT / "CHANGELOG.md").read_text("utf-8") for step in BREAKS.values())


def test_a_break_is_noticed_and_an_addition_is_none():
    def breaks_of(function):
        return breaks({"f": signature(lambda a, b=1: 0)}, {"f": signature(function)})

    assert breaks_of(lambda a, b=1, c=2, **more: 0) == []
    assert breaks_of(lambda a, b=2: 0) == breaks_of(lambda a, *, b=1: 0) == ["f: b changed"]
    assert breaks_of(lambda a, b=1, *, c: 0) == ["f: c is now needed"]
    assert breaks({"f": {}}, {}) == ["f is gone"]


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in interface().items())
    with (FOLDER / f"{sys.argv[1]}.json").open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
