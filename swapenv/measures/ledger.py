"""All the running measures of a batch of games. Recording a round costs the same at any t."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swapenv.forecasters.guarantee import Guarantee, bound_per_round
from swapenv.forecasters.visits import Visits
from swapenv.measures.any_actions import any_agent_totals
from swapenv.measures.cells import Cells, CellTable, padded
from swapenv.measures.history import History
from swapenv.measures.projections import Projections
from swapenv.measures.regrets import EXPECTED_SWAP, Regrets, add_to_regrets
from swapenv.measures.tally import Tally, add_to_tally
from swapenv.measures.transcript import Transcript
from swapenv.measures.two_action import worst_two_action
from swapenv_agents.arrays import Floats, Ints, branch_rows
from swapenv_agents.kernels import Writable, kernel, pinned
from swapenv_agents.responses import Agent

# An adversary's reward is the round's increase in one of these totals.
REWARDS = ("worst_agent", "population", "calibration", "any_agent")
WORST_AGENT, POPULATION, CALIBRATION, ANY_AGENT = range(4)


class LedgerState(NamedTuple):
    """A ledger as kernels take it. `rounds` (lanes,) is how much of the history has been read."""

    rounds: Ints
    table: CellTable
    history: History
    tally: Tally
    regrets: Regrets


class Ledger(Writable):
    """Reads a history one round at a time. A second ledger can retrace it at its own pace."""

    def __init__(self, cells: Cells, history: History, guarantee: Guarantee | None) -> None:
        self.cells = cells
        self.guarantee = guarantee
        rounds = np.zeros(len(cells.table.points), np.int64)
        self.state = LedgerState(
            rounds, cells.table, history, Tally.empty(cells), Regrets.empty(cells)
        )
        self._projections: Projections | None = None

    def rounds(self, lane: int) -> int:
        return self.state.rounds.item(lane)

    def follow(self, history: History) -> None:
        """Take up a history, or a table of cells, that was replaced in order to grow."""
        ledger, table = self.state, self.cells.table
        if history is not ledger.history or table is not ledger.table:
            by_cell = padded(ledger.tally.by_cell, 1, table.points.shape[1])
            tally = ledger.tally._replace(by_cell=by_cell)
            self.state = ledger._replace(table=table, history=history, tally=tally)

    def record(self, lanes: Ints) -> None:
        """Read the next round."""
        _record(lanes, self.state)

    def clear(self, lanes: Ints) -> None:
        for array in self._sums():
            array[lanes] = 0
        if self._projections is not None:
            self._projections.clear(lanes)

    def take_back(self, lanes: Ints) -> None:
        """Forget the last round. Sums cannot be undone exactly, so the others are read again."""
        kept = self.state.rounds[lanes] - 1
        self.clear(lanes)
        for t in range(kept.max()):
            self.record(lanes[kept > t])

    def branch(self, parents: Ints) -> None:
        branch_rows(parents, *self._sums())
        if self._projections is not None:
            self._projections.branch(parents)

    def transcript(self, lane: int) -> Transcript:
        points, kind = self.state.table.points[lane], self.cells.grid.space.kind
        return self.state.history.transcript(lane, self.rounds(lane), points, kind)

    def regret_bounds(self, lanes: Ints) -> Floats:
        """Each agent's bound on expected swap regret per round, or inf, in lanes at one round."""
        guarantee, cells, tally = self.guarantee, self.cells, self.state.tally
        grid, rounds = cells.grid, self.rounds(lanes[0])
        bounds = np.full((len(lanes), len(cells.agents)), np.inf)
        if guarantee is None:
            return bounds
        if len(lanes) > 1 and not cells.is_listed:
            # Each lane has cells of its own. Padding them to one size would change the rounding.
            return np.vstack([self.regret_bounds(lane) for lane in lanes[:, None]])

        used, starts = (lanes, slice(cells.count(lanes[0]))), cells.table.starts
        points, responses = cells.table.points[used], cells.table.responses[used]
        visits = Visits.of(grid.space, points, tally.by_cell[used], rounds, grid.rounding_radius)
        for n, agent in enumerate(cells.agents):
            if isinstance(agent, Agent):  # a forecast promises nothing to those who ignore it
                play = responses[:, :, starts[n] : starts[n + 1]]
                bounds[:, n] = bound_per_round(guarantee, agent, play, visits)
        return bounds

    def is_compiled(self, reward: int) -> bool:
        """Whether `total` knows this reward. The others need room of their own to work in."""
        return reward != ANY_AGENT and (reward != WORST_AGENT or self.cells.grid.space.is_line)

    def totals(self, lanes: Ints, reward: int) -> Floats:
        """One of `REWARDS` for each of these lanes, summed over the rounds read."""
        points, by_cell = self.state.table.points, self.state.tally.by_cell
        if self.is_compiled(reward):
            _totals(lanes, reward, self.state, totals := np.empty(len(lanes)))
            return totals
        if reward == ANY_AGENT:
            return any_agent_totals(lanes, points, by_cell)
        if self._projections is None:
            self._projections = Projections(self.cells.grid.space, len(points))
        return self._projections.totals(lanes, points, by_cell)

    def _sums(self) -> list[NDArray[Any]]:
        rounds, _, _, tally, regrets = self.state
        sums = [tally.by_cell, tally.by_action, tally.calibration]
        return [rounds, *sums, regrets.earnings, regrets.averages]


@kernel
def record(lanes: Ints, ledger: LedgerState) -> None:
    rounds, table, history, tally, regrets = ledger
    add_to_tally(lanes, rounds, history, table, tally)
    add_to_regrets(lanes, rounds, history, table, regrets)
    for lane in lanes:
        rounds[lane] += 1


@kernel
def total(lane: int, reward: int, ledger: LedgerState) -> float:
    """A reward that `is_compiled`, summed over the rounds read, in expectation over each p_t."""
    if reward == WORST_AGENT:
        return worst_two_action(ledger.table.points[lane], ledger.tally.by_cell[lane])[0]
    if reward == CALIBRATION:
        return float(ledger.tally.calibration[lane])
    largest = 0.0
    for regret in ledger.regrets.averages[lane, EXPECTED_SWAP]:
        largest = max(largest, regret)
    return float(largest * ledger.rounds[lane])


@kernel
def _fill_totals(lanes: Ints, reward: int, ledger: LedgerState, totals: Floats) -> None:
    for n, lane in enumerate(lanes):
        totals[n] = total(lane, reward, ledger)


_record, _totals = pinned(record), pinned(_fill_totals)
