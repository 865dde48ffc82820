"""A file's cells as text, before anything is known about their meaning."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import date, time
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, Callable, Sequence

import pandas as pd

from rvst.errors import Caution
from rvst.reading.cells.dates import EPOCH_1900
from rvst.reading.cells.numerals import Typed

_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060\ufeff\x1a]")


@dataclass
class Grid:
    """The rows of a file that are not empty, each with its line number."""

    source: str
    delimiter: str | None = None  # None for a workbook
    epoch: int = EPOCH_1900
    rows: list[Sequence[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, source: str) -> Grid:
        """Make a grid of a small frame's header and cells.

        Unnamed row labels are taken as factors.
        """
        if frame.index.names != [None]:
            frame = frame.reset_index(allow_duplicates=True)
        elif frame.index.dtype.kind not in "iu" and len(frame):
            known = {"factor", "ticker", "symbol"} & {str(name).lower() for name in frame}
            frame = frame if known else frame.rename_axis("factor").reset_index()
        grid = cls(source)
        for line, row in enumerate([frame.columns, *frame.to_numpy(dtype=object)], 1):
            grid.add(line, [as_cell(value) for value in row])
        return grid

    def add(self, line: int, cells: Sequence[str]) -> None:
        if cells and (cells[0] or any(cells)):
            self.rows.append(cells)
            self.lines.append(line)

    def cell(self, row: int, column: int) -> str:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def quote(self, row: int) -> str:
        text = (self.delimiter or ", ").join(self.rows[row])
        return f"line {self.lines[row]} ({text[:50] + '...' * (len(text) > 50)!r})"


@dataclass(frozen=True)
class Tab:
    """A sheet of a workbook or an object in an R data file, read only if it is wanted."""

    title: str
    read: Callable[[], Grid | pd.DataFrame]
    is_visible: bool = True
    warnings: tuple[Caution, ...] = ()


def as_cell(value: Any) -> str:
    """Return a workbook's or a frame's value as text. A number is marked by the class `Typed`."""
    if isinstance(value, str):
        return visible(value).strip()
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, (date, time)):
        return value.isoformat()
    if isinstance(value, (Real, Decimal)) and not isinstance(value, bool):
        return Typed(int(value) if isinstance(value, Integral) else float(value))
    return str(value)


def visible(text: str) -> str:
    """Text without the zero-width marks that pasting leaves behind."""
    return text.replace("\x1a", "") if text.isascii() else _INVISIBLE.sub("", text)
