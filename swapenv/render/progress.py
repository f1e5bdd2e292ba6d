"""A progress bar that stays out of sight unless the work proves long."""

import contextlib
import time
from collections.abc import Callable, Iterator

_QUIET_SECONDS = 0.5


@contextlib.contextmanager
def quiet_bar(task: str, total: int, is_wanted: bool = True) -> Iterator[Callable[[int], None]]:
    """Gives show(done). The bar is on standard error, and only in a terminal or a notebook."""
    from rich.console import Console  # not needed to step an environment
    from rich.progress import Progress

    console = Console(stderr=True)
    bar = Progress(console=console, transient=True)
    number = bar.add_task(task, total=total)
    is_seen = is_wanted and (console.is_terminal or console.is_jupyter)
    show_at = time.monotonic() + _QUIET_SECONDS

    def show(done: int) -> None:
        bar.update(number, completed=done)
        if is_seen and time.monotonic() >= show_at:
            bar.start()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
