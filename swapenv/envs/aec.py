"""Playing turn by turn: the checks on a turn, and that form of a Parallel environment."""

from typing import Any

from pettingzoo import AECEnv
from pettingzoo.utils.conversions import aec_to_parallel_wrapper, parallel_to_aec_wrapper
from pettingzoo.utils.env_logger import EnvLogger


class CheckedTurns(AECEnv[str, Any, Any]):
    """Clear errors for a call that comes before `reset`, or after the end."""

    _has_reset = False

    def agent_iter(self, max_iter: int = 2**63) -> Any:
        if not self._has_reset:
            EnvLogger.error_agent_iter_before_reset()
        return super().agent_iter(max_iter)

    def last(self, observe: bool = True) -> Any:
        self._check_running()
        return super().last(observe)

    def _check_observable(self) -> None:
        if not self._has_reset:
            EnvLogger.error_observe_before_reset()

    def _has_ended(self, action: Any) -> bool:
        """Whether the player in turn is taking its last step, which must be None."""
        self._check_running()
        has_ended = self.terminations[self.agent_selection]
        if has_ended and action is not None:
            raise ValueError(
                f"The episode has ended for {self.agent_selection}. Its last step takes None."
            )
        return has_ended

    def _check_running(self) -> None:
        if not self.agents:
            raise RuntimeError("No episode is running. Call reset() first.")


class TurnByTurn(CheckedTurns, parallel_to_aec_wrapper[str, Any, Any]):
    """PettingZoo's converter, with each action checked on its player's own turn.

    The converter alone would find a bad action only on the last player's turn, too late to retry.
    The Parallel environment provides `check_action(name, action)` and `max_cycles`.
    """

    env: Any

    def __init__(self, parallel_env: Any) -> None:
        super().__init__(parallel_env)
        self.agents = []

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        super().reset(seed, options)  # type: ignore[no-untyped-call]
        self._has_reset = True

    @property
    def max_cycles(self) -> int:
        return int(self.env.max_cycles)

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        self.env.max_cycles = value

    def observe(self, agent: str) -> Any:
        self._check_observable()
        return super().observe(agent)  # type: ignore[no-untyped-call]

    def step(self, action: Any) -> None:
        if not self._has_ended(action):
            action = self.env.check_action(self.agent_selection, action)
        super().step(action)

    def _was_dead_step(self, action: None) -> None:
        """PettingZoo's looks at every player in each turn. Ours all end in the same round."""
        if len(self.agents) == len(self.possible_agents):
            self._clear_rewards()
        name = self.agents.pop(0)
        del self.terminations[name], self.truncations[name], self.infos[name]
        del self.rewards[name], self._cumulative_rewards[name]
        self.agent_selection = self.agents[0] if self.agents else name


def in_parallel(env: AECEnv[str, Any, Any], player: str) -> Any:
    """The Parallel form of a `TurnByTurn`, with any wrappers around it, for one player's use."""
    return env.env if type(env) is TurnByTurn else _WholeRounds(env, player)


class _WholeRounds(aec_to_parallel_wrapper[str, Any, Any]):
    """PettingZoo's converter adds up every player's reward in every turn. This adds up one."""

    def __init__(self, env: AECEnv[str, Any, Any], player: str) -> None:
        super().__init__(env)  # type: ignore[no-untyped-call]
        self._player = player

    def step(self, actions: dict[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
        env = self.aec_env
        earned = 0.0
        for name in self.agents:
            env.last()  # which a wrapper may count on
            env.step(actions[name])
            earned += env.rewards[self._player]
        observations = {name: env.observe(name) for name in self.agents}
        rewards = dict(env.rewards) | {self._player: earned}
        terminations = dict(env.terminations)
        truncations = dict(env.truncations)
        infos = dict(env.infos)
        if terminations[self._player] or truncations[self._player]:
            for _ in self.agents:
                env.step(None)
            self.agents = []
        return observations, rewards, terminations, truncations, infos
