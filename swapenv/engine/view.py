"""The engine as an adversary sees it: actions in; observations, rewards and infos out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from swapenv.core.spaces import decode
from swapenv.engine import step
from swapenv.engine.actions import AtCorners, Corners, action_array, action_space, check_finite
from swapenv.engine.config import Config
from swapenv.engine.engine import Engine, Traits
from swapenv.engine.observation import Observer, observe
from swapenv.engine.placement import Placement
from swapenv.engine.rewards import CROWD, reward_name, reward_number
from swapenv.engine.step import MAX_SWAP_REGRET, REFUSED, REWARD, ViewState
from swapenv_agents.adversaries import Adversary
from swapenv_agents.arrays import Floats, Ints, Observation
from swapenv_agents.kernels import Stateful, fast_call

_observe, _pay = fast_call(observe), fast_call(step.pay)


class AdversaryView(Stateful):
    """A batch of episodes, for all the environments that have an adversary.

    A reset draws one of the `opponents` for a lane, and the `placement` finds it an engine.

    Attributes:
        drawn: (lanes,), the number of each lane's opponent.
        engine: the first lane's.
        has_chance: whether the same corners can earn two different totals by the game's own doing.
        steps_at_once: whether a step may be one kernel. That is several times as fast, but takes
            seconds more to compile, which one short episode does not repay.
    """

    def __init__(self, config: Config, lanes: int = 1, has_players: bool = False) -> None:
        self.config, self.fixed_info = config, config.fixed_info
        first, *others = config.opponents()
        self.placement = Placement(lanes, 1 + len(others), has_players)
        self.engine = engine = self.placement.add_opponent(first.config)
        self.space, self.agents = engine.space, engine.agents
        self.lanes: Ints = np.arange(lanes, dtype=np.int64)
        has_grid = bool(engine.forecaster.grid)
        self.reward = engine.own_reward or reward_name(config.reward, engine.space, has_grid)
        self.length = int(config.horizon)  # of the next episode
        self.corners = Corners.if_asked(config.actions, self.space)
        self.observer = Observer(engine.cells, self.length, config.observation)

        self.opponents = [first]
        for each in others:  # who all serve the first one's agents
            shared = replace(each.config, agents=list(self.agents), reward=self.reward)
            self.opponents.append(each._replace(config=shared))
            self.placement.add_opponent(shared)
        self._check_observations()
        all_traits = [each.traits for each in self.engines]
        self.traits = Traits.of_several(all_traits) if config.is_drawn else engine.traits
        self.has_chance = config.is_drawn or engine.has_chance
        self.steps_at_once = True
        self.drawn: Ints = np.zeros(lanes, np.int64)
        self.assign(self.lanes, self.lanes % len(self.opponents))

        self.result_slices = step.result_slices(self.space.dim, len(self.agents))
        self.result_numbers = {"max_swap_regret": MAX_SWAP_REGRET}
        width = max(part.stop for part in self.result_slices.values())
        if self.reward == CROWD:
            self.result_numbers["mean_payoff"], width = width, width + 1
        self._results_shape = lanes, width
        self._observations_shape = lanes, self.observer.shape[1]
        reward, pays = reward_number(self.reward), engine.rewards.is_compiled(self.reward)
        totals, gains, units = np.zeros(lanes), np.zeros(lanes), np.ones(lanes)
        self.state = ViewState(
            self.space.is_simplex, self.observer.layout, reward, pays, totals, gains, units
        )

    @property
    def returns(self) -> Floats:
        """What each adversary has earned so far, (lanes,)."""
        return self.state.totals / self.state.units

    @property
    def engines(self) -> list[Engine]:
        return self.placement.engines

    def rounds_of(self, lanes: Ints) -> Ints:
        rounds = np.zeros_like(self.lanes)
        for group in self.placement.groups(lanes):
            rounds[group.lanes] = group.engine.rounds_of(group.slots)
        return rounds[lanes]

    def action_space(self) -> spaces.Space[Any]:
        return self.corners.action_space if self.corners else action_space(self.space.dim)

    def seat(self, adversary: Adversary) -> Adversary:
        """An adversary of continuous actions, as one who plays those of `action_space`."""
        return AtCorners(adversary, self.corners) if self.corners else adversary

    def reset(
        self,
        lanes: Ints,
        rngs: Sequence[np.random.Generator],
        picked: Sequence[int | None] = (),
    ) -> None:
        """Start episodes. `picked` may have an opponent for each of these lanes, or None."""
        if len(lanes) < len(self.lanes):
            for group in self.placement.groups(self.lanes):
                if why := group.engine.why_stopped:
                    raise RuntimeError(f"{why}. Reset all the environments, not only some.")
        if len(self.opponents) > 1:
            # Draw even for a lane that has picked, so that the rest of its chance stays the same.
            drawn = np.array([rng.integers(len(self.opponents)) for rng in rngs])
            for n, number in enumerate(picked):
                if number is not None:
                    drawn[n] = number
            self.assign(lanes, drawn)
        rng_of = dict(zip(lanes.tolist(), rngs, strict=True))
        for engine, own, slots, _ in self.placement.groups(lanes):
            engine.reset(slots, self.length, [rng_of[lane] for lane in own.tolist()])
            self.state.units[own] = self.opponents[self.drawn[own[0]]].unit
        self.state.totals[lanes] = self.state.gains[lanes] = 0.0

    def use_threads(self, count: int) -> None:
        self.placement.threads = count
        for engine in self.engines:
            engine.forecaster.use_threads(count)

    def assign(self, lanes: Ints, opponents: Ints) -> None:
        """Put each of these lanes with an opponent."""
        self.placement.assign(lanes, opponents)
        self.drawn[lanes] = opponents
        self.engine, _ = self.placement.locate(0)

    def check_running(self, lanes: Ints) -> None:
        for group in self.placement.groups(lanes):
            group.engine.check_running(group.slots)

    def observe(self) -> Observation:
        """The observation of a batch of one."""
        observations = np.zeros(self._observations_shape, np.float32)
        self._observe(self.engine, self.lanes, self.state, observations)
        observation: Observation = observations[0]
        return observation

    def observations(self, lanes: Ints) -> Observation:
        """A row for each of these lanes."""
        observations = self._blank_by_slot(self.observer.shape[1], np.float32)
        state = self._state_by_slot()
        for engine, _, slots, rows in self.placement.groups(lanes):
            self._observe(engine, slots, state.cut_to(rows), observations[rows])
        return observations[self.placement.places[lanes]]

    def step(self, lanes: Ints, actions: Floats) -> tuple[Observation, Floats, int]:
        """Play a round in `lanes`, and use up the `action_array`.

        Return observations and results, with zeros for other lanes, and how many episodes ended.
        """
        if len(self.opponents) > 1:
            return self._step_apart(lanes, actions)
        observations = np.zeros(self._observations_shape, np.float32)
        results = np.zeros(self._results_shape)
        ended = self._play(self.engine, lanes, actions, self.state, observations, results)
        return observations, results, ended

    def step_alone(self, action: object) -> tuple[Observation, float, bool, dict[str, Any]]:
        """Step a batch of one. Return its observation, reward, `terminated` and info."""
        if self.corners:
            action = self.corners.action(action)
        actions = action_array(action, (self.space.dim,))[None]
        observations = np.zeros(self._observations_shape, np.float32)
        results = np.zeros(self._results_shape)
        ended = self._play(self.engine, self.lanes, actions, self.state, observations, results)
        has_ended = ended > 0
        own = results[0]
        return observations[0], own.item(REWARD), has_ended, self._info(own, has_ended)

    def reset_info(self) -> dict[str, Any]:
        """The info of a batch of one, before its first round."""
        return self._info(self.blank_results()[0], False) if self.fixed_info else {}

    def blank_results(self) -> Floats:
        return np.zeros(self._results_shape)

    def last_results(self, lanes: Ints) -> dict[str, Floats]:
        """What the info gains at the end of an episode, with a row for each of these lanes.

        A fixed info holds them earlier too, where the bound is inf: it costs many steps to find.
        """
        bounds = np.full((len(self.lanes), len(self.agents)), np.inf)
        results: dict[str, Floats] = {"regret_bound": bounds}
        if has_worst := self.observer.by_cell or self.reward == "worst_agent":
            results["two_action_regret"] = np.zeros(len(self.lanes))
        for engine, own, slots, _ in self.placement.groups(lanes):
            rounds = engine.rounds_of(slots)
            is_over = rounds == engine.length
            if is_over.any():
                results["regret_bound"][own[is_over]] = engine.regret_bounds(slots[is_over])
            if has_worst:
                totals = engine.totals(slots, "worst_agent")
                results["two_action_regret"][own] = totals / np.maximum(rounds, 1)
        return {key: rows[lanes] for key, rows in results.items()}

    def _step_apart(self, lanes: Ints, actions: Floats) -> tuple[Observation, Floats, int]:
        """`step` in several engines, each on its own rows of arrays that are ordered by slot."""
        # No lane may play unless all can.
        if any(group.engine.why_stopped for group in self.placement.groups(self.lanes)):
            self.check_running(self.lanes)
        if not np.isfinite(actions).all():
            check_finite(actions, lanes)

        places = self.placement.places
        moves = self._blank_by_slot(self.space.dim, np.float64)
        moves[places] = actions
        state = self._state_by_slot()
        seen = self._blank_by_slot(self.observer.shape[1], np.float32)
        results = self._blank_by_slot(self._results_shape[1], np.float64)
        ended = 0
        for engine, _, slots, rows in self.placement.groups(lanes):
            own = state.cut_to(rows)
            ended += self._play(engine, slots, moves[rows], own, seen[rows], results[rows])
        self.state.totals[:] = state.totals[places]
        self.state.gains[:] = state.gains[places]
        return seen.take(places, 0), results.take(places, 0), ended

    def _blank_by_slot(self, width: int, dtype: type) -> NDArray[Any]:
        return np.zeros((len(self.engines) * self.placement.size, width), dtype)

    def _state_by_slot(self) -> ViewState:
        state = self.state
        by_slot = np.ones((3, len(self.engines) * self.placement.size))
        by_slot[:, self.placement.places] = state.totals, state.gains, state.units
        return state._replace(totals=by_slot[0], gains=by_slot[1], units=by_slot[2])

    def _play(
        self,
        engine: Engine,
        lanes: Ints,
        actions: Floats,
        view: ViewState,
        observations: Observation,
        results: Floats,
    ) -> int:
        """The `lanes` are the engine's own, and every array has a row for each that it has."""
        ended = REFUSED
        if self.steps_at_once and engine.why_stopped is None:
            try:
                ended = engine.step_at_once(lanes, actions, view, observations, results)
            except RuntimeError:
                engine.why_stopped = "The forecaster failed"
                raise
        if ended == REFUSED:  # the long way, which also names the cause of a refusal
            if not decode(lanes, actions, view.simplex):
                check_finite(actions, lanes)
            ended = engine.play(lanes, actions)
            engine.report(lanes, view, observations, results)
        if not view.pays:
            _pay(lanes, engine.totals(lanes, self.reward), view, results)
            self._observe(engine, lanes, view, observations)
        return ended

    def _observe(self, engine: Engine, lanes: Ints, view: ViewState, seen: Observation) -> None:
        _observe(lanes, engine.length, view.layout, view.gains, engine.ledger.state, seen)

    def _check_observations(self) -> None:
        for each, engine in zip(self.opponents[1:], self.engines[1:], strict=True):
            observer = Observer(engine.cells, self.length, self.config.observation)
            if (observer.slices, observer.layout) != (self.observer.slices, self.observer.layout):
                cure = "Pass observation='compact', which is the same for all."
                if observer.is_compact or observer.by_cell != self.observer.by_cell:
                    cure = "Leave out the one that has no grid."
                raise ValueError(
                    f"The forecasters {self.opponents[0].name} and {each.name} would give "
                    f"observations of {self.observer.shape[1]} and {observer.shape[1]} numbers. "
                    f"{cure}"
                )

    def _info(self, own: Floats, is_last: bool) -> dict[str, Any]:
        info: dict[str, Any] = {key: own[part] for key, part in self.result_slices.items()}
        for key, place in self.result_numbers.items():
            info[key] = own.item(place)
        if is_last or self.fixed_info:
            for key, (value,) in self.last_results(self.lanes).items():
                info[key] = value if value.ndim else value.item()
        return with_dtypes(info) if self.fixed_info else info


def with_dtypes(info: dict[str, Any]) -> dict[str, Any]:
    """TorchRL asks every value for its dtype. A `np.float64` has one, and is still a `float`."""
    return {key: np.float64(x) if isinstance(x, float) else x for key, x in info.items()}
