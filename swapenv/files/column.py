"""One column of a CSV file, as text, with the place of every cell."""

from dataclasses import dataclass, field
from pathlib import Path

from swapenv.files.header import Header


@dataclass
class Column:
    """The column's tidy `cells`, the line of each, and `notes` on what reading it assumed."""

    path: Path
    header: Header
    index: int
    cells: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.header.names[self.index]

    def error(self, line: int, problem: str) -> ValueError:
        place = f"{self.path}, line {line}, column {self.index + 1} ({self.name!r})"
        return ValueError(f"{place}: {problem}")


def line_list(lines: list[int]) -> str:
    """Name up to five lines, and count the rest."""
    rest = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{rest}"
