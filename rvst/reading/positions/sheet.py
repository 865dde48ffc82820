"""A table of positions as columns of cells, with the role of each."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Callable

import numpy as np

from rvst.errors import Caution, InputError
from rvst.reading.cells.grid import Grid
from rvst.reading.cells.numerals import Numerals, is_missing, shared_mark
from rvst.reading.positions.request import Request

_SAMPLE = 200  # cells from which a column is judged to hold text


@dataclass
class Sheet:
    """The `rows` of a grid that lie under a header. `roles` gives each role's column.

    Where a role has a column for each side, the short one is under "short" and the role's name.
    """

    grid: Grid
    header: list[str]
    rows: np.ndarray
    roles: dict[str, int]
    request: Request
    notes: list[str] = field(default_factory=list)
    _cells: dict[int, np.ndarray] = field(default_factory=dict)
    _numerals: dict[int, Numerals] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, kept: np.ndarray) -> Sheet:
        if kept.all():
            return self
        cells = {j: column[kept] for j, column in self._cells.items()}
        return replace(self, rows=self.rows[kept], _cells=cells, _numerals={})

    @cached_property
    def lines(self) -> list[int]:
        return [self.grid.lines[i] for i in self.rows]

    def cells(self, column: int | str) -> np.ndarray:
        """Of a column or a role. They are empty for a role that the table lacks."""
        j = self.roles.get(column) if isinstance(column, str) else column
        if j is None:
            return np.full(len(self), "", dtype=object)
        if j not in self._cells:
            self._cells[j] = np.empty(len(self), dtype=object)
            self._cells[j][:] = [self.grid.cell(i, j) for i in self.rows.tolist()]
        return self._cells[j]

    def each(self, column: int | str, function: Callable[[str], Any], kind: Any = bool) -> Any:
        return mapped(self.cells(column), function, kind)

    def filled(self, column: int | str) -> np.ndarray:
        return ~self.each(column, is_missing)

    def numerals(self, j: int) -> Numerals:
        if j not in self._numerals:
            self._numerals[j] = Numerals.read(self.cells(j).tolist(), self.lines)
        return self._numerals[j]

    @cached_property
    def texts(self) -> list[int]:
        """The columns that hold words or dates, and not numbers."""
        samples = (
            [cell for cell in self.cells(j) if cell][:_SAMPLE] for j in range(len(self.header))
        )
        read = (Numerals.read(cells, range(len(cells))) for cells in samples)
        return [j for j, column in enumerate(read) if column.strays and not column.is_numeric]

    @cached_property
    def decimal(self) -> str | None:
        numeric = set(range(len(self.header))) - set(self.texts)
        return self.request.dialect.decimal or shared_mark(map(self.numerals, numeric))

    def numbers(self, j: int, noun: str, needed: np.ndarray | None = None) -> np.ndarray:
        """A column's numbers. Where no row that is `needed` has one, a fault makes them missing."""
        column, where = self.numerals(j), f"Column {self.header[j]!r} of {self.grid.source}"
        needed = np.ones(len(self), dtype=bool) if needed is None else needed
        column.refuse_unsaved(where)
        failed = needed & self.each(j, lambda cell: cell[:1] == "#")  # a formula is no empty cell
        matters = (needed & self.filled(j)).any()
        for i in [*np.flatnonzero(failed), *(column.strays if matters else ())]:
            raise InputError(
                f"{self.grid.source}: line {column.lines[i]} has the {noun} {column.cells[i]!r}. "
                "Give it a plain number, or delete the line."
            )
        try:
            return np.array(column.values(where, self.decimal, self.grid.delimiter))
        except InputError:
            if matters:
                raise
            return np.full(len(self), np.nan)

    def rough_numbers(self, column: int | str) -> np.ndarray:
        """The numbers of a column that only checks others, with NaN for whatever is not one."""
        j = self.roles.get(column) if isinstance(column, str) else column
        if j is None:
            return np.full(len(self), np.nan)
        read = self.numerals(j)
        return read.comma if next(iter(read.marks), self.decimal) == "," else read.point

    def quote(self, row: int) -> str:
        return self.grid.quote(self.rows[row])

    def note(self, text: str) -> None:
        self.notes.append(f"{self.grid.source}: {text}")

    def warn(self, caution: Caution) -> None:
        self.grid.warnings.append(caution.prefixed(f"{self.grid.source}: "))

    def refusal(self, text: str) -> InputError:
        return InputError(f"{self.grid.source}: {text}")


def mapped(cells: Any, function: Callable[[Any], Any], kind: Any = bool) -> np.ndarray:
    """`function` of each cell, worked out once for cells that are alike."""
    found = {cell: function(cell) for cell in dict.fromkeys(cells)}
    return np.fromiter(map(found.__getitem__, cells), kind, len(cells))


def flag(name: str, example: str) -> str:
    """How a message shows an option."""
    quoted = example if example.replace("=", "").replace(",", "").isalnum() else f"'{example}'"
    return f"--position-{name} {quoted} (position_{name}= in Python)"
