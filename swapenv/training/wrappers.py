"""Refusing to export a model that was trained behind a wrapper which the file cannot hold."""

import re
import reprlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import gymnasium
from gymnasium.vector import VectorWrapper
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper

from swapenv.training.vec_env import SB3VecEnv

# The libraries' classes that leave observations, actions and the course of steps alone. The
# statistics of a VecNormalize are exported.
_LIBRARIES = ("gymnasium", "stable_baselines3")
_HARMLESS = (
    *("Env", "Wrapper", "VectorEnv", "VectorWrapper", "VecEnv", "VecEnvWrapper", "VecNormalize"),
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "VecCheckNan"),
    *("Monitor", "VecMonitor", "RecordEpisodeStatistics", "DictInfoToList"),
    *("RecordVideo", "VecVideoRecorder", "RenderCollection", "HumanRendering"),
    *("RewardWrapper", "VectorRewardWrapper", "NormalizeReward"),
)
_METHODS = ("reset", "step", "step_async", "step_wait")


@dataclass(frozen=True)
class _Suspects:
    """For `isinstance`: the wrappers whose stepping is neither known nor `trusted`.

    It is the one question that `env_is_wrapped` can carry into a `SubprocVecEnv`'s processes.
    """

    trusted: frozenset[str]
    only: str | None = None

    def __instancecheck__(self, wrapper: object) -> bool:
        kinds = type(wrapper).__mro__
        if self.only not in (None, kinds[0].__name__) or kinds[0].__qualname__ in self.trusted:
            return False
        return not all(self._is_harmless(kind) for kind in kinds if vars(kind).keys() & _METHODS)

    def _is_harmless(self, kind: type) -> bool:
        is_known = kind.__module__.partition(".")[0] in _LIBRARIES and kind.__name__ in _HARMLESS
        return is_known or kind.__qualname__ in self.trusted


def check_wrappers(envs: Iterable[Any], harmless: Iterable[type]) -> None:
    kinds = list(harmless) if isinstance(harmless, Iterable) else [harmless]
    if not all(isinstance(kind, type) for kind in kinds):
        raise ValueError(f"harmless takes a list of wrappers' classes, not {reprlib.repr(kinds)}.")
    suspects = _Suspects(frozenset(kind.__qualname__ for kind in kinds))
    for name in (name for env in envs for name in _names(env, suspects)):
        raise ValueError(
            f"The model's environment is inside {name}, and a wrapper that changes observations, "
            "actions or steps cannot be exported. Train without it; to scale observations, use "
            f"VecNormalize. If it changes none of them, pass harmless=[{name}]."
        )


def _names(env: Any, suspects: Any) -> Iterator[str]:
    """The suspects around `env`, from the outside in."""
    while isinstance(env, VecEnvWrapper | SB3VecEnv | gymnasium.Wrapper | VectorWrapper):
        if isinstance(env, SB3VecEnv):
            env = env.vector_env
            continue
        if isinstance(env, suspects):
            yield type(env).__name__
        env = env.venv if isinstance(env, VecEnvWrapper) else env.env
    if isinstance(env, DummyVecEnv):
        for each in env.envs:
            yield from _names(each, suspects)
    elif isinstance(env, VecEnv) and any(env.env_is_wrapped(suspects)):
        shown = re.findall(r"<(\w+)", "".join(env.env_method("__repr__")))
        yield from (name for name in shown if any(env.env_is_wrapped(replace(suspects, only=name))))
        yield "YourWrapper"  # one that hides its name
