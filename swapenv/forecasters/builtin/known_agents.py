"""Theorem 2: unbiased on the responses of given agents, and on a user's own events."""

import reprlib
from collections.abc import Sequence

from swapenv.events.known import Event, KnownEvents
from swapenv.forecasters.custom import import_named
from swapenv.forecasters.declaration import Declaration, ExpertsName, Resolution
from swapenv.forecasters.experts import choose_experts
from swapenv.forecasters.listed import MAX_LISTED, ListedWeights
from swapenv.forecasters.unbiased import UnbiasedForecaster
from swapenv.spaces import Grid, Space
from swapenv_agents.population import AgentsArgument, make_agents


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
    return UnbiasedForecaster(grid, horizon, lanes, family, choose_experts(experts), ListedWeights)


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
