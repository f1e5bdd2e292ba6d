"""What the PettingZoo environments share: seats, the episode's course, and checks on actions."""

import copy
import reprlib
from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from pettingzoo import ParallelEnv

from swapenv.core.observation import named_slices
from swapenv.engine.results import with_dtypes
from swapenv.envs.arguments import checked_max_cycles
from swapenv.envs.base import BaseEnv
from swapenv_agents import checks
from swapenv_agents.arrays import Floats
from swapenv_agents.responses import Player

Infos: TypeAlias = dict[str, dict[str, Any]]

_WHOLE = (int, np.int64)  # the usual actions, which skip the general check


class PlayersEnv(BaseEnv, ParallelEnv[str, Any, Any]):
    """Each player sees a forecast followed by t/T, and picks one of its actions.

    Attributes:
        policies: each player's built-in policy, by name. `reset` resets them. To call their `act`
            and `update` is the user's part.
    """

    def _seat_players(
        self, length: int, observation_size: int, names: Sequence[str], players: Sequence[Player]
    ) -> None:
        self._length = length
        self._rng: np.random.Generator | None = None  # made late, so that copies diverge
        self._has_started = False
        seats = dict(zip(names, players, strict=True))
        self._action_counts = {name: agent.utility.action_count for name, agent in seats.items()}
        self.policies: dict[str, Any] = seats
        box = spaces.Box(0.0, 1.0, (observation_size,), np.float64)  # slow to make
        self.observation_spaces = {name: copy.copy(box) for name in seats}
        self.action_spaces = {name: spaces.Discrete(k) for name, k in self._action_counts.items()}
        self.possible_agents = list(seats)
        self.agents = []

    @property
    def np_random(self) -> np.random.Generator:
        """The source of the environment's chance, as in Gymnasium."""
        if self._rng is None:
            self._rng, _ = seeding.np_random()
        return self._rng

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        self._rng = checks.generator(rng, "np_random")

    @property
    def player_observation_slices(self) -> dict[str, slice]:
        """The named parts of a player's observation."""
        groups = len(self.engine.rules.groups)
        context = {"context": groups} if groups else {}
        return named_slices({"forecast": self.engine.space.dim, **context, "progress": 1})

    @property
    def max_cycles(self) -> int:
        return self._length

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        self._set_length(checked_max_cycles(value))

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[checks.choice(agent, self.observation_spaces, "player")]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[checks.choice(agent, self.action_spaces, "player")]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], Infos]:
        if seed is not None:
            self._rng, _ = seeding.np_random(seed)
        self._start(self.np_random)
        self._has_started = True
        for policy in self.policies.values():
            policy.reset()
        self.agents = list(self.possible_agents)
        self._nobody = dict.fromkeys(self.agents, False)
        if self.render_mode == "human":
            self.render()
        infos = self._reset_infos() if self.fixed_info else {name: {} for name in self.agents}
        return self.observations(), infos

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        engine = self.engine
        if not engine.is_running():
            engine.check_running(engine.indices)
        rewards, infos = self._play(self._chosen(actions), actions)
        terminations = self._nobody.copy()
        truncations = self._nobody.copy()
        if not engine.is_running():
            terminations = dict.fromkeys(self.agents, True)
            self.agents = []
        if self.render_mode == "human":
            self.render()
        return self.observations(), rewards, terminations, truncations, infos

    def check_action(self, name: str, action: Any) -> Any:
        """Return a copy of `action` if the player may take it."""
        if type(action) in _WHOLE and 0 <= action < self._action_counts[name]:
            return int(action)
        return checks.discrete_action(action, f"{name}'s action", self._action_counts[name] - 1)

    def hand_over(self, names: Collection[str]) -> None:
        """For the package's own use: these players' built-in policies will not be playing."""
        self._hand_over([n for n, name in enumerate(self._action_counts) if name in names])

    def _hand_over(self, players: list[int]) -> None:
        self.engine.hand_over(players)

    def _chosen(self, actions: Mapping[str, Any]) -> Any:
        """The players' checked actions, in order."""
        self._check_names(actions)
        return [self.check_action(name, actions[name]) for name in self._action_counts]

    @abstractmethod
    def _start(self, rng: np.random.Generator) -> None: ...

    @abstractmethod
    def _play(
        self, chosen: list[int], actions: Mapping[str, Any]
    ) -> tuple[dict[str, float], Infos]:
        """Play a round, given the players' checked actions, and all actions as they came."""

    @abstractmethod
    def _reset_infos(self) -> Infos:
        """The infos before the first round, if they are fixed."""

    @abstractmethod
    def observations(self) -> dict[str, Any]:
        """What each player sees now, before any wrapper."""

    def _set_length(self, length: int) -> None:
        self._length = length
        if self.engine.is_running():
            self.engine.resize(length)

    def _check_started(self) -> None:
        if not self._has_started:
            self.engine.check_running(self.engine.indices)

    def _showing(self, forecasts: Floats) -> dict[str, Any]:
        """The players' observations of `forecasts`: one for all (d,), or (players, d)."""
        names = self._action_counts
        progress = self.engine.rounds() / self.engine.length
        if forecasts.ndim == 1:
            seen = np.array([*forecasts.tolist(), progress])
            return {name: seen.copy() for name in names}
        rows = zip(names, forecasts.tolist(), strict=True)
        return {name: np.array([*row, progress]) for name, row in rows}

    def _infos(self, outcome: Floats, bounds: Floats | None, **shared: Any) -> Infos:
        """The players' infos. Only the last has `bounds`, and fixed ones have inf until then."""
        if bounds is None and self.fixed_info:
            bounds = np.full(len(self._action_counts), np.inf)
        infos = self._regret_infos(outcome)
        if shared:
            for info in infos.values():
                info |= shared
        if bounds is not None:
            for info, bound in zip(infos.values(), bounds.tolist(), strict=True):
                info["regret_bound"] = bound
        if self.fixed_info:
            return {name: with_dtypes(info) for name, info in infos.items()}
        return infos

    def _regret_infos(self, outcome: Floats) -> Infos:
        rows = zip(self._action_counts, *self.engine.regrets().tolist(), strict=True)
        return {
            name: {
                "outcome": outcome.copy(),
                "swap_regret": swap,
                "expected_swap_regret": expected,
                "external_regret": external,
            }
            for name, swap, expected, external in rows
        }

    def _check_names(self, actions: object) -> None:
        if type(actions) is not dict and not isinstance(actions, Mapping):
            raise ValueError(
                f"step takes a dict from each player to its action, not {reprlib.repr(actions)}."
            )
        if actions.keys() != self.action_spaces.keys():
            for name in actions:
                checks.choice(name, self.agents, "player")
            missing = checks.listing([name for name in self.agents if name not in actions])
            raise ValueError(f"No action for {missing}. Give one for every player in env.agents.")
