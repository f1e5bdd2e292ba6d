"""What the Gymnasium and the PettingZoo environments share: a game, its history, its rendering."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from swapenv.engine.config import Config
from swapenv.engine.engine import Engine
from swapenv.engine.transcript import Transcript
from swapenv.engine.view import AdversaryView
from swapenv.render.text import describe
from swapenv_agents import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from swapenv.render.film import Film, Picture

# A kind of picture, and its arguments. Matplotlib is slow to import, so each is imported late.
Scene: TypeAlias = "tuple[type[Picture], tuple[Any, ...]]"

RENDER_MODES = ("ansi", "human", "rgb_array")


def metadata() -> dict[str, Any]:
    return {"render_modes": list(RENDER_MODES), "render_fps": 10}


class BaseEnv(ABC):
    """A base for all environments, single or vector."""

    _film: "Film | None" = None
    _filmed_length = 0

    def __init__(self, config: Config) -> None:
        if config.render_mode is not None:
            checks.choice(config.render_mode, RENDER_MODES, "render_mode")
        self.render_mode = config.render_mode
        self.fixed_info = checks.switch(config.fixed_info, "fixed_info")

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
    def _scene(self, index: int, names: Sequence[str] | None = None) -> Scene: ...

    def figure(self, index: int = 0, names: Sequence[str] | None = None) -> "Figure":
        """The picture of "rgb_array". Its coordinates may have `names`."""
        kind, scene = self._scene(index, names)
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

    def _text(self, index: int) -> str:
        return describe(*self.adversary_view.games.locate(index))

    def _scene(self, index: int, names: Sequence[str] | None = None) -> Scene:
        from swapenv.render.episodes import EpisodePicture

        return EpisodePicture, (*self.adversary_view.games.locate(index), names)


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
