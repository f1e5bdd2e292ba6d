"""What the Gymnasium and the PettingZoo environments share: a game, its history, its rendering."""

import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from swapenv.engine.core import Engine
from swapenv.engine.view import AdversaryView
from swapenv.forecasters.registry import option_owners
from swapenv.measures.transcript import Transcript
from swapenv.render.text import describe
from swapenv_agents import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RENDER_MODES = ("ansi", "human", "rgb_array")


def metadata() -> dict[str, Any]:
    return {"render_modes": list(RENDER_MODES), "render_fps": 10}


class UnknownArgumentError(ValueError, TypeError):
    """A `ValueError`, like every bad argument here, and the `TypeError` that Python would raise.

    TorchRL offers arguments such as `frameskip`, and tries without them on Python's own wording.
    """


def refuse_unknown(arguments: Mapping[str, object], environment: type) -> None:
    """Refuse the `arguments` that are left over when an `environment` has taken its own."""
    for name in filter(option_owners, arguments):
        raise ValueError(f"{name} is an option of the forecaster. Put it in forecaster_options.")
    try:
        known = inspect.getfullargspec(environment).kwonlyargs
        checks.known_options(arguments, known, "environment")
    except ValueError as error:
        python = f"got an unexpected keyword argument {next(iter(arguments))!r}"
        raise UnknownArgumentError(f"{error} {environment.__name__}() {python}") from None


def refuse_forecaster(arguments: Mapping[str, object], environment: type) -> None:
    """Where a player is the forecaster, refuse the `arguments` that would choose or tune one."""
    for name in arguments:
        if name in ("forecaster", "forecaster_options") or option_owners(name):
            raise ValueError(
                f"{environment.__name__} takes no {name}: a player is the forecaster. "
                "Give the grid as resolution."
            )


class BaseEnv(ABC):
    """A base for all environments, single or vector. `engine` is for the package's own use."""

    def __init__(self, engine: Engine, render_mode: str | None, fixed_info: bool) -> None:
        if render_mode is not None:
            checks.choice(render_mode, RENDER_MODES, "render_mode")
        self.render_mode = render_mode
        self.engine = engine
        self.fixed_info = checks.switch(fixed_info, "fixed_info")

    @property
    def forecaster_settings(self) -> dict[str, Any]:
        """The parameters that the forecaster took, and the paper's where those may differ."""
        return dict(self.engine.forecaster.settings)

    @abstractmethod
    def _text(self, lane: int) -> str: ...

    @abstractmethod
    def figure(self, lane: int = 0) -> "Figure": ...

    def render(self) -> Any:
        """Text for "ansi", the same printed for "human", or a picture for "rgb_array"."""
        return self._render(0)

    def _render(self, lane: int) -> Any:
        if self.render_mode is None:
            warnings.warn(
                "render() has nothing to show: the environment was made without a render_mode. "
                f"Pass one of: {', '.join(RENDER_MODES)}.",
                stacklevel=3,
            )
            return None
        if self.render_mode == "rgb_array":
            from swapenv.render.style import pixels  # matplotlib is slow to import

            return pixels(self.figure(lane))
        text = self._text(lane)
        if self.render_mode == "ansi":
            return text
        print(text)
        return None


class EnvWithAdversary(BaseEnv):
    """A base for the environments that have an adversary."""

    def __init__(self, view: AdversaryView, render_mode: str | None) -> None:
        super().__init__(view.engine, render_mode, view.fixed_info)
        self.adversary_view = view

    @property
    def observation_slices(self) -> dict[str, slice]:
        """The named parts of the adversary's observation."""
        return dict(self.adversary_view.observer.slices)

    def _text(self, lane: int) -> str:
        return describe(self.engine, lane)

    def figure(self, lane: int = 0, names: Sequence[str] | None = None) -> "Figure":
        from swapenv.render.episode import draw

        return draw(self.engine, self.engine.curves(lane), names)


class SingleEnvWithAdversary(EnvWithAdversary):
    """A base for environments of one game."""

    @property
    def transcript(self) -> Transcript:
        """A copy of the episode so far: `forecasts`, `outcomes`, and each p_t."""
        return self.engine.ledger.transcript(0)
