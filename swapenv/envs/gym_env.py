"""The Gymnasium environment, in which the policy is the adversary."""

import functools
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from swapenv.adversaries.description import Description, describe_game, differences
from swapenv.adversaries.opponent import Opponent
from swapenv.core.groups import GroupsArgument
from swapenv.engine.config import Config
from swapenv.engine.engine import Engine
from swapenv.engine.view import AdversaryView
from swapenv.envs.arguments import check_names, make_config
from swapenv.envs.base import SingleEnvWithAdversary, metadata
from swapenv.envs.levels import OwnThreshold
from swapenv.forecasters.registry import ForecasterName
from swapenv_agents.arrays import Observation
from swapenv_agents.population import NamedAgents


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """The state of an episode. It can be restored any number of times, and pickled.

    Attributes:
        game, opponents: which environment it is of.
        opponent: which of those the episode has.
        adversary: in the forecaster's seat, that opponent as it stands.
    """

    game: Description
    opponents: tuple[str, ...]
    opponent: int
    engine: Engine
    adversary: Opponent | None


class GymEnv(SingleEnvWithAdversary, gymnasium.Env[Observation, Any]):
    """A base for the adversary's seat and the forecaster's."""

    metadata = metadata()

    def __init__(self, view: AdversaryView) -> None:
        super().__init__(view)
        self.metadata = metadata()  # its own, since Gymnasium's vectors may write into it
        self.observation_space = view.observation_space
        self.action_space = view.action_space()

    @property
    def horizon(self) -> int:
        return self.adversary_view.length

    def clone_state(self) -> Snapshot:
        """A copy of the episode as it stands, with the chance of its remaining rounds."""
        if self.engine.why_stopped is not None:
            raise RuntimeError(f"{self.engine.why_stopped}. Call reset() before clone_state().")
        engine = self.engine.copy()
        return Snapshot(self._game, self._opponents, self.opponent, engine, self._copy_adversary())

    def restore_state(self, state: Snapshot) -> None:
        """Go back to a state of this environment, or of one made with the same arguments."""
        if not isinstance(state, Snapshot):
            raise ValueError(
                f"restore_state takes what clone_state() returned, not {reprlib.repr(state)}."
            )
        if state.game is not self._game:
            mismatch = differences(state.game, self._game, whole=True)
            if state.opponents != self._opponents and not mismatch:
                mismatch = ["other adversaries"]
            if mismatch:
                raise ValueError(f"The state is of another environment: {'; '.join(mismatch)}.")
        self._restore_opponent(state)
        # In place, since the view and its pool hold on to the engine.
        vars(self.engine).update(vars(state.engine.copy()))

    @functools.cached_property
    def _game(self) -> Description:
        return describe_game(self.adversary_view)

    @functools.cached_property
    def _opponents(self) -> tuple[str, ...]:
        return self.opponents if self.engine.traits.is_player else ()

    def _copy_adversary(self) -> Opponent | None:
        return None

    def _restore_opponent(self, state: Snapshot) -> None:
        view = self.adversary_view
        view.assign(view.indices, np.array([state.opponent]))


class AdversaryEnv(OwnThreshold, GymEnv):
    """Choose the outcomes that a forecaster must predict, and earn the regret that they cause.

    docs/environments.md describes the arguments, the observation, the rewards and the info. By
    default the `horizon` is 256 and the `space` is "box", unless a forecaster's file has its own.
    """

    def __init__(
        self,
        *,
        horizon: int | None = None,
        dim: int | str | None = None,
        space: str | None = None,
        agents: NamedAgents = None,
        forecaster: ForecasterName | Sequence[ForecasterName] = "intervals",
        forecaster_options: Mapping[str, Any] | None = None,
        split: str = "train",
        groups: GroupsArgument = None,
        missing_group: int | str | None = None,
        noise: float = 0.0,
        observation: str = "full",
        actions: str = "continuous",
        reveal: str = "sample",
        reward: str | None = None,
        fixed_info: bool = False,
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        check_names(unknown, AdversaryEnv)
        config = make_config(
            Config,
            horizon=horizon,
            dim=dim,
            space=space,
            agents=agents,
            forecaster=forecaster,
            forecaster_options=forecaster_options,
            split=split,
            groups=groups,
            missing_group=missing_group,
            noise=noise,
            observation=observation,
            actions=actions,
            reveal=reveal,
            reward=reward,
            fixed_info=fixed_info,
            render_mode=render_mode,
        )
        super().__init__(AdversaryView(config))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        picked = self._picked(options)
        super().reset(seed=seed)
        self.adversary_view.reset(self.adversary_view.indices, [self.np_random], picked)
        if self.render_mode == "human":
            self.render()
        return self.adversary_view.observe(), self.adversary_view.engine.reset_info()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, info = self.adversary_view.engine.step_alone(action)
        if self.render_mode == "human":
            self.render()
        return observation, reward, terminated, False, info
