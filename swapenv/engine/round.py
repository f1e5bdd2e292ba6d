"""A round of the paper's game (its Section 2.1), in two halves.

1. `publish`: the forecaster's p_t becomes public, and one forecast is sampled from it.
2. `resolve`: the adversary, who may know p_t but not the sample, has chosen a mean outcome. The
   outcome is drawn, independently of the sample, and the agents are paid.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from swapenv.engine.history import row_of
from swapenv.engine.ledger import LedgerState, record
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import inner_kernel, kernel


class Rules(NamedTuple):
    """An episode's length, how outcomes are drawn, and all its chance, drawn ahead.

    Attributes:
        noise: the chance that a coordinate is flipped, or on the simplex, the category redrawn.
        uniforms: (lanes, the history's rows, ...), for the forecast, the outcome, and any noise.
    """

    length: int
    draws_outcomes: bool
    is_simplex: bool
    noise: float
    uniforms: Floats


class EngineState(NamedTuple):
    """An `Engine` as kernels take it."""

    rules: Rules
    ledger: LedgerState


def make_round(
    resolve: Callable[..., int], advance: Callable[..., Any], publish: Callable[..., None]
) -> Callable[[Any, Any, Ints, Floats], int]:
    """The order of play, for Python's functions and for kernels alike.

    An adversary must see p_t before it acts. So a reset publishes, and each step runs from the
    middle of one round to the middle of the next.
    """

    def play_round(engine: Any, forecaster: Any, lanes: Ints, means: Floats) -> int:
        ended = resolve(engine, lanes, means)  # which turns the means into outcomes
        support, probabilities = advance(forecaster, lanes, means)
        publish(engine, lanes, support, probabilities)
        return ended

    return play_round


@kernel
def publish(engine: EngineState, lanes: Ints, support: Ints, probabilities: Floats) -> None:
    """Write p_t, on the cells `support`, and its sample into the history of each running lane."""
    rules, ledger = engine
    history, width = ledger.history, support.shape[1]
    for lane in lanes:
        if ledger.rounds[lane] == rules.length:
            continue
        ledger.published[lane] = t = row_of(history, ledger.rounds[lane])
        for i in range(history.points.shape[2]):
            history.points[t, lane, i] = ledger.table.points[lane, 0, i]
        for slot in range(history.support.shape[2]):
            history.support[t, lane, slot] = support[lane, slot if slot < width else 0]
            history.probabilities[t, lane, slot] = probabilities[lane, slot] if slot < width else 0
        chosen = pick(probabilities[lane], rules.uniforms[lane, t, 0])
        history.sampled[t, lane] = support[lane, chosen]


@kernel
def resolve(engine: EngineState, lanes: Ints, means: Floats) -> int:
    """Replace each mean with its outcome, and record the round. Return how many episodes end."""
    (rules, ledger), ended = engine, 0
    for lane in lanes:
        t = row_of(ledger.history, ledger.rounds[lane])
        mean, uniforms = means[lane], rules.uniforms[lane, t]
        category = pick(mean, uniforms[1]) if rules.is_simplex else -1
        if rules.draws_outcomes:
            for i in range(len(mean)):
                is_one = i == category if rules.is_simplex else uniforms[1 + i] < mean[i]
                mean[i] = 1.0 if is_one else 0.0
        if rules.noise > 0.0:
            _add_noise(mean, rules, uniforms)
        for i in range(len(mean)):
            ledger.history.outcomes[t, lane, i] = mean[i]
        if ledger.rounds[lane] + 1 == rules.length:
            ended += 1
    record(lanes, ledger)
    return ended


@inner_kernel
def _add_noise(outcome: Floats, rules: Rules, uniforms: Floats) -> None:
    dim = len(outcome)
    for i in range(dim):
        if rules.is_simplex and uniforms[2] < rules.noise:
            outcome[i] = 1.0 if i == int(dim * uniforms[3]) else 0.0
        elif not rules.is_simplex and uniforms[1 + dim + i] < rules.noise:
            outcome[i] = 1.0 - outcome[i]


def fork(rng: np.random.Generator) -> np.random.Generator:
    """A generator that shares neither its numbers nor its seed with `rng`, or with other forks.

    Users often seed their players as they seed the game, which must not hand those players the
    numbers that decide the sample and the outcome. `rng.spawn` would pass the seed along.
    """
    return np.random.default_rng(rng.bit_generator.random_raw(2))


@kernel
def pick(probabilities: Floats, uniform: float) -> int:
    """Invert the distribution function. Rounding never selects an entry of probability 0."""
    chosen = 0
    for index in range(len(probabilities)):
        if probabilities[index] > 0.0:
            chosen = index
            uniform -= probabilities[index]
            if uniform < 0.0:
                break
    return chosen
