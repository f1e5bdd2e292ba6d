"""Where each episode of a batch is played, when every reset draws one of several forecasters.

An engine has one forecaster, and room for a fixed number of episodes. If every opponent's had room
for the whole batch, a pool of 16 would take 16 times the memory. So each has room for a little more
than its usual share, and an opponent who is drawn more often than that gets further engines.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from swapenv.engine.config import Config
from swapenv.engine.engine import Engine
from swapenv.forecasters.learned import is_policy, policy_of
from swapenv.forecasters.registry import declaration_of
from swapenv_agents import checks
from swapenv_agents.arrays import Ints

_NOWHERE = -1


class Group(NamedTuple):
    """The batch's `lanes` that one `engine` plays, in its own lanes, the `slots`.

    Attributes:
        rows: that engine's, in an array that has a row for every slot of every engine.
    """

    engine: Engine
    lanes: Ints
    slots: Ints
    rows: slice


class Placement:
    """Engines for a batch of `lanes`, with a choice of so many `opponents`.

    The first lane always has an engine's first slot, so a single environment needs no lookup.

    Attributes:
        size: the slots of each engine.
        places: (lanes,), each lane's engine's number times that, plus its slot.
    """

    def __init__(self, lanes: int, opponents: int, has_players: bool) -> None:
        share = lanes / opponents
        self.size = min(math.ceil(share + 4 * math.sqrt(share)) + 1, lanes)
        self.places: Ints = np.arange(lanes, dtype=np.int64)
        self.engines: list[Engine] = []
        self.threads = 1
        self._has_players = has_players
        self._configs: list[Config] = []
        self._owners: list[int] = []  # each engine's opponent
        self._all_groups: list[Group] = []

    def add_opponent(self, config: Config) -> Engine:
        """Return its first engine. Call `assign` once all have been added."""
        self._owners.append(len(self._configs))
        self.engines.append(self._build(config))
        if self.size < len(self.places):  # so it may need more, by when a file may have changed
            config = _with_policies_read(config)
        self._configs.append(config)
        return self.engines[-1]

    def assign(self, lanes: Ints, opponents: Ints) -> None:
        """Give each of these lanes a free slot in an engine of its opponent's."""
        places = self.places.copy()
        if self.size == len(places):  # every engine has room for all
            places[lanes] = opponents * self.size + lanes
        else:
            places[lanes] = _NOWHERE
            for opponent in np.unique(opponents).tolist():
                self._place(lanes[opponents == opponent], opponent, places)
        self.places = places
        self._all_groups = self._sorted(np.arange(len(places)))

    def locate(self, lane: int) -> tuple[Engine, int]:
        """A lane's engine and slot."""
        number, slot = divmod(self.places.item(lane), self.size)
        return self.engines[number], slot

    def groups(self, lanes: Ints) -> list[Group]:
        return self._all_groups if len(lanes) == len(self.places) else self._sorted(lanes)

    def _sorted(self, lanes: Ints) -> list[Group]:
        numbers, slots = np.divmod(self.places[lanes], self.size)
        groups = []
        for number in np.unique(numbers).tolist():
            is_own = numbers == number
            rows = slice(number * self.size, (number + 1) * self.size)
            groups.append(Group(self.engines[number], lanes[is_own], slots[is_own], rows))
        return groups

    def _place(self, lanes: Ints, opponent: int, places: Ints) -> None:
        if 0 in lanes:
            places[0] = opponent * self.size
            lanes = lanes[lanes != 0]
        numbers = self._engines_for(opponent, places)
        while len(lanes):
            first = next(numbers) * self.size
            free = np.setdiff1d(np.arange(first + 1, first + self.size), places)[: len(lanes)]
            places[lanes[: len(free)]] = free
            lanes = lanes[len(free) :]

    def _engines_for(self, opponent: int, places: Ints) -> Iterator[int]:
        """Its own, and then new ones. Those replace any further engine that has fallen idle."""
        yield from [number for number, owner in enumerate(self._owners) if owner == opponent]
        while True:
            engine = self._build(self._configs[opponent])
            further = np.arange(len(self._configs), len(self.engines) + 1)
            number = np.setdiff1d(further, places // self.size).item(0)
            self.engines[number : number + 1] = [engine]
            self._owners[number : number + 1] = [opponent]
            yield number

    def _build(self, config: Config) -> Engine:
        # The limits on memory are for the whole batch, all of which may draw this opponent.
        with checks.memory_for(copies=math.ceil(len(self.places) / self.size)):
            engine = config.build(self.size, self._has_players)
        engine.forecaster.use_threads(self.threads)
        return engine


def _with_policies_read(config: Config) -> Config:
    if is_policy(config.forecaster):
        policy: Any = policy_of(config.forecaster)
        return replace(config, forecaster=policy)
    options = dict(config.forecaster_options or {})
    if declaration_of(config.forecaster) and is_policy(options.get("model")):
        options["model"] = policy_of(options["model"])
    return replace(config, forecaster_options=options)
