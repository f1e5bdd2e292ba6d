"""The engine as an adversary sees it: actions in; observations, rewards and infos out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from swapenv.engine import step
from swapenv.engine.actions import WHAT, AtCorners, Corners, action_array, action_space, decode
from swapenv.engine.config import Config
from swapenv.engine.observation import Observer
from swapenv.engine.rewards import REWARDS, reward_name
from swapenv.engine.step import MAX_SWAP_REGRET, REFUSED, REWARD, ViewState
from swapenv_agents import checks
from swapenv_agents.adversaries import Adversary
from swapenv_agents.arrays import Floats, Ints, Observation
from swapenv_agents.kernels import Stateful, fast_call

_report = fast_call(step.report)


class AdversaryView(Stateful):
    """A batch of episodes, for all the environments that have an adversary."""

    def __init__(self, config: Config, lanes: int = 1, has_players: bool = False) -> None:
        self.config, self.fixed_info = config, config.fixed_info
        self.engine = engine = config.build(lanes, has_players)
        self.reward = reward_name(config.reward, engine.space, bool(engine.forecaster.grid))
        self.length = int(config.horizon)  # of the next episode
        self.space, self.agents, self.lanes = engine.space, engine.agents, engine.lanes
        self.traits = engine.traits
        self.corners = Corners.if_asked(config.actions, self.space)
        self.observer = observer = Observer(engine, self.length)
        self.result_slices = step.result_slices(self.space.dim, len(self.agents))
        self._results_shape = lanes, max(part.stop for part in self.result_slices.values())
        reward, pays = REWARDS.index(self.reward), engine.rewards.is_compiled(self.reward)
        self.state = ViewState(
            self.space.is_simplex, observer.by_cell, observer.limit, reward, pays, np.zeros(lanes)
        )

    @property
    def returns(self) -> Floats:
        """What each adversary has earned so far, (lanes,)."""
        return self.state.totals

    def action_space(self) -> spaces.Space[Any]:
        return self.corners.action_space if self.corners else action_space(self.space)

    def seat(self, adversary: Adversary) -> Adversary:
        """An adversary of continuous actions, as one who plays those of `action_space`."""
        return AtCorners(adversary, self.corners) if self.corners else adversary

    def reset(self, lanes: Ints, rngs: Sequence[np.random.Generator]) -> None:
        self.engine.reset(lanes, self.length, rngs)
        self.state.totals[lanes] = 0.0

    def observe(self) -> Observation:
        """The observation of a batch of one."""
        observation: Observation = self.observer.observe(self.engine, self.lanes)[0]
        return observation

    def step(self, lanes: Ints, actions: Floats) -> tuple[Observation, Floats, int]:
        """Play a round in `lanes`, and use up the `action_array`.

        Return observations and results, with zeros for other lanes, and how many episodes ended.
        """
        engine, view, ended = self.engine, self.state, REFUSED
        observations = np.zeros(self.observer.shape, np.float32)
        results = np.zeros(self._results_shape)
        if (advance := engine.forecaster.compiled_step) and engine.why_stopped is None:
            rules, ledger, state = engine.rules, engine.ledger.state, engine.forecaster.state
            compiled = step.compiled_step(advance)
            try:
                ended = compiled(lanes, actions, rules, ledger, state, view, observations, results)
            except RuntimeError:
                engine.why_stopped = "The forecaster failed"
                raise
        if ended == REFUSED:  # the long way, which also names the cause of a refusal
            if not decode(lanes, actions, view.simplex):
                for lane in lanes:
                    what = f"{WHAT} in environment {lane}" if len(self.lanes) > 1 else WHAT
                    checks.finite_array(actions[lane], what)
            ended = engine.play(lanes, actions)
            _report(lanes, engine.length, engine.ledger.state, view, observations, results)
        if not view.pays:
            earned = engine.totals(lanes, self.reward)
            results[lanes, REWARD] = earned - view.totals[lanes]
            view.totals[lanes] = earned
        return observations, results, ended

    def step_alone(self, action: object) -> tuple[Observation, float, bool, dict[str, Any]]:
        """Step a batch of one. Return its observation, reward, `terminated` and info."""
        if self.corners:
            action = self.corners.action(action)
        actions = action_array(action, (self.space.dim,))[None]
        observations, results, ended = self.step(self.lanes, actions)
        own = results[0]
        return observations[0], own.item(REWARD), ended > 0, self._info(own, ended > 0)

    def reset_info(self) -> dict[str, Any]:
        """The info of a batch of one, before its first round."""
        return self._info(self.blank_results()[0], False) if self.fixed_info else {}

    def blank_results(self) -> Floats:
        return np.zeros(self._results_shape)

    def last_results(self, lanes: Ints) -> dict[str, Floats]:
        """What the info gains at the end of an episode, with a row for each of these lanes.

        A fixed info holds them earlier too, where the bound is inf: it costs many steps to find.
        """
        engine, rounds = self.engine, self.engine.rounds_of(lanes)
        bounds = np.full((len(lanes), len(self.agents)), np.inf)
        if (is_over := rounds == engine.length).any():
            bounds[is_over] = engine.regret_bounds(lanes[is_over])
        results = {"regret_bound": bounds}
        if self.observer.by_cell or self.reward == "worst_agent":
            results["two_action_regret"] = engine.totals(lanes, "worst_agent") / np.maximum(
                rounds, 1
            )
        return results

    def _info(self, own: Floats, is_last: bool) -> dict[str, Any]:
        info: dict[str, Any] = {key: own[part] for key, part in self.result_slices.items()}
        info["max_swap_regret"] = own.item(MAX_SWAP_REGRET)
        if is_last or self.fixed_info:
            for key, (value,) in self.last_results(self.lanes).items():
                info[key] = value if value.ndim else value.item()
        return with_dtypes(info) if self.fixed_info else info


def with_dtypes(info: dict[str, Any]) -> dict[str, Any]:
    """TorchRL asks every value for its dtype. A `np.float64` has one, and is still a `float`."""
    return {key: np.float64(x) if isinstance(x, float) else x for key, x in info.items()}
