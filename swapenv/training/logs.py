"""Callbacks of Stable-Baselines3: ours for users' runs, and the carrier of theirs in ours."""

import importlib.util
import os
import reprlib
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback, CallbackList
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from swapenv.engine.summary import agent_name

_LOGGED = ("swap_regret", "expected_swap_regret", "external_regret", "regret_bound")


class RegretCallback(BaseCallback):
    """Logs each agent's regrets and bound, as means over the episodes since the last log.

    The keys are such as "agent_0/swap_regret". All are per round. If any of those episodes has no
    bound, the log has none.
    """

    def _on_step(self) -> bool:
        for info, is_done in zip(self.locals["infos"], self.locals["dones"], strict=True):
            if not is_done:
                continue
            if "swap_regret" not in info:
                raise ValueError(
                    "RegretCallback found no swap_regret in the info. It needs a swapenv "
                    "environment, and wrappers that pass the info on."
                )
            figures = {key: info[key] for key in _LOGGED if key in info}
            if np.ndim(info["swap_regret"]) == 0:  # a player is told of itself alone
                self._record("player", figures)
            else:
                for n in range(len(info["swap_regret"])):
                    self._record(agent_name(n), {key: x[n] for key, x in figures.items()})
        return True

    def _record(self, who: str, figures: dict[str, float]) -> None:
        logger = self.logger
        for key, value in figures.items():
            if np.isfinite(value):
                logger.record_mean(f"{who}/{key}", float(value))
        # The mean bound of some episodes would not apply to the mean regret of all.
        bound = f"{who}/regret_bound"
        if logger.name_to_count.get(bound) != logger.name_to_count[f"{who}/swap_regret"]:
            for entries in (logger.name_to_value, logger.name_to_count, logger.name_to_excluded):
                entries.pop(bound, None)


class OneRun(CallbackList):
    """Makes many calls of `learn` look like one to the callbacks, which ends at `goal` steps.

    Call `finish` after the last.

    Attributes:
        is_stopped: whether one of them has asked to stop.
    """

    def __init__(self, callback: object, goal: int) -> None:
        given: Any = [] if callback is None else callback
        callbacks = list(given) if isinstance(given, list | tuple) else [given]
        if not all(isinstance(each, BaseCallback) for each in callbacks):
            raise ValueError(
                "callback must be a BaseCallback of Stable-Baselines3, or a list of them, not "
                f"{reprlib.repr(callback)}."
            )
        super().__init__(callbacks)
        self._goal = goal
        self.is_stopped = self._has_started = False

    def finish(self) -> None:
        if self._has_started:
            super()._on_training_end()

    def _init_callback(self) -> None:
        if not self._has_started:
            super()._init_callback()

    def update_locals(self, locals_: dict[str, Any]) -> None:
        super().update_locals(locals_ | {"total_timesteps": self._goal})

    def _on_training_start(self) -> None:
        self.locals = self.locals | {"total_timesteps": self._goal}
        # Callbacks that follow a schedule read these, since the library offers them no other way.
        self.model._total_timesteps = self._goal
        self.model._current_progress_remaining = 1 - self.model.num_timesteps / self._goal
        if not self._has_started:
            self._has_started = True
            super()._on_training_start()

    def _on_step(self) -> bool:
        self.is_stopped = not super()._on_step()
        return not self.is_stopped

    def _on_training_end(self) -> None:
        """Do nothing until `finish`."""


def logger_for(folder: str | os.PathLike[str] | None) -> Logger:
    """One that writes for TensorBoard in `folder`, or else nowhere."""
    if folder is None:
        return Logger(None, [])  # the default leaves a folder behind at every learn()
    if importlib.util.find_spec("tensorboard") is None:
        raise ValueError("A log for TensorBoard needs that package. Run pip install tensorboard.")
    try:
        return Logger(os.fspath(folder), [TensorBoardOutputFormat(os.fspath(folder))])
    except (OSError, TypeError) as error:
        raise ValueError(f"Cannot keep a log in {folder}: {error}. Name a folder.") from None
