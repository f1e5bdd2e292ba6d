"""The transcript of an episode, as users read and save it."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from swapenv.core.archive import Format
from swapenv.core.groups import GroupName
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.utility import SPACES

TRANSCRIPT = Format("transcript", version=2)
_ARRAYS = ("forecasts", "outcomes", "points", "probabilities", "contexts", "actions")


@dataclass(frozen=True, eq=False)
class Transcript:
    """The t rounds played so far. Later steps do not change it.

    Attributes:
        forecasts: (t, d), the sample of each p_t. In game-v0, (t, players, d).
        outcomes: (t, d), what each round revealed.
        points: (t, s, d), the points of each p_t.
        probabilities: (t, s), their probabilities, padded with 0 to one width s.
        actions: (t, players). Where agents are built in, there are no players.
        space: "box" or "simplex".
        contexts: (t, m), each round's membership in each group. Without groups, m is 0.
        groups: their names, or their numbers.
    """

    forecasts: Floats
    outcomes: Floats
    points: Floats
    probabilities: Floats
    actions: Ints
    space: str
    contexts: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    groups: tuple[GroupName, ...] = ()

    def __post_init__(self) -> None:
        if self.contexts.shape[1:] == (0,):
            object.__setattr__(self, "contexts", np.zeros((len(self), 0)))

    def __len__(self) -> int:
        return len(self.outcomes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file for `load_transcript`, atomically."""
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        TRANSCRIPT.write(Path(path), {"space": self.space, "groups": self.groups}, arrays)


def load_transcript(path: str | os.PathLike[str]) -> Transcript:
    """Read what `transcript.save(path)` wrote."""
    path = Path(path)
    header, arrays = TRANSCRIPT.read(path)
    space = TRANSCRIPT.field(path, header, "space", str)
    if space not in SPACES:
        raise TRANSCRIPT.damaged(path, f"its space is {space!r}")
    if header["version"] == 1:  # which had no groups
        header["groups"] = []
        arrays["contexts"] = np.zeros((*np.shape(arrays.get("outcomes", ()))[:1], 0))
    groups = TRANSCRIPT.field(path, header, "groups", tuple[str | int | bool, ...])
    for name in _ARRAYS:
        if name not in arrays:
            raise TRANSCRIPT.damaged(path, f"it has no {name}")
    forecasts, outcomes, points, probabilities, contexts, actions = (
        arrays[name] for name in _ARRAYS
    )

    is_whole = points.ndim == 3 and actions.ndim == 2 and actions.dtype.kind == "i"
    if is_whole:
        rounds, width, dim = points.shape
        players = actions.shape[1]
        is_whole = (
            (outcomes.shape, probabilities.shape) == ((rounds, dim), (rounds, width))
            and forecasts.shape in ((rounds, dim), (rounds, players, dim))
            and len(actions) == rounds
            and contexts.shape == (rounds, len(set(groups))) == (rounds, len(groups))
        )
    if not is_whole:
        raise TRANSCRIPT.damaged(path, "the shapes of its arrays do not agree")
    for name in _ARRAYS[:-1]:
        if (np.abs(arrays[name] - 0.5) > 0.5 + checks.RANGE_TOLERANCE).any():
            raise TRANSCRIPT.damaged(path, f"its {name} leave [0, 1]")
    if not checks.sums_to_one(probabilities):
        raise TRANSCRIPT.damaged(path, "a round's probabilities do not sum to 1")
    return Transcript(forecasts, outcomes, points, probabilities, actions, space, contexts, groups)
