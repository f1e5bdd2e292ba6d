"""`swapenv audit`: whom published forecasts, or a saved episode's, serve worst."""

import os
import zipfile
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from swapenv.cli import flags
from swapenv.cli.audit_report import Findings, json_fields, print_table, rows_of
from swapenv.cli.console import check_outputs, save_outputs, working
from swapenv.cli.flags import given, option, refuse
from swapenv.cli.json_output import print_json
from swapenv.files.source import is_standard_input, short_name, unpacking
from swapenv.files.tables.forecasts import read_forecasts
from swapenv.measures.audit import audit_rounds
from swapenv.measures.rounds import Rounds
from swapenv.measures.transcript import load_transcript
from swapenv_agents import checks


def audit(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A table, - for standard input, or a transcript.")
    ],
    forecast: Annotated[
        list[str] | None, option("NAME", "The column of forecasts. Several make a box.")
    ] = None,
    outcome: Annotated[
        list[str] | None,
        option("NAME", "The outcomes: a column for each --forecast, or one of their names."),
    ] = None,
    space: flags.Space = None,
    percent: Annotated[
        bool, Option("--percent", help="Forecasts run to 100, even if most are 1 or less.")
    ] = False,
    above: Annotated[
        list[float] | None, option("X", "The outcome is 1 where its column exceeds X.")
    ] = None,
    odds: Annotated[
        bool, Option("--odds", help="Forecasts are decimal odds, such as 2.5.")
    ] = False,
    label: Annotated[
        list[str] | None, option("LABEL", "The outcome that each --forecast is for, in order.")
    ] = None,
    resolution: Annotated[
        str | None,
        option("Q", "Round to steps of 1/Q, or `exact`. By default, rare forecasts are pooled."),
    ] = None,
    expected: Annotated[
        bool, Option("--expected", help="A transcript: audit each p_t, and not its sample.")
    ] = False,
    positive: flags.Positive = None,
    skip_missing: flags.SkipMissing = False,
    missing: flags.Missing = None,
    not_missing: flags.NotMissing = None,
    date: flags.Date = None,
    date_order: flags.DateOrder = None,
    sheet: flags.Sheet = None,
    header: flags.Header = None,
    lines: flags.Lines = None,
    separator: flags.Separator = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    seed: Annotated[int, option("N", "The seed of the comparison with luck, by default 0.")] = 0,
    plot: Annotated[
        Path | None, option("FILE", "Save the reliability diagram: .png, .svg or .pdf.")
    ] = None,
    csv: flags.Csv = None,
    as_json: flags.Json = False,
) -> None:
    """Find the decision-maker who loses most by trusting a set of forecasts."""
    with working():
        checks.whole_number(seed, "--seed", 0, 2**64 - 1)
        check_outputs(file, plot=plot, csv=csv)
        reading = given(above=above, positive=positive, date=date, date_order=date_order)
        reading |= given(skip_missing=skip_missing, missing=missing, not_missing=not_missing)
        reading |= given(sheet=sheet, header=header, lines=lines, separator=separator)
        reading |= given(decimal=decimal, encoding=encoding)
        reading |= given(percent=percent, odds=odds, label=label)
        if file.suffix.lower() == ".npz" or (not forecast and _is_transcript(file)):
            refuse(
                given(forecast=forecast, outcome=outcome) | reading,
                "is for a table, not a transcript",
            )
            rounds, notes = Rounds.of_transcript(load_transcript(file), space, expected), []
            names = outcome_names = [f"y[{i}]" for i in range(rounds.space.dim)]
        else:
            refuse(given(expected=expected), "is for a transcript")
            read = read_forecasts(file, forecast or [], outcome or [], space=space, **reading)
            rounds = Rounds.of(read.forecasts, read.outcomes, read.space)
            names, outcome_names, notes = read.names, read.outcome_names, read.notes

        pool: Literal[False, "auto"] = False if resolution == "exact" else "auto"
        report = audit_rounds(rounds, _resolution(resolution), pool, seed)
        notes += report.notes
        findings = Findings(
            short_name(file), names, outcome_names, notes, report, seed, rounds.table
        )

    if as_json:
        print_json(json_fields(findings))
    else:
        print_table(findings)
    save_outputs(plot, findings.diagram, csv, lambda: rows_of(findings))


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
