"""A forecaster, an adversary or a player as text, "name:key=value". Sweeps store that text."""

import contextlib
import importlib.util
import json
import math
from typing import Any, NamedTuple

from swapenv.forecasters.registry import FORECASTERS


class Spec(NamedTuple):
    name: str
    options: dict[str, Any]

    @classmethod
    def read(cls, text: str, example: str = "intervals:experts=hedge") -> "Spec":
        """From "name:key=value:key=value". The name may hold colons, as "module:name" does."""
        parts, settings = text.strip().split(":"), dict[str, str]()
        while len(parts) > 1 and "=" in parts[-1]:
            key, _, value = (each.strip() for each in parts.pop().partition("="))
            if not key.isidentifier() or not value or key in settings:
                raise ValueError(f"Cannot read {text!r}. Give each option once, as in {example}.")
            settings[key] = value
        # A user's module keeps its name when a forecaster of that name is added.
        if len(parts) > 1 and parts[0] in FORECASTERS and not importlib.util.find_spec(parts[0]):
            raise ValueError(f"Cannot read {text!r}. Write options as in {example}.")
        name = ":".join(parts)
        return cls(name, {key: _value(value, name) for key, value in settings.items()})

    def __str__(self) -> str:
        """One spelling for all that mean the same."""
        settings = (f"{key}={_text(self.options[key], self.name)}" for key in sorted(self.options))
        return ":".join([self.name, *settings])


def fraction(text: str) -> float:
    """A finite number, such as .125 or 1/8."""
    top, slash, bottom = text.partition("/")
    with contextlib.suppress(ValueError, ZeroDivisionError):
        if math.isfinite(value := float(top) / (float(bottom) if slash else 1)):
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
