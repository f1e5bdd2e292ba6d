"""`swapenv recalibrate`: a model's forecasts in a table, mended and guarded."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Context

from swapenv.cli import console, flags
from swapenv.cli.console import print_json
from swapenv.cli.flags import given, option, refuse, switch
from swapenv.core.progress import quiet_bar
from swapenv.core.source import short_name
from swapenv.core.writing import locked
from swapenv.recalibration.continuity import read_next
from swapenv.recalibration.scores import Scores, compared
from swapenv.recalibration.state import State, load_state
from swapenv.recalibration.stream import Stream
from swapenv.recalibration.table import TableRun
from swapenv.tables.write import write_rows

_NOT_TEXT = (".xlsx", ".xls", ".ods", ".parquet", ".gz", ".bz2", ".xz", ".zip", ".npz")
_FEW_ROUNDS = 30
_READING = {name: flag for name, flag in flags.READING.items() if name != "skip_missing"}


@flags.groups(reading=_READING)
def recalibrate(
    *,
    context: Context,
    file: Annotated[Path, Argument(metavar="FILE", help="A table, or - for standard input.")],
    forecast: list[str] | None = option("NAME", "A model's column. Give several, or none."),
    outcome: list[str] | None = option("NAME", "The outcomes. A blank is one still to come."),
    models: bool = switch("--models", "Each --forecast is another model's chance of yes."),
    classes: bool = switch("--classes", "Each --forecast is one model's chance of a class."),
    percent: bool = flags.PERCENT,
    above: list[float] | None = flags.ABOVE,
    below: list[float] | None = flags.BELOW,
    predicted: str | None = flags.PREDICTED,
    odds: bool = flags.ODDS,
    label: list[str] | None = flags.LABEL,
    reading: dict[str, Any],
    in_order: bool = flags.IN_ORDER,
    known: str | None = option("COLUMN", "With --date: when each outcome became known."),
    out: Path | None = option("FILE", "Save the rows with their new forecasts, as CSV."),
    state: Path | None = option("FILE", "Go on from this .npz file, if it exists, and save it."),
    key: str | None = option("COLUMN", "With --state: what names a row, even if it is revised."),
    renamed: bool = switch("--renamed", "With --state: these are its columns, under new names."),
    drop_pending: bool = switch("--drop-pending", "With --state: give up on overdue outcomes."),
    max_pending: int | None = option("N", "The most rows that may wait at once: 10,000."),
    seed: int | None = option("N", "The seed of the rare draws between two forecasts: 0."),
    plot: Path | None = option("FILE", "Save the reliability diagrams: .png, .svg or .pdf."),
    as_json: bool = flags.JSON,
) -> None:
    """Mend a model's forecasts as their outcomes come in, and guard those who act on them."""
    with console.working():
        console.check_outputs(file, out=out, state=state, plot=plot)
        if out and out.suffix.lower() in _NOT_TEXT:
            raise ValueError(f"--out writes CSV, and not {out.suffix}. Name a .csv or .tsv file.")
        if models and classes:
            raise ValueError("--models and --classes conflict. Give one.")
        if state is None:
            refuse(given(key=key, renamed=renamed, drop_pending=drop_pending), "needs --state")
        else:
            context.with_resource(locked(state))
        reading |= given(above=above, below=below, predicted=predicted, label=label)
        reading |= given(percent=percent, odds=odds, key=key, known=known, in_order=in_order)
        reading |= {"has_classes": classes if models or classes else None, "is_stored": bool(state)}
        old = load_state(state) if state and os.path.lexists(state) else None
        stream, columns = read_next(file, forecast or [], outcome or [], reading, old, renamed)
        run = TableRun.of(stream, old, given(seed=seed, max_pending=max_pending))
        if out:
            next(run.output())  # its notes belong in the report, which comes first
        new = run.new
        with quiet_bar("Recalibrating", run.work) as show:
            run.play(bool(state), drop_pending, show)
        report = _Report.of(short_name(file), run, new)

    # The state comes first. A forecast that was shown, and then lost, could differ tomorrow.
    console.save_file(state, State(run.recalibrator, run.journal, columns).save)
    if as_json:
        print_json(report.fields())
    else:
        _print_table(report)
    console.save_file(out, lambda path: write_rows(path, run.output(), _separator(run, path)))
    console.save_outputs(plot if report.after else None, report.diagram, None, list)


@dataclass(frozen=True, eq=False)
class _Report:
    """Scores are over the file's rows that have outcomes. `best` is the model to compare with."""

    file: str
    run: TableRun
    new: int
    models: dict[str, Scores]
    after: Scores | None

    @classmethod
    def of(cls, file: str, run: TableRun, new: int) -> "_Report":
        rows = run.rows
        names = run.stream.names
        known = rows.is_known
        if not known.any():
            run.stream.table.notes.append(
                "No row has an outcome yet, so nothing is scored or drawn."
            )
            return cls(file, run, new, {}, None)
        forecasts = [*np.moveaxis(rows.forecasts[known], 1, 0), run.given[known]]
        if run.stream.known is None:
            run.stream.table.notes.append(_assumption(run.stream))
        *models, after = compared(forecasts, rows.outcomes[known])
        names = names if len(names) == len(models) else ["the model"]
        return cls(file, run, new, dict(zip(names, models, strict=True)), after)

    @property
    def best(self) -> str | None:
        return min(self.models, key=lambda x: self.models[x].audit.brier_score, default=None)

    @property
    def rounds(self) -> int:
        return int(self.run.rows.is_known.sum())

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(self.run.stream.table.notes))

    def fields(self) -> dict[str, Any]:
        return {
            "file": self.file,
            "classes": self.run.recalibrator.classes,
            "rounds": self.rounds,
            "pending": len(self.run.rows) - self.rounds,
            "new": self.new,
            "interventions": self.run.recalibrator.interventions,
            "seed": self.run.recalibrator.seed,
            "resolution": self.after and self.after.audit.resolution,
            "notes": self.notes,
            "models": {name: scores.fields() for name, scores in self.models.items()},
            "before": None if self.best is None else self.models[self.best].fields(),
            "after": self.after and self.after.fields(),
        }

    def diagram(self) -> Any:
        from swapenv.audits.diagram import draw_comparison  # matplotlib is slow to import

        assert self.after
        audits = {} if self.best is None else {f"Before: {self.best}": self.models[self.best].audit}
        names = self.run.stream.names
        dim = self.run.stream.forecasts.shape[2]
        # Of two classes the second is forecast, and of more, the first is drawn.
        name = "the chance of yes" if dim == 1 else names[dim == 2]
        return draw_comparison(audits | {"After": self.after.audit}, 0, name, self.file)


def _assumption(stream: Stream) -> str:
    when, cure = ("row", "--date and --known") if stream.moments is None else ("date", "--known")
    return (
        f"Each outcome is taken to be known before the next {when}'s forecast. If some became "
        f"known only later, give {cure} from the first run on, or the gain may not be real."
    )


def _separator(run: TableRun, path: Path) -> str:
    if path.suffix.lower() in (".tsv", ".tab"):
        return "\t"
    return ";" if run.stream.table.separator == ";" else ","


def _print_table(report: _Report) -> None:
    rows = len(report.run.rows)
    acted = report.run.recalibrator.interventions
    names = ", ".join(report.run.stream.names) or "none"
    counts = f"{report.rounds:,} with outcomes, {rows - report.rounds:,} pending"
    facts = [
        ("Forecasts", f"{names} in {report.file}"),
        ("Rows", counts + (f"; {report.new:,} new to the state" if report.new < rows else "")),
        (
            "Guard",
            f"it has overruled {acted:,} forecast(s)" if acted else "it has never had to act",
        ),
        *(("Note", note) for note in report.notes),
    ]
    scored = [(f"before: {name}", each) for name, each in report.models.items()]
    scored += [("after", report.after)] if report.after else []
    headings = ["", "Brier score", "log loss", "worst agent's regret"]
    table = [
        [
            name,
            *(f"{x:.4f}" for x in (each.audit.brier_score, each.log_loss, each.audit.worst_regret)),
        ]
        for name, each in scored
    ]
    console.print_report(facts, headings, table, _remarks(report), left=1, wrap_facts=True)


def _remarks(report: _Report) -> list[str]:
    if report.after is None:
        return []
    remarks = [
        "Lower is better. The worst agent is the decision-maker who loses most a round by trusting "
        f"the forecasts once they are pooled in steps of 1/{report.after.audit.resolution}. Some "
        "of that is luck."
    ]
    if report.rounds < _FEW_ROUNDS:
        return [*remarks, f"With only {report.rounds} outcome(s), these figures are mostly luck."]
    before = [] if report.best is None else [("Before", report.models[report.best])]
    unpooled = [
        f"{when}, the worst served with two actions bets above {scores.two_action[1]:.3g}, and "
        f"loses {scores.two_action[0]:.4f} a round."
        for when, scores in [*before, ("After", report.after)]
        if scores.two_action and round(scores.two_action[0], 4)
    ]
    if unpooled:
        remarks.append("The figures below are not pooled, so they can exceed those in the table.")
    return remarks + unpooled
