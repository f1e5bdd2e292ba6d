"""The flags that several commands take."""

import functools
import inspect
import re
from collections.abc import Callable, Iterator
from typing import Any, get_args

from typer import BadParameter, Option

from swapenv.core.source import is_file
from swapenv.envs.registration import PRESETS
from swapenv.forecasters.registry import FORECASTERS
from swapenv.forecasters.spec import Spec, fraction
from swapenv.games.crowds import CROWDS


def option(metavar: str, text: str, default: Any = None, **more: Any) -> Any:
    return Option(default, metavar=metavar, help=text, show_default=default is not None, **more)


def switch(flag: str, text: str) -> Any:
    return Option(False, flag, help=text)


def given(**values: object) -> dict[str, Any]:
    """The flags that the user gave. A switch that is off was not given."""
    return {
        name: value for name, value in values.items() if value is not None and value is not False
    }


def refuse(flags: dict[str, Any], reason: str) -> None:
    if flags:
        raise ValueError(f"--{next(iter(flags)).replace('_', '-')} {reason}.")


def with_options(text: str, flags: dict[str, Any], flag: str) -> Spec:
    """A "name:key=value" that was given as `flag`, with the options that were given as `flags`."""
    name, options = Spec.read(text)
    refuse({key: flags[key] for key in options if key in flags}, f"is also set in {flag}")
    return Spec(name, options | flags)


def items(texts: list[str] | None) -> list[str]:
    """A repeated flag's values, split at the commas that are outside brackets and files' names."""
    found: list[str] = []
    for text in texts or []:
        found += [text] if is_file(text) else re.split(r",(?![^\[]*\])", text)
    return [item.strip() for item in found]


def rule(text: str) -> dict[str, Any]:
    """From "logistic:eta=8" to {"rule": "logistic", "eta": 8}."""
    example = "logistic:eta=8"
    name, parameters = Spec.read(text, example)
    if ":" in name or "rule" in parameters:
        raise ValueError(f"Cannot read --player {text!r}. Write a parameter as in {example}.")
    return parameters | {"rule": name}


def groups(**by_name: dict[str, Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command a group of flags in place of one argument, which gets those `given`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def call(**values: Any) -> None:
            for name, group in by_name.items():
                values[name] = given(**{flag: values.pop(flag) for flag in group})
            command(**values)

        parameters = []
        for each in inspect.signature(command).parameters.values():
            group = by_name.get(each.name, {each.name: (each.annotation, each.default)})
            for name, (kind, flag) in group.items():
                parameters.append(each.replace(name=name, annotation=kind, default=flag))
        # Typer reads both.
        call.__dict__["__signature__"] = inspect.Signature(parameters)
        call.__annotations__ = {each.name: each.annotation for each in parameters}
        return call

    return decorate


def _declared_flags() -> Iterator[tuple[str, tuple[Any, Any]]]:
    for declared in FORECASTERS.values():
        for name, parameter in declared.options.items():
            own = declared.option(name)
            if own and own.metavar:
                kind = (str if own.is_code else get_args(parameter.annotation)[0]) | None
                parser = _number if kind == float | None else None
                yield name, (kind, option(own.metavar, own.help, parser=parser))
            elif own:
                yield name, (bool, switch(f"--{name.replace('_', '-')}", own.help))


def _number(text: str) -> float:
    try:
        return fraction(text)
    except ValueError as error:
        raise BadParameter(str(error)) from None


CROWD_NAMES = f"{', '.join(CROWDS)}, or module:name"
DIM = option("D", "The outcomes' dimension.")
SPACE = option("NAME", "box or simplex.")
ENCODING = option("NAME", "The file's encoding, such as cp1250.")
PLOT = option("FILE", "Save a picture: .png, .svg or .pdf.")
CSV = option("FILE", "Save the table as CSV.")
SAVE = option("FILE", "Save the transcript, an .npz file.")
SEED = option("N", "The seed of all chance.", 0)
IN_ORDER = switch("--in-order", "Take the rows as they stand, whatever their dates say.")
PERCENT = switch("--percent", "Forecasts are percentages, from 0 to 100.")
ABOVE = option("X", "The outcome is 1 where its column exceeds X.")
COLUMN = option("NAME", "A column of --outcomes. Several make a box; one of labels, a simplex.")
ABOVE_EACH = option(
    "X", "The outcome is 1 where a column exceeds X. Without it, values are scaled."
)
BELOW = option("X", "The outcome is 1 where its column is X or less.")
PREDICTED = option("COLUMN", "The forecast is the chance that this column's label is right.")
ODDS = switch("--odds", "Forecasts are decimal odds, such as 2.5.")
LABEL = option("LABEL", "The outcome that each --forecast is for, in order.")
BY = option("COLUMN", "A group for each of this column's labels. It may be repeated.")
OUTSIDERS = option("SHARE", "The share of a crowd that an adversary places: 0.3, if there is one.")
TRANSFER = switch("--transfer", "Play a policy in a game that it was not trained for.")
JSON = switch("--json", "Print one JSON object, not a table.")

# The groups: each flag's name, with its type and its option.
_FORECASTERS = f"One of {', '.join(FORECASTERS)}, or module:name[:key=value], or a policy's file."
GAME = {
    "env": (str, option("NAME", f"One of {', '.join(PRESETS)}. By default, to suit the space.")),
    "dim": (int, DIM),
    "space": (str, SPACE),
    "forecaster": (str, option("NAME", _FORECASTERS)),
}
TUNING = dict(_declared_flags())  # the options of all forecasters
READING = {
    "positive": (str, option("LABEL", "This label is outcome 1, and the others are 0.")),
    "negative": (
        list[str],
        option("LABEL", "This label is 0, though doubtful. It may be repeated."),
    ),
    "skip_missing": (bool, switch("--skip-missing", "Leave out rows with a gap.")),
    "missing": (list[str], option("VALUE", "This value is a gap. It may be repeated.")),
    "not_missing": (list[str], option("VALUE", "This value is data, though like a gap.")),
    "date": (str, option("COLUMN", "Take the rows in date order, oldest first.")),
    "date_order": (str, option("ORDER", "How 01/02/31 is meant: dmy, mdy or ymd.")),
    "sheet": (str, option("NAME", "A workbook's sheet, or an archive's file.")),
    "header": (int, option("LINE", "The line that holds the columns' names.")),
    "lines": (str, option("A-B", "The lines that hold data, as in 3-120 or 3-.")),
    "separator": (str, option("MARK", "What parts the cells: a character, tab or space.")),
    "decimal": (str, option("MARK", "The file's decimal mark: . or ,")),
    "encoding": (str, ENCODING),
}
