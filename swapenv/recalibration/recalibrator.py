"""`Recalibrator`: a model's accuracy, with a bound on the regret of those who act on them."""

import math
import os
import reprlib
import secrets
from collections import OrderedDict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swapenv.core.archive import Arrays, Checked, Format
from swapenv.core.spaces import Space
from swapenv.forecasters.base import stack_forecasts
from swapenv.forecasters.guard.guarded_learner import GuardedLearner, PendingForecast, learner_bound
from swapenv.forecasters.guard.partitions import ArcsinePartition
from swapenv.forecasters.guard.softmax_learner import MAX_CLASSES
from swapenv.forecasters.standalone import check_responses, holds_code, plain
from swapenv.recalibration.inputs import Key, checked_key, checked_models, checked_outcome
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, Writable
from swapenv_agents.population import AgentsArgument, checked_player, make_agents
from swapenv_agents.responses import Agent, Player

RECALIBRATOR = Format("recalibrator", version=3)
MAX_MODELS = 100  # a round's cost grows like their square
DEFAULT_MAX_PENDING = 10_000
_NO_LIMIT = 2**63 - 1  # the guards' memory sets a far lower one
_SETTINGS = ("classes", "models", "seed", "max_pending")


class Recalibrator(Writable):
    """Corrects a model's probabilities as outcomes come in, and bounds its users' swap regret.

    Call `predict` with a model's forecast, and `update` whenever its outcome is known.
    A call that is refused changes nothing. docs/recalibration.md is the manual.

    Args:
        classes: how many outcomes there are. With two, a forecast is the chance of class 1.
        models: how many models' forecasts `predict` is given. It may be 0.
        agents: with three classes or more, those who need a bound. With two, every agent has one.
        seed: of the rare draws between two forecasts. None takes one that no opponent can know.
        max_pending: the most forecasts that may wait for their outcomes at once.
    """

    def __init__(
        self,
        *,
        classes: int = 2,
        models: int = 1,
        agents: AgentsArgument = None,
        seed: int | None = 0,
        max_pending: int = DEFAULT_MAX_PENDING,
    ) -> None:
        self._classes = checks.whole_number(classes, "classes", 2, MAX_CLASSES)
        self._models = checks.whole_number(models, "models", 0, MAX_MODELS)
        seed = secrets.randbits(64) if seed is None else seed
        self._seed = checks.whole_number(seed, "seed", 0, 2**64 - 1)
        self.max_pending = max_pending
        self._space = Space("box", 1) if classes == 2 else Space("simplex", self._classes)
        named = [] if agents is None else make_agents(agents, self._space)
        self._learner = GuardedLearner(ArcsinePartition(self._space), self._models, named)
        # A forecast without a key is filed under an object of its own.
        self._pending = OrderedDict[object, PendingForecast]()
        self._last: PendingForecast | None = None
        self._predictions = 0
        # The command's part of a file, which must survive a program's loading and saving.
        self._carried: tuple[dict[str, Any], Arrays] = {}, {}

    @property
    def classes(self) -> int:
        return self._classes

    @property
    def models(self) -> int:
        return self._models

    @property
    def seed(self) -> int:
        return self._seed

    @property
    def max_pending(self) -> int:
        return self._max_pending

    @max_pending.setter
    def max_pending(self, value: float) -> None:
        if isinstance(value, float | np.floating) and value == np.floor(value) and value > 0:
            value = int(min(value, _NO_LIMIT))  # such as 2e4, or inf
        self._max_pending = checks.whole_number(value, "max_pending", 1, _NO_LIMIT)

    @property
    def rounds(self) -> int:
        """How many outcomes it has been told."""
        return sum(self._learner.rounds)

    @property
    def pending(self) -> int:
        """How many forecasts wait for their outcomes."""
        return len(self._pending)

    @property
    def pending_keys(self) -> list[Key | None]:
        """Their keys, oldest first."""
        return [key if isinstance(key, str | int | tuple) else None for key in self._pending]

    @property
    def interventions(self) -> int:
        """How many forecasts a guard has overruled."""
        return self._learner.interventions

    @property
    def distribution(self) -> tuple[Floats, Floats]:
        """The p_t from which the last forecast was drawn: its points (s, d), and probabilities."""
        if self._last is None:
            raise ValueError("There is no distribution before the first forecast. Call predict.")
        return self._learner.cells.points(self._last.ticks), self._last.probs.copy()

    def __repr__(self) -> str:
        return (
            f"<Recalibrator of {self.models} model(s) with {self.classes} classes: {self.rounds:,} "
            f"rounds, {self.pending:,} pending, {self.interventions:,} interventions>"
        )

    def predict(self, forecast: ArrayLike | None = None, key: Key | None = None) -> Any:
        """The forecast to publish: a float, or with three classes or more, an array (classes,).

        Args:
            forecast: the model's, in the same form. For several models, a list of those.
            key: a name for this forecast, by which to give its outcome out of order.
        """
        models = checked_models(forecast, self._models, self._space)
        name = object() if key is None else checked_key(key)
        if name in self._pending:
            raise ValueError(
                f"The key {reprlib.repr(key)} is already pending. Use another, or first update or "
                "drop that forecast."
            )
        if len(self._pending) >= self._max_pending:
            raise ValueError(
                f"{self.pending:,} forecasts are pending, which is max_pending. Give some of their "
                "outcomes, drop those that will never come, or raise max_pending."
            )
        issued = self._learner.open(models)
        self._pending[name] = issued
        self._last = issued
        self._predictions += 1
        slot = 0
        if len(issued.probs) > 1:  # a generator for each draw leaves none to be saved
            rng = np.random.default_rng([self._seed, self._predictions])
            slot = rng.choice(len(issued.probs), p=issued.probs)
        point = self._learner.cells.points(issued.ticks[slot])
        return point.item() if self._classes == 2 else point

    def update(self, outcome: ArrayLike, key: Key | None = None) -> None:
        """Give the outcome of the forecast `key`, or else of the oldest that is pending.

        Args:
            outcome: the number of the class that came true. With two classes, 0.5 is a tie.
        """
        point = checked_outcome(outcome, self._space)
        self._learner.close(self._take(key), point)

    def drop(self, key: Key | None = None) -> None:
        """Stop waiting for an outcome. That round then counts for nothing."""
        self._learner.close(self._take(key), None)

    def regret_bound(self, agent: Player | dict[str, Any]) -> float:
        """The most that its expected swap regret can be, per round told so far, or inf."""
        player = checked_player(agent, self._space)
        if not (self.rounds and isinstance(player, Agent)):
            return math.inf
        return learner_bound(self._learner, player)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file for `load_recalibrator`, atomically."""
        RECALIBRATOR.write(Path(path), *self.stored())

    def check_room(self, pending: int, remedy: str) -> None:
        """For a table: refuse so many forecasts at once, before their memory is taken."""
        self._learner.check_room(pending, remedy)
        if pending > self.max_pending:
            raise ValueError(
                f"{pending:,} rows would wait for their outcomes at once, and max_pending is "
                f"{self.max_pending:,}. Raise max_pending (--max-pending). {remedy}."
            )

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        """The header and the arrays of its file."""
        agents = list(self._learner.swaps.agents)
        header = {name: getattr(self, name) for name in _SETTINGS}
        header |= {"predictions": self._predictions, "interventions": self.interventions}
        header |= {
            "keys": self.pending_keys,
            "agents": None if holds_code(agents) else plain(agents),
        }
        waiting = [*self._pending.values(), *([self._last] if self._last else [])]
        arrays = (
            self._learner.arrays() | _pending_arrays(waiting) | {"responses": self._responses()}
        )
        return header | self._carried[0], arrays | self._carried[1]

    @classmethod
    def restored(
        cls, header: dict[str, Any], stored: Checked, agents: AgentsArgument
    ) -> "Recalibrator":
        """For `load_recalibrator`: the one that `stored` described."""
        path = stored.path

        def field(name: str, kind: type = int) -> Any:
            return RECALIBRATOR.field(path, header, name, kind)

        if agents is None and header.get("agents") is None:
            raise ValueError(
                f"The recalibrator in {path} had agents with rules of your own, which no file "
                "holds. Pass the same again: load_recalibrator(path, agents=[...])."
            )
        if header["version"] == 1 and type(header.get("max_pending")) is float:
            header = header | {
                "max_pending": math.ceil(header["max_pending"])
            }  # it was saved unchecked
        settings = {name: field(name) for name in _SETTINGS}
        keys = field("keys", list)
        try:
            self = cls(**settings, agents=agents or field("agents", list) or None)
            names = [object() if key is None else checked_key(_tupled(key)) for key in keys]
        except ValueError as error:
            raise ValueError(f"Cannot load {path}. {error}") from None
        check_responses(stored, self._responses())
        if "columns" in header:
            rows = {name: each for name, each in stored.arrays.items() if name.startswith("rows.")}
            self._carried = {"columns": header["columns"]}, rows
        self._predictions = field("predictions")
        self._learner.interventions = field("interventions")
        self._learner.restore(stored)
        if self._predictions < self.rounds + len(keys) or len(set(names)) < len(names):
            raise stored.damaged("its counts and keys do not agree")
        if self._predictions:
            *waiting, self._last = _restored_pending(
                stored, len(keys) + 1, self._learner, self._models
            )
            self._pending.update(zip(names, waiting, strict=True))
            self._learner.occupy([issued.guard for issued in waiting])
        return self

    def _take(self, key: Key | None) -> PendingForecast:
        if key is None:
            if not self._pending:
                raise ValueError("No forecast is pending. Call predict before each update.")
            return self._pending.popitem(last=False)[1]
        issued = self._pending.pop(checked_key(key), None)
        if issued is None:
            raise ValueError(
                f"No pending forecast has the key {reprlib.repr(key)}: it was never given to "
                "predict, or has been updated or dropped. See pending_keys."
            )
        return issued

    def _responses(self) -> Floats:
        """What its agents do in some cells, by which to know them again."""
        dim = self._space.dim
        cells = self._learner.cells
        spread = np.arange(1, 1 + 64 * dim).reshape(-1, dim) ** 2 * math.sqrt(2) % 1
        weights = spread**4
        ticks: Ints = cells.ticks(weights / weights.sum(1, keepdims=True))
        return np.hstack(self._learner.swaps.at(ticks))


def _tupled(key: object) -> object:
    """JSON gives tuples back as lists."""
    return tuple(map(_tupled, key)) if isinstance(key, list) else key


def _pending_arrays(pending_forecasts: Sequence[PendingForecast]) -> Arrays:
    """A row for each. A p_t with fewer points than others is padded with probabilities of 0."""
    if not pending_forecasts:
        return {}
    rows = {n: (issued.ticks, issued.probs) for n, issued in enumerate(pending_forecasts)}
    fields = [*map(np.array, zip(*(issued[:4] for issued in pending_forecasts), strict=True))]
    fields += stack_forecasts(rows, len(pending_forecasts))
    names = ("guard", "models", "features", "hint", "ticks", "chances")  # as in the format
    return {f"pending.{name}": each for name, each in zip(names, fields, strict=True)}


def _restored_pending(
    stored: Checked, count: int, learner: GuardedLearner, models: int
) -> list[PendingForecast]:
    """The last is the latest forecast again, which need not be pending."""
    dim = learner.cells.space.dim
    last_cell = len(learner.cells.axis.points) - 1
    shape = learner.learner.hint(np.full((models, dim), 1 / dim))[0].shape
    guards = stored.whole("pending.guard", (count,), 0, len(learner.guards) - 1).tolist()
    forecasts = stored.take("pending.models", (count, models, dim), 0, 1)
    features = stored.take("pending.features", (count, *shape))
    hints = stored.take("pending.hint", (count, dim), 0, 1)
    ticks = stored.whole("pending.ticks", (count, -1, dim), 0, last_cell)
    probs = stored.take("pending.chances", ticks.shape[:2], 0, 1)
    if len(set(guards[:-1])) < count - 1 or not checks.sums_to_one(probs):
        raise stored.damaged("its pending forecasts do not agree")
    return [
        PendingForecast(
            guards[n], forecasts[n], features[n], hints[n], ticks[n, used], probs[n, used]
        )
        for n, used in enumerate(probs > 0)
    ]
