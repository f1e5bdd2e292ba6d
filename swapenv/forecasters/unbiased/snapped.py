"""`snapped`, of Theorem 6: unbiased on the best responses of every utility in the cover.

An action is played where it beats each later action and is no worse than each earlier one. So an
event is a set of inequalities, slopes @ ticks + constant >= 0, in whole numbers.
"""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.declaration import Declaration, ExpertsName, Resolution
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
from swapenv.forecasters.unbiased.listed import IndicatorWeights
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import long_kernel
from swapenv_agents.responses import (
    TIE_TOLERANCE,
    Agent,
    Logistic,
    deciding_utility,
    is_built_in,
)

# How far rounding may leave a utility from the cover. It must not decide any tie.
_ROUNDING = TIE_TOLERANCE / 100

# Regions are compared on the grid only if its lines times their inequalities are at most this.
MAX_SWEEP = 250_000_000


def candidate_counts(cover: Cover) -> Iterator[int]:
    """How many events there are with 1, 2, ... rivals, before duplicates are merged."""
    yield 2 * cover.difference_count
    functions = cover.function_count
    for rivals in range(2, min(cover.max_actions, functions)):
        yield functions * math.comb(functions - 1, rivals) << rivals


class SnappedEvents(CoverEvents):
    """The best-response events of `cover` on `grid`, as `distinct_regions` leaves them."""

    def __init__(self, cover: Cover, grid: Grid) -> None:
        self._cover = cover
        self._resolution = grid.resolution
        regions = distinct_regions(*self._candidates(), grid)
        sizes = np.abs(regions)
        largest = (grid.resolution * (1 + sizes[..., :-1].sum(-1)) + sizes[..., -1]).max()
        # The budget and the limit on resolution keep every value under 2^30.
        self._table = as_table(regions, np.int16 if largest < 2**15 else np.int32)
        self.count = self._table.shape[-1]

    def membership(self, ticks: Ints) -> NDArray[np.bool_]:
        values = evaluate(self._table, ticks)
        return np.asarray((values[0] if len(values) == 1 else values.min(0)) >= 0)

    def as_events(self, agent: Agent, points: Floats, play: Floats) -> EventSum | None:
        is_exact = is_built_in(agent) and not isinstance(agent, Logistic)
        return EventSum.whole(play) if is_exact and self._holds_the_responses_of(agent) else None

    def _holds_the_responses_of(self, agent: Agent) -> bool:
        """Whether its deciding utility is one of the cover, up to a scale and a common shift."""
        cover = self._cover
        if agent.utility.action_count > cover.max_actions:
            return False
        rows = cover.rows_of(deciding_utility(agent))
        rows -= rows[0]
        largest = np.abs(rows).max()
        if largest == 0:
            return True
        for size in range(1, 2 * cover.steps + 1):
            unit = largest / size
            whole = np.rint(rows / unit).astype(np.int64)
            if np.abs(rows - unit * whole).sum() < _ROUNDING:
                is_clear = unit / self._resolution > TIE_TOLERANCE + 2 * _ROUNDING
                return bool(is_clear) and cover.has_differences(whole)
        return False

    def _candidates(self) -> tuple[Ints, Ints]:
        """Inequalities (h, free + 1), and the indices (candidates, rivals) of each event's."""
        cover = self._cover
        rows = [self._inequalities(cover.differences())]
        most = min(cover.max_actions, cover.function_count) - 1
        events = [np.arange(len(rows[0]))[:, None].repeat(most, 1)]
        if most > 1:  # which differences go together then depends on the action's own function
            choices = _choices(cover.function_count - 1, most)
            for own, function in enumerate(cover.functions):
                events.append(sum(map(len, rows)) + choices)
                rows.append(self._inequalities(function - np.delete(cover.functions, own, 0)))
        return np.vstack(rows), np.vstack(events)

    def _inequalities(self, leads: Ints) -> Ints:
        """For n rows of an action's lead on a rival: lead >= 0 for each, then lead > 0 for each."""
        ahead = -self._at_least_zero(-leads)
        ahead[:, -1] -= 1
        return np.vstack([self._at_least_zero(leads), ahead])

    def _at_least_zero(self, rows: Ints) -> Ints:
        """row >= 0 in ticks, in lowest terms, so that most duplicates are equal as written."""
        cover = self._cover
        low, high = cover.extremes(rows)
        # A row that only touches 0 selects a face of the space, whatever the sizes of its slopes.
        if cover.space.is_simplex:
            vertices = np.column_stack([rows[:, :-1] + rows[:, -1:], rows[:, -1]])
            signs = np.sign(vertices)
            faces = np.column_stack([signs[:, :-1] - signs[:, -1:], signs[:, -1]])
        else:
            signs = np.sign(rows[:, :-1])
            faces = np.column_stack([signs, -signs.clip(min=0).sum(1)])
        rows = np.where((high == 0)[:, None], faces, rows)
        rows[:, -1] *= self._resolution
        rows[(low >= 0) | (high < 0)] = 0
        rows[high < 0, -1] = -1
        rows //= np.gcd.reduce(rows[:, :-1], axis=1).clip(min=1)[:, None]
        return rows


def _choices(rivals: int, most: int) -> Ints:
    """Every way to pick 2 to `most` rivals, each as r or as rivals + r. Repeats fill the rows."""
    groups = []
    for size in range(2, most + 1):
        picks = np.array(list(itertools.combinations(range(rivals), size)))
        ties = rivals * np.array(list(itertools.product((0, 1), repeat=size)))
        group = (picks[:, None] + ties).reshape(-1, size)
        groups.append(np.pad(group, [(0, 0), (0, most - size)], "edge"))
    return np.vstack(groups)


# A family never changes, so environments share it.
snapped_events = functools.lru_cache(maxsize=4)(SnappedEvents)


def distinct_regions(inequalities: Ints, regions: Ints, grid: Grid) -> Ints:
    """One of each distinct region that is not empty, as its inequalities: (n, width, free + 1).

    On a grid too large to sweep, only regions that are written alike are merged. A duplicate that
    survives costs time and a little of ln K, and never the guarantee.

    Args:
        inequalities: (h, free + 1), each for slopes @ ticks + constant >= 0.
        regions: (candidates, width), indices of the inequalities that hold together.
    """
    inequalities, renumbered = np.unique(inequalities, axis=0, return_inverse=True)
    regions = renumbered.ravel()[regions]
    is_constant = np.count_nonzero(inequalities[:, :-1], axis=1) == 0
    regions = regions[~(is_constant & (inequalities[:, -1] < 0))[regions].any(1)]

    # Write each alike: in order, and with its last inequality in place of any that adds nothing.
    regions.sort()
    is_idle = is_constant[regions] | (np.diff(regions, prepend=-1) == 0)
    last = np.where(is_idle, -1, regions).max(1, keepdims=True)
    regions = np.where(is_idle & (last >= 0), last, regions)
    regions = np.unique(np.sort(regions), axis=0)

    # Each line runs along the last free coordinate, so a grid of one less dimension lists them.
    starts = Grid(Space(grid.space.kind, grid.space.dim - 1), grid.resolution)
    if starts.size * regions.size <= MAX_SWEEP:
        prints = _fingerprints(inequalities, regions, starts)
        distinct, firsts = np.unique(prints, return_index=True)
        regions = regions[np.sort(firsts[distinct != 0])]
    return inequalities[regions]


def _fingerprints(inequalities: Ints, regions: Ints, starts: Grid) -> NDArray[np.uint64]:
    """For each region, the sum of a random 64-bit label over its grid points."""
    rng = np.random.default_rng(0)
    q = starts.resolution
    is_simplex = starts.space.is_simplex
    rows = np.ascontiguousarray(inequalities.T, np.float64)
    prints = np.zeros(len(regions), np.uint64)
    ends = np.empty((2, len(inequalities)))
    with np.errstate(over="ignore"):  # the sums are meant to wrap around
        for start in starts.listed():
            length = 1 + (start[-1] if is_simplex else q)
            _sweep(rows, regions, start, rng.bit_generator.random_raw(length + 1), ends, prints)
    return prints


@long_kernel
def _sweep(
    rows: Floats,
    regions: Ints,
    start: Ints,
    running_labels: NDArray[np.uint64],
    ends: Floats,
    prints: NDArray[np.uint64],
) -> None:
    """Add one line, which a region meets in a run of points from `low` up to `high`."""
    length = len(running_labels) - 1.0
    lows = ends[0]
    highs = ends[1]
    lows[:] = 0.0
    for i in range(len(rows) - 2):
        for h in range(len(lows)):
            lows[h] += rows[i, h] * start[i]
    for h in range(len(lows)):
        value = lows[h] + rows[-1, h]
        slope = rows[-2, h]
        crossing = -value / (slope or 1.0)
        lows[h] = np.ceil(crossing) if slope > 0 else 0.0 if slope < 0 or value >= 0 else length
        highs[h] = np.floor(crossing) + 1.0 if slope < 0 else length
    for n in range(len(regions)):
        low = 0.0
        high = length
        for h in regions[n]:
            low = max(low, lows[h])
            high = min(high, highs[h])
        if low < high:
            prints[n] += running_labels[int(high)] - running_labels[int(low)]


def snapped_forecaster(
    space: Space,
    horizon: int,
    num_envs: int,
    *,
    delta: Delta = None,
    max_actions: MaxActions = 2,
    max_events: MaxEvents = None,
    experts: ExpertsName = "adaptive",
    resolution: Resolution = None,
) -> UnbiasedForecaster:
    grid = Grid.for_horizon(space, horizon, resolution)
    algorithm = choose_experts(experts)
    plan = CoverPlan(space, max_actions, max_events, candidate_counts)
    papers = 1 / ((space.dim + 1) * math.sqrt(horizon))
    cover = plan.cover(delta, papers)
    family = snapped_events(cover, grid)
    forecaster = UnbiasedForecaster(grid, horizon, num_envs, family, algorithm, IndicatorWeights)
    plan.report(forecaster, cover, papers)
    return forecaster


_SNAPPING = "Every agent who snaps to its cover, with up to `max_actions` actions"
SNAPPED = Declaration(snapped_forecaster, _SNAPPING, preset="Snapped", preset_dim=3, rate=-1 / 2)
