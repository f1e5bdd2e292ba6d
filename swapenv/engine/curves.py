"""The agents' regrets and bounds over an episode, for pictures.

The episode is played again from its history on demand, so steps pay nothing for pictures that are
never drawn.
"""

from dataclasses import replace

import numpy as np

from swapenv.core.groups import NO_GROUPS
from swapenv.engine.engine import Engine
from swapenv_agents.arrays import Floats

BOUND = 3  # the row after the three regrets
_CHECKPOINTS = 256


def curves_so_far(engine: Engine, index: int = 0) -> tuple[list[int], Floats]:
    """Some rounds (m,), and there (m, 4, agents): the three regrets per round, and the BOUND."""
    if index not in engine.curves:
        engine.curves[index] = _Replay(engine)
    replay: _Replay = engine.curves[index]
    replay.catch_up(engine, index)
    return replay.rounds, np.reshape(replay.rows, (-1, 4, len(engine.agents)))


class _Replay:
    def __init__(self, engine: Engine) -> None:
        rules = replace(engine.rules, reward="population", reveal="mean", noise=0.0, is_search=True)
        rules = replace(rules, groups=NO_GROUPS, missing_group=None)
        self._follower = Engine(rules, None, num_envs=1)
        self._follower.accounts.params = engine.accounts.params
        self._follower.why_stopped = None
        self._log = engine.new_log()
        self._stride = max(1, engine.length // _CHECKPOINTS)
        self.rounds: list[int] = []
        self.rows: list[Floats] = []

    def catch_up(self, engine: Engine, index: int) -> None:
        follower = self._follower
        record = engine.history.state
        played = engine.rounds(index)
        follower.lengthen(engine.length)
        for t in range(follower.rounds(), played):
            now = (index, slice(t, t + 1))
            follower.state.uniforms[0, 0, 0] = engine.state.uniforms[index, t, 0]  # the same sample
            follower.open_round(follower.indices, record.points[now], record.probs[now])
            if engine.rules.has_players:
                follower.accounts.set_actions(record.actions[index, t])
            follower.play(follower.indices, record.outcomes[now].copy())
            if (t + 1) % self._stride == 0 or t + 1 == played:
                engine.extend_log(self._log, index, t + 1)
                bounds = engine.bounds_from(np.array([index]), [self._log])
                self.rows.append(np.vstack([follower.regrets(), bounds]))
                self.rounds.append(t + 1)
