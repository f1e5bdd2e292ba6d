"""Pairing forecasts with outcomes that come as masked arrays, or as data frames with names."""

from typing import Any

import numpy as np

from swapenv.files.tables.classes import own_parts
from swapenv.files.tables.values import answer, number
from swapenv_agents import checks
from swapenv_agents.arrays import Floats


def paired(forecasts: Any, outcomes: Any, notes: list[str]) -> tuple[Floats, Floats]:
    """Both as (T, d), with like columns in like places, and without the rows that are masked."""
    given = _filled(forecasts, "forecasts"), _filled(outcomes, "outcomes")
    points, results = (array[:, None] if array.ndim == 1 else array for array in given)
    if points.ndim != 2 or points.shape != results.shape:
        has_classes = results.shape[1:] == (1,) != points.shape[1:]
        hint = " For class numbers, pass np.eye(d)[numbers]." if has_classes else ""
        raise ValueError(
            "forecasts and outcomes must have the same shape, (T, d) or (T,), not "
            f"{given[0].shape} and {given[1].shape}.{hint}"
        )
    if order := _column_order(forecasts, outcomes, notes):
        results = results[:, order]
    if are_shuffled(*(getattr(each, "index", None) for each in (forecasts, outcomes))):
        notes.append(
            "The rows are paired by place, though both have one index in different orders. To pair "
            "them by it, pass outcomes.loc[forecasts.index]."
        )
    masks = [each.mask for each in (forecasts, outcomes) if np.ma.is_masked(each)]
    if masks:
        is_masked = np.hstack([mask.reshape(len(points), -1) for mask in masks]).any(1)
        count = is_masked.sum()
        verb = "is masked, and is" if count == 1 else "are masked, and are"
        notes.append(f"{count:,} of {len(points):,} rows {verb} left out.")
        return points[~is_masked], results[~is_masked]
    return points, results


def _filled(values: Any, what: str) -> Floats:
    return checks.finite_array(values.filled(0) if np.ma.is_masked(values) else values, what)


def _column_order(forecasts: Any, outcomes: Any, notes: list[str]) -> list[int] | None:
    """The outcomes' columns in the forecasts' order, if names such as p_home and is_home tell."""
    ours, theirs = ([*map(str, getattr(each, "columns", ()))] for each in (forecasts, outcomes))
    if len(ours) < 2 or len(theirs) < 2:
        return None
    values: list[list[Any]] = [[*map(label_value, names)] for names in (ours, theirs)]
    for left, right in ((ours, theirs), values, (own_parts(ours), own_parts(theirs))):
        if set(left) == set(right) and len(set(left)) == len(left):
            if left == right:
                return None
            notes.append("The columns are in different orders, so they are paired by name.")
            return [right.index(name) for name in left]
    if any(name in theirs and theirs[n] != name for n, name in enumerate(ours)):
        notes.append("The columns are paired by place, though a name stands in different places.")
    return None


def label_value(label: object) -> float | str:
    """What a label shares with its equals of other types: True, 1, 1.0 and "1" are one."""
    text = str(label)
    return next((x for x in (number(text, "."), answer(text)) if x is not None), text)


def are_shuffled(first: Any, second: Any) -> bool:
    """Whether two indexes of pandas hold the same labels, in different orders."""
    if not (hasattr(first, "isin") and hasattr(second, "isin")) or first.equals(second):
        return False
    return bool(first.is_unique and first.isin(second).all())
