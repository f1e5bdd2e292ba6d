"""An engine whose agents are the types of a crowd, and whose outcomes are what that crowd does.

Everyone reads the same forecast. So a p_t with several points is sampled at once, and the sample
stands for it. A bound in expectation over p_t would then say nothing of play, so none is given.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from swapenv.engine.binomial import Stream, binomial, start_stream
from swapenv.engine.cells import OneCell, padded
from swapenv.engine.engine import Engine
from swapenv.engine.history import row_of
from swapenv.engine.ledger import EXPECTED_SWAP, LedgerState
from swapenv.engine.rewards import CROWD
from swapenv.engine.round import EngineState, Rules, publish, resolve
from swapenv.engine.step import REFUSED, ViewState, can_play, report
from swapenv.engine.summary import BOUND, GroupRegrets
from swapenv.forecasters.base import BatchForecaster, PointForecaster
from swapenv_agents.arrays import Floats, Ints, Observation, branch_rows
from swapenv_agents.kernels import fast_call, inner_kernel, kernel
from swapenv_agents.responses import Agent, fill_play

# Where a round's counts come from: a draw, its mean, or the caller.
DRAWN, MEAN, GIVEN = range(3)


class CrowdState(NamedTuple):
    """Numbers of players are floats, and the types' actions are numbered in one row.

    Attributes:
        outsiders: the adversary's share of the outcome.
        members: (types,), how many players each has, and `size`, their sum.
        uses: (actions, d).
        counts: (lanes, actions), how many took each action in the last round.
        payoffs: (the history's rows, lanes), a player's mean utility in each round.
        totals: (lanes,), the sum of those.
    """

    source: int
    outsiders: float
    size: float
    members: Floats
    uses: Floats
    counts: Floats
    payoffs: Floats
    totals: Floats
    stream: Stream


class CrowdEngine(Engine):
    """Its `agents` are response rules. The other arguments are as in `CrowdState`."""

    own_reward = CROWD

    def __init__(
        self,
        forecaster: BatchForecaster,
        agents: Sequence[Agent],
        members: Ints,
        uses: Floats,
        outsiders: float,
        source: int,
    ) -> None:
        is_point = isinstance(forecaster, PointForecaster)
        super().__init__(forecaster if is_point else _Announced(forecaster), agents, "mean")
        self.has_chance = not is_point
        lanes, size = forecaster.lanes, float(members.sum())
        self.shares[:] = members / size
        self.crowd = CrowdState(
            source,
            outsiders,
            size,
            members.astype(float),
            np.array(uses.reshape(-1, self.space.dim)),
            np.zeros((lanes, self.cells.table.starts[-1])),
            np.zeros((0, lanes)),
            np.zeros(lanes),
            np.zeros(1, np.uint64),
        )
        starts = self.cells.table.starts
        for n, agent in enumerate(agents):
            self.ledger.own_effects[n] = _own_effect(agent, uses[n], (1 - outsiders) / size)
            if members[n] == 0:  # so nothing is earned, and nothing regretted
                self.ledger.state.regrets.coefficients[starts[n] : starts[n + 1]] = 0

    @property
    def size(self) -> int:
        return int(self.crowd.size)

    @property
    def shares(self) -> Floats:
        return self.ledger.state.regrets.shares

    def groups(self, lane: int = 0) -> list[GroupRegrets]:
        """One for each type that has players, after at least one round."""
        regrets, (bounds,) = self.regrets(lane), self.regret_bounds(np.array([lane]))
        return [
            GroupRegrets.of(n, agent.rule, int(self.crowd.members[n]), regrets[:, n], bounds[n])
            for n, agent in enumerate(self.agents)
            if self.crowd.members[n]
        ]

    def mean_curves(self, lane: int = 0) -> tuple[list[int], Floats]:
        """Some rounds (m,), and there the players' mean expected swap regret and bound, (m, 2)."""
        rounds, values = self.curves(lane).so_far()
        is_present = self.shares > 0
        by_type = values[:, [EXPECTED_SWAP, BOUND]][:, :, is_present]
        return rounds, by_type @ self.shares[is_present]

    def mean_payoffs(self, lane: int = 0) -> Floats:
        """In each round so far, (t,), as a view."""
        return self.crowd.payoffs[: self.rounds(lane), lane]

    def branch(self, parents: Ints) -> None:
        super().branch(parents)
        branch_rows(parents, self.crowd.totals)

    def resolve(self, lanes: Ints, means: Floats) -> int:
        """`means` are where the outsiders go."""
        return _call_resolve(EngineState(self.rules, self.ledger.state), self.crowd, lanes, means)

    def step_at_once(
        self, lanes: Ints, actions: Floats, view: ViewState, seen: Observation, results: Floats
    ) -> int:
        forecaster, cells = self.forecaster, self.cells
        assert isinstance(cells, OneCell)
        if not (forecaster.compiled_update and cells.rules):
            return REFUSED
        engine, own = EngineState(self.rules, self.ledger.state), forecaster.state
        step = _compiled_step(forecaster.compiled_update)
        return step(lanes, actions, engine, self.crowd, own, cells.rules, view, seen, results)

    def report(self, lanes: Ints, view: ViewState, seen: Observation, results: Floats) -> None:
        _call_report(lanes, self.rules, self.ledger.state, self.crowd, view, seen, results)

    def _make_room(self, length: int, rows: int) -> None:
        super()._make_room(length, rows)
        payoffs = padded(self.crowd.payoffs, 0, len(self.history.sampled))
        self.crowd = self.crowd._replace(payoffs=payoffs)


def _own_effect(agent: Agent, uses: Floats, weight: float) -> float:
    """The most that a player's own draws add to its swap regret per round. See docs/proofs.md.

    Args:
        uses: (k, d), by which each action moves the outcome, times the player's `weight`.
    """
    reaches = np.ptp(agent.utility.slopes @ uses.T, axis=1)
    return float(weight * (1 - 1 / len(uses)) * np.sort(reaches)[-2:].sum())


class _Announced(BatchForecaster):
    """Any forecaster as one with no grid and no guarantee, whose p_t an engine samples at once."""

    def __init__(self, inner: BatchForecaster) -> None:
        super().__init__(inner.space, inner.lanes)
        self._inner, self.settings, self.notes = inner, inner.settings, inner.notes
        self.may_be_random, self.round_cost = inner.may_be_random, inner.round_cost

    def summary(self) -> str:
        return f"one public sample, {self._inner.summary()}"

    def reset(self, lanes: Ints) -> None:
        self._inner.reset(lanes)

    def forecast(self, lanes: Ints) -> tuple[Floats, Floats]:
        return self._inner.unrounded(lanes)

    def update(self, lanes: Ints, outcomes: Floats) -> None:
        self._inner.update(lanes, outcomes)

    def branch(self, parents: Ints) -> None:
        self._inner.branch(parents)


@inner_kernel
def _count(crowd: CrowdState, starts: Ints, play: Floats, counts: Floats) -> None:
    """Share each type's members out among its actions, whose probabilities are `play`."""
    for n in range(len(crowd.members)):
        left, chance_left = crowd.members[n], 1.0
        for a in range(starts[n], starts[n + 1]):
            if crowd.source == MEAN:
                counts[a] = play[a] * crowd.members[n]
            elif a + 1 == starts[n + 1] or play[a] >= chance_left:
                counts[a] = left
            else:
                counts[a] = binomial(crowd.stream, left, play[a] / chance_left)
            left, chance_left = left - counts[a], chance_left - play[a]


@kernel
def _resolve(engine: EngineState, crowd: CrowdState, lanes: Ints, means: Floats) -> int:
    rules, ledger = engine
    for lane in lanes:
        counts, mean = crowd.counts[lane], means[lane]
        if crowd.source != GIVEN:
            t = row_of(ledger.history, ledger.rounds[lane])
            start_stream(crowd.stream, rules.uniforms[lane, t, 1])  # no corner is drawn with it
            _count(crowd, ledger.table.starts, ledger.table.responses[lane, 0], counts)
        for i in range(len(mean)):
            used = 0.0
            for a in range(len(counts)):
                used += counts[a] * crowd.uses[a, i]
            used /= crowd.size
            mean[i] = min((1.0 - crowd.outsiders) * used + crowd.outsiders * mean[i], 1.0)
    ended = resolve(engine, lanes, means)
    for lane in lanes:
        earned, played = 0.0, ledger.rounds[lane]
        for a in range(crowd.counts.shape[1]):
            earned += crowd.counts[lane, a] * ledger.regrets.payoffs[lane, a] / crowd.size
        crowd.payoffs[row_of(ledger.history, played - 1), lane] = earned
        crowd.totals[lane] = earned + (crowd.totals[lane] if played > 1 else 0.0)
    return ended


@kernel
def _report(
    lanes: Ints,
    rules: Rules,
    ledger: LedgerState,
    crowd: CrowdState,
    view: ViewState,
    observations: Observation,
    results: Floats,
) -> None:
    report(lanes, rules.length, ledger, view, observations, results)
    for lane in lanes:
        results[lane, -1] = crowd.totals[lane] / ledger.rounds[lane]


_call_resolve, _call_report = fast_call(_resolve), fast_call(_report)


@functools.cache
def _compiled_step(update: Callable[..., None]) -> Callable[..., int]:
    """As `step.compiled_step`, around a forecaster's `compiled_update`."""

    @kernel
    def step(
        lanes: Ints,
        actions: Floats,
        engine: EngineState,
        crowd: CrowdState,
        forecaster: Any,
        responses: Any,
        view: ViewState,
        observations: Observation,
        results: Floats,
    ) -> int:
        rules, ledger = engine
        if not can_play(lanes, actions, rules.length, ledger.rounds, view.simplex):
            return REFUSED
        ended = _resolve(engine, crowd, lanes, actions)
        update(forecaster, lanes, actions)
        history, table = ledger.history, ledger.table
        for lane in lanes:
            history.allowances[ledger.rounds[lane] - 1, lane] = forecaster.allowances[lane]
            if ledger.rounds[lane] < rules.length:
                for i in range(actions.shape[1]):
                    table.points[lane, 0, i] = forecaster.points[lane, i]
                fill_play(table.points[lane], responses, table.responses[lane])
        # Every p_t is the one cell, for certain, as the first round's was.
        publish(engine, lanes, history.support[0], history.probabilities[0])
        _report(lanes, rules, ledger, crowd, view, observations, results)
        return ended

    return fast_call(step)
