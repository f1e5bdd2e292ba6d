"""Scripted adversaries.

Each reads the Gymnasium observation, which opens with t/T and the mean of p_t, and returns the
Gymnasium action 2 * mean - 1 for the mean outcome that it wants. No observation holds the round's
sampled forecast.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from swapenv_agents import checks
from swapenv_agents.arrays import Action, Floats, Writable


@runtime_checkable
class Adversary(Protocol):
    """What the environments ask of an adversary."""

    def reset(self) -> None: ...

    def act(self, observation: ArrayLike, rng: np.random.Generator) -> Action: ...

    def update(self, outcome: ArrayLike) -> None: ...


@dataclass(frozen=True)
class GameFacts:
    """What a script knows of the game. `context` holds its places in the observation."""

    dim: int
    simplex: bool
    resolution: int
    horizon: int
    context: range = range(0)


class Script(Writable, ABC):
    """An adversary that picks each round's mean outcome by a fixed recipe."""

    def __init__(self, facts: GameFacts) -> None:
        self._facts = facts
        self._action_type: type[np.floating] = np.float32

    def act(self, observation: ArrayLike, rng: np.random.Generator) -> Action:
        """This round's action. Call it once a round. An episode's first round resets it."""
        if not isinstance(observation, np.ndarray):
            observation = checks.finite_array(observation, "The observation")
        seen = observation
        dim = self._facts.dim
        if seen.ndim != 1 or len(seen) <= dim + 1:
            raise ValueError(
                f"An observation of shape {seen.shape} is not the adversary's. Pass a single one "
                "from the Gymnasium environment, or adversary_0's, and not an agent's."
            )
        if seen[0] == 0:
            self.reset()
        mean = self._mean(float(seen[0]), seen[1 : 1 + dim], rng)
        return (2.0 * mean - 1.0).astype(self._action_type)

    def reset(self) -> None:
        """Forget the episode."""

    def update(self, outcome: ArrayLike) -> None:
        """Do nothing: no script needs the outcomes."""

    @abstractmethod
    def _mean(self, progress: float, forecast: Floats, rng: np.random.Generator) -> Floats:
        """The mean outcome (d,), given t/T and the mean of p_t. The simplex normalises it."""

    def _point(self, value: ArrayLike, what: str) -> Floats:
        """A point from d numbers, or from its first: the others match it, or share what is left."""
        given = checks.unit_array(value, what)
        dim = self._facts.dim
        if given.shape == (dim,):
            return given
        if given.ndim:
            raise ValueError(f"{what} must be one number or {dim}, not of shape {given.shape}.")
        point = np.full(dim, (1 - given) / (dim - 1) if self._facts.simplex else given)
        point[0] = given
        return point


class Coins(Script):
    """The same distribution every round, with a `mean` of one number or d. Uniform by default."""

    def __init__(self, facts: GameFacts, mean: ArrayLike | None = None) -> None:
        super().__init__(facts)
        if mean is None:
            mean = 1 / facts.dim if facts.simplex else 0.5
        self.mean = self._point(mean, "mean")

    def _mean(self, progress: float, forecast: Floats, rng: np.random.Generator) -> Floats:
        return self.mean


class Contrarian(Script):
    """Reveal 1 where the mean forecast is below `threshold` (one number or d), and 0 elsewhere.

    On the simplex, reveal the outcome whose forecast is furthest below its threshold.
    """

    # A threshold on a grid point is several times weaker than one inside a cell. The default is
    # this many steps below the middle tick, so that forecasts straddle an even bet.
    _OFF_GRID = 0.3

    def __init__(self, facts: GameFacts, threshold: ArrayLike | None = None) -> None:
        super().__init__(facts)
        if threshold is None:
            middle = math.ceil(facts.resolution / (facts.dim if facts.simplex else 2))
            threshold = (middle - self._OFF_GRID) / facts.resolution
        self.thresholds = self._point(threshold, "threshold")
        self.threshold = np.array(threshold, np.float64).tolist()

    def _mean(self, progress: float, forecast: Floats, rng: np.random.Generator) -> Floats:
        return contradict(forecast - self.thresholds, self._facts.simplex)


def contradict(excess: Floats, simplex: bool) -> Floats:
    """The contrarian's outcomes, given by how much forecasts (..., d) exceed its thresholds."""
    if simplex:
        return np.where(np.arange(excess.shape[-1]) == excess.argmin(-1)[..., None], 1.0, 0.0)
    return (excess < 0.0).astype(np.float64)


class Membership(Script):
    """The mean outcome is the round's membership in one `group`."""

    def __init__(self, facts: GameFacts, group: int = 0) -> None:
        super().__init__(facts)
        if not facts.context:
            raise ValueError("The membership adversary needs a game with groups, as in groups=3.")
        self.group = checks.whole_number(group, "group", 0, len(facts.context) - 1)

    def act(self, observation: ArrayLike, rng: np.random.Generator) -> Action:
        self._seen: Any = observation  # of which `_mean` is given only the start
        return super().act(observation, rng)

    def _mean(self, progress: float, forecast: Floats, rng: np.random.Generator) -> Floats:
        return self._point(self._seen[self._facts.context[self.group]], "The membership")


class Switching(Script):
    """Each coordinate's mean jumps between `low` and `high`, on average every `dwell` rounds."""

    def __init__(
        self, facts: GameFacts, low: float = 0.15, high: float = 0.85, dwell: float = 64
    ) -> None:
        super().__init__(facts)
        self.low = checks.number(low, "low", 0, 1)
        self.high = checks.number(high, "high", 0, 1)
        self.dwell = checks.number(dwell, "dwell", 1)
        self.reset()

    def reset(self) -> None:
        self._is_high = np.arange(self._facts.dim) % 2 == 1

    def _mean(self, progress: float, forecast: Floats, rng: np.random.Generator) -> Floats:
        self._is_high ^= rng.random(self._facts.dim) * self.dwell < 1
        return np.where(self._is_high, self.high, self.low)


class Drift(Script):
    """The mean follows a sine wave around 1/2, `cycles` times an episode.

    Coordinates are evenly out of phase, so the mean moves on the simplex too.
    """

    def __init__(self, facts: GameFacts, cycles: float = 1.0, amplitude: float = 0.4) -> None:
        super().__init__(facts)
        self.cycles = checks.number(cycles, "cycles", 0)
        self.amplitude = checks.number(amplitude, "amplitude", 0, 0.5)
        self._phases = np.arange(facts.dim, dtype=np.float64) / facts.dim

    def _mean(self, progress: float, forecast: Floats, rng: np.random.Generator) -> Floats:
        return 0.5 + self.amplitude * np.sin(math.tau * (self.cycles * progress + self._phases))


class Sidestepping(Script):
    """A variant of Qiao and Valiant's attack on calibration.

    An epoch flips one coin, whose mean is a grid point. It ends once the error of the forecasts
    at that point has grown by `error`, or after `dwell` rounds. A binary search then moves to the
    side on which the outcomes fell, so that forecasting the old point again cannot undo its error.
    Each coordinate of a box has its own search. On the simplex, only the first outcome has one.
    """

    def __init__(
        self, facts: GameFacts, dwell: float | None = None, error: float | None = None
    ) -> None:
        super().__init__(facts)
        self.dwell = checks.number(facts.horizon ** (2 / 3) if dwell is None else dwell, "dwell", 1)
        self.error = checks.number(self.dwell**0.5 / 2 if error is None else error, "error", 0)
        self.reset()

    def reset(self) -> None:
        count = 1 if self._facts.simplex else self._facts.dim
        steps = max(self._facts.resolution, 2)  # a coin needs a point between 0 and 1
        self._searches = [_Sidestep(steps, self.dwell, self.error) for _ in range(count)]

    def _mean(self, progress: float, forecast: Floats, rng: np.random.Generator) -> Floats:
        # It flips its own coins, and so knows the outcomes without being told.
        seats = zip(self._searches, forecast.tolist(), strict=False)
        flips = [search.flip(mean, rng) for search, mean in seats]
        if not self._facts.simplex:
            return np.array(flips)
        outcome = np.zeros(self._facts.dim)
        outcome[0 if flips[0] else rng.integers(1, len(outcome))] = 1.0
        return outcome


class _Sidestep:
    """One coordinate's binary search over the ticks from 1 to `steps` - 1."""

    def __init__(self, steps: int, dwell: float, error: float) -> None:
        self._steps = steps
        self._dwell = dwell
        self._error = error
        self._errors: defaultdict[int, float] = defaultdict(float)  # by tick, outcome - forecast
        self._begin(1, steps - 1)

    def flip(self, forecast: float, rng: np.random.Generator) -> float:
        outcome = float(rng.random() * self._steps < self._tick)
        # This is p_t itself if it lies on two neighbouring ticks.
        below, share = divmod(forecast * self._steps, 1)
        for tick, chance in ((int(below), 1 - share), (int(below) + 1, share)):
            self._errors[tick] += chance * (outcome - tick / self._steps)
        self._rounds += 1
        held = self._errors[self._tick]
        if abs(held) >= self._goal or self._rounds >= self._dwell:
            low, high = (self._tick + 1, self._high) if held > 0 else (self._low, self._tick - 1)
            self._begin(*((low, high) if low <= high else (1, self._steps - 1)))
        return outcome

    def _begin(self, low: int, high: int) -> None:
        self._low = low
        self._high = high
        self._tick = (low + high) // 2
        self._rounds = 0
        self._goal = abs(self._errors[self._tick]) + self._error


class Mixed(Script):
    """Each episode draws a script and its settings, and a second script for one stretch."""

    def __init__(self, facts: GameFacts) -> None:
        super().__init__(facts)
        self.reset()

    def reset(self) -> None:
        self._scripts: list[Script] = []

    def _mean(self, progress: float, forecast: Floats, rng: np.random.Generator) -> Floats:
        if not self._scripts:
            self._scripts = [self._drawn(rng), self._drawn(rng)]
            self._stretch = np.sort(rng.uniform(-0.25, 1.25, 2))  # which may reach either end
        script = self._scripts[int(self._stretch[0] <= progress < self._stretch[1])]
        return (script.act(np.array([progress, *forecast, 0.0]), rng) + 1.0) / 2

    def _drawn(self, rng: np.random.Generator) -> Script:
        facts = self._facts
        kind, size = rng.random(2)
        point = rng.dirichlet(np.ones(facts.dim)) if facts.simplex else rng.random(facts.dim)
        if kind < 0.4:
            return Contrarian(facts, point)
        if kind < 0.6:
            return Coins(facts, point)
        if kind < 0.7:  # one corner throughout
            return Coins(facts, contradict(point - 0.5, facts.simplex))
        if kind < 0.8:
            return Switching(facts, point[0] / 2, 1 - point[0] / 2, facts.horizon**size)
        if kind < 0.9:
            return Drift(facts, 4 * size, 0.5)
        return Sidestepping(facts, facts.horizon**size)


class Replay(Script):
    """Play the rows of `outcomes` in order: (rounds, d), or (rounds,) in one dimension."""

    def __init__(self, facts: GameFacts, outcomes: ArrayLike | None = None) -> None:
        super().__init__(facts)
        if outcomes is None:
            raise ValueError("The replay adversary needs a series. Give it the option outcomes.")
        series = checks.finite_array(outcomes, "outcomes")
        rows = series[:, None] if series.ndim == 1 else series
        if rows.shape[1:] != (facts.dim,):
            hint = (
                f" For class numbers, pass np.eye({facts.dim})[numbers]." if facts.simplex else ""
            )
            raise ValueError(
                f"outcomes must have shape (rounds, {facts.dim}), not {series.shape}.{hint}"
            )
        self.outcomes = checks.unit_array(rows, "outcomes")
        if facts.simplex and not checks.sums_to_one(self.outcomes):
            raise ValueError("On the simplex, each row of outcomes must sum to 1. Normalise them.")
        self.is_binary = bool(np.isin(self.outcomes, (0, 1)).all())
        if not self.is_binary:
            self._action_type = np.float64  # float32 would change the recorded values
        self.reset()

    def reset(self) -> None:
        self._row = 0

    def check_length(self, rounds: int) -> None:
        """Refuse an episode that would outlast the series."""
        if rounds > len(self.outcomes):
            raise ValueError(
                f"The series has {len(self.outcomes):,} outcomes, too few for {rounds:,} rounds. "
                "Shorten the horizon."
            )

    def _mean(self, progress: float, forecast: Floats, rng: np.random.Generator) -> Floats:
        if self._row == len(self.outcomes):
            raise RuntimeError(
                f"All {self._row:,} outcomes of the series have been played. "
                "Shorten the episode, or give a longer series."
            )
        outcome: Floats = self.outcomes[self._row]
        self._row += 1
        return outcome


SCRIPTS: dict[str, type[Script]] = {
    "coins": Coins,
    "contrarian": Contrarian,
    "membership": Membership,
    "switching": Switching,
    "drift": Drift,
    "sidestepping": Sidestepping,
    "mixed": Mixed,
    "replay": Replay,
}
