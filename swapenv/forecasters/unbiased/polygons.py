"""`polygons`, of Theorem 5: unbiased on every convex hull of grid points in a plane.

Sort the primitive steps by angle, anticlockwise from just past straight down. A hull is then
exactly one closed walk from its bottom-left vertex that takes steps in that order. Its score splits
over the steps: going right subtracts what lies strictly below, going left adds what lies on or
below, going down adds the point that is left, and the start adds itself.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from swapenv.core.spaces import Grid, Space, ceil_root
from swapenv.forecasters.base import check_weights
from swapenv.forecasters.declaration import Declaration, ExpertsName, Resolution
from swapenv.forecasters.unbiased import intervals
from swapenv.forecasters.unbiased.algorithm import UnbiasedForecaster, Weights
from swapenv.forecasters.unbiased.events import EventSum
from swapenv.forecasters.unbiased.experts import Experts, OneRateExperts, choose_experts
from swapenv.forecasters.unbiased.polygon_walks import Indices, Walks, add_terms
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import kernel
from swapenv_agents.responses import Agent, AgentBatch, Logistic, is_built_in

# A round's cost grows like the sixth power of the resolution.
DEFAULT_POLYGON_CAP = 14
MAX_POLYGON_RESOLUTION = 24

# A walk's partial products stay within exp(+-this), or else the sums move to logarithms.
_SAFE_EXPONENT = 650.0


class Polygons:
    """All convex lattice polygons in a square or a triangle, summed in O(n^3) for n grid points.

    Attributes:
        ticks: (n, d), the grid points, column by column and upward in each.
        count: exact up to 2^53, which 18 points a side stay under.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.ticks = grid.listed()
        self._x, self._y = self.ticks.T[:2]
        self._numbers = np.full((grid.resolution + 1,) * 2, -1)
        self._numbers[self._x, self._y] = np.arange(len(self.ticks))
        edges = self._sorted_edges()
        self._walks = Walks(edges, self._routes(edges))
        self._edge_count = len(edges)
        self._terms = self._edge_terms(edges)
        self._reverse_terms = self._terms[:, [1, 0, 2]].copy()
        self._tops = np.bincount(self._x).cumsum()  # where each column of points ends
        # Each point's height along the normal of every side that a polygon can have.
        steps = np.unique(np.diff(self.ticks[edges, :2], axis=1)[:, 0], axis=0)
        self._heights = (self.ticks[:, :2] @ (steps[:, ::-1] * [1, -1]).T).astype(np.int16)
        # As many columns as a forecaster has experts, so that one compiled kernel serves both.
        ones = np.ones((len(edges), 2 * grid.space.dim))
        self.count = round(self._walks.weigh(ones, ones[: len(self.ticks)], False)[1][:, 0].sum())

    def __reduce__(self) -> tuple[object, tuple[Grid]]:
        return polygons, (self._grid,)

    def numbers(self, ticks: Ints) -> Ints:
        """The places in `ticks` of these grid points, (n, d)."""
        return self._numbers[ticks[:, 0], ticks[:, 1]]

    def weigh(self, scores: Floats) -> Floats:
        """For m columns of `scores` (n, m), the weight of the polygons that hold each point.

        The results, (n, m), are shares of the total weight of all columns. Each is a difference of
        sums, and so is accurate relative to that total only.
        """
        edge_scores, reach = self.edge_scores(scores)
        if reach <= _SAFE_EXPONENT:
            through, closed = self._walks.weigh(
                np.exp(edge_scores, edge_scores), np.exp(scores), False
            )
        else:
            through, closed = self._walks.weigh(edge_scores, scores, logs=True)
            through = np.exp(through - closed.max())
            closed = np.exp(closed - closed.max())
        # The answer is the total's derivative in each score: run the steps above in reverse.
        shares = add_terms(self._reverse_terms, through, len(scores))
        _sum_down(shares, self._tops, closed, closed.sum())
        return shares

    def edge_scores(self, scores: Floats) -> tuple[Floats, float]:
        """Each edge's, (edges, m), and how far from 0 any part of a walk's can be."""
        sums = scores.copy()
        reach = _sum_up(sums, self._tops)
        return add_terms(self._terms, sums, self._edge_count), reach

    def as_events(self, agent: Agent, points: Floats, play: Floats) -> EventSum:
        everywhere = AgentBatch([agent])(self.ticks / self._grid.resolution)
        # Logistic probabilities are log-concave, so their upper level sets are convex.
        is_logistic = is_built_in(agent) and isinstance(agent, Logistic)
        if is_logistic or all(map(self._is_event, everywhere.T)):
            return EventSum.whole(play, everywhere.max(0))
        # A user's rule, or one that near-ties have bent, is still a sum of vertical segments.
        return EventSum.whole(play, intervals.mass(self._by_column(everywhere)).sum(0))

    def _is_event(self, values: Floats) -> bool:
        """Whether `values` (n,) is 1 on the grid points of their own hull, and 0 elsewhere."""
        reach = self._heights[values == 1].max(0, initial=np.iinfo(np.int16).min)
        return np.array_equal((self._heights <= reach).all(1), values)

    def _by_column(self, values: Floats) -> Floats:
        """`values` (n, m) laid out as (x, y, m), with zeros outside a triangle."""
        square = np.zeros((*self._numbers.shape, values.shape[1]))
        square[self._x, self._y] = values
        return square

    def _sorted_edges(self) -> Ints:
        """Every primitive step between grid points, (edges, 2), in the order that walks take."""
        x = self._x
        y = self._y
        source, target = np.nonzero(np.gcd(x - x[:, None], y - y[:, None]) == 1)
        right = x[target] - x[source]
        up = y[target] - y[source]
        angle = (np.arctan2(right, -up) - 1e-9) % math.tau
        # A walk may repeat a step, so equal steps go in the order of their own direction.
        order = np.lexsort([right * x[source] + up * y[source], angle])
        return np.column_stack([source, target])[order]

    def _routes(self, edges: Ints) -> list[Indices]:
        """The edges open to each start: it is the first vertex, and on no edge's outer side."""
        x, x_end = self._x[edges.T]
        y, y_end = self._y[edges.T]
        first = edges.min(1)
        routes = []
        for start, (x_start, y_start) in enumerate(self.ticks[:, :2]):
            is_inside = (x_end - x) * (y_start - y) >= (y_end - y) * (x_start - x)
            routes.append(np.flatnonzero(is_inside & (first >= start)).astype(np.uint32))
        return routes

    def _edge_terms(self, edges: Ints) -> Indices:
        """The terms by which `add_terms` turns sums on or below each point into edges' scores."""
        x = self._x.tolist()
        y = self._y.tolist()
        terms = []  # edge, column, height and sign
        for edge, (source, target) in enumerate(edges.tolist()):
            left, right = sorted((source, target))
            width = x[right] - x[left]
            rise = y[right] - y[left]
            if width == 0 and source == right:
                terms += [(edge, x[left], y[right], 1), (edge, x[left], y[left], -1)]
            for across in range(1, width + 1):
                # The highest point strictly below a lower edge, or on or below an upper one.
                height = y[left] + (rise * across - (source == left)) // width
                if height >= 0:
                    terms.append((edge, x[left] + across, height, -1 if source == left else 1))
        rows, columns, heights, signs = np.array(terms).T
        points = self._numbers[columns, heights]
        return np.column_stack([rows, points, signs < 0])[np.lexsort([points, rows])].astype(
            np.uint32
        )


@kernel
def _sum_up(scores: Floats, tops: Ints) -> float:
    """Replace the scores with their running sums up each column. Return the reach of a walk.

    Part of a walk adds or subtracts one run of points in each column, and two in its last.
    """
    reach = longest = 0.0
    for j in range(scores.shape[1]):
        bottom = 0
        runs = 0.0
        for top in tops:
            total = low = high = 0.0
            for n in range(bottom, top):
                total += scores[n, j]
                scores[n, j] = total
                low = min(low, total)
                high = max(high, total)
            bottom = top
            runs = runs + (high - low)
            longest = max(longest, high - low)
        reach = max(reach, runs)
    return reach + longest


@kernel
def _sum_down(shares: Floats, tops: Ints, closed: Floats, whole: float) -> None:
    """The reverse of `_sum_up`, with the walks that start at each point, as shares of the whole."""
    for j in range(shares.shape[1]):
        bottom = 0
        for top in tops:
            total = 0.0
            for n in range(top - 1, bottom - 1, -1):
                total += shares[n, j]
                shares[n, j] = max(total + closed[n, j], 0.0) / whole
            bottom = top


@functools.lru_cache(maxsize=4)
def polygons(grid: Grid) -> Polygons:
    """A family never changes, so environments and their copies share it."""
    return Polygons(grid)


class PolygonScores(NamedTuple):
    scores: Floats  # (envs, points, experts): a point's part in the score of any polygon around it


class PolygonWeights(Weights):
    state: PolygonScores

    def __init__(self, family: Polygons, experts: Experts, dim: int, num_envs: int) -> None:
        self._family = family
        self._experts = experts
        shape = (len(family.ticks), 2 * dim * len(experts.rates))
        check_weights(num_envs, math.prod(shape))
        self.state = PolygonScores(np.zeros((num_envs, *shape)))

    def pressures(self, index: int) -> Callable[[Ints], Floats]:
        everywhere = self._experts.pressure(self._family.weigh(self.state.scores[index]))
        return lambda ticks: everywhere.take(self._family.numbers(ticks), 0)

    def learn(self, index: int, support: Ints, gains: Floats) -> None:
        self.state.scores[index, self._family.numbers(support)] += gains


def polygon_forecaster(
    space: Space,
    horizon: int,
    num_envs: int,
    *,
    experts: ExpertsName = "adaptive",
    resolution: Resolution = None,
) -> UnbiasedForecaster:
    algorithm = choose_experts(experts, OneRateExperts)
    papers = ceil_root(horizon**3, 8)
    if resolution is None:
        resolution = min(papers, DEFAULT_POLYGON_CAP)
    q = checks.whole_number(resolution, "The polygons' resolution", 1, MAX_POLYGON_RESOLUTION)
    grid = Grid(space, q)
    forecaster = UnbiasedForecaster(
        grid, horizon, num_envs, polygons(grid), algorithm, PolygonWeights
    )
    forecaster.settings["paper_resolution"] = papers
    forecaster.round_cost += q**6 / 1000
    if q != papers:
        forecaster.notes.append(f"The resolution is {q}. The paper's is {papers}.")
    return forecaster


POLYGONS = Declaration(
    polygon_forecaster,
    "Every agent",
    "plane",
    preset="Polygon",
    preset_dim="plane",
    rate=-3 / 8,
    finest=DEFAULT_POLYGON_CAP,
)
