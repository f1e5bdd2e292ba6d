"""Adversaries by name, fitted to an environment."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any

from swapenv.envs.base import MatchEnv
from swapenv.envs.match import Match
from swapenv_agents import checks
from swapenv_agents.adversaries import SCRIPTS, Adversary, Replay, Stage


def make_adversary(name: str, env: Any, **options: Any) -> Adversary:
    """Build an adversary for `env`, with `reset()`, `act(observation, rng)` and `update(outcome)`.

    Args:
        name: with its options, "coins" (mean), "contrarian" (threshold),
            "switching" (low, high, dwell), "drift" (cycles, amplitude) or "replay" (outcomes).
        env: a Gymnasium or PettingZoo environment of this package, wrapped or not.
    """
    host = getattr(env, "unwrapped", env)
    if not isinstance(host, MatchEnv):
        raise ValueError(
            f"make_adversary needs one swapenv environment, not a {type(host).__name__}. "
            "Pass the result of gymnasium.make or pettingzoo.make."
        )
    return make_script(name, host._match, options)


def make_script(name: str, match: Match, options: Mapping[str, Any]) -> Adversary:
    build = SCRIPTS[checks.choice(name, SCRIPTS, "adversary")]
    checks.known_options(options, list(inspect.signature(build).parameters)[1:], name)
    grid = match.game.forecaster.grid
    script = build(Stage(grid.space.dim, grid.space.is_simplex, grid.resolution), **options)
    if isinstance(script, Replay):
        script.check_length(match.length)
        if not script.is_binary and match.game.reveal == "sample":
            warnings.warn(
                "The series holds values between 0 and 1, which this environment will take as "
                "chances and sample from. To replay them as they are, make it with reveal='mean'.",
                stacklevel=3,
            )
    return script
