"""Comparing plans in a game that has chance: noise, or a forecaster that is drawn."""

import numpy as np

from swapenv.adversaries.scripts import follow_plans
from swapenv.engine.view import AdversaryView
from swapenv_agents.arrays import Floats

_MOST_ROUNDS = 2**17  # in the histories of all environments at once


class Trials:
    """Plays `count` plans at once against each opponent, for so many `episodes` each."""

    def __init__(self, view: AdversaryView, count: int, episodes: int = 1) -> None:
        self._shape = (episodes, count)
        self._games = [(each.config.build(count * episodes), each.unit) for each in view.opponents]

    def returns(self, plans: Floats, rng: np.random.Generator) -> Floats:
        """The means (opponents, count) of `plans` (rounds, count, d), under the same chance."""
        episodes, count = self._shape
        rows = []
        for engine, unit in self._games:
            seeds = rng.integers(2**63, size=episodes).repeat(count)
            engine.begin(engine.indices, len(plans), [*map(np.random.default_rng, seeds)])
            follow_plans(engine, np.tile(plans, (1, episodes, 1)))
            totals = engine.totals(engine.indices).reshape(self._shape)
            rows.append(totals.mean(0) / unit)
        return np.array(rows)


def mean_returns(
    view: AdversaryView, plans: Floats, episodes: int, rng: np.random.Generator
) -> Floats:
    """`Trials.returns` for any number of plans. `episodes` may be rounded up."""
    count = plans.shape[1]
    at_once = min(max(_MOST_ROUNDS // (count * len(plans)), 1), episodes)
    trials = Trials(view, count, at_once)
    means: Floats = np.mean([trials.returns(plans, rng) for _ in range(0, episodes, at_once)], 0)
    return means


def best_plan(view: AdversaryView, plans: Floats, episodes: int, rng: np.random.Generator) -> int:
    """Play them all for some `episodes`, then the best third for twice as many, and so on."""
    alive = np.arange(plans.shape[1])
    totals = np.zeros(plans.shape[1])
    while len(alive) > 1:
        totals[alive] += episodes * mean_returns(view, plans[:, alive], episodes, rng).mean(0)
        alive = alive[np.argsort(-totals[alive], kind="stable")[: (len(alive) + 1) // 3]]
        episodes *= 2
    return int(alive[0])
