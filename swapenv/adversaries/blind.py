"""The best fixed sequence of outcomes that a search finds, when it sees nothing but returns.

It takes the steps that PPO would. A policy that earns no more has not shown that it reacts.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swapenv.adversaries.scripts import fit_script, forcing
from swapenv.adversaries.trials import Trials
from swapenv.core.progress import quiet_bar
from swapenv.core.spaces import Space
from swapenv.engine.view import AdversaryView
from swapenv_agents import checks
from swapenv_agents.adversaries import Replay, Script
from swapenv_agents.arrays import Floats

# Sequences, in each generation.
_TRIED = 16
_KEPT = 4
_OPENING = 0.15  # the share of the generations that try whole new patterns
_CAUTION = 0.05  # a sequence must win by this share of its return, if it has been played only once


def default_steps(view: AdversaryView) -> int:
    """The budget of training, and so of this search."""
    if not view.traits.is_batched:
        return 250_000
    if not view.config.is_drawn:
        return 1_000_000
    if view.config.groups:
        return 2_000_000
    return 4_000_000 if view.space.is_line else 1_500_000


def blind(
    view: AdversaryView, steps: int | None = None, seed: int = 0, progress: bool = True
) -> Script:
    generations = blind_generations(view, steps, seed, progress)
    with quiet_bar("Searching", generations, is_wanted=progress) as show:
        outcomes = blind_search(view, generations, np.random.default_rng(seed), show)
    return fit_script(Replay, view, outcomes=outcomes)


def blind_generations(
    view: AdversaryView, steps: int | None = None, seed: int = 0, progress: bool = True
) -> int:
    """Check the options. Return how many generations the `steps` pay for, and at least one."""
    checks.whole_number(seed, "seed", 0, 2**64 - 1)
    checks.switch(progress, "progress")
    steps = checks.whole_number(default_steps(view) if steps is None else steps, "steps", 1, 10**12)
    return max(steps // (_TRIED * len(view.opponents) * view.length), 1)


@dataclass
class _Sequence:
    outcomes: Floats
    total: float = 0.0
    plays: int = 0

    def merit(self) -> float:
        return self.total / self.plays * (1 - _CAUTION / math.sqrt(self.plays))


def blind_search(
    view: AdversaryView, generations: int, rng: np.random.Generator, show: Callable[[int], None]
) -> Floats:
    """Keep the best few sequences (length, d), and try edits of them against every opponent."""
    trials = Trials(view, _TRIED)
    kept = list[_Sequence]()
    is_lucky = view.has_chance or view.traits.may_be_random
    for generation in range(generations):
        # Where luck has a part, those that are kept must earn their place again.
        tried = kept.copy() if is_lucky else []
        while len(tried) < _TRIED:
            if not kept or (generation < _OPENING * generations and rng.random() < 0.5):
                outcomes = _pattern(view.space, view.length, rng)
            else:
                parent = kept[min(rng.integers(len(kept), size=2))]
                outcomes = _edited(parent.outcomes, view.space, rng)
            tried.append(_Sequence(outcomes))
        plans = forcing(np.stack([each.outcomes for each in tried], 1))
        for each, total in zip(tried, trials.returns(plans, rng).mean(0), strict=True):
            each.total = each.total + total
            each.plays = each.plays + 1
        distinct = {each.outcomes.tobytes(): each for each in (*tried, *kept)}
        kept = sorted(distinct.values(), key=_Sequence.merit, reverse=True)[:_KEPT]
        show(generation + 1)
    return kept[0].outcomes


def _pattern(space: Space, length: int, rng: np.random.Generator) -> Floats:
    """One corner, or two in turn: in runs of one length, or mixed at a rate that may drift."""
    if space.is_simplex:
        corners = np.eye(space.dim)[rng.permutation(np.arange(2 * space.dim) % space.dim)[:2]]
    else:
        corners = rng.integers(2, size=(2, space.dim)).astype(float)
        corners[1] = corners[1] if rng.random() < 0.3 else 1 - corners[0]
    kind, phase, size = rng.random(3)
    if kind < 0.2:
        rates = np.zeros(length)
    elif kind < 0.5:
        run = round(length**size**2)
        rates = (np.arange(length) // run + round(phase)) % 2.0
    else:
        spread = 0.5 * size**2
        ends = 0.5 + rng.uniform(-spread, spread, 2)
        rates = np.linspace(ends[0], ends[int(kind < 0.75)], length)
    is_second = np.diff(np.floor(phase + np.cumsum(rates)), prepend=0)
    pattern: Floats = corners[is_second.astype(int)]
    return pattern


def _edited(outcomes: Floats, space: Space, rng: np.random.Generator) -> Floats:
    """A copy of `outcomes` with a stretch replaced, shifted, reordered or repeated.

    Short stretches, and those at the ends, are likelier.
    """
    edited = outcomes.copy()
    length = len(outcomes)
    span, where, how, which = rng.random(4)
    rounds = round(length**span)
    if where < 0.4:
        start = 0 if where < 0.2 else length - rounds
    else:
        start = rng.integers(length - rounds + 1)
    stretch = edited[start : start + rounds]
    if how < 0.5:
        new = _pattern(space, rounds, rng)
    elif how < 0.7:
        new = np.roll(stretch, rng.choice([-2, -1, 1, 2]), 0)
    elif how < 0.8:  # bring all later rounds forward, or put them off
        stretch = edited[start:]
        sources = np.arange(len(stretch)) + rng.choice([-2, -1, 1, 2])
        new = stretch[sources.clip(0, len(stretch) - 1)]
    else:
        source = rng.integers(length)
        new = np.resize(outcomes[source : source + round(rounds ** rng.random())], stretch.shape)
    axes = [int(2 * which * space.dim)] if which < 0.5 and not space.is_simplex else slice(None)
    stretch[:, axes] = new[:, axes]
    return edited if rng.random() < 0.7 else _edited(edited, space, rng)
