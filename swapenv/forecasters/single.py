"""One forecaster on its own, as `make_forecaster` hands it out."""

import math
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swapenv.files.archive import Arrays
from swapenv.forecasters.base import BatchForecaster
from swapenv.forecasters.guarantee import bound_per_round
from swapenv.forecasters.saving import Recipe, check_responses
from swapenv.forecasters.stored import FORECASTER, Stored
from swapenv.forecasters.visits import VisitLog
from swapenv_agents.arrays import Floats
from swapenv_agents.batch import AgentBatch
from swapenv_agents.player import Player
from swapenv_agents.population import checked_player
from swapenv_agents.responses import Agent

_PROBES = 256


class Forecaster:
    """Call `forecast()` for this round's distribution, then `update(outcome)` to end the round.

    Attributes:
        rounds: how many have ended.
    """

    def __init__(self, batch: BatchForecaster, recipe: Recipe | None = None) -> None:
        self.batch, self.rounds = batch, 0
        self._recipe = recipe
        self._log = VisitLog(batch.grid)
        self._lanes = np.arange(1)
        batch.reset(self._lanes)

    @property
    def resolution(self) -> int:
        """Forecasts are multiples of 1 / resolution."""
        return self.batch.grid.resolution

    @property
    def event_count(self) -> int:
        """The number of events on which the forecasts are unbiased; 0 if it lists none."""
        return int(self.batch.settings["event_count"])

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
        return ticks[0, support] / self.resolution, probabilities[0, support]

    def update(self, outcome: ArrayLike) -> None:
        """End the round with its `outcome`, of shape (d,)."""
        point = self.batch.grid.space.check(outcome, "The outcome")
        if point.ndim != 1:
            raise ValueError(
                f"update takes one outcome, of shape {point.shape[-1:]}, not {point.shape}."
            )
        if self.batch.guarantee is not None:
            ticks, probabilities = self.batch.forecast(self._lanes)
            self._log.add(ticks[0], probabilities[0], point)
        self.batch.update(self._lanes, point[None])
        self.rounds += 1

    def regret_bound(self, agent: Player | dict[str, Any]) -> float:
        """The most that the agent's expected swap regret so far can be, per round, or inf."""
        guarantee = self.batch.guarantee
        player = checked_player(agent, self.batch.grid.space)
        if not (guarantee and self.rounds and self._log.is_whole and isinstance(player, Agent)):
            return math.inf
        visits = self._log.visits(self.rounds)
        play = AgentBatch([player])(visits.points[0])[None]
        return bound_per_round(guarantee, player, play, visits).item()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file for `load_forecaster`, atomically."""
        if self._recipe is None:
            raise ValueError("Only a built-in forecaster can be saved. Store your own object.")
        header = asdict(self._recipe) | {"rounds": self.rounds, "event_count": self.event_count}
        arrays = self.batch.stored()
        if self._log.is_whole:
            arrays |= {"visited": self._log.ticks, "visits": self._log.sums}
            if self._recipe.unsaved:
                arrays["responses"] = self._responses()
        FORECASTER.write(Path(path), header | {"has_visits": self._log.is_whole}, arrays)

    def restore(self, path: Path, header: dict[str, Any], arrays: Arrays) -> None:
        """For `load_forecaster`: take up a file's state, before any round."""
        grid, self.rounds = self.batch.grid, FORECASTER.field(path, header, "rounds", int)
        stored = Stored(FORECASTER, path, arrays, grid, self.rounds)
        if not 0 <= self.rounds < 2**53:
            raise stored.damaged("its number of rounds is out of range")
        if (count := FORECASTER.field(path, header, "event_count", int)) != self.event_count:
            raise ValueError(
                f"The forecaster in {path} had {count:,} events, and this one has "
                f"{self.event_count:,}. Pass the same agents and events as it was made with."
            )
        self.batch.restore(stored)
        self._log.is_whole = FORECASTER.field(path, header, "has_visits", bool)
        if self._log.is_whole:
            ticks = stored.ticks("visited")
            if grid.space.is_line and not np.array_equal(ticks, self._log.ticks):
                raise stored.damaged("its visited must be the whole grid")
            sums = stored.take("visits", (len(ticks), 1 + 3 * grid.space.dim))
            counts = sums[:, 0]
            is_counted = not self.batch.guarantee or math.isclose(
                counts.sum(), self.rounds, rel_tol=1e-6
            )
            if (counts < 0).any() or not is_counted:
                raise stored.damaged("its visits do not add up to its rounds")
            self._log.restore(ticks, sums)
            if self._recipe and self._recipe.unsaved:
                check_responses(stored, self._responses())

    def _responses(self) -> Floats:
        """Those of a user's code, at the points that were forecast most."""
        often = np.argsort(-self._log.sums[:, 0], kind="stable")[:_PROBES]
        return self.batch.responses(self._log.ticks[often])
