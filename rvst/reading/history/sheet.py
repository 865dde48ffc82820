"""The columns of one table in a file or a frame, before anything is known of their roles."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Sequence

import numpy as np
import pandas as pd

from rvst.errors import Caution, InputError
from rvst.reading.cells import limits
from rvst.text.names import counted
from rvst.reading.cells.dates import (
    EPOCH_1900,
    dates_from_numbers,
    is_date,
    is_date_heading,
    suggests_dates,
    unheaded_dates,
)
from rvst.reading.cells.grid import Grid, as_cell
from rvst.reading.history.layout import Layout, find_layout
from rvst.reading.cells.numerals import Numerals, is_missing, is_number
from rvst.reading.cells.packed import columns_of

_HEADER_ROWS = 12  # a second row of names is looked for in this many rows above the data
_SAMPLE_CELLS = 300


@dataclass(frozen=True, eq=False)
class Column:
    name: Any  # empty if it has none
    data: Numerals
    dated: bool = False  # it holds dates written as such, not as numbers
    heads: tuple[str, ...] = ()  # its cell in each row above the data
    stamps: pd.DatetimeIndex | None = None  # the parsed dates, if they came from a DataFrame
    chosen: bool = True  # false if another field was chosen for its ticker
    alias: Any = None  # another name by which it can be asked for

    @property
    def heading(self) -> str:
        """Its name, without the number that pandas adds to a repeated one."""
        return re.sub(r"\.\d+$", "", str(self.name))

    @cached_property
    def holds_dates(self) -> bool:
        """Whether it holds whole dates, as text or as numbers under a fitting name."""
        values = self.data.point[self.data.present]
        if self.dated or not len(values) or self.name != "" and not suggests_dates(self.heading):
            return self.dated
        if is_date_heading(self.heading) and self.heading.lower() not in ("year", "month", "day"):
            return dates_from_numbers(values) is not None
        return unheaded_dates(values, self.heading) is not None

    @property
    def filled(self) -> np.ndarray:
        """Whether each cell holds anything."""
        if self.stamps is not None:
            return ~self.stamps.isna()
        filled = self.data.present
        filled[self.data.strays] = True
        return filled

    def take(self, rows: np.ndarray) -> Column:
        stamps = None if self.stamps is None else self.stamps[rows]
        return replace(self, data=self.data.take(rows), stamps=stamps)


@dataclass
class Sheet:
    source: str
    columns: list[Column]
    header: int = 0  # which of the columns' `heads` gave their names
    delimiter: str | None = None
    epoch: int = EPOCH_1900
    notes: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)
    header_line: int = 0


def sheet_of_grid(grid: Grid, header_line: int | None) -> Sheet:
    """The first table among a file's cells, or the one under `header_line`."""
    layout = find_layout(grid, header_line)
    lines = [grid.lines[i] for i in layout.body]
    names, shifted = _names(grid, layout)
    limits.require_within(grid.source, len(names) * len(lines), limits.MAX_CELLS, "cells")
    above, header = [names], 0
    if layout.header is not None and not shifted:
        rows = sorted({layout.header, *range(layout.body[0])[-_HEADER_ROWS:]})
        above = [[" ".join(cell.split()) for cell in grid.rows[i]] for i in rows]
        header = rows.index(layout.header)
        if not layout.date_columns and is_date_heading(above[-1][0]) and not any(above[-1][1:]):
            names[0] = above[-1][0]  # pandas names the index on a line of its own
    body = columns_of([grid.rows[i] for i in layout.body], len(names))
    columns = [
        Column(
            name,
            Numerals.read(cells, lines),
            j in layout.date_columns,
            tuple(row[j] if j < len(row) else "" for row in above),
        )
        for j, (name, cells) in enumerate(zip(names, body))
    ]
    warnings = grid.warnings + layout.warnings
    sheet = Sheet(grid.source, columns, header, grid.delimiter, grid.epoch, layout.notes, warnings)
    sheet.header_line = grid.lines[layout.header or 0]
    return sheet


def sheet_of_frame(frame: pd.DataFrame, source: str) -> Sheet:
    """Make a sheet of a frame's columns, preceded by the index levels that hold dates or keys."""
    if frame.empty:
        raise InputError(f"{source} is empty.")
    limits.require_within(source, frame.size, limits.MAX_CELLS, "cells")
    lines, nested = range(1, len(frame) + 1), frame.columns.nlevels > 1
    corner = tuple(as_cell(name) for name in frame.columns.names)
    columns = []
    for k, name in enumerate(frame.index.names):
        level = pd.Series(frame.index.get_level_values(k))
        column = _column("" if name is None else name, corner, level, lines)
        is_key = frame.index.nlevels > 1 and name is not None
        if level.dtype.kind not in "fiu" or is_key or _are_dates(column, frame.index):
            columns.append(column)
    header = max(range(len(corner)), key=lambda k: (frame.columns.unique(k).size, k))
    for label, values in frame.items():
        heads = tuple(str(as_cell(part)) for part in (label if nested else [label]))
        name = (heads[header] or "".join(heads)) if nested else label
        columns.append(_column(name, heads, values, lines))
    return Sheet(source, columns, header)


def _are_dates(column: Column, index: pd.Index) -> bool:
    if is_date_heading(str(column.name)):
        return True
    counts_rows = isinstance(index, pd.RangeIndex)
    return not counts_rows and unheaded_dates(column.data.point, str(column.name)) is not None


def _column(name: Any, heads: tuple[str, ...], values: pd.Series, lines: range) -> Column:
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object).infer_objects()
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if values.dtype.kind == "M":
        stamps = pd.DatetimeIndex(values).tz_localize(None).astype("datetime64[ns]")
        nothing = np.full(len(values), np.nan)
        return Column(
            name, Numerals(_Spelled(stamps), lines, nothing, nothing, [], True), True, heads, stamps
        )
    if values.dtype.kind in "fiu":
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        return Column(
            name, Numerals(_Spelled(values.array), lines, numbers, numbers, [], True), False, heads
        )
    cells = [as_cell(value) for value in values]
    sample = [cell for cell in cells[:: len(cells) // _SAMPLE_CELLS + 1] if not is_missing(cell)]
    dated = 2 * sum(is_date(cell) and not is_number(cell) for cell in sample) > len(sample)
    return Column(name, Numerals.read(cells, lines), dated, heads)


class _Spelled(Sequence[str]):
    """A frame's values as cells, each made only when it is asked for."""

    def __init__(self, values: Any) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, position: Any) -> Any:
        return as_cell(self.values[position])


def _names(grid: Grid, layout: Layout) -> tuple[list[str], bool]:
    """Return the columns' names, and whether the header had to be shifted one column right.

    A name may be empty. Rows that do not fit the header are reported.
    """
    width = max(len(grid.rows[i]) for i in layout.body)
    width = max(width, max(layout.date_columns, default=0) + 1)
    if layout.header is None:
        return [""] * width, False
    names = [" ".join(name.split()) for name in grid.rows[layout.header]]
    shifted = grid.delimiter is not None and _lacks_corner(grid, layout, names)
    names = [""] * shifted + names
    if grid.delimiter is not None:
        for i in layout.body:
            extra = grid.rows[i][len(names) :]
            misaligned = grid.delimiter == " " and len(grid.rows[i]) != len(names)
            if misaligned or any(map(is_number, extra)):
                raise InputError(
                    f"{grid.source}: {grid.quote(i)} has {len(grid.rows[i])} cells, but the header "
                    f"on line {grid.lines[layout.header]} has {len(names)}. Put quotes round cells "
                    f"that hold {grid.delimiter!r}, or name the header with --header-line."
                )
        short = [i for i in layout.body if len(grid.rows[i]) <= layout.number_columns[-1]]
        if short:
            layout.warnings.append(
                Caution(
                    "short-rows",
                    f"{grid.source} has {counted(len(short), 'row')} with too few cells, the first "
                    f"{grid.quote(short[0])}. The last columns count as missing there.",
                )
            )
    return names + [""] * (width - len(names)), shifted


def _lacks_corner(grid: Grid, layout: Layout, names: list[str]) -> bool:
    """Whether the header has no cell above the row labels, as R's write.table leaves it."""
    rows = [grid.rows[i] for i in layout.body]
    if is_date_heading(names[0]) and layout.date_columns[:1] != [1] or not all(names):
        return False
    if any(len(row) != len(names) + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    if layout.date_columns[:1] == [0]:
        return layout.number_columns[-1] == len(names)
    labels = [row[0] for row in rows]
    are_months = all(re.fullmatch(r"(?:19|20)\d\d[01]\d", label) for label in labels)
    return are_months or labels == [str(i + 1) for i in range(len(rows))]
