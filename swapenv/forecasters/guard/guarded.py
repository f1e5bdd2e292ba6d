"""Beyond the paper: the recalibrator on an environment's grid, around a user's model or none."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swapenv.core.archive import Arrays
from swapenv.core.spaces import Grid, Space
from swapenv.core.state import Stored, objects
from swapenv.forecasters.base import GridForecaster, check_weights, stack_forecasts
from swapenv.forecasters.declaration import Declaration, Resolution
from swapenv.forecasters.guarantee import Visits
from swapenv.forecasters.guard.bettors import FIRST_BUDGET, RATE_COUNT
from swapenv.forecasters.guard.guarded_learner import GuardedLearner, line_bound
from swapenv.forecasters.guard.partitions import GridPartition
from swapenv.forecasters.guard.space_guard import NamedSwaps
from swapenv.forecasters.models import Model, build_model
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.population import AgentsArgument, make_agents
from swapenv_agents.responses import Agent


class GuardedState(NamedTuple):
    """Each environment's `GuardedLearner`, and this round's `PendingForecast` once it is made."""

    learners: NDArray[Any]
    pending_forecasts: NDArray[Any]


class GuardedForecaster(GridForecaster):
    """A guarded learner for each environment. Of two outcomes, it models the first."""

    parts = ("_model",)
    state: GuardedState

    def __init__(
        self,
        space: Space,
        horizon: int,
        num_envs: int,
        *,
        model: Model = None,
        agents: AgentsArgument = None,
        resolution: Resolution = None,
        groups: int = 0,
    ) -> None:
        grid = Grid.for_horizon(space, horizon, resolution)
        self._model = None
        if model is not None:
            self._model = build_model(model, space, horizon, num_envs, groups, resolution)
            grid = self._model.grid
        has_agents = agents is not None and not (isinstance(agents, Sequence) and len(agents) == 0)
        self._agents = make_agents(agents, space) if has_agents else []
        self._cells = GridPartition.of(
            Grid(Space("box", 1), grid.resolution) if space.is_line else grid
        )
        check_weights(num_envs, space.dim * (8 * RATE_COUNT * (grid.resolution + 1) + 4000))
        self._swaps = self._new_learner().swaps
        super().__init__(grid, num_envs, KeptBudget(self._cells, self._swaps))
        self.widest = 2 if space.is_line else space.dim + 1
        self.may_be_random = self._model is not None and self._model.may_be_random
        self.round_cost = (40.0 if space.is_line else 800.0) + (150 if self._model else 0)
        self.state = GuardedState(objects(num_envs), objects(num_envs))
        self.shared = [self._cells, *self._agents]

    def start(self, indices: Ints) -> None:
        for index in indices.tolist():
            self.state.learners[index] = self._new_learner()

    def forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        self._open_forecasts(indices)
        q = self.grid.resolution
        forecasts = {}
        for index in indices.tolist():
            pending = self.state.pending_forecasts[index]
            ticks = pending.ticks
            if ticks.shape[1] < self.space.dim:
                ticks = np.hstack([ticks, q - ticks])
            forecasts[index] = (ticks / q, pending.probs)
        return stack_forecasts(forecasts, self.num_envs)

    def update(self, indices: Ints, outcomes: Floats) -> None:
        self._open_forecasts(indices)
        if self._model:
            self._model.update(indices, outcomes)
        learners, pending_forecasts = self.state
        for index in indices.tolist():
            learners[index].close(
                pending_forecasts[index], outcomes[index, : self._cells.space.dim].copy()
            )
            pending_forecasts[index] = 0

    def responses(self, ticks: Ints) -> Floats:
        return np.hstack(self._swaps.at(ticks))

    def stored(self) -> Arrays:
        learner: GuardedLearner = self.state.learners[0]
        return learner.arrays()

    def restore(self, stored: Stored) -> None:
        self.state.learners[0].restore(stored)

    def _open_forecasts(self, indices: Ints) -> None:
        learners, pending_forecasts = self.state
        waiting = [index for index in indices.tolist() if not pending_forecasts[index]]
        dim = self._cells.space.dim
        means = np.zeros((self.num_envs, 0, dim))
        if self._model and waiting:
            points, probs = self._model.forecast(indices)
            means = (probs[:, None] @ points[..., :dim]).clip(0, 1)
        for index in waiting:
            pending_forecasts[index] = learners[index].open(means[index].copy())

    def _new_learner(self) -> GuardedLearner:
        return GuardedLearner(self._cells, int(self._model is not None), self._agents)


@dataclass(frozen=True)
class KeptBudget:
    """No bettor's wealth passes the budget: see docs/proofs.md."""

    cells: GridPartition
    swaps: NamedSwaps

    def regret_bound(self, agent: Agent, play: Floats, visits: Visits) -> Floats | None:
        budgets = np.full(len(visits.counts), FIRST_BUDGET)
        if visits.space.is_line:
            return line_bound(agent, play, visits, self.cells.axis, budgets)
        played, tops = self.swaps.at(self.cells.ticks(visits.points))
        sums = np.stack([visits.counts @ played, visits.counts @ (played * tops)], axis=1)
        return self.swaps.regret_bound(agent, sums, budgets)


GUARDED = Declaration(
    GuardedForecaster,
    "Every agent on a line, and those that it is given above one. It keeps a model's accuracy",
    needs_agents=True,
)
