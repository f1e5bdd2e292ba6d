"""Beyond the paper: the recalibrator on an environment's grid, around a user's model or none."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swapenv.core.archive import Arrays
from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.base import GridForecaster, Stored, check_weights, stack_lanes
from swapenv.forecasters.declaration import Declaration, Resolution
from swapenv.forecasters.guarantee import Visits
from swapenv.forecasters.guard.bettors import FIRST_BUDGET, RATE_COUNT
from swapenv.forecasters.guard.partitions import GridPartition
from swapenv.forecasters.guard.pool import Pool, Ticket, line_bound
from swapenv.forecasters.guard.space_guard import NamedSwaps
from swapenv.forecasters.models import Model, build_model, refuse_to_store
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.population import AgentsArgument, make_agents
from swapenv_agents.responses import Agent


class GuardedForecaster(GridForecaster):
    """On the simplex of two outcomes it follows the first."""

    def __init__(
        self,
        space: Space,
        horizon: int,
        lanes: int,
        *,
        model: Model = None,
        agents: AgentsArgument = None,
        resolution: Resolution = None,
    ) -> None:
        grid, self._model = Grid.for_horizon(space, horizon, resolution), None
        if model is not None:
            self._model = build_model(model, space, horizon, lanes, resolution)
            grid = self._model.grid
        has_agents = agents is not None and not (isinstance(agents, Sequence) and len(agents) == 0)
        self._agents = make_agents(agents, space) if has_agents else []
        self._cells = GridPartition.of(
            Grid(Space("box", 1), grid.resolution) if space.is_line else grid
        )
        check_weights(lanes, space.dim * (8 * RATE_COUNT * (grid.resolution + 1) + 4000))
        self._pools = [self._new_pool()] * lanes  # until their resets
        self._tickets: dict[int, Ticket] = {}
        super().__init__(grid, lanes, KeptBudget(self._cells, self._pools[0].swaps))
        self.widest = space.freedom + 1 if space.is_line else space.dim + 1
        self.may_be_random = self._model is not None and self._model.may_be_random
        self.round_cost = (40.0 if space.is_line else 800.0) + (150 if self._model else 0)

    def reset(self, lanes: Ints) -> None:
        if self._model:
            self._model.reset(lanes)
        for lane in lanes.tolist():
            self._pools[lane] = self._new_pool()
            self._tickets.pop(lane, None)

    def forecast(self, lanes: Ints) -> tuple[Ints, Floats]:
        q, dim = self.grid.resolution, self._cells.space.dim
        means = np.zeros((self.lanes, 0, dim))
        if self._model:
            ticks, chances = self._model.forecast(lanes)
            means = (chances[:, None] @ ticks[..., :dim] / q).clip(0, 1)
        rows = {}
        for lane in lanes.tolist():
            if lane not in self._tickets:
                self._tickets[lane] = self._pools[lane].open(means[lane].copy())
            *_, ticks, chances = self._tickets[lane]
            rows[lane] = (
                ticks if dim == self.grid.space.dim else np.hstack([ticks, q - ticks]),
                chances,
            )
        return stack_lanes(rows, self.lanes)

    def update(self, lanes: Ints, outcomes: Floats) -> None:
        if any(lane not in self._tickets for lane in lanes.tolist()):
            self.forecast(lanes)
        if self._model:
            self._model.update(lanes, outcomes)
        for lane in lanes.tolist():
            outcome = outcomes[lane, : self._cells.space.dim].copy()
            self._pools[lane].close(self._tickets.pop(lane), outcome)

    def branch(self, parents: Ints) -> None:
        if self._model:
            self._model.branch(parents)
        sources, shared = parents.tolist(), [self._cells, *self._agents]
        pools = [copy.deepcopy(self._pools[n], {id(x): x for x in shared}) for n in sources]
        self._pools[: len(pools)] = pools
        tickets = {lane: self._tickets.get(parent) for lane, parent in enumerate(sources)}
        self._tickets = {lane: ticket for lane, ticket in tickets.items() if ticket}

    def responses(self, ticks: Ints) -> Floats:
        return np.hstack(self._pools[0].swaps.at(ticks))

    def stored(self) -> Arrays:
        if self._model:
            refuse_to_store()
        return self._pools[0].arrays()

    def restore(self, stored: Stored) -> None:
        self._pools[0].restore(stored)

    def _new_pool(self) -> Pool:
        return Pool(self._cells, int(self._model is not None), self._agents)


@dataclass(frozen=True)
class KeptBudget:
    """No bettor's wealth passes the budget: see docs/proofs.md."""

    cells: GridPartition
    swaps: NamedSwaps

    def regret_bound(self, agent: Agent, play: Floats, visits: Visits) -> Floats | None:
        budgets = np.full(len(play), FIRST_BUDGET)
        if visits.space.is_line:
            return line_bound(agent, play, visits, self.cells.axis, budgets)
        sums = np.zeros((len(play), 2, self.swaps.count))
        for lane, (points, counts) in enumerate(zip(visits.points, visits.counts, strict=True)):
            played, tops = self.swaps.at(self.cells.ticks(points))
            sums[lane] = counts @ played, counts @ (played * tops)
        return self.swaps.regret_bound(agent, sums, budgets)


GUARDED = Declaration(
    GuardedForecaster,
    "Every agent on a line, and those that it is given above one. It keeps a model's accuracy",
    needs_agents=True,
)
