"""An engine whose agents are the types of a crowd, and whose outcomes are what that crowd does.

Everyone reads the same forecast. So a p_t with several points is sampled at once, and the sample
stands for it. A bound in expectation over p_t would then say nothing of play, so none is given.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swapenv.core.state import Batched
from swapenv.engine.binomial import Stream, binomial, start_stream
from swapenv.engine.cohorts import (
    Cohort,
    CohortCurves,
    CohortRegrets,
    largest_bounds,
    parameters_of,
    sort_into_lines,
)
from swapenv.engine.curves import BOUND, curves_so_far
from swapenv.engine.engine import Engine
from swapenv.engine.episodes import Rules
from swapenv.engine.regrets import EXPECTED_SWAP, SWAP
from swapenv.engine.round import RoundState
from swapenv.forecasters.base import BatchForecaster
from swapenv.forecasters.guarantee import VisitLog
from swapenv_agents.arrays import Floats, Ints, Observation, padded
from swapenv_agents.kernels import kernel
from swapenv_agents.responses import Player, pick

# Where a round's counts come from: a draw, its mean, or the caller.
DRAWN, MEAN, GIVEN = range(3)


class CrowdParams(NamedTuple):
    """Numbers of players are floats, and the types' actions are numbered in one row.

    Attributes:
        outsiders: the adversary's share of the outcome.
        members: (types,), how many players each has, and `size`, their sum.
        starts: (types + 1,). Type n owns the actions from starts[n] up to starts[n + 1].
        uses: (actions, d).
    """

    source: int
    outsiders: float
    size: float
    members: Floats
    starts: Ints
    uses: Floats


class CrowdState(NamedTuple):
    """What the crowd did and earned.

    Attributes:
        counts: (envs, actions), how many took each action in the last round.
        taken: (envs, actions), the sum of those over the rounds.
        earned: (envs, actions), what those who took it have earned in all.
        payoffs: (envs, rounds), a player's mean utility in each round. A search keeps none.
    """

    counts: Floats
    taken: Floats
    earned: Floats
    payoffs: Floats


class CrowdPlay(Batched):
    state: CrowdState

    def __init__(self, params: CrowdParams, num_envs: int) -> None:
        self.params = params
        self.state = CrowdState(
            counts=np.zeros((num_envs, len(params.uses))),
            taken=np.zeros((num_envs, len(params.uses))),
            earned=np.zeros((num_envs, len(params.uses))),
            payoffs=np.zeros((num_envs, 0)),
        )


class CrowdEngine(Engine):
    """An engine with an agent for each response rule. `CrowdParams` has the last four arguments."""

    parts = (*Engine.parts, "crowd")

    def __init__(
        self,
        rules: Rules,
        forecaster: BatchForecaster,
        members: Ints,
        uses: Floats,
        outsiders: float,
        source: int,
    ) -> None:
        super().__init__(rules, forecaster, forecaster.num_envs)
        self.has_chance = forecaster.grid is not None  # so that its p_t may have several points
        self.size = int(members.sum())
        self.shares = members / self.size
        starts = self.respond.starts
        by_action = np.array(uses.reshape(-1, self.space.dim))
        params = CrowdParams(
            source, outsiders, float(self.size), members.astype(float), starts, by_action
        )
        self.crowd = CrowdPlay(params, forecaster.num_envs)
        weight = (1 - outsiders) / self.size
        self._own_effects = [_own_effect(x, uses[n], weight) for n, x in enumerate(self.agents)]
        for n in np.flatnonzero(members == 0):  # so nothing is earned, and nothing regretted
            self.accounts.params.coefficients[starts[n] : starts[n + 1]] = 0

    def step(self, indices: Ints, actions: Floats) -> tuple[Observation, Floats, int]:
        observations, results, ended = super().step(indices, actions)
        _report_payoffs(indices, self.crowd.state.earned, self.state.rounds, self.size, results)
        return observations, results, ended

    def draw_outcomes(self, indices: Ints, means: Floats) -> None:
        """The `means` are where the outsiders go."""
        stream = np.empty(1, np.uint64)
        _add_crowd(self.crowd.params, self.crowd.state.counts, stream, self.state, indices, means)

    def advance(
        self, indices: Ints, outcomes: Floats, going_on: Ints, points: Floats, probs: Floats
    ) -> None:
        if probs.shape[1] > 1:
            slots = np.zeros_like(self.indices)
            for index in going_on.tolist():
                t = 0 if self.rules.is_search else self.rounds(index) + (len(indices) > 0)
                slots[index] = pick(probs[index], self.state.uniforms.item(index, t, 0))
            points = points[self.indices, slots][:, None]
            probs = np.ones((len(slots), 1))
        super().advance(indices, outcomes, going_on, points, probs)
        payoffs = self.accounts.state.payoffs
        _add_payoffs(self.crowd.state, indices, payoffs, self.state.rounds, self.size)

    def new_log(self) -> VisitLog:
        return VisitLog(None)

    def bounds_from(self, indices: Ints, logs: Sequence[VisitLog]) -> Floats:
        if self.has_chance:
            return np.full((len(indices), len(self.agents)), np.inf)
        return super().bounds_from(indices, logs) + self._own_effects

    def lengthen(self, length: int) -> None:
        super().lengthen(length)
        if not self.rules.is_search:
            state = self.crowd.state
            self.crowd.state = state._replace(payoffs=padded(state.payoffs, 1, length))

    def cohort_regrets(self, index: int = 0) -> list[CohortRegrets]:
        """The regrets of each type that has players, after at least one round."""
        regrets = self.regrets(index)
        bounds = self.regret_bounds(np.array([index]))[0]
        earned = self.crowd.state.earned[index].reshape(len(self.agents), -1).sum(1)
        earned /= self.rounds(index)
        return [
            CohortRegrets.of(cohort, regrets[:, n], bounds[n], earned[n] / cohort.players)
            for n, cohort in self._cohorts().items()
        ]

    def cohort_curves(self, index: int = 0) -> CohortCurves:
        cohorts = self._cohorts()
        names, shares = sort_into_lines([*cohorts.values()])
        rounds, values = curves_so_far(self, index)
        values = values[:, :, [*cohorts]]
        played = values[:, SWAP] @ shares
        expected = values[:, EXPECTED_SWAP] @ shares
        bounds = largest_bounds(values[:, BOUND], shares)
        parts = self.shares[[*cohorts]] @ (shares > 0)
        return CohortCurves(names, parts, rounds, played, expected, bounds, None)

    def _cohorts(self) -> dict[int, Cohort]:
        """By the number of their agent."""
        cohorts = {}
        for n, agent in enumerate(self.agents):
            players = int(self.crowd.params.members[n])
            parameters = parameters_of(agent, agent.rule)
            if players:
                cohorts[n] = Cohort(self.rules.agent_names[n], agent.rule, parameters, players)
        return cohorts

    def action_shares(self, index: int = 0) -> Floats:
        """How often the players have taken each action so far, (k,)."""
        taken: Floats = self.crowd.state.taken[index].reshape(len(self.agents), -1).sum(0)
        return taken / (self.size * max(self.rounds(index), 1))

    def mean_payoffs(self, index: int = 0) -> Floats:
        """A player's mean payoff in each round so far, (t,), as a view."""
        return self.crowd.state.payoffs[index, : self.rounds(index)]


def _own_effect(agent: Player, uses: Floats, weight: float) -> float:
    """The most that a player's own draws add to its swap regret per round. See docs/proofs.md.

    Args:
        uses: (k, d), by which each action moves the outcome, times the player's `weight`.
    """
    reaches = np.ptp(agent.utility.slopes @ uses.T, axis=1)
    return float(weight * (1 - 1 / len(uses)) * np.sort(reaches)[-2:].sum())


@kernel
def _add_crowd(
    params: CrowdParams,
    counts: Floats,
    stream: Stream,
    state: RoundState,
    indices: Ints,
    means: Floats,
) -> None:
    """Let the crowd act on the forecast, and mix what it uses into the outsiders' `means`."""
    for index in indices:
        if params.source != GIVEN:
            # No corner is drawn, so the crowd can use that random number.
            t = state.rounds[index] if params.source == DRAWN else 0
            start_stream(stream, state.uniforms[index, t, 1])
            _count(params, stream, state.responses[index, 0], counts[index])
        for i in range(means.shape[1]):
            used = 0.0
            for a in range(counts.shape[1]):
                used += counts[index, a] * params.uses[a, i]
            used /= params.size
            mixed = (1.0 - params.outsiders) * used + params.outsiders * means[index, i]
            means[index, i] = min(mixed, 1.0)


@kernel
def _count(params: CrowdParams, stream: Stream, play: Floats, counts: Floats) -> None:
    """Share each type's members out among its actions, whose probabilities are `play`."""
    for n in range(len(params.members)):
        members_left = params.members[n]
        prob_left = 1.0
        for a in range(params.starts[n], params.starts[n + 1]):
            if params.source == MEAN:
                counts[a] = play[a] * params.members[n]
            elif a + 1 == params.starts[n + 1] or play[a] >= prob_left:
                counts[a] = members_left
            else:
                counts[a] = binomial(stream, members_left, play[a] / prob_left)
            members_left -= counts[a]
            prob_left -= play[a]


@kernel
def _add_payoffs(
    crowd: CrowdState, indices: Ints, payoffs: Floats, rounds: Ints, size: int
) -> None:
    for index in indices:
        total = 0.0
        for a in range(payoffs.shape[1]):
            earned = crowd.counts[index, a] * payoffs[index, a]
            crowd.taken[index, a] += crowd.counts[index, a]
            crowd.earned[index, a] += earned
            total += earned
        if crowd.payoffs.shape[1] > 0:
            crowd.payoffs[index, rounds[index] - 1] = total / size


@kernel
def _report_payoffs(
    indices: Ints, earned: Floats, rounds: Ints, size: int, results: Floats
) -> None:
    for index in indices:
        results[index, -1] = earned[index].sum() / size / rounds[index]
