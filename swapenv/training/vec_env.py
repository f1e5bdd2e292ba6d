"""The native vector environment as Stable-Baselines3 wants it."""

import itertools
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from swapenv.engine.results import with_dtypes
from swapenv.envs.vector_env import NativeVectorEnv


class SB3VecEnv(VecEnv):
    """Adapts `gymnasium.make_vec(id, num_envs, autoreset_mode="SameStep")`, wrapped or not.

    It gives what `DummyVecEnv` gives. Put a `VecMonitor` around it to log episodes.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        batch = getattr(envs, "unwrapped", None)
        if not isinstance(batch, NativeVectorEnv):
            raise ValueError(
                f"SB3VecEnv needs swapenv's native vector environment, not {envs!r}. "
                "Pass gymnasium.make_vec(id, num_envs, autoreset_mode='SameStep'). For "
                "swapenv/Player-v0, use Stable-Baselines3's make_vec_env."
            )
        if envs.metadata["autoreset_mode"] is not AutoresetMode.SAME_STEP:
            raise ValueError(
                "Stable-Baselines3 resets in the step that ends an episode. "
                "Give gymnasium.make_vec the argument autoreset_mode='SameStep'."
            )
        self.vector_env = envs
        self._batch = batch
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata |= {"render_fps": envs.metadata["render_fps"]}

    def reset(self) -> NDArray[Any]:
        seeds: Any = self._seeds  # a list, which the base class of vectors does not declare
        picked = [each.get("opponent") for each in self._options]
        observations, infos = self.vector_env.reset(seed=seeds, options={"opponent": picked})
        self.reset_infos = self._typed(_entries(infos, self.num_envs))
        self._reset_seeds()
        self._reset_options()
        return np.asarray(observations)

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, batch = self.vector_env.step(self._actions)
        infos = _entries(batch, self.num_envs)
        dones = terminated | truncated
        for n in np.flatnonzero(dones).tolist():
            infos[n], self.reset_infos[n] = self._typed([*_last_and_first(infos[n])])
        for info, is_cut in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = is_cut
        return observations, rewards.astype(np.float32), dones, self._typed(infos)

    def close(self) -> None:
        self.vector_env.close()

    def render(self, mode: str | None = None) -> Any:
        """The environments' pictures, tiled, or their texts, joined."""
        if self.render_mode in ("human", "ansi") and mode in (None, self.render_mode):
            texts: Any = self.vector_env.render()
            return "\n".join(texts) if self.render_mode == "ansi" else None
        return super().render(mode)

    def get_images(self) -> Sequence[Any]:
        return self.vector_env.render() or ()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """What each environment would have by itself."""
        return [self._batch.attribute_of(n, attr_name) for n in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError(_NO_PARTS.format(f"set {attr_name} on"))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise NotImplementedError(_NO_PARTS.format(f"call {method_name} on"))

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _typed(self, infos: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """The infos, with the types that a single environment gives."""
        return [*map(with_dtypes, infos)] if self._batch.fixed_info else infos


_NO_PARTS = "There are no separate environments to {}. Use the batch, at the attribute vector_env."


def _entries(infos: Any, count: int) -> list[dict[str, Any]]:
    """Each environment's info, with the keys that its masks give it and Python's own numbers."""
    if isinstance(infos, list):  # DictInfoToList has split them
        return [_plain(info) for info in infos]
    entries: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, column in infos.items():
        if key.startswith("_"):
            continue
        if isinstance(column, dict):
            column = _entries(column, count)
        elif column.ndim == 1:
            column = column.tolist()
        mask = infos[f"_{key}"].tolist() if f"_{key}" in infos else itertools.repeat(True)
        for entry, value in itertools.compress(zip(entries, column, strict=True), mask):
            entry[key] = value
    return entries


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return value.item() if isinstance(value, np.generic) else value


def _last_and_first(info: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split the info of a step that ends an episode into that episode's, and the next reset's."""
    last = info.pop("final_info") | {"terminal_observation": info.pop("final_obs")}
    first = {key: info.pop(key) for key in last if key in info}
    return info | last, first
