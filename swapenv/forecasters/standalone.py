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
from swapenv.core.groups import checked_context
from swapenv.core.spaces import Space
from swapenv.core.state import Stored
from swapenv.forecasters.base import FORECASTER, BatchForecaster, GridForecaster
from swapenv.forecasters.guarantee import VisitLog
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Writable
from swapenv_agents.population import checked_player, player_to_json
from swapenv_agents.responses import RESPONSES, Agent, Player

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
        blueprint: Self = FORECASTER.check(path, header, cls)
        # A file must not be able to run code, so nothing that it names is imported.
        if any(map(holds_code, blueprint.options.values())):
            raise FORECASTER.damaged(path, "its options name code")
        if blueprint.name == "optimal":  # until it had this option, it was solved for two actions
            blueprint.options.setdefault("reward", "worst_agent")
        return blueprint


class Forecaster(Writable):
    """Call `forecast()` for this round's distribution, then `update(outcome)` to end the round.

    Attributes:
        rounds: how many have ended.
        groups: how many it was made with. If any, `forecast` takes the round's context.
    """

    def __init__(
        self, batch: BatchForecaster, recipe: Blueprint | None = None, groups: int = 0
    ) -> None:
        self.batch = batch
        self.rounds = 0
        self.groups = groups
        self._blueprint = recipe
        self._context: Floats | None = None  # this round's, once it has been forecast
        # Of all rounds, and then of each group that it serves. None once they outgrow MAX_LOGGED.
        self._logs: list[VisitLog] | None = [
            batch.new_log() for _ in range(1 + groups * batch.serves_groups)
        ]
        self._indices = np.arange(1)
        batch.reset(self._indices)

    @property
    def resolution(self) -> int:
        """Forecasts are multiples of 1 / resolution. It is 0 for a forecaster with no grid."""
        return int(self.batch.settings["resolution"]) if self.batch.is_on_grid else 0

    @property
    def event_count(self) -> int:
        """The number of events on which the forecasts are unbiased; 0 if it lists none."""
        return int(self.batch.settings.get("event_count", 0))

    @property
    def settings(self) -> dict[str, Any]:
        """The parameters that it took, and the paper's where those may differ."""
        return dict(self.batch.settings)

    def __repr__(self) -> str:
        groups = f", for {self.groups} group(s)" if self.batch.serves_groups else ""
        return " ".join([f"<Forecaster {self.batch.summary()}{groups}.", *self.batch.notes]) + ">"

    def forecast(self, context: ArrayLike | None = None) -> tuple[Floats, Floats]:
        """This round's p_t: its points (s, d), and their positive probabilities (s,).

        Args:
            context: with groups, the round's membership in each, from 0 to 1.
        """
        memberships = None
        if self.groups or context is not None:
            memberships = checked_context(context, self.groups)
            self._see(memberships)
        points, probs = self.batch.forecast(self._indices)
        self._context = memberships
        return points[probs > 0], probs[probs > 0]

    def update(self, outcome: ArrayLike) -> None:
        """End the round with its `outcome`, of shape (d,). If d is 1, a number will do."""
        numbers = [outcome] if np.isscalar(outcome) else outcome
        point = self.batch.space.check(numbers, "The outcome")
        if point.ndim != 1:
            raise ValueError(
                f"update takes one outcome, of shape {point.shape[-1:]}, not {point.shape}."
            )
        if self.groups and self._context is None:
            raise ValueError("This round has no context yet. Call forecast(context) before update.")
        self._end_round(point[None])
        self._context = None
        self.rounds += 1

    def regret_bound(self, agent: Player | dict[str, Any], group: int | None = None) -> float:
        """The most that the agent's expected swap regret so far can be, per round, or inf.

        Args:
            group: the number of a group, for the bound within it, per round of that group.
        """
        player = checked_player(agent, self.batch.space)
        if group is not None:
            if self.groups == 0:
                raise ValueError("This forecaster was made without groups. Leave out group.")
            group = checks.whole_number(group, "group", 0, self.groups - 1)
        if self._logs is None or self.rounds == 0 or not isinstance(player, Agent):
            return math.inf
        if group is None:
            return self.batch.regret_bounds([player], self._indices, self._logs[:1]).item()
        if not self.batch.serves_groups:
            return math.inf
        return self.batch.group_bounds([player], self._indices, [self._logs[1 + group]]).item()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file for `load_forecaster`, atomically."""
        if self._blueprint is None:
            raise ValueError("Only a built-in forecaster can be saved. Store your own object.")
        is_left_out = "model" in self._blueprint.unsaved
        is_named = self._blueprint.options.get("model") is not None
        if is_named or (is_left_out and not self.batch.saves_without_model):
            raise ValueError(
                "No file can hold the state of your model. The anchored forecaster is saved "
                "without it, if you give it as a class or a function. Or use swapenv.Recalibrator, "
                "which is given the model's forecasts."
            )
        header = asdict(self._blueprint) | {"rounds": self.rounds, "event_count": self.event_count}
        header["groups"] = self.groups
        arrays = self.batch.stored()
        if self._context is not None:
            arrays["context"] = self._context
        if self._logs is not None and self._logs[0].grid is not None:
            for log, suffix in zip(self._logs, self._suffixes(), strict=False):
                arrays |= {f"visited{suffix}": log.ticks, f"visits{suffix}": log.sums}
            if self._blueprint.unsaved:
                arrays["responses"] = self._responses(self._logs[0])
        FORECASTER.write(Path(path), header | {"has_visits": "visits" in arrays}, arrays)

    def restore(self, path: Path, header: dict[str, Any], arrays: Arrays) -> None:
        """For `load_forecaster`: take up a file's state, before any round."""
        self.rounds = FORECASTER.field(path, header, "rounds", int)
        stored = Stored(FORECASTER, path, arrays, self.batch.space, self.resolution, self.rounds)
        if not 0 <= self.rounds < 2**53:
            raise stored.damaged("its number of rounds is out of range")
        event_count = FORECASTER.field(path, header, "event_count", int)
        if event_count != self.event_count:
            raise ValueError(
                f"The forecaster in {path} had {event_count:,} events, and this one has "
                f"{self.event_count:,}. Pass the same agents and events as it was made with."
            )
        self.batch.restore(stored)
        assert self._logs is not None
        for log in self._logs:
            log.rounds = self.rounds
        if self._logs[0].grid is not None:
            if FORECASTER.field(path, header, "has_visits", bool):
                self._restore_logs(self._logs, stored)
            else:
                self._logs = None
        if "context" in arrays and self.groups:
            context = stored.take("context", (self.groups,), 0, 1)
            self._see(context)
            self._context = context

    def _see(self, context: Floats) -> None:
        if self._context is None:
            self.batch.see(self._indices, context[None])
        elif not np.array_equal(context, self._context):
            # Otherwise a batch of forecasts, followed by their outcomes, would be paired wrongly.
            raise ValueError(
                "This round has been forecast for another context. End it with update(outcome) "
                "before the next forecast."
            )

    def _end_round(self, outcomes: Floats) -> None:
        """The logs come last, since a round does not count if a user's code fails in it."""
        logs = self._logs
        if logs is None or logs[0].grid is None:  # p_t is not needed, and a user's may not be ready
            self.batch.update(self._indices, outcomes)
            if logs is not None:
                logs[0].rounds += 1
            return
        points, probs = (each.copy() for each in self.batch.forecast(self._indices))
        self.batch.update(self._indices, outcomes)
        logs[0].add(points, probs, outcomes)
        if self._context is not None:
            for log, membership in zip(logs[1:], self._context, strict=False):
                log.add(points, membership * probs, outcomes)
        if sum(log.sums.size for log in logs) > MAX_LOGGED:
            self._logs = None

    def _suffixes(self) -> list[str]:
        """What tells the logs' arrays apart in a file."""
        return ["", *(f"_{group}" for group in range(self.groups))]

    def _restore_logs(self, logs: list[VisitLog], stored: Stored) -> None:
        for log, suffix in zip(logs, self._suffixes(), strict=False):
            ticks = stored.ticks(f"visited{suffix}")
            if stored.space.is_line and not np.array_equal(ticks, log.ticks):
                raise stored.damaged("its visited must be the whole grid")
            sums = stored.take(f"visits{suffix}", (len(ticks), 1 + 3 * stored.space.dim))
            counts = sums[:, 0]
            is_whole = math.isclose(counts.sum(), self.rounds, rel_tol=1e-6)
            if (counts < 0).any() or not (is_whole or (suffix and counts.sum() < self.rounds)):
                raise stored.damaged("its visits do not add up to its rounds")
            log.restore(ticks, sums)
        if self._blueprint and self._blueprint.unsaved:
            check_responses(stored, self._responses(logs[0]))

    def _responses(self, log: VisitLog) -> Floats:
        """The responses of a user's agents and events, at the points that were forecast most."""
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
    """Whether an option holds a user's code, as events and agents with their own rules do."""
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
