"""What the Gymnasium and the PettingZoo environments share: a game, its history, its rendering."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

from swapenv.engine.config import Config
from swapenv.engine.engine import Engine
from swapenv.engine.transcript import Transcript
from swapenv.engine.view import AdversaryView
from swapenv.render.text import Names, describe
from swapenv_agents import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from swapenv.render.film import Film, Picture

# A kind of picture, and its arguments. Matplotlib is slow to import, so each is imported late.
Scene: TypeAlias = "tuple[type[Picture], tuple[Any, ...]]"

RENDER_MODES = ("ansi", "human", "rgb_array")
YOUR_POLICY = "your policy"


def metadata() -> dict[str, Any]:
    return {"render_modes": list(RENDER_MODES), "render_fps": 10}


class BaseEnv(ABC):
    """A base for all environments, single or vector."""

    _film: "Film | None" = None
    _filmed_length = 0
    _adversary_name: str | None = None

    def __init__(self, config: Config) -> None:
        if config.render_mode is not None:
            checks.choice(config.render_mode, RENDER_MODES, "render_mode")
        self.render_mode = config.render_mode
        self.fixed_info = checks.switch(config.fixed_info, "fixed_info")
        self.forecaster_name = config.forecaster_name
        self._given_names: dict[str, Any] = {}

    @property
    @abstractmethod
    def engine(self) -> Engine:
        """For the package's own use. In a vector, it is the first environment's."""

    @property
    def forecaster_settings(self) -> dict[str, Any]:
        """The parameters that the forecaster took, and the paper's where those may differ."""
        return dict(self.engine.traits.settings)

    @abstractmethod
    def _text(self, index: int) -> str: ...

    @abstractmethod
    def _scene(self, index: int) -> Scene: ...

    def _usual_names(self, index: int) -> Names:
        return Names(self.forecaster_name, self._adversary_name)

    def _names(self, index: int) -> Names:
        return replace(self._usual_names(index), **self._given_names)

    def set_names(
        self,
        *,
        forecaster: str | None = None,
        adversary: str | None = None,
        coordinates: Sequence[str] | None = None,
    ) -> None:
        """Say what text and pictures call the two sides, and the outcome's coordinates."""
        if coordinates is not None:
            dim = self.engine.space.dim
            self._given_names["coordinates"] = checks.texts(coordinates, dim, "coordinates")
        if forecaster is not None:
            self._given_names["forecaster"] = str(forecaster)
        if adversary is not None:
            self._given_names["adversary"] = str(adversary)
        self._film = None

    def figure(self, index: int = 0) -> "Figure":
        """The episode so far, as a matplotlib figure. In a vector, that of the one at `index`."""
        index = checks.whole_number(index, "index", 0, getattr(self, "num_envs", 1) - 1)
        kind, scene = self._scene(index)
        picture = kind(*scene)
        picture.show(*scene)
        return picture.figure

    def render(self) -> Any:
        """Text for "ansi", the same printed for "human", or a picture for "rgb_array"."""
        return self._render(0)

    def _render(self, index: int) -> Any:
        if self.render_mode is None:
            warnings.warn(
                "render() has nothing to show: the environment was made without a render_mode. "
                f"Pass one of: {', '.join(RENDER_MODES)}.",
                stacklevel=3,
            )
            return None
        if self.render_mode == "rgb_array":
            from swapenv.render.film import Film

            kind, scene = self._scene(index)
            if self._film is None or self._filmed_length != self.engine.length:
                self._film = Film(kind(*scene))
                self._filmed_length = self.engine.length
            return self._film.frame(*scene)
        text = self._text(index)
        if self.render_mode == "ansi":
            return text
        print(text)
        return None


class EnvWithAdversary(BaseEnv):
    """A base for the environments that have an adversary."""

    _adversary_name = YOUR_POLICY

    def __init__(self, view: AdversaryView) -> None:
        super().__init__(view.config)
        self.adversary_view = view

    @property
    def engine(self) -> Engine:
        return self.adversary_view.engine

    @property
    def opponents(self) -> tuple[str, ...]:
        """The forecasters from which each reset draws."""
        return tuple(each.name for each in self.adversary_view.opponents)

    @property
    def observation_slices(self) -> dict[str, slice]:
        """The named parts of the adversary's observation."""
        return dict(self.adversary_view.slices)

    def _opponent_in(self, options: object) -> Any:
        """What the `options` of a reset ask for. Others are ignored, as Gymnasium expects."""
        if not isinstance(options, Mapping):
            return None
        if options.keys() & {"groups", "missing_group"}:
            raise ValueError(
                "Groups are set when the environment is made. Where the missing one is random, "
                "reset chooses it with options={'opponent': 2}."
            )
        return options.get("opponent")

    def _checked_opponent(self, number: object) -> int | None:
        """A user's `options["opponent"]`."""
        if number is None:
            return None
        return checks.whole_number(number, "opponent", 0, len(self.opponents) - 1)

    def _usual_names(self, index: int) -> Names:
        """A forecaster that was drawn is a secret until the episode ends."""
        names = super()._usual_names(index)
        view = self.adversary_view
        if view.config.is_drawn and self._has_finished(index):
            return replace(names, forecaster=view.opponents[view.drawn[index]].name)
        return names

    def _has_finished(self, index: int) -> bool:
        engine, slot = self.adversary_view.games.locate(index)
        return 0 < engine.rounds(slot) == engine.length

    def _text(self, index: int) -> str:
        return describe(*self.adversary_view.games.locate(index), self._names(index))

    def _scene(self, index: int) -> Scene:
        from swapenv.render.episodes import EpisodePicture

        return EpisodePicture, (*self.adversary_view.games.locate(index), self._names(index))


class SingleEnvWithAdversary(EnvWithAdversary):
    """A base for environments of one game."""

    @property
    def transcript(self) -> Transcript:
        """A copy of the episode so far: `forecasts`, `outcomes`, and each p_t."""
        return self.engine.transcript()

    @property
    def opponent(self) -> int:
        """Which of the `opponents` this episode has."""
        return self.adversary_view.drawn.item(0)

    def _picked(self, options: object) -> list[int | None]:
        """The opponent that the `options` of a reset ask for, as the view takes it."""
        return [self._checked_opponent(self._opponent_in(options))]
