"""The adversary's action, continuous or the number of a corner, and the mean outcome for it."""

import reprlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from swapenv.core.spaces import Space, decode
from swapenv_agents import checks
from swapenv_agents.adversaries import Adversary
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.responses import pick

WHAT = "The adversary's action"
COORDINATE = "coordinate of the outcome"

ACTIONS = ("continuous", "corners")
MAX_BITS = 62  # a Discrete space counts in int64


def action_space(size: int) -> spaces.Space[Any]:
    return spaces.Box(-1.0, 1.0, (size,), np.float32)


def action_array(
    action: object, shape: tuple[int, ...], what: str = WHAT, each: str = COORDINATE
) -> Floats:
    """A float64 copy of one action (d,) or a batch (envs, d). It may still hold NaN or inf."""
    # A policy's array skips the general checks, which cost more than the rest of a step.
    if type(action) is np.ndarray and action.shape == shape and action.dtype.kind == "f":
        return action.astype(float, "C")
    values = checks.finite_array(action, what)
    if values.shape != shape:
        rows = ", in a row for each environment" if len(shape) > 1 else ""
        raise ValueError(
            f"{what} must have shape {shape}, not {values.shape}. "
            f"Pass an array with one number from -1 to 1 for each {each}{rows}."
        )
    return values


def check_finite(actions: Floats, indices: Ints, what: str = WHAT) -> None:
    for index in indices:
        where = f" in environment {index}" if len(actions) > 1 else ""
        checks.finite_array(actions[index], what + where)


@dataclass(frozen=True)
class Corners:
    """On the box, corner n has the bits of n, lowest first. On the simplex, it is category n."""

    space: Space

    @classmethod
    def if_asked(cls, actions: object, space: Space) -> Self | None:
        """Check a user's `actions` argument."""
        if checks.choice(actions, ACTIONS, "actions") != "corners":
            return None
        if not space.is_simplex and space.dim > MAX_BITS:
            raise ValueError(
                f"actions='corners' cannot number the corners of {space}. The box may have "
                f"{MAX_BITS} dimensions at most."
            )
        return cls(space)

    @property
    def action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(self.space.corner_count)

    def action(self, number: object) -> Floats:
        """The continuous action (d,) that a user's discrete one stands for."""
        last = self.space.corner_count - 1
        return 2 * self.space.corners(checks.discrete_action(number, WHAT, last)) - 1

    def actions(self, numbers: Any, count: int) -> Floats:
        """The continuous actions (count, d) that a batch of discrete ones stands for."""
        given = numbers if type(numbers) is np.ndarray else np.array(numbers, object)
        if given.shape != (count,):
            raise ValueError(
                f"{WHAT}s must be {count} whole numbers, one for each environment, not "
                f"{reprlib.repr(numbers)}."
            )
        last = self.space.corner_count - 1
        if given.dtype.kind not in "iu" or given.min() < 0 or given.max() > last:
            for n, each in enumerate(given):
                checks.discrete_action(each, f"{WHAT} in environment {n}", last)
        return 2 * self.space.corners(given.astype(np.int64)) - 1

    def draw(self, action: ArrayLike, rng: np.random.Generator | None) -> int:
        """The number of a corner whose mean is that of a continuous action."""
        means = np.array([action], np.float64)
        decode(np.zeros(1, np.int64), means, self.space.is_simplex)
        mean = means[0]
        uniforms = np.zeros(self.space.dim)
        if (mean % 1).any():
            if rng is None:
                raise ValueError(
                    "This action lies between corners, so act needs an rng to draw one."
                )
            uniforms = rng.random(self.space.dim)
        if self.space.is_simplex:
            return pick(mean, uniforms[0])
        return sum(1 << i for i in np.flatnonzero(uniforms < mean).tolist())


class AtCorners:
    """Lets an adversary of continuous actions play discrete ones. It keeps its attributes."""

    def __init__(self, adversary: Adversary, corners: Corners) -> None:
        self.adversary = adversary
        self._corners = corners

    def reset(self) -> None:
        self.adversary.reset()

    def act(self, observation: ArrayLike, rng: np.random.Generator) -> Any:
        """A corner's number, or an array of them where the adversary takes a batch."""
        action = self.adversary.act(observation, rng)
        if action.ndim == 1:
            return self._corners.draw(action, rng)
        return np.array([self._corners.draw(each, rng) for each in action])

    def update(self, outcome: ArrayLike) -> None:
        self.adversary.update(outcome)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "adversary":  # a copy asks before it has any
            raise AttributeError(name)
        return getattr(self.adversary, name)
