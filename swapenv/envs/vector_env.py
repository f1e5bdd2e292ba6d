"""The native vector form of the Gymnasium environments."""

import reprlib
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from swapenv.core.spaces import MAX_ENVS
from swapenv.engine.actions import action_array
from swapenv.engine.config import Config
from swapenv.engine.results import REWARD
from swapenv.engine.round import fork
from swapenv.engine.transcript import Transcript
from swapenv.engine.view import AdversaryView
from swapenv.envs.arguments import check_names, make_config
from swapenv.envs.base import EnvWithAdversary, metadata
from swapenv.envs.gym_env import AdversaryEnv
from swapenv.envs.levels import OwnThreshold
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, Observation

Mask = NDArray[np.bool_]
Picked = Sequence[int | None]  # an opponent for each environment that is reset, or None

_ASSIGNED = -1  # Gymnasium's np_random_seed for a generator that the user assigned


class NativeVectorEnv(EnvWithAdversary, VectorEnv[Observation, Any, NDArray[Any]]):
    """Games that give the results of a `SyncVectorEnv`, seed for seed, whatever the seat."""

    metadata = metadata() | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        view: AdversaryView,
        action_space: spaces.Space[Any],
        autoreset_mode: AutoresetMode | str,
        max_episode_steps: int | None,
    ) -> None:
        self.num_envs = len(view.indices)
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.choice(autoreset_mode, [mode.value for mode in AutoresetMode], "autoreset_mode")
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = metadata() | {"autoreset_mode": self.autoreset_mode}

        super().__init__(view)
        self._step_limit = None
        if max_episode_steps not in (None, -1):  # gymnasium.make takes -1 for no limit
            self._step_limit = checks.whole_number(max_episode_steps, "max_episode_steps", 1, 2**62)
        self.single_action_space = action_space
        self.single_observation_space = view.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._rngs: dict[int, np.random.Generator] = {}  # made in reset, so that copies diverge
        self._ended: Ints = view.indices[:0]  # and not yet reset

    @property
    def horizon(self) -> int:
        return self.adversary_view.length

    @property
    def np_random(self) -> np.random.Generator:
        """Assign one, and the environments draw their chance from it until a reset seeds them."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random = checks.generator(value, "np_random")
        self._np_random_seed = _ASSIGNED
        self._rngs.clear()

    @property
    def transcripts(self) -> tuple[Transcript, ...]:
        """A copy of each environment's episode so far."""
        located = map(self.adversary_view.games.locate, range(self.num_envs))
        return tuple(engine.transcript(slot) for engine, slot in located)

    @property
    def forecaster_settings(self) -> dict[str, Any]:
        """The settings that all the environments share: none, if each draws its forecaster."""
        return dict(self.adversary_view.traits.settings)

    @property
    def opponent(self) -> Ints:
        """Which of the `opponents` each environment's episode has."""
        return self.adversary_view.drawn.copy()

    def attribute_of(self, index: int, name: str) -> Any:
        """For the package's own use: the attribute `name` of one environment by itself."""
        engine, slot = self.adversary_view.games.locate(index)
        match name:
            case "transcript":
                return engine.transcript(slot)
            case "forecaster_settings":
                return dict(engine.traits.settings)
            case "opponent":
                return self.opponent.item(index)
            case "np_random":
                return self._rng_of(index)
            case "np_random_seed":
                return getattr(self._rng_of(index).bit_generator.seed_seq, "entropy", _ASSIGNED)
            case "observation_space" | "action_space":
                return getattr(self, f"single_{name}")
        return getattr(self, name)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Reset all, or those in `options["reset_mask"]`. Environment i takes `seed + i`."""
        view = self.adversary_view
        indices = view.indices
        if options is not None and "reset_mask" in options:
            indices = indices[self._checked_mask(options["reset_mask"])]
        seeds = self._seeds(seed)
        picked = self._picked(self._opponent_in(options))
        seeded = [index for index in indices.tolist() if seeds[index] is not None]
        self._rngs |= {index: seeding.np_random(seeds[index])[0] for index in seeded}
        self._restart(indices, [picked[index] for index in indices])
        super().reset(seed=seeds[0])
        self._ended = np.setdiff1d(self._ended, indices)
        if self.render_mode == "human":
            self.render()
        infos = self._infos(indices, self._blank_results()) if self.fixed_info else {}
        return self._observations(view.indices), infos

    def step(self, actions: Any) -> tuple[Observation, Floats, Mask, Mask, dict[str, Any]]:
        view = self.adversary_view
        mode = self.autoreset_mode
        waiting = self._ended
        indices = view.indices
        if len(waiting):
            if mode is AutoresetMode.DISABLED:
                view.games.check_running(indices)
                raise RuntimeError("The episode was truncated. Call reset() before the next step.")
            indices = np.delete(indices, waiting)
        observations, results, count = self._play(indices, actions)

        infos = self._infos(indices, results)
        terminated = np.zeros(self.num_envs, bool)
        truncated = np.zeros(self.num_envs, bool)
        self._ended = indices[:0]
        if count or self._step_limit:
            rounds = view.games.rounds_of(indices)
            terminated[indices] = rounds == view.length
            if self._step_limit:
                truncated[indices] = rounds == self._step_limit
            if count and not self.fixed_info:
                infos |= self._last_infos(np.flatnonzero(terminated))
            is_over = terminated | truncated
            if mode is not AutoresetMode.SAME_STEP:
                self._ended = np.flatnonzero(is_over)
            elif is_over.any():
                infos = _set_aside(infos, observations, is_over)
                waiting = np.flatnonzero(is_over)
        if len(waiting):
            self._restart(waiting)
            observations[waiting] = self._observations(waiting)
            if self.fixed_info:
                infos = _joined(infos, self._infos(waiting, self._blank_results()))
        if self.render_mode == "human":
            self.render()
        return observations, results[:, REWARD].copy(), terminated, truncated, infos

    def render(self) -> tuple[Any, ...] | None:
        """What each environment renders."""
        if self.render_mode is None:
            self._render(0)  # which warns
            return None
        return tuple(map(self._render, range(self.num_envs)))

    def _restart(self, indices: Ints, picked: Picked = ()) -> None:
        self._start(indices, [self._rng_of(index) for index in indices.tolist()], picked)

    def _rng_of(self, index: int) -> np.random.Generator:
        if index not in self._rngs:
            is_assigned = self._np_random_seed == _ASSIGNED
            self._rngs[index] = fork(self.np_random) if is_assigned else seeding.np_random()[0]
        return self._rngs[index]

    @abstractmethod
    def _start(self, indices: Ints, rngs: list[np.random.Generator], picked: Picked) -> None: ...

    @abstractmethod
    def _play(self, indices: Ints, actions: Any) -> tuple[Observation, Floats, int]:
        """Play the user's `actions`, and return what `Engine.step` does."""

    @abstractmethod
    def _observations(self, indices: Ints) -> Observation: ...

    def _blank_results(self) -> Floats:
        return np.zeros((self.num_envs, self.engine.columns.width))

    def _infos(self, indices: Ints, results: Floats) -> dict[str, Any]:
        if len(indices) == 0:
            return {}
        parts: dict[str, Any] = self.engine.columns.arrays | self.engine.columns.numbers
        infos = self._masked({key: results[:, part] for key, part in parts.items()}, indices)
        return infos | self._last_infos(indices) if self.fixed_info else infos

    def _last_infos(self, indices: Ints) -> dict[str, Any]:
        infos = {}
        for key, rows in self.adversary_view.games.last_results(indices).items():
            infos[key] = np.zeros((self.num_envs, *rows.shape[1:]), rows.dtype)
            infos[key][indices] = rows
        return self._masked(infos, indices)

    def _masked(self, infos: dict[str, Any], indices: Ints) -> dict[str, Any]:
        """`infos`, with Gymnasium's masks, which say that only these `indices` have them."""
        mask = np.zeros(self.num_envs, bool)
        mask[indices] = True
        return infos | {f"_{key}": mask.copy() for key in infos}

    def _seeds(self, seed: object) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, int):
            return range(seed, seed + self.num_envs)
        if not isinstance(seed, Sequence) or len(seed) != self.num_envs:
            raise ValueError(
                f"seed must be a Python int, or a list of num_envs = {self.num_envs} of them, "
                f"not {reprlib.repr(seed)}."
            )
        return seed

    def _picked(self, given: Any) -> list[int | None]:
        """An opponent or None for each environment, from one for all, or a list."""
        if np.ndim(np.array(given, object)) == 0:
            return [self._checked_opponent(given)] * self.num_envs
        if len(given) != self.num_envs:
            raise ValueError(
                f"opponent must be one number, or a list of num_envs = {self.num_envs} of them, "
                f"not {reprlib.repr(given)}."
            )
        return [*map(self._checked_opponent, given)]

    def _checked_mask(self, mask: object) -> Mask:
        wanted = (np.dtype(bool), (self.num_envs,))
        if not (isinstance(mask, np.ndarray) and (mask.dtype, mask.shape) == wanted and mask.any()):
            raise ValueError(
                f"reset_mask must be an array of num_envs = {self.num_envs} booleans, at least "
                f"one of them True, not {reprlib.repr(mask)}."
            )
        return mask


class AdversaryVectorEnv(OwnThreshold, NativeVectorEnv):
    """`num_envs` games that give the results of a `SyncVectorEnv`, seed for seed.

    Args:
        autoreset_mode: an `AutoresetMode`, or its value: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: truncate episodes after this many steps, as `TimeLimit` does.
        threads: for the forecasters "polygons", "snapped" and "logistic". It changes no result.

    The other arguments are those of the single environment.
    """

    def __init__(
        self,
        *,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        threads: int = 1,
        **arguments: Any,
    ) -> None:
        config = self._config(arguments)
        view = AdversaryView(config, checks.whole_number(num_envs, "num_envs", 1, MAX_ENVS))
        view.games.use_threads(checks.whole_number(threads, "threads", 1, 1024))
        super().__init__(view, view.action_space(), autoreset_mode, max_episode_steps)

    def _config(self, arguments: dict[str, Any]) -> Config:
        check_names(arguments, AdversaryEnv)
        return make_config(Config, **arguments)

    def _start(self, indices: Ints, rngs: list[np.random.Generator], picked: Picked) -> None:
        self.adversary_view.reset(indices, rngs, picked)

    def _play(self, indices: Ints, actions: Any) -> tuple[Observation, Floats, int]:
        view = self.adversary_view
        if view.corners:
            actions = view.corners.actions(actions, self.num_envs)
        return view.games.step(indices, action_array(actions, (self.num_envs, view.space.dim)))

    def _observations(self, indices: Ints) -> Observation:
        return self.adversary_view.games.observe(indices)[indices]


def _set_aside(infos: dict[str, Any], observations: Observation, ended: Mask) -> dict[str, Any]:
    """The infos of SAME_STEP mode, in which the last data of an episode have keys of their own."""
    final_obs = np.full(len(ended), None)
    for index in np.flatnonzero(ended):
        final_obs[index] = observations[index].copy()
    return _only(infos, ~ended) | {
        "final_obs": final_obs,
        "_final_obs": ended.copy(),
        "final_info": _only(infos, ended),
        "_final_info": ended.copy(),
    }


def _only(infos: dict[str, Any], kept: Mask) -> dict[str, Any]:
    """The infos of the `kept` environments, with zeros for the rest."""
    result = {}
    for key in [key for key in infos if not key.startswith("_")]:
        mask = infos[f"_{key}"] & kept
        if mask.any():
            result[key] = infos[key].copy()
            result[f"_{key}"] = mask
            result[key][~mask] = 0
    return result


def _joined(infos: dict[str, Any], others: dict[str, Any]) -> dict[str, Any]:
    """The infos of two sets of environments. Each is zero, or False, where the other is not."""
    return others | infos | {key: infos[key] + others[key] for key in infos.keys() & others}
