"""One forecaster on its own, as `make_forecaster` hands it out, and its file."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from numbers import Real
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from swapenv.core.archive import Arrays, Checked
from swapenv.core.spaces import Grid, Space
from swapenv.forecasters.base import FORECASTER, BatchForecaster, GridForecaster, Stored
from swapenv.forecasters.guarantee import Visits, add_visit, bound_per_round
from swapenv_agents.arrays import Floats, Ints
from swapenv_agents.kernels import Stateful, kernel
from swapenv_agents.population import checked_player, player_to_json
from swapenv_agents.responses import RESPONSES, Agent, AgentBatch, Player

_PROBES = 256

# A forecaster on its own may run for ever, so its log stops at this many numbers.
MAX_LOGGED = 2**24


@dataclass(frozen=True)
class Blueprint:
    """What builds a built-in forecaster again.

    Attributes:
        options: those that JSON can hold.
        unsaved: the names of those that hold a user's code, which no file may.
    """

    name: str
    horizon: int
    space: str
    dim: int
    options: dict[str, Any]
    unsaved: list[str]

    @classmethod
    def of(cls, name: str, horizon: int, space: Space, options: Mapping[str, Any]) -> Self:
        unsaved = [key for key, value in options.items() if holds_code(value)]
        kept = {key: plain(value) for key, value in options.items() if key not in unsaved}
        return cls(name, horizon, space.kind, space.dim, kept, unsaved)

    @classmethod
    def read(cls, path: Path, header: Mapping[str, Any]) -> Self:
        kinds = {"name": str, "horizon": int, "space": str, "dim": int}
        kinds |= {"options": dict, "unsaved": list}
        blueprint = cls(*(FORECASTER.field(path, header, key, kind) for key, kind in kinds.items()))
        # A file must not be able to run code, so nothing that it names is imported.
        if any(map(holds_code, blueprint.options.values())):
            raise FORECASTER.damaged(path, "its options name code")
        if not all(isinstance(each, str) for each in blueprint.unsaved):
            raise FORECASTER.damaged(path, "its header lacks a proper unsaved")
        return blueprint


class Forecaster:
    """Call `forecast()` for this round's distribution, then `update(outcome)` to end the round.

    Attributes:
        rounds: how many have ended.
    """

    def __init__(self, batch: BatchForecaster, recipe: Blueprint | None = None) -> None:
        self.batch, self.rounds = batch, 0
        self._blueprint = recipe
        self._log = VisitLog(batch.grid) if batch.grid else None
        self._lanes = np.arange(1)
        batch.reset(self._lanes)

    @property
    def resolution(self) -> int:
        """Forecasts are multiples of 1 / resolution. It is 0 for a forecaster with no grid."""
        return self.batch.grid.resolution if self.batch.grid else 0

    @property
    def event_count(self) -> int:
        """The number of events on which the forecasts are unbiased; 0 if it lists none."""
        return int(self.batch.settings.get("event_count", 0))

    @property
    def settings(self) -> dict[str, Any]:
        """The parameters that it took, and the paper's where those may differ."""
        return dict(self.batch.settings)

    def __repr__(self) -> str:
        return " ".join([f"<Forecaster {self.batch.summary()}.", *self.batch.notes]) + ">"

    def forecast(self) -> tuple[Floats, Floats]:
        """This round's p_t: its points (s, d), and their positive probabilities (s,)."""
        ticks, probabilities = self.batch.forecast(self._lanes)
        support = probabilities[0] > 0
        return ticks[0, support] / (self.resolution or 1), probabilities[0, support]

    def update(self, outcome: ArrayLike) -> None:
        """End the round with its `outcome`, of shape (d,)."""
        point = self.batch.space.check(outcome, "The outcome")
        if point.ndim != 1:
            raise ValueError(
                f"update takes one outcome, of shape {point.shape[-1:]}, not {point.shape}."
            )
        if self._log and self.batch.guarantee is not None:
            ticks, probabilities = self.batch.forecast(self._lanes)
            self._log.add(ticks[0], probabilities[0], point)
        self.batch.update(self._lanes, point[None])
        self.rounds += 1

    def regret_bound(self, agent: Player | dict[str, Any]) -> float:
        """The most that the agent's expected swap regret so far can be, per round, or inf."""
        batch, log = self.batch, self._log
        player = checked_player(agent, batch.space)
        if not (batch.guarantee and self.rounds and isinstance(player, Agent)):
            return math.inf
        if log is None:
            visits = Visits.off_grid(batch.space, batch.state.allowances, self.rounds)
            play = np.zeros((1, 0, player.utility.action_count))
        elif log.is_whole:
            visits = log.visits(self.rounds)
            play = AgentBatch([player])(visits.points[0])[None]
        else:
            return math.inf
        return bound_per_round(batch.guarantee, player, play, visits).item()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file for `load_forecaster`, atomically."""
        if self._blueprint is None:
            raise ValueError("Only a built-in forecaster can be saved. Store your own object.")
        header = asdict(self._blueprint) | {"rounds": self.rounds, "event_count": self.event_count}
        arrays = self.batch.stored()
        if (log := self._log) and log.is_whole:
            arrays |= {"visited": log.ticks, "visits": log.sums}
            if self._blueprint.unsaved:
                arrays["responses"] = self._responses(log)
        FORECASTER.write(Path(path), header | {"has_visits": "visits" in arrays}, arrays)

    def restore(self, path: Path, header: dict[str, Any], arrays: Arrays) -> None:
        """For `load_forecaster`: take up a file's state, before any round."""
        self.rounds = FORECASTER.field(path, header, "rounds", int)
        stored = Stored(FORECASTER, path, arrays, self.batch.space, self.resolution, self.rounds)
        if not 0 <= self.rounds < 2**53:
            raise stored.damaged("its number of rounds is out of range")
        if (count := FORECASTER.field(path, header, "event_count", int)) != self.event_count:
            raise ValueError(
                f"The forecaster in {path} had {count:,} events, and this one has "
                f"{self.event_count:,}. Pass the same agents and events as it was made with."
            )
        self.batch.restore(stored)
        if (log := self._log) is None:
            return
        log.is_whole = FORECASTER.field(path, header, "has_visits", bool)
        if log.is_whole:
            ticks = stored.ticks("visited")
            if stored.space.is_line and not np.array_equal(ticks, log.ticks):
                raise stored.damaged("its visited must be the whole grid")
            sums = stored.take("visits", (len(ticks), 1 + 3 * stored.space.dim))
            counts = sums[:, 0]
            is_counted = not self.batch.guarantee or math.isclose(
                counts.sum(), self.rounds, rel_tol=1e-6
            )
            if (counts < 0).any() or not is_counted:
                raise stored.damaged("its visits do not add up to its rounds")
            log.restore(ticks, sums)
            if self._blueprint and self._blueprint.unsaved:
                check_responses(stored, self._responses(log))

    def _responses(self, log: "VisitLog") -> Floats:
        """Those of a user's code, at the points that were forecast most."""
        often = np.argsort(-log.sums[:, 0], kind="stable")[:_PROBES]
        return cast(GridForecaster, self.batch).responses(log.ticks[often])


def check_responses(stored: Checked, responses: Floats) -> None:
    """A bound for other agents or events than those that were served would be false."""
    before = stored.take("responses", (len(responses), -1))
    if before.shape != responses.shape or not np.allclose(before, responses, atol=1e-9):
        raise ValueError(
            f"The {stored.format.kind} in {stored.path} had other agents or events. Pass the same "
            "as it was made with, in the same order."
        )


def holds_code(value: object) -> bool:
    """Events do, even by name, and so do agents with rules of their own."""
    if isinstance(value, str) or not isinstance(value, Sequence):
        return callable(value)
    return not all(isinstance(each, Mapping | Real) or type(each) in RESPONSES for each in value)


def plain(value: Any) -> Any:
    if isinstance(value, Player):
        return plain(player_to_json(value) | {"space": value.utility.space})
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    return [plain(each) for each in value] if isinstance(value, Sequence) else float(value)


class VisitLog(Stateful):
    """The sums of a forecaster that plays outside an environment, and so has no ledger.

    Attributes:
        is_whole: false once the log has outgrown `MAX_LOGGED`, and been dropped.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, self.is_whole = grid, True
        dim = grid.space.dim
        ticks = grid.listed() if grid.space.is_line else np.zeros((0, dim), np.int64)
        self.restore(ticks, np.zeros((len(ticks), 1 + 3 * dim)))

    def restore(self, ticks: Ints, sums: Floats) -> None:
        self._rows = {point.tobytes(): row for row, point in enumerate(ticks)}
        self._sums = sums

    @property
    def ticks(self) -> Ints:
        return np.frombuffer(b"".join(self._rows), np.int64).reshape(-1, self._grid.space.dim)

    @property
    def sums(self) -> Floats:
        return self._sums[: len(self._rows)]

    def add(self, ticks: Ints, chances: Floats, outcome: Floats) -> None:
        """A round whose p_t had these `ticks` (s, d) and `chances` (s,)."""
        if not self.is_whole:
            return
        if self._grid.space.is_line:
            rows = ticks[:, 0].copy()
        else:
            rows = np.array([self._rows.setdefault(x.tobytes(), len(self._rows)) for x in ticks])
        if len(self._rows) > len(self._sums):
            if len(self._rows) * self._sums.shape[1] > MAX_LOGGED:
                self._rows, self._sums, self.is_whole = {}, self._sums[:0].copy(), False
                return
            self._sums = np.pad(self._sums, [(0, len(self._rows)), (0, 0)])
        points = ticks / self._grid.resolution
        _add_visits(self._sums, rows, points, outcome, chances, self._grid.rounding_radius)

    def visits(self, rounds: int) -> Visits:
        grid, points = self._grid, self.ticks / self._grid.resolution
        return Visits.of(grid.space, points[None], self.sums[None], rounds, grid.rounding_radius)


@kernel
def _add_visits(
    sums: Floats, rows: Ints, points: Floats, outcome: Floats, chances: Floats, radius: float
) -> None:
    for n in range(len(rows)):
        add_visit(sums[rows[n]], points[n], outcome, chances[n], radius)
