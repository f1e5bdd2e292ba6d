"""Ctrl-C for the `swapenv` command. A program that imports the package keeps its own handling.

The command's first second goes to importing the package, before `main` is reached. So the package
imports this module first, and importing it takes the signal over.
"""

import contextlib
import os
import signal
import sys
import threading
from pathlib import Path
from types import FrameType

INTERRUPTED = 130  # the exit status
# An exception raised amid these is swallowed, or comes out as another one with a traceback.
_FRAGILE = ("importlib._bootstrap", "_frozen_importlib", "numba", "llvmlite")
_SHOW_CURSOR = b"\x1b[?25h\n"  # a progress bar hides it


def _is_the_command() -> bool:
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":  # as it is until Python has found the module
        return sys.orig_argv[-len(sys.argv)].removeprefix("-m") == "swapenv"
    return Path(program).name in ("swapenv", "swapenv.exe")


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Leave at once from an import or a compilation. Elsewhere the command may tidy up."""
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith(_FRAGILE):
            with contextlib.suppress(Exception):
                sys.stdout.flush()
                if os.isatty(2):
                    os.write(2, _SHOW_CURSOR)
            os._exit(INTERRUPTED)
        frame = frame.f_back
    raise KeyboardInterrupt


def let_interrupts_kill() -> None:
    """Call it when the command is done. Python's own shutdown would print a traceback."""
    if signal.getsignal(signal.SIGINT) is _interrupt:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def _hide_interruptions() -> None:
    usual = sys.excepthook
    sys.excepthook = lambda kind, *rest: None if kind is KeyboardInterrupt else usual(kind, *rest)


if (
    _is_the_command()
    and threading.current_thread() is threading.main_thread()
    and signal.getsignal(signal.SIGINT) is signal.default_int_handler
):
    signal.signal(signal.SIGINT, _interrupt)
    _hide_interruptions()
