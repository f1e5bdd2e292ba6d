"""A repeated game that one forecaster steers, as in the paper's conclusion. No RL API.

The outcome depends on the players' actions, and so on their forecasts. The guarantee for a player
needs its own block of the outcome to be independent of its own forecast. So each gets a private
sample of p_t. With one public sample, an expectation over p_t says nothing of what is played, so
none is given, and no bound. A forecaster with no grid publishes one point, and so keeps its bound.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from swapenv.engine.engine import Engine
from swapenv.engine.round import fork
from swapenv.engine.transcript import Transcript
from swapenv.games.normal_form import Embedding, NormalForm
from swapenv_agents import checks
from swapenv_agents.arrays import Floats, Ints, Writable, padded
from swapenv_agents.kernels import kernel
from swapenv_agents.responses import pick

SAMPLES = ("private", "public")


class RepeatedGame(Writable):
    """The players take the adversary's place, in an `engine` of one episode that reveals means."""

    def __init__(
        self, form: NormalForm, embedding: Embedding, engine: Engine, samples: str
    ) -> None:
        self.form = form
        self.engine = engine
        self.samples = checks.choice(samples, SAMPLES, "samples")
        if samples == "public" and engine.rules.grid is not None:
            engine.judge_as_played(range(len(engine.agents)))
        self._embedding = embedding
        self._dealt = np.zeros((0, len(form.payoffs)), np.int64)  # the slot in each p_t, by player
        self._counts = np.zeros(form.action_counts, np.int64)  # of the joint actions played

    @property
    def rounds(self) -> int:
        return self.engine.rounds()

    @property
    def actions(self) -> Ints:
        """What was played so far, (t, players)."""
        return self.engine.history.state.actions[0, : self.rounds]

    def joint_play(self) -> Floats:
        """The frequency of each joint action so far. All 0 before the first round."""
        return self._counts / max(self.rounds, 1)

    def recent_actions(self, count: int) -> Floats:
        """The last `count` joint actions, newest first, each as d marks with a 1 for each player.

        Rounds before the first are all 0.
        """
        marks = np.zeros((count, self._embedding.dim))
        played = self.actions[::-1][:count]
        np.put_along_axis(marks[: len(played)], played + self.engine.respond.starts[:-1], 1, 1)
        return marks.ravel()

    def reset(self, length: int, rng: np.random.Generator) -> None:
        self._counts.fill(0)
        self.engine.begin(self.engine.indices, length, [rng])
        self._rng = fork(rng)
        self._deal()

    def forecasts(self) -> Floats:
        """Each player's forecast, (players, d): this round's, or the last if all are played."""
        slots = self._dealt[min(self.rounds, self.engine.length - 1)]
        forecasts: Floats = self.engine.state.points[0].take(slots, 0)
        return forecasts

    def play(self, actions: list[int]) -> tuple[Floats, list[float]]:
        """Play a round. Return its outcome (d,), and the payoffs in the game's own units."""
        engine = self.engine
        outcome = self._embedding.outcome(actions)
        engine.set_actions(actions)
        if not engine.play(engine.indices, outcome[None].copy()):
            self._deal()
        joint = tuple(actions)
        self._counts[joint] += 1
        everyone: tuple[Any, ...] = slice(None), *joint
        return outcome, self.form.payoffs[everyone].tolist()

    def transcript(self) -> Transcript:
        common = self.engine.transcript()
        slots = self._dealt[: self.rounds, :, None]
        return replace(common, forecasts=np.take_along_axis(common.points, slots, axis=1))

    def _deal(self) -> None:
        state = self.engine.state
        t = self.rounds
        players = self._dealt.shape[1]
        if t >= len(self._dealt):
            self._dealt = padded(self._dealt, 0, self.engine.length)
        if self.samples == "public":
            uniforms = np.full(players, state.uniforms[0, t, 0])  # which drew the engine's sample
        else:
            uniforms = self._rng.random(players)
        _pick_each(state.probs[0], uniforms, self._dealt[t])


@kernel
def _pick_each(probs: Floats, uniforms: Floats, slots: Ints) -> None:
    for n in range(len(uniforms)):
        slots[n] = pick(probs, uniforms[n])
