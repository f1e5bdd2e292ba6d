"""A sweep's folder: one small file for each finished run, so that none can spoil another."""

import hashlib
import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from swapenv.experiments.play import BY_AGENT, MEASURES, Run
from swapenv.files.archive import Format
from swapenv.files.lock import clear_leftovers

RUN = Format("run", version=1)


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder / "runs"

    def make_folder(self) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            clear_leftovers(self._folder)
        except OSError as error:
            raise ValueError(
                f"Cannot make the folder {self._folder}: {error.strerror}. Choose another place."
            ) from None

    def get(self, run: Run) -> dict[str, Any] | None:
        """The run's figures, if it has finished."""
        if not os.path.exists(path := self._path(run)):  # noqa: PTH110 (it never raises)
            return None
        record = RUN.read_json(path)
        if RUN.field(path, record, "run", dict) != asdict(run):
            raise RUN.damaged(path, "it holds another run than its name says")
        figures: dict[str, Any] = RUN.field(path, record, "figures", dict)
        lists = [RUN.field(path, figures, name, list) for name in BY_AGENT]
        numbers = [*(figures.get(name, "") for name in MEASURES), *(x for xs in lists for x in xs)]
        if not all(each is None or type(each) in (int, float) for each in numbers):
            raise RUN.damaged(path, "one of its figures is missing, or is not a number")
        return figures

    def put(self, run: Run, figures: dict[str, Any]) -> None:
        RUN.write_json(self._path(run), {"run": asdict(run), "figures": figures})

    def _path(self, run: Run) -> Path:
        # Stored sweeps are found by this name, so it is part of the format.
        key = json.dumps([run.forecaster, run.adversary, run.space, run.dim, run.horizon, run.seed])
        return self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"
