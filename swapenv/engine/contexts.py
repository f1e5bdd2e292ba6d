"""Each round's context: from the user's table, or drawn ahead, so that a copy has the same."""

from typing import NamedTuple

import numpy as np

from swapenv.core.groups import Groups
from swapenv.core.state import Batched
from swapenv_agents.arrays import Floats, Ints, padded
from swapenv_agents.kernels import kernel


class DrawnContexts(NamedTuple):
    drawn: Floats  # (envs, length, m), with no rounds where there is a table


class Contexts(Batched):
    """The contexts of a batch of episodes.

    Args:
        missing: the number of a group of which the forecaster is not told, if there is one.
    """

    state: DrawnContexts

    def __init__(self, groups: Groups, missing: int | None, num_envs: int) -> None:
        self._table = None if groups.table is None else groups.table[None]
        self._is_told = (np.arange(len(groups)) != missing).astype(np.float64)
        self.state = DrawnContexts(np.zeros((num_envs, 0, len(groups))))

    @property
    def rows(self) -> Floats:
        """(envs, length, m), or (1, length, m) where all have one table."""
        return self.state.drawn if self._table is None else self._table

    def of(self, index: int) -> Floats:
        """An environment's contexts, (length, m), as a view."""
        own: Floats = self.rows[index % len(self.rows)]
        return own

    def check_length(self, length: int) -> None:
        if self._table is not None and length > len(self.of(0)):
            raise ValueError(
                f"The table of groups has {len(self.of(0)):,} rows, too few for {length:,} rounds."
            )

    def lengthen(self, length: int) -> None:
        self.check_length(length)
        if self._table is None:
            self.state = DrawnContexts(padded(self.state.drawn, 1, length))

    def draw(self, index: int, rounds: slice, rng: np.random.Generator) -> None:
        coins = self.state.drawn[index, rounds]
        coins[:] = rng.random(coins.shape) < 0.5

    def for_forecaster(self, indices: Ints, rounds: Ints, ahead: int) -> Floats:
        """The contexts (envs, m) that come `ahead` rounds later, with 0 for a missing group."""
        told = np.zeros((len(rounds), len(self._is_told)))
        _fill_told(self.rows, self._is_told, indices, rounds, ahead, told)
        return told


@kernel
def _fill_told(
    rows: Floats, is_told: Floats, indices: Ints, rounds: Ints, ahead: int, told: Floats
) -> None:
    for index in indices:
        context = rows[index % len(rows), rounds[index] + ahead]
        for group in range(len(context)):
            told[index, group] = is_told[group] * context[group]
