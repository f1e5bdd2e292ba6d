"""`anchored`: the chain of `thresholds`, drawn toward an accurate hint as far as the bets allow.

The learners *propose* a point, which then *slides* toward the hint. Each bet has a *credit* in
[0, 1]. For one uniform number, the point stops before the first bet whose credit is below that. A
bet's credit rises with what the slides earn it, and falls with what they cost it.

Only attacks show that this keeps regret low. The bound comes from a stop-loss: see docs/proofs.md.
"""

import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple, Self

import numpy as np

from swapenv.core.spaces import Space
from swapenv.core.state import Limits, Stored
from swapenv.core.worst_agent import worst_bets
from swapenv.forecasters.averages import Averages
from swapenv.forecasters.bets.bound import EveryBetLearns, holdings
from swapenv.forecasters.bets.chain import (
    DEFAULT_CAP,
    ChainForecaster,
    Learners,
    add_round,
    fill_moves,
)
from swapenv.forecasters.bets.factors import thresholds
from swapenv.forecasters.declaration import Declaration, Option, Resolution
from swapenv.forecasters.guarantee import Visits
from swapenv.forecasters.models import Model, build_model
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import allocating_kernel, dot, fill, kernel
from swapenv_agents.markov import fill_stationary
from swapenv_agents.responses import Agent

_HELP = "For anchored: from 0, the hardest to attack, to 1, the nearest to its hint."
Trust = Annotated[float, Option(_HELP, "X", keeps_rate=True)]


class Tuning(NamedTuple):
    """The constants, which a search against attacks chose.

    Attributes:
        learners: those that propose, and `fallback` those that take over at the stop-loss.
        first_credit: what each bet starts with.
        income: what each credit gains in a round, so that it comes back after an attack.
        leverage: what a credit gains for each unit that its bet earns from the slides.
    """

    horizon: int
    learners: Learners
    fallback: Learners
    first_credit: float
    income: float
    leverage: float

    @classmethod
    def of(cls, horizon: int, resolution: int, trust: float) -> Self:
        root = math.sqrt(horizon)
        # The points share the prior's rounds. Otherwise a wrong hint costs more on a finer grid.
        prior_rounds = 32 * root / resolution
        return cls(
            horizon,
            learners=Learners(6 / root, min(2 / resolution, 0.5), prior_rounds),
            fallback=Learners.proved(horizon, resolution),
            first_credit=min(12 * trust, 1.0),
            income=20 * trust / horizon,
            leverage=30 / root,
        )


class AnchoredState(NamedTuple):
    """Each array has a row for every environment.

    Attributes:
        counts, totals: (q + 1,), N_g and Y_g. They start afresh at the stop-loss.
        credits: (q,). They are 0 from the stop-loss on.
        is_stopped: whether the stop-loss has tripped.
        proposals, probs: (q + 1,), the distribution of the learners' point, and p_t.
        is_solved: whether those two are this round's.
    """

    counts: Floats
    totals: Floats
    credits: Floats
    is_stopped: Ints
    proposals: Floats
    probs: Floats
    is_solved: Ints


@kernel
def stop_loss(rounds: float, horizon: int, resolution: int) -> float:
    """The most total regret that it puts up with. The last term is what the grid alone can cost."""
    return 4.0 * max(rounds, horizon) / math.sqrt(horizon) + rounds / resolution


@kernel
def _fill_slides(credits: Floats, hint: float, slides: Floats) -> None:
    """slides[j, g] is the chance that the proposal j ends at g. The hint is rounded at random."""
    q = len(credits)
    place = hint * q
    fill(slides, 0.0)
    for start in range(q + 1):
        step = 1 if start < place else -1
        g = start
        moving = 1.0
        while moving > 0.0 and step * (place - g) > 0.0:
            credit = credits[min(g, g + step)]
            # The last step is taken only if the hint is rounded that way.
            passing = min(moving, credit) * min(step * (place - g), 1.0)
            slides[start, g] = moving - passing
            moving = passing
            g += step
        slides[start, g] = moving


@kernel
def _fill_mixture(weights: Floats, rows: Floats, mixture: Floats) -> None:
    """mixture = weights @ rows, where many weights are 0."""
    fill(mixture, 0.0)
    for n in range(len(weights)):
        weight = weights[n]
        if weight > 0.0:
            row = rows[n]
            for g in range(len(mixture)):
                mixture[g] += weight * row[g]


@allocating_kernel
def _solve(
    state: AnchoredState, indices: Ints, tuning: Tuning, points: Floats, chances: Floats
) -> None:
    """Work out each p_t that is due. The hint is the mean of the model's `points`."""
    size = state.probs.shape[1]
    moves = np.empty((size, size))
    slides = np.empty((size, size))
    chain = np.empty((size, size))
    for index in indices:
        if state.is_solved[index]:
            continue
        hint = min(max(dot(chances[index], points[index, :, 0]), 0.0), 1.0)
        learners = tuning.fallback if state.is_stopped[index] else tuning.learners
        fill_moves(state.counts[index], state.totals[index], learners, moves)
        _fill_slides(state.credits[index], hint, slides)
        # A proposal slides to a forecast, at which the learners make the next proposal.
        for j in range(size):
            _fill_mixture(slides[j], moves, chain[j])
        fill_stationary(chain, state.proposals[index])
        _fill_mixture(state.proposals[index], slides, state.probs[index])
        state.is_solved[index] = True


@kernel
def _pay(credits: Floats, proposals: Floats, probs: Floats, y: float, tuning: Tuning) -> None:
    """Credit each bet with what it has earned beyond its learner. No debt is kept."""
    q = len(credits)
    taken_more = 0.0
    for j in range(q):
        taken_more += proposals[j] - probs[j]
        gain = taken_more * (y - (j + 0.5) / q)
        left = max(credits[j] + tuning.leverage * gain, 0.0)
        credits[j] = min(left + tuning.income, 1.0)


@allocating_kernel
def _is_past_stop_loss(counts: Floats, totals: Floats, horizon: int) -> bool:
    q = len(counts) - 1
    points = np.empty((q + 1, 1))
    stats = np.empty((q + 1, 2))
    rounds = 0.0
    for g in range(q + 1):
        points[g, 0] = g / q
        stats[g, 0] = counts[g]
        stats[g, 1] = counts[g] * g / q - totals[g]
        rounds += counts[g]
    regret, _, _ = worst_bets(points, stats)
    return regret > stop_loss(rounds, horizon, q)


@allocating_kernel
def _learn(state: AnchoredState, indices: Ints, tuning: Tuning, outcomes: Floats) -> None:
    for index in indices:
        counts = state.counts[index]
        totals = state.totals[index]
        credits = state.credits[index]
        y = outcomes[index, 0]
        add_round(counts, totals, state.probs[index], y)
        state.is_solved[index] = False
        if state.is_stopped[index]:
            continue
        _pay(credits, state.proposals[index], state.probs[index], y, tuning)
        if _is_past_stop_loss(counts, totals, tuning.horizon):
            state.is_stopped[index] = True
            fill(counts, 0.0)
            fill(totals, 0.0)
            fill(credits, 0.0)


@dataclass(frozen=True)
class StopsInTime:
    """No agent's regret passes the stop-loss by more than one round's. Then each bet learns."""

    tuning: Tuning

    def regret_bound(self, agent: Agent, play: Floats, visits: Visits) -> Floats:
        held = holdings(agent, play, visits)
        sizes = held.lone + held.joint
        c = thresholds(len(sizes))
        # Its bets are those of a best responder whose utilities have this range.
        scale = max(sizes @ c, sizes @ (1 - c))
        before = scale * (stop_loss(visits.rounds, self.tuning.horizon, len(sizes)) + 1)
        after = EveryBetLearns(self.tuning.fallback).regret_bound(agent, play, visits)
        total: Floats = before + after
        return total


class AnchoredForecaster(ChainForecaster):
    """Its hint is the mean forecast of its `model`."""

    parts = ("model",)
    saves_without_model = True
    unsaved = ("proposals", "probs", "is_solved")
    state: AnchoredState

    def __init__(
        self,
        space: Space,
        horizon: int,
        num_envs: int,
        *,
        model: Model = None,
        trust: Trust = 0.02,
        resolution: Resolution = None,
        groups: int = 0,
    ) -> None:
        super().__init__("anchored forecaster's", space, horizon, num_envs, resolution)
        q = self.grid.resolution
        self.settings["trust"] = checks.number(trust, "trust", 0, 1)
        self.tuning = Tuning.of(horizon, q, self.settings["trust"])
        self.guarantee = StopsInTime(self.tuning)
        self.model = (
            Averages(num_envs)
            if model is None
            else build_model(model, space, horizon, num_envs, groups)
        )
        self.is_batched = self.model.is_batched
        self.may_be_random = self.model.may_be_random
        self.round_cost = 1.5 * self.round_cost + self.model.round_cost
        self.state = AnchoredState(
            counts=np.zeros((num_envs, q + 1)),
            totals=np.zeros((num_envs, q + 1)),
            credits=np.zeros((num_envs, q)),
            is_stopped=np.zeros(num_envs, np.int64),
            proposals=np.zeros((num_envs, q + 1)),
            probs=np.zeros((num_envs, q + 1)),
            is_solved=np.zeros(num_envs, np.int64),
        )

    def summary(self) -> str:
        text = f"{self.grid}, with a trust of {self.settings['trust']:g}"
        if self.state.is_stopped.all():
            text += ". Its stop-loss has tripped, so it ignores its hint"
        return text

    def start(self, indices: Ints) -> None:
        self.state.credits[indices] = self.tuning.first_credit

    def forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        # A model is asked no sooner than it must be, since it may wait for the round's inputs.
        _solve(self.state, indices, self.tuning, *self.model.forecast(indices))
        return self.points, self.state.probs

    def update(self, indices: Ints, outcomes: Floats) -> None:
        self.forecast(indices)
        self.model.update(indices, outcomes)
        _learn(self.state, indices, self.tuning, outcomes)

    def limits(self, rounds: int) -> Limits:
        return {"counts": (0, rounds), "totals": (0, rounds), "credits": (0, 1)}

    def resume(self, stored: Stored) -> None:
        stored.take("totals", (self.widest,), 0, self.state.counts[0])
        if stored.whole("is_stopped", (), 0, 1):
            stored.take("credits", (self.grid.resolution,), 0, 0)


ANCHORED = Declaration(
    AnchoredForecaster,
    "Every agent. It keeps nearly all of a hint's accuracy",
    "line",
    preset="Anchored",
    preset_reward="any_agent",
    rate=-1 / 2,
    finest=DEFAULT_CAP,
)
