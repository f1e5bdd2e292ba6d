"""What all downstream players share, whether they respond to the forecast or learn without it."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from swapenv_agents.arrays import Floats
from swapenv_agents.utility import Utility


class Player(ABC):
    """A utility, and a rule that chooses among its actions."""

    rule: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]] = ()

    def __init__(self, utility: Utility) -> None:
        if not isinstance(utility, Utility):
            raise ValueError(
                f"{type(self).__name__} takes a Utility, not {type(utility).__name__}. "
                "Build one with Utility(slopes, intercepts)."
            )
        self.utility = utility

    @abstractmethod
    def distribution(self, forecast: ArrayLike) -> Floats:
        """The probability of each action, (k,), for a forecast (d,)."""

    def act(self, observation: ArrayLike, rng: np.random.Generator) -> int:
        """Draw an action for a PettingZoo observation: the forecast first, and t/T last."""
        seen, dim = np.asarray(observation), self.utility.dim
        if seen.shape != (dim + 1,) and not _has_history(seen, dim):
            raise ValueError(
                f"A player's observation is its forecast followed by t/T, of shape ({dim + 1},), "
                f"not {seen.shape}. For a bare forecast, call distribution(forecast)."
            )
        if not hasattr(rng, "random"):
            raise ValueError(f"rng must be a generator, not {rng!r}. Use np.random.default_rng().")
        cumulative = np.asarray(self.distribution(seen[:dim])).cumsum()
        return int(cumulative.searchsorted(rng.random() * cumulative[-1], side="right"))

    def reset(self) -> None:  # noqa: B027
        """Start an episode. A rule without memory does nothing."""

    def update(self, outcome: ArrayLike) -> None:  # noqa: B027
        """End a round. A rule without memory does nothing."""

    def __repr__(self) -> str:
        settings = "".join(f", {name}={getattr(self, name)!r}" for name in self.parameters)
        return f"{type(self).__name__}({self.utility!r}{settings})"


def _has_history(seen: Floats, dim: int) -> bool:
    """Whether joint actions, of `dim` marks each, lie between the forecast and t/T."""
    fits = seen.ndim == 1 and len(seen) > dim and (len(seen) - 1) % dim == 0
    return fits and set(seen[dim:-1].tolist()) <= {0, 1}
