"""Games as the environments present them: actions in; observations, rewards and infos out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swapenv.envs import stepping
from swapenv.envs.actions import WHAT, action_array, decode
from swapenv.envs.infos import with_dtypes
from swapenv.envs.observation import Observer
from swapenv.envs.setup import Setup
from swapenv.envs.stepping import MAX_SWAP_REGRET, REFUSED, REWARD, Seat
from swapenv.forecasters.line import LineForecaster
from swapenv.measures.ledger import REWARDS, WORST_AGENT
from swapenv.measures.standings import Curves
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, Observation
from swapenv_agents.kernels import Writable, pinned

_report, _step_on_line = pinned(stepping.report), pinned(stepping.step_on_line)


class Match(Writable):
    """A batch of games, seen from the adversary's seat."""

    def __init__(
        self, setup: Setup, lanes: int = 1, has_players: bool = False, fixed_info: bool = False
    ) -> None:
        self.setup, self.fixed_info = setup, fixed_info
        self.game, self.reward = game, _ = setup.build(lanes, has_players)
        self.length = int(setup.horizon)  # of the next episode
        self.space, self.agents, self.lanes = game.space, game.cells.agents, game.lanes
        self.observer = observer = Observer(game, self.length)
        self.figure_slices = stepping.figure_slices(self.space.dim, len(self.agents))
        self._figures_shape = lanes, max(part.stop for part in self.figure_slices.values())
        reward, totals = REWARDS.index(self.reward), np.zeros(lanes)
        self.seat = Seat(self.space.is_simplex, observer.by_cell, observer.limit, reward, totals)
        self._line = game.forecaster if type(game.forecaster) is LineForecaster else None
        self._curves: dict[int, Curves] = {}

    def reset(self, lanes: Ints, rngs: Sequence[np.random.Generator]) -> None:
        for lane in self._curves.keys() & lanes.tolist():
            del self._curves[lane]
        self.game.reset(lanes, self.length, rngs)
        self.seat.totals[lanes] = 0.0

    def observe(self) -> Observation:
        """The observation of a batch of one."""
        observation: Observation = self.observer.observe(self.game, self.lanes)[0]
        return observation

    def step(self, lanes: Ints, actions: Floats) -> tuple[Observation, Floats, int]:
        """Play a round in `lanes`, and use up the `action_array`.

        Return observations and figures, with zeros for other lanes, and how many episodes ended.
        """
        game, seat = self.game, self.seat
        observations = np.zeros(self.observer.shape, np.float32)
        figures = np.zeros(self._figures_shape)
        if self._line is not None and game.obstacle is None:
            rules, books, state = game.rules, game.ledger.books, self._line.state
            ended = _step_on_line(lanes, actions, rules, books, state, seat, observations, figures)
            if ended != REFUSED:  # or else the long way names the cause
                return observations, figures, ended
        if not decode(lanes, actions, seat.simplex):
            for lane in lanes:
                where = f" in environment {lane}" * (len(self.lanes) > 1)
                checks.finite_array(actions[lane], WHAT + where)
        ended = game.play(lanes, actions)
        _report(lanes, game.length, game.ledger.books, seat, observations, figures)
        return observations, figures, ended

    def step_alone(self, action: object) -> tuple[Observation, float, bool, dict[str, Any]]:
        """Step a batch of one. Return its observation, reward, `terminated` and info."""
        actions = action_array(action, (self.space.dim,))[None]
        observations, figures, ended = self.step(self.lanes, actions)
        own = figures[0]
        return observations[0], own.item(REWARD), ended > 0, self._info(own, ended > 0)

    def reset_info(self) -> dict[str, Any]:
        """The info of a batch of one, before its first round."""
        return self._info(self.blank_figures()[0], False) if self.fixed_info else {}

    def blank_figures(self) -> Floats:
        return np.zeros(self._figures_shape)

    def last_figures(self, lanes: Ints) -> dict[str, Floats]:
        """What the info gains at the end of an episode, with a row for each of these lanes.

        A fixed info holds them earlier too, where the bound is inf: it costs many steps to find.
        """
        ledger = self.game.ledger
        rounds = ledger.books.rounds[lanes]
        bounds = np.full((len(lanes), len(self.agents)), np.inf)
        if (is_over := rounds == self.game.length).any():
            bounds[is_over] = ledger.regret_bounds(lanes[is_over])
        figures = {"regret_bound": bounds}
        if self.space.is_line:
            figures["two_action_regret"] = ledger.totals(lanes, WORST_AGENT) / np.maximum(rounds, 1)
        return figures

    def _info(self, own: Floats, is_last: bool) -> dict[str, Any]:
        info: dict[str, Any] = {key: own[part] for key, part in self.figure_slices.items()}
        info["max_swap_regret"] = own.item(MAX_SWAP_REGRET)
        if is_last or self.fixed_info:
            for key, (value,) in self.last_figures(self.lanes).items():
                info[key] = value if value.ndim else value.item()
        return with_dtypes(info) if self.fixed_info else info

    def curves(self, lane: int) -> Curves:
        if lane not in self._curves:
            self._curves[lane] = Curves(self.game.ledger, self.game.length, lane)
        return self._curves[lane]
