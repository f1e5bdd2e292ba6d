"""Forecasters that misbehave on cue, for sweeps. Files signal between the processes."""

import os
import time
from pathlib import Path

import numpy as np


class Troubled:
    """Forecasts at random. At the horizon `at`, it meets its `fate` if the folder `flag` exists.

    A file would not do: when one that an option names changes, a sweep plays its runs again.
    """

    def __init__(self, horizon, fate=None, at=None, flag=None):
        self.is_due = horizon == at and (flag is None or Path(flag).exists())
        self.fate, self.flag = fate, flag

    def forecast(self):
        if self.is_due:
            print("trouble")
            getattr(self, self.fate)()
        return [[np.random.random()]], [1.0]  # noqa: NPY002

    def update(self, outcome):
        pass

    def fail(self):
        raise KeyError("no data")

    def die(self):
        if self.flag:
            Path(self.flag).rmdir()
        os._exit(1)

    def hang(self):
        Path(f"{self.flag}.{os.getpid()}.pid").touch()
        time.sleep(120)
