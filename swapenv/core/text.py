"""Users' text stays text. All that is printed or drawn passes through here."""

import sys

_JOINERS = "\u200c\u200d"  # Persian words and emoji need these, and they steer nothing


def printable(text: str) -> str:
    """`text` on one line, with any code that would steer a terminal or break an SVG spelled out."""
    return "".join(map(_shown, text))


def printable_lines(text: str) -> str:
    """`printable`, for each line of a text that may have several."""
    return "\n".join(map(printable, text.split("\n")))


def tell(message: str) -> None:
    """Print on standard error, since standard output is for results."""
    print(printable_lines(message), file=sys.stderr, flush=True)


def _shown(character: str) -> str:
    if character.isprintable() or character in _JOINERS:
        return character
    if character.isspace():
        return " "
    return character.encode("unicode_escape").decode()
