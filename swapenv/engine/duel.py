"""A round in which players take both halves: one publishes p_t, and the other resolves it."""

from dataclasses import replace

import numpy as np

from swapenv.core.spaces import Grid
from swapenv.engine.actions import action_array, decode
from swapenv.engine.config import Config
from swapenv.engine.view import AdversaryView
from swapenv.forecasters.seated import SeatedForecaster
from swapenv_agents import checks
from swapenv_agents.arrays import Observation

_WHAT = "The forecaster's action"


class Duel:
    """The forecaster's side of a game of one lane. `view` is the adversary's."""

    def __init__(self, config: Config, resolution: int | None) -> None:
        options = {"resolution": resolution}
        seated = replace(config, forecaster=SeatedForecaster, forecaster_options=options)
        self.view = AdversaryView(seated)
        self._grid = Grid(self.view.space, self.view.traits.resolution)

    @property
    def slices(self) -> dict[str, slice]:
        """The named parts of the forecaster's observation."""
        observer = self.view.observer
        renamed = {} if observer.is_compact else {"mean_forecast": "last_outcome"}
        return {renamed.get(name, name): at for name, at in observer.slices.items()}

    def observe(self, seen: Observation) -> Observation:
        """The forecaster's observation, from the adversary's: it knows its own mean forecast."""
        engine, observation = self.view.engine, seen.copy()
        if self.view.observer.is_compact:  # which has the last outcome already
            return observation
        rounds = engine.rounds()
        last = engine.history.outcomes[rounds - 1, 0] if rounds else engine.space.centre
        observation[self.view.observer.slices["mean_forecast"]] = last
        return observation

    def publish(self, action: object) -> None:
        """Play the forecaster's action. Until the round is resolved, another can replace it."""
        engine, lanes = self.view.engine, self.view.lanes
        engine.check_running(lanes)
        means = action_array(action, (engine.space.dim,), _WHAT)[np.newaxis]
        if not decode(lanes, means, engine.space.is_simplex):
            checks.finite_array(means, _WHAT)
        ticks, probabilities = self._grid.surrounding(means[0])  # which keeps the mean
        engine.publish(lanes, ticks[None], probabilities[None])
