"""The Gymnasium environments, single and vector, in which the policy is the forecaster."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, TypeAlias

import numpy as np
from gymnasium.vector import AutoresetMode

from swapenv.adversaries.opponent import Opponent
from swapenv.adversaries.registry import AdversaryName, adversary_argument
from swapenv.core.groups import GroupsArgument
from swapenv.core.spaces import MAX_ENVS
from swapenv.engine.actions import action_array
from swapenv.engine.config import name_of
from swapenv.engine.duel import DuelConfig, DuelEngine, StrictDuelConfig, duel_of
from swapenv.engine.results import REWARD
from swapenv.engine.view import AdversaryView
from swapenv.envs.arguments import check_names, make_config
from swapenv.envs.base import YOUR_POLICY, EnvWithAdversary
from swapenv.envs.gym_env import GymEnv, Snapshot
from swapenv.envs.vector_env import NativeVectorEnv, Picked
from swapenv.render.text import Names
from swapenv_agents import checks
from swapenv_agents.adversaries import Adversary
from swapenv_agents.arrays import Action, Floats, Ints, Observation
from swapenv_agents.population import NamedAgents

OneOrSeveral: TypeAlias = AdversaryName | Adversary | Sequence[AdversaryName | Adversary]


class Rivals:
    """The adversaries of a batch of games, of whom each reset draws one.

    Attributes:
        drawn: (envs,), the number of each environment's adversary.
        playing: by environment.
    """

    def __init__(self, given: OneOrSeveral, options: object, view: AdversaryView) -> None:
        listed: Any = given if type(given) in (list, tuple) else [given]
        if not listed:
            raise ValueError("A list of adversaries must hold one or more, such as 'contrarian'.")
        self.names = tuple(map(name_of, listed))
        self._adversaries = [adversary_argument(each, options, view) for each in listed]
        self.drawn: Ints = np.zeros(len(view.indices), np.int64)
        self.playing: dict[int, Opponent] = {}

    def reset(self, index: int, rng: np.random.Generator, picked: int | None) -> None:
        if len(self.names) > 1:
            # Draw even if one is picked, so that the rest of the chance stays the same.
            number = rng.integers(len(self.names))
            self.drawn[index] = number if picked is None else picked
        self.playing[index] = Opponent(self._adversaries[self.drawn[index]])
        self.playing[index].reset(rng)


class ForecastersSeat(EnvWithAdversary):
    """What the single and the vector form show in place of the adversary's."""

    _config_type: ClassVar[type[DuelConfig]] = DuelConfig
    _duel: DuelEngine
    _rivals: Rivals

    @property
    def observation_slices(self) -> dict[str, slice]:
        """The named parts of the forecaster's observation."""
        return self._duel.forecaster_slices()

    @property
    def opponents(self) -> tuple[str, ...]:
        """The adversaries from which each reset draws."""
        return self._rivals.names

    def _usual_names(self, index: int) -> Names:
        names = self._rivals.names
        if len(names) == 1 or self._has_finished(index):
            return Names(YOUR_POLICY, names[self._rivals.drawn[index]])
        return Names(YOUR_POLICY, f"one of {len(names):,}")


class ForecasterEnv(ForecastersSeat, GymEnv):
    """Forecast against an adversary, and lose what it earns. See docs/environments.md.

    Args:
        resolution: the grid's steps to a side; by default the square root of `horizon`, rounded up.
        forecasts: an action is a "point", or a "distribution" with a weight for each grid point.
        adversary: a script's name, a policy's name or path, or an object. Each reset draws from a
            list of those.
        adversary_options: for a named adversary, as in `make_adversary`.

    The other arguments are those of the environment in which the policy is the adversary.
    """

    def __init__(
        self,
        *,
        resolution: int | None = None,
        forecasts: str = "point",
        adversary: OneOrSeveral = "contrarian",
        adversary_options: Mapping[str, Any] | None = None,
        horizon: int = 256,
        dim: int | str | None = None,
        space: str = "box",
        agents: NamedAgents = None,
        groups: GroupsArgument = None,
        noise: float = 0.0,
        observation: str = "full",
        reveal: str = "sample",
        reward: str | None = None,
        fixed_info: bool = False,
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        check_names(unknown, ForecasterEnv)
        config = make_config(
            self._config_type,
            horizon=horizon,
            dim=dim,
            space=space,
            agents=agents,
            groups=groups,
            noise=noise,
            observation=observation,
            reveal=reveal,
            reward=reward,
            fixed_info=fixed_info,
            render_mode=render_mode,
            resolution=resolution,
            forecasts=forecasts,
        )
        view = AdversaryView(config)
        super().__init__(view)
        self._duel = duel_of(view)
        self._rivals = Rivals(adversary, adversary_options, view)
        self.action_space = self._duel.forecaster_action_space()

    @property
    def opponent(self) -> int:
        """Which of the `opponents` this episode has."""
        return self._rivals.drawn.item(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        (picked,) = self._picked(options)
        view = self.adversary_view
        super().reset(seed=seed)
        view.reset(view.indices, [self.np_random])
        self._rivals.reset(0, self.np_random, picked)
        if self.render_mode == "human":
            self.render()
        return self._duel.observe_as_forecaster(view.indices)[0], self._duel.reset_info()

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        duel = self._duel
        shown = duel.publish_actions(duel.indices, action, is_alone=True)[0]
        seen, earned, terminated, info = self._rivals.playing[0].play(shown, duel.step_alone)
        duel.observer.for_forecaster(duel.indices, seen[None])
        if self.render_mode == "human":
            self.render()
        return seen, 0.0 - earned, terminated, False, info

    def _copy_adversary(self) -> Opponent:
        return self._rivals.playing[0].copy()

    def _restore_opponent(self, state: Snapshot) -> None:
        assert state.adversary is not None
        self._rivals.drawn[0] = state.opponent
        self._rivals.playing[0] = state.adversary.copy()


class ForecasterVectorEnv(ForecastersSeat, NativeVectorEnv):
    """`num_envs` of `ForecasterEnv`, with the further arguments of `AdversaryVectorEnv`."""

    def __init__(
        self,
        *,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        resolution: int | None = None,
        forecasts: str = "point",
        adversary: OneOrSeveral = "contrarian",
        adversary_options: Mapping[str, Any] | None = None,
        **arguments: Any,
    ) -> None:
        check_names(arguments, ForecasterEnv)
        config = make_config(
            self._config_type, resolution=resolution, forecasts=forecasts, **arguments
        )
        view = AdversaryView(config, checks.whole_number(num_envs, "num_envs", 1, MAX_ENVS))
        self._duel = duel_of(view)
        action_space = self._duel.forecaster_action_space()
        super().__init__(view, action_space, autoreset_mode, max_episode_steps)
        self._rivals = Rivals(adversary, adversary_options, view)

    @property
    def opponent(self) -> Ints:
        """Which of the `opponents` each environment's episode has."""
        return self._rivals.drawn.copy()

    def _start(self, indices: Ints, rngs: list[np.random.Generator], picked: Picked) -> None:
        self.adversary_view.reset(indices, rngs)
        for index, rng, own in itertools.zip_longest(indices.tolist(), rngs, picked):
            self._rivals.reset(index, rng, own)

    def _play(self, indices: Ints, actions: Any) -> tuple[Observation, Floats, int]:
        duel = self._duel
        playing = self._rivals.playing
        shown = duel.publish_actions(indices, actions)
        moves = np.zeros((self.num_envs, duel.space.dim))
        for index in indices.tolist():
            moves[index] = action_array(playing[index].act(shown[index]), moves.shape[1:])
        observations, results, ended = duel.step(indices, moves)
        outcomes = results[:, duel.columns.arrays["outcome"]]
        for index in indices.tolist():
            playing[index].update(outcomes[index], not duel.is_running(index))
        results[:, REWARD] = 0.0 - results[:, REWARD]
        duel.observer.for_forecaster(indices, observations)
        return observations, results, ended

    def _observations(self, indices: Ints) -> Observation:
        return self._duel.observe_as_forecaster(indices)[indices]


class ForecasterEnvV1(ForecasterEnv):
    """swapenv/Forecaster-v1, whose default reward on a line is "any_agent"."""

    _config_type = StrictDuelConfig


class ForecasterVectorEnvV1(ForecasterVectorEnv):
    """`num_envs` of `ForecasterEnvV1`."""

    _config_type = StrictDuelConfig
