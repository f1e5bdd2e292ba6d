"""A round in which players take both halves: one publishes p_t, and the other resolves it."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from gymnasium import spaces

from swapenv.core.spaces import surround
from swapenv.engine.actions import COORDINATE, action_array, action_space, check_finite
from swapenv.engine.config import Config
from swapenv.engine.observation import observe
from swapenv.engine.round import EngineState, publish
from swapenv.engine.step import ViewState, can_play
from swapenv.engine.view import AdversaryView
from swapenv.forecasters.seated import SeatActions, SeatedForecaster
from swapenv_agents.arrays import Floats, Ints, Observation
from swapenv_agents.kernels import fast_call, kernel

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
        self._centre = self.view.space.centre

    @property
    def slices(self) -> dict[str, slice]:
        """The named parts of the forecaster's observation."""
        observer = self.view.observer
        renamed = {} if observer.is_compact else {"mean_forecast": "last_outcome"}
        return {renamed.get(name, name): at for name, at in observer.slices.items()}

    def action_space(self) -> spaces.Space[Any]:
        return action_space(self.actions.size)

    def observe(self, seen: Observation, lanes: Ints | None = None) -> Observation:
        """Turn the adversary's observations into the forecaster's, who knows its mean forecast."""
        if not self.view.observer.is_compact:  # which has the last outcome already
            ledger = self.view.engine.ledger.state
            lanes, rows = (self.view.lanes, seen[None]) if lanes is None else (lanes, seen)
            _show_last_outcomes(lanes, ledger.rounds, ledger.history.outcomes, self._centre, rows)
        return seen

    def publish_alone(self, action: object) -> Observation:
        """For a batch of one. Return the adversary's observation.

        Until the round is resolved, another action can replace this.
        """
        view, engine = self.view, self.view.engine
        if engine.why_stopped is None and engine.cells.is_line_grid and not self.actions.spans_grid:
            actions, seen = self._array(action)[None], np.zeros(view.observer.shape, np.float32)
            state = EngineState(engine.rules, engine.ledger.state)
            ticks, chances = np.empty((1, 2, view.space.dim), np.int64), np.empty((1, 2))
            if _call_publish_point(state, view.state, view.lanes, actions, ticks, chances, seen):
                observation: Observation = seen[0]
                return observation
        view.check_running(view.lanes)
        self._publish(view.lanes, self._array(action)[None])
        return view.observe()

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


@kernel
def _publish_point(
    engine: EngineState,
    view: ViewState,
    lanes: Ints,
    actions: Floats,
    ticks: Ints,
    chances: Floats,
    seen: Observation,
) -> bool:
    """`Duel.publish` and the adversary's observation, for a point on a line, unless those raise."""
    rules, ledger = engine
    if not can_play(lanes, actions, rules.length, ledger.rounds, view.simplex):
        return False
    surround(actions, ledger.table.points.shape[1] - 1, ticks, chances)
    publish(engine, lanes, ticks[:, :, 0], chances)
    observe(lanes, rules.length, view.layout, view.gains, ledger, seen)
    return True


_call_publish_point = fast_call(_publish_point)


@kernel
def _show_last_outcomes(
    lanes: Ints, rounds: Ints, outcomes: Floats, centre: Floats, rows: Observation
) -> None:
    """In place of the mean forecast, which follows the progress."""
    for n, lane in enumerate(lanes):
        for i in range(len(centre)):
            rows[n, 1 + i] = outcomes[rounds[lane] - 1, lane, i] if rounds[lane] else centre[i]
