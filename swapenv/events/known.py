"""The events of Theorem 2: the responses of agents who are known, and a user's own events."""

import numbers
import reprlib
from collections.abc import Callable, Hashable, Sequence
from typing import TypeAlias

import numpy as np

from swapenv.events.base import Blend
from swapenv.spaces import Grid
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.batch import AgentBatch
from swapenv_agents.responses import Agent, Logistic, deciding_utility, is_built_in

Event: TypeAlias = Callable[[Floats], object]


class KnownEvents:
    """Each agent's probability of each action, followed by the user's `events`."""

    def __init__(self, grid: Grid, agents: Sequence[Agent], events: Sequence[Event]) -> None:
        self._resolution = grid.resolution
        self._respond = AgentBatch(agents)
        self._behaviours = {behaviour(agent) for agent in agents if is_built_in(agent)}
        self._events = tuple(events)
        self.count = int(self._respond.starts[-1]) + len(events)

    def membership(self, ticks: Ints) -> Floats:
        point = ticks / self._resolution
        play: Floats = self._respond(point[None])[0]
        if not self._events:
            return play
        return np.append(play, [self._ask(index, point) for index in range(len(self._events))])

    def blend(self, agent: Agent, points: Floats, play: Floats) -> Blend | None:
        if is_built_in(agent):
            is_known = behaviour(agent) in self._behaviours
        else:
            is_known = any(agent is each for each in self._respond.agents)
        return Blend.whole(play) if is_known else None

    def _ask(self, index: int, point: Floats) -> float:
        try:
            answer = self._events[index](point.copy())
        except Exception as error:
            error.add_note(f"Raised by events[{index}], given one forecast of shape {point.shape}.")
            raise
        value = answer.item() if isinstance(answer, np.ndarray) and answer.size == 1 else answer
        if isinstance(value, numbers.Real | np.bool_) and 0 <= float(value) <= 1:
            return float(value)
        raise ValueError(
            f"events[{index}] returned {reprlib.repr(answer)} for the forecast "
            f"{reprlib.repr(point.tolist())}. An event must return one number from 0 to 1, or "
            "True or False."
        )


def behaviour(agent: Agent) -> Hashable:
    """Built-in agents for whom this is equal respond alike."""
    utility, eta = deciding_utility(agent), agent.eta if isinstance(agent, Logistic) else None
    return eta, *utility.intercepts.tolist(), *utility.slopes.ravel().tolist()
