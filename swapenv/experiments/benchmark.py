"""Scoring a user's policy on the levels."""

import inspect
import os
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from swapenv.adversaries.policies import read_policy
from swapenv.adversaries.registry import (
    ADVERSARIES,
    SEEDED,
    check_adversary,
    check_fit,
    check_name,
    policy_path,
)
from swapenv.core.source import is_file
from swapenv.engine.config import Config
from swapenv.engine.pools import POOLS
from swapenv.engine.view import AdversaryView
from swapenv.envs.episode import make_adversary, play_episode
from swapenv.envs.levels import LEVELS, References
from swapenv.experiments.statistics import bootstrap_interval, interquartile_mean, student_interval
from swapenv.forecasters.custom import can_call, import_named
from swapenv.forecasters.spec import Spec
from swapenv_agents.adversaries import Adversary

# Users train with small seeds. The episodes' seeds come from a stream that is apart from those.
_EPISODES = 1
_POOLED = [name for splits in POOLS.values() for names in splits.values() for name in names]


@dataclass(frozen=True)
class LevelScore:
    """docs/commands.md describes the fields. With one seed, there are no intervals."""

    level: str
    id: str
    score: float
    low: float | None
    high: float | None
    reward_threshold: float
    solved: bool
    by_seed: list[float]
    references: References
    split: str | None
    opponents: list[str]
    matrix: list[list[float]]
    worst: float
    worst_opponent: str
    iqm: float
    iqm_low: float | None
    iqm_high: float | None

    @classmethod
    def of(cls, name: str, split: str, matrix: list[list[float]]) -> "LevelScore":
        """From a row for each seed, with a column for each opponent."""
        level = LEVELS[name]
        opponents = list(_level_env(name, split).opponents)
        scores = np.array(matrix)
        by_seed = scores.mean(1)
        by_opponent = scores.mean(0)
        low, high = student_interval(by_seed) if len(matrix) > 1 else (None, None)
        iqm_low, iqm_high = bootstrap_interval(scores) if len(matrix) > 1 else (None, None)
        counts = split == "test" or name not in POOLS  # a pool's threshold is for its test split
        return cls(
            level=name,
            id=level["id"],
            score=float(by_seed.mean()),
            low=low,
            high=high,
            reward_threshold=level.reward_threshold,
            solved=counts and bool(by_seed.mean() >= level.reward_threshold),
            by_seed=by_seed.tolist(),
            references=level.references,
            split=split if name in POOLS else None,
            opponents=opponents,
            matrix=matrix,
            worst=float(by_opponent.min()),
            worst_opponent=opponents[by_opponent.argmin()],
            iqm=interquartile_mean(scores),
            iqm_low=iqm_low,
            iqm_high=iqm_high,
        )


class Contestant:
    """What is scored: it has a policy for each level and seed.

    Args:
        text: an adversary's name, a path that may hold {level} and {seed}, or "module:function".
        actions: the environments' argument.
        vet: is shown what a user's function returned, and the game. It may refuse it.
    """

    def __init__(self, text: str, actions: str, vet: Callable[[Any, AdversaryView], None]) -> None:
        self._name, self._options = Spec.read(text, "beam:width=64")
        self._actions = actions
        self._vet = vet
        self._function = None
        parts = self._name.replace(":", ".").split(".")
        if ":" in self._name and not is_file(self._name) and all(map(str.isidentifier, parts)):
            self._function = _checked_function(self._name, self._options)
        elif self._name.endswith((".py", ".zip")):
            raise ValueError(
                f"{self._name} is not a policy's file. Name a function of yours that takes "
                "(env, seed) and returns the policy or the model, as module:function."
            )
        else:
            check_name(self._name, [*ADVERSARIES, "your 'module:function'"])
            check_adversary(self._name, self._options)

    def files(self, level: str, seeds: Sequence[int]) -> list[os.PathLike[str]]:
        paths = [policy_path(self._filled(level, seed)) for seed in seeds]
        return [] if self._function else [path for path in paths if path]

    def check(self, level: str, seed: int) -> None:
        """Raise now what would come of a missing or unfit policy, without running a search."""
        if self._function is None:
            view = self._make(level).unwrapped.adversary_view
            check_fit(self._filled(level, seed), view, self._options)

    def check_held_out(self, level: str, split: str, seed: int) -> None:
        """Refuse a file that says that it was trained against one of the split's opponents."""
        if level in POOLS and split != "train":
            for path in self.files(level, [seed]):
                _check_held_out(Path(path), level, split)

    def score(self, level: str, split: str, seed: int, episodes: int) -> list[float]:
        """`play_level` with this seed's policy, which has met the train split at most."""
        return play_level(self._policy(level, seed), level, split, seed, episodes, self._actions)

    def _policy(self, level: str, seed: int) -> Adversary:
        env = self._make(level)
        if self._function is not None:
            env.reset(seed=seed)
            env.action_space.seed(seed)
            policy = self._function(env, seed, **self._options)
            adversary = _as_adversary(policy, env, self._name)
            self._vet(policy, env.unwrapped.adversary_view)
            return adversary
        seeded = {"seed": seed} if self._name in SEEDED else {}
        return make_adversary(self._filled(level, seed), env, **seeded | self._options)

    def _make(self, level: str) -> Any:
        return gymnasium.make(**LEVELS[level], actions=self._actions)

    def _filled(self, level: str, seed: int) -> str:
        return self._name.replace("{level}", level).replace("{seed}", str(seed))


def play_level(
    policy: Adversary, level: str, split: str, seed: int, episodes: int, actions: str = "continuous"
) -> list[float]:
    """The mean total reward against each opponent, in an environment that `policy` never held."""
    env = _level_env(level, split, actions)
    seeds = np.random.SeedSequence(seed, spawn_key=[_EPISODES])
    seeds_by_opponent = seeds.generate_state(len(env.opponents) * episodes).reshape(-1, episodes)
    totals = np.zeros(seeds_by_opponent.shape)
    # In turn, the count of episodes would tell a policy its opponent.
    for place in np.random.default_rng(seeds.spawn(1)[0]).permutation(totals.size).tolist():
        play_episode(env, policy, seeds_by_opponent.item(place), opponent=place // episodes)
        totals.flat[place] = env.adversary_view.games.returns().item()
    means: list[float] = totals.mean(1).tolist()
    return means


def _level_env(level: str, split: str, actions: str = "continuous") -> Any:
    """A level's environment. The `split` counts only for a pool."""
    split = split if level in POOLS else "train"
    return gymnasium.make(**LEVELS[level], actions=actions, split=split).unwrapped


def _check_held_out(path: Path, level: str, split: str) -> None:
    trained = read_policy(path).environment
    met = trained["forecaster"].split(", ")
    if trained["forecaster"] in POOLS:
        met = list(POOLS[trained["forecaster"]].get(trained.get("split", "train"), ()))
    held_out = {_identity(name, trained, {}): name for name in POOLS[level][split]}
    for name in met:
        found = held_out.get(_identity(name, trained, trained["forecaster_options"]))
        if found:
            raise ValueError(
                f"The policy {path} was trained against {found}, which the {split} split holds "
                "out. Train it on the train split."
            )


def _identity(forecaster: str, game: dict[str, Any], shared: dict[str, Any]) -> tuple[Any, ...]:
    """What makes a built-in forecaster one of a pool's, however it was spelled."""
    name = forecaster.partition(":")[0]
    if not any(name == each.partition(":")[0] for each in _POOLED):
        return (forecaster,)
    options = shared | Spec.read(forecaster).options
    options = {key: options[key] for key in options.keys() & {"resolution", "experts"}}
    size = {key: game[key] for key in ("horizon", "space", "dim")}
    settings = Config(forecaster=name, forecaster_options=options, **size).build(1).traits.settings
    return name, settings["resolution"], settings.get("experts")


def _checked_function(name: str, options: dict[str, Any]) -> Callable[..., Any]:
    function: Callable[..., Any] = import_named(name, "policy")
    if not can_call(function, "env", "seed", **options):
        wanted = ", ".join(["env", "seed", *options])
        raise ValueError(f"{name} must be a function that takes ({wanted}) and returns a policy.")
    return function


def _as_adversary(policy: Any, env: Any, source: str) -> Adversary:
    if not inspect.isclass(policy):
        if isinstance(policy, Adversary):
            return policy
        if hasattr(policy, "predict"):
            for name in ("observation_space", "action_space"):
                own = getattr(policy, name, None)
                if own not in (None, getattr(env, name)):
                    raise ValueError(
                        f"{source} returned a model whose {name} is not the level's, but "
                        f"{reprlib.repr(own)}. Scoring uses no wrappers, so return a function that "
                        "does their work. For a Discrete action, pass --actions corners."
                    )
            return _Model(policy)
        if can_call(policy, "observation"):
            return _Function(policy)
    raise ValueError(
        f"{source} returned {reprlib.repr(policy)}, which is no policy. Return a function from an "
        "observation to an action, a Stable-Baselines3 model, or an object with reset(), "
        "act(observation, rng) and update(outcome)."
    )


class _Function:
    """A function from an observation to an action, as an adversary."""

    def __init__(self, policy: Any) -> None:
        self._policy = policy

    def reset(self) -> None:
        pass

    def act(self, observation: Any, rng: np.random.Generator) -> Any:
        return self._policy(observation)

    def update(self, outcome: Any) -> None:
        pass


class _Model(_Function):
    """A model of Stable-Baselines3, which may be recurrent, or trained under a `VecNormalize`."""

    def reset(self) -> None:
        self._memory = None

    def act(self, observation: Any, rng: np.random.Generator) -> Any:
        model = self._policy
        normalizer = getattr(model, "get_vec_normalize_env", lambda: None)()
        if normalizer:
            observation = normalizer.normalize_obs(observation)
        action, self._memory = model.predict(observation, state=self._memory, deterministic=True)
        return action
