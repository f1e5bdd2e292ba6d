"""`swapenv curves`: the learning curves of several runs, in one plot."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from swapenv.adversaries.description import differences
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
            from swapenv.training.checkpoint import read_checkpoint
            from swapenv.training.curve import curve_rows, draw_curves
            from swapenv.training.runs import beside
        # A pattern such as *.npz names each run twice: by its policy, and by its checkpoint.
        paths = {
            path if path.name.endswith(".checkpoint.npz") else beside(path, "checkpoint.npz"): None
            for path in policies
        }
        for path in (*policies, *paths):
            console.check_outputs(path, plot=plot, csv=csv)
        runs = {str(x).removesuffix(".checkpoint.npz"): read_checkpoint(x) for x in paths}
        first, game = next((name, run.environment) for name, run in runs.items())
        for name, run in runs.items():
            found = differences(run.environment, game, whole=True)
            if found:
                raise ValueError(
                    f"{name} was trained on another game than {first}: {'; '.join(found)}. "
                    "Plot them apart."
                )

    title = f"PPO against {game['forecaster']}: {game['horizon']:,} rounds, {game['reward']} reward"
    rows = [
        {"policy": name, "seed": run.seed} | row
        for name, run in runs.items()
        for row in curve_rows(run.steps, run.returns)
    ]
    console.save_outputs(plot, lambda: draw_curves(runs, title), csv, lambda: rows)
