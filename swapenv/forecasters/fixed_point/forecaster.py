"""The forecaster `fixed_point`. docs/proofs.md has its proof."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swapenv.core.archive import Arrays
from swapenv.core.spaces import Space
from swapenv.forecasters.base import PointForecaster, Stored, check_weights
from swapenv.forecasters.declaration import Declaration, Rate, checked_rate
from swapenv.forecasters.fixed_point.equation import Equation, Types, respond_at
from swapenv.forecasters.fixed_point.solver import Solver, solve
from swapenv.forecasters.guarantee import Visits
from swapenv.forecasters.models import Model, build_model, refuse_to_store
from swapenv.forecasters.standalone import check_responses
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, branch_rows
from swapenv_agents.kernels import fast_call, kernel
from swapenv_agents.population import AgentsArgument, make_agents
from swapenv_agents.responses import Agent, Logistic, behaviour


class FixedPointState(NamedTuple):
    """The fields from `biases` on make up a lane's `Equation`, and its `Solver`.

    Attributes:
        points, hints: (lanes, d), this round's.
        allowances: E, the sum of |y - h|^2 + 2 gap over the rounds that have ended.
        gaps: this round's.
        sums: (lanes, d), of the outcomes.
    """

    points: Floats
    hints: Floats
    allowances: Floats
    gaps: Floats
    rounds: Ints
    sums: Floats
    biases: Floats
    types: Types
    is_simplex: bool
    play: Floats
    room: Floats
    solver: Solver


@kernel
def _learn(state: FixedPointState, lanes: Ints, outcomes: Floats) -> None:
    """End the round, and take the mean outcome as the next hint."""
    for lane in lanes:
        point, hint, outcome = state.points[lane], state.hints[lane], outcomes[lane]
        respond_at(state.types, point, math.inf, state.play)
        for a in range(len(state.play)):
            chance, bias = state.play[a], state.biases[lane, a]
            for i in range(len(point)):
                bias[i] += chance * (outcome[i] - point[i])
        state.rounds[lane] += 1
        state.allowances[lane] += 2 * state.gaps[lane]
        for i in range(len(point)):
            state.allowances[lane] += state.types.weights[i] * (outcome[i] - hint[i]) ** 2
            state.sums[lane, i] += outcome[i]
            hint[i] = state.sums[lane, i] / state.rounds[lane]


@kernel
def _choose(state: FixedPointState, lanes: Ints) -> None:
    """Solve for the next forecast, starting from the last."""
    for lane in lanes:
        equation = Equation(
            state.types,
            state.is_simplex,
            state.biases[lane],
            state.hints[lane],
            state.play,
            state.room[0],
            state.room[1],
        )
        state.gaps[lane] = solve(equation, state.solver, state.points[lane])


@kernel
def _update(state: FixedPointState, lanes: Ints, outcomes: Floats) -> None:
    _learn(state, lanes, outcomes)
    _choose(state, lanes)


_call_learn, _call_choose = fast_call(_learn), fast_call(_choose)


class FixedPoint(PointForecaster):
    """It serves an agent who is not logistic as if it were, which promises that agent nothing."""

    state: FixedPointState

    def __init__(
        self,
        space: Space,
        horizon: int,
        lanes: int,
        *,
        agents: AgentsArgument = None,
        shares: Sequence[float] | None = None,
        rate: Rate = 0.5,
        model: Model = None,
    ) -> None:
        super().__init__(space, lanes)
        if agents is None:
            raise ValueError(
                "The fixed_point forecaster must be told whom it serves. Pass agents, such as "
                "[swapenv.Logistic(utility)]."
            )
        given, rate = make_agents(agents, space), checked_rate(rate)
        served, merged = _merged(given, checks.shares(shares, len(given), "agent"))
        types = _types(served, merged, space, rate)
        actions, dim = types.slopes.shape
        check_weights(lanes, (actions + 3) * dim)
        self.state = FixedPointState(
            points=np.zeros((lanes, dim)),
            hints=np.zeros((lanes, dim)),
            allowances=np.zeros(lanes),
            gaps=np.zeros(lanes),
            rounds=np.zeros(lanes, np.int64),
            sums=np.zeros((lanes, dim)),
            biases=np.zeros((lanes, actions, dim)),
            types=types,
            is_simplex=space.is_simplex,
            play=np.zeros(actions),
            room=np.zeros((2, dim)),
            solver=Solver.empty(dim),
        )
        self.guarantee = BoundedBias(rate, dict(zip(map(behaviour, served), merged, strict=True)))
        self.settings = {"rate": rate, "type_count": len(served)}
        self.round_cost = 1 + actions * dim / 8
        self._is_due = np.zeros(lanes, bool)
        self._model = None if model is None else build_model(model, space, horizon, lanes)
        if self._model is None:
            self.compiled_update = _update
        else:
            self.may_be_random = self._model.may_be_random
            self.round_cost += self._model.round_cost

    def summary(self) -> str:
        count = self.settings["type_count"]
        return f"{super().summary()}, for {count:,} type{'s' * (count > 1)} of agent"

    def reset(self, lanes: Ints) -> None:
        for array in self._by_lane():
            array[lanes] = 0
        self.state.points[lanes] = self.state.hints[lanes] = self.space.centre
        if self._model:
            self._model.reset(lanes)
            self._is_due[lanes] = True

    def forecast(self, lanes: Ints) -> tuple[Floats, Floats]:
        # A model is asked no sooner than it must be, since it may wait for the round's inputs.
        if self._model and len(due := lanes[self._is_due[lanes]]):
            points, chances = self._model.unrounded(due)
            self.state.hints[due] = (chances[due, None] @ points[due])[:, 0].clip(0, 1)
            _call_choose(self.state, due)
            self._is_due[due] = False
        return super().forecast(lanes)

    def update(self, lanes: Ints, outcomes: Floats) -> None:
        if self._model:
            self.forecast(lanes)
            self._model.update(lanes, outcomes)
            self._is_due[lanes] = True
        _call_learn(self.state, lanes, outcomes)
        if not self._model:
            _call_choose(self.state, lanes)

    def branch(self, parents: Ints) -> None:
        if self._model:
            self._model.branch(parents)
        branch_rows(parents, self._is_due, *self._by_lane())

    def stored(self) -> Arrays:
        if self._model:
            refuse_to_store()
        state = self.state
        arrays = {"point": state.points[0], "sums": state.sums[0], "biases": state.biases[0]}
        arrays |= {"allowance": state.allowances[:1], "gap": state.gaps[:1]}
        return arrays | {"responses": self._served()}

    def restore(self, stored: Stored) -> None:
        state, rounds = self.state, stored.rounds
        check_responses(stored, self._served())
        state.points[0], state.rounds[0] = stored.point("point"), rounds
        stored.fill("sums", state.sums[0], 0, rounds)
        stored.fill("biases", state.biases[0], -rounds, rounds)
        stored.fill("allowance", state.allowances[:1], 0)
        stored.fill("gap", state.gaps[:1], 0)
        if rounds:
            state.hints[0] = state.sums[0] / rounds

    def _by_lane(self) -> tuple[NDArray[Any], ...]:
        return self.state[:7]

    def _served(self) -> Floats:
        """A row that differs if the types do."""
        return np.concatenate([array.ravel() for array in self.state.types], dtype=float)[None]


def _as_logistic(agent: Agent) -> Logistic:
    """The agent who is served in this one's place."""
    return agent if type(agent) is Logistic else Logistic(agent.utility)


def _merged(agents: Sequence[Agent], shares: Floats) -> tuple[list[Logistic], Floats]:
    """One of each type, and the types' shares."""
    served: dict[Hashable, Logistic] = {}
    totals: dict[Hashable, float] = {}
    for agent, share in zip(map(_as_logistic, agents), shares, strict=True):
        served.setdefault(key := behaviour(agent), agent)
        totals[key] = totals.get(key, 0.0) + share
    return list(served.values()), np.array(list(totals.values()))


def _types(served: Sequence[Logistic], shares: Floats, space: Space, rate: float) -> Types:
    utilities = [each.utility for each in served]
    # A type reads a coordinate that matters to its choice. The simplex ties them all together.
    reads = np.array([np.ptp(each.slopes, axis=0) > 0 for each in utilities]) | space.is_simplex
    readers = shares[:, None] * reads
    weights = readers.sum(0)
    return Types(
        np.cumsum([0] + [each.action_count for each in utilities]),
        np.array([each.eta for each in served]),
        np.concatenate([each.intercepts for each in utilities]),
        np.ascontiguousarray(np.vstack([each.slopes for each in utilities])),
        rate * readers / np.where(weights > 0, weights, 1.0),
        weights,
    )


@dataclass(frozen=True)
class BoundedBias:
    """rate m_i sum_a |B_ia|^2 never passes the allowance E.

    Attributes:
        shares: m_i, by the `behaviour` of each type.
    """

    rate: float
    shares: dict[Hashable, float]

    def regret_bound(self, agent: Agent, play: Floats, visits: Visits) -> Floats | None:
        """T ln(k) / eta + L sqrt(k E / (rate m_i))."""
        if type(agent) is not Logistic or not agent.eta:
            return None
        if not (share := self.shares.get(behaviour(agent))):
            return None
        slopes, count = agent.utility.slopes, agent.utility.action_count
        if visits.space.is_simplex:  # where a bias sums to 0, so that a row's mean plays no part
            slopes = slopes - slopes.mean(1, keepdims=True)
        reach = max(np.linalg.norm(slopes - row, axis=1).max() for row in slopes)
        from_bias: Floats = reach * np.sqrt(count * visits.allowances / (self.rate * share))
        return visits.rounds * math.log(count) / agent.eta + from_bias


FIXED_POINT = Declaration(
    FixedPoint,
    "The logistic agents that it is given, even if the outcome depends on the forecast",
    needs_agents=True,
)
