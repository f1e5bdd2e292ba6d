"""The forecaster `fixed_point`. docs/proofs.md has its proof."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swapenv.core.archive import HUGE, Arrays
from swapenv.core.spaces import Space
from swapenv.core.state import Limits, Stored
from swapenv.forecasters.base import BatchForecaster, check_weights
from swapenv.forecasters.declaration import Declaration, Rate, checked_rate
from swapenv.forecasters.fixed_point.equation import Equation, Types, respond_at
from swapenv.forecasters.fixed_point.solver import NEWTON_STEPS, solve
from swapenv.forecasters.guarantee import ROUNDING_ALLOWANCE, VisitLog
from swapenv.forecasters.models import Model, build_model
from swapenv.forecasters.standalone import check_responses
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import allocating_kernel
from swapenv_agents.population import AgentsArgument, make_agents
from swapenv_agents.responses import Agent, Logistic, behaviour

# A picture needs the bound at earlier rounds, so the allowance is noted this often in a horizon.
_CHECKPOINTS = 256


class FixedPointState(NamedTuple):
    """This round's forecast, and the sums behind it.

    Attributes:
        point, hint: (envs, d).
        is_solved: (envs,), whether the point is this round's, and not still the last round's.
        gap: (envs, 1), how far it is from solving its equation.
        allowance: (envs, 1), E: the sum of |y - h|^2 + 2 gap over the rounds that have ended.
        past_allowances: (envs, checkpoints), E at the end of each stretch of rounds.
        rounds, sums: (envs,) and (envs, d), of the outcomes.
        biases: (envs, actions, d).
    """

    point: Floats
    hint: Floats
    is_solved: NDArray[np.bool_]
    gap: Floats
    allowance: Floats
    past_allowances: Floats
    rounds: Ints
    sums: Floats
    biases: Floats


@allocating_kernel
def _learn(
    types: Types, state: FixedPointState, indices: Ints, outcomes: Floats, stride: int
) -> None:
    """End the round, and take the mean outcome as the next hint."""
    play = np.empty(len(types.intercepts))
    for index in indices:
        point = state.point[index]
        respond_at(types, point, math.inf, play)
        for a in range(len(play)):
            for i in range(len(point)):
                state.biases[index, a, i] += play[a] * (outcomes[index, i] - point[i])
        checkpoint = state.rounds[index] // stride
        state.rounds[index] += 1
        state.allowance[index, 0] += 2 * state.gap[index, 0]
        for i in range(len(point)):
            miss = outcomes[index, i] - state.hint[index, i]
            state.allowance[index, 0] += types.weights[i] * miss**2
            state.sums[index, i] += outcomes[index, i]
            state.hint[index, i] = state.sums[index, i] / state.rounds[index]
        if checkpoint < state.past_allowances.shape[1]:
            state.past_allowances[index, checkpoint] = state.allowance[index, 0]
        state.is_solved[index] = False


@allocating_kernel
def _choose(
    types: Types, state: FixedPointState, indices: Ints, is_simplex: bool, effort: int
) -> None:
    """Solve for this round's forecast, starting from the last, unless that is done."""
    play = np.empty(len(types.intercepts))
    target = np.empty(len(types.weights))
    nearest = np.empty(len(types.weights))
    for index in indices:
        if not state.is_solved[index]:
            biases = state.biases[index]
            equation = Equation(types, is_simplex, biases, state.hint[index], play, target, nearest)
            state.gap[index, 0] = solve(equation, effort, state.point[index])
            state.is_solved[index] = True


class FixedPoint(BatchForecaster):
    """Forecasts one point. It serves any agent as if logistic, and promises others nothing."""

    is_batched = True
    parts = ("_model",)
    unsaved = ("hint", "is_solved", "past_allowances", "rounds")
    state: FixedPointState

    def __init__(
        self,
        space: Space,
        horizon: int,
        num_envs: int,
        *,
        agents: AgentsArgument = None,
        shares: Sequence[float] | None = None,
        rate: Rate = 0.5,
        model: Model = None,
        groups: int = 0,
    ) -> None:
        super().__init__(space, num_envs)
        if agents is None:
            raise ValueError(
                "The fixed_point forecaster must be told whom it serves. Pass agents, such as "
                "[swapenv.Logistic(utility)]."
            )
        given = make_agents(agents, space)
        self.rate = checked_rate(rate)
        served, merged = _merged(given, checks.shares(shares, len(given), "agent"))
        self.types = _types(served, merged, space, self.rate)
        self.effort = NEWTON_STEPS
        self._shares = dict(zip(map(behaviour, served), merged, strict=True))
        self._stride = max(horizon // _CHECKPOINTS, 1)
        self._certain = np.ones((num_envs, 1))
        actions, dim = self.types.slopes.shape
        checkpoints = horizon // self._stride
        check_weights(num_envs, (actions + 3) * dim + checkpoints)
        self.state = FixedPointState(
            point=np.zeros((num_envs, dim)),
            hint=np.zeros((num_envs, dim)),
            is_solved=np.zeros(num_envs, bool),
            gap=np.zeros((num_envs, 1)),
            allowance=np.zeros((num_envs, 1)),
            past_allowances=np.zeros((num_envs, checkpoints)),
            rounds=np.zeros(num_envs, np.int64),
            sums=np.zeros((num_envs, dim)),
            biases=np.zeros((num_envs, actions, dim)),
        )
        self.settings = {"rate": self.rate, "type_count": len(served)}
        self.round_cost = 1 + actions * dim / 8
        self._model = (
            None if model is None else build_model(model, space, horizon, num_envs, groups)
        )
        if self._model:
            self.may_be_random = self._model.may_be_random
            self.round_cost += self._model.round_cost

    def summary(self) -> str:
        count = self.settings["type_count"]
        return f"{super().summary()}, for {count:,} type{'s' * (count > 1)} of agent"

    def start(self, indices: Ints) -> None:
        self.state.point[indices] = self.space.centre
        self.state.hint[indices] = self.space.centre
        self.state.is_solved[indices] = self._model is None

    def forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        # A model is asked no sooner than it must be, since it may wait for the round's inputs.
        if self._model:
            points, probs = self._model.forecast(indices)
            self.state.hint[indices] = (probs[indices, None] @ points[indices])[:, 0].clip(0, 1)
            _choose(self.types, self.state, indices, self.space.is_simplex, self.effort)
        return self.state.point[:, None], self._certain

    def update(self, indices: Ints, outcomes: Floats) -> None:
        if self._model:
            self.forecast(indices)
            self._model.update(indices, outcomes)
        _learn(self.types, self.state, indices, outcomes, self._stride)
        if not self._model:
            _choose(self.types, self.state, indices, self.space.is_simplex, self.effort)

    def regret_bounds(
        self, agents: Sequence[Agent], indices: Ints, logs: Sequence[VisitLog]
    ) -> Floats:
        """In total, T ln(k) / eta + L sqrt(k E / (rate m_i)).

        That is because rate m_i sum_a |B_ia|^2 never passes the allowance E.
        """
        bounds = super().regret_bounds(agents, indices, logs)
        rounds = logs[0].rounds
        allowances = self._allowances(indices, rounds)
        for n, agent in enumerate(agents):
            if (
                type(agent) is not Logistic
                or not agent.eta
                or not self._shares.get(behaviour(agent))
            ):
                continue
            count = agent.utility.action_count
            slopes = agent.utility.slopes
            if self.space.is_simplex:  # where a bias sums to 0, so that a row's mean plays no part
                slopes = slopes - slopes.mean(1, keepdims=True)
            reach = max(np.linalg.norm(slopes - row, axis=1).max() for row in slopes)
            share = self._shares[behaviour(agent)]
            from_bias = reach * np.sqrt(count * allowances / (self.rate * share))
            bounds[:, n] = math.log(count) / agent.eta + from_bias / rounds + ROUNDING_ALLOWANCE
        return bounds

    def limits(self, rounds: int) -> Limits:
        return {
            "point": (0, 1),
            "sums": (0, rounds),
            "biases": (-rounds, rounds),
            "allowance": (0, HUGE),
            "gap": (0, HUGE),
        }

    def stored(self) -> Arrays:
        return super().stored() | {"responses": self._served()}

    def restore(self, stored: Stored) -> None:
        check_responses(stored, self._served())
        super().restore(stored)

    def resume(self, stored: Stored) -> None:
        stored.check_point("point", self.state.point[0])
        self.state.rounds[0] = stored.rounds
        if stored.rounds:
            self.state.hint[0] = self.state.sums[0] / stored.rounds

    def _allowances(self, indices: Ints, rounds: int) -> Floats:
        """E after so many `rounds`, or at the next time that it was noted. It never falls."""
        latest: Floats = self.state.allowance[indices, 0]
        checkpoint = (rounds - 1) // self._stride
        if checkpoint >= self.state.past_allowances.shape[1]:
            return latest
        is_past = self.state.rounds[indices] > rounds
        return np.where(is_past, self.state.past_allowances[indices, checkpoint], latest)

    def _served(self) -> Floats:
        """A row that differs if the types do."""
        return np.concatenate([array.ravel() for array in self.types], dtype=float)[None]


def _as_logistic(agent: Agent) -> Logistic:
    """The agent who is served in this one's place."""
    return agent if type(agent) is Logistic else Logistic(agent.utility)


def _merged(agents: Sequence[Agent], shares: Floats) -> tuple[list[Logistic], Floats]:
    """One agent of each distinct type, and the types' shares."""
    served: dict[Hashable, Logistic] = {}
    totals: dict[Hashable, float] = {}
    for agent, share in zip(map(_as_logistic, agents), shares, strict=True):
        key = behaviour(agent)
        served.setdefault(key, agent)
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


FIXED_POINT = Declaration(
    FixedPoint,
    "The logistic agents that it is given, even if the outcome depends on the forecast",
    needs_agents=True,
)
