"""Adversaries by name or by file, fitted to an environment."""

import functools
import inspect
import math
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from swapenv.envs.base import MatchEnv
from swapenv.envs.game_v0 import GameEnv
from swapenv.envs.match import Match
from swapenv.envs.trained import policy_from_file, shipped_policy
from swapenv.files.names import is_path
from swapenv.search import beam_search, replay, vertex_count
from swapenv.spaces import MAX_LANES, Space
from swapenv_agents import checks
from swapenv_agents.adversaries import SCRIPTS, Adversary, Replay, Script, Stage

AdversaryName: TypeAlias = str | os.PathLike[str]

A_PATH = "a path such as policy.npz"  # for lists of choices
_WIDEST_DEFAULT = 4096
_MAX_ROUNDS = 2**26  # of all a beam's lanes
# The default beam plays at most this many rounds in all, which takes seconds.
_BATCHED_ROUNDS, _LOOPED_ROUNDS = 2**21, 2**14


def make_adversary(name: AdversaryName, env: Any, **options: Any) -> Adversary:
    """Build an adversary for `env`, with `reset()`, `act(observation, rng)` and `update(outcome)`.

    Args:
        name: with its options, a script: "coins" (mean), "contrarian" (threshold), "switching"
            (low, high, dwell), "drift" (cycles, amplitude), "sidestepping" (dwell, error) or
            "replay" (outcomes); a search: "beam" (width) or "exhaustive"; or a policy: "trained",
            or the path of a file (transfer).
        env: a Gymnasium or PettingZoo environment of this package, wrapped or not.
    """
    host = getattr(env, "unwrapped", env)
    if isinstance(host, GameEnv):
        raise ValueError("game-v0 has no adversary: the players' actions make its outcomes.")
    if not isinstance(host, MatchEnv):
        raise ValueError(
            f"make_adversary needs one swapenv environment, not a {type(host).__name__}. "
            "Pass the result of gymnasium.make or pettingzoo.make."
        )
    return fit_adversary(name, host._match, options)


def fit_adversary(name: AdversaryName, match: Match, options: Mapping[str, Any]) -> Adversary:
    check_adversary(name, options)
    if (path := policy_path(name)) is not None:
        return policy_from_file(path, match, **options)
    return ADVERSARIES[str(name)](match, **options)


def check_adversary(name: AdversaryName, options: Mapping[str, Any]) -> None:
    """Refuse an unknown name or option."""
    if policy_path(name) is not None:
        checks.known_options(options, ["transfer"], "policy")
    else:
        name = checks.choice(name, [*ADVERSARIES, A_PATH], "adversary")
        recipe = SCRIPTS.get(name) or _OTHERS[name]
        checks.known_options(options, list(inspect.signature(recipe).parameters)[1:], name)


def check_fit(name: AdversaryName, match: Match, options: Mapping[str, Any]) -> None:
    """Raise what `fit_adversary` would, without running a search."""
    if name == "beam":
        _beam_lanes(match, **options)
    elif name == "exhaustive":
        _beam_lanes(match, _exhaustive_width(match))
    else:
        fit_adversary(name, match, options)


def policy_path(name: object) -> Path | None:
    """The path that `name` stands for, if it is one."""
    if isinstance(name, os.PathLike) or (isinstance(name, str) and is_path(name, ADVERSARIES)):
        return Path(name)
    return None


def _script(kind: type[Script], match: Match, **options: Any) -> Script:
    grid = match.game.forecaster.grid
    stage = Stage(grid.space.dim, grid.space.is_simplex, grid.resolution, match.length)
    script = kind(stage, **options)
    if isinstance(script, Replay):
        script.check_length(match.length)
        if not script.is_binary and match.game.reveal == "sample":
            warnings.warn(
                "The series holds values between 0 and 1, which this environment will take as "
                "chances and sample from. To replay them as they are, make it with reveal='mean'.",
                stacklevel=4,
            )
    return script


def _beam_lanes(match: Match, width: int | None = None) -> int:
    count, length = vertex_count(match.space), match.length
    if width is None:
        width = max(default_width(match), 1)
    width = checks.whole_number(width, "width", 1, MAX_LANES)
    lanes = count * min(width, count ** min(length - 1, width.bit_length()))
    if lanes > MAX_LANES or lanes * length > _MAX_ROUNDS:
        raise ValueError(
            f"A beam of width {width:,} on {match.space} is too large for {length:,} rounds. Width "
            f"times corners may be {MAX_LANES:,}, and that times rounds {_MAX_ROUNDS:,}."
        )
    return int(lanes)


def _beam(match: Match, width: int | None = None) -> Script:
    lanes, length = _beam_lanes(match, width), match.length
    game, _ = replace(match.setup, reveal="mean").build(lanes, is_search=True)
    outcomes, total = beam_search(game, length, match.reward)
    if not math.isclose(total, replay(game, outcomes, match.reward), abs_tol=1e-9):
        warnings.warn(
            "The sequence that the search found scored differently when it was replayed, so it may "
            "be weak. The forecaster is random, or has state that copy.deepcopy does not copy.",
            stacklevel=4,
        )
    return _script(Replay, match, outcomes=outcomes)


def is_quick(match: Match) -> bool:
    """Whether a round of many lanes needs no loop over them in Python."""
    return match.game.forecaster.is_batched and match.game.cells.is_listed


def default_width(match: Match) -> int:
    """The widest beam within the budget, which may be 0."""
    budget = _BATCHED_ROUNDS if is_quick(match) else _LOOPED_ROUNDS
    return min(budget // (vertex_count(match.space) * match.length), _WIDEST_DEFAULT)


def _exhaustive(match: Match) -> Script:
    return _beam(match, _exhaustive_width(match))


def _exhaustive_width(match: Match) -> int:
    count, length = vertex_count(match.space), match.length
    if length > (longest := longest_exhaustive(match.space)):
        raise ValueError(
            f"An exhaustive search on {match.space} can cover {longest} rounds, not {length:,}. "
            "Shorten the horizon, or use the beam."
        )
    return int(count ** (length - 1))


def longest_exhaustive(space: Space) -> int:
    count = vertex_count(space)
    return max(rounds for rounds in range(MAX_LANES.bit_length()) if count**rounds <= MAX_LANES)


_OTHERS: dict[str, Callable[..., Adversary]] = {
    "beam": _beam,
    "exhaustive": _exhaustive,
    "trained": shipped_policy,
}
# Each takes a match, and then its options.
ADVERSARIES = {name: functools.partial(_script, kind) for name, kind in SCRIPTS.items()} | _OTHERS
