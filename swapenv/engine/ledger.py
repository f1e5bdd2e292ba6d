"""The running sums of a batch of episodes. Recording a round costs the same at any t.

With earnings[a, b] = sum_t Pr[a is played] u(b, y_t), the best swap treats each action alone:

    T swap regret     = sum_a (max_b earnings[a, b] - earnings[a, a])
    T external regret = max_b sum_a (earnings[a, b] - earnings[a, a])
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swapenv.engine.cells import Cells, CellTable, VisitedCells, padded
from swapenv.engine.history import History, row_of
from swapenv.forecasters.guarantee import Guarantee, Visits, add_visit, bound_per_round
from swapenv_agents.arrays import Floats, Ints, branch_rows
from swapenv_agents.kernels import Stateful, fast_call, inner_kernel, kernel
from swapenv_agents.responses import Agent
from swapenv_agents.utility import coefficients, evaluate

# The rows of `Regrets.averages`. The first two also index the two accounts of earnings.
SWAP, EXPECTED_SWAP, EXTERNAL = range(3)


class Tally(NamedTuple):
    """For an event E, the sums over rounds of E(g) times 1, g - y, (|g - y| + h)^2 and |g - y|.

    These are its count (1 number), its bias (d), its spread (d) and its miss (d), in that order.

    Attributes:
        by_cell: (lanes, cells, 1 + 3d), for the event that the forecast is this cell.
        by_action: (lanes, actions, 1 + d), for an action's probability: count and bias only. On a
            line's grid nothing reads it, and it has no actions.
        calibration: (lanes,), the l1 calibration error: the sum of all the cells' |bias|.
    """

    by_cell: Floats
    by_action: Floats
    calibration: Floats
    rounding_radius: float

    @classmethod
    def empty(cls, cells: Cells) -> "Tally":
        lanes, size, dim = cells.table.points.shape
        return cls(
            np.zeros((lanes, size, 1 + 3 * dim)),
            np.zeros((lanes, 0 if cells.is_line_grid else cells.table.starts[-1], 1 + dim)),
            np.zeros(lanes),
            cells.rounding_radius,
        )


@inner_kernel
def add_to_tally(
    lanes: Ints, rounds: Ints, history: History, table: CellTable, tally: Tally
) -> None:
    """Add each lane's round number `rounds[lane]`."""
    points, responses, _ = table
    by_cell, by_action, calibration, rounding_radius = tally
    dim, actions = points.shape[2], by_action.shape[1]
    for lane in lanes:
        t = row_of(history, rounds[lane])
        for slot in range(history.support.shape[2]):
            cell, chance = history.support[t, lane, slot], history.probabilities[t, lane, slot]
            if chance == 0.0:
                continue
            sums = by_cell[lane, cell]
            for a in range(actions):
                by_action[lane, a, 0] += chance * responses[lane, cell, a]
            for i in range(dim):
                error = points[lane, cell, i] - history.outcomes[t, lane, i]
                calibration[lane] += abs(sums[1 + i] + chance * error) - abs(sums[1 + i])
                for a in range(actions):
                    by_action[lane, a, 1 + i] += chance * error * responses[lane, cell, a]
            add_visit(sums, points[lane, cell], history.outcomes[t, lane], chance, rounding_radius)


class Regrets(NamedTuple):
    """Two accounts for each agent: of what was played, and of its rule's play on all of p_t.

    What was played is a player's action, or else the rule's distribution at the sampled forecast.

    Attributes:
        coefficients: (actions, 1 + d), every action's intercept and slopes.
        responds: (agents,), 1 for those whose rule stands for their play. For the others, such
            as learners, both accounts are of what was played, and there is no bound.
        shares: (agents,), of a crowd, if they are its types.
        payoffs: (lanes, actions), their utilities in the last round.
        earnings: (lanes, 2, actions, the most actions of one agent).
        averages: (lanes, 3, agents), regrets per round so far; SWAP and EXTERNAL are of what was
            played.
    """

    coefficients: Floats
    responds: Ints
    shares: Floats
    payoffs: Floats
    earnings: Floats
    averages: Floats

    @classmethod
    def empty(cls, cells: Cells) -> "Regrets":
        utilities = [agent.utility for agent in cells.agents]
        lanes, starts = len(cells.table.points), cells.table.starts
        return cls(
            coefficients(utilities),
            np.array([isinstance(agent, Agent) for agent in cells.agents], np.int64),
            np.zeros(len(utilities)),
            np.zeros((lanes, starts[-1])),
            np.zeros((lanes, 2, starts[-1], np.diff(starts).max())),
            np.zeros((lanes, 3, len(utilities))),
        )


@inner_kernel
def _external_total(earnings: Floats, first: int, count: int) -> float:
    best = -math.inf
    for b in range(count):
        total = 0.0
        for a in range(count):
            total += earnings[first + a, b] - earnings[first + a, a]
        best = max(best, total)
    return best


@inner_kernel
def add_to_regrets(
    lanes: Ints, rounds: Ints, history: History, table: CellTable, regrets: Regrets
) -> None:
    """Add each lane's round number `rounds[lane]`."""
    support, probabilities, sampled, _, _, outcomes, actions = history
    _, responses, starts = table
    rows, responds, _, payoffs, earnings, averages = regrets
    for lane in lanes:
        t, per_round = row_of(history, rounds[lane]), 1.0 / (rounds[lane] + 1)
        evaluate(rows, outcomes[t, lane], payoffs[lane])

        real, expected = earnings[lane, SWAP], earnings[lane, EXPECTED_SWAP]
        for agent in range(len(starts) - 1):
            first, count = starts[agent], starts[agent + 1] - starts[agent]
            swap = expected_swap = 0.0
            for a in range(first, first + count):
                if actions.shape[2]:
                    played = 1.0 if actions[t, lane, agent] == a - first else 0.0
                else:
                    played = responses[lane, sampled[t, lane], a]
                chance = 0.0
                for slot in range(support.shape[2]):
                    cell = support[t, lane, slot]
                    chance += probabilities[t, lane, slot] * responses[lane, cell, a]
                if not responds[agent]:
                    chance = played
                best_real = best_expected = -math.inf
                for b in range(count):
                    payoff = payoffs[lane, first + b]
                    real[a, b] = earned = real[a, b] + played * payoff
                    expected[a, b] = due = expected[a, b] + chance * payoff
                    best_real, best_expected = max(best_real, earned), max(best_expected, due)
                swap += best_real - real[a, a - first]
                expected_swap += best_expected - expected[a, a - first]
            averages[lane, SWAP, agent] = per_round * swap
            averages[lane, EXPECTED_SWAP, agent] = per_round * expected_swap
            averages[lane, EXTERNAL, agent] = per_round * _external_total(real, first, count)


class LedgerState(NamedTuple):
    """A ledger as kernels take it.

    Attributes:
        rounds: (lanes,), how much of the history has been read.
        published: (lanes,), the history's row that holds the latest p_t.
    """

    rounds: Ints
    published: Ints
    table: CellTable
    history: History
    tally: Tally
    regrets: Regrets


class Ledger(Stateful):
    """Reads a history one round at a time. A second ledger can retrace it at its own pace.

    Attributes:
        rule_names: what to call each agent's way of playing.
        own_effects: (agents,), what a bound gains where a player's action moves the outcome.
    """

    def __init__(self, cells: Cells, history: History, guarantee: Guarantee | None) -> None:
        self.cells = cells
        self.guarantee = guarantee
        self.rule_names = [getattr(each, "rule", type(each).__name__) for each in cells.agents]
        self.own_effects = np.zeros(len(cells.agents))
        rounds = np.zeros(len(cells.table.points), np.int64)
        self.state = LedgerState(
            rounds, rounds.copy(), cells.table, history, Tally.empty(cells), Regrets.empty(cells)
        )

    def rounds(self, lane: int) -> int:
        return self.state.rounds.item(lane)

    def follow(self, history: History) -> None:
        """Take up a history, or a table of cells, that was replaced in order to grow."""
        ledger, table = self.state, self.cells.table
        if history is not ledger.history or table is not ledger.table:
            by_cell = padded(ledger.tally.by_cell, 1, table.points.shape[1])
            tally = ledger.tally._replace(by_cell=by_cell)
            self.state = ledger._replace(table=table, history=history, tally=tally)

    def retrace(self, lanes: Ints) -> None:
        """Read the next of the rounds that have been played."""
        self._recall(lanes, self.state.rounds)
        _record(lanes, self.state)

    def clear(self, lanes: Ints) -> None:
        for array in self._sums():
            array[lanes] = 0

    def take_back(self, lanes: Ints) -> None:
        """Forget the last round. Sums cannot be undone exactly, so the others are read again."""
        kept = self.state.rounds[lanes] - 1
        self.clear(lanes)
        for t in range(kept.max()):
            self.retrace(lanes[kept > t])
        self._recall(lanes, self.state.published)

    def branch(self, parents: Ints) -> None:
        branch_rows(parents, *self._sums())

    def regret_bounds(self, lanes: Ints) -> Floats:
        """Each agent's bound on expected swap regret per round, or inf, in lanes at one round."""
        guarantee, cells, tally = self.guarantee, self.cells, self.state.tally
        rounds = self.rounds(lanes[0])
        bounds = np.full((len(lanes), len(cells.agents)), np.inf)
        if guarantee is None:
            return bounds
        if len(lanes) > 1 and isinstance(cells, VisitedCells):
            # Each lane has cells of its own. Padding them to one size would change the rounding.
            return np.vstack([self.regret_bounds(lane) for lane in lanes[:, None]])

        used, starts = (lanes, slice(cells.count(lanes[0]))), cells.table.starts
        points, responses = cells.table.points[used], cells.table.responses[used]
        visits = Visits.of(cells.space, points, tally.by_cell[used], rounds, cells.rounding_radius)
        if (history := self.state.history).is_off_grid:
            allowances = history.allowances[min(rounds, len(history.sampled)) - 1, lanes]
            visits = Visits.off_grid(cells.space, allowances, rounds)
        for n, agent in enumerate(cells.agents):
            if isinstance(agent, Agent) and self.state.regrets.responds[n]:
                play = responses[:, :, starts[n] : starts[n + 1]]
                bounds[:, n] = bound_per_round(guarantee, agent, play, visits)
        bounds += self.own_effects
        return bounds

    def _recall(self, lanes: Ints, rows: Ints) -> None:
        """Off a grid, put the forecast of the history's row `rows[lane]` into a lane's one cell."""
        if (history := self.state.history).is_off_grid:
            points = self.cells.table.points.copy()
            points[lanes, 0] = history.points[rows[lanes], lanes]
            self.cells.locate(lanes, points)

    def _sums(self) -> list[NDArray[Any]]:
        rounds, _, _, _, tally, regrets = self.state
        sums = [tally.by_cell, tally.by_action, tally.calibration]
        return [rounds, *sums, regrets.earnings, regrets.averages]


@inner_kernel
def record(lanes: Ints, ledger: LedgerState) -> None:
    rounds, _, table, history, tally, regrets = ledger
    add_to_tally(lanes, rounds, history, table, tally)
    add_to_regrets(lanes, rounds, history, table, regrets)
    for lane in lanes:
        rounds[lane] += 1


_record = fast_call(kernel(record))
