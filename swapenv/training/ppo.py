"""A run of PPO that can stop at any moment, and go on as if it had not."""

import contextlib
import math
import os
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.utils import ConstantSchedule

from swapenv.adversaries.anneal import MAX_TRIES
from swapenv.adversaries.blind import default_steps
from swapenv.adversaries.description import contrast, describe_game, differences
from swapenv.adversaries.policies import Policy, read_policy, write_policy
from swapenv.adversaries.registry import check_fit
from swapenv.core.writing import is_same_file
from swapenv.engine.view import AdversaryView
from swapenv.envs.crowd_adversary import vector_for
from swapenv.envs.episode import play_episode
from swapenv.forecasters.learned import policy_files
from swapenv.forecasters.sources import Sources
from swapenv.training.checkpoint import Best, Checkpoint, read_checkpoint, restore, tensors_of
from swapenv.training.export import network_of
from swapenv.training.logs import OneRun, RegretCallback, logger_for
from swapenv.training.recipe import Recipe, imitate_search
from swapenv.training.runs import (
    beside,
    can_resume,
    check_same_run,
    one_thread,
    putting_off,
    seed_of,
)
from swapenv_agents import checks
from swapenv_agents.network import Network

_TRIAL = 0.05  # a run that took no more than this share of the budget


class Trainer:
    """Each update is seeded by its number alone, so the checkpoint needs no random state.

    Make it and use it inside `locked_run`.

    Attributes:
        returns: the mean return of each rollout so far, exploration included.
        curve_steps: how many steps had been taken at the end of each.
        rollout: the steps of one update.
        goal: the steps that the run will have taken at its end.
        effort: that, as a share of the default.
    """

    def __init__(
        self,
        view: AdversaryView,
        path: Path,
        steps: int | None,
        seed: int,
        restart: bool,
        search_tries: int = 0,
    ) -> None:
        self.seed = checks.whole_number(seed, "seed", 0, 2**64 - 1)
        steps = checks.whole_number(
            default_steps(view) if steps is None else steps, "steps", 1, 10**12
        )
        self.search_tries = checks.whole_number(search_tries, "search_tries", 0, MAX_TRIES)
        if search_tries:
            check_fit("anneal", view, {})
        for config in (each.config for each in view.opponents):
            for file in policy_files(config.forecaster, config.forecaster_options):
                if is_same_file(path, file):
                    raise ValueError(f"{path} holds the forecaster. Save the adversary elsewhere.")
        self._has_chance = view.has_chance
        self.path = path
        self.checkpoint_path = beside(path, "checkpoint.npz")
        self._environment = describe_game(view)
        self._view = view
        self._sources = _sources_of(view)
        self._has_played = False
        if view.length != view.config.horizon:
            raise ValueError(
                "max_cycles was assigned after the environment was made. Make it anew."
            )

        stored = None if restart else self._stored()
        if stored:
            self.recipe = stored.recipe.extended(view, stored.steps[-1], steps)
            # A trial's noisy updates can cost the run more than its few steps would save.
            if self.recipe.envs != stored.recipe.envs and stored.steps[-1] <= _TRIAL * steps:
                stored = None
        else:
            self.recipe = Recipe.for_budget(view, steps, self.search_tries)
        self.returns = stored.returns if stored else []
        self.curve_steps = stored.steps if stored else []
        self.rollout = self.recipe.envs * view.length
        self.goal = self.steps + max(steps - self.steps, 0) // self.rollout * self.rollout
        self.effort = self.goal / default_steps(view)
        with one_thread():
            self._model, self._games = self.recipe.model(view, seed_of(self.seed, 0))
        # On the simplex, an action with several bits, or none, leaves the outcome to chance.
        may_have_chance = view.space.is_simplex or view.traits.may_be_random
        self._trial = vector_for(view.config, num_envs=2 if may_have_chance else 1)
        if stored:
            restore(self._model.policy, stored.tensors, self.checkpoint_path)
        self._best = Best(network_of(self._model), -math.inf)
        if stored and self.recipe.plays_corners:
            self._best = Best.read(self._best.network, stored.tensors, self.checkpoint_path)

    @property
    def steps(self) -> int:
        return self.curve_steps[-1] if self.curve_steps else 0

    def updates(
        self, callback: object = None, tensorboard_log: str | os.PathLike[str] | None = None
    ) -> Iterator[None]:
        """Train to the goal, or until a callback stops it. Yield whenever an update is saved."""
        callbacks = OneRun(callback, self.goal)
        if tensorboard_log is not None:
            callbacks.callbacks.append(RegretCallback())
        with contextlib.closing(logger_for(tensorboard_log)) as logger:
            self._model.set_logger(logger)
            self._begin()
            while self.steps < self.goal and self._update(callbacks):
                logger.record("rollout/ep_rew_mean", self.returns[-1])
                logger.dump(self.steps)
                yield
            callbacks.finish()

    def _begin(self) -> None:
        if self.returns:  # the last run may have stopped between its two files
            with putting_off(is_last=self.steps == self.goal):
                write_policy(self.path, self.policy())
        elif self.search_tries:
            with one_thread():
                imitate_search(
                    self._model, self._trial.adversary_view, self.search_tries, self.seed
                )
            self._keep_best(network_of(self._model))

    def _update(self, callbacks: OneRun) -> bool:
        """Learn from one rollout, and save. Return False if a callback cut it short."""
        model: Any = self._model
        update = len(self.returns)
        self._games.share, rate = self.recipe.schedule(self.steps // self.rollout)
        model.lr_schedule = ConstantSchedule(rate)
        model.num_timesteps = self.steps
        with one_thread():
            model.set_random_seed(seed_of(self.seed, update + 1))
            model.set_env(model.env, force_reset=True)  # so that the games take that seed
            model.learn(self.rollout, callbacks, log_interval=None, reset_num_timesteps=False)
        if callbacks.is_stopped:
            return False
        self.returns.append(float(self._games.returns.mean()))
        self.curve_steps.append(self.steps + self.rollout)
        self._keep_best(network_of(model))
        if not self._has_played:
            self._sources.forget_state(_sources_of(self._view))
            self._has_played = True
        with putting_off(is_last=self.steps == self.goal):
            self._checkpoint().write(self.checkpoint_path)
            write_policy(self.path, self.policy())
        return True

    def _checkpoint(self) -> Checkpoint:
        return Checkpoint(
            environment=self._environment,
            sources=self._sources.digests,
            seed=self.seed,
            recipe=self.recipe,
            returns=self.returns,
            steps=self.curve_steps,
            tensors=tensors_of(self._model.policy) | self._best.tensors(),
        )

    def policy(self) -> Policy:
        training = {"algorithm": "PPO", "steps": self.steps, "seed": self.seed}
        return Policy(self._best.network, self._environment, training | asdict(self.recipe))

    def _keep_best(self, latest: Network) -> None:
        """The games are chaotic, so a small update can cost a deterministic policy much.

        Noise and drawn opponents smooth that out, so there the latest is kept.
        """
        is_ranked = self.recipe.plays_corners and not self._has_chance
        total = self._total_of(latest) if is_ranked else 0.0
        total = float(np.float32(total))
        if total >= self._best.total:  # as a checkpoint holds it
            self._best = Best(latest, total)

    def _total_of(self, policy: Network) -> float:
        """The total that ranks a policy.

        Where chance enters, one episode would rank by luck, so the last rollout stands in.
        """
        play_episode(self._trial, policy, seed_of(self.seed, len(self.returns)))
        totals = self._trial.adversary_view.games.returns()
        engine = self._trial.engine
        if totals[0] == totals[-1] and np.array_equal(engine.outcomes(0), engine.outcomes(-1)):
            return float(totals[0])
        return self.returns[-1] if self.returns else 0.0

    def _stored(self) -> Checkpoint | None:
        if not can_resume(self.path):
            return None
        stored = read_checkpoint(self.checkpoint_path)
        mismatch = differences(stored.environment, self._environment, whole=True)
        theirs = {"seed": stored.seed, "search_tries": stored.recipe.search_tries}
        mismatch += contrast(theirs, vars(self), list(theirs))
        digests = self._sources.digests
        changed = [name for name, digest in stored.sources.items() if digests.get(name) != digest]
        if changed and not mismatch:
            mismatch.append(f"{changed[0]} has changed since, in your forecaster or your agents")
        check_same_run(self.path, mismatch, self._is_its_own)
        return stored

    def _is_its_own(self, path: Path) -> bool:
        found = read_policy(path)
        is_alike = not differences(found.environment, self._environment, whole=True)
        return is_alike and found.training.get("seed") == self.seed


def _sources_of(view: AdversaryView) -> Sources:
    sources = Sources()
    for each in view.opponents:
        sources.add(each.config.forecaster, each.config.forecaster_options, view.agents)
    return sources
