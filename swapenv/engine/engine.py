"""A batch of episodes: their forecasters, their chance, and room for their history."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swapenv.engine.cells import cells_for, padded
from swapenv.engine.history import History, Transcript
from swapenv.engine.ledger import Ledger
from swapenv.engine.rewards import Totals
from swapenv.engine.round import EngineState, Rules, fork, make_round, pick, publish, resolve
from swapenv.engine.step import REFUSED, ViewState, compiled_step, report, seated_step
from swapenv.engine.summary import USERS_RULE, AgentRegrets, Curves, agent_regrets
from swapenv.forecasters.base import BatchForecaster
from swapenv.forecasters.guarantee import split_sums
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, Observation, branch_rows
from swapenv_agents.kernels import Stateful, fast_call
from swapenv_agents.responses import Player

REVEALS = ("sample", "mean")
_OFF_GRID_RESOLUTION = 100
_publish, _resolve, _report = fast_call(publish), fast_call(resolve), fast_call(report)


@dataclass(frozen=True)
class Traits:
    """What others may know of an engine's forecaster. `BatchForecaster` says what each means.

    Attributes:
        resolution: its grid's. Off a grid, how finely scripts and searches should probe.
    """

    resolution: int
    settings: dict[str, Any]
    notes: list[str]
    summary: str
    is_batched: bool
    is_seated: bool
    may_be_random: bool
    round_cost: float

    @classmethod
    def of(cls, forecaster: BatchForecaster) -> "Traits":
        return cls(
            forecaster.grid.resolution if forecaster.grid else _OFF_GRID_RESOLUTION,
            forecaster.settings,
            forecaster.notes,
            forecaster.summary(),
            forecaster.is_batched,
            forecaster.is_seated,
            forecaster.may_be_random,
            forecaster.round_cost,
        )

    @classmethod
    def of_several(cls, traits: Sequence["Traits"]) -> "Traits":
        """What may be known of a forecaster that is drawn from among these."""
        return cls(
            statistics.median_low(each.resolution for each in traits),
            {},
            sorted({note for each in traits for note in each.notes}),
            f"one of {len(traits)} drawn at each reset",
            2 * sum(each.is_batched for each in traits) > len(traits),
            False,
            any(each.may_be_random for each in traits),
            statistics.fmean(each.round_cost for each in traits),
        )


class Engine(Stateful):
    """One episode for each lane of `forecaster`, each at its own round.

    A lane's results depend on no other lane. A method acts on the `lanes` that it is given.
    `forecaster`, `cells`, `ledger`, `history` and `rules` are for this folder alone.

    Args:
        reveal: "sample" draws the outcome from the adversary's mean; "mean" reveals that mean.
        has_players: whether the caller supplies the agents' actions, or they follow their rules.
        noise: as in `Rules`.

    Attributes:
        why_stopped: why no lane can play until all are reset, if that is so.
        own_reward: an adversary's, if the game leaves it no choice.
        has_chance: whether an adversary's corners leave its total to chance.
    """

    own_reward: str | None = None

    def __init__(
        self,
        forecaster: BatchForecaster,
        agents: Sequence[Player],
        reveal: str = "sample",
        has_players: bool = False,
        noise: float = 0.0,
    ) -> None:
        self.forecaster, self.traits = forecaster, Traits.of(forecaster)
        self.space = space = forecaster.space
        self.agents = tuple(agents)
        self.reveal = checks.choice(reveal, REVEALS, "reveal")
        self.lanes: Ints = np.arange(forecaster.lanes, dtype=np.int64)
        self.cells = cells_for(forecaster, agents)
        players = len(agents) if has_players else 0
        history = History.empty(0, forecaster.lanes, space.dim, players, bool(forecaster.grid))
        self.ledger = Ledger(self.cells, history, forecaster.guarantee)
        self.rewards = Totals(self.ledger)

        for_outcome, for_noise = (1, 2) if space.is_simplex else (space.dim, space.dim)
        uniforms = np.zeros((forecaster.lanes, 0, 1 + for_outcome + (for_noise if noise else 0)))
        self.rules = Rules(0, reveal == "sample", space.is_simplex, noise, uniforms)
        self.has_chance = noise > 0
        self.why_stopped: str | None = "No episode has started"
        self._rngs: dict[int, np.random.Generator] = {}
        self._curves: dict[int, Curves] = {}

    # Reading an episode

    @property
    def length(self) -> int:
        return self.rules.length

    @property
    def history(self) -> History:
        return self.ledger.state.history

    def rounds(self, lane: int = 0) -> int:
        """How many have been played."""
        return self.ledger.state.rounds.item(lane)

    def rounds_of(self, lanes: Ints) -> Ints:
        return self.ledger.state.rounds[lanes]

    def distribution(self, lanes: Ints) -> tuple[Floats, Floats]:
        """The latest p_t: points (n, s, d) and probabilities (n, s), some possibly 0."""
        state = self.ledger.state
        latest = state.published[lanes], lanes
        points = state.table.points[lanes[:, None], state.history.support[latest]]
        return points, state.history.probabilities[latest]

    def sample(self, lane: int = 0, t: int | None = None) -> Floats:
        """That of round `t`, or of the latest p_t, (d,). No adversary may see it in its round."""
        _, published, table, history, _, _ = self.ledger.state
        t = published.item(lane) if t is None else t
        if self.forecaster.grid:
            sample: Floats = table.points[lane, history.sampled.item(t, lane)]
        else:
            sample = history.points[t, lane]
        return sample.copy()

    def outcomes(self, lane: int = 0) -> Floats:
        """Those so far, (t, d), as a view."""
        return self.history.outcomes[: self.rounds(lane), lane]

    def payoffs(self, actions: Sequence[int]) -> list[float]:
        """What the first lane's agents earned by these `actions`, in the last round."""
        state = self.ledger.state
        payoffs, starts = state.regrets.payoffs[0].tolist(), state.table.starts.tolist()
        return [payoffs[starts[n] + action] for n, action in enumerate(actions)]

    def regrets(self, lane: int = 0) -> Floats:
        """Per round so far, (3, agents), as a view. The rows are SWAP, EXPECTED_SWAP, EXTERNAL."""
        regrets: Floats = self.ledger.state.regrets.averages[lane]
        return regrets

    def regret_bounds(self, lanes: Ints) -> Floats:
        """On expected swap regret per round, or inf: (n, agents), for lanes at the same round."""
        return self.ledger.regret_bounds(lanes)

    def agent_regrets(self, lane: int = 0) -> list[AgentRegrets]:
        return agent_regrets(self.ledger, lane)

    def rule_name(self, agent: int) -> str:
        return self.ledger.rule_names[agent]

    def totals(self, lanes: Ints, reward: str) -> Floats:
        """What an adversary with one of the `REWARDS` has earned so far, (n,)."""
        return self.rewards.of(lanes, reward)

    def visits(self, lane: int = 0) -> tuple[Floats, Floats, Floats]:
        """The points forecast (n, d), their expected counts (n,), and their mean outcomes."""
        if self.history.is_off_grid:
            rounds = self.rounds(lane)
            return self.history.points[:rounds, lane], np.ones(rounds), self.outcomes(lane)
        counts, biases, _, _ = split_sums(self.ledger.state.tally.by_cell[lane])
        points = self.cells.table.points[lane, seen := counts > 0]
        return points, counts[seen], points - biases[seen] / counts[seen, None]

    def transcript(self, lane: int = 0) -> Transcript:
        return self.history.transcript(
            lane, self.rounds(lane), self.cells.table.points[lane], self.space.kind
        )

    def curves(self, lane: int = 0) -> Curves:
        if lane not in self._curves:
            self._curves[lane] = Curves(self.ledger, self.length, lane)
        return self._curves[lane]

    def is_running(self, lane: int = 0) -> bool:
        return self.why_stopped is None and self.ledger.state.rounds.item(lane) < self.rules.length

    # Playing

    def judge_as_played(self, agents: Sequence[int]) -> None:
        """Their rules say nothing of these agents' regret, so they get no bound or expectation."""
        self.ledger.state.regrets.responds[list(agents)] = 0

    def hand_over(self, agents: Sequence[int]) -> None:
        """The user plays in these agents' places. The forecaster serves them as before."""
        self.judge_as_played(agents)
        for agent in agents:
            self.ledger.rule_names[agent] = USERS_RULE

    def check_running(self, lanes: Ints) -> None:
        if self.why_stopped is not None:
            raise RuntimeError(f"{self.why_stopped}. Call reset() before the next step.")
        if len(self._running(lanes)) < len(lanes):
            raise RuntimeError(
                f"The episode ended with round {self.length:,}. Call reset() before the next step."
            )

    def check_room(self, rounds: int, width: int = 1) -> None:
        """Refuse a history of so many `rounds`, with p_t on `width` points, if it is too large."""
        width, lanes = max(width, self.forecaster.widest), len(self.lanes)
        each = 2 * width + 1 + self.space.dim + self.rules.uniforms.shape[2]
        each += self.history.points.shape[2] + self.history.actions.shape[2]
        each += self.history.is_off_grid
        checks.memory(
            rounds * lanes * each,
            f"A history of {lanes * rounds:,} rounds on {self.space}, with forecasts on up to "
            f"{width:,} point(s),",
            "Lower the horizon, the dimension, the resolution or the number of environments",
        )

    def reset(self, lanes: Ints, length: int, rngs: Sequence[np.random.Generator]) -> None:
        """Start episodes, with a generator for each. All lanes share the `length`."""
        self._make_room(length, rows=length)
        for lane, rng in zip(lanes.tolist(), rngs, strict=True):
            self._curves.pop(lane, None)
            self._rngs[lane] = fork(rng)
            self._rngs[lane].random(out=self.rules.uniforms[lane, :length])
        self._start(lanes)

    def resize(self, length: int) -> None:
        """End the running episodes after `length` rounds, or this one if that is too late."""
        drawn, length = self.length, max(length, self.ledger.state.rounds.max().item() + 1)
        self._make_room(length, rows=length)
        for lane, rng in self._rngs.items():
            rng.random(out=self.rules.uniforms[lane, drawn:length])

    def start_search(self, length: int, count: int = 1) -> None:
        """Start the first `count` lanes. No chance is drawn, and no past round need be kept."""
        self._make_room(length, rows=1)
        self._start(self.lanes[:count])

    def keep_visits(self, length: int) -> None:
        """Let a search give its `visits`. Off a grid, those are the whole history."""
        if self.history.is_off_grid:
            self._make_room(length, rows=length)

    def branch(self, parents: Ints) -> None:
        """In a search, make each lane n a copy of the lane `parents[n]`."""
        for part in (self.forecaster, self.cells, self.ledger, self.rewards):
            part.branch(parents)
        branch_rows(parents, *(array[0] for array in self.history if array.size))

    def detach(self) -> None:
        """In a copy that has arrays of its own, stop sharing the rest with the original."""
        if not self.forecaster.compiled_step:  # whose state is all arrays
            self.forecaster.branch(self.lanes)
        self.cells.branch(self.lanes)
        self._curves = {}

    def set_actions(self, actions: Sequence[int]) -> None:
        """Take the actions of the first lane's players, ahead of `play`."""
        state = self.ledger.state
        state.history.actions[state.rounds.item(0), 0] = actions

    def publish(self, lanes: Ints, points: NDArray[Any], probabilities: Floats) -> None:
        """A round's first half, with p_t as a forecaster gives it. Ended lanes are left alone."""
        if len(probabilities) == 0 or len(lanes := self._running(lanes)) == 0:
            return
        if not self.forecaster.grid and probabilities.shape[1] > 1:
            points, probabilities = self._sampled(lanes, points, probabilities)
        support, history = self.cells.locate(lanes, points), self.history
        if support.shape[1] > history.support.shape[2]:
            self.check_room(len(history.sampled), support.shape[1])
            history = history.widened(support.shape[1])
        self.ledger.follow(history)
        _publish(EngineState(self.rules, self.ledger.state), lanes, support, probabilities)

    def resolve(self, lanes: Ints, means: Floats) -> int:
        """The second half. `means` (lanes, d) become outcomes. Return how many episodes end."""
        return _resolve(EngineState(self.rules, self.ledger.state), lanes, means)

    def play(self, lanes: Ints, means: Floats) -> int:
        """`resolve` this round, let the forecaster learn, and `publish` the next."""
        self.check_running(lanes)
        self.why_stopped = "The forecaster failed"
        try:
            ended = _play_round(self, self, lanes, means)
        except Exception:
            # A user's forecaster cannot be rewound, but the round that it spoilt must not count.
            self.ledger.take_back(lanes)
            self.rewards.clear(lanes)
            raise
        self.why_stopped = None
        return ended

    def advance(self, lanes: Ints, outcomes: Floats) -> tuple[NDArray[Any], Floats]:
        """Tell the forecaster the outcomes, and ask for the next p_t, unless none is due."""
        if len(lanes):  # in a vector, all may be waiting for their reset
            self.forecaster.update(lanes, outcomes)
        if self.forecaster.guarantee and not self.forecaster.grid:
            rows = self.ledger.state.published[lanes]
            self.history.allowances[rows, lanes] = self.forecaster.state.allowances[lanes]
        if self.forecaster.is_seated or len(running := self._running(lanes)) == 0:
            return np.zeros(0, np.int64), np.zeros(0)
        return self.forecaster.forecast(running)

    def step_at_once(
        self, lanes: Ints, actions: Floats, view: ViewState, seen: Observation, results: Floats
    ) -> int:
        """Decode an adversary's `actions`, `play` and `report` in one call, or return `REFUSED`."""
        forecaster, ledger = self.forecaster, self.ledger.state
        if forecaster.compiled_step:
            step = compiled_step(forecaster.compiled_step)
            return step(lanes, actions, self.rules, ledger, forecaster.state, view, seen, results)
        if forecaster.is_seated:
            return seated_step(lanes, actions, self.rules, ledger, view, seen, results)
        return REFUSED

    def report(self, lanes: Ints, view: ViewState, seen: Observation, results: Floats) -> None:
        """Fill an adversary's observations and results, after `play`."""
        _report(lanes, self.length, self.ledger.state, view, seen, results)

    def _sampled(self, lanes: Ints, points: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
        """Off a grid, a p_t's sample stands for it."""
        slots, last = np.zeros_like(self.lanes), len(self.history.sampled) - 1
        for lane in lanes.tolist():
            uniform = self.rules.uniforms.item(lane, min(self.rounds(lane), last), 0)
            slots[lane] = pick(probabilities[lane], uniform)
        return points[self.lanes, slots, None], np.ones((len(slots), 1))

    def _running(self, lanes: Ints) -> Ints:
        rounds, length = self.ledger.state.rounds, self.rules.length
        if len(lanes) == 1:  # for which NumPy's indexing would cost a tenth of a step
            return lanes if rounds.item(lanes.item()) < length else lanes[:0]
        return lanes[rounds[lanes] < length]

    def _make_room(self, length: int, rows: int) -> None:
        self.check_room(rows)
        uniforms = padded(self.rules.uniforms, 1, rows)
        self.rules = self.rules._replace(length=length, uniforms=uniforms)
        if rows > len(self.history.sampled):
            self.ledger.follow(self.history.lengthened(rows))

    def _start(self, lanes: Ints) -> None:
        self.why_stopped = "The forecaster failed"
        self.cells.clear(lanes)
        self.ledger.clear(lanes)
        self.rewards.clear(lanes)
        self.forecaster.reset(lanes)
        self.publish(lanes, *self.forecaster.forecast(lanes))
        self.why_stopped = None


_play_round = make_round(
    lambda engine, lanes, means: engine.resolve(lanes, means), Engine.advance, Engine.publish
)
