"""Where each episode stands, and the kernels by which `Engine.play` moves it on."""

from typing import NamedTuple

import numpy as np

from swapenv.engine.history import Record, add_to_history
from swapenv.engine.regrets import EXPECTED_SWAP, SWAP, RegretState, Utilities, add_to_regrets
from swapenv.engine.tally import TallyState, add_to_tally
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import kernel, long_kernel
from swapenv_agents.responses import ResponseRules, pick, respond_at


class RoundState(NamedTuple):
    """Where each episode stands.

    Attributes:
        rounds: (envs,), how many have been played.
        uniforms: (envs, length, ...), the episode's random numbers, drawn ahead so that a copy has
            the same future. A round's row is for its sample, its outcome, and any noise. A search
            has one row of zeros.
        points, probs: (envs, s, d) and (envs, s), the latest p_t.
        responses: (envs, s, actions), the probability of each action at each of its points
            that has any probability.
        samples: (envs, d), the forecast that was drawn from it.
    """

    rounds: Ints
    uniforms: Floats
    points: Floats
    probs: Floats
    responses: Floats
    samples: Floats


@kernel
def means_to_outcomes(
    state: RoundState,
    indices: Ints,
    means: Floats,
    is_simplex: bool,
    draws_corners: bool,
    noise: float,
) -> None:
    """Replace each mean with its outcome, which is independent of the sampled forecast.

    Args:
        draws_corners: whether the outcome is a corner with that mean, or the mean itself.
        noise: the chance that a coordinate is flipped, or on the simplex, the category redrawn.
    """
    dim = means.shape[1]
    uniforms = state.uniforms
    for index in indices:
        t = state.rounds[index]
        if is_simplex:
            category = pick(means[index], uniforms[index, t, 1]) if draws_corners else -1
            if noise > 0.0 and uniforms[index, t, 2] < noise:
                category = int(dim * uniforms[index, t, 3])
            if category >= 0:
                for i in range(dim):
                    means[index, i] = i == category
        else:
            for i in range(dim):
                if draws_corners:
                    means[index, i] = uniforms[index, t, 1 + i] < means[index, i]
                if noise > 0.0 and uniforms[index, t, 1 + dim + i] < noise:
                    means[index, i] = 1.0 - means[index, i]


@long_kernel
def score_and_publish(
    state: RoundState,
    indices: Ints,
    outcomes: Floats,
    going_on: Ints,
    points: Floats,
    probs: Floats,
    rules: ResponseRules,
    has_responses: bool,
    utilities: Utilities,
    regrets: RegretState,
    tally: TallyState,
    history: Record,
) -> int:
    """Score the published p_t in `indices`, and publish the next in those that are `going_on`.

    Return the size of the largest tally.

    Args:
        has_responses: whether the caller has filled in the state's `responses` to the next p_t.
    """
    add_to_regrets(utilities, regrets, indices, outcomes, state.rounds)
    largest = 0
    if tally.points.shape[1] > 0:
        largest = add_to_tally(tally, indices, state.points, state.probs, outcomes)
    if history.probs.shape[1] > 0:
        add_to_history(
            history, indices, state.rounds, state.points, state.probs, state.samples, outcomes
        )
    for index in indices:
        state.rounds[index] += 1

    width = probs.shape[1]
    dim = points.shape[2]
    for index in going_on:
        # Make p_t public. A point that has not moved keeps the responses that it had.
        for slot in range(state.probs.shape[1]):
            is_known = state.probs[index, slot] > 0.0
            state.probs[index, slot] = probs[index, slot] if slot < width else 0.0
            for i in range(dim):
                coordinate = points[index, min(slot, width - 1), i]
                is_known &= state.points[index, slot, i] == coordinate
                state.points[index, slot, i] = coordinate
            if state.probs[index, slot] > 0.0 and not (is_known or has_responses):
                respond_at(rules, state.points[index, slot], state.responses[index, slot])

        # Draw a forecast from it, and work out how the agents play.
        t = min(state.rounds[index], state.uniforms.shape[1] - 1)
        sampled = pick(probs[index], state.uniforms[index, t, 0])
        for i in range(dim):
            state.samples[index, i] = points[index, sampled, i]
        for action in range(regrets.play.shape[2]):
            expected = 0.0
            for slot in range(width):
                expected += probs[index, slot] * state.responses[index, slot, action]
            regrets.play[index, EXPECTED_SWAP, action] = expected
            regrets.play[index, SWAP, action] = state.responses[index, sampled, action]
    return largest


def fork(rng: np.random.Generator) -> np.random.Generator:
    """A generator that shares neither its numbers nor its seed with `rng`, or with other forks.

    Users often seed their players as they seed the game, which must not hand those players the
    numbers that decide the sample and the outcome. `rng.spawn` would pass the seed along.
    """
    return np.random.default_rng(rng.bit_generator.random_raw(2).view(np.uint32))
