"""The game of the paper's Section 2.1, for a batch of episodes. Start reading at `Engine.step`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swapenv.core.spaces import decode
from swapenv.engine.actions import Corners, action_array, check_finite
from swapenv.engine.episodes import Episodes, Rules
from swapenv.engine.results import REWARD, fill_results, with_dtypes
from swapenv.engine.round import fork, means_to_outcomes, score_and_publish
from swapenv.forecasters.base import BatchForecaster
from swapenv_agents.arrays import Floats, Ints, Observation

_FAILED = "The forecaster failed"


class Engine(Episodes):
    """Plays the episodes.

    An adversary must see p_t before it acts. So a reset publishes the first p_t, and each step runs
    from the middle of one round to the middle of the next.

    Attributes:
        corners: what the adversary's actions mean, if they are discrete.
        has_chance: whether the same corners, as actions, can give different totals.
    """

    def __init__(self, rules: Rules, forecaster: BatchForecaster | None, num_envs: int) -> None:
        super().__init__(rules, forecaster, num_envs)
        self.corners = Corners.if_asked(rules.actions, rules.space)
        self.has_chance = rules.noise > 0 or rules.groups.are_coins
        self._furthest = 0  # at least any episode's rounds, so that most steps need no check
        self._rngs: dict[int, np.random.Generator] = {}

    def step(self, indices: Ints, actions: Floats) -> tuple[Observation, Floats, int]:
        """Play the adversary's `actions`, (envs, d), which this overwrites.

        Return the observations and the results, with rows of zeros for the other environments, and
        the number of episodes that ended. The reward is the round's increase in a total.
        """
        if not decode(indices, actions, self.space.is_simplex):
            check_finite(actions, indices)
        outcomes = actions  # which are now means, and which `play` turns into outcomes
        ended = self.play(indices, outcomes)
        self.fill_totals(indices)
        observations, results = self.report(indices, outcomes, shown=indices)
        return observations, results, ended

    def play(self, indices: Ints, outcomes: Floats) -> int:
        """Finish this round and open the next. Return the number of episodes that ended.

        Args:
            outcomes: (envs, d). They come as the means that the adversary has chosen.
        """
        going_on = self.check_running(indices)
        self._furthest += 1
        self.draw_outcomes(indices, outcomes)

        # The forecaster goes first, so that if a user's fails, the round does not count.
        self.why_stopped = _FAILED
        if self.forecaster is not None and len(indices):
            self.forecaster.update(indices, outcomes)
        if self.forecaster is not None and len(going_on):
            if self.contexts is not None:
                contexts = self.contexts.for_forecaster(going_on, self.state.rounds, ahead=1)
                self.forecaster.see(going_on, contexts)
            points, probs = self.forecaster.forecast(going_on)
            self.advance(indices, outcomes, going_on, points, probs)
        else:  # no p_t is due, or a player will `publish` it
            self.advance(indices, outcomes, indices[:0], self.state.points, self.state.probs)
        self.why_stopped = None
        return len(indices) - len(going_on)

    def draw_outcomes(self, indices: Ints, means: Floats) -> None:
        """Replace the `means` with outcomes."""
        rules = self.rules
        draws_corners = rules.reveal == "sample"
        if draws_corners or rules.noise:
            is_simplex = rules.space.is_simplex
            means_to_outcomes(self.state, indices, means, is_simplex, draws_corners, rules.noise)

    def advance(
        self, indices: Ints, outcomes: Floats, going_on: Ints, points: Floats, probs: Floats
    ) -> None:
        """Score the published p_t in `indices`, and publish the next in those that are `going_on`.

        Args:
            points, probs: (envs, s, d) and (envs, s), that next p_t, from whoever forecasts.
        """
        width = probs.shape[1]
        if width > self.width:
            self.widen(width)
        if self.by_group is not None and self.contexts is not None:
            self.by_group.add(self.state, self.accounts, self.contexts.rows, indices, outcomes)
        respond = self.respond
        has_responses = len(respond.others) > 0 and len(going_on) > 0
        if has_responses:
            responses = respond(points[going_on].reshape(-1, self.space.dim))
            self.state.responses[going_on, :width] = responses.reshape(len(going_on), width, -1)
        tally = self.rewards.tally
        largest = score_and_publish(
            self.state,
            indices,
            outcomes,
            going_on,
            points,
            probs,
            respond.rules,
            has_responses,
            self.accounts.params,
            self.accounts.state,
            tally.state,
            self.history.state,
        )
        if largest and largest + self.width > tally.capacity:
            tally.make_room(self.width)

    def report(self, indices: Ints, outcomes: Floats, shown: Ints) -> tuple[Observation, Floats]:
        """The observations of those that are `shown`, and the results of those at `indices`."""
        observations = np.zeros((len(outcomes), self.observer.size), np.float32)
        results = np.zeros((len(outcomes), self.columns.width))
        fill_results(
            self.state,
            indices,
            outcomes,
            shown,
            self.length,
            self.history.state.forecasts,
            self.accounts.state.averages,
            self.rewards.state,
            self.rules.unit,
            self.observer.layout,
            self.observer.state,
            observations,
            results,
        )
        if self.by_group is not None and self.contexts is not None:
            self.by_group.fill_results(indices, results, self.columns.arrays["group_regret"].start)
            limit = self.observer.layout.limit
            self.by_group.observe(
                self.contexts.rows, shown, self.state.rounds, self.length, limit, observations
            )
        return observations, results

    def publish(self, indices: Ints, points: Floats, probs: Floats) -> Observation:
        """Publish a p_t between steps, and return the adversary's observations.

        Until its round is played, another can take its place.
        """
        self.open_round(indices, points, probs)
        return self.observe(indices)

    def open_round(self, indices: Ints, points: Floats, probs: Floats) -> None:
        """`publish` for a search, which observes nothing."""
        self.advance(indices[:0], self.state.samples, indices, points, probs)  # no round is scored

    def observe(self, indices: Ints) -> Observation:
        """The adversary's observations, with rows of zeros for the other environments."""
        return self.report(indices[:0], self.state.samples, shown=indices)[0]

    def set_actions(self, actions: Sequence[int]) -> None:
        """Take the actions of the first environment's players, ahead of `play`."""
        self.accounts.set_actions(actions)
        self.history.state.actions[0, self.rounds()] = actions

    def begin(self, indices: Ints, length: int, rngs: Sequence[np.random.Generator] = ()) -> None:
        """Start episodes of this `length`, with a generator for each unless this is a search."""
        if length != self.length:
            self.lengthen(length)
        self.why_stopped = _FAILED
        self.reset(indices)
        self.respond.forget()
        self._furthest = int(self.state.rounds.max())
        self.curves = {
            index: self.curves[index] for index in self.curves.keys() - set(indices.tolist())
        }
        forks = dict(zip(indices.tolist(), map(fork, rngs), strict=bool(rngs)))
        for index, rng in forks.items():
            self._draw(index, slice(length), rng)
        self._rngs = self._rngs | forks
        if self.rules.is_search:
            self.open_round(indices, *self.first_forecast(indices))
        else:
            self.publish(indices, *self.first_forecast(indices))
        self.why_stopped = None

    def first_forecast(self, indices: Ints) -> tuple[Floats, Floats]:
        assert self.forecaster is not None
        if self.contexts is not None:
            contexts = self.contexts.for_forecaster(indices, self.state.rounds, ahead=0)
            self.forecaster.see(indices, contexts)
        points, probs = self.forecaster.forecast(indices)
        self.forecaster.check_forecast(points, probs)
        return points, probs

    def use_threads(self, count: int) -> None:
        if self.forecaster is not None:
            self.forecaster.use_threads(count)

    def resize(self, length: int) -> None:
        """End the running episodes after `length` rounds, or this one if that is too late."""
        drawn = self.length
        self.lengthen(max(length, self.state.rounds.max().item() + 1))
        for index, rng in self._rngs.items():
            self._draw(index, slice(drawn, self.length), rng)

    def _draw(self, index: int, rounds: slice, rng: np.random.Generator) -> None:
        rng.random(out=self.state.uniforms[index, rounds])
        if self.contexts is not None:
            self.contexts.draw(index, rounds, rng)

    def check_running(self, indices: Ints) -> Ints:
        """Refuse to go on unless all these episodes can. Return those with a round after this."""
        if self.why_stopped is not None:
            raise RuntimeError(f"{self.why_stopped}. Call reset() before the next step.")
        if self._furthest + 1 < self.length:
            return indices
        rounds = self.state.rounds[indices]
        going_on = indices[rounds < self.length - 1]
        if len(going_on) < len(indices) and rounds.max() == self.length:
            raise RuntimeError(
                f"The episode ended with round {self.length:,}. Call reset() before the next step."
            )
        return going_on

    def step_alone(self, action: object) -> tuple[Observation, float, bool, dict[str, Any]]:
        """`step` for a batch of one. Return its observation, reward, `terminated` and info."""
        if self.corners:
            action = self.corners.action(action)
        actions = action_array(action, (self.space.dim,))[None]
        observations, results, ended = self.step(self.indices, actions)
        row = results[0]
        info = self.columns.info(row)
        if ended or self.rules.fixed_info:
            info = self._with_last_results(info)
        return observations[0], row.item(REWARD), ended > 0, info

    def reset_info(self) -> dict[str, Any]:
        """The info of a batch of one, before its first round."""
        if not self.rules.fixed_info:
            return {}
        return self._with_last_results(self.columns.info(np.zeros(self.columns.width)))

    def _with_last_results(self, info: dict[str, Any]) -> dict[str, Any]:
        for key, (value,) in self.last_results(self.indices).items():
            info[key] = value if value.ndim else value.item()
        return with_dtypes(info) if self.rules.fixed_info else info
