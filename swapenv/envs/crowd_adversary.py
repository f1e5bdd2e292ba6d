"""The Gymnasium environment in which the policy places the outsiders of a crowd."""

from collections.abc import Mapping, Sequence
from typing import Any

from swapenv.engine.config import Config
from swapenv.engine.crowd import CrowdEngine
from swapenv.engine.crowd_config import CrowdConfig
from swapenv.engine.view import AdversaryView
from swapenv.envs.arguments import check_names, make_config
from swapenv.envs.base import EnvWithAdversary, Scene
from swapenv.envs.gym_env import AdversaryEnv, GymEnv
from swapenv.envs.vector_env import AdversaryVectorEnv
from swapenv.forecasters.registry import ForecasterName
from swapenv.games.crowds import Crowd, load_crowd
from swapenv.render.text import describe_crowd
from swapenv_agents.population import PlayersArgument


class _ShowsCrowd(EnvWithAdversary):
    def crowd_engine(self, index: int = 0) -> tuple[CrowdEngine, int]:
        """For the package's own use: an environment's engine, and its slot there."""
        engine, slot = self.adversary_view.games.locate(index)
        assert isinstance(engine, CrowdEngine)
        return engine, slot

    @property
    def crowd(self) -> Crowd:
        return load_crowd(vars(self.adversary_view.config)["crowd"])

    def _text(self, index: int) -> str:
        engine, slot = self.crowd_engine(index)
        return describe_crowd(engine, slot, self.crowd, lambda: engine.cohort_regrets(slot))

    def _scene(self, index: int) -> Scene:
        from swapenv.render.crowds import CrowdPicture

        engine, slot = self.crowd_engine(index)
        curves = engine.cohort_curves(slot)
        return CrowdPicture, (engine, slot, self._names(index), self.crowd, curves)


class CrowdAdversaryEnv(_ShowsCrowd, AdversaryEnv):
    """Place the part of a crowd that ignores the forecast, and earn the regret of the rest.

    docs/crowds.md describes the arguments, the reward and the info.
    """

    def __init__(
        self,
        *,
        horizon: int | None = None,
        forecaster: ForecasterName | Sequence[ForecasterName] = "fixed_point",
        forecaster_options: Mapping[str, Any] | None = None,
        observation: str = "full",
        actions: str = "continuous",
        fixed_info: bool = False,
        render_mode: str | None = None,
        crowd: str | Crowd = "el_farol",
        size: int = 1_000_000,
        outsiders: float = 0.3,
        players: PlayersArgument = "logistic",
        **unknown: Any,
    ) -> None:
        check_names(unknown, CrowdAdversaryEnv)
        config = make_config(
            CrowdConfig,
            horizon=horizon,
            forecaster=forecaster,
            forecaster_options=forecaster_options,
            observation=observation,
            actions=actions,
            fixed_info=fixed_info,
            render_mode=render_mode,
            crowd=crowd,
            size=size,
            outsiders=outsiders,
            players=players,
        )
        GymEnv.__init__(self, AdversaryView(config))


class CrowdAdversaryVectorEnv(_ShowsCrowd, AdversaryVectorEnv):
    """`num_envs` of those, with the further arguments of `AdversaryVectorEnv`."""

    def _config(self, arguments: dict[str, Any]) -> Config:
        check_names(arguments, CrowdAdversaryEnv)
        return make_config(CrowdConfig, **arguments)


def env_for(config: Config) -> AdversaryEnv:
    """An environment of this game, with or without a crowd."""
    kind = CrowdAdversaryEnv if isinstance(config, CrowdConfig) else AdversaryEnv
    return kind(**config.game_arguments())


def vector_for(config: Config, **arguments: Any) -> AdversaryVectorEnv:
    """A native vector of the game that `config` describes."""
    kind = CrowdAdversaryVectorEnv if isinstance(config, CrowdConfig) else AdversaryVectorEnv
    return kind(**config.game_arguments(), **arguments)
