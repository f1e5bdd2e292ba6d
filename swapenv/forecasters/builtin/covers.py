"""The forecasters of Theorems 6 and 7: the paper's parameters, or the finest within a budget."""

import math
from collections.abc import Callable, Iterable
from typing import Annotated

from swapenv.events.cover import Cover
from swapenv.events.logistic import LogisticEvents, profile_counts
from swapenv.events.snapped import candidate_counts, snapped_events
from swapenv.forecasters.base import COUNTLESS, amount
from swapenv.forecasters.declaration import Declaration, ExpertsName, Option, Resolution
from swapenv.forecasters.experts import choose_experts
from swapenv.forecasters.listed import MAX_LISTED, IndicatorWeights, ListedWeights
from swapenv.forecasters.unbiased import UnbiasedForecaster
from swapenv.spaces import Grid, Space
from swapenv_agents import checks
from swapenv_agents.responses import MIN_DELTA

DEFAULT_BUDGET = 100_000
MAX_ACTIONS = 100
MIN_ETA = 1e-6

Delta = Annotated[float | None, Option("Covers: the step, such as 1/8.", "X")]
MaxActions = Annotated[int, Option("Covers: actions per utility, 2.", "K", keeps_rate=True)]
MaxEvents = Annotated[
    int | None, Option("Covers: the budget of events.", "N", keeps_rate=True, is_indirect=True)
]


def snapped_forecaster(
    space: Space,
    horizon: int,
    lanes: int,
    *,
    delta: Delta = None,
    max_actions: MaxActions = 2,
    max_events: MaxEvents = None,
    experts: ExpertsName = "adaptive",
    resolution: Resolution = None,
) -> UnbiasedForecaster:
    grid, algorithm = Grid.for_horizon(space, horizon, resolution), choose_experts(experts)
    plan = _Plan(space, max_actions, max_events, candidate_counts)
    papers = 1 / ((space.dim + 1) * math.sqrt(horizon))
    cover = plan.cover(delta, papers)
    family = snapped_events(cover, grid)
    forecaster = UnbiasedForecaster(grid, horizon, lanes, family, algorithm, IndicatorWeights)
    plan.report(forecaster, cover, papers)
    return forecaster


def logistic_forecaster(
    space: Space,
    horizon: int,
    lanes: int,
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
    grid, algorithm = Grid.for_horizon(space, horizon, resolution), choose_experts(experts)
    plan = _Plan(space, max_actions, max_events, profile_counts)
    k, root = plan.max_actions, math.sqrt(horizon)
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
    forecaster = UnbiasedForecaster(grid, horizon, lanes, family, algorithm, weights)
    plan.report(forecaster, cover, papers_delta, papers_buckets)
    forecaster.settings |= {"eta": eta, "buckets": buckets, "paper_buckets": papers_buckets}
    kind = "Events are soft" if soft else f"Buckets number {buckets:,}"
    forecaster.notes.append(f"{kind}, at eta {eta:.4g}. The paper has {papers_buckets:,} buckets.")
    return forecaster


_SNAPPING = "Every agent who snaps to its cover, with up to `max_actions` actions"
_SMOOTH = "Every logistic agent with up to `max_actions` actions"
SNAPPED = Declaration(snapped_forecaster, _SNAPPING, preset="Snapped", preset_dim=3, rate=-1 / 2)
LOGISTIC = Declaration(logistic_forecaster, _SMOOTH, preset="Logistic", preset_dim=3, rate=-1 / 3)


class _Plan:
    """The budget, and what covers would cost: their events before duplicates are merged."""

    def __init__(
        self,
        space: Space,
        max_actions: object,
        max_events: object,
        counts: Callable[[Cover], Iterable[int]],
    ) -> None:
        self._space, self._counts = space, counts
        self.max_actions = checks.whole_number(max_actions, "max_actions", 2, MAX_ACTIONS)
        self._most = MAX_LISTED // space.dim
        budget = min(DEFAULT_BUDGET, self._most) if max_events is None else max_events
        self.budget = checks.whole_number(budget, f"max_events on {space}", 1, self._most)

    def count(self, delta: float, copies: int = 1) -> int:
        total = 0
        for count in self._counts(Cover(self._space, delta, self.max_actions)):
            if (total := total + copies * count) >= COUNTLESS:
                return COUNTLESS
        return total

    def cover(self, asked: object, papers: float, copies: int = 1) -> Cover:
        """The cover that was `asked` for, or the paper's, or else the finest power of 2 to fit."""
        if asked is not None:
            delta = checks.number(asked, "delta", MIN_DELTA, 1)
        elif self.count(papers, copies) <= self.budget:
            delta = papers
        else:
            delta = 1.0
            while self.count(delta / 2, copies) <= self.budget:
                delta /= 2
        if self.count(delta, copies) > self.budget:
            raise self._refusal(delta, copies)
        return Cover(self._space, delta, self.max_actions)

    def _refusal(self, delta: float, copies: int) -> ValueError:
        count, least = self.count(delta, copies), sum(self._counts(Cover(self._space, 1.0, 2)))
        helps = {
            "a larger delta": delta <= 0.5,
            "a smaller max_actions": self.max_actions > 2,
            "fewer buckets": copies > 2,
            "soft events": copies > 1,
            "a larger max_events": count // copies <= self._most,
        }
        remedies = ", or ".join(filter(helps.get, helps))
        return ValueError(
            f"With delta {_fraction(delta)} and max_actions {self.max_actions}, the cover on "
            f"{self._space} has {amount(count)} events, over the budget of {self.budget:,}. "
            f"Use {remedies if least <= self._most else 'known_agents'}."
        )

    def report(
        self, forecaster: UnbiasedForecaster, cover: Cover, papers: float, papers_copies: int = 1
    ) -> None:
        """Tell the user what was taken, and what the paper's parameters would have cost."""
        cost = self.count(papers, papers_copies)
        forecaster.settings |= {
            "delta": cover.delta,
            "max_actions": self.max_actions,
            "max_events": self.budget,
            "paper_delta": papers,
            "paper_event_count": cost,
        }
        taken = f"The cover has delta {_fraction(cover.delta)} and max_actions {self.max_actions}"
        forecaster.notes.append(
            f"{taken}, as in the paper."
            if cover.delta == papers
            else f"{taken}. The paper's delta, {_fraction(papers)}, would take {amount(cost)} "
            f"events; the budget is {self.budget:,}."
        )


def _fraction(delta: float) -> str:
    return f"1/{1 / delta:,.0f}" if delta <= 0.5 and (1 / delta).is_integer() else f"{delta:.3g}"
