"""`recalibrate`, for arrays and data frames."""

import datetime
import functools
import numbers
import reprlib
import sys
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swapenv.audits.doubts import doubt_of_order
from swapenv.audits.rounds import label_value
from swapenv.core.groups import are_shuffled
from swapenv.forecasters.guard.softmax_learner import MAX_CLASSES
from swapenv.recalibration.inputs import as_shares
from swapenv.recalibration.recalibrator import DEFAULT_MAX_PENDING, Recalibrator
from swapenv.recalibration.state import Journal
from swapenv.tables.dates import DATE_ORDERS, DAY, are_unlike, end_of, moment
from swapenv.tables.names import place_of
from swapenv.tables.order import is_named_date
from swapenv.tables.values import number
from swapenv_agents import checks
from swapenv_agents.arrays import Floats


def recalibrate(
    probabilities: ArrayLike | None,
    outcomes: ArrayLike,
    *,
    dates: ArrayLike | None = None,
    known: ArrayLike | None = None,
    in_order: bool = False,
    classes: int | None = None,
    seed: int | None = 0,
    max_pending: int = DEFAULT_MAX_PENDING,
) -> Any:
    """Give each row the forecast of a `Recalibrator` that has seen the earlier rows alone.

    Args:
        probabilities: (T,), one model's chance of class 1; or (T, n), those of n models. With
            `classes`, (T, classes) for one model, or (T, n, classes). None is no model.
        outcomes: (T,), each row's class by number, or by a label that names a frame's column.
            NaN, None or pandas' NA is an outcome that is not known. With `classes`,
            (T, classes) holds shares.
        dates: (T,). A row then learns only from earlier dates, and the rows may be in any order.
            By default, they are those in a pandas index, if it holds dates.
        known: (T,), with `dates`: when each outcome became known. Only later rows learn from it.
        in_order: take the rows as they stand, whatever their index says, and even if they seem
            to be sorted by outcome. Otherwise that is refused.

    Returns:
        (T,), or (T, classes) if the probabilities had a column for each class. For pandas' input,
            it is a series or a frame with the same index.
    """
    for other, what in ((outcomes, "outcomes"), (dates, "dates"), (known, "known")):
        if are_shuffled(*(getattr(each, "index", None) for each in (probabilities, other))):
            raise ValueError(
                f"The probabilities and the {what} have one index in different orders. To pair "
                f"them by it, pass {what}.loc[probabilities.index]."
            )
    if classes is not None:
        classes = checks.whole_number(classes, "classes", 2, MAX_CLASSES)
    if np.ndim(outcomes) not in (1, 2):
        raise ValueError(f"outcomes must have a row for each round, not {reprlib.repr(outcomes)}.")
    forecasts = _forecasts(probabilities, np.shape(outcomes)[0], classes)
    rows, _, dim = forecasts.shape
    names = [*getattr(probabilities, "columns", ())]
    results = _outcomes(outcomes, dim, names)
    if in_order and dates is not None:
        raise ValueError("dates and in_order conflict. Give one.")
    if dates is None and not in_order:
        dates = _index_dates(probabilities, outcomes)
    if known is None:
        journal = Journal.of(
            forecasts, results, None if dates is None else _ranks(dates, rows), None
        )
    else:
        journal = Journal.of(forecasts, results, *_when_known(dates, known, results))
    doubt = doubt_of_order(journal.moments[journal.is_known], results[journal.is_known])
    if doubt and known is None and not in_order:
        raise ValueError(
            f"{doubt} Pass the dates on which they became known, or shuffle rows that have no "
            "order, or pass in_order=True to take them as they stand."
        )
    journal.play(Recalibrator(**journal.settings, seed=seed, max_pending=max_pending))
    return _like(probabilities if probabilities is not None else outcomes, journal.published(dim))


def _forecasts(probabilities: Any, rows: int, classes: int | None) -> Floats:
    """The user's forecasts, checked, as (T, models, d)."""
    if probabilities is None:
        return np.zeros((rows, 0, 1 if classes in (None, 2) else classes or 1))
    chances = checks.unit_array(probabilities, "probabilities")
    if chances.shape[:1] != (rows,):
        raise ValueError(
            f"There are {rows:,} outcomes, but the probabilities have the shape {chances.shape}. "
            "Give a row for each."
        )
    if classes and chances.shape[1:][-1:] == (classes,) and chances.ndim <= 3:
        return as_shares(chances if chances.ndim == 3 else chances[:, None], "Each row")
    if classes not in (None, 2) or chances.ndim > 2:
        raise ValueError(
            f"probabilities of the shape {chances.shape} do not fit classes={classes}. Give a last "
            "axis with the chance of each class, and pass their number as classes."
        )
    count = chances.shape[1] if chances.ndim == 2 else 0
    if count > 1 and rows > 1 and checks.sums_to_one(chances):
        warnings.warn(
            f"Each row sums to 1, but is taken as {count} models' chances of class 1. If these are "
            f"one model's classes, pass classes={count}.",
            stacklevel=3,
        )
    return chances[..., None] if chances.ndim == 2 else chances[:, None, None]


def _outcomes(outcomes: Any, dim: int, names: list[Any]) -> Floats:
    """The user's outcomes, checked, as (T, d), with NaN where there is none."""
    values = _as_array(outcomes)
    is_missing = _are_missing(outcomes)
    if values.ndim == 2:
        if values.shape[1] not in (1, dim):
            raise ValueError(
                f"outcomes must have one column, or one for each class: {values.shape}."
            )
        is_missing = is_missing.any(1)
    known = values[~is_missing]
    result = np.full((len(values), dim), np.nan)
    if dim > 1 and known.shape[1:] == (dim,):
        order = _places([*getattr(outcomes, "columns", ())], names)
        shares = checks.unit_array(known.tolist(), "outcomes").reshape(-1, dim)
        shares = as_shares(shares, "Each row of outcomes")
        is_named = None not in order and len(set(order)) == dim
        result[~is_missing] = shares[:, np.argsort(order)] if is_named else shares
    elif dim > 1:
        result[~is_missing] = np.eye(dim)[_class_numbers(known.ravel().tolist(), dim, names)]
    else:
        if any(isinstance(each, str) for each in known.flat[:1]):
            raise ValueError(
                f"Pass outcomes as 0 and 1, not as labels such as {str(known.flat[0])!r}: write "
                "outcomes == LABEL, with the label whose chance is forecast."
            )
        result[~is_missing, 0] = checks.unit_array(known.ravel().tolist(), "outcomes")
    return result


def _as_array(values: Any) -> Any:
    """From a list of text, NumPy would make NaN the text nan."""
    array = np.asarray(values)
    return np.array(values, object) if array.dtype.kind == "U" else array


def _are_missing(values: Any) -> Any:
    if hasattr(values, "isna"):  # pandas has several kinds
        return np.asarray(values.isna())
    array = _as_array(values)
    pandas = sys.modules.get("pandas")
    is_missing = pandas.isna(array) if pandas else (array != array) | (array == np.array(None))
    return is_missing | (values.mask if np.ma.is_masked(values) else False)


def _places(labels: list[Any], names: list[Any]) -> list[Any]:
    """Each label's column: the one of equal value, or else the one whose name stands for it."""
    values = [*map(label_value, names)]
    texts = [*map(str, names)]

    def place(label: Any) -> int | None:
        value = label_value(label)
        if values.count(value) == 1:
            return values.index(value)
        return place_of(str(label), texts) if names else None

    return [*map(place, labels)]


def _class_numbers(labels: list[Any], dim: int, names: list[Any]) -> list[int]:
    """Labels that are columns' very names go by those, so that classes may count from 1."""
    distinct = list(dict.fromkeys(labels))
    is_named = set(map(label_value, distinct)) <= set(map(label_value, names))
    places: list[Any] = [x if x in range(dim) else None for x in distinct]
    are_numbers = not any(isinstance(each, str | bool | np.bool_) for each in distinct)
    if are_numbers and any(isinstance(name, str) and name.isalpha() for name in names):
        if is_named and places != _places(distinct, names):
            warnings.warn(
                f"The outcomes are taken as the places of columns, so 0 is {names[0]!r}. If 1 "
                "means yes, pass them as True and False.",
                stacklevel=4,
            )
    elif is_named or any(isinstance(each, str) for each in distinct):
        places = _places(distinct, names)
    if None in places:
        raise ValueError(
            f"The outcome {reprlib.repr(distinct[places.index(None)])} is no class. Give a number "
            f"from 0 to {dim - 1}, or a label that names a column of a frame of probabilities."
        )
    place = dict(zip(distinct, map(int, places), strict=True))
    return [place[label] for label in labels]


def _index_dates(*given: Any) -> Any:
    """The dates in the first pandas index that has any, at one of its levels."""
    for index in (each.index for each in given if hasattr(each, "iloc")):
        levels = [index.get_level_values(n) for n in range(index.nlevels)]
        dated = [level for level in levels if _holds_dates(level)]
        if len(dated) > 1:
            raise ValueError("The index has several levels of dates. Pass one of them as dates.")
        for level in dated:
            is_open = level.inferred_type == "string" and not level.str.match(r"\d{4}").all()
            if is_open or level.hasnans:
                raise ValueError(
                    "The index holds dates, but some are missing, or are text that does not start "
                    "with the year. Convert them with pandas.to_datetime, or pass in_order=True."
                )
            return level
    return None


def _holds_dates(level: Any) -> bool:
    label = next(iter(level.dropna()), None)
    if isinstance(label, numbers.Real):
        return is_named_date(str(level.name))
    if isinstance(label, str):
        return number(label) is None and any((moment(label, x) or 0) > DAY for x in DATE_ORDERS)
    return isinstance(label, datetime.date) or hasattr(label, "to_timestamp")


def _checked_dates(dates: Any, rows: int) -> Any:
    values = np.asarray(dates)
    if values.shape != (rows,) or _are_missing(dates).any():
        raise ValueError(
            f"dates must hold a date for each of the {rows:,} rows, with none missing."
        )
    return values


def _when_known(dates: Any, known: Any, outcomes: Floats) -> tuple[Floats, Floats]:
    """The moments of the forecasts and of their outcomes, on one scale."""
    if dates is None:
        raise ValueError("known needs the forecasts' own dates. Pass dates too.")
    moments = _spans(_checked_dates(dates, len(outcomes)))[0]
    values = _as_array(known)
    if values.shape != moments.shape or (_are_missing(known) & ~np.isnan(outcomes[:, 0])).any():
        raise ValueError("known must have an entry for each row, and a date for each outcome.")
    result = moments.copy()
    is_given = ~_are_missing(known)
    if is_given.any():
        starts, result[is_given] = _spans(values[is_given])
        if are_unlike(starts, moments):
            raise ValueError("known and dates are not of one kind. Give both as dates or numbers.")
    is_early = result < moments
    if is_early.any():
        raise ValueError(
            f"In row {is_early.argmax()}, known is before the forecast's date. Correct it, remove "
            "the row, or check that dates and known are not swapped."
        )
    return moments, result


def _spans(dates: Any) -> Floats:
    """The first and the last moment of each, (2, rows), in seconds. Numbers keep their unit."""

    @functools.cache
    def span(date: Any) -> tuple[Any, Any]:
        if hasattr(date, "start_time"):  # a period
            start, after = (_comparable(str(each.start_time)) for each in (date, date + 1))
            return start, np.nextafter(after, 0)
        start = float(date) if isinstance(date, numbers.Real) else _comparable(str(date))
        return start, end_of(str(date), start)

    cells = np.datetime_as_string(dates) if dates.dtype.kind == "M" else dates
    return np.array([*map(span, cells.tolist())], np.float64).reshape(-1, 2).T


def _ranks(dates: Any, rows: int) -> Floats:
    values = _checked_dates(dates, rows)
    if values.dtype.kind in "OU":
        values = np.array([_comparable(each) for each in values.tolist()])
    try:
        return np.unique(values, return_inverse=True)[1].astype(np.float64)
    except TypeError as error:
        raise ValueError(f"The dates cannot be put in order: {error}. Give one kind.") from None


def _comparable(date: object) -> Any:
    """Text counts only with its year first, since 01/02/2031 has two meanings."""
    if isinstance(date, datetime.date | np.datetime64 | numbers.Real) or hasattr(
        date, "to_timestamp"
    ):
        return date
    seconds = moment(date, "ymd") if isinstance(date, str) and date[:4].isdigit() else None
    if seconds:
        return seconds
    raise ValueError(
        f"{reprlib.repr(date)} is not a date. Give numbers, dates, or text such as '2031-03-25'."
    )


def _like(given: Any, forecasts: Floats) -> Any:
    pandas = sys.modules.get("pandas")
    is_single = forecasts.shape[1] == 1
    if pandas is None or not isinstance(given, pandas.Series | pandas.DataFrame):
        return forecasts[:, 0] if is_single else forecasts
    if is_single:
        return pandas.Series(forecasts[:, 0], given.index, name="recalibrated")
    has_names = given.shape == forecasts.shape
    return pandas.DataFrame(forecasts, given.index, given.columns if has_names else None)
