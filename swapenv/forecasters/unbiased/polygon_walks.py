"""The total weight of closed walks along ordered lists of edges, and each edge's part in it.

A walk takes edges in the order of its start's list, and weighs the product of its start and its
edges. A forward pass weighs the walks from a start, and a backward pass the ways home. The forward
values go on a tape: recovering them by subtraction would cancel catastrophically.
"""

import functools
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from swapenv_agents.arrays import Floats, Ints, aligned_zeros
from swapenv_agents.kernels import assign, fill, kernel, long_kernel

EDGE, SOURCE, TARGET = range(3)  # the columns of a route
Width = tuple[int, ...]

# Unsigned, so that kernels need not allow for negative indices.
Indices: TypeAlias = NDArray[np.unsignedinteger[Any]]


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
        width = len(types[-1])
        places = []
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
        return builder.fadd(old, builder.fmul(*factors, flags=["contract"]), flags=["contract"])

    return _storing(combine, out, i, left, j, right, k, width)


if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    copy_row = intrinsic(_copy_row)  # type: ignore
    add_product = intrinsic(_add_product)  # type: ignore


def add_terms(terms: Indices, values: Floats, rows: int) -> Floats:
    """A sparse product, (rows, m). A term is a row, a row of `values`, and 1 to subtract, or 0."""
    sums = np.zeros((rows, values.shape[1]))
    signs = np.ones((2, values.shape[1]))
    signs[1] = -1.0
    _add_terms((0,) * values.shape[1], terms, signs, np.ascontiguousarray(values), sums)
    return sums


@kernel
def _add_terms(width: Width, terms: Indices, signs: Floats, values: Floats, sums: Floats) -> None:
    for n in range(len(terms)):
        add_product(sums, terms[n, 0], signs, terms[n, 2], values, terms[n, 1], width)


@functools.lru_cache(maxsize=16)
def _workspace(thread: int, rows: int, columns: int) -> Floats:
    """Kept for each thread, since fresh memory would cost a page fault for every 4 KB."""
    return aligned_zeros(rows, columns)


class Walks:
    """Walks on `edges`, each a source and a target. `routes` lists those of each start.

    A route meets no point that comes before its start.
    """

    def __init__(self, edges: Ints, routes: Sequence[Indices]) -> None:
        taken = np.concatenate(routes)
        narrow = np.uint16 if len(edges) < 2**16 else np.uint32  # so as to fit a core's cache
        self._steps: Indices = np.column_stack([taken, edges[taken]]).astype(narrow)
        self._offsets = np.cumsum([0, *map(len, routes)])

    def weigh(
        self, edge_weights: Floats, start_weights: Floats, logs: bool
    ) -> tuple[Floats, Floats]:
        """The weight of the walks over each edge, (edges, m), and from each start, (n, m).

        The thread's next call overwrites both.

        Args:
            edge_weights, start_weights: of those shapes, for m separate problems.
            logs: whether all weights are logarithms, which is slower but cannot overflow.
        """
        edges = len(edge_weights)
        points, columns = start_weights.shape
        memory = _workspace(threading.get_ident(), 3 * edges + 2 * points, columns)
        weights, through, tape = memory[: 3 * edges].reshape(3, edges, columns)
        state, closed = memory[3 * edges :].reshape(2, points, columns)
        weights[:] = edge_weights
        closed[:] = start_weights
        if logs:
            through.fill(-math.inf)
            _weigh_logs(self._steps, self._offsets, weights, through, closed, state, tape)
            through += weights
        else:
            through.fill(0.0)
            # A tuple's length is known at compile time, so loops over the problems are unrolled.
            width = (0,) * columns
            _weigh(width, self._steps, self._offsets, weights, through, closed, state, tape)
            through *= weights
        return through, closed


@long_kernel
def _weigh(
    width: Width,
    steps: Indices,
    offsets: Ints,
    weights: Floats,
    through: Floats,
    closed: Floats,
    state: Floats,
    tape: Floats,
) -> None:
    """Fill `through`, but for each edge's own factor, and turn `closed` into the walks' weights."""
    for start in range(len(state)):
        route = steps[offsets[start] : offsets[start + 1]]
        fill(state[start:], 0.0)  # the weight of the walks from the start to each point
        copy_row(state, start, closed, start, width)
        for n in range(len(route)):
            copy_row(tape, n, state, route[n, SOURCE], width)
            add_product(state, route[n, TARGET], weights, route[n, EDGE], tape, n, width)
        copy_row(closed, start, state, start, width)

        fill(state[start:], 0.0)  # the weight of the ways home from each point
        fill(state[start], 1.0)
        for n in range(len(route) - 1, -1, -1):
            edge = route[n, EDGE]
            target = route[n, TARGET]
            add_product(through, edge, tape, n, state, target, width)
            add_product(state, route[n, SOURCE], weights, edge, state, target, width)


@long_kernel
def _weigh_logs(
    steps: Indices,
    offsets: Ints,
    weights: Floats,
    through: Floats,
    closed: Floats,
    state: Floats,
    tape: Floats,
) -> None:
    """`_weigh` for weights that are logarithms."""
    for start in range(len(state)):
        route = steps[offsets[start] : offsets[start + 1]]

        fill(state[start:], -math.inf)  # the weight of the walks from the start to each point
        assign(state[start], closed[start])
        for n in range(len(route)):
            e = route[n, EDGE]
            source = route[n, SOURCE]
            target = route[n, TARGET]
            for j in range(state.shape[1]):
                tape[n, j] = state[source, j]
                state[target, j] = np.logaddexp(state[target, j], weights[e, j] + tape[n, j])
        assign(closed[start], state[start])

        fill(state[start:], -math.inf)  # the weight of the ways home from each point
        fill(state[start], 0.0)
        for n in range(len(route) - 1, -1, -1):
            e = route[n, EDGE]
            source = route[n, SOURCE]
            target = route[n, TARGET]
            for j in range(state.shape[1]):
                onward = state[target, j]
                through[e, j] = np.logaddexp(through[e, j], tape[n, j] + onward)
                state[source, j] = np.logaddexp(state[source, j], weights[e, j] + onward)
