"""What all commands share: errors, progress, tables, figures, and a clean standard output."""

import contextlib
import dataclasses
import io
import json
import math
import os
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import typer
from rich import box
from rich.console import Console
from rich.progress import Progress, TextColumn
from rich.table import Table

from swapenv.core.progress import quiet_bar, telling_of_compiling
from swapenv.core.text import printable, printable_lines, tell
from swapenv.core.writing import check_writable, is_same_file, write_atomically
from swapenv.forecasters.custom import place_in_users_code
from swapenv.forecasters.learned import policy_files
from swapenv.tables.write import write_table
from swapenv_agents import checks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_WIDEST = 200
_ROUNDS_PER_UPDATE = 64

VERSION = 1
INTERRUPTED = 130  # the exit status after Ctrl-C


@contextlib.contextmanager
def working() -> Iterator[None]:
    """Turn bad input into one message and exit status 2, and keep standard output for results.

    Inside, a user's "module:name" is also sought in the current folder, as `python -m` would.
    """
    folder = str(Path.cwd())
    sys.path.insert(0, folder)
    try:
        with contextlib.redirect_stdout(sys.stderr), telling_of_compiling():
            yield
    except ValueError as error:
        tell(f"Error: {error}{place_in_users_code(error)}")
        raise typer.Exit(2) from None
    finally:
        sys.path.remove(folder)


def rounds_with_progress(total: int) -> Iterator[int]:
    """range(total), with a bar on a terminal's standard error once the run proves long."""
    with quiet_bar("Playing", total) as show:
        for start in range(0, total, _ROUNDS_PER_UPDATE):
            show(start)
            yield from range(start, min(start + _ROUNDS_PER_UPDATE, total))


@contextlib.contextmanager
def progress(task: str, total: int, done: int = 0) -> Iterator[Callable[[int, str], None]]:
    """Gives show(done, remark): a bar on a terminal, and elsewhere a line for every tenth."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), TextColumn("{task.fields[remark]}", markup=False))
    bar = Progress(*columns, console=console, transient=True)
    number = bar.add_task(task, total=total, completed=done, remark="")

    def show(now: int, remark: str) -> None:
        before = int(bar.tasks[0].completed)
        bar.update(number, completed=now, remark=printable(remark))
        if not console.is_terminal and 10 * now // total > 10 * before // total:
            tell(f"{task} {now / total:4.0%}: {remark}")

    with bar if console.is_terminal else contextlib.nullcontext():
        yield show


@contextlib.contextmanager
def needing_extras() -> Iterator[None]:
    """Around imports whose failure names the extra to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ValueError(str(error)) from None


def follow(trainer: Any, updates: Iterator[None], restart: bool, remark: Callable[[], str]) -> None:
    """Run the `updates` of either seat's trainer, with a bar, and say how to resume them."""
    if trainer.steps:
        tell(f"Resuming from {trainer.checkpoint_path}, at {trainer.steps:,} steps.")
    try:
        with progress("Training", trainer.goal, trainer.steps) as show:
            for _ in updates:
                show(trainer.steps, f"{trainer.steps:,} steps, {remark()}")
    except KeyboardInterrupt:
        command = "The same command, without --restart," if restart else "The same command"
        rest = f"{command} resumes from the last update." if trainer.steps else "Nothing was saved."
        tell(f"\nInterrupted. {rest}")
        raise typer.Exit(INTERRUPTED) from None


def print_facts(facts: Iterable[tuple[str, str | None]], wrap: bool) -> None:
    """Each text after its label, on one line unless it may `wrap`."""
    console = _console()
    for label, text in facts:
        if text:
            line = _shown(f"{label:<12}{printable(text)}", console)
            if wrap:
                whole: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
                line = textwrap.fill(line, console.width, subsequent_indent=" " * 12, **whole)
            console.print(line, soft_wrap=True)


def print_report(
    facts: Iterable[tuple[str, str | None]],
    headings: Sequence[str],
    rows: Iterable[Sequence[str]],
    remarks: Iterable[str],
    left: int,
    wrap_facts: bool = False,
) -> None:
    """Labelled facts, a table whose first `left` columns are words, and remarks below it."""
    print_facts(facts, wrap_facts)
    console = _console()
    is_wide = len(headings) > 7  # and would not fit in 80 columns
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=is_wide)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(_shown(cell, console) for cell in row))
    console.print()
    if table.row_count:
        # In a file or a pipe, no screen's width calls for folding.
        (console if console.is_terminal else _console(width=_WIDEST)).print(table)
        console.print()
    for remark in remarks:
        console.print(_shown(remark, console))


def _shown(text: str, console: Console) -> str:
    """A terminal or a pipe may have an encoding that lacks some of the user's letters."""
    text = printable_lines(text)
    return text.encode(console.encoding, "backslashreplace").decode(console.encoding)


def _console(width: int | None = None) -> Console:
    # Names come from users' files, so nothing here is markup.
    return Console(markup=False, emoji=False, highlight=False, width=width)


def check_outputs(source: Path | None, **outputs: Path | None) -> None:
    """Before the work, refuse a path that cannot be written, or that would replace another file."""
    taken = {} if source is None else {source: "the input"}
    for flag, path in outputs.items():
        if path is not None:
            if flag == "plot":
                checks.choice(path.suffix.lower(), _PLOT_SUFFIXES, "--plot file type")
            if str(path) == "-":
                raise ValueError(f"--{flag} takes a file. For standard output, use --json.")
            check_writable(path)
            for other, name in taken.items():
                if is_same_file(path, other):
                    raise ValueError(f"--{flag} and {name} name the same file. Change one of them.")
            taken[path] = f"--{flag}"


def spare_forecaster(name: Any, options: Mapping[str, Any] | None, **outputs: Path | None) -> None:
    """`check_outputs`, where the input is any file that holds the forecaster or its model."""
    check_outputs(None, **outputs)
    for source in policy_files(name, options):
        check_outputs(source, **outputs)


def save_outputs(
    plot: Path | None,
    draw: Callable[[], "Figure"],
    csv: Path | None,
    rows: Callable[[], Sequence[Mapping[str, object]]],
) -> None:
    """Call it once the result is printed, which a file that cannot be saved must not cost."""
    save_file(csv, lambda path: write_table(path, rows()))
    save_file(plot, lambda path: _save_plot(draw(), path))


def save_file(path: Path | None, write: Callable[[Path], None]) -> None:
    """Write a file, if the user asked for it, and say so."""
    if path is not None:
        with working():
            write(path)
            tell(f"Saved {path}")


def _save_plot(figure: "Figure", path: Path) -> None:
    from matplotlib.text import Text  # slow to import

    for text in figure.findobj(Text):
        text.set_text(printable_lines(text.get_text()))
    image = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", r"Glyph \d+ .*missing from")
        figure.savefig(image, format=path.suffix[1:].lower())
    write_atomically(path, image.getvalue())
    others = [each for each in caught if "Glyph" not in str(each.message)]
    for each in others:
        warnings.showwarning(each.message, each.category, each.filename, each.lineno)
    if len(others) < len(caught):
        tell("The font lacks some letters, which show as boxes. Set font.family in a matplotlibrc.")


def print_json(fields: object) -> None:
    print(json_text(fields))


def json_text(fields: object) -> str:
    """A dict or a dataclass as one object, with its version."""
    return json.dumps({"version": VERSION} | _plain(fields), allow_nan=False)


def _plain(value: Any) -> Any:
    """`value` in Python's own types. JSON has no infinity, so that becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        is_plain = value.dtype.kind in "biuf" and np.isfinite(value).all()
        return value.tolist() if is_plain else _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
