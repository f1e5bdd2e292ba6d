"""One seat of a PettingZoo environment as a Gymnasium environment."""

import copy
import inspect
import reprlib
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import aec_to_parallel

from swapenv.adversaries.opponent import Borrowed
from swapenv.core.spaces import MAX_HORIZON
from swapenv.engine.history import Transcript
from swapenv.engine.round import fork
from swapenv.envs.base import metadata
from swapenv.envs.game_v0 import GameEnv
from swapenv.envs.parallel import PlayersEnv
from swapenv_agents import checks
from swapenv_agents.learners import Learner

_METHODS = ("reset", "act", "update")


class Players:
    """A policy for each of several players, by name."""

    def __init__(self, policies: Mapping[str, Any]) -> None:
        self._policies = policies
        self._actions: dict[str, Any] | None = None

    def reset(self) -> None:
        self._actions = None
        for policy in self._policies.values():
            policy.reset()

    def act(self, observations: Mapping[str, Any], rng: np.random.Generator) -> dict[str, Any]:
        """The round's actions. They stand until `update`, so a refused step can be tried again."""
        if self._actions is None:
            policies = self._policies.items()
            self._actions = {name: each.act(observations[name], rng) for name, each in policies}
        return self._actions

    def update(self, infos: Mapping[str, Mapping[str, Any]]) -> None:
        self._actions = None
        for name, policy in self._policies.items():
            policy.update(infos[name]["outcome"])


class SinglePlayerEnv(gymnasium.Env[Any, Any]):
    """One seat of a PettingZoo environment, as a Gymnasium environment.

    You are `player`, with its spaces, reward and info. The others follow fixed policies.

    Args:
        env: swapenv/game-v0 or swapenv/downstream-v0, in either form. The view takes it over.
        policies: objects with `reset()`, `act(observation, rng)` and `update(outcome)` for some of
            the other players, by name. The rest follow their built-in ones.

    Attributes:
        parallel_env: the environment, in Parallel form.
    """

    def __init__(
        self, env: Any, player: str = "agent_0", policies: Mapping[str, Any] | None = None
    ) -> None:
        if not isinstance(env, AECEnv | ParallelEnv) or not isinstance(env.unwrapped, PlayersEnv):
            raise ValueError(
                "SinglePlayerEnv takes a PettingZoo environment, game-v0 or downstream-v0, not "
                f"{reprlib.repr(env)}. Pass pettingzoo.make('parallel', 'swapenv/game-v0'). The "
                "forecaster's seat is swapenv/Forecaster-v0."
            )
        self._unwrapped: PlayersEnv = env.unwrapped
        self.parallel_env: Any = aec_to_parallel(env) if isinstance(env, AECEnv) else env
        self.player = checks.choice(player, env.possible_agents, "player")
        self._others = [name for name in env.possible_agents if name != player]
        self._given: dict[str, Borrowed] = {}
        for name, policy in checks.options_dict(policies, "policies").items():
            checks.choice(name, self._others, "other player")
            if inspect.isclass(policy) or not all(hasattr(policy, each) for each in _METHODS):
                raise ValueError(
                    f"policies[{name!r}] must be an object with reset(), act(observation, rng) and "
                    f"update(outcome), not {reprlib.repr(policy)}."
                )
            if isinstance(policy, Learner):  # two players must not share one's memory either
                policy = copy.deepcopy(policy)
            sharers = (each for each in self._given.values() if each.original is policy)
            self._given[name] = next(sharers, None) or Borrowed(policy)
        self.observation_space = env.observation_space(player)
        self.action_space = env.action_space(player)
        self.metadata = {
            key: self._unwrapped.metadata[key] for key in ("render_modes", "render_fps")
        }
        self.render_mode = self._unwrapped.render_mode
        self._observations: dict[str, Any] = {}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        # One generator decides all, so that Gymnasium's seeding reaches the environment too.
        inner_seed = int(self.np_random.integers(2**63))
        self._observations, infos = self.parallel_env.reset(seed=inner_seed, options=options)
        self._episode = self._unwrapped.np_random  # each seeded reset makes a new one
        built_in = {name: self._unwrapped.policies[name] for name in self._others}
        self._players, self._rng = Players(built_in | self._given), fork(self.np_random)
        self._players.reset()
        return self._observations[self.player], infos[self.player]

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self._observations or not self.parallel_env.agents:
            raise RuntimeError("No episode is running. Call reset() first.")
        if self._unwrapped.np_random is not self._episode:
            raise RuntimeError(
                "The PettingZoo environment was reset from elsewhere. Give each SinglePlayerEnv "
                "one of its own: in a vector environment, make both inside the function."
            )
        # Wrappers are for the user's policies. The built-in ones need the bare forecast.
        seen = self._unwrapped.observations() | {
            name: self._observations[name] for name in self._given
        }
        results = self.parallel_env.step(self._players.act(seen, self._rng) | {self.player: action})
        self._observations = results[0]
        self._players.update(results[4])
        if not self.parallel_env.agents:
            for policy in self._given.values():
                policy.give_back()
        observation, reward, terminated, truncated, info = (each[self.player] for each in results)
        return observation, reward, terminated, truncated, info

    def render(self) -> Any:
        return self.parallel_env.render()

    def close(self) -> None:
        self.parallel_env.close()


class PlayerEnv(SinglePlayerEnv):
    """swapenv/Player-v0: one seat of game-v0, which gets all the other `arguments`.

    Args:
        horizon: what the other Gymnasium ids call `max_cycles`. Either name will do.
    """

    metadata = metadata()

    def __init__(
        self,
        *,
        player: str = "agent_0",
        policies: Mapping[str, Any] | None = None,
        horizon: int | None = None,
        **arguments: Any,
    ) -> None:
        if horizon is not None:
            if "max_cycles" in arguments:
                raise ValueError("horizon and max_cycles mean the same. Give one of them.")
            arguments["max_cycles"] = checks.whole_number(horizon, "horizon", 1, MAX_HORIZON)
        self._game = GameEnv(**arguments)
        super().__init__(self._game, player, policies)

    @property
    def transcript(self) -> Transcript:
        """A copy of the episode so far, for all the players."""
        return self._game.transcript

    @property
    def observation_slices(self) -> dict[str, slice]:
        """The named parts of the player's observation."""
        return self._game.player_observation_slices
