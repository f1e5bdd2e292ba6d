"""A batch of episodes: their forecasters, their chance, and room for their history."""

from collections.abc import Sequence

import numpy as np

from swapenv.engine.chance import fork
from swapenv.engine.round import EngineState, Rules, make_round, publish, resolve
from swapenv.forecasters.base import BatchForecaster
from swapenv.measures.cells import Cells, padded
from swapenv.measures.history import History
from swapenv.measures.ledger import Ledger
from swapenv.measures.summary import Curves
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, branch_rows
from swapenv_agents.kernels import Writable, pinned
from swapenv_agents.player import Player

REVEALS = ("sample", "mean")
_publish, _resolve = pinned(publish), pinned(resolve)


class Engine(Writable):
    """One episode for each lane of `forecaster`, each at its own round.

    A lane's results depend on no other lane. A method acts on the `lanes` that it is given.

    Args:
        reveal: "sample" draws the outcome from the adversary's mean; "mean" reveals that mean.
        has_players: whether the caller supplies the agents' actions, or they follow their rules.

    Attributes:
        obstacle: why no lane can play until all are reset, if that is so.
    """

    def __init__(
        self,
        forecaster: BatchForecaster,
        agents: Sequence[Player],
        reveal: str = "sample",
        has_players: bool = False,
    ) -> None:
        self.forecaster = forecaster
        self.space = space = forecaster.grid.space
        self.reveal = checks.choice(reveal, REVEALS, "reveal")
        self.lanes: Ints = np.arange(forecaster.lanes, dtype=np.int64)
        self.cells = Cells(
            forecaster.grid, agents, forecaster.lanes, bool(forecaster.compiled_step)
        )
        players = len(agents) if has_players else 0
        history = History.empty(0, forecaster.lanes, space.dim, players)
        self.ledger = Ledger(self.cells, history, forecaster.guarantee)

        uniforms = np.zeros((forecaster.lanes, 0, 2 if space.is_simplex else 1 + space.dim))
        self.rules = Rules(0, reveal == "sample", space.is_simplex, uniforms)
        self.obstacle: str | None = "No episode has started"
        self._rngs: dict[int, np.random.Generator] = {}
        self._curves: dict[int, Curves] = {}

    @property
    def length(self) -> int:
        return self.rules.length

    @property
    def history(self) -> History:
        return self.ledger.state.history

    def is_running(self, lane: int = 0) -> bool:
        return self.obstacle is None and self.ledger.rounds(lane) < self.length

    def check_running(self, lanes: Ints) -> None:
        if self.obstacle is not None:
            raise RuntimeError(f"{self.obstacle}. Call reset() before the next step.")
        if self.length in self.ledger.state.rounds[lanes].tolist():
            raise RuntimeError(
                f"The episode ended with round {self.length:,}. Call reset() before the next step."
            )

    def check_room(self, rounds: int, width: int = 1) -> None:
        """Refuse a history of so many `rounds`, with p_t on `width` points, if it is too large."""
        width, lanes = max(width, self.forecaster.widest), len(self.lanes)
        each = 2 * width + 1 + self.space.dim + self.rules.uniforms.shape[2]
        checks.memory(
            rounds * lanes * (each + self.history.actions.shape[2]),
            f"A history of {lanes * rounds:,} rounds on {self.space}, with forecasts on up to "
            f"{width:,} point(s),",
            "Lower the horizon, the dimension, the resolution or the number of environments",
        )

    def reset(self, lanes: Ints, length: int, rngs: Sequence[np.random.Generator]) -> None:
        """Start episodes, with a generator for each. All lanes share the `length`."""
        if self.obstacle is not None and len(lanes) < len(self.lanes):
            raise RuntimeError(f"{self.obstacle}. Reset all the environments, not only some.")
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
        """Start the first `count` lanes. No chance is drawn, and no past round is kept."""
        self._make_room(length, rows=1)
        self._start(self.lanes[:count])

    def branch(self, parents: Ints) -> None:
        """In a search, make each lane n a copy of the lane `parents[n]`."""
        for part in (self.forecaster, self.cells, self.ledger):
            part.branch(parents)
        branch_rows(parents, *(array[0] for array in self.history))

    def detach(self) -> None:
        """In a copy that has arrays of its own, stop sharing the rest with the original."""
        if not self.forecaster.compiled_step:  # whose state is all arrays
            self.forecaster.branch(self.lanes)
        self.cells.branch(self.lanes)
        self._curves = {}

    def sampled_forecast(self, lane: int, t: int) -> Floats:
        """The sample of p_t, (d,). Until its round is over, no adversary may see it."""
        forecast: Floats = self.cells.table.points[lane, self.history.sampled.item(t, lane)]
        return forecast.copy()

    def curves(self, lane: int) -> Curves:
        if lane not in self._curves:
            self._curves[lane] = Curves(self.ledger, self.length, lane)
        return self._curves[lane]

    def set_actions(self, actions: Sequence[int]) -> None:
        """Take the actions of the first lane's players, ahead of `play`."""
        self.history.actions[self.ledger.rounds(0), 0] = actions

    def publish(self, lanes: Ints, ticks: Ints, probabilities: Floats) -> None:
        """A round's first half, with p_t as a forecaster gives it. Ended lanes are left alone."""
        if len(lanes := self._running(lanes)) == 0:
            return
        support, history = self.cells.locate(lanes, ticks), self.history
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
        self.obstacle = "The forecaster failed"
        try:
            ended = _play_round(self, self, lanes, means)
        except Exception:
            # A user's forecaster cannot be rewound, but the round that it spoilt must not count.
            self.ledger.take_back(lanes)
            raise
        self.obstacle = None
        return ended

    def advance(self, lanes: Ints, outcomes: Floats) -> tuple[Ints, Floats]:
        """Tell the forecaster the outcomes, and ask for the next p_t where there is one."""
        self.forecaster.update(lanes, outcomes)
        if len(running := self._running(lanes)) == 0:
            return np.zeros(0, np.int64), np.zeros(0)
        return self.forecaster.forecast(running)

    def _running(self, lanes: Ints) -> Ints:
        return lanes[self.ledger.state.rounds[lanes] < self.length]

    def _make_room(self, length: int, rows: int) -> None:
        self.check_room(rows)
        uniforms = padded(self.rules.uniforms, 1, rows)
        self.rules = self.rules._replace(length=length, uniforms=uniforms)
        if rows > len(self.history.sampled):
            self.ledger.follow(self.history.lengthened(rows))

    def _start(self, lanes: Ints) -> None:
        self.obstacle = "The forecaster failed"
        self.cells.clear(lanes)
        self.ledger.clear(lanes)
        self.forecaster.reset(lanes)
        self.publish(lanes, *self.forecaster.forecast(lanes))
        self.obstacle = None


_play_round = make_round(Engine.resolve, Engine.advance, Engine.publish)
