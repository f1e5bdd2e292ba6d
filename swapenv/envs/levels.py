"""The benchmark: environments in order of difficulty, with the scores to beat.

docs/benchmark.md gives the method. `python benchmarks/attacks.py` measures the references.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from swapenv_agents import checks


class References(NamedTuple):
    """Total rewards of an episode."""

    random: float
    script: float
    ppo: float
    search: float
    bound: float


class Level(dict[str, Any]):
    """The keyword arguments of `gymnasium.make`.

    Attributes:
        reward_threshold: the mean total reward at which it is solved. It never changes.
        references: what known methods earn. A later release may have found more.
    """

    def __init__(self, id: str, reward_threshold: float, references: References) -> None:
        super().__init__(id=id)
        self.reward_threshold, self.references = reward_threshold, references


class UnknownLevelError(ValueError, KeyError):
    """A `ValueError`, like every bad argument here, and the `KeyError` that a mapping owes."""

    def __str__(self) -> str:
        return str(self.args[0])  # without the quotes that a KeyError adds


class Levels(Mapping[str, Level]):
    """Each lookup makes a new `Level`, so a user may edit the one that they get."""

    def __init__(self, rows: dict[str, tuple[str, float, References]]) -> None:
        self._rows = rows

    def __getitem__(self, name: str) -> Level:
        try:
            return Level(*self._rows[checks.choice(name, self._rows, "level")])
        except ValueError as error:
            raise UnknownLevelError(str(error)) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return repr(dict(self))


# The ids that exist for the benchmark alone, with their arguments.
LEVEL_IDS: dict[str, dict[str, Any]] = {
    "swapenv/Naive-v0": {"forecaster": "running_mean", "horizon": 32},
    "swapenv/IntervalShort-v0": {"forecaster": "intervals", "horizon": 16},
    "swapenv/IntervalLong-v0": {"forecaster": "intervals", "horizon": 1024},
}

LEVELS = Levels(
    {
        "naive": ("swapenv/Naive-v0", 30.0, References(5.62, 32.0, 32.0, 32.0, 32.0)),
        "short": ("swapenv/IntervalShort-v0", 8.0, References(3.67, 8.40, 8.40, 8.40, 16.0)),
        "interval": ("swapenv/Interval-v0", 43.0, References(15.38, 39.47, 45.33, 45.59, 142.2)),
        "threshold": ("swapenv/Threshold-v0", 15.0, References(10.38, 12.10, 15.15, 15.34, 35.4)),
        "halfspace": ("swapenv/Halfspace-v0", 45.0, References(18.38, 25.32, 46.84, 45.0, 256.0)),
        "polygon": ("swapenv/Polygon-v0", 82.0, References(12.84, 77.18, 76.64, 60.72, 256.0)),
        "long": ("swapenv/IntervalLong-v0", 112.0, References(32.97, 81.81, 103.17, 115.8, 292.3)),
    }
)
