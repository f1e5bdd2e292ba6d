"""`logistic`, of Theorem 7: unbiased on the logistic responses of the cover's utilities.

An action's probability depends only on its *profile*: its rivals' functions minus its own, in any
order. An event is that the probability falls into a bucket, or, if soft, the probability itself.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.declaration import Declaration, ExpertsName, Option, Resolution
from swapenv.forecasters.unbiased.algorithm import UnbiasedForecaster
from swapenv.forecasters.unbiased.covers import (
    Cover,
    CoverEvents,
    CoverPlan,
    Delta,
    MaxActions,
    MaxEvents,
    as_table,
    evaluate,
)
from swapenv.forecasters.unbiased.events import EventSum
from swapenv.forecasters.unbiased.experts import choose_experts
from swapenv.forecasters.unbiased.listed import MAX_LISTED, IndicatorWeights, ListedWeights
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.responses import Agent, Logistic, is_built_in, soften

MIN_ETA = 1e-6

# Ties put probabilities such as 1/2 exactly on a bucket's edge, where rounding must not decide.
_EDGE_TOLERANCE = 1e-9
_MOST_TABLED = 2**16


def profile_counts(cover: Cover) -> Iterator[int]:
    """How many profiles there are with 1, 2, ... rivals, before duplicates are merged."""
    yield cover.difference_count
    functions = cover.function_count
    for rivals in range(2, cover.max_actions):
        yield functions * math.comb(functions + rivals - 1, rivals)


class LogisticEvents(CoverEvents):
    """Events for every distinct profile of `cover`: one if `buckets` is None, or else that many."""

    def __init__(self, cover: Cover, grid: Grid, eta: float, buckets: int | None) -> None:
        self._cover = cover
        self._eta = eta
        self._buckets = buckets
        self._resolution = grid.resolution
        self._eta_in_ticks = eta * cover.delta / grid.resolution
        profiles = _profiles(cover)
        profiles[..., -1] *= grid.resolution
        self._table = as_table(profiles)
        self.count = len(profiles) * (buckets or 1)
        # With two actions, a chance depends on one whole number, the rival's lead in ticks.
        sizes = np.abs(profiles[:, 1])
        reach = (grid.resolution * sizes[:, :-1].sum(1) + sizes[:, -1]).max()
        is_tabled = cover.max_actions == 2 and reach <= _MOST_TABLED
        leads = np.arange(-reach, reach + 1) if is_tabled else np.zeros(0)
        self._by_lead = soften(np.outer(leads, [0.0, 1.0]), self._eta_in_ticks)[:, 0].copy()
        self._first_events = np.arange(0, self.count, buckets or 1)

    def membership(self, ticks: Ints) -> NDArray[Any]:
        values = evaluate(self._table, ticks)
        probs: Floats
        if len(self._by_lead):
            probs = self._by_lead.take(values[1].astype(np.int64) + len(self._by_lead) // 2)
        else:
            probs = soften(values.T, self._eta_in_ticks)[:, 0].copy()
        if self._buckets is None:
            return probs
        inside = np.zeros(self.count, bool)
        inside[self._first_events + _bucket(probs, self._buckets)] = True
        return inside

    def as_events(self, agent: Agent, points: Floats, play: Floats) -> EventSum | None:
        """The probabilities of the agent's snapped utility, or the midpoints of their buckets."""
        if not (is_built_in(agent) and isinstance(agent, Logistic)):
            return None
        if agent.utility.action_count > self._cover.max_actions:
            return None
        # A lower eta is the same as lower stakes.
        rows = self._cover.snap(agent.utility, min(agent.eta / self._eta, 1.0))
        # In whole numbers, as in `membership`: eta would magnify any rounding at a tie.
        ticks = np.rint(points[..., : rows.shape[1] - 1] * self._resolution)
        probs = soften(ticks @ rows[:, :-1].T + self._resolution * rows[:, -1], self._eta_in_ticks)
        if self._buckets is None:
            return EventSum.whole(probs)
        buckets = _bucket(probs, self._buckets)[..., None]
        used = np.unique(buckets)
        midpoints = (used + 0.5) / self._buckets
        return EventSum((buckets == used) * midpoints, midpoints)


def _bucket(probs: Floats, buckets: int) -> Ints:
    return np.minimum((probs * buckets + _EDGE_TOLERANCE).astype(np.int64), buckets - 1)


def _profiles(cover: Cover) -> Floats:
    """(profiles, max_actions, free + 1): zeros for the action, then its rivals, then absentees."""
    groups = [cover.differences()[:, None]]
    for rivals in range(2, cover.max_actions):
        functions = cover.functions  # in order, so that equal profiles come out alike
        picks = list(itertools.combinations_with_replacement(range(len(functions)), rivals))
        listed = functions[picks] - functions[:, None, None]
        groups.append(np.unique(np.concatenate(listed), axis=0))
    padded = []
    for group in groups:
        count, rivals, columns = group.shape
        rows = np.zeros((count, cover.max_actions, columns))
        padded.append(rows)
        rows[:, 1 : 1 + rivals] = group
        rows[:, 1 + rivals :, -1] = -np.inf
    return np.concatenate(padded)


def logistic_forecaster(
    space: Space,
    horizon: int,
    num_envs: int,
    *,
    delta: Delta = None,
    eta: Annotated[float | None, Option("Logistic: the sharpness of responses.", "X")] = None,
    buckets: Annotated[int | None, Option("Logistic: the number of buckets.", "N")] = None,
    soft: Annotated[bool, Option("Logistic: soft events, not buckets.", is_indirect=True)] = False,
    max_actions: MaxActions = 2,
    max_events: MaxEvents = None,
    experts: ExpertsName = "adaptive",
    resolution: Resolution = None,
) -> UnbiasedForecaster:
    grid = Grid.for_horizon(space, horizon, resolution)
    algorithm = choose_experts(experts)
    plan = CoverPlan(space, max_actions, max_events, profile_counts)
    k = plan.max_actions
    root = math.sqrt(horizon)
    papers_delta = math.log1p(1 / (k * root)) / ((space.dim + 1) * root)
    # The paper's tau is 1 / (k L T^(1/3)). This L is the most that values in [0, 1] allow.
    lipschitz = space.dim // 2 if space.is_simplex else 1
    papers_buckets = math.ceil(k * lipschitz * math.cbrt(horizon) - 1e-9)
    eta = (math.log(k) + 1) * root if eta is None else checks.number(eta, "eta", MIN_ETA)

    if checks.switch(soft, "soft") and buckets is not None:
        raise ValueError("Soft events have no buckets. Give soft or buckets, not both.")
    if buckets is not None:
        buckets = checks.whole_number(buckets, "buckets", 1, MAX_LISTED)
    elif not soft:
        # Buckets give way only when even the coarsest cover cannot hold them.
        room = plan.budget // plan.count(1.0) if delta is None else papers_buckets
        buckets = min(papers_buckets, max(room, 2))

    cover = plan.cover(delta, papers_delta, buckets or 1)
    family = LogisticEvents(cover, grid, eta, buckets)
    weights = ListedWeights if soft else IndicatorWeights
    forecaster = UnbiasedForecaster(grid, horizon, num_envs, family, algorithm, weights)
    plan.report(forecaster, cover, papers_delta, papers_buckets)
    forecaster.settings |= {"eta": eta, "buckets": buckets, "paper_buckets": papers_buckets}
    kind = "Events are soft" if soft else f"Buckets number {buckets:,}"
    forecaster.notes.append(f"{kind}, at eta {eta:.4g}. The paper has {papers_buckets:,} buckets.")
    return forecaster


_SMOOTH = "Every logistic agent with up to `max_actions` actions"
LOGISTIC = Declaration(logistic_forecaster, _SMOOTH, preset="Logistic", preset_dim=3, rate=-1 / 3)
