"""The one form of state. Resetting, branching, copying and saving are written here, once."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swapenv.core.archive import HUGE, Arrays, Checked
from swapenv.core.spaces import Space
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, Writable, map_arrays

Limits: TypeAlias = dict[str, tuple[float, ArrayLike]]


class CopyError(ValueError):
    """A user's forecaster cannot be copied."""


@dataclass(frozen=True, eq=False)
class Stored(Checked):
    """The arrays of a forecaster's file, which was saved after so many `rounds`."""

    space: Space
    resolution: int
    rounds: int

    def check_point(self, name: str, point: Floats) -> None:
        if self.space.is_simplex and not checks.sums_to_one(point):
            raise self.damaged(f"its {name} must sum to 1")

    def ticks(self, name: str) -> Ints:
        """The array `name` as distinct grid points, (n, d)."""
        array = self.take(name, (-1, self.space.dim), 0, self.resolution)
        ticks = array.astype(np.int64)
        is_off_simplex = self.space.is_simplex and (ticks.sum(1) != self.resolution).any()
        if is_off_simplex or (ticks != array).any() or len(np.unique(ticks, axis=0)) < len(ticks):
            raise self.damaged(f"its {name} must be distinct points of the grid")
        return ticks


class Batched(Writable):
    """Holds state for a batch of environments, such as that of their forecasters or history.

    All that a round leaves behind is in `state`. Any other attribute is a parameter, which copies
    share, unless it is among the `parts`.

    Attributes:
        state: a named tuple of arrays, each with a row for every environment. An array may hold
            Python objects, which are copied deeply.
        parts: the names of attributes that are `Batched` too, or None. They are reset, branched,
            copied and saved along with this one.
        unsaved: the names of arrays in the state that a file leaves out, and `resume` works out.
        shared: what the objects in the state refer to, but their copies should share.
        workspace: if it has one, a named tuple of arrays for kernels to work in.
    """

    state: Any
    parts: ClassVar[tuple[str, ...]] = ()
    unsaved: ClassVar[tuple[str, ...]] = ()
    shared: Sequence[object] = ()
    workspace: Any

    def start(self, indices: Ints) -> None:
        """Set the initial values that are not 0. `reset` calls it."""

    def limits(self, rounds: int) -> Limits:
        """By name, the least and greatest values that an array can have after so many `rounds`.

        A file with others is refused. Kernels trust their arrays, so one of indices needs limits.
        """
        return {}

    def resume(self, stored: Stored) -> None:
        """Work out the `unsaved` arrays. `restore` calls it."""

    def reset(self, indices: Ints) -> None:
        """Start an episode in each of these environments."""
        for part in self._parts().values():
            part.reset(indices)
        for array in self.state:
            array[indices] = 0
        self.start(indices)

    def branch(self, parents: Ints) -> None:
        """Make each environment n a copy of the environment `parents[n]`, as a search does."""
        for part in self._parts().values():
            part.branch(parents)
        for array in self.state:
            array[: len(parents)] = self._with_own_objects(array[parents])

    def copy(self) -> Self:
        """A copy that shares nothing that a round changes."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        for name, part in self._parts().items():
            setattr(twin, name, part.copy())
        twin.state = self.state._make([self._with_own_objects(x.copy()) for x in self.state])
        if hasattr(self, "workspace"):
            twin.workspace = map_arrays(np.ndarray.copy, self.workspace)
        return twin

    def stored(self) -> Arrays:
        """The first environment's state, for a file. The names are part of its format."""
        arrays = {name: array[0] for name, array in self._saved_arrays().items()}
        for part in self._parts().values():
            arrays |= part.stored()
        return arrays

    def restore(self, stored: Stored) -> None:
        """Take up a file's state, in a first environment that has just been reset."""
        for part in self._parts().values():
            part.restore(stored)
        limits = self.limits(stored.rounds)
        for name, array in self._saved_arrays().items():
            low, high = limits.get(name, (-HUGE, HUGE))
            array[0] = stored.take(name, array.shape[1:], low, high)
        self.resume(stored)

    def _saved_arrays(self) -> Arrays:
        return {name: x for name, x in self.state._asdict().items() if name not in self.unsaved}

    def _parts(self) -> dict[str, "Batched"]:
        named = {name: getattr(self, name, None) for name in self.parts}
        return {name: part for name, part in named.items() if part is not None}

    def _with_own_objects(self, rows: NDArray[Any]) -> NDArray[Any]:
        if not rows.dtype.hasobject:
            return rows
        try:
            for n, original in enumerate(rows):
                rows[n] = copy.deepcopy(original, {id(each): each for each in self.shared})
        except Exception as error:  # each library refuses in its own way
            raise CopyError(
                "A search or clone_state must copy the forecaster, but copy.deepcopy failed: "
                f"{str(error).rstrip('.')}. Give it a __deepcopy__ method."
            ) from error
        return rows


def objects(num_envs: int) -> NDArray[Any]:
    """An array of state that holds a Python object for each environment, or 0 for none."""
    return np.zeros(num_envs, object)
