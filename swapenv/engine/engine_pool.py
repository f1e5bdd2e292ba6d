"""Where each episode of a batch is played, when every reset draws one of several forecasters.

An engine has one forecaster, and room for a fixed number of episodes. If every opponent's had room
for the whole batch, a pool of 16 would take 16 times the memory. So each has room for a little more
than its usual share, and an opponent who is drawn more often than that gets further engines.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swapenv.engine.actions import check_finite
from swapenv.engine.config import Candidate, Config
from swapenv.engine.engine import Engine
from swapenv.forecasters.learned import is_policy, policy_of
from swapenv.forecasters.registry import declaration_of
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, Observation, Writable

_NOWHERE = -1


class Share(NamedTuple):
    """The batch's environments at `indices` that one `engine` plays, and their `slots` there."""

    engine: Engine
    indices: Ints
    slots: Ints


class EnginePool(Writable):
    """Engines for a batch of environments, with the methods of a single `Engine`.

    The first environment always has the first slot of its opponent's first engine. So a single
    environment can step that engine directly.

    Attributes:
        opponents: all of whom serve the first one's agents, and have its reward.
        size: the slots of each engine.
        places: (envs,), each environment's engine number times `size`, plus its slot.
    """

    def __init__(self, opponents: Sequence[Candidate], num_envs: int, has_players: bool) -> None:
        share = num_envs / len(opponents)
        self.size = min(math.ceil(share + 4 * math.sqrt(share)) + 1, num_envs)
        self.indices: Ints = np.arange(num_envs, dtype=np.int64)
        self.places = self.indices.copy()
        self._has_players = has_players
        self._threads = 1
        first, *others = opponents
        self.engines = [self._build(first)]
        rules = self.engines[0].rules
        agents = dict(zip(rules.agent_names, rules.agents, strict=True))
        self.opponents = [first]
        for each in others:
            config = replace(each.config, agents=agents, reward=rules.reward)
            self.opponents.append(each._replace(config=config))
            self.engines.append(self._build(self.opponents[-1]))
        self._check_observations()
        self._owners = list(range(len(opponents)))  # each engine's opponent
        self._for_later = self.opponents
        if self.size < num_envs:  # read files now, as later engines must see the same ones
            self._for_later = [
                x._replace(config=_with_policies_read(x.config)) for x in self.opponents
            ]
        self.assign(self.indices, self.indices % len(opponents))

    def step(self, indices: Ints, actions: Floats) -> tuple[Observation, Floats, int]:
        # No environment may play unless all can.
        if self.why_stopped:
            self.check_running(self.indices)
        if not np.isfinite(actions).all():
            check_finite(actions, indices)
        first = self.engines[0]
        moves = np.zeros((len(self.engines), self.size, actions.shape[1]))
        moves.reshape(-1, actions.shape[1])[self.places] = actions
        observations = np.zeros((*moves.shape[:2], first.observer.size), np.float32)
        results = np.zeros((*moves.shape[:2], first.columns.width))
        ended = 0
        for engine, own, slots in self._shares(indices):
            number = self.places.item(own.item(0)) // self.size
            observations[number], results[number], count = engine.step(slots, moves[number])
            ended += count
        where = np.divmod(self.places, self.size)
        return observations[where], results[where], ended

    def begin(self, indices: Ints, length: int, rngs: Sequence[np.random.Generator]) -> None:
        rng_of = dict(zip(indices.tolist(), rngs, strict=True))
        for engine, own, slots in self._shares(indices):
            engine.begin(slots, length, [rng_of[index] for index in own.tolist()])

    def observe(self, indices: Ints) -> Observation:
        observations = np.zeros((len(self.indices), self.engines[0].observer.size), np.float32)
        for engine, own, slots in self._shares(indices):
            observations[own] = engine.observe(slots)[slots]
        return observations

    def check_running(self, indices: Ints) -> None:
        for engine, _, slots in self._shares(indices):
            engine.check_running(slots)

    def rounds_of(self, indices: Ints) -> Ints:
        rounds = np.zeros_like(self.indices)
        for engine, own, slots in self._shares(indices):
            rounds[own] = engine.rounds_of(slots)
        return rounds[indices]

    def returns(self) -> Floats:
        returns = np.zeros(len(self.indices))
        for engine, own, slots in self._all_shares:
            returns[own] = engine.returns()[slots]
        return returns

    def last_results(self, indices: Ints) -> dict[str, NDArray[Any]]:
        results: dict[str, NDArray[Any]] = {}
        for engine, own, slots in self._shares(indices):
            for key, rows in engine.last_results(slots).items():
                blank = np.zeros((len(self.indices), *rows.shape[1:]), rows.dtype)
                results.setdefault(key, blank)[own] = rows
        return {key: rows[indices] for key, rows in results.items()}

    def locate(self, index: int) -> tuple[Engine, int]:
        """An environment's engine and slot."""
        number, slot = divmod(self.places.item(index), self.size)
        return self.engines[number], slot

    @property
    def why_stopped(self) -> str | None:
        return next(filter(None, (share.engine.why_stopped for share in self._all_shares)), None)

    def use_threads(self, count: int) -> None:
        self._threads = count
        for engine in self.engines:
            engine.use_threads(count)

    def assign(self, indices: Ints, opponents: Ints) -> None:
        """Give each of these environments a free slot in an engine of its opponent's."""
        places = self.places.copy()
        if self.size == len(places):  # every engine has room for all
            places[indices] = opponents * self.size + indices
        else:
            places[indices] = _NOWHERE
            for opponent in np.unique(opponents).tolist():
                self._place(indices[opponents == opponent], opponent, places)
        self.places = places
        self._all_shares = self._sorted(self.indices)

    def _shares(self, indices: Ints) -> list[Share]:
        return self._all_shares if len(indices) == len(self.indices) else self._sorted(indices)

    def _sorted(self, indices: Ints) -> list[Share]:
        numbers, slots = np.divmod(self.places[indices], self.size)
        shares = []
        for number in np.unique(numbers).tolist():
            is_own = numbers == number
            shares.append(Share(self.engines[number], indices[is_own], slots[is_own]))
        return shares

    def _place(self, indices: Ints, opponent: int, places: Ints) -> None:
        if 0 in indices:
            places[0] = opponent * self.size
            indices = indices[indices != 0]
        numbers = self._engines_for(opponent, places)
        while len(indices):
            first = next(numbers) * self.size
            free = np.setdiff1d(np.arange(first + 1, first + self.size), places)[: len(indices)]
            places[indices[: len(free)]] = free
            indices = indices[len(free) :]

    def _engines_for(self, opponent: int, places: Ints) -> Iterator[int]:
        """An opponent's engines, and then new ones, which replace any spare engine that is idle."""
        yield from [number for number, owner in enumerate(self._owners) if owner == opponent]
        while True:
            engine = self._build(self._for_later[opponent])
            further = np.arange(len(self.opponents), len(self.engines) + 1)
            number = np.setdiff1d(further, places // self.size).item(0)
            self.engines[number : number + 1] = [engine]
            self._owners[number : number + 1] = [opponent]
            yield number

    def _build(self, opponent: Candidate) -> Engine:
        # The limits on memory are for the whole batch, all of which may draw this opponent.
        with checks.memory_for(copies=math.ceil(len(self.indices) / self.size)):
            engine = opponent.config.build(self.size, self._has_players, unit=opponent.unit)
        engine.use_threads(self._threads)
        return engine

    def _check_observations(self) -> None:
        first = self.engines[0].observer
        for opponent, engine in zip(self.opponents, self.engines, strict=True):
            other = engine.observer
            if (other.slices, other.layout) != (first.slices, first.layout):
                cure = "Pass observation='compact', which is the same for all."
                if other.is_compact or other.is_by_point != first.is_by_point:
                    cure = "Leave out the one that has no grid."
                raise ValueError(
                    f"The forecasters {self.opponents[0].name} and {opponent.name} would give "
                    f"observations of {first.size} and {other.size} numbers. {cure}"
                )


def _with_policies_read(config: Config) -> Config:
    if is_policy(config.forecaster):
        policy: Any = policy_of(config.forecaster)
        return replace(config, forecaster=policy)
    options = dict(config.forecaster_options or {})
    if declaration_of(config.forecaster) and is_policy(options.get("model")):
        options["model"] = policy_of(options["model"])
    return replace(config, forecaster_options=options)
