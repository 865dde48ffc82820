"""A file as a table of numbers."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Sequence

import numpy as np
import pandas as pd

from rvst.data.wording import counted, find_name, folded, listed, row_name
from rvst.errors import Caution, InputError, require_choice, require_count, warn
from rvst.reading import limits
from rvst.reading.dates import (
    DATE_ORDERS,
    dates_from_numbers,
    is_date_heading,
    is_ordered,
    is_time,
    read_dates,
)
from rvst.reading.files import read_grid
from rvst.reading.grid import Grid
from rvst.reading.layout import Layout, find_layout
from rvst.reading.numerals import Numerals, is_number


@dataclass(frozen=True)
class Dialect:
    """What to assume where a file leaves a doubt."""

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            require_choice("decimal", self.decimal, ".,")
        if self.date_order is not None:
            require_choice("date_order", self.date_order, DATE_ORDERS)


@dataclass
class Table:
    """A file's columns. A fault in one of them counts only if that column is used."""

    source: str
    index: pd.Index
    notes: list[str]
    warnings: list[Caution]
    columns: dict[str, np.ndarray | InputError] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)  # a name, and why
    remarks: dict[str, Caution] = field(default_factory=dict)  # a name, and its warning

    def has(self, wanted: Any) -> bool:
        return folded(wanted) in self._spellings

    @cached_property
    def _spellings(self) -> dict[str, list[Any]]:
        spellings: dict[str, list[Any]] = {}
        for name in self.columns | self.left_out:
            spellings.setdefault(folded(name), []).append(name)
        return spellings

    def find(self, wanted: Any) -> str:
        """The name of the column of numbers that `wanted` means."""
        name = find_name(
            wanted,
            self._spellings.get(folded(wanted)) or self.columns | self.left_out,
            "column",
            self.source,
        )
        if name not in self.columns:
            raise InputError(
                f"Column {name!r} of {self.source} {self.left_out[name]}. "
                f"The columns of numbers are {listed(self.columns)}."
            )
        return name

    def frame(self, names: Sequence[str], *, whole: bool = False) -> pd.DataFrame:
        """The named columns, oldest row first. `whole` means that the user chose none."""
        values = [self.columns[name] for name in names]
        for column in values:
            if isinstance(column, InputError):
                raise column
        self.warnings += [self.remarks[name] for name in names if name in self.remarks]
        if whole and self.left_out:
            reasons = [f"{name!r} {why}" for name, why in self.left_out.items()]
            self.warnings.append(
                Caution(
                    "columns-left-out",
                    f"{self.source}: {counted(len(reasons), 'column')} left out: "
                    f"{'; '.join(reasons[:10])}{' and more' if len(reasons) > 10 else ''}.",
                )
            )
        frame = pd.DataFrame(dict(zip(names, values)), index=self.index)
        if not self.index.is_monotonic_increasing and self.index.is_monotonic_decreasing:
            return frame.iloc[::-1]
        return frame.sort_index(kind="stable")


def read_table(
    path: str | os.PathLike,
    *,
    sheet: str | None = None,
    header_line: int | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read the numbers in a CSV, TSV or xlsx file.

    The encoding, delimiter, header, decimal mark and order of dates are found from the file.
    Where it leaves a doubt, the error names the keyword that settles it.

    Parameters
    ----------
    path : str or Path
    sheet : str, optional
        The sheet of a workbook. By default, the first visible one with numbers.
    header_line : int, optional
        The line that names the columns, counting from 1.
    date_column : str, optional
        The column that dates the rows, where several hold dates.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read 01/02/2020, if no date in the column decides it.
    decimal : {".", ","}, optional
        The decimal mark in 1,234 or 1.234, if no number in the column decides it.
    encoding : str, optional
        The code page of a file that is not Unicode. By default, Windows-1252.

    Returns
    -------
    DataFrame
        Floats, NaN where missing, indexed by rising dates if the file has dates.
        Text columns are left out, with a warning.
    """
    table = load_table(
        path, Dialect(encoding, decimal, date_order), sheet, header_line, date_column
    )
    frame = table.frame(list(table.columns), whole=True)
    repeats = frame.index[frame.index.duplicated()]
    if len(repeats):
        table.warnings.append(
            Caution(
                "duplicate-dates",
                f"{table.source} has {counted(len(repeats), 'duplicate date')}, the first "
                f"{row_name(repeats[0])}. All rows were kept.",
            )
        )
    warn(*table.warnings)
    return frame


def load_table(
    path: str | os.PathLike,
    dialect: Dialect,
    sheet: str | None = None,
    header_line: int | None = None,
    date_column: str | None = None,
) -> Table:
    """Read a file, holding back its warnings and the faults of single columns."""
    if header_line is not None:
        require_count("header_line", header_line)
    grid = read_grid(path, sheet, dialect.encoding)
    layout = find_layout(grid, header_line, date_column)
    lines = [grid.lines[i] for i in layout.body]
    names = _names(grid, layout)
    limits.require_within(grid.source, len(names) * len(lines), limits.MAX_CELLS, "cells")
    cells = {j: [grid.cell(i, j) for i in layout.body] for j in range(len(names))}
    table = Table(
        grid.source, pd.RangeIndex(len(lines)), layout.notes, grid.warnings + layout.warnings
    )
    if layout.date_columns:
        _take_dates(table, cells, names, layout.date_columns, lines, dialect)
    columns = {j: Numerals.read(column, lines) for j, column in cells.items()}
    _take_labels(table, columns, names)
    if not is_ordered(table.index):
        table.warnings.append(
            Caution(
                "unsorted-dates",
                f"{grid.source}: the rows were not in date order, and were sorted.",
            )
        )

    marks = {mark for column in columns.values() if column.is_numeric for mark in column.marks}
    decimal = dialect.decimal or (marks.pop() if len(marks) == 1 else None)
    for count, (j, column) in enumerate(columns.items(), 1):
        if names[j] or any(column.cells):
            _add_column(table, names[j] or f"X{count}", column, decimal, grid.delimiter)
            if not names[j] and column.is_numeric:
                table.remarks.setdefault(
                    f"X{count}",
                    Caution(
                        "unnamed-column",
                        f"{grid.source}: a column has no name, and is called 'X{count}'.",
                    ),
                )
    if not table.columns:
        raise InputError(f"{grid.source} has no column of numbers beside its row labels.")
    return table


def _names(grid: Grid, layout: Layout) -> list[str]:
    """A name, perhaps empty, for each column; rows that do not fit the header are reported."""
    width = max(len(grid.rows[i]) for i in layout.body)
    width = max(width, max(layout.date_columns, default=0) + 1)
    if layout.header is None:
        return [""] * width
    names = [" ".join(name.split()) for name in grid.rows[layout.header]]
    if grid.delimiter is not None:
        if _lacks_corner(grid, layout, names):
            names.insert(0, "")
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
    return names + [""] * (width - len(names))


def _lacks_corner(grid: Grid, layout: Layout, names: list[str]) -> bool:
    """Whether the header has no cell above the row labels, as R's write.table leaves it."""
    rows = [grid.rows[i] for i in layout.body]
    if is_date_heading(names[0]) and layout.date_columns[:1] != [1] or not all(names):
        return False
    if any(len(row) != len(names) + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    if layout.date_columns[:1] == [0]:
        return layout.number_columns[-1] == len(names)
    return [row[0] for row in rows] == [str(i + 1) for i in range(len(rows))]


def _take_dates(
    table: Table,
    cells: dict[int, list[str]],
    names: list[str],
    date_columns: list[int],
    lines: list[int],
    dialect: Dialect,
) -> None:
    """Move the dates, and a column of times beside them, from `cells` to the index."""
    j = date_columns[0]
    if any(cells[other] != cells[j] for other in date_columns):
        raise InputError(
            f"{table.source} has columns with different dates: "
            f"{listed(names[k] for k in date_columns)}. If one of them dates whole rows, name it "
            "with --date-column (date_column= in Python). If each dates its own series, put the "
            "series on one calendar first."
        )
    stamps = cells[j]
    if j + 1 in cells and all(map(is_time, cells[j + 1])):
        stamps = [
            f"{day[:10] if 'T' in day[10:11] else day} {time}"
            for day, time in zip(stamps, cells.pop(j + 1))
        ]
    for other in date_columns:
        del cells[other]
    dates = read_dates(stamps, lines, table.source, dialect.date_order)
    table.index = dates.rename(names[j] if is_date_heading(names[j]) else "date")


def _take_labels(table: Table, columns: dict[int, Numerals], names: list[str]) -> None:
    """Remove row numbers from `columns`, and move dates written as numbers to the index."""
    parts = {names[j].lower(): j for j in columns if names[j].lower() in ("year", "month", "day")}
    if {"year", "month"} <= parts.keys() and not isinstance(table.index, pd.DatetimeIndex):
        lines = columns[parts["year"]].lines
        spelled = [
            columns.pop(parts[part]).cells for part in ("year", "month", "day") if part in parts
        ]
        stamps = ["-".join(date) for date in zip(*spelled)]
        table.index = read_dates(stamps, lines, table.source, "ymd").rename("date")
    for j, column in list(columns.items()):
        values, heading = column.point, is_date_heading(names[j])
        undated = not isinstance(table.index, pd.DatetimeIndex)
        complete = np.isfinite(values).all()
        if heading and undated and complete and (dates := dates_from_numbers(values)) is not None:
            table.index = dates.rename(names[j])
            del columns[j]
        elif heading or (j == 0 and any(names) and names[j] in ("", "Unnamed: 0", "...1")):
            if complete and (values % 1 == 0).all() and len(set(values)) == len(values):
                table.notes.append(f"{table.source}: the row numbers in column {j + 1} left out.")
                del columns[j]
            elif undated and names[j].lower() in ("date", "dates", "datum", "fecha"):
                raise InputError(
                    f"{table.source}: column {names[j]!r} does not hold dates that can be read, "
                    f"such as {column.quote(0)}. Write them as 2020-12-31."
                )


def _add_column(
    table: Table, name: str, column: Numerals, decimal: str | None, delimiter: str | None
) -> None:
    where = f"Column {name!r} of {table.source}"
    if not column.is_numeric:
        table.left_out[name] = (
            f"holds text, such as {column.quote(column.strays[0])}"
            if column.strays
            else "has no values" + (" (or only unsaved formulas)" if delimiter is None else "")
        )
    elif name in table.columns:
        table.columns[name] = InputError(
            f"More than one column of {table.source} is named {name!r}. Give each its own name, "
            "or take the names from another line with --header-line."
        )
    else:
        try:
            table.columns[name] = column.values(where, decimal, delimiter)
        except InputError as fault:
            table.columns[name] = fault
        if column.strays:
            table.remarks[name] = Caution(
                "text-in-numbers",
                f"{where} has text in {counted(len(column.strays), 'cell')}, read as missing. "
                f"The first is {column.quote(column.strays[0])}.",
            )
