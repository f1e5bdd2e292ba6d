"""One seat of a PettingZoo environment as a Gymnasium environment."""

import copy
import functools
import inspect
import os
import reprlib
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import aec_to_parallel

from swapenv.adversaries.opponent import Borrowed
from swapenv.adversaries.registry import adversary_argument
from swapenv.core.spaces import MAX_HORIZON
from swapenv.engine.history import Transcript
from swapenv.engine.round import fork
from swapenv.engine.view import AdversaryView
from swapenv.envs.base import metadata
from swapenv.envs.duel_v0 import FORECASTER, DuelEnv
from swapenv.envs.game_v0 import GameEnv
from swapenv.envs.parallel import PlayersEnv
from swapenv.forecasters.registry import ForecasterName, make_forecaster, needs_agents
from swapenv.forecasters.spec import Spec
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


class AllAtOnce:
    """The others in a Parallel environment. Those who are not `given` play their built-in ones."""

    def __init__(self, env: Any, player: str, given: Mapping[str, Borrowed]) -> None:
        self.env, self._player, self._given = env, player, given
        self._unwrapped: PlayersEnv = env.unwrapped

    def reset(self, seed: int, options: Any, rng: np.random.Generator) -> tuple[Any, Any]:
        self._observations, infos = self.env.reset(seed=seed, options=options)
        policies = self._unwrapped.policies
        built_in = {
            name: policies[name] for name in self.env.possible_agents if name != self._player
        }
        self._players, self._rng = Players(built_in | dict(self._given)), rng
        self._players.reset()
        return self._observations[self._player], infos[self._player]

    def is_running(self) -> bool:
        return bool(self.env.agents)

    def step(self, action: Any) -> tuple[Any, ...]:
        # Wrappers are for the user's policies. The built-in ones need the bare forecast.
        seen = self._unwrapped.observations() | {
            name: self._observations[name] for name in self._given
        }
        results = self.env.step(self._players.act(seen, self._rng) | {self._player: action})
        self._observations = results[0]
        self._players.update(results[4])
        return tuple(each[self._player] for each in results)


class InTurn:
    """The other side of a duel. The forecaster moves first, so its move may end a reset."""

    def __init__(self, env: Any, player: str, rival: Borrowed) -> None:
        self.env, self._player, self._rival = env, player, rival

    def reset(self, seed: int, options: Any, rng: np.random.Generator) -> tuple[Any, Any]:
        self.env.reset(seed=seed, options=options)
        self._rng = rng
        self._rival.reset()
        self._rivals_turn()
        return self.env.observe(self._player), self.env.infos[self._player]

    def is_running(self) -> bool:
        return bool(self.env.unwrapped.engine.is_running())

    def step(self, action: Any) -> tuple[Any, ...]:
        env, player = self.env, self._player
        if env.agent_selection != player:
            raise RuntimeError("The other player failed in its turn. Call reset().")
        env.step(action)
        if player == FORECASTER:
            self._rivals_turn()
        results = env.rewards[player], env.terminations[player], env.truncations[player]
        info = env.infos[player]
        self._rival.update(info["outcome"].copy())
        if self.is_running():
            self._rivals_turn()
        return env.observe(player), *results, info

    def _rivals_turn(self) -> None:
        if (name := self.env.agent_selection) != self._player:
            self.env.step(self._rival.act(self.env.observe(name), self._rng))
            if isinstance(self._rival.original, InSeat):
                self._rival.original.publish()


class InSeat:
    """One of our forecasters, or a policy's file, as the policy of forecaster_0.

    An action may be unable to hold its p_t. So it plays a blank one, and `publish` replaces that.
    """

    def __init__(self, forecaster: ForecasterName, duel: DuelEnv) -> None:
        self._view = view = duel.adversary_view
        self._size = duel.duel.actions.size
        options: dict[str, Any]
        name, options = Spec.read(forecaster) if isinstance(forecaster, str) else (forecaster, {})
        if (
            q := options.setdefault("resolution", view.traits.resolution)
        ) != view.traits.resolution:
            raise ValueError(
                f"The duel has the resolution {view.traits.resolution}, not {q}. Set it there."
            )
        options |= {"dim": view.space.dim, "space": view.space.kind}
        options |= {"agents": view.agents} if needs_agents(name) else {}
        self._build = functools.partial(make_forecaster, name, view.length, **options)
        self.reset()

    def reset(self) -> None:
        self._forecaster = self._build()

    def act(self, observation: Any, rng: np.random.Generator) -> Any:
        return np.zeros(self._size, np.float32)

    def publish(self) -> None:
        view, (points, chances) = self._view, self._forecaster.forecast()
        ticks = (view.traits.resolution * points).round().astype(np.int64)
        view.engine.publish(view.lanes, ticks[None], chances[None])

    def update(self, outcome: Any) -> None:
        self._forecaster.update(outcome)


class SinglePlayerEnv(gymnasium.Env[Any, Any]):
    """One seat of a PettingZoo environment, as a Gymnasium environment.

    You are `player`, with its spaces, reward and info. The others follow fixed policies.

    Args:
        env: swapenv/game-v0, downstream-v0 or duel-v0, in any form. The view takes it over.
        policies: objects with `reset()`, `act(observation, rng)` and `update(outcome)` for some of
            the other players, by name. The rest follow their built-in ones. In a duel, a policy
            may also be the name or the file of an adversary or a forecaster.

    Attributes:
        parallel_env: the environment, in Parallel form. A duel has none, and stays as it is.
    """

    def __init__(
        self, env: Any, player: str = "agent_0", policies: Mapping[str, Any] | None = None
    ) -> None:
        inner = env.unwrapped if isinstance(env, AECEnv | ParallelEnv) else None
        if not isinstance(inner, PlayersEnv | DuelEnv):
            raise ValueError(
                "SinglePlayerEnv takes a PettingZoo environment, game-v0, downstream-v0 or "
                f"duel-v0, not {reprlib.repr(env)}. "
                "Pass pettingzoo.make('parallel', 'swapenv/game-v0')."
            )
        self._unwrapped = inner
        self.player = checks.choice(player, env.possible_agents, "player")
        others = [name for name in env.possible_agents if name != player]
        policies = checks.options_dict(policies, "policies")
        for name in policies:
            checks.choice(name, others, "other player")
        self._table: AllAtOnce | InTurn
        if isinstance(inner, DuelEnv):
            (rival,) = others
            self._given = _borrowed({rival: _in_duel(inner, rival, policies.get(rival))})
            self._table = InTurn(env, player, self._given[rival])
        else:
            self._given = _borrowed(policies)
            parallel = aec_to_parallel(env) if isinstance(env, AECEnv) else env
            self._table = AllAtOnce(parallel, player, self._given)
        self.parallel_env: Any = self._table.env
        self.observation_space = env.observation_space(player)
        self.action_space = env.action_space(player)
        self.metadata = {key: inner.metadata[key] for key in ("render_modes", "render_fps")}
        self.render_mode = inner.render_mode
        self._episode: np.random.Generator | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        # One generator decides all, so that Gymnasium's seeding reaches the environment too.
        inner_seed = int(self.np_random.integers(2**63))
        started = self._table.reset(inner_seed, options, fork(self.np_random))
        self._episode = self._unwrapped.np_random  # each seeded reset makes a new one
        return started

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self._episode is None or not self._table.is_running():
            raise RuntimeError("No episode is running. Call reset() first.")
        if self._unwrapped.np_random is not self._episode:
            raise RuntimeError(
                "The PettingZoo environment was reset from elsewhere. Give each SinglePlayerEnv "
                "one of its own: in a vector environment, make both inside the function."
            )
        observation, reward, terminated, truncated, info = self._table.step(action)
        if not self._table.is_running():
            for policy in self._given.values():
                policy.give_back()
        return observation, reward, terminated, truncated, info

    def render(self) -> Any:
        return self.parallel_env.render()

    def close(self) -> None:
        self.parallel_env.close()

    @property
    def seat_in_duel(self) -> tuple[AdversaryView, bool]:
        """For the package's own use: the game, and whether the player is its forecaster."""
        if not isinstance(self._unwrapped, DuelEnv):
            raise AttributeError("seat_in_duel")
        return self._unwrapped.adversary_view, self.player == FORECASTER


def _in_duel(duel: DuelEnv, name: str, policy: Any) -> Any:
    """The user's `policy` for the player `name`, built if it is a name, a file or None."""
    if not isinstance(policy, str | os.PathLike | None):
        return policy
    view = duel.adversary_view
    if name == FORECASTER:
        return InSeat(policy or ("intervals" if view.space.is_line else "known_agents"), duel)
    return view.seat(adversary_argument(policy or "contrarian", None, view))


def _borrowed(policies: Mapping[str, Any]) -> dict[str, Borrowed]:
    given: dict[str, Borrowed] = {}
    for name, policy in policies.items():
        if inspect.isclass(policy) or not all(hasattr(policy, each) for each in _METHODS):
            raise ValueError(
                f"policies[{name!r}] must be an object with reset(), act(observation, rng) and "
                f"update(outcome), not {reprlib.repr(policy)}."
            )
        if isinstance(policy, Learner):  # two players must not share one's memory either
            policy = copy.deepcopy(policy)
        sharers = (each for each in given.values() if each.original is policy)
        given[name] = next(sharers, None) or Borrowed(policy)
    return given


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
