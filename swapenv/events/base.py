"""What a forecaster asks of a family of events."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.responses import Agent


@dataclass(frozen=True, eq=False)
class Blend:
    """An agent's probability of each action, or an approximation of it, as a sum of m parts.

    Each part is a sum of a family's events, with coefficients that add up to the part's mass.

    Attributes:
        parts: (lanes, cells, k, m).
        mass: broadcasts to (lanes, k, m). None if every cell is an event: then it is the part's
            sum over the cells that were forecast.
    """

    parts: Floats
    mass: Floats | None

    @classmethod
    def whole(cls, play: Floats, mass: float | Floats = 1.0) -> "Blend":
        """One part for each action. With a mass of 1, that part is itself an event."""
        return cls(play[..., None], np.asarray(mass)[..., None])


class Family(Protocol):
    """A set of functions from the grid to [0, 1]."""

    @property
    def count(self) -> int: ...

    def blend(self, agent: Agent, points: Floats, play: Floats) -> Blend | None:
        """The agent in terms of these events, or None if they do not cover it.

        Args:
            points: (lanes, cells, d), the grid points at which to give the answer.
            play: (lanes, cells, k), the agent's distribution at each.
        """
        ...


class ListedFamily(Family, Protocol):
    """A family that is small enough to list, on a grid that need not be."""

    def membership(self, ticks: Ints) -> NDArray[Any]:
        """The value of every event, (count,), at a grid point: booleans, or else floats."""
        ...


class SingleCells:
    """Calibration's events, one for each grid point. They cover any agent, at that price."""

    def __init__(self, count: int) -> None:
        self.count = count

    def blend(self, agent: Agent, points: Floats, play: Floats) -> Blend:
        return Blend(play[..., None], mass=None)
