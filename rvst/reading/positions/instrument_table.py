"""A table of instruments: positions as for a book, with each one's name, cost and bounds."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rvst.errors import Caution, InputError
from rvst.reading.cells.files import read_grid
from rvst.reading.cells.grid import Grid
from rvst.reading.cells.numerals import Numerals, is_missing, shared_mark
from rvst.reading.positions.headings import SIZES, heading_of
from rvst.text.names import folded, listed

#: Each role's headings, folded, with the preferred one first.
_HEADINGS = {
    "instrument": ("instrument", "hedge", "name"),
    "factor": ("factor", "riskfactor", "ticker", "symbol", "underlying"),
    "factor2": ("factor2",),
    "cost": ("cost", "unitcost", "costperunit"),
    "lower": ("lower", "lowerbound", "min", "minimum"),
    "upper": ("upper", "upperbound", "max", "maximum"),
}
_TERMS = ("cost", "lower", "upper")
_TOP_ROWS = 100  # the header is looked for in this many rows


@dataclass(frozen=True)
class InstrumentTable:
    """The cells of each instrument's positions, with any cost and bounds that the table gives.

    `factors` are the factors that the table names, in its own spelling. `lines` has each
    instrument's line numbers in the file, beginning with that of the header.
    """

    positions: dict[str, Any]
    costs: dict[str, float] = field(default_factory=dict)
    bounds: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    decimal: str | None = None
    factors: tuple[str, ...] = ()
    warnings: tuple[Caution, ...] = ()
    source: str = ""
    lines: dict[str, list[int]] = field(default_factory=dict)

    def cells(self) -> pd.DataFrame:
        """Every instrument's rows as one table of positions, which is empty if none has amounts."""
        tables = [
            own.assign(**{"hedge instrument": name})
            for name, own in self.positions.items()
            if isinstance(own, pd.DataFrame)
        ]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def located(self, name: Any, message: str) -> str:
        """Rewrite a message about one instrument, to cite the table's own name and line numbers."""
        if name not in self.lines:
            return message
        lines = {str(k): line for k, line in enumerate(self.lines[name], 1)}
        message = re.sub(r"\bline (\d+)", lambda m: f"line {lines.get(m[1], m[1])}", message)
        return message.replace("The positions' DataFrame", self.source)


def read_instrument_table(
    source: Any, decimal: str | None, encoding: str | None
) -> InstrumentTable:
    """Read a table of hedging instruments.

    If it has no column of names, each factor is an instrument. If it has no amounts, each
    instrument is one unit of exposure.
    """
    if isinstance(source, pd.DataFrame):
        grid = Grid.of_frame(source, "The instruments' DataFrame")
    else:
        grid = read_grid(source, encoding)
    top, roles = _header(grid)
    header = list(grid.rows[top])
    body = [i for i in range(top + 1, len(grid.rows)) if list(grid.rows[i]) != header]
    named = roles.get("instrument", roles.get("factor"))
    assert named is not None
    rows: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    for place, i in enumerate(body):
        name = _name(grid, i, named, len(header))
        rows.setdefault(spellings.setdefault(folded(name), name), []).append(place)
    lines = [grid.lines[i] for i in body]
    columns = [Numerals.read([grid.cell(i, j) for i in body], lines) for j in range(len(header))]
    decimal = decimal or shared_mark(columns)
    terms = {
        role: _terms(grid, role, columns[roles[role]], decimal, rows) if role in roles else {}
        for role in _TERMS
    }
    own = [roles[role] for role in ("instrument", *_TERMS) if role in roles]
    others = [j for j in range(len(header)) if j not in own and any(columns[j].cells)]
    positions: dict[str, Any] = {}
    for name, places in rows.items():
        cells = [[grid.cell(body[place], j) for j in others] for place in places]
        if set(others) <= {roles.get("factor")}:
            positions[name] = {(row or [name])[0]: 1.0 for row in cells}
        else:
            positions[name] = pd.DataFrame(cells, columns=[header[j] for j in others], dtype=object)
            positions[name] = _with_size(positions[name])
    bounds = {name: (terms["lower"].get(name), terms["upper"].get(name)) for name in rows}
    naming = [roles.get("factor", named), *([roles["factor2"]] if "factor2" in roles else [])]
    factors = tuple(dict.fromkeys(str(cell) for j in naming for cell in columns[j].cells if cell))
    own_lines = {name: [grid.lines[top], *(lines[k] for k in rows[name])] for name in rows}
    return InstrumentTable(
        positions,
        terms["cost"],
        bounds,
        decimal,
        factors,
        tuple(grid.warnings),
        grid.source,
        own_lines,
    )


def _with_size(cells: pd.DataFrame) -> pd.DataFrame:
    """Give an option with no size a quantity of 1, and a multiplier of 1 if it has none."""
    roles = {heading_of(heading).role for heading in cells.columns}
    if "strike" not in roles or roles & set(SIZES):
        return cells
    return cells.assign(quantity="1", **({} if "multiplier" in roles else {"multiplier": "1"}))


def _header(grid: Grid) -> tuple[int, dict[str, int]]:
    for top, cells in enumerate(grid.rows[:_TOP_ROWS]):
        headings, roles = [folded(cell) for cell in cells], {}
        for role, known in _HEADINGS.items():
            for heading in [heading for heading in known if heading in headings][:1]:
                if headings.count(heading) > 1:
                    raise InputError(f"{grid.source} has two columns {heading!r}. Keep only one.")
                roles[role] = headings.index(heading)
        is_title = sum(map(bool, cells)) < min(2, max(sum(map(bool, row)) for row in grid.rows))
        if roles.keys() & {"instrument", "factor"} and not is_title:
            return top, roles
    found = f" It has {grid.quote(0)}." if grid.rows else ""
    raise InputError(
        f"{grid.source} needs a header with a column 'instrument', and the columns of a positions "
        f"file, such as 'factor' and 'exposure'. It may add {listed(_TERMS)}.{found}"
    )


def _name(grid: Grid, i: int, column: int, width: int) -> str:
    if any(grid.rows[i][width:]):
        raise InputError(
            f"{grid.source}: {grid.quote(i)} has more cells than the header. Put quotes round any "
            "cell that holds the delimiter."
        )
    if not grid.cell(i, column):
        raise InputError(
            f"{grid.source}: {grid.quote(i)} names no instrument. Name it on each of its rows."
        )
    return str(grid.cell(i, column))


def _terms(
    grid: Grid, role: str, column: Numerals, decimal: str | None, rows: dict[str, list[int]]
) -> dict[str, float]:
    """Return each instrument's cost or bound, which may be on any of its rows or on all of them."""
    where = f"Column {role!r} of {grid.source}"
    column.refuse_unsaved(where)
    for i in [*column.strays, *(i for i, cell in enumerate(column.cells) if cell[:1] == "#")]:
        raise InputError(
            f"{grid.source}: line {column.lines[i]} has the {role} {column.cells[i]!r}. Give it a "
            "plain number, or leave the cell empty."
        )
    if all(map(is_missing, column.cells)):
        return {}
    values, found = column.values(where, decimal, grid.delimiter), {}
    for name, places in rows.items():
        given = np.unique(values[places][~np.isnan(values[places])])
        if len(given) > 1:
            raise InputError(
                f"{grid.source}: {name!r} has both {given[0]:g} and {given[1]:g} as its {role}. "
                "Give one for the whole instrument."
            )
        found.update({name: float(value) for value in given})
    return found
