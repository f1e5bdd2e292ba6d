"""What the game asks of a forecaster."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swapenv.core.archive import Format
from swapenv.core.spaces import Grid, Space
from swapenv.core.state import Batched
from swapenv.forecasters.guarantee import ROUNDING_ALLOWANCE, Guarantee, VisitLog, Visits
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.responses import Agent, AgentBatch

# Counts of events stop here, where a float would soon overflow.
COUNTLESS = 10**300
FORECASTER = Format("forecaster", version=2)


class BatchForecaster(Batched, ABC):
    """Independent forecasters, one for each environment of a batch.

    A method acts on the environments at `indices`, and leaves the others alone. Its arrays have a
    row for every environment all the same. Keep all that a round changes in `state`, and `Batched`
    then resets, copies and saves it.

    Attributes:
        is_batched: whether it works on all environments at once, which makes a further one cheap.
        grid: the grid by which the observation bins its forecasts, if it has one.
        is_on_grid: whether its forecasts are sure to be points of that grid.
        serves_groups: whether its bounds hold within each group too.
        saves_without_model: whether a file is of use without the state of a user's `model`.
        settings: the parameters that it took, for users, who may rely on the keys.
        notes: sentences on where those differ from the paper's.
        widest: the most points that a p_t can have, where that is known.
        may_be_random: whether a user's code has a part in p_t. A built-in forecaster draws nothing:
            its p_t is a function of the past, and the engine samples it.
        round_cost: about how many microseconds one forecast takes. It sizes searches.
    """

    is_batched = False
    grid: Grid | None = None
    is_on_grid = False
    serves_groups = False
    saves_without_model = False

    def __init__(self, space: Space, num_envs: int) -> None:
        self.space = space
        self.num_envs = num_envs
        self.widest = 1
        self.may_be_random = False
        self.round_cost = 1.0 if self.is_batched else 500.0
        self.settings: dict[str, Any] = {}
        self.notes: list[str] = []

    def see(self, indices: Ints, contexts: Floats) -> None:
        """With groups, each round begins with its `contexts`, (envs, m). Most only pass them on."""
        for part in self._parts().values():
            if isinstance(part, BatchForecaster):
                part.see(indices, contexts)

    @abstractmethod
    def forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        """This round's p_t: points (envs, s, d) and probabilities (envs, s), some possibly 0.

        Both must be C-ordered arrays of floats. The next update may overwrite them.
        """

    @abstractmethod
    def update(self, indices: Ints, outcomes: Floats) -> None:
        """End the round with `outcomes`, (envs, d), which the caller has checked."""

    def check_forecast(self, points: Floats, probs: Floats) -> None:
        """Kernels would misread other arrays than `forecast` promises, and raise no error."""
        name = type(self).__name__
        if probs.shape[:-1] != (self.num_envs,) or points.shape != (*probs.shape, self.space.dim):
            raise TypeError(f"{name}.forecast must give (envs, s, d) and (envs, s), for all envs.")
        if not all(x.dtype == np.float64 and x.flags.c_contiguous for x in (points, probs)):
            raise TypeError(f"{name}.forecast must give C-ordered arrays of float64.")

    def summary(self) -> str:
        """Where it forecasts, as a phrase."""
        return f"anywhere on {self.space}"

    def use_threads(self, count: int) -> None:
        """Share its environments out among so many threads, if that pays. No result may change."""

    def new_log(self) -> VisitLog:
        """An empty log of what `regret_bounds` needs to know of one episode."""
        return VisitLog(None)

    def regret_bounds(
        self, agents: Sequence[Agent], indices: Ints, logs: Sequence[VisitLog]
    ) -> Floats:
        """The most that each agent's expected swap regret per round can be, or inf: (n, agents).

        Args:
            logs: one for each of these environments, all of the same positive number of rounds.
        """
        return np.full((len(indices), len(agents)), np.inf)

    def group_bounds(
        self, agents: Sequence[Agent], indices: Ints, logs: Sequence[VisitLog]
    ) -> Floats:
        """If it `serves_groups`, `regret_bounds` per round of the group of these `logs`.

        An empty group has no regret, so its bound is 0.
        """
        counts = np.array([log.sums[:, 0].sum() for log in logs])
        filled = np.flatnonzero(counts).tolist()
        bounds = np.zeros((len(indices), len(agents)))
        if len(filled):
            per_round = self.regret_bounds(agents, indices[filled], [logs[n] for n in filled])
            bounds[filled] = per_round * logs[0].rounds / counts[filled, None]
        return bounds


class GridForecaster(BatchForecaster):
    """A forecaster whose p_t lies on a grid, as in the paper. It may prove a `guarantee`."""

    grid: Grid
    is_on_grid = True

    def __init__(self, grid: Grid, num_envs: int, guarantee: Guarantee | None = None) -> None:
        super().__init__(grid.space, num_envs)
        self.grid = grid
        self.guarantee = guarantee
        self.settings = {"resolution": grid.resolution, "event_count": 0}

    def summary(self) -> str:
        """Its grid and its events, as a phrase."""
        if not self.is_on_grid:
            return super().summary()
        text = str(self.grid)
        event_count = self.settings["event_count"]
        if event_count:
            events = "1 event" if event_count == 1 else f"{amount(event_count)} events"
            text += f", with {events} and {self.settings['experts']} experts"
        bet_count = self.settings.get("bet_count")
        if bet_count:
            text += ", with 1 bet" if bet_count == 1 else f", with {bet_count:,} bets"
        return text

    def responses(self, ticks: Ints) -> Floats:
        """A row for each of these points, by which to tell a user's agents and events apart."""
        return np.zeros((len(ticks), 0))

    def new_log(self) -> VisitLog:
        return VisitLog(self.grid if self.guarantee else None)

    def regret_bounds(
        self, agents: Sequence[Agent], indices: Ints, logs: Sequence[VisitLog]
    ) -> Floats:
        bounds = super().regret_bounds(agents, indices, logs)
        if self.guarantee is None:
            return bounds
        # On a line all logs have the same points, and so can be taken together.
        respond = AgentBatch(agents)
        size = len(logs) if self.space.is_line else 1
        for first in range(0, len(logs), size):
            visits = Visits.of_logs(self.grid, logs[first : first + size])
            responses = respond(visits.points)
            for n, agent in enumerate(agents):
                play = responses[:, respond.starts[n] : respond.starts[n + 1]]
                totals = self.guarantee.regret_bound(agent, play, visits)
                if totals is not None:
                    bounds[first : first + size, n] = totals / visits.rounds + ROUNDING_ALLOWANCE
        return bounds


def check_weights(num_envs: int, count: float) -> None:
    """Refuse a batch of forecasters that is too large, at `count` numbers each."""
    what = f"{num_envs:,} copies of this forecaster" if num_envs > 1 else "This forecaster"
    checks.memory(num_envs * count, what, "Ask for fewer, a lower resolution or fewer events")


def whole_grid(grid: Grid, num_envs: int) -> Floats:
    """The points (envs, size, d) of a forecaster whose p_t lists the whole grid."""
    check_weights(num_envs, grid.size * (1 + grid.space.dim))
    return np.tile(grid.listed() / grid.resolution, (num_envs, 1, 1))


def stack_forecasts(
    forecasts: Mapping[int, tuple[NDArray[Any], Floats]], num_envs: int
) -> tuple[NDArray[Any], Floats]:
    """Some environments' points (s, d) and probabilities (s,), as the arrays of `forecast`."""
    if num_envs == 1:
        own_points, own_probs = forecasts[0]
        return own_points[None], own_probs[None]
    widest = max((own_points for own_points, _ in forecasts.values()), key=len)
    points = np.zeros((num_envs, *widest.shape), widest.dtype)
    probs = np.zeros((num_envs, len(widest)))
    for index, (own_points, own_probs) in forecasts.items():
        points[index] = own_points[0]  # padding, with probability 0
        points[index, : len(own_probs)] = own_points
        probs[index, : len(own_probs)] = own_probs
    return points, probs


def amount(count: int) -> str:
    """A count of events, for people."""
    if count >= COUNTLESS:
        return "more than 1e+300"
    return f"{count:,}" if count < 10**15 else f"{count:.2e}"
