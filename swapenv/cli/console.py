"""What all commands share: errors, progress, figures, and a clean standard output."""

import contextlib
import io
import sys
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich.console import Console
from rich.progress import Progress

from swapenv.files.atomic import write_atomically
from swapenv_agents import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_QUIET_SECONDS = 0.5
_ROUNDS_PER_UPDATE = 64


@contextlib.contextmanager
def working() -> Iterator[None]:
    """Turn bad input into one message and exit status 2, and keep standard output for results.

    Inside, a user's "module:name" is also sought in the current folder, as `python -m` would.
    """
    sys.path.insert(0, folder := str(Path.cwd()))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except ValueError as error:
        print(f"Error: {error}{_place_in_users_code(error)}", file=sys.stderr)
        raise typer.Exit(2) from None
    finally:
        sys.path.remove(folder)


def _place_in_users_code(error: Exception) -> str:
    """Our own messages need no traceback, but one from a user's forecaster needs its place."""
    for frame, line in traceback.walk_tb(error.__traceback__):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("swapenv", "swapenv_agents", "gymnasium", "contextlib"):
            return f" (from {frame.f_code.co_filename}, line {line})"
    return ""


def rounds_with_progress(total: int) -> Iterator[int]:
    """range(total), with a bar on a terminal's standard error once the run proves long."""
    console = Console(stderr=True)
    bar = Progress(console=console, transient=True)
    task = bar.add_task("Playing", total=total)
    show_at = time.monotonic() + _QUIET_SECONDS
    try:
        for start in range(0, total, _ROUNDS_PER_UPDATE):
            bar.update(task, completed=start)
            if console.is_terminal and time.monotonic() >= show_at:
                bar.start()
            yield from range(start, min(start + _ROUNDS_PER_UPDATE, total))
    finally:
        if bar.live.is_started:
            bar.stop()


def check_plot_path(path: Path) -> None:
    """Refuse a hopeless path before the run, not after it."""
    checks.choice(path.suffix.lower(), _PLOT_SUFFIXES, "--plot file type")
    if not path.parent.is_dir():
        raise ValueError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
    if path.is_dir():
        raise ValueError(f"Cannot write {path}: it is a folder. Name a file.")


def save_plot(figure: "Figure", path: Path) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=150)
    write_atomically(path, image.getvalue())
