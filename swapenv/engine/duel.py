"""A round in which players take both halves: one publishes p_t, and the other resolves it."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from gymnasium import spaces

from swapenv.engine.actions import COORDINATE, action_array, action_space, check_finite
from swapenv.engine.config import Config
from swapenv.engine.view import AdversaryView
from swapenv.forecasters.seated import SeatActions, SeatedForecaster
from swapenv_agents.arrays import Floats, Ints, Observation

_WHAT = "The forecaster's action"


def seat_actions(view: AdversaryView) -> SeatActions:
    """Those of the player who is the forecaster in `view`."""
    return cast(SeatedForecaster, view.engine.forecaster).actions


class Duel:
    """The forecaster's side of a batch of games. `view` is the adversary's."""

    def __init__(
        self, config: Config, resolution: int | None, forecasts: str, lanes: int = 1
    ) -> None:
        options = {"resolution": resolution, "forecasts": forecasts}
        seated = replace(config, forecaster=SeatedForecaster, forecaster_options=options)
        self.view = AdversaryView(seated, lanes)
        self.actions = seat_actions(self.view)

    @property
    def slices(self) -> dict[str, slice]:
        """The named parts of the forecaster's observation."""
        observer = self.view.observer
        renamed = {} if observer.is_compact else {"mean_forecast": "last_outcome"}
        return {renamed.get(name, name): at for name, at in observer.slices.items()}

    def action_space(self) -> spaces.Space[Any]:
        return action_space(self.actions.size)

    def observe(self, seen: Observation, lanes: Ints | int = 0) -> Observation:
        """Turn the adversary's observations into the forecaster's, who knows its mean forecast."""
        engine, observer = self.view.engine, self.view.observer
        if not observer.is_compact:  # which has the last outcome already
            rounds = engine.ledger.state.rounds[lanes]
            last = engine.history.outcomes[rounds - 1, lanes]
            is_first = (rounds == 0)[..., None]
            seen[..., observer.slices["mean_forecast"]] = np.where(
                is_first, engine.space.centre, last
            )
        return seen

    def publish_alone(self, action: object) -> None:
        """For a batch of one. Until the round is resolved, another action can replace this."""
        self.view.check_running(self.view.lanes)
        self._publish(self.view.lanes, self._array(action)[None])

    def publish(self, lanes: Ints, actions: object) -> None:
        """Play the actions of these `lanes`. There is a row for every lane."""
        self.view.check_running(lanes)
        self._publish(lanes, self._array(actions, len(self.view.lanes)))

    def _array(self, actions: object, *rows: int) -> Floats:
        each = "point of the grid" if self.actions.spans_grid else COORDINATE
        return action_array(actions, (*rows, self.actions.size), _WHAT, each)

    def _publish(self, lanes: Ints, actions: Floats) -> None:
        if not np.isfinite(actions).all():
            check_finite(actions, lanes, _WHAT)
            actions = np.nan_to_num(actions)  # in lanes that do not play
        self.view.engine.publish(lanes, *self.actions.distributions(actions))
