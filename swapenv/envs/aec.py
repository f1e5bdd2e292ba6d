"""The turn-by-turn form of a Parallel environment."""

from typing import Any

from pettingzoo.utils.conversions import parallel_to_aec_wrapper


class TurnByTurn(parallel_to_aec_wrapper[str, Any, Any]):
    """PettingZoo's converter, with each action checked on its player's own turn.

    The converter alone would find a bad action only on the last player's turn, too late to retry.
    The Parallel environment provides `check_action(name, action)` and `max_cycles`.
    """

    env: Any

    def __init__(self, parallel_env: Any) -> None:
        super().__init__(parallel_env)
        self.agents = []

    @property
    def max_cycles(self) -> int:
        return int(self.env.max_cycles)

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        self.env.max_cycles = value

    def last(self, observe: bool = True) -> Any:
        self._check_running()
        return super().last(observe)  # type: ignore[no-untyped-call]

    def step(self, action: Any) -> None:
        self._check_running()
        name = self.agent_selection
        if not self.terminations[name]:
            action = self.env.check_action(name, action)
        elif action is not None:
            raise ValueError(f"The episode has ended for {name}. Its last step takes None.")
        super().step(action)

    def _check_running(self) -> None:
        if not self.agents:
            raise RuntimeError("No episode is running. Call reset() first.")
