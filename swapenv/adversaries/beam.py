"""Beam search for the outcomes that earn an adversary most.

Every reward is in expectation over p_t, and p_t follows from past outcomes. So the return is a
deterministic function of the outcome sequence, and a tree search needs no sampling.
"""

import math
import warnings

import numpy as np

from swapenv.adversaries.scripts import fit_script
from swapenv.core.spaces import MAX_ENVS, Space
from swapenv.engine.engine import Engine
from swapenv.engine.view import AdversaryView
from swapenv_agents import checks
from swapenv_agents.adversaries import Replay, Script
from swapenv_agents.arrays import Floats

# Totals that differ by less are tied, so that rounding does not pick among equal prefixes.
_DECIMALS = 9
_WIDEST_DEFAULT = 4096
_MAX_ROUNDS = 2**26  # of all a beam's environments
# The default beam plays at most this many rounds in all, which takes seconds.
_BATCHED_ROUNDS = 2**21
_LOOPED_ROUNDS = 2**14


def beam(view: AdversaryView, width: int | None = None) -> Script:
    num_envs = beam_size(view, width)
    length = view.length
    engine = view.config.build(num_envs, is_search=True)
    outcomes, total = beam_search(engine, length)
    return checked_replay(view, engine, outcomes, total)


def checked_replay(view: AdversaryView, engine: Engine, outcomes: Floats, total: float) -> Script:
    """The adversary who plays what a search found, with a warning if it does not earn `total`."""
    if not math.isclose(total, replay(engine, outcomes), abs_tol=1e-9):
        warnings.warn(
            "The sequence that the search found scored differently when it was replayed, so it may "
            "be weak. The forecaster is random, or has state that copy.deepcopy does not copy.",
            stacklevel=5,
        )
    return fit_script(Replay, view, outcomes=outcomes)


def exhaustive(view: AdversaryView) -> Script:
    return beam(view, exhaustive_width(view))


def beam_size(view: AdversaryView, width: int | None = None) -> int:
    count = view.space.corner_count
    length = view.length
    if width is None:
        width = max(default_width(view), 1)
    width = checks.whole_number(width, "width", 1, MAX_ENVS)
    num_envs = count * min(width, count ** min(length - 1, width.bit_length()))
    if num_envs > MAX_ENVS or num_envs * length > _MAX_ROUNDS:
        raise ValueError(
            f"A beam of width {width:,} on {view.space} is too large for {length:,} rounds. Width "
            f"times corners may be {MAX_ENVS:,}, and that times rounds {_MAX_ROUNDS:,}."
        )
    return int(num_envs)


def exhaustive_width(view: AdversaryView) -> int:
    count = view.space.corner_count
    length = view.length
    longest = longest_exhaustive(view.space)
    if length > longest:
        raise ValueError(
            f"An exhaustive search on {view.space} can cover {longest} rounds, not {length:,}. "
            "Shorten the horizon, or use the beam."
        )
    return int(count ** (length - 1))


def default_width(view: AdversaryView) -> int:
    """The widest beam within the budget, which may be 0."""
    budget = _BATCHED_ROUNDS if is_quick(view) else _LOOPED_ROUNDS
    return min(budget // (view.space.corner_count * view.length), _WIDEST_DEFAULT)


def longest_exhaustive(space: Space) -> int:
    count = space.corner_count
    return max(rounds for rounds in range(MAX_ENVS.bit_length()) if count**rounds <= MAX_ENVS)


def is_quick(view: AdversaryView) -> bool:
    """Whether a round of many num_envs needs no loop over them in Python, and they copy cheaply."""
    return view.traits.is_batched and view.space.is_line


def beam_search(engine: Engine, length: int) -> tuple[Floats, float]:
    """The best sequence of vertices found, (length, d), and its total reward.

    Each round extends every kept prefix by every vertex, and keeps those that have earned most:
    as many as the batch can extend. While nothing is dropped, the search is exhaustive.
    """
    vertices = engine.space.corners(np.arange(engine.space.corner_count))
    count = len(vertices)
    width = len(engine.indices) // len(vertices)

    engine.begin(engine.indices[:1], length)
    kept = [engine.indices[:1]]  # before each round, the environments that hold its prefixes
    while True:
        engine.branch(np.repeat(kept[-1], count))
        indices = engine.indices[: len(kept[-1]) * count]
        engine.play(indices, vertices[engine.indices % count])
        totals = engine.totals(indices)
        if len(kept) == length:
            break
        kept.append(np.argsort(-totals.round(_DECIMALS), kind="stable")[:width])

    index = int(totals.argmax())
    choices = []
    for prefixes in reversed(kept):
        choices.append(index % count)
        index = prefixes[index // count]
    return vertices[choices[::-1]], float(totals.max())


def replay(engine: Engine, outcomes: Floats) -> float:
    """The total reward of `outcomes` in a new episode, with no environment copied."""
    engine.begin(engine.indices[:1], len(outcomes))
    first = engine.indices[:1]
    means = np.zeros((len(engine.indices), engine.space.dim))
    for outcome in outcomes:
        means[0] = outcome
        engine.play(first, means)
    return engine.totals(first).item()
