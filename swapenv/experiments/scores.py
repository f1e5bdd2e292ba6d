"""How much regret a policy forces, beside the scripts and the searches."""

import copy
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from swapenv.adversaries.anneal import default_tries
from swapenv.adversaries.beam import default_width, is_quick, longest_exhaustive
from swapenv.adversaries.blind import default_steps
from swapenv.adversaries.registry import SEEDED, fit_adversary
from swapenv.adversaries.scripts import play_contrarians, spread_plans
from swapenv.adversaries.trials import best_plan
from swapenv.engine.view import AdversaryView
from swapenv.envs.crowd_adversary import vector_for
from swapenv.envs.episode import Adversaries, play_episode
from swapenv_agents.adversaries import Adversary
from swapenv_agents.arrays import Floats


@dataclass(frozen=True)
class Score:
    """Means over the `episodes` of one adversary.

    Attributes:
        total_reward: the return, and its `standard_error`, which one episode cannot give.
        expected_swap_regret, regret_bound: for each agent, per round.
        over_bound: in how many episodes some agent ended over its bound.
    """

    name: str
    options: dict[str, object]
    episodes: int
    total_reward: float
    standard_error: float | None
    expected_swap_regret: list[float]
    regret_bound: list[float]
    over_bound: int


class Evaluator:
    """Plays adversaries in fresh copies of `view`, with the same seeds for each."""

    def __init__(self, view: AdversaryView, seed: int, episodes: int | None = None) -> None:
        self.adversary_view = view
        self._seed = seed
        self._episodes = episodes or (64 if view.traits.is_batched else 8)
        # Contrarians and searches choose corners, so they bring no chance of their own.
        self._repeats = self._episodes if view.has_chance or view.traits.may_be_random else 1
        self.rows = 8 if view.has_chance else 9
        self.notes: list[str] = []

    def table(self, policy: Adversary, effort: float = 1.0) -> Iterator[Score]:
        """The policy's row, then each script's, then the searches', as each is ready.

        An `effort` below 1 shortens the search, so that it does not dwarf a short training.
        """
        yield self.score("trained", [policy] * self._episodes)
        yield self.named("contrarian", self._repeats)
        on_a_line = 81 if self.adversary_view.has_chance else 400  # with chance, each plays often
        yield self.best_contrarian(on_a_line if self.adversary_view.space.is_line else 32)
        for name in ("coins", "switching", "drift", "sidestepping"):
            yield self.named(name, self._episodes)
        if self.adversary_view.has_chance:  # which the other searches cannot foresee
            steps = math.ceil(min(effort, 1) * default_steps(self.adversary_view) / 4)
            yield self.named("blind", self._repeats, steps=steps, seed=self._seed)
            return
        searches = []
        with warnings.catch_warnings(record=True, action="always") as doubts:
            tries = math.ceil(min(effort, 1) * default_tries(self.adversary_view) / 2)
            searches.append(self.named("anneal", self._repeats, tries=tries, seed=self._seed))
            try:
                searches.append(self.search())
            except ValueError as error:  # too many corners, or a forecaster that cannot be copied
                self.notes.append(f"There is no search by beam in the table. {error}")
        self.notes += sorted({str(doubt.message) for doubt in doubts})
        yield from searches

    def named(self, name: str, episodes: int, **options: object) -> Score:
        quiet = {"progress": False} if name in SEEDED else {}  # the table has a bar of its own
        adversary = fit_adversary(name, self.adversary_view, options | quiet)
        return self.score(name, [copy.deepcopy(adversary) for _ in range(episodes)], **options)

    def search(self) -> Score:
        view = self.adversary_view
        if is_quick(view) and view.length <= longest_exhaustive(view.space):
            return self.named("exhaustive", self._repeats)
        width = default_width(view)
        if width == 0:
            raise ValueError(f"Even a beam of width 1 is slow on {view.space}, at this horizon.")
        return self.named("beam", self._repeats, width=width)

    def best_contrarian(self, count: int) -> Score:
        """The best of `count` thresholds, played anew: a random forecaster could flatter one."""
        view = self.adversary_view
        if view.has_chance:
            plans = spread_plans(view, count)
            rng = np.random.default_rng(self._seed)
            threshold = plans[0, best_plan(view, plans, 1, rng)].tolist()
        else:
            thresholds, engine = play_contrarians(view, count)
            threshold = thresholds[engine.totals(engine.indices).argmax()].tolist()
        best = fit_adversary("contrarian", view, {"threshold": threshold})
        options = {"threshold": threshold, "thresholds_tried": count}
        return self.score("best contrarian", [best] * self._repeats, **options)

    def score(self, name: str, adversaries: Sequence[Adversary], **options: object) -> Score:
        totals, regrets, bounds = self._play(adversaries)
        count = len(totals)
        return Score(
            name=name,
            options=options,
            episodes=count,
            total_reward=float(totals.mean()),
            standard_error=float(totals.std(ddof=1) / count**0.5) if count > 1 else None,
            expected_swap_regret=regrets.mean(0).tolist(),
            regret_bound=bounds.mean(0).tolist(),
            over_bound=int((regrets > bounds).any(1).sum()),
        )

    def _play(self, adversaries: Sequence[Adversary]) -> tuple[Floats, Floats, Floats]:
        """An episode for each: returns (n,), and the agents' regrets and bounds (n, agents)."""
        envs = vector_for(self.adversary_view.config, num_envs=len(adversaries))
        infos = play_episode(envs, Adversaries(adversaries), self._seed)
        totals = envs.adversary_view.games.returns()
        return totals, infos["expected_swap_regret"], infos["regret_bound"]
