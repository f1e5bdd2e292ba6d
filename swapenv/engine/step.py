"""An environment's step as compiled code: from actions to observations, rewards and infos."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from swapenv.core.spaces import decode
from swapenv.engine.ledger import EXPECTED_SWAP, EXTERNAL, SWAP, LedgerState
from swapenv.engine.observation import Layout, observe
from swapenv.engine.rewards import total
from swapenv.engine.round import EngineState, Rules, make_round, publish, resolve
from swapenv_agents.arrays import Floats, Ints, Observation
from swapenv_agents.kernels import fast_call, inlined_kernel, inner_kernel, kernel

# A lane's *results* are one row: these two numbers, and then the arrays of `result_slices`.
REWARD, MAX_SWAP_REGRET = range(2)
_ARRAYS = 2
REFUSED = -1


class ViewState(NamedTuple):
    """The adversary's side of the games.

    Attributes:
        pays: whether `report` can work out the reward. If not, its caller must `pay` and observe.
        totals: (lanes,), the reward's running total, and
        gains: (lanes,), its increase in the last round.
        units: (lanes,), by what that is divided to give the reward.
    """

    simplex: bool
    layout: Layout
    reward: int
    pays: bool
    totals: Floats
    gains: Floats
    units: Floats

    def cut_to(self, rows: slice) -> "ViewState":
        """With views of these lanes alone."""
        simplex, layout, reward, pays, totals, gains, units = self
        return ViewState(simplex, layout, reward, pays, totals[rows], gains[rows], units[rows])


def result_slices(dim: int, agents: int) -> dict[str, slice]:
    """Where each array of the info lies among the results."""
    regrets = _ARRAYS + 2 * dim

    def regret(row: int) -> slice:
        return slice(regrets + row * agents, regrets + (row + 1) * agents)

    return {
        "forecast": slice(_ARRAYS, _ARRAYS + dim),
        "outcome": slice(_ARRAYS + dim, regrets),
        "swap_regret": regret(SWAP),
        "expected_swap_regret": regret(EXPECTED_SWAP),
        "external_regret": regret(EXTERNAL),
    }


@kernel
def pay(lanes: Ints, totals: Floats, view: ViewState, results: Floats) -> None:
    """Given the new `totals` of these lanes."""
    for n, lane in enumerate(lanes):
        _pay_one(lane, totals[n], view, results)


@inner_kernel
def _pay_one(lane: int, earned: float, view: ViewState, results: Floats) -> None:
    view.gains[lane] = earned - view.totals[lane]
    view.totals[lane] = earned
    results[lane, REWARD] = view.gains[lane] / view.units[lane]


@kernel
def report(
    lanes: Ints,
    length: int,
    ledger: LedgerState,
    view: ViewState,
    observations: Observation,
    results: Floats,
) -> None:
    """Fill rows of zeros with what follows from the round just played."""
    if view.pays:
        for lane in lanes:
            _pay_one(lane, total(lane, view.reward, ledger), view, results)
        observe(lanes, length, view.layout, view.gains, ledger, observations)
    history, averages = ledger.history, ledger.regrets.averages
    dim, agents = history.outcomes.shape[2], averages.shape[2]
    for lane in lanes:
        out, t = results[lane], ledger.rounds[lane] - 1
        for i in range(dim):
            if history.points.shape[2]:
                out[_ARRAYS + i] = history.points[t, lane, i]
            else:
                out[_ARRAYS + i] = ledger.table.points[lane, history.sampled[t, lane], i]
            out[_ARRAYS + dim + i] = history.outcomes[t, lane, i]
        for n in range(agents):
            out[MAX_SWAP_REGRET] = max(out[MAX_SWAP_REGRET], averages[lane, SWAP, n])
            for row in range(3):
                out[_ARRAYS + 2 * dim + row * agents + n] = averages[lane, row, n]


@inner_kernel
def can_play(lanes: Ints, actions: Floats, length: int, rounds: Ints, is_simplex: bool) -> bool:
    """Whether all these lanes are running, with finite actions. If so, `decode` those."""
    for lane in lanes:
        if rounds[lane] == length:
            return False
    return decode(lanes, actions, is_simplex)


@functools.cache
def compiled_step(advance: Callable[..., Any]) -> Callable[..., int]:
    """`decode`, a round and `report` in one call, around a forecaster's `compiled_step`.

    The call returns how many episodes ended. Where Python would raise, it changes nothing and
    returns `REFUSED`.
    """
    play_round = inlined_kernel(make_round(resolve, advance, publish))

    @kernel
    def step(
        lanes: Ints,
        actions: Floats,
        rules: Rules,
        ledger: LedgerState,
        forecaster: Any,
        view: ViewState,
        observations: Observation,
        results: Floats,
    ) -> int:
        if not can_play(lanes, actions, rules.length, ledger.rounds, view.simplex):
            return REFUSED
        ended = play_round(EngineState(rules, ledger), forecaster, lanes, actions)
        report(lanes, rules.length, ledger, view, observations, results)
        return ended

    return fast_call(step)


@kernel
def _seated_step(
    lanes: Ints,
    actions: Floats,
    rules: Rules,
    ledger: LedgerState,
    view: ViewState,
    observations: Observation,
    results: Floats,
) -> int:
    """The same where a player publishes the next p_t."""
    if not can_play(lanes, actions, rules.length, ledger.rounds, view.simplex):
        return REFUSED
    ended = resolve(EngineState(rules, ledger), lanes, actions)
    report(lanes, rules.length, ledger, view, observations, results)
    return ended


seated_step = fast_call(_seated_step)
