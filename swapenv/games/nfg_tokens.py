"""The words of a Gambit file, one at a time, with errors that name their line."""

import math
import re
import reprlib
from pathlib import Path

# Possessive, so that no input makes it backtrack. A lone quote opens a text that never ends.
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[{},"]|[^\s{},"]++', re.S)
_DECIMAL = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.A)
_RATIONAL = re.compile(r"([+-]?\d{1,4000})/(\d{1,4000})", re.A)  # int() stops at 4,300 digits
_WHOLE = re.compile(r"\+?\d{1,100}", re.A)
_ESCAPE = re.compile(r'\\(["\\])')


class Tokens:
    """`next` is the word that has not been taken yet, or "" at the end."""

    def __init__(self, text: str, path: Path) -> None:
        self._text, self._path = text.replace("\r\n", "\n").replace("\r", "\n"), path
        self._matches = _TOKEN.finditer(self._text)
        self.next, self._start = "", 0
        self._long_text_start: int | None = None
        self.take()

    def take(self) -> str:
        word, match = self.next, next(self._matches, None)
        self.next = "" if match is None else match[0]
        if match is not None:
            self._start = match.start()
        return word

    def skip(self, word: str) -> bool:
        """Take the next word if it is this one."""
        return self.next == word and bool(self.take())

    def expect(self, word: str, purpose: str) -> None:
        if not self.skip(word):
            raise self.unexpected(f"'{word}' {purpose}")

    @property
    def at_text(self) -> bool:
        return self.next.startswith('"')

    def text(self, what: str, is_label: bool = True) -> str:
        if not self.at_text or self.next == '"':
            raise self.unexpected(f"{what} in double quotes")
        if is_label and "\n" in self.next and self._long_text_start is None:
            self._long_text_start = self._start
        return _ESCAPE.sub(r"\1", self.take()[1:-1])

    def whole(self, what: str, high: float = math.inf) -> int:
        if not _WHOLE.fullmatch(self.next) or int(self.next) > high:
            raise self.unexpected(what)
        return int(self.take())

    def payoff(self) -> float | None:
        """Take a decimal or a rational, as the nearest float. None if the next word is neither."""
        if _DECIMAL.fullmatch(self.next):
            value = float(self.next)
        elif ratio := _RATIONAL.fullmatch(self.next):
            try:
                value = int(ratio[1]) / int(ratio[2])
            except ZeroDivisionError:
                raise self.error(f"the payoff {reprlib.repr(self.next)} divides by zero.") from None
            except OverflowError:
                value = math.inf
        else:
            return None
        if math.isinf(value):
            raise self.error(f"the payoff {reprlib.repr(self.next)} is too large. Rescale it.")
        self.take()
        return value

    def unexpected(self, wanted: str, remedy: str = "") -> ValueError:
        special = {"": "the end of the file", '"': "a quote that is never closed"}
        found = special.get(self.next) or reprlib.repr(self.next)
        return self.error(f"expected {wanted}, but found {found}. {remedy}".strip())

    def error(self, cause: str) -> ValueError:
        # A missing quote turns the rest inside out, and shows only further down.
        if self._long_text_start is not None:
            line = self._line(self._long_text_start)
            cause += f" The name on line {line} runs over its line: is a quote missing there?"
        return ValueError(f"{self._path}, line {self._line(self._start)}: {cause}")

    def _line(self, position: int) -> int:
        return 1 + self._text.count("\n", 0, position)
