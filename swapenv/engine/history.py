"""The record of a batch of episodes. Transcripts, bounds and pictures are read off it."""

from typing import NamedTuple

import numpy as np

from swapenv.core.state import Batched
from swapenv.engine.transcript import Transcript
from swapenv_agents.arrays import Floats, Ints, padded
from swapenv_agents.kernels import inlined_kernel


class Record(NamedTuple):
    """Each array has a row for every round. A search keeps no record, and so has no rows.

    Attributes:
        points, probs: (envs, rounds, s, d) and (envs, rounds, s), each p_t.
        forecasts, outcomes: (envs, rounds, d), its sample, and what the round revealed.
        actions: (envs, rounds, players), with no players where agents follow their rules.
    """

    points: Floats
    probs: Floats
    forecasts: Floats
    outcomes: Floats
    actions: Ints


class History(Batched):
    state: Record

    def __init__(self, num_envs: int, dim: int, players: int) -> None:
        self.state = Record(
            points=np.zeros((num_envs, 0, 1, dim)),
            probs=np.zeros((num_envs, 0, 1)),
            forecasts=np.zeros((num_envs, 0, dim)),
            outcomes=np.zeros((num_envs, 0, dim)),
            actions=np.zeros((num_envs, 0, players), np.int64),
        )

    def lengthen(self, rounds: int) -> None:
        self.state = Record._make(padded(array, 1, rounds) for array in self.state)

    def widen(self, width: int) -> None:
        """Make room for distributions on so many points."""
        points = padded(self.state.points, 2, width)
        self.state = self.state._replace(points=points, probs=padded(self.state.probs, 2, width))

    def transcript(self, index: int, rounds: int, space: str) -> Transcript:
        """A copy of an environment's first `rounds`."""
        points, probs, forecasts, outcomes, actions = Record._make(
            array[index, :rounds].copy() for array in self.state
        )
        # Other environments and earlier episodes may have widened the arrays.
        width = 1 + np.flatnonzero(probs.any(0)).max(initial=0)
        probs = probs[:, :width].copy()
        points = np.where(probs[..., None] > 0, points[:, :width], forecasts[:, None])
        return Transcript(forecasts, outcomes, points, probs, actions, space)


@inlined_kernel
def add_to_history(
    record: Record,
    indices: Ints,
    rounds: Ints,
    points: Floats,
    probs: Floats,
    samples: Floats,
    outcomes: Floats,
) -> None:
    """Write the round that comes after so many `rounds`."""
    for index in indices:
        t = rounds[index]
        for slot in range(probs.shape[1]):
            record.probs[index, t, slot] = probs[index, slot]
            for i in range(outcomes.shape[1]):
                record.points[index, t, slot, i] = points[index, slot, i]
        for i in range(outcomes.shape[1]):
            record.forecasts[index, t, i] = samples[index, i]
            record.outcomes[index, t, i] = outcomes[index, i]
