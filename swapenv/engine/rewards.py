"""An adversary's reward: each round's increase in a total regret, or in calibration error."""

import numpy as np

from swapenv.core.spaces import Space
from swapenv.engine.ledger import EXPECTED_SWAP, Ledger, LedgerState
from swapenv.engine.projections import Projections
from swapenv.engine.worst_agent import any_agent_totals, worst_two_action
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import Stateful, fast_call, inner_kernel, kernel

# An adversary's reward is the round's increase in one of these totals.
REWARDS = ("worst_agent", "population", "calibration", "any_agent")
WORST_AGENT, CALIBRATION = REWARDS.index("worst_agent"), REWARDS.index("calibration")
CROWD = "crowd"  # the mean over a crowd's players, which is that game's only reward
_CROWD = len(REWARDS)


def reward_number(reward: str) -> int:
    return _CROWD if reward == CROWD else REWARDS.index(reward)


@inner_kernel
def total(lane: int, reward: int, ledger: LedgerState) -> float:
    """A reward that `is_compiled`, summed over the rounds read, in expectation over each p_t."""
    if reward == WORST_AGENT:
        return worst_two_action(ledger.table.points[lane], ledger.tally.by_cell[lane])[0]
    if reward == CALIBRATION:
        return float(ledger.tally.calibration[lane])
    largest = mean = 0.0
    for n, regret in enumerate(ledger.regrets.averages[lane, EXPECTED_SWAP]):
        largest, mean = max(largest, regret), mean + ledger.regrets.shares[n] * regret
    return float((mean if reward == _CROWD else largest) * ledger.rounds[lane])


@kernel
def _fill_totals(lanes: Ints, reward: int, ledger: LedgerState, totals: Floats) -> None:
    for n, lane in enumerate(lanes):
        totals[n] = total(lane, reward, ledger)


_totals = fast_call(_fill_totals)


def reward_name(reward: object, space: Space, has_grid: bool = True) -> str:
    """Check a user's `reward`, or choose the default."""
    if reward is None:
        return "worst_agent" if space.is_line and has_grid else "population"
    name = checks.choice(reward, REWARDS, "reward")
    if name != "population" and not has_grid:
        raise ValueError(
            f"The {name} reward needs a forecaster with a grid. Set the reward to population."
        )
    if name == "any_agent" and not space.is_line:
        raise ValueError(
            f"The any_agent reward needs a line, not {space}. Use population, or with a "
            "forecaster that has a grid, worst_agent or calibration."
        )
    return name


class Totals(Stateful):
    """Works out any reward from a `ledger`."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._projections: Projections | None = None

    def is_compiled(self, reward: str) -> bool:
        """Whether `total` knows this reward. The others need room of their own to work in."""
        return reward != "any_agent" and (
            reward != "worst_agent" or self._ledger.cells.space.is_line
        )

    def of(self, lanes: Ints, reward: str) -> Floats:
        """For each of these lanes, summed over the rounds read."""
        state = self._ledger.state
        if self.is_compiled(reward):
            _totals(lanes, reward_number(reward), state, totals := np.empty(len(lanes)))
            return totals
        points, by_cell = state.table.points, state.tally.by_cell
        if reward == "any_agent":
            return any_agent_totals(lanes, points, by_cell)
        if self._projections is None:
            self._projections = Projections(self._ledger.cells.space, len(points))
        return self._projections.totals(lanes, points, by_cell)

    def clear(self, lanes: Ints) -> None:
        if self._projections is not None:
            self._projections.clear(lanes)

    def branch(self, parents: Ints) -> None:
        if self._projections is not None:
            self._projections.branch(parents)
