"""Signs of progress, which stay out of sight unless the work proves long."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from numba.core import event

from swapenv.core.text import tell

_QUIET_SECONDS = 0.5
COMPILING = "Compiling, for some seconds. Later runs will not need to."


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


@contextlib.contextmanager
def long_wait(message: str) -> Iterator[None]:
    """For work that cannot count its steps: a spinner in a terminal, and elsewhere one line."""
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_terminal:
        with console.status(message):
            yield
    else:
        tell(message)
        yield


class _Compiling(event.Listener):
    def __init__(self) -> None:
        self._has_told = sys.stderr is not sys.__stderr__  # a caller who captures it wants none

    def on_start(self, event: object) -> None:
        if not self._has_told:
            self._has_told = True
            tell(COMPILING)

    def on_end(self, event: object) -> None:
        """Do nothing."""


@contextlib.contextmanager
def telling_of_compiling() -> Iterator[None]:
    """Say so once, if a kernel is not in the cache."""
    with event.install_listener("numba:compile", _Compiling()):
        yield
