"""What a policy sees: p_t and the past, and never this round's sample.

An observation holds t/T and the mean of p_t. For each of some *events* it then holds the event's
probability under p_t, its count / T and its bias / sqrt(T). On a line's grid, the events are the
grid's points, and the bias is the first coordinate's. Otherwise they are the agents' actions, each
with d biases.

The compact kind shares a line out among fixed *anchors* instead. It also holds the last outcome,
and the last gain in the reward's total.

With groups, either kind ends with the context, and each group's count / T, its bias / sqrt(T), and
the reward's total within it / sqrt(T). The engine's `GroupAccounts` keep and write those.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from swapenv.core.spaces import Grid, Space
from swapenv.core.state import Batched
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, Observation
from swapenv_agents.kernels import inlined_kernel, kernel

OBSERVATIONS = ("full", "compact")
BY_ACTION, BY_GRID_POINT, BY_ANCHOR = range(3)
MEAN_FORECAST, LAST_OUTCOME = range(2)  # the rows of `latest`
_ANCHORS = 17
_COMPACT_LIMIT = 16.0  # the full observation's limit at 256 rounds


class Layout(NamedTuple):
    """What the events are, and the `limit` to which biases and gains are clipped either way."""

    events: int
    is_compact: bool
    limit: float


class Seen(NamedTuple):
    """The observation before it is scaled. There are b biases for each event.

    Attributes:
        latest: (envs, 2, d), the mean of p_t, and the last outcome.
        now: (envs, 1 + b, events), the expectations under p_t of E(g), and of E(g) g.
        past: (envs, 1 + b, events), each event's count, and then its biases.
    """

    latest: Floats
    now: Floats
    past: Floats


class Observer(Batched):
    """Keeps the sums that an observation shows.

    Attributes:
        slices: the named parts of the adversary's observation.
    """

    state: Seen

    def __init__(
        self,
        space: Space,
        grid: Grid | None,
        actions: int,
        horizon: int,
        kind: str,
        num_envs: int,
        groups: int = 0,
    ) -> None:
        self.is_compact = checks.choice(kind, OBSERVATIONS, "observation") == "compact"
        self.is_by_point = space.is_line and grid is not None
        self._first_outcome = 0.5 if self.is_compact else space.centre
        if grid is None or not space.is_line:
            events = BY_ACTION
            count = actions
        elif self.is_compact:
            events = BY_ANCHOR
            count = _ANCHORS
        else:
            events = BY_GRID_POINT
            count = grid.size
        biases = space.dim if events == BY_ACTION else 1
        checks.memory(
            3 * num_envs * count * (1 + biases),
            f"Observations of {num_envs * count:,} grid point(s) or actions",
            "Lower the resolution, or the number of actions or of environments",
        )
        self.state = Seen(
            latest=np.zeros((num_envs, 2, space.dim)),
            now=np.zeros((num_envs, 1 + biases, count)),
            past=np.zeros((num_envs, 1 + biases, count)),
        )

        sizes = {"progress": 1, "mean_forecast": space.dim}
        if self.is_compact:
            sizes |= {"last_outcome": space.dim, "last_gain": 1}
        sizes |= {"probability": count, "count": count, "bias": count * biases}
        if groups:
            sizes |= {"context": groups, "group_count": groups}
            sizes["group_bias"] = groups * (1 if space.is_line else space.dim)
            sizes["group_regret"] = groups
        self.slices = named_slices(sizes)
        self.size = sum(sizes.values())
        # No |bias| / sqrt(T) exceeds sqrt(T), unless the episode was lengthened past its horizon.
        limit = _COMPACT_LIMIT if self.is_compact else float(math.ceil(math.sqrt(horizon)))
        self.layout = Layout(events, self.is_compact, limit)

    def new_space(self) -> spaces.Space[Any]:
        low = np.zeros(self.size, np.float32)
        high = np.ones(self.size, np.float32)
        for name in self.slices.keys() & {"bias", "last_gain", "group_bias", "group_regret"}:
            low[self.slices[name]] = 0 if name == "group_regret" else -self.layout.limit
            high[self.slices[name]] = self.layout.limit
        return spaces.Box(low, high, dtype=np.float32)

    def start(self, indices: Ints) -> None:
        self.state.latest[indices, LAST_OUTCOME] = self._first_outcome

    def for_forecaster(self, indices: Ints, observations: Observation) -> None:
        """Replace the mean forecast, which a forecaster knows, with the last outcome."""
        if not self.is_compact:  # which has the last outcome already
            _show_last_outcome(indices, self.state.latest, observations)


def named_slices(sizes: dict[str, int]) -> dict[str, slice]:
    """The places of parts with these `sizes`, when they lie one after the other."""
    slices = {}
    start = 0
    for name, size in sizes.items():
        slices[name] = slice(start, start + size)
        start += size
    return slices


@inlined_kernel
def see_forecast(
    layout: Layout, seen: Seen, indices: Ints, points: Floats, probs: Floats, responses: Floats
) -> None:
    """Take in a p_t, with the agents' `responses` (envs, s, actions) to each of its points."""
    latest, now, _ = seen
    rows, count = now.shape[1:]
    for index in indices:
        for i in range(points.shape[2]):
            mean = 0.0
            for slot in range(probs.shape[1]):
                mean += probs[index, slot] * points[index, slot, i]
            latest[index, MEAN_FORECAST, i] = mean
        for row in range(rows):
            for event in range(count):
                now[index, row, event] = 0.0
        for slot in range(probs.shape[1]):
            prob = probs[index, slot]
            if layout.events == BY_ACTION:
                for row in range(rows):
                    weight = prob * points[index, slot, row - 1] if row else prob
                    for action in range(count):
                        now[index, row, action] += weight * responses[index, slot, action]
            else:
                # A point goes to the nearest grid point, or is shared between two anchors.
                point = points[index, slot, 0]
                place = point * (count - 1)
                if layout.events == BY_GRID_POINT:
                    place = np.floor(place + 0.5)
                below = min(int(place), count - 2)
                upper = prob * (place - below)
                now[index, 0, below] += prob - upper
                now[index, 1, below] += (prob - upper) * point
                now[index, 0, below + 1] += upper
                now[index, 1, below + 1] += upper * point


@inlined_kernel
def see_outcome(seen: Seen, indices: Ints, outcomes: Floats) -> None:
    """Add the round of the p_t that was last seen to each event's count and biases."""
    latest, now, past = seen
    rows, count = now.shape[1:]
    for index in indices:
        for i in range(outcomes.shape[1]):
            latest[index, LAST_OUTCOME, i] = outcomes[index, i]
        for event in range(count):
            past[index, 0, event] += now[index, 0, event]
        for row in range(1, rows):
            outcome = outcomes[index, row - 1]
            for event in range(count):
                past[index, row, event] += now[index, row, event] - outcome * now[index, 0, event]


@inlined_kernel
def observe(
    layout: Layout,
    seen: Seen,
    indices: Ints,
    rounds: Ints,
    length: int,
    gains: Floats,
    observations: Observation,
) -> None:
    """Fill these rows of `observations`, after so many `rounds` of an episode of this `length`."""
    latest, now, past = seen
    limit = layout.limit
    dim = latest.shape[2]
    biases = now.shape[1] - 1
    count = now.shape[2]
    first = 2 + 2 * dim if layout.is_compact else 1 + dim
    per_round = 1.0 / length
    per_root = 1.0 / math.sqrt(length)
    for index in indices:
        observations[index, 0] = rounds[index] / length
        for i in range(dim):
            observations[index, 1 + i] = latest[index, MEAN_FORECAST, i]
        if layout.is_compact:
            for i in range(dim):
                observations[index, 1 + dim + i] = latest[index, LAST_OUTCOME, i]
            observations[index, 1 + 2 * dim] = min(max(gains[index], -limit), limit)
        # Slices spare the check for a negative index, which would keep loops from being vectorised.
        probabilities = observations[index, first : first + count]
        counts = observations[index, first + count : first + 2 * count]
        for event in range(count):
            probabilities[event] = now[index, 0, event]
            counts[event] = per_round * past[index, 0, event]
        for i in range(biases):
            sums = past[index, 1 + i]
            scaled = observations[index, first + 2 * count + i :: biases]
            for event in range(count):
                scaled[event] = min(max(per_root * sums[event], -limit), limit)


@kernel
def _show_last_outcome(indices: Ints, latest: Floats, observations: Observation) -> None:
    for index in indices:
        for i in range(latest.shape[2]):
            observations[index, 1 + i] = latest[index, LAST_OUTCOME, i]
