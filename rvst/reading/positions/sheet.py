"""A table of positions as columns of cells, with the role of each."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Callable

import numpy as np

from rvst.errors import Caution, InputError
from rvst.reading.cells.grid import Grid
from rvst.reading.cells.numerals import Numerals, is_missing, shared_mark
from rvst.reading.positions.priced.headings import term_columns
from rvst.reading.positions.request import Request
from rvst.text.names import folded

_SAMPLE = 200  # the number of cells from which a column is judged to hold text
#: A column with such a heading names owners or groups, and says nothing of what is held.
NAMING = re.compile(r"(?i)account|portfolio|fund|desk|book|strategy|sector|group|industry|trader")
_TYPE = re.compile(r"(?i)type|kind|class|category|structure|payoff")
_DESCRIBING = re.compile(r"(?i)descr|name|symbol|ticker|instrument|security|product")
#: A column with one of these roles may hold one of a contract's terms as well.
_SHAREABLE = ("factor", "name", "group", "currency")


@dataclass
class Sheet:
    """The `rows` of a grid that lie under a header. `roles` gives each role's column.

    Where a role has a column for each side, the short one is under "short" and the role's name.
    A sheet that has lost some rows keeps the `whole` from which they were taken.
    """

    grid: Grid
    header: list[str]
    rows: np.ndarray
    roles: dict[str, int]
    request: Request
    notes: list[str] = field(default_factory=list)
    whole: Sheet | None = None
    _cells: dict[int, np.ndarray] = field(default_factory=dict)
    _numerals: dict[int, Numerals] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, kept: np.ndarray) -> Sheet:
        if kept.all():
            return self
        cells = {j: column[kept] for j, column in self._cells.items()}
        whole = self if self.whole is None else self.whole
        return replace(self, rows=self.rows[kept], whole=whole, _cells=cells, _numerals={})

    def column(self, role: int | str) -> int | None:
        """The column that has a role, or whose heading names that term of a contract."""
        return self.roles.get(role, self.terms.get(role)) if isinstance(role, str) else role

    def columns(self, *roles: str) -> list[int]:
        return [j for role in roles if (j := self.column(role)) is not None]

    def heading(self, role: str) -> str:
        return "" if (j := self.column(role)) is None else self.header[j]

    @cached_property
    def terms(self) -> dict[str, int]:
        """The columns whose headings name the terms of a contract, such as a coupon."""
        taken = {j for role, j in self.roles.items() if role not in _SHAREABLE}
        found = term_columns(["" if j in taken else name for j, name in enumerate(self.header)])
        return {role: j for role, j in found.items() if not self.request.ignores(role)}

    @cached_property
    def types(self) -> list[int]:
        """The columns that say what kind of instrument each row holds, with the most explicit
        first.
        """
        return list(dict.fromkeys([*self.columns("type"), *self._texts_under(_TYPE)]))

    @cached_property
    def descriptions(self) -> list[int]:
        """The columns that name or describe each row's instrument."""
        own = self.columns("factor", "name", "description")
        return list(dict.fromkeys([*own, *self._texts_under(_DESCRIBING)]))

    def _texts_under(self, words: re.Pattern) -> list[int]:
        headings = ((j, self.header[j]) for j in self.texts)
        return [j for j, name in headings if words.search(name) and not NAMING.search(name)]

    def any_says(self, function: Callable[[str], bool], columns: list[int]) -> np.ndarray:
        """The rows for which `function` is true of a cell in any of these columns."""
        found = np.zeros(len(self), dtype=bool)
        for j in columns:
            found |= self.each(j, function)
        return found

    def rows_with(self, text: str) -> np.ndarray:
        """The rows that have this text in some cell, whatever its case."""
        wanted = folded(text)
        return self.any_says(lambda c: folded(c) == wanted, [*self.texts, *self.columns("factor")])

    def label_of(self, row: int, group: np.ndarray) -> str:
        """Return the cell of this row that matches the most rows of `group`, and none outside it.

        A message can suggest it as the key for those rows in position_units.
        """
        columns = [*self.columns("underlying", "right"), *self.descriptions, *self.types]
        picks = {str(self.cells(j)[row]): 0 for j in columns if self.cells(j)[row]}
        for cell in picks:
            picked = np.flatnonzero(self.rows_with(cell))
            picks[cell] = len(picked) * bool(np.isin(picked, group).all())
        return max(picks, key=picks.__getitem__) if any(picks.values()) else "NAME"

    def without(self, row: int) -> str:
        """Return a position_rows condition that leaves out this row, and as few others as
        possible.
        """
        filled = [j for j in (*self.descriptions, *self.types, *self.texts) if self.cells(j)[row]]
        j = min(filled, key=lambda j: (self.cells(j) == self.cells(j)[row]).sum(), default=None)
        return "COLUMN!=VALUE" if j is None else f"{self.header[j]}!={self.cells(j)[row]}"

    @cached_property
    def lines(self) -> list[int]:
        return [self.grid.lines[i] for i in self.rows]

    def cells(self, column: int | str) -> np.ndarray:
        """Return the cells of a column or a role. They are empty if the table lacks that role."""
        if (j := self.column(column)) is None:
            return np.full(len(self), "", dtype=object)
        if j not in self._cells:
            self._cells[j] = np.empty(len(self), dtype=object)
            self._cells[j][:] = [self.grid.cell(i, j) for i in self.rows.tolist()]
        return self._cells[j]

    def each(self, column: int | str, function: Callable[[str], Any], kind: Any = bool) -> Any:
        return mapped(self.cells(column), function, kind)

    def filled(self, column: int | str) -> np.ndarray:
        if self.column(column) is None:
            return np.zeros(len(self), dtype=bool)
        return ~self.each(column, is_missing)

    def any_filled(self, *roles: str) -> np.ndarray:
        return np.any([self.filled(role) for role in roles], axis=0)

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
        """Return a column's numbers.

        Bad cells are an error, unless no `needed` row uses the column.
        """
        column, where = self.numerals(j), f"Column {self.header[j]!r} of {self.grid.source}"
        needed = np.ones(len(self), dtype=bool) if needed is None else needed
        column.refuse_unsaved(where)
        # an error such as #N/A is not an empty cell
        failed = needed & self.each(j, lambda cell: cell[:1] == "#")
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
        """Return a column's numbers without checks, with NaN for any cell that is not a number."""
        if (j := self.column(column)) is None:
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
    """Apply `function` to each cell, calling it only once for each distinct cell."""
    found = {cell: function(cell) for cell in dict.fromkeys(cells)}
    return np.fromiter(map(found.__getitem__, cells), kind, len(cells))


def flag(name: str, example: str) -> str:
    """Return an option as a message shows it, for both the command line and Python."""
    quoted = example if example.replace("=", "").replace(",", "").isalnum() else f"'{example}'"
    return f"--position-{name} {quoted} (position_{name}= in Python)"
