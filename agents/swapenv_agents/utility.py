"""Affine utilities (the paper's Assumption 1) and their snapping to a cover (Lemma 3)."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from swapenv_agents import checks
from swapenv_agents.arrays import Floats
from swapenv_agents.kernels import inlined_kernel

SPACES = ("box", "simplex")

# Keeps a coefficient that is a multiple of delta in place: 0.3 / 0.1 is just under 3.
_MULTIPLE_TOLERANCE = 1e-9


class Utility:
    """What an agent earns: `u(a, y) = slopes[a] @ y + intercepts[a]`, which must lie in [0, 1].

    Args:
        slopes: (k, d), for k actions and outcomes of dimension d.
        intercepts: (k,), what each action earns at the outcome 0.
        space: where the range is checked: the "box" [0, 1]^d or the "simplex" of d outcomes.
    """

    def __init__(self, slopes: ArrayLike, intercepts: ArrayLike, space: str = "box") -> None:
        self.space = checks.choice(space, SPACES, "space")
        self.slopes = checks.finite_array(slopes, "slopes")
        self.intercepts = checks.finite_array(intercepts, "intercepts")
        if self.slopes.ndim != 2 or self.slopes.size == 0:
            raise ValueError(
                f"slopes must have shape (actions, dim), not {self.slopes.shape}. "
                "Give one row for each action, as in [[-1.0], [1.0]]."
            )
        if self.intercepts.shape != (self.action_count,):
            raise ValueError(
                f"intercepts must have shape ({self.action_count},), one for each row of slopes, "
                f"not {self.intercepts.shape}."
            )
        self._check_range()
        self.slopes.flags.writeable = self.intercepts.flags.writeable = False

    @property
    def action_count(self) -> int:
        return int(self.slopes.shape[0])

    @property
    def dim(self) -> int:
        return int(self.slopes.shape[1])

    @cached_property
    def rows(self) -> Floats:
        """For the package's own use: its `coefficients`."""
        return coefficients([self])

    def __call__(self, outcome: ArrayLike) -> Floats:
        """The utility of every action: (..., k) for outcomes of shape (..., d)."""
        point = checks.finite_array(outcome, "A forecast or outcome")
        if point.shape[-1:] != (self.dim,):
            raise ValueError(
                f"This utility takes forecasts and outcomes of shape ({self.dim},), "
                f"not {point.shape}."
            )
        return point @ self.slopes.T + self.intercepts

    def __repr__(self) -> str:
        return (
            f"Utility(slopes={self.slopes.tolist()}, intercepts={self.intercepts.tolist()}, "
            f"space={self.space!r})"
        )

    def _check_range(self) -> None:
        low, high = value_ranges(self.slopes, self.intercepts, self.space)
        is_outside = (low < -checks.RANGE_TOLERANCE) | (high > 1 + checks.RANGE_TOLERANCE)
        for a in np.flatnonzero(is_outside)[:1]:
            raise ValueError(
                f"The utility of action {a} ranges from {low[a]:.10g} to {high[a]:.10g} on the "
                f"{self.space}, outside [0, 1]. {_how_to_rescale(low.min(), high.max())}"
            )


def _how_to_rescale(low: float, high: float) -> str:
    """For a utility whose actions earn from `low` to `high`."""
    shift = f"Add {-low:z.10g} to every intercept"
    if high - low <= 1:
        return f"{shift}, which changes no response."
    width = f"{high - low:.10g}"
    return (
        f"{shift}, and divide the slopes and intercepts by {width}. That keeps every best "
        f"response. To keep a logistic response too, multiply its eta by {width}."
    )


def coefficients(utilities: Sequence[Utility]) -> Floats:
    """A row for every action of every utility: its intercept, then its slopes."""
    if not utilities:
        return np.zeros((0, 1))
    intercepts = np.concatenate([each.intercepts for each in utilities])
    slopes = np.concatenate([each.slopes for each in utilities])
    return np.ascontiguousarray(np.column_stack([intercepts, slopes]))


@inlined_kernel
def evaluate(rows: Floats, point: Floats, values: Floats) -> None:
    """Fill `values` with each of the `coefficients`' functions at the point."""
    for a in range(len(rows)):
        value = rows[a, 0]
        for i in range(len(point)):
            value += rows[a, 1 + i] * point[i]
        values[a] = value


def value_ranges(slopes: Floats, intercepts: Floats, space: str) -> tuple[Floats, Floats]:
    """The least and the greatest value of each affine function on the space."""
    if space == "box":
        return intercepts + slopes.clip(max=0).sum(1), intercepts + slopes.clip(min=0).sum(1)
    return intercepts + slopes.min(1), intercepts + slopes.max(1)


def steps_in_range(delta: float) -> int:
    """How many steps of `delta` fit into [0, 1]."""
    return int(1 / delta + _MULTIPLE_TOLERANCE)


def snap(utility: Utility, delta: float) -> Utility:
    """The utility within (d + 1) delta of `utility` whose coefficients are multiples of delta."""
    top = steps_in_range(delta)
    if utility.space == "simplex":
        vertices = np.rint(utility(np.eye(utility.dim)).T / delta).clip(0, top)
        return Utility(vertices * delta, np.zeros(utility.action_count), "simplex")
    # Cutting slopes toward zero narrows the range, so some intercept keeps it within [0, 1].
    steps = utility.slopes / delta
    slopes = np.trunc(steps + np.sign(steps) * _MULTIPLE_TOLERANCE)
    lowest = -slopes.clip(max=0).sum(1)
    highest = top - slopes.clip(min=0).sum(1)
    intercepts = np.rint(utility.intercepts / delta).clip(lowest, highest)
    return Utility(slopes * delta, intercepts * delta)
