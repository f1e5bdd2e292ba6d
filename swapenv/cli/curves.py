"""`swapenv curves`: the learning curves of several runs, in one plot."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from swapenv.cli import console, flags
from swapenv.cli.flags import option

_POLICIES = "Adversaries that swapenv train or train() saved, each with its checkpoint beside it."


def curves(
    policies: Annotated[list[Path], Argument(metavar="POLICY...", help=_POLICIES)],
    plot: Path = option("FILE", "The picture: .png, .svg or .pdf.", Path("curves.png")),
    csv: Path | None = flags.CSV,
) -> None:
    """Plot the learning curves of several seeds, and their median."""
    with console.working():
        with console.needing_extras():
            from swapenv.training.curve import checkpoint_beside, curve_rows, draw_curves, read_runs
        for path in (*policies, *map(checkpoint_beside, policies)):
            console.check_outputs(path, plot=plot, csv=csv)
        runs = read_runs(policies)

    rows = [
        {"policy": name, "seed": run.seed} | row
        for name, run in runs.items()
        for row in curve_rows(run.steps, run.returns)
    ]
    console.save_outputs(plot, lambda: draw_curves(runs), csv, lambda: rows)
