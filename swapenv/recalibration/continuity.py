"""Reading today's file as a state's rows were read. No guess or flag may change by the day."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from swapenv.files.tables.stream import Stream, read_stream
from swapenv.recalibration.state import State

# Arguments of `read_stream` that a state keeps. Once it has one, that may be left out.
_OF_OUTCOMES = ("above", "positive", "label")
_LASTING = ("has_classes", "odds", "date_order", *_OF_OUTCOMES)
_REMEDY = "Give the same flags, or start a new state."


def read_next(
    file: Path,
    forecasts: Sequence[str],
    outcomes: Sequence[str],
    options: dict[str, Any],
    old: State | None,
) -> tuple[Stream, dict[str, Any]]:
    """The stream, and the `columns` for the next state. `options` has None for what is not said."""
    before, options = old.columns if old else {}, dict(options)
    told = old.journal.outcomes[old.journal.is_known] if old and old.journal else []
    _refuse_change(before, {name: bool(options.get(name)) for name in ("date", "key")})
    for name in _LASTING:
        if before.get(name) is None:
            continue
        if options.get(name) is None:
            options[name] = before[name]
        elif len(told) or name not in _OF_OUTCOMES:
            _refuse_change(before, {name: options[name]})
    is_said = bool(options.get("percent"))
    if set(before.get("percentages") or ()) == {True} and not options.get("odds"):
        options["percent"] = True
    options["has_seen_positive"] = bool(before.get("positive")) and 1 in told

    stream = read_stream(file, forecasts, outcomes, **options)
    _refuse_change(before, {"forecast": stream.names})
    scales = before.get("percentages") or [None] * len(stream.percentages)
    if not is_said:
        _check_scales(stream, scales)
    return stream, {name: options.get(name) for name in _LASTING} | {
        "forecast": stream.names,
        "date": stream.moments is not None,
        "key": stream.has_keys,
        "has_classes": stream.forecasts.shape[2] > 1,
        "percentages": [
            earlier if now is None else now
            for earlier, now in zip(scales, stream.percentages, strict=False)
        ],
    }


def refuse_other_settings(old: State, now: dict[str, Any]) -> None:
    names = ("classes", "models", "seed")
    _refuse_change({name: getattr(old.recalibrator, name) for name in names}, now)


def _refuse_change(before: dict[str, Any], now: dict[str, Any]) -> None:
    for name, value in now.items():
        if (was := before.get(name, value)) == value:
            continue
        flag = f"--{name.replace('_', '-')}"
        if name == "has_classes":
            had = "the forecasts as classes" if was else "the forecasts as models"
        elif name in ("classes", "models"):
            had = f"{was} {name}, not {value}"
        elif isinstance(was, bool):
            had = flag if was else f"no {flag}"
        else:
            had = f"{flag} {was!r}, not {value!r}"
        raise ValueError(f"The state was made with {had}. {_REMEDY}")


def _check_scales(stream: Stream, scales: list[bool | None]) -> None:
    """Without --percent. In a short file, 1 may be 1% or 100%."""
    chances = stream.forecasts.reshape(len(stream.forecasts), -1).T
    for name, was, now, own in zip(stream.names, scales, stream.percentages, chances, strict=False):
        if was is False and now:
            raise ValueError(
                f"{name} now holds percentages, but the state read it as chances from 0 to 1. If "
                "those were percentages too, start a new state with --percent. If the file has "
                "changed its scale, pass --percent."
            )
        has_only_fractions = own.max() <= 0.01 and ((own > 0) & (own < 0.01)).any()
        if was and (now is False or (now and has_only_fractions)):
            raise ValueError(
                f"The state read {name} as percentages, but now no value is above 1. If these are "
                "percentages too, pass --percent. Otherwise write them as before, or as in 45%."
            )
