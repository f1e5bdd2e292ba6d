"""Playing the runs that a folder does not hold yet."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from typing import Any

from swapenv.experiments.executors import SchedulerLostError
from swapenv.experiments.play import Run, play
from swapenv.experiments.preflight import check_names
from swapenv.experiments.resolutions import on_each_grid
from swapenv.experiments.spec import Spec
from swapenv.experiments.store import Store
from swapenv.forecasters.custom import place_in_users_code
from swapenv.spaces import MAX_HORIZON, Space
from swapenv_agents import checks

MAX_RUNS = 100_000


def grid_of_runs(
    forecasters: Sequence[str],
    adversaries: Sequence[str],
    space: Space,
    horizons: Sequence[int],
    seeds: Sequence[int],
) -> list[Run]:
    """Every combination, once."""
    if (count := len(forecasters) * len(adversaries) * len(horizons) * len(seeds)) > MAX_RUNS:
        raise ValueError(
            f"That is {count:,} runs, over the limit of {MAX_RUNS:,}. Split the sweep."
        )
    for horizon in horizons:
        checks.whole_number(horizon, "A horizon", 1, MAX_HORIZON)
    runs = []
    for pair in itertools.product(map(Spec.read, forecasters), map(Spec.read, adversaries)):
        check_names(*pair)
        runs += [
            Run(str(pair[0]), str(pair[1]), space.kind, space.dim, horizon, seed)
            for horizon, seed in itertools.product(sorted(horizons), seeds)
        ]
    return list(dict.fromkeys(runs))


class Sweep:
    """Attributes `results` and `failures` hold the runs that have ended, in the order planned."""

    def __init__(self, runs: Iterable[Run], store: Store) -> None:
        self._store = store
        self._plan = on_each_grid(runs)
        self._figures = {run: store.get(run) for each in self._plan.values() for run in each}
        self._errors: dict[Run, str] = {}

    def __len__(self) -> int:
        return len(self._figures)

    @property
    def as_asked(self) -> list[tuple[Run, dict[str, Any]]]:
        """The results by the runs that were asked for, of which one may stand for several grids."""
        results, pairs = self.results, self._plan.items()
        return [(asked, results[run]) for asked, runs in pairs for run in runs if run in results]

    @property
    def results(self) -> dict[Run, dict[str, Any]]:
        return {run: figures for run, figures in self._figures.items() if figures is not None}

    @property
    def failures(self) -> dict[Run, str]:
        return {run: self._errors[run] for run in self._figures if run in self._errors}

    @property
    def missing(self) -> list[Run]:
        return [run for run, figures in self._figures.items() if figures is None]

    def catch_up(self) -> None:
        """Take up what another sweep has stored since this one looked."""
        self._figures |= {run: self._store.get(run) for run in self.missing}

    def play(self, executor: Executor) -> Iterator[Run]:
        """Yield each missing run as it ends. By then it is stored, unless it failed."""
        # The dearest go first, so that no worker is left with one at the end.
        runs = sorted(self.missing, key=lambda r: ("_contrarian" not in r.adversary, -r.horizon))
        pending = {executor.submit(_attempt, run): run for run in runs}
        for future in as_completed(pending):
            run = pending[future]
            try:
                result = future.result()
            except SchedulerLostError:  # no fault of this run, and the end of all
                raise
            except Exception as error:  # the worker itself was lost
                result = _describe(error)
            if isinstance(result, str):
                self._errors[run] = result
            else:
                self._store.put(run, result)
                self._figures[run] = result
            yield run


def _attempt(run: Run) -> dict[str, Any] | str:
    """The figures, or the cause of failure as text: a user's exception may not survive pickling."""
    try:
        return play(run)
    except (Exception, SystemExit) as error:
        return _describe(error)


def _describe(error: BaseException) -> str:
    is_plain = type(error) in (ValueError, RuntimeError) and str(error)
    text = str(error) if is_plain else f"{type(error).__name__}: {error}"
    return text + place_in_users_code(error)
