"""Checks on what users pass in. Each failure is a ValueError that names cause and remedy."""

import contextlib
import contextvars
import difflib
import math
import numbers
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from swapenv_agents.arrays import Floats

# How far rounding may carry a value outside its range before that counts as an error.
RANGE_TOLERANCE = 1e-9
# The same for chances and outcomes, which may have been computed in float32.
UNIT_TOLERANCE = 1e-6
# Wide enough for a distribution that was normalised in float32.
SUM_TOLERANCE = 1e-5
# Published shares are rounded, so they may miss a sum of 1 by this much.
SHARES_TOLERANCE = 0.02 + RANGE_TOLERANCE
# Of any one part of a game: its history, its tables, or its forecaster's weights.
MAX_BYTES = 2**31
_copies = contextvars.ContextVar("copies", default=1)


def choice(value: object, names: Collection[str], what: str) -> str:
    """Return `value` if it is one of `names`."""
    if isinstance(value, str) and value in names:
        return value
    close = difflib.get_close_matches(str(value), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    remedy = f"Choose from: {listing(names)}." if names else "It takes none."
    raise ValueError(f"Unknown {what} {reprlib.repr(value)}.{hint} {remedy}")


def listing(names: Collection[str]) -> str:
    """Names for a message. Of a crowd's, only the first few and the last."""
    listed = list(names)
    return ", ".join(listed if len(listed) <= 40 else [*listed[:3], "...", listed[-1]])


def known_options(given: Iterable[object], names: Collection[str], owner: str) -> None:
    """Refuse any option that `owner` does not take."""
    for option in given:
        choice(option, names, f"{owner} option")


def options_dict(value: object, what: str) -> dict[str, Any]:
    """Return a copy of the mapping `value`, with None as an empty one."""
    if value is not None and not isinstance(value, Mapping):
        raise ValueError(f"{what} must be a dict of names and values, not {reprlib.repr(value)}.")
    return dict(value or {})


def switch(value: object, what: str) -> bool:
    """Return `value` if it is True or False."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ValueError(f"{what} must be True or False, not {reprlib.repr(value)}.")


def whole_number(value: object, what: str, low: int, high: int) -> int:
    """Return `value` as an int from `low` to `high`."""
    if isinstance(value, int | np.integer) and not isinstance(value, bool) and low <= value <= high:
        return int(value)
    raise ValueError(f"{what} must be a whole number from {low:,} to {high:,}, not {value!r}.")


def discrete_action(value: object, what: str, last: int) -> int:
    """Return an action of `Discrete(last + 1)` as an int, in any form that the space contains."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    return whole_number(int(value) if isinstance(value, bool) else value, what, 0, last)


def number(value: object, what: str, low: float, high: float = math.inf) -> float:
    """Return `value` as a finite float from `low` to `high`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            result = float(value)
            if math.isfinite(result) and low <= result <= high:
                return result
    span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
    raise ValueError(f"{what} must be a finite number {span}, not {reprlib.repr(value)}.")


def memory(count: float, what: str, remedy: str) -> None:
    """Refuse to make room for too great a `count` of numbers, of 8 bytes each."""
    copies = _copies.get()
    size = 8 * count * copies
    if size > MAX_BYTES:
        times = f" {copies:,} times over" if copies > 1 else ""
        raise ValueError(
            f"{what}{times} would take {size / 2**30:,.1f} GiB, over the limit of "
            f"{MAX_BYTES / 2**30:g} GiB. {remedy}."
        )


@contextlib.contextmanager
def memory_for(copies: int) -> Iterator[None]:
    """Inside, `memory` allows for so many copies of whatever is built."""
    token = _copies.set(copies)
    try:
        yield
    finally:
        _copies.reset(token)


def generator(value: object, what: str) -> np.random.Generator:
    """Return `value` if it is one of NumPy's generators."""
    if isinstance(value, np.random.Generator):
        return value
    raise ValueError(
        f"{what} takes one generator, such as np.random.default_rng(0), not {reprlib.repr(value)}. "
        "To seed several environments apart, give reset a list of seeds."
    )


def finite_array(value: object, what: str) -> Floats:
    """Return a float64 copy of `value`, which must hold finite real numbers only."""
    if isinstance(value, np.ma.MaskedArray) and value.mask.any():
        raise ValueError(f"{what} must have no masked entry. Fill those in, or leave them out.")
    try:
        array = np.asarray(value)
        # A plain cast would also accept "0.5", and None as NaN.
        if array.dtype.kind not in "biuf" and not all(
            isinstance(entry, numbers.Real) for entry in array.flat
        ):
            raise TypeError
        result = array.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"{what} must be a rectangular array of numbers, not {reprlib.repr(value)}."
        ) from None
    if not np.isfinite(result).all():
        flaw = "NaN" if np.isnan(result).any() else "an infinity"
        raise ValueError(f"{what} must be finite, but holds {flaw}. Pass finite numbers only.")
    return result


def unit_array(value: object, what: str) -> Floats:
    """Return a float64 copy of `value`, which must lie in [0, 1]."""
    array = finite_array(value, what)
    outside = array[np.abs(array - 0.5) > 0.5 + UNIT_TOLERANCE]
    if outside.size:
        raise ValueError(f"{what} must lie in [0, 1], but holds {outside[0]:.10g}. Rescale it.")
    return array.clip(0.0, 1.0, out=array)


def sums_to_one(array: Floats) -> bool:
    """Whether every row, along the last axis, sums to 1."""
    return bool((np.abs(array.sum(-1) - 1) <= SUM_TOLERANCE).all())


def shares(value: object, count: int, owner: str) -> Floats:
    """Return `value` as `count` numbers that sum to 1. None stands for equal ones."""
    array = finite_array(np.full(count, 1 / count) if value is None else value, "shares")
    if array.shape != (count,):
        raise ValueError(
            f"shares must have shape ({count},), one for each {owner}, not {array.shape}."
        )
    if (array < 0).any():
        raise ValueError(f"shares must not be negative, but one is {array.min():.10g}.")
    if not sums_to_one(array):
        raise ValueError(f"shares must sum to 1, not {array.sum():.10g}. Normalise them.")
    return array / float(array.sum())


def texts(value: object, count: int, what: str) -> tuple[str, ...]:
    """Return `value` as so many names."""
    if isinstance(value, str | set) or not isinstance(value, Iterable):
        raise ValueError(f"{what} must be a list of {count:,} name(s), not {reprlib.repr(value)}.")
    names = tuple(map(str, value))
    if len(names) != count:
        raise ValueError(f"{what} must have {count:,} name(s), not {len(names):,}.")
    return names


def distinct_names(value: object, count: int, what: str) -> tuple[str, ...]:
    """`texts` that tell things apart."""
    names = texts(value, count, what)
    if len(set(names)) < count or not all(name.strip() for name in names):
        raise ValueError(f"{what} has a name that is blank or repeated. Give each its own.")
    return names
