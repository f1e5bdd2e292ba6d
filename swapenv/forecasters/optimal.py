"""The exact value of the game on a line, and `optimal`, the forecaster that attains it.

A forecaster is a table over the tree of past outcomes, and the adversary picks its worst leaf. In
the table, x[h, k] is the chance that the forecast after the history h is at most k / q. Each leaf's
regret is a maximum of linear functions of x, so the best table solves one linear programme.
docs/proofs.md has the derivation.
"""

import contextlib
import functools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from swapenv.core.archive import Arrays
from swapenv.core.progress import long_wait
from swapenv.core.spaces import MAX_HORIZON, Grid, Space
from swapenv.core.state import Limits, Stored
from swapenv.forecasters.base import GridForecaster, whole_grid
from swapenv.forecasters.declaration import Declaration, Resolution
from swapenv.forecasters.guarantee import Visits
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.responses import Agent, BestResponse

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Of leaves times the resolution. A fine grid costs more than its size says, so short games, which
# can have one, have a lower limit. No game within these took much over a minute.
MAX_SIZE = 2**16
MAX_SHORT_SIZE = 2**15
SHORT_HORIZON = 11
MAX_RESOLUTION = 4096


class TwoActionSwaps(NamedTuple):
    """The worst two-action agent's regret is the largest gain of these swaps, or 0.

    Swap j has a threshold c in the grid's step k = `steps[j]`. In a round with the outcome y, in
    which the forecast is at most k / q with the chance x, it gains (y - c) (low x - high (1 - x)).
    """

    steps: Ints
    thresholds: Floats
    lows: Floats
    highs: Floats

    @classmethod
    def on_grid(cls, q: int) -> "TwoActionSwaps":
        """Swapping one action gains most at one end of a step; both, at either end or at 1/2."""
        rows = []
        for k in range(q):
            start = k / q
            end = (k + 1) / q
            rows += [(k, start, 1, 0), (k, end, 0, 1), (k, start, 1, 1), (k, end, 1, 1)]
            rows += [(k, 0.5, 1, 1)] * (start < 0.5 < end)
        steps, thresholds, lows, highs = np.array(rows).T
        stakes = 1 / np.maximum(thresholds, 1 - thresholds)  # as utilities lie in [0, 1]
        return cls(steps.astype(np.int64), thresholds, stakes * lows, stakes * highs)


def game_value(horizon: int, resolution: int | None = None) -> float:
    """The least total regret that a forecaster on a line can hold every adversary to.

    The regret is the expected swap regret of the worst-served agent with two actions.

    Args:
        horizon: the number of rounds, T, up to 16.
        resolution: the grid's steps; by default the square root of `horizon`, rounded up. A game
            that would take much over a minute is refused, with the finest grid that is allowed.
    """
    horizon = checks.whole_number(horizon, "horizon", 1, MAX_HORIZON)
    return _solution(horizon, Grid.for_horizon(Space("box", 1), horizon, resolution).resolution)[0]


def finest_grid(horizon: int) -> int:
    """The highest resolution at which the game is solved. It is 0 for a game that is too long."""
    size = MAX_SHORT_SIZE if horizon <= SHORT_HORIZON else MAX_SIZE
    return min(size >> horizon, MAX_RESOLUTION)


def is_quick(horizon: int, resolution: int) -> bool:
    """Whether the game is solved in a few seconds."""
    return resolution <= finest_grid(horizon) and 2**horizon * resolution**1.5 <= 2**15


def _too_large(horizon: int, q: int) -> ValueError:
    finest = finest_grid(horizon)
    longest = sum(q <= finest_grid(rounds) for rounds in range(1, MAX_SIZE.bit_length()))
    cures = []
    if longest:
        cures.append(f"This grid allows {longest} rounds.")
    if finest:
        cures.append(f"This horizon allows a resolution of {finest:,}.")
    return ValueError(
        f"The game is too large to solve at the horizon {horizon:,} and the resolution {q:,}. "
        + (" ".join(cures) or "Lower both, as to 12 and 16.")
    )


@functools.lru_cache(maxsize=16)
def _solution(horizon: int, q: int) -> tuple[float, Floats]:
    """The value, and the table (2^T, q). History 1 is empty, and an outcome y takes h to 2h + y."""
    if q > finest_grid(horizon):
        raise _too_large(horizon, q)
    waiting = long_wait("Solving the game, which may take a minute.")
    with contextlib.nullcontext() if is_quick(horizon, q) else waiting:
        table = _best_table(horizon, q)
    return worst_leaf(table), table


def _best_table(horizon: int, q: int) -> Floats:
    from scipy import optimize, sparse  # slow to import

    gains, constants = _gains(horizon, q)
    histories = np.arange(1, 2**horizon)[:, None]
    places = histories * q + np.arange(q - 1)
    identity = sparse.eye_array(q << horizon, format="csr")
    falls = identity[places.ravel()] - identity[places.ravel() + 1]  # x must rise with k

    # Some best table is its own mirror image, which halves both the unknowns and the constraints.
    spread, offsets = _mirrored(horizon, q)
    half = gains.shape[0] // 2  # the leaves that start with 0
    rows = sparse.vstack([gains[:half], falls])
    limits = -np.concatenate([constants[:half], np.zeros(falls.shape[0])]) - rows @ offsets
    for_value = -(np.arange(rows.shape[0]) < half).astype(float)[:, None]
    matrix: Any = sparse.hstack([rows @ spread, sparse.csr_array(for_value)])
    result = optimize.linprog(
        np.append(np.zeros(spread.shape[1]), 1),
        matrix,
        limits,
        bounds=[(0, 1)] * spread.shape[1] + [(0, None)],
        method="highs-ipm",
    )
    if result.x is None or not result.success:
        raise RuntimeError(f"The solver failed on the game's programme: {result.message}")
    table = (spread @ result.x[:-1] + offsets).reshape(-1, q)
    return np.maximum.accumulate(table.clip(0, 1), axis=1)  # the solver has a tolerance


def worst_leaf(table: Floats) -> float:
    gains, constants = _gains(len(table).bit_length() - 1, table.shape[1])
    return float((gains @ table.ravel() + constants).max())


def _gains(horizon: int, q: int) -> tuple["csr_array", Floats]:
    """Each leaf's gain from each swap: a matrix over the table, and a constant."""
    from scipy import sparse

    swaps = TwoActionSwaps.on_grid(q)
    leaves = np.arange(2**horizon, 2 ** (horizon + 1))[:, None, None]
    left = np.arange(horizon, 0, -1)  # rounds
    histories = leaves >> left
    excess = (leaves >> left - 1 & 1) - swaps.thresholds[:, None]
    columns = histories * q + swaps.steps[:, None]
    entries = (swaps.lows + swaps.highs)[:, None] * excess
    starts = np.arange(0, entries.size + 1, horizon)
    shape = len(starts) - 1, q << horizon
    matrix = sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape)
    return matrix, (-swaps.highs * excess.sum(2)).ravel()


def _mirrored(horizon: int, q: int) -> tuple["csr_array", Floats]:
    """The table as `spread @ unknowns + offsets`, if flipping all outcomes flips the forecast."""
    from scipy import sparse

    places = np.arange(q << horizon)
    levels = [np.arange(1 << t, 2 << t)[::-1] for t in range(horizon)]
    mirrors = (np.concatenate([[0], *levels])[:, None] * q + np.arange(q)[::-1]).ravel()
    signs = np.sign(mirrors - places).astype(float)  # 0 where x = 1 - x
    _, unknowns = np.unique(np.minimum(places, mirrors), return_inverse=True)
    return sparse.csr_array((signs, (places, unknowns))), (1 - signs) / 2


class Opening(NamedTuple):
    """The `rounds` (envs,) since the forecaster last started afresh, and their `outcomes`."""

    rounds: Ints
    outcomes: Floats


class OptimalForecaster(GridForecaster):
    """Looks its p_t up in the programme's table. Past its horizon, it starts afresh.

    It takes an outcome between 0 and 1 for a coin, and averages over the histories that may have
    come of those. Gains are linear in each outcome, so the value holds for such outcomes too.
    """

    is_batched = True
    guarantee: "Strategy"
    unsaved = ("rounds",)
    state: Opening

    def __init__(
        self, space: Space, horizon: int, num_envs: int, *, resolution: Resolution = None
    ) -> None:
        grid = Grid.for_horizon(space, horizon, resolution)
        # A file may hold a table up to this size. Any other is refused when it is first needed.
        if grid.resolution > MAX_SIZE >> horizon:
            raise _too_large(horizon, grid.resolution)
        super().__init__(grid, num_envs, Strategy(horizon, grid.resolution))
        self.widest = grid.size
        self._horizon = horizon
        self._points = whole_grid(grid, num_envs)
        self.state = Opening(np.zeros(num_envs, np.int64), np.zeros((num_envs, horizon)))

    def forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        table = self.guarantee.table
        outcomes = self.state.outcomes[indices]
        leaves = 2**self._horizon + outcomes.astype(np.int64) @ 2 ** np.arange(self._horizon)[::-1]
        below = np.ones((self.num_envs, self.widest))
        below[indices, :-1] = table[leaves >> (self._horizon - self.state.rounds[indices])]
        for index in indices[(outcomes % 1).any(1)]:
            probs = np.ones(1)  # of each history of this length
            for outcome in self.state.outcomes[index, : self.state.rounds[index]]:
                probs = np.outer(probs, [1 - outcome, outcome]).ravel()
            below[index, :-1] = probs @ table[len(probs) : 2 * len(probs)]
        return self._points, np.diff(below, prepend=0).clip(0)

    def update(self, indices: Ints, outcomes: Floats) -> None:
        rounds = self.state.rounds
        self.state.outcomes[indices, rounds[indices]] = outcomes[indices, 0]
        rounds[indices] += 1
        self.reset(indices[rounds[indices] == self._horizon])

    def limits(self, rounds: int) -> Limits:
        return {"outcomes": (0, np.arange(self._horizon) < rounds % self._horizon)}

    def stored(self) -> Arrays:
        # Many tables are best, and another version of the solver may find another.
        return super().stored() | {"table": self.guarantee.table}

    def resume(self, stored: Stored) -> None:
        self.state.rounds[0] = stored.rounds % self._horizon
        table = stored.take("table", (2**self._horizon, self.grid.resolution), 0, 1)
        if (np.diff(table) < 0).any():
            raise stored.damaged("its table does not hold distributions")
        self.guarantee.solution = (worst_leaf(table), table)


class Strategy:
    """A table, and its worst case. It is solved for only if no file has given one."""

    def __init__(self, horizon: int, resolution: int) -> None:
        self.horizon = horizon
        self.resolution = resolution

    @functools.cached_property
    def solution(self) -> tuple[float, Floats]:
        return _solution(self.horizon, self.resolution)

    @property
    def value(self) -> float:
        return self.solution[0]

    @property
    def table(self) -> Floats:
        return self.solution[1]

    def regret_bound(self, agent: Agent, play: Floats, visits: Visits) -> Floats | None:
        """The game's value for each episode begun, as an adversary can keep a gain to the end."""
        if type(agent) is not BestResponse or agent.utility.action_count > 2:
            return None
        return np.full(len(visits.counts), self.value * math.ceil(visits.rounds / self.horizon))


OPTIMAL = Declaration(
    OptimalForecaster, "Best responders with two actions, who lose the game's value at most", "line"
)
