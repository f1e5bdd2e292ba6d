"""The players whom a loop or a `SinglePlayerEnv` moves for the user."""

import copy
import functools
import inspect
import os
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from swapenv.adversaries.opponent import Borrowed
from swapenv.adversaries.registry import adversary_argument
from swapenv.envs.crowd_v0 import CrowdEnv
from swapenv.envs.duel_v0 import FORECASTER, DuelEnv
from swapenv.envs.parallel import PlayersEnv
from swapenv.forecasters.registry import (
    ForecasterName,
    declaration_of,
    make_forecaster,
    needs_agents,
)
from swapenv.forecasters.spec import Spec
from swapenv_agents.learners import Learner
from swapenv_agents.responses import Agent, is_built_in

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
            self._actions = self._draw(observations, rng)
        return self._actions

    def update(self, infos: Mapping[str, Mapping[str, Any]]) -> None:
        self._actions = None
        for name, policy in self._policies.items():
            if "outcome" not in infos[name]:
                raise RuntimeError(
                    f"A wrapper has dropped the outcome from the info of {name}, whose policy "
                    "must be told it. Let the wrapper pass infos on."
                )
            policy.update(infos[name]["outcome"])

    def _draw(self, observations: Mapping[str, Any], rng: np.random.Generator) -> dict[str, Any]:
        return {name: each.act(observations[name], rng) for name, each in self._policies.items()}


class CrowdPlayers(Players):
    """A crowd's other players. Those with a built-in response rule draw their actions in one go."""

    def __init__(self, policies: Mapping[str, Any]) -> None:
        super().__init__({name: x for name, x in policies.items() if not is_built_in(x)})
        self._followers: dict[Agent, list[str]] = {}
        for name, policy in policies.items():
            if is_built_in(policy):
                self._followers.setdefault(policy, []).append(name)

    def _draw(self, observations: Mapping[str, Any], rng: np.random.Generator) -> dict[str, Any]:
        actions = super()._draw(observations, rng)
        for agent, names in self._followers.items():
            chances = agent.distribution(observations[names[0]][: agent.utility.dim])
            drawn = rng.choice(len(chances), len(names), p=chances)
            actions.update(zip(names, drawn.tolist(), strict=True))
        return actions


def players_in(env: PlayersEnv, policies: Mapping[str, Any]) -> Players:
    return (CrowdPlayers if isinstance(env, CrowdEnv) else Players)(policies)


class AllAtOnce:
    """The others in a Parallel environment. Those who are not `given` play their built-in ones."""

    def __init__(self, env: Any, player: str, given: Mapping[str, Borrowed]) -> None:
        self.env = env
        self._player = player
        self._given = given
        self._unwrapped: PlayersEnv = env.unwrapped

    def reset(self, seed: int, options: Any, rng: np.random.Generator) -> tuple[Any, Any]:
        self._observations, infos = self.env.reset(seed=seed, options=options)
        policies = self._unwrapped.policies
        built_in = {
            name: policies[name] for name in self.env.possible_agents if name != self._player
        }
        self._players = players_in(self._unwrapped, built_in | dict(self._given))
        self._rng = rng
        self._players.reset()
        return self._observations[self._player], infos[self._player]

    def is_running(self) -> bool:
        return bool(self.env.agents)

    def step(self, action: Any) -> tuple[Any, ...]:
        # Wrappers are for the user's policies. The built-in ones need the bare forecast.
        seen = self._observations
        if self.env is not self._unwrapped:
            seen = self._unwrapped.observations() | {name: seen[name] for name in self._given}
        results = self.env.step(self._players.act(seen, self._rng) | {self._player: action})
        self._observations = results[0]
        self._players.update(results[4])
        return tuple([each[self._player] for each in results])


class InTurn:
    """The other side of a duel. The forecaster moves first, so its move may end a reset."""

    def __init__(self, env: Any, player: str, rival: Borrowed) -> None:
        self.env = env
        self._player = player
        self._rival = rival

    def reset(self, seed: int, options: Any, rng: np.random.Generator) -> tuple[Any, Any]:
        self.env.reset(seed=seed, options=options)
        self._rng = rng
        self._rival.reset()
        self._rivals_turn()
        return self.env.observe(self._player), self.env.infos[self._player]

    def is_running(self) -> bool:
        return bool(self.env.unwrapped.engine.is_running())

    def step(self, action: Any) -> tuple[Any, ...]:
        env = self.env
        player = self._player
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
        name = self.env.agent_selection
        if name != self._player:
            self.env.step(self._rival.act(self.env.observe(name), self._rng))
            if isinstance(self._rival.original, InSeat):
                self._rival.original.publish()


class InSeat:
    """One of our forecasters, or a policy's file, as the policy of forecaster_0.

    An action may be unable to hold its p_t. So it plays a blank one, and `publish` replaces that.
    """

    def __init__(self, forecaster: ForecasterName, duel: DuelEnv) -> None:
        view = duel.adversary_view
        self._view = view
        self._size = duel.duel.seat.size
        options: dict[str, Any]
        name, options = Spec.read(forecaster) if isinstance(forecaster, str) else (forecaster, {})
        declared = declaration_of(name)
        if declared and not declared.has_grid:
            raise ValueError(
                f"A duel's forecasts lie on a grid, and {name} has none. Name another."
            )
        own = view.traits.resolution
        asked = options.setdefault("resolution", own)
        if asked != own:
            raise ValueError(f"The duel has the resolution {own}, not {asked}. Set it there.")
        options |= {"dim": view.space.dim, "space": view.space.kind}
        options |= {"agents": view.agents} if needs_agents(name) else {}
        self._build = functools.partial(make_forecaster, name, view.length, **options)
        self.reset()  # so that an unfit forecaster is refused now

    def reset(self) -> None:
        self._forecaster = self._build()

    def act(self, observation: Any, rng: np.random.Generator) -> Any:
        return np.zeros(self._size, np.float32)

    def publish(self) -> None:
        points, probs = self._forecaster.forecast()
        engine = self._view.engine
        engine.publish(engine.indices, points[None], probs[None])

    def update(self, outcome: Any) -> None:
        self._forecaster.update(outcome)


def duel_policy(duel: DuelEnv, name: str, policy: Any) -> Any:
    """The user's `policy` for the player `name`, built if it is a name, a file or None."""
    if not isinstance(policy, str | os.PathLike | None):
        return policy
    view = duel.adversary_view
    if name == FORECASTER:
        return InSeat(policy or ("intervals" if view.space.is_line else "known_agents"), duel)
    return view.seat(adversary_argument(policy or "contrarian", None, view))


def borrow_all(policies: Mapping[str, Any]) -> dict[str, Borrowed]:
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
