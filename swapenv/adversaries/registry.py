"""Adversaries by name or by file, fitted to an environment."""

import functools
import inspect
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from swapenv.adversaries.anneal import anneal, anneal_size
from swapenv.adversaries.beam import beam, beam_size, exhaustive, exhaustive_width
from swapenv.adversaries.blind import blind, blind_generations
from swapenv.adversaries.policies import policy_from_file, strongest, trained
from swapenv.adversaries.scripts import check_replay, fit_script
from swapenv.core.source import is_path
from swapenv.engine.view import AdversaryView
from swapenv.forecasters.spec import Spec
from swapenv_agents import checks
from swapenv_agents.adversaries import SCRIPTS, Adversary, Replay

AdversaryName: TypeAlias = str | os.PathLike[str]


def fit_adversary(
    name: AdversaryName, view: AdversaryView, options: Mapping[str, Any]
) -> Adversary:
    check_adversary(name, options)
    path = policy_path(name)
    if path is not None:
        return policy_from_file(path, view, **options)
    _check_searchable(name, view)
    return ADVERSARIES[str(name)](view, **options)


def _check_searchable(name: AdversaryName, view: AdversaryView) -> None:
    if name in SEARCHES and view.traits.is_player:
        raise ValueError(
            f"The {name} search must replay the forecaster, and here that is a player. Choose a "
            "script or a policy. To search against your own forecaster, give it to Interval-v0."
        )
    if name in SEARCHES and name != "blind" and view.has_chance:
        raise ValueError(
            f"The {name} search must foresee the game, and this one has noise, or draws its "
            "forecaster or its contexts. Choose the blind search, a script or a policy."
        )


def adversary_argument(
    adversary: object, options: object, view: AdversaryView, also: Sequence[str] = ()
) -> Adversary:
    """An environment's `adversary` and `adversary_options`. It takes the names `also` itself."""
    options = checks.options_dict(options, "adversary_options")
    if isinstance(adversary, str) and adversary.partition(":")[0] in ADVERSARIES:
        adversary, own = Spec.read(adversary, "coins:mean=0.9")
        options |= own
    if isinstance(adversary, str | os.PathLike):
        check_name(adversary, [*ADVERSARIES, *also])
        return fit_adversary(adversary, view, options)
    if inspect.isclass(adversary) or not isinstance(adversary, Adversary):
        kinds = ", ".join(["a name", "a policy's path", *map(repr, also)])
        raise ValueError(
            f"adversary must be {kinds}, or an object with reset(), act(observation, rng) and "
            f"update(outcome), not {reprlib.repr(adversary)}."
        )
    if options:
        raise ValueError("adversary_options apply to a named adversary only. Leave them out.")
    if isinstance(adversary, Replay):
        check_replay(adversary, view)
    return adversary


def check_name(name: AdversaryName, names: Iterable[str]) -> None:
    """Refuse what is neither a policy's path nor one of the `names` that the caller takes."""
    if policy_path(name) is None:
        checks.choice(name, [*names, "a path such as policy.npz"], "adversary")


def check_adversary(name: AdversaryName, options: Mapping[str, Any]) -> None:
    """Refuse an unknown name or option."""
    check_name(name, ADVERSARIES)
    if policy_path(name) is not None:
        checks.known_options(options, ["transfer"], "policy")
    else:
        name = str(name)
        recipe = SCRIPTS.get(name) or _OTHERS[name]
        checks.known_options(options, list(inspect.signature(recipe).parameters)[1:], name)


def check_fit(name: AdversaryName, view: AdversaryView, options: Mapping[str, Any]) -> None:
    """Raise what `fit_adversary` would, without running a search."""
    _check_searchable(name, view)
    if name == "blind":
        blind_generations(view, **options)
    elif name == "beam":
        beam_size(view, **options)
    elif name == "anneal":
        anneal_size(view, **options)
    elif name == "exhaustive":
        beam_size(view, exhaustive_width(view))
    else:
        fit_adversary(name, view, options)


def policy_path(name: object) -> Path | None:
    """The path that `name` stands for, if it is one."""
    if isinstance(name, os.PathLike) or (isinstance(name, str) and is_path(name, ADVERSARIES)):
        return Path(name)
    return None


SEARCHES: dict[str, Callable[..., Adversary]] = {
    "anneal": anneal,
    "beam": beam,
    "blind": blind,
    "exhaustive": exhaustive,
}
SEEDED = ("anneal", "blind")  # the searches that take a command's seed
SHIPPED: dict[str, Callable[..., Adversary]] = {"trained": trained, "strongest": strongest}
_OTHERS = SEARCHES | SHIPPED
_SCRIPTS = {name: functools.partial(fit_script, kind) for name, kind in SCRIPTS.items()}
ADVERSARIES = _SCRIPTS | _OTHERS  # each takes an `AdversaryView`, and then its options
