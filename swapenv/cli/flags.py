"""The flags that several commands take."""

from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

from swapenv.envs.registration import PRESETS
from swapenv.experiments.run import Spelled
from swapenv.forecasters.registry import FORECASTERS


def option(metavar: str, text: str, **more: Any) -> Any:
    return Option(metavar=metavar, help=text, show_default=False, **more)


def given(**values: object) -> dict[str, Any]:
    """The flags that the user gave. A switch that is off was not given."""
    return {
        name: value for name, value in values.items() if value is not None and value is not False
    }


def refuse(flags: dict[str, Any], reason: str) -> None:
    if flags:
        raise ValueError(f"--{next(iter(flags)).replace('_', '-')} {reason}.")


def with_options(
    forecaster: str | None, flags: dict[str, Any]
) -> tuple[str | None, dict[str, Any]]:
    """Move the options of a "name:key=value" among those that were given as `flags`."""
    name, options = (None, {}) if forecaster is None else Spelled.read(forecaster)
    refuse({key: flags[key] for key in options if key in flags}, "is also set in --forecaster")
    return name, options | flags


def fraction(text: str) -> float:
    top, slash, bottom = text.partition("/")
    try:
        return float(top) / (float(bottom) if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise BadParameter(f"{text!r} is not a number, such as 0.125 or 1/8.") from None


Env = Annotated[
    str | None, option("NAME", f"One of {', '.join(PRESETS)}. By default, to suit the space.")
]
Dim = Annotated[int | None, option("D", "The outcomes' dimension.")]
Space = Annotated[str | None, option("NAME", "box or simplex.")]
Forecaster = Annotated[
    str | None, option("NAME", f"One of {', '.join(FORECASTERS)}, or module:name[:key=value].")
]
Experts = Annotated[str | None, option("NAME", "adaptive (the default) or hedge.")]
Resolution = Annotated[
    int | None, option("Q", "Forecast in steps of 1/Q. By default, as in the paper.")
]
Delta = Annotated[float | None, option("X", "Covers: the step, such as 1/8.", parser=fraction)]
MaxActions = Annotated[int | None, option("K", "Covers: actions per utility, 2.")]
MaxEvents = Annotated[int | None, option("N", "Covers: the budget of events.")]
Eta = Annotated[float | None, option("X", "Logistic: the sharpness of responses.")]
Buckets = Annotated[int | None, option("N", "Logistic: the number of buckets.")]
Soft = Annotated[bool, Option("--soft", help="Logistic: soft events, not buckets.")]
Decimal = Annotated[str | None, option("MARK", "The file's decimal mark: . or ,")]
Encoding = Annotated[str | None, option("NAME", "The file's encoding, such as cp1250.")]
Sheet = Annotated[str | None, option("NAME", "A workbook's sheet, or an archive's file.")]
Separator = Annotated[
    str | None, option("MARK", "What parts the cells: a character, tab or space.")
]
Header = Annotated[int | None, option("LINE", "The line that holds the columns' names.")]
Lines = Annotated[str | None, option("A-B", "The lines that hold data, as in 3-120 or 3-.")]
Missing = Annotated[list[str] | None, option("VALUE", "This value is a gap. It may be repeated.")]
NotMissing = Annotated[list[str] | None, option("VALUE", "This value is data, though like a gap.")]
SkipMissing = Annotated[bool, Option("--skip-missing", help="Leave out rows with a gap.")]
Date = Annotated[str | None, option("COLUMN", "Take the rows in date order, oldest first.")]
DateOrder = Annotated[str | None, option("ORDER", "How 01/02/31 is meant: dmy, mdy or ymd.")]
Positive = Annotated[str | None, option("LABEL", "This label is outcome 1, and the others are 0.")]
Plot = Annotated[Path | None, option("FILE", "Save a picture: .png, .svg or .pdf.")]
Csv = Annotated[Path | None, option("FILE", "Save the table as CSV.")]
Save = Annotated[Path | None, option("FILE", "Save the transcript, an .npz file.")]
Seed = Annotated[int, Option(metavar="N", help="The seed of all chance.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, not a table.")]
