"""Playing a whole episode, and fitting an adversary to an environment for that."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from swapenv.adversaries.opponent import Opponent, Stepped
from swapenv.adversaries.registry import AdversaryName, fit_adversary
from swapenv.engine.round import fork
from swapenv.envs.base import SingleEnvWithAdversary
from swapenv.envs.crowd_v0 import CrowdEnv
from swapenv.envs.game_v0 import GameEnv
from swapenv.envs.others import players_in
from swapenv.envs.parallel import PlayersEnv
from swapenv.envs.single_player import PlayerEnv
from swapenv_agents.adversaries import Adversary
from swapenv_agents.arrays import Action

Counter: TypeAlias = Callable[[int], Iterable[int]]  # counts like `range`, and may show progress


def make_adversary(name: AdversaryName, env: Any, **options: Any) -> Adversary:
    """Build an adversary for `env`, with `reset()`, `act(observation, rng)` and `update(outcome)`.

    Args:
        name: with its options, a script: "coins" (mean), "contrarian" (threshold), "switching"
            (low, high, dwell), "drift" (cycles, amplitude), "sidestepping" (dwell, error),
            "membership" (group), "mixed" or "replay" (outcomes); a search: "anneal" (tries, seed,
            progress), "beam" (width), "blind" (steps, seed, progress) or "exhaustive"; or a policy:
            "trained", "strongest", or the path of a file (transfer).
        env: a Gymnasium or PettingZoo environment of this package, wrapped or not.
    """
    inner = getattr(env, "unwrapped", env)
    if isinstance(inner, GameEnv | PlayerEnv):
        raise ValueError("game-v0 has no adversary: the players' actions make its outcomes.")
    if isinstance(inner, CrowdEnv):
        raise ValueError("crowd-v0 has no adversary. Use swapenv/CrowdAdversary-v0, which has one.")
    if not isinstance(inner, SingleEnvWithAdversary):
        raise ValueError(
            f"make_adversary needs one swapenv environment, not a {type(inner).__name__}. "
            "Pass the result of gymnasium.make or pettingzoo.make."
        )
    return inner.adversary_view.seat(fit_adversary(name, inner.adversary_view, options))


def play_episode(
    env: Any, adversary: Adversary, seed: int, rounds: Counter = range, **options: Any
) -> dict[str, Any]:
    """Play an episode, and return its last info. A vector environment takes `Adversaries`.

    The `options` are those of its reset.
    """

    def step(action: Action) -> Stepped:
        observation, reward, _, _, info = env.step(action)
        return observation, reward, not env.engine.is_running(), info

    observation, info = env.reset(seed=seed, options=options)
    opponent = Opponent(adversary)
    opponent.reset(env.np_random)
    for _ in rounds(env.engine.length):
        observation, _, _, info = opponent.play(observation, step)
    return dict(info)


def play_game(
    env: PlayersEnv, seed: int, rng: np.random.Generator, rounds: Counter = range
) -> None:
    """An episode of the built-in players, whose chance is forked from `rng`."""
    observations, _ = env.reset(seed=seed)
    players = players_in(env, env.policies)
    rng = fork(rng)
    for _ in rounds(env.engine.length):
        observations, _, _, _, infos = env.step(players.act(observations, rng))
        players.update(infos)


class Adversaries(list[Adversary]):
    """An adversary for each environment of a vector."""

    def reset(self) -> None:
        for adversary in self:
            adversary.reset()

    def act(self, observations: Any, rng: np.random.Generator) -> Action:
        return np.array([each.act(row, rng) for each, row in zip(self, observations, strict=True)])

    def update(self, outcomes: Any) -> None:
        for adversary, outcome in zip(self, outcomes, strict=True):
            adversary.update(outcome)
