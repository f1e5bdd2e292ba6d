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

    The keys are such as "agent_0/swap_regret". All are per round. A bound of inf is left out, so
    where only some opponents have a bound, the mean is theirs.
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
            for key in (key for key in _LOGGED if key in info):
                is_own = np.ndim(info[key]) == 0  # a player is told of itself alone
                for n, value in enumerate(np.atleast_1d(info[key]).tolist()):
                    if np.isfinite(value):
                        who = "player" if is_own else agent_name(n)
                        self.logger.record_mean(f"{who}/{key}", value)
        return True


class OneRun(CallbackList):
    """Makes many calls of `learn` look like one to the callbacks. Call `finish` after the last.

    Attributes:
        is_stopped: whether one of them has asked to stop.
    """

    def __init__(self, callback: object) -> None:
        given: Any = [] if callback is None else callback
        callbacks = list(given) if isinstance(given, list | tuple) else [given]
        if not all(isinstance(each, BaseCallback) for each in callbacks):
            raise ValueError(
                "callback must be a BaseCallback of Stable-Baselines3, or a list of them, not "
                f"{reprlib.repr(callback)}."
            )
        super().__init__(callbacks)
        self.is_stopped = self._has_started = False

    def finish(self) -> None:
        if self._has_started:
            super()._on_training_end()

    def _init_callback(self) -> None:
        if not self._has_started:
            super()._init_callback()

    def _on_training_start(self) -> None:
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
