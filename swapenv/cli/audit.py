"""`swapenv audit`: whom published forecasts, or a saved episode's, serve worst."""

import os
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from typer import Argument

from swapenv.audits import ranking
from swapenv.audits.audit import Audit, audit_rounds
from swapenv.audits.doubts import check_meaning
from swapenv.audits.luck import NOTHING
from swapenv.audits.report import Findings, digits_for, in_words, point_cells, wrapped
from swapenv.audits.rounds import Rounds
from swapenv.cli import console, flags
from swapenv.cli.console import print_json
from swapenv.cli.flags import given, option, refuse, switch
from swapenv.core.source import is_standard_input, short_name, unpacking
from swapenv.engine.transcript import load_transcript
from swapenv.render.text import count_cell
from swapenv.tables.forecasts import read_forecasts
from swapenv_agents import checks

_FIGURES = ("worst_regret", "two_action_regret", "l1_calibration", "l2_calibration", "brier_score")
_MAX_ROWS = 21
_WORST = "worst agent's regret"


@flags.groups(reading=flags.READING)
def audit(
    *,
    file: Annotated[
        Path, Argument(metavar="FILE", help="A table, - for standard input, or a transcript.")
    ],
    forecast: list[str] | None = option("NAME", "The column of forecasts. Several make a box."),
    outcome: list[str] | None = option(
        "NAME", "The outcomes: a column for each --forecast, or one of their names."
    ),
    space: str | None = flags.SPACE,
    percent: bool = flags.PERCENT,
    above: list[float] | None = flags.ABOVE,
    below: list[float] | None = flags.BELOW,
    predicted: str | None = flags.PREDICTED,
    odds: bool = flags.ODDS,
    label: list[str] | None = flags.LABEL,
    by: list[str] | None = flags.BY,
    resolution: str | None = option(
        "Q", "Round to steps of 1/Q, or `exact`. By default, rare forecasts are pooled."
    ),
    expected: bool = switch("--expected", "A transcript: audit each p_t, and not its sample."),
    reading: dict[str, Any],
    seed: int = option("N", "The seed of the comparison with luck.", 0),
    plot: Path | None = option(
        "FILE", "Save the diagram, or the groups' ranking: .png, .svg or .pdf."
    ),
    csv: Path | None = flags.CSV,
    as_json: bool = flags.JSON,
) -> None:
    """Find the decision-maker who loses most by trusting a set of forecasts."""
    with console.working():
        checks.whole_number(seed, "--seed", 0, 2**64 - 1)
        console.check_outputs(file, plot=plot, csv=csv)
        reading |= given(above=above, below=below, predicted=predicted, label=label)
        reading |= given(percent=percent, odds=odds, by=by)
        if file.suffix.lower() == ".npz" or (not forecast and _is_transcript(file)):
            refuse(
                given(forecast=forecast, outcome=outcome) | reading,
                "is for a table, not a transcript",
            )
            rounds = Rounds.of_transcript(load_transcript(file), space, expected)
            notes = []
            names = outcome_names = [f"y[{i}]" for i in range(rounds.space.dim)]
        else:
            refuse(given(expected=expected), "is for a transcript")
            read = read_forecasts(file, forecast or [], outcome or [], space=space, **reading)
            rounds = Rounds.of(read.forecasts, read.outcomes, read.space)
            rounds = replace(rounds, groups=read.groups)
            names = read.names
            outcome_names = read.outcome_names
            notes = read.notes
            is_box = read.space == "box" and len(outcome or []) == len(names)
            check_meaning(read.forecasts, read.outcomes, names, read.results, is_box)

        pool: Literal[False, "auto"] = False if resolution == "exact" else "auto"
        report = audit_rounds(rounds, _resolution(resolution), pool, seed)
        notes += report.notes
        findings = Findings(
            short_name(file), names, outcome_names, notes, report, seed, rounds.table
        )

    if as_json:
        print_json(_json_fields(findings))
    else:
        _print_table(findings)
    title = ", ".join([findings.file, *(forecast or [])])
    console.save_outputs(plot, lambda: report.figure(title, names), csv, lambda: _rows_of(findings))


def _is_transcript(file: Path) -> bool:
    """Whatever its name. Workbooks are zip archives too."""
    if not (os.path.exists(file) or is_standard_input(file)):  # noqa: PTH110 (it never raises)
        raise ValueError(f"Cannot read {file}: there is no such file. Check the path.")
    if not (file.is_file() and zipfile.is_zipfile(file)):
        return False
    with unpacking(str(file)), zipfile.ZipFile(file) as archive:
        return any(name.endswith(".npy") for name in archive.namelist())


def _resolution(text: str | None) -> int | None:
    if text is None or text == "exact":
        return None
    if not (text.isascii() and text.isdigit()):
        raise ValueError(f"--resolution takes a whole number, such as 20, or exact, not {text!r}.")
    return int(text)


def _json_fields(findings: Findings) -> dict[str, Any]:
    audit = findings.audit
    table = findings.audit.reliability
    return {
        "file": findings.file,
        "space": audit.outcome_space.kind,
        "coordinates": findings.names,
        "rounds": audit.rounds,
        "resolution": audit.resolution,
        "pooled": audit.pooled,
        "seed": findings.seed,
        "notes": findings.notes,
        **{name: getattr(audit, name) for name in _FIGURES},
        "two_action_threshold": audit.two_action_threshold,
        "unrounded_two_action_regret": (findings.unrounded_two_action or [None])[0],
        "luck": audit.luck,
        "worst_utility": {
            "slopes": audit.worst_utility.slopes,
            "intercepts": audit.worst_utility.intercepts,
        },
        "reliability": vars(table) | {"regrets": findings.regrets},
        "groups": _group_rows(audit),
    }


def _group_rows(audit: Audit) -> list[dict[str, object]]:
    return [ranking.fields(*each) for each in ranking.ranked(audit)]


def _rows_of(findings: Findings) -> list[dict[str, object]]:
    """For a CSV file: the groups, or else the reliability table."""
    if findings.audit.by_group:
        return _group_rows(findings.audit)
    table = findings.audit.reliability
    headings = [f"forecast {name}" for name in findings.names]
    headings += [f"mean {name}" for name in findings.outcome_names]
    rows = np.column_stack([table.forecasts, table.means, table.counts, findings.regrets])
    return [dict(zip([*headings, "rounds", "regret"], row, strict=True)) for row in rows.tolist()]


def _print_table(findings: Findings) -> None:
    audit = findings.audit
    table = findings.audit.reliability
    regrets = findings.regrets
    rounding = f"to multiples of 1/{audit.resolution}"
    if audit.pooled:
        rounding = (
            f"those nearest to each multiple of 1/{audit.resolution} are pooled at their mean"
        )
    names = ", ".join(findings.names)
    facts = [
        ("Forecasts", f"{names} in {findings.file}: {audit.rounds:,} on {audit.outcome_space}"),
        ("Rounding", rounding if audit.resolution else "none"),
        *(("Note", note) for note in findings.notes),
        ("Calibration", f"l1 error {audit.l1_calibration:.4f}, l2 {audit.l2_calibration:.4f}"),
        ("Brier score", f"{audit.brier_score:.4f}, on the forecasts as given"),
    ]
    shown = np.sort(np.lexsort([-table.counts, -regrets])[:_MAX_ROWS])
    forecasts = point_cells(
        table.forecasts[shown], findings.names, digits_for(table.forecasts[shown])
    )
    means = point_cells(table.means[shown], findings.names)
    rows = [
        (
            wrapped(forecast),
            wrapped(mean),
            count_cell(table.counts[n]),
            f"{regrets[n]:.4f}" if regrets[n] > NOTHING else "",
        )
        for n, forecast, mean in zip(shown, forecasts, means, strict=True)
    ]
    is_named = not forecasts[0].startswith("[") and len(findings.names) > 1
    worst = int(regrets[shown].argmax())
    quoted = (f"({each[worst]})" if is_named else each[worst] for each in (forecasts, means))
    remarks = in_words(findings, *quoted)
    if len(shown) < len(table):
        saved = "" if audit.by_group else " --csv saves all."
        remarks.insert(0, f"These are the costliest of {len(table):,} forecasts.{saved}")
    headings = ("forecast", "mean outcome", "rounds", "regret" if is_named else _WORST)
    console.print_report(facts, headings, rows, remarks, left=2 if is_named else 0, wrap_facts=True)
    if audit.by_group:
        by_group = [ranking.row(*each) for each in ranking.ranked(audit)]
        console.print_report([], ranking.HEADINGS, by_group, ranking.in_words(audit), left=1)
