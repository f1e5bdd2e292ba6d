"""`swapenv sweep`: forecasters against adversaries, over horizons and seeds."""

import os
import re
import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from swapenv.cli import flags
from swapenv.cli.console import check_outputs, progress, save_file, save_outputs, working
from swapenv.cli.flags import given, option, refuse
from swapenv.cli.json_output import print_json
from swapenv.cli.sweep_report import json_fields, print_failures, print_table, rate_rows, run_rows
from swapenv.experiments.executors import LocalProcesses, SchedulerLostError, cluster
from swapenv.experiments.paper import paper_runs
from swapenv.experiments.preflight import check_fits
from swapenv.experiments.rates import rates
from swapenv.experiments.run import BEST_CONTRARIAN, Run
from swapenv.experiments.store import Store
from swapenv.experiments.sweep import MAX_RUNS, Sweep, grid_of_runs
from swapenv.files.export import write_table
from swapenv.forecasters.registry import space_for
from swapenv.interrupts import INTERRUPTED
from swapenv_agents import checks

_MAX_WORKERS = 1024
# By a space's freedom, the paper's forecaster for it.
_PAPERS = {1: "intervals", 2: "polygons"}


def sweep(
    forecaster: Annotated[
        list[str] | None,
        option(
            "NAMES",
            "Forecasters or blum_mansour, with any options as in intervals:experts=hedge. "
            "By default, the paper's and calibrated.",
        ),
    ] = None,
    adversary: Annotated[
        list[str] | None,
        option("NAMES", f"Adversaries, likewise. By default, {BEST_CONTRARIAN},coins,drift."),
    ] = None,
    horizon: Annotated[
        list[str] | None, option("T,T", "By default 256,1024,4096 on a line, else 64,128,256.")
    ] = None,
    seeds: Annotated[int, option("N", "How many seeds, by default 3.")] = 3,
    seed: Annotated[int, option("N", "The first seed, by default 0.")] = 0,
    dim: flags.Dim = None,
    space: flags.Space = None,
    paper: Annotated[
        bool, Option("--paper", help="Measure the paper's rates, and its rivals'.")
    ] = False,
    out: Annotated[
        Path, option("FOLDER", "Where runs are kept and found again. By default, sweep.")
    ] = Path("sweep"),
    workers: Annotated[int | None, option("N", "Processes. By default, one a core.")] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Use this Dask cluster instead.")] = None,
    plot: Annotated[Path | None, option("FILE", "The figure. By default, in the folder.")] = None,
    csv: Annotated[Path | None, option("FILE", "All runs. By default, in the folder.")] = None,
    as_json: flags.Json = False,
) -> None:
    """Play every combination, resumably, and fit how regret falls with the horizon."""
    with working():
        count = checks.whole_number(seeds, "--seeds", 1, MAX_RUNS)
        first = checks.whole_number(seed, "--seed", 0, 2**64 - count)
        if scheduler is not None:
            refuse(given(workers=workers), "is for local processes, not for --scheduler")
        workers = _cores() if workers is None else workers
        checks.whole_number(workers, "--workers", 1, _MAX_WORKERS)
        if paper:
            own = given(forecaster=forecaster, adversary=adversary, horizon=horizon)
            refuse(own | given(dim=dim, space=space), "and --paper conflict. Give one")
            runs = paper_runs(range(first, first + count))
        else:
            runs = _runs(forecaster, adversary, horizon, range(first, first + count), space, dim)
        store = Store(out)
        job = Sweep(runs, store)
        check_fits(job.missing)
        store.make_folder()
        plot, csv = plot or out / "rates.png", csv or out / "runs.csv"
        check_outputs(None, plot=plot, csv=csv, out=out / "rates.csv")
        resumed = len(job.results)
        if job.missing:
            _play(job, len(runs), workers, scheduler)
        found = rates(job.results)

    print_failures(job)
    if as_json:
        print_json(json_fields(job, found, resumed, out))
    else:
        print_table(job, found, resumed, out)
    if found:
        from swapenv.experiments.picture import draw_rates  # matplotlib is slow to import

        save_outputs(plot, lambda: draw_rates(found), csv, lambda: run_rows(job))
        save_file(out / "rates.csv", lambda path: write_table(path, rate_rows(found)))
    if job.failures:
        raise Exit(1)


def _runs(
    forecasters: list[str] | None,
    adversaries: list[str] | None,
    horizons: list[str] | None,
    seeds: range,
    kind: str | None,
    dim: int | None,
) -> list[Run]:
    names = _items(forecasters)
    is_plane = any(name.partition(":")[0] == "polygons" for name in names)
    space = space_for("polygons" if is_plane else None, kind or "box", dim)
    for text in _items(horizons):
        if not re.fullmatch(r"[1-9]\d{0,17}", text, re.ASCII):
            raise ValueError(f"--horizon takes whole numbers, as in 256,1024, not {text!r}.")
    lengths = [256, 1024, 4096] if space.is_line else [64, 128, 256]
    return grid_of_runs(
        names or [_PAPERS.get(space.freedom, "snapped"), "calibrated"],
        _items(adversaries) or [BEST_CONTRARIAN, "coins", "drift"],
        space,
        [int(text) for text in _items(horizons)] or lengths,
        seeds,
    )


def _items(texts: list[str] | None) -> list[str]:
    """Split at the commas that are outside brackets."""
    return [item.strip() for text in texts or [] for item in re.split(r",(?![^\[]*\])", text)]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _play(job: Sweep, total: int, workers: int, scheduler: str | None) -> None:
    done = len(job.results)
    try:
        with (
            LocalProcesses(workers) if scheduler is None else cluster(scheduler) as executor,
            progress("Sweeping", total, done) as show,
        ):
            for now, _ in enumerate(job.play(executor), done + 1):
                show(now, f"{now:,} of {total:,} runs")
    except KeyboardInterrupt:
        cause, status = "\nInterrupted", INTERRUPTED
    except SchedulerLostError:
        cause, status = f"Error: The scheduler at {scheduler} was lost", 1
    else:
        return
    kept = f"{len(job.results):,} of {total:,} runs are stored"
    print(f"{cause}. {kept}, and the same command resumes from there.", file=sys.stderr)
    raise Exit(status)
