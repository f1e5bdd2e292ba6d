"""The total weight of closed walks along ordered lists of edges, and each edge's part in it.

A walk takes edges in the order of its start's list, and weighs the product of its start and its
edges. A forward pass weighs the walks from a start, and a backward pass the ways home. The forward
values go on a tape: recovering them by subtraction would cancel catastrophically.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import fill, kernel

Width = tuple[int, ...]

# Unsigned, so that kernels need not allow for negative indices.
Indices: TypeAlias = NDArray[np.uint32]


# These two become single vector instructions. Numba would go one number at a time, in case two rows
# overlap, and walks would take 2.5 times as long. The arrays must be C-ordered, with rows as long
# as the tuple `width`, which the compiler then knows.
def copy_row(out: Floats, i: int, array: Floats, j: int, width: Width) -> None:
    out[i] = array[j]


def add_product(
    out: Floats, i: int, left: Floats, j: int, right: Floats, k: int, width: Width
) -> None:
    out[i] += left[j] * right[k]


def _storing(combine: Callable[..., Any], *types: Any) -> Any:
    """A signature, and code that sets the first row to `combine(builder, *all the rows)`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        width, places = len(types[-1]), []
        pointer = ir.VectorType(ir.DoubleType(), width).as_pointer()
        for n in range(0, len(types) - 1, 2):
            data = context.make_array(types[n])(context, builder, values[n]).data
            row = context.cast(builder, values[n + 1], types[n + 1], numba.intp)
            first = builder.gep(data, [builder.mul(row, row.type(width))])
            places.append(builder.bitcast(first, pointer))
        rows = [builder.load(place, align=8) for place in places]
        builder.store(combine(builder, *rows), places[0], align=8)

    return numba.void(*types), generate


def _copy_row(typing: Any, out: Any, i: Any, array: Any, j: Any, width: Any) -> Any:
    return _storing(lambda builder, old, new: new, out, i, array, j, width)


def _add_product(
    typing: Any, out: Any, i: Any, left: Any, j: Any, right: Any, k: Any, width: Any
) -> Any:
    def combine(builder: Any, old: Any, *factors: Any) -> Any:
        return builder.fadd(old, builder.fmul(*factors))

    return _storing(combine, out, i, left, j, right, k, width)


if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    copy_row, add_product = intrinsic(_copy_row), intrinsic(_add_product)  # type: ignore


class Walks:
    """Walks on `edges`, each a source and a target. `routes` lists those of each start.

    A route meets no point that comes before its start.
    """

    def __init__(self, edges: Ints, routes: Sequence[Indices]) -> None:
        self._edges = edges.astype(np.uint32)
        self._routes = np.concatenate(routes)
        self._offsets = np.cumsum([0, *map(len, routes)])

    def weigh(
        self, edge_weights: Floats, start_weights: Floats, logs: bool
    ) -> tuple[Floats, Floats]:
        """The weight of the walks over each edge, (edges, m), and from each start, (n, m).

        Args:
            edge_weights, start_weights: of those shapes, for m separate problems.
            logs: whether all weights are logarithms, which is slower but cannot overflow.
        """
        through = np.full(edge_weights.shape, -math.inf if logs else 0.0)
        closed = np.array(start_weights, order="C")
        # A tuple's length is known at compile time, so loops over the problems are unrolled.
        problems = (0,) * len(closed[0])
        state, tape = np.empty_like(closed), np.empty_like(through)
        graph = self._edges, self._routes, self._offsets
        edge_weights = np.ascontiguousarray(edge_weights)
        _weigh(logs, problems, *graph, edge_weights, through, closed, state, tape)
        return through + edge_weights if logs else through * edge_weights, closed


@kernel
def _weigh(
    logs: bool,
    problems: tuple[int, ...],
    edges: Indices,
    routes: Indices,
    offsets: Ints,
    weights: Floats,
    through: Floats,
    closed: Floats,
    state: Floats,
    tape: Floats,
) -> None:
    """Fill `through`, but for each edge's own factor, and turn `closed` into the walks' weights."""
    zero, one = (-math.inf, 0.0) if logs else (0.0, 1.0)
    for start in range(len(state)):
        route = routes[offsets[start] : offsets[start + 1]]

        fill(state[start:], zero)  # the weight of the walks from the start to each point
        copy_row(state, start, closed, start, problems)
        for n in range(len(route)):
            e = route[n]
            source, target = edges[e, 0], edges[e, 1]
            if logs:
                for j in range(len(problems)):
                    tape[n, j] = arriving = state[source, j]
                    state[target, j] = np.logaddexp(state[target, j], weights[e, j] + arriving)
            else:
                copy_row(tape, n, state, source, problems)
                add_product(state, target, weights, e, state, source, problems)
        copy_row(closed, start, state, start, problems)

        fill(state[start:], zero)  # the weight of the ways home from each point
        fill(state[start], one)
        for n in range(len(route) - 1, -1, -1):
            e = route[n]
            source, target = edges[e, 0], edges[e, 1]
            if logs:
                for j in range(len(problems)):
                    onward = state[target, j]
                    through[e, j] = np.logaddexp(through[e, j], tape[n, j] + onward)
                    state[source, j] = np.logaddexp(state[source, j], weights[e, j] + onward)
            else:
                add_product(through, e, tape, n, state, target, problems)
                add_product(state, source, weights, e, state, target, problems)
