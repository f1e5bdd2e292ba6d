"""The Gymnasium environment in which the policy places the outsiders of a crowd."""

from collections.abc import Sequence
from typing import Any

from gymnasium.vector import AutoresetMode

from swapenv.engine.config import Config
from swapenv.engine.crowd import CrowdEngine
from swapenv.engine.crowd_config import SET_BY_CROWD, CrowdConfig
from swapenv.envs.arguments import takes_config
from swapenv.envs.base import EnvWithAdversary, Scene
from swapenv.envs.gym_env import AdversaryEnv
from swapenv.envs.vector_env import AdversaryVectorEnv
from swapenv.games.crowds import resource_names
from swapenv.render.text import describe_crowd


class _ShowsCrowd(EnvWithAdversary):
    def crowd_engine(self, lane: int = 0) -> tuple[CrowdEngine, int]:
        """For the package's own use: a lane's engine, and its slot there."""
        engine, slot = self.adversary_view.games.locate(lane)
        assert isinstance(engine, CrowdEngine)
        return engine, slot

    def _text(self, lane: int) -> str:
        engine, slot = self.crowd_engine(lane)
        return describe_crowd(engine, slot, lambda: engine.groups(slot))

    def _scene(self, lane: int, names: Sequence[str] | None = None) -> Scene:
        from swapenv.render.crowds import CrowdPicture

        names = names or resource_names(vars(self.adversary_view.config)["crowd"])
        return CrowdPicture, (*self.crowd_engine(lane), names, None)


@takes_config(CrowdConfig, but=SET_BY_CROWD)
class CrowdAdversaryEnv(_ShowsCrowd, AdversaryEnv):
    """Place the part of a crowd that ignores the forecast, and earn the regret of the rest.

    docs/crowds.md describes the arguments, the reward and the info.
    """

    def __init__(self, **arguments: Any) -> None:
        AdversaryEnv.__init__(self, **arguments)


@takes_config(CrowdConfig, but=SET_BY_CROWD)
class CrowdAdversaryVectorEnv(_ShowsCrowd, AdversaryVectorEnv):
    """`num_envs` of those. The first three arguments are as in `AdversaryVectorEnv`."""

    def __init__(
        self,
        *,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **arguments: Any,
    ) -> None:
        arguments |= {"autoreset_mode": autoreset_mode, "max_episode_steps": max_episode_steps}
        AdversaryVectorEnv.__init__(self, num_envs=num_envs, **arguments)


def env_for(config: Config) -> AdversaryEnv:
    """An environment of this game, with or without a crowd."""
    kind = CrowdAdversaryEnv if isinstance(config, CrowdConfig) else AdversaryEnv
    return kind(**config.game_arguments())


def vector_for(config: Config, **arguments: Any) -> AdversaryVectorEnv:
    """The same as a vector."""
    kind = CrowdAdversaryVectorEnv if isinstance(config, CrowdConfig) else AdversaryVectorEnv
    return kind(**config.game_arguments(), **arguments)
