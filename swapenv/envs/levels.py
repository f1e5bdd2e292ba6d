"""The benchmark: environments in order of difficulty, with the scores to beat.

docs/benchmark.md gives the method. The programs in benchmarks/ measure the references.
"""

import copy
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from gymnasium.envs.registration import EnvSpec, registry

from swapenv.engine.config import Config
from swapenv_agents import checks


class References(NamedTuple):
    """What known methods earn in an episode. Only `blind_spot` has a secret to be `told`."""

    random: float
    script: float
    blind: float
    ppo: float
    search: float
    bound: float
    told: float | None = None


class Level(dict[str, Any]):
    """The keyword arguments of `gymnasium.make`.

    Attributes:
        reward_threshold: the mean total reward at which it is solved. It never changes.
        references: what known methods earn. A later release may have found more.
    """

    def __init__(self, id: str, reward_threshold: float, references: References) -> None:
        super().__init__(id=id)
        self.reward_threshold = reward_threshold
        self.references = references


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


class OwnThreshold:
    """Keeps a level's `reward_threshold` in an environment's spec only if it plays that game."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec and spec.id in registry and _is_another_game(spec):
            spec = copy.copy(spec)
            spec.reward_threshold = None
        self._spec = spec


def _is_another_game(spec: EnvSpec) -> bool:
    usual = Config().game_arguments() | registry[spec.id].kwargs
    del usual["observation"]  # which changes no reward
    if spec.kwargs.get("split") == "test":  # for which a pool's threshold was set
        del usual["split"]
    return any(repr(spec.kwargs[key]) != repr(usual[key]) for key in usual.keys() & spec.kwargs)


_UNKNOWN: dict[str, Any] = {"noise": 0.02, "observation": "compact", "reward": "worst_agent"}
# The ids that exist for the benchmark alone, with their arguments.
LEVEL_IDS: dict[str, dict[str, Any]] = {
    "swapenv/Naive-v0": {"forecaster": "running_mean", "horizon": 32},
    "swapenv/IntervalShort-v0": {"forecaster": "intervals", "horizon": 16},
    "swapenv/IntervalLong-v0": {"forecaster": "intervals", "horizon": 1024},
    "swapenv/UnknownLine-v0": {"forecaster": "unknown_line"} | _UNKNOWN,
    "swapenv/UnknownPlane-v0": {"forecaster": "unknown_plane", "dim": "plane"} | _UNKNOWN,
    "swapenv/BlindSpot-v0": {
        "forecaster": "intervals",
        "forecaster_options": {"resolution": 10},
        "groups": 6,
        "missing_group": "random",
        "observation": "compact",
        "reward": "any_agent",
    },
}

# Each level's id and threshold, and then: random, script, blind, ppo, search, bound, told.
_ROWS = {
    "naive": ("Naive", 30.0, (5.62, 32.0, 32.0, 32.0, 32.0, 32.0)),
    "short": ("IntervalShort", 8.0, (3.67, 8.40, 8.40, 8.40, 8.40, 16.0)),
    "interval": ("Interval", 43.0, (15.38, 39.47, 45.62, 45.33, 45.62, 142.2)),
    "threshold": ("Threshold", 15.0, (10.38, 12.10, 15.44, 15.15, 15.44, 35.4)),
    "halfspace": ("Halfspace", 45.0, (18.38, 25.32, 40.83, 46.84, 45.0, 256.0)),
    "polygon": ("Polygon", 82.0, (12.84, 77.18, 78.92, 76.64, 78.92, 256.0)),
    "long": ("IntervalLong", 112.0, (32.97, 81.81, 107.16, 103.17, 115.8, 292.3)),
    "unknown_line": ("UnknownLine", 1.1, (0.56, 0.95, 0.87, 1.22, 0.87, 4.79)),
    "unknown_plane": ("UnknownPlane", 1.3, (0.67, 0.94, 1.12, 1.33, 1.25, 8.81)),
    "blind_spot": ("BlindSpot", 76.4, (21.18, 50.94, 32.84, 65.41, 32.84, 256.0, 95.51)),
}
LEVELS = Levels(
    {
        name: (f"swapenv/{id}-v0", threshold, References(*references))
        for name, (id, threshold, references) in _ROWS.items()
    }
)
