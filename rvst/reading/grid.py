"""A file's cells as text, before anything is known about their meaning."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from rvst.errors import Caution

_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060\ufeff\x1a]")


@dataclass
class Grid:
    """The rows of a file that are not empty, each with its line number."""

    source: str
    delimiter: str | None = None  # None for a workbook
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)

    def add(self, line: int, cells: list[str]) -> None:
        if any(cells):
            self.rows.append(cells)
            self.lines.append(line)

    def cell(self, row: int, column: int) -> str:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def quote(self, row: int) -> str:
        text = (self.delimiter or ", ").join(self.rows[row])
        return f"line {self.lines[row]} ({text[:50] + '...' * (len(text) > 50)!r})"


def visible(text: str) -> str:
    """Text without the zero-width marks that pasting leaves behind."""
    return _INVISIBLE.sub("", text)
