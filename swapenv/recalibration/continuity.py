"""Reading today's file as a state's rows were read. No guess or flag may change by the day."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from swapenv.recalibration.state import State
from swapenv.recalibration.stream import Stream, read_stream
from swapenv.tables.columns import listing
from swapenv.tables.header import name_key
from swapenv.tables.labels import holding, key_of, labels_in
from swapenv.tables.names import is_for_no
from swapenv.tables.values import truth

# Arguments of `read_stream` that a state keeps. Once it has one, that may be left out.
_EVENTS = ("above", "below", "positive", "predicted")  # at most one says when the outcome is 1
_LASTING = ("has_classes", "odds", "date_order", "label")
_RANK = re.compile(r"\d\d?(\.0)?")
_REMEDY = "Give the same flags, or start a new state."


def read_next(
    file: Path,
    forecasts: Sequence[str],
    outcomes: Sequence[str],
    options: dict[str, Any],
    old: State | None,
    is_renamed: bool,
) -> tuple[Stream, dict[str, Any]]:
    """The stream, and the `columns` for the next state. `options` has None for what is not said."""
    before = old.columns if old else {}
    options = dict(options)
    told = old.journal.outcomes[old.journal.is_known] if old and old.journal else []
    switches = {name: bool(options.get(name)) for name in ("date", "key", "known")}
    _refuse_change({"known": False} | before if before else {}, switches)
    for name in _LASTING:
        if before.get(name) is None:
            continue
        if options.get(name) is None:
            options[name] = before[name]
        elif len(told) or name != "label":
            _refuse_change(before, {name: options[name]})
    options |= _event(before, options, is_settled=len(told) > 0)
    is_said = bool(options.get("percent"))
    if set(before.get("percentages") or ()) == {True} and not options.get("odds"):
        options["percent"] = True
    options["has_seen_positive"] = bool(before.get("positive")) and 1 in told
    options["is_settled"] = len(told) > 0
    if before.get("in_order"):
        options["in_order"] = True
    negatives = before.get("negative") or []
    options["negative"] = [*negatives, *options.get("negative", ())]

    stream = read_stream(file, forecasts, outcomes, **options)
    headings = {_field(flag): names for flag, names in stream.headings.items()}
    for flag, names in stream.headings.items():
        if not is_renamed and (len(told) or flag not in ("outcome", "predicted")):
            _check_names(flag, before.get(_field(flag)), names)
    scales = before.get("percentages") or [None] * len(stream.percentages)
    if not is_said:
        _check_scales(stream, scales)
    if negatives:
        _refuse_new_labels(
            stream, negatives, [*options["negative"], *options.get("not_missing", ())]
        )
    zeros = labels_in(stream.negatives) if stream.negatives else []
    return stream, {
        **{name: options.get(name) for name in (*_LASTING, *_EVENTS)},
        **headings,
        **switches,
        "in_order": bool(options.get("in_order")),
        "has_classes": stream.forecasts.shape[2] > 1,
        "negative": [*dict.fromkeys(negatives + zeros)],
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
        was = before.get(name, value)
        if was == value:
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


def _event(before: dict[str, Any], options: dict[str, Any], is_settled: bool) -> dict[str, Any]:
    """The flag that says when the outcome is 1. It `is_settled` once an outcome has been read."""
    kept, said = (
        {x: own[x] for x in _EVENTS if own.get(x) is not None} for own in (before, options)
    )
    if said and is_settled:
        if said.keys() != kept.keys() and (kept or not _spells_out(said, before)):
            now = f"--{next(iter(said))}"
            had = f"--{next(iter(kept))}, not {now}" if kept else f"no {now}"
            raise ValueError(f"The state was made with {had}. {_REMEDY}")
        _refuse_change(kept, {name: said[name] for name in said.keys() - {"predicted"}})
    return said or kept


def _spells_out(said: dict[str, Any], before: dict[str, Any]) -> bool:
    """Whether a flag only says what the state took from 0 and 1, or from the forecast's name."""
    label = said.get("positive")
    if label is None:
        return "above" in said and all(0 <= each < 1 for each in said["above"])
    forecasts = before["forecast"]
    outcomes = before.get("outcome_columns") or [""]
    is_turned = len(forecasts) == 1 and is_for_no(forecasts[0], outcomes[0], [label])[0]
    if truth(label) is not None and not before.get("negative"):
        return truth(label) != is_turned
    return key_of(label) not in map(key_of, before.get("negative") or ())


def _field(flag: str) -> str:
    """Where a state keeps the names of this flag's columns."""
    return flag if flag == "forecast" else f"{flag}_columns"


def _check_names(flag: str, was: list[str] | None, now: list[str]) -> None:
    if was is not None and [*map(name_key, was)] != [*map(name_key, now)]:
        had, has = (listing(names) or "none" for names in (was, now))
        raise ValueError(
            f"The state was made with --{flag} {had}, not {has}. If it is the same column under a "
            "new name, pass --renamed once. Otherwise give the same column, or start a new state."
        )


def _refuse_new_labels(stream: Stream, before: list[str], allowed: list[str]) -> None:
    column = stream.negatives
    if column is None:
        return
    if all(map(_RANK.fullmatch, before)):  # a new one of those is no slip
        allowed = [*allowed, *filter(_RANK.fullmatch, column.spellings)]
    column.refuse(
        ~holding(column, *allowed),
        f"is new to the state, which has counted only {listing(before)} as 0. If this is 0 too, "
        "pass --negative CELL once. If it is a gap, pass --missing CELL. If it is 1, spell it as "
        "before.",
    )


def _check_scales(stream: Stream, scales: list[bool | None]) -> None:
    """Check the scales that were found without --percent. In a short file, 1 may be 1% or 100%."""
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
