"""`known_agents`, of Theorem 2: unbiased on the responses of given agents, and on users' events."""

import numbers
import reprlib
from collections.abc import Callable, Sequence
from typing import TypeAlias, cast

import numpy as np

from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.custom import import_named
from swapenv.forecasters.declaration import Declaration, ExpertsName, Resolution
from swapenv.forecasters.unbiased.algorithm import UnbiasedForecaster
from swapenv.forecasters.unbiased.events import Blend
from swapenv.forecasters.unbiased.experts import choose_experts
from swapenv.forecasters.unbiased.listed import MAX_LISTED, ListedWeights
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.population import AgentsArgument, make_agents
from swapenv_agents.responses import Agent, AgentBatch, behaviour, is_built_in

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


class KnownAgentsForecaster(UnbiasedForecaster):
    def responses(self, ticks: Ints) -> Floats:
        family = cast(KnownEvents, self._shared[0])
        rows = [family.membership(point) for point in ticks]
        return np.array(rows) if rows else super().responses(ticks)


def known_agents_forecaster(
    space: Space,
    horizon: int,
    lanes: int,
    *,
    agents: AgentsArgument = None,
    events: Sequence[Event | str] | None = None,
    experts: ExpertsName = "adaptive",
    resolution: Resolution = None,
) -> UnbiasedForecaster:
    grid = Grid.for_horizon(space, horizon, resolution)
    has_agents = agents is not None and not (isinstance(agents, Sequence) and len(agents) == 0)
    known = make_agents(agents, space) if has_agents else []
    family = KnownEvents(grid, known, _events([] if events is None else events))
    if family.count == 0:
        raise ValueError("The known_agents forecaster needs agents, events or both. Pass some.")
    if family.count > (most := MAX_LISTED // space.dim):
        raise ValueError(
            f"The agents' actions and the events number {family.count:,}, over the limit of "
            f"{most:,} on {space}. Pass fewer."
        )
    algorithm = choose_experts(experts)
    return KnownAgentsForecaster(grid, horizon, lanes, family, algorithm, ListedWeights)


def _events(given: object) -> list[Event]:
    if not isinstance(given, Sequence) or isinstance(given, str):
        raise ValueError(f"events must be a list of functions, not {reprlib.repr(given)}.")
    events = [import_named(each, "event") if isinstance(each, str) else each for each in given]
    for index, event in enumerate(events):
        if not callable(event):
            raise ValueError(
                f"events[{index}] is {reprlib.repr(event)}. Pass a function from a forecast to a "
                "number from 0 to 1, or its 'module:name'."
            )
    return events


KNOWN_AGENTS = Declaration(
    known_agents_forecaster,
    "The agents that it is given",
    preset="KnownAgents",
    preset_dim=10,
    needs_agents=True,
    rate=-1 / 2,
)
