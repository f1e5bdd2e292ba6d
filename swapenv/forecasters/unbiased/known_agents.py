"""`known_agents`, of Theorem 2: unbiased on the responses of given agents, and on users' events."""

import functools
import numbers
import reprlib
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.custom import import_named
from swapenv.forecasters.declaration import Declaration, ExpertsName, Resolution
from swapenv.forecasters.unbiased.algorithm import UnbiasedForecaster
from swapenv.forecasters.unbiased.events import EventSum
from swapenv.forecasters.unbiased.experts import Experts, choose_experts
from swapenv.forecasters.unbiased.listed import MAX_LISTED, GroupedWeights, ListedWeights
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.population import AgentsArgument, make_agents
from swapenv_agents.responses import Agent, AgentBatch, behaviour, is_built_in

Event: TypeAlias = Callable[[Floats], object]


class KnownEvents:
    """Each agent's probability of each action, followed by the user's `events`."""

    def __init__(self, grid: Grid, agents: Sequence[Agent], events: Sequence[Event]) -> None:
        self._resolution = grid.resolution
        self.respond = AgentBatch(agents)
        self._behaviours = {behaviour(agent) for agent in agents if is_built_in(agent)}
        self._events = tuple(events)
        self.count = int(self.respond.starts[-1]) + len(events)

    def memberships(self, ticks: Ints) -> Floats:
        points = ticks / self._resolution
        play = self.respond(points)
        if not self._events:
            return play
        numbers = range(len(self._events))
        answers = [[self._ask(number, point) for number in numbers] for point in points]
        return np.hstack([play, np.reshape(answers, (len(points), len(numbers)))])

    def as_events(self, agent: Agent, points: Floats, play: Floats) -> EventSum | None:
        if is_built_in(agent):
            is_known = behaviour(agent) in self._behaviours
        else:
            is_known = any(agent is each for each in self.respond.agents)
        return EventSum.whole(play) if is_known else None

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
    def __init__(
        self,
        grid: Grid,
        horizon: int,
        num_envs: int,
        family: KnownEvents,
        algorithm: type[Experts],
        groups: int,
    ) -> None:
        weights = functools.partial(GroupedWeights, tables=1 + groups) if groups else ListedWeights
        super().__init__(grid, horizon, num_envs, family, algorithm, weights, groups)
        self._family = family

    def use_threads(self, count: int) -> None:
        """Do nothing: its rounds are mostly Python, and may call a user's code."""

    def responses(self, ticks: Ints) -> Floats:
        return self._family.memberships(ticks) if len(ticks) else super().responses(ticks)


def known_agents_forecaster(
    space: Space,
    horizon: int,
    num_envs: int,
    *,
    agents: AgentsArgument = None,
    events: Sequence[Event | str] | None = None,
    experts: ExpertsName = "adaptive",
    resolution: Resolution = None,
    groups: int = 0,
) -> UnbiasedForecaster:
    grid = Grid.for_horizon(space, horizon, resolution)
    has_agents = agents is not None and not (isinstance(agents, Sequence) and len(agents) == 0)
    known = make_agents(agents, space) if has_agents else []
    family = KnownEvents(grid, known, _events([] if events is None else events))
    if family.count == 0:
        raise ValueError("The known_agents forecaster needs agents, events or both. Pass some.")
    most = MAX_LISTED // (space.dim * (1 + groups))
    if family.count > most:
        where = f"{space} with {groups} group(s)" if groups else space
        raise ValueError(
            f"The agents' actions and the events number {family.count:,}, over the limit of "
            f"{most:,} on {where}. Pass fewer."
        )
    algorithm = choose_experts(experts)
    return KnownAgentsForecaster(grid, horizon, num_envs, family, algorithm, groups)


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
