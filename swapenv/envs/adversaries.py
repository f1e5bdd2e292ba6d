"""Fitting an adversary to an environment."""

from typing import Any

from swapenv.adversaries.registry import AdversaryName, fit_adversary
from swapenv.envs.base import SingleEnvWithAdversary
from swapenv.envs.game_v0 import GameEnv
from swapenv.envs.single_player import PlayerEnv
from swapenv_agents.adversaries import Adversary


def make_adversary(name: AdversaryName, env: Any, **options: Any) -> Adversary:
    """Build an adversary for `env`, with `reset()`, `act(observation, rng)` and `update(outcome)`.

    Args:
        name: with its options, a script: "coins" (mean), "contrarian" (threshold), "switching"
            (low, high, dwell), "drift" (cycles, amplitude), "sidestepping" (dwell, error) or
            "replay" (outcomes); a search: "anneal" (tries, seed, progress), "beam" (width) or
            "exhaustive"; or a policy: "trained", "strongest", or the path of a file (transfer).
        env: a Gymnasium or PettingZoo environment of this package, wrapped or not.
    """
    inner = getattr(env, "unwrapped", env)
    if isinstance(inner, GameEnv | PlayerEnv):
        raise ValueError("game-v0 has no adversary: the players' actions make its outcomes.")
    if not isinstance(inner, SingleEnvWithAdversary):
        raise ValueError(
            f"make_adversary needs one swapenv environment, not a {type(inner).__name__}. "
            "Pass the result of gymnasium.make or pettingzoo.make."
        )
    return inner.adversary_view.seat(fit_adversary(name, inner.adversary_view, options))
