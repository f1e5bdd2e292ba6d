"""A forecaster, an adversary or a player as text, "name:key=value". Sweeps store that text."""

import contextlib
import json
import math
import re
from importlib.util import find_spec
from typing import Any, NamedTuple

from swapenv.core.source import is_file
from swapenv.forecasters.registry import FORECASTERS


class Spec(NamedTuple):
    name: str
    options: dict[str, Any]

    @classmethod
    def read(cls, text: str, example: str = "intervals:experts=hedge") -> "Spec":
        """From "name:key=value:key=value". A name or a value may hold colons, as a path does."""
        pieces = re.split(r":(?=\s*\w+\s*=)", text.strip())
        name = _whole_path(pieces.pop(0), pieces)
        settings: dict[str, str] = {}
        while pieces:
            key, _, value = (each.strip() for each in pieces.pop(0).partition("="))
            if not key.isidentifier() or not value or key in settings:
                raise ValueError(f"Cannot read {text!r}. Give each option once, as in {example}.")
            settings[key] = _whole_path(value, pieces)
        first, colon, _ = name.partition(":")
        # A user's module keeps its name when a forecaster of that name is added.
        if colon and first in FORECASTERS and not (is_file(name) or find_spec(first)):
            raise ValueError(f"Cannot read {text!r}. Write options as in {example}.")
        return cls(name, {key: _value(value, name) for key, value in settings.items()})

    def __str__(self) -> str:
        """The spec as text, in one spelling for all that mean the same."""
        settings = (f"{key}={_text(self.options[key], self.name)}" for key in sorted(self.options))
        return ":".join([self.name, *settings])


def _whole_path(start: str, pieces: list[str]) -> str:
    """`start`, or the file that it names with the first few `pieces`, which are then taken."""
    for count in range(len(pieces), 0, -1):
        path = ":".join([start, *pieces[:count]])
        if is_file(path):
            del pieces[:count]
            return path
    return start


def fraction(text: str) -> float:
    """A finite number, such as .125 or 1/8."""
    top, slash, bottom = text.partition("/")
    with contextlib.suppress(ValueError, ZeroDivisionError):
        value = float(top) / (float(bottom) if slash else 1)
        if math.isfinite(value):
            return value
    raise ValueError(f"{text!r} is not a number, such as 0.125 or 1/8.")


def _value(text: str, name: str) -> Any:
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text.lower() if text in ("True", "False") else text)
    with contextlib.suppress(ValueError):
        if text.replace("_", "").isdecimal():  # to a user's own code, 007 may be a label
            return text if ":" in name else int(text)
        return fraction(text)
    return text


def _text(value: Any, name: str) -> str:
    is_plain = isinstance(value, str) and _value(value, name) == value
    return value if is_plain else json.dumps(value, separators=(",", ":"))
