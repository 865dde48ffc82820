"""The rows of a positions file or frame, as numbers."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pandas as pd

from rvst.errors import Caution, InputError
from rvst.reading.files import read_grid
from rvst.reading.grid import Grid
from rvst.reading.layout import is_summary
from rvst.reading.numerals import UNSAVED, Numerals, Typed, is_missing, is_number, shared_mark
from rvst.text.names import counted, folded, listed
from rvst.reading.position_columns import (
    AMOUNTS,
    TEXTS,
    find_columns,
    in_percent,
    parse_choices,
    with_moves_in_rows,
)
from rvst.reading.position_doubts import doubts
from rvst.reading.table import Dialect, Table

# The columns of the result, each with what stands in it where a row gives nothing.
COLUMNS = dict.fromkeys(TEXTS, "") | dict.fromkeys(
    ("exposure", "value", "shares", "gamma", "move", "pnl"), np.nan
)


def read_rows(
    source: Any, choices: Any, table: Table, dialect: Dialect
) -> tuple[pd.DataFrame, list[str], list[Caution]]:
    """The positions with the `COLUMNS`, and the notes and warnings from reading them."""
    if isinstance(source, pd.DataFrame):
        grid = Grid.of_frame(source, "The positions' DataFrame")
    elif isinstance(source, (str, os.PathLike)):
        grid = read_grid(source, dialect.encoding)
    else:
        raise InputError(
            "positions must be a file's path, a DataFrame, or a mapping from factor to exposure."
        )
    grid = with_moves_in_rows(grid)
    top, roles = find_columns(grid, parse_choices(choices))
    if roles.keys() & set(AMOUNTS[:-1]):
        roles.pop("weight", None)  # a share of the book cannot be added to money
    header, body = grid.rows[top], _body(grid, top, roles, table)
    lines = [grid.lines[i] for i in body]
    cells = [[grid.cell(i, j) for i in body] for j in range(len(header))]
    numerals = [Numerals.read(column, lines) for column in cells]
    decimal = dialect.decimal or shared_mark(numerals)

    has_crosses = "cross gamma" in roles
    rows = pd.DataFrame(COLUMNS | {"cross gamma": np.nan}, index=range(len(body)))
    for role in roles.keys() & set(TEXTS):
        texts = [str(cell) for cell in cells[roles[role]]]
        rows[role] = [
            t if role == "factor" or table.has(t) or not is_missing(t) else "" for t in texts
        ]
    for role in (*AMOUNTS, "gamma", "cross gamma", "move", "pnl"):
        if role not in roles:
            continue
        j = roles[role]
        numerals[j].refuse_unsaved(f"Column {header[j]!r} of {grid.source}")
        wanted = (
            rows[["exposure", "value", "shares"]].isna().all(axis=1) if role in AMOUNTS else True
        )
        for i in np.flatnonzero(wanted & np.array([c[:1] == "#" for c in cells[j]], dtype=bool)):
            raise _no_number(grid, numerals[j], i, role)  # a failed formula is not an empty cell
        if not np.any(wanted & np.array([not is_missing(cell) for cell in cells[j]], dtype=bool)):
            del roles[role]
            continue
        values = _numbers(grid, header[j], numerals[j], role, decimal)
        target = role if role in rows else "value"
        rows[target] = np.where(wanted, values, rows[target])
    _refuse_incomplete(grid, rows, lines)

    used = {header[roles[role]]: role for role in sorted(roles, key=roles.__getitem__)}
    notes = [f"{grid.source}: the positions are in the columns {listed(used)}."]
    if list(map(folded, header)) == ["factor", "exposure"]:
        notes = []
    if (rows.factor == rows.factor2).any():
        notes.append(
            f"{grid.source}: where factor2 is the factor itself, the gain is gamma x change^2, "
            "with no half. For a factor's own gamma, leave factor2 empty."
        )
    warnings = [*grid.warnings, *doubts(grid.source, dict(zip(header, numerals)), used, rows)]
    return _one_gamma_to_a_row(rows) if has_crosses else rows, notes, warnings


def _one_gamma_to_a_row(rows: pd.DataFrame) -> pd.DataFrame:
    """Beside a column of cross gammas, each gamma is the factor's own."""
    pairs = rows[rows["cross gamma"].notna() & (rows.factor2 != "")]
    pairs = pairs[["factor", "factor2", "group"]].assign(gamma=pairs["cross gamma"])
    return pd.concat([rows.assign(factor2=""), pairs], ignore_index=True)


def _body(grid: Grid, top: int, roles: dict[str, int], table: Table) -> list[int]:
    """The rows that are positions, and not totals or notes."""
    header, body, skipped = grid.rows[top], [], []
    amounts = [j for role, j in roles.items() if role not in TEXTS]
    for i in range(top + 1, len(grid.rows)):
        cells, name = grid.rows[i], grid.cell(i, roles["factor"])
        if cells == header:
            continue
        has_digits = any(c.isdigit() for j in amounts for c in grid.cell(i, j)) or UNSAVED in cells
        if not table.has(name) and (not name or is_summary([name]) or not has_digits):
            skipped.append(i)
        elif grid.delimiter and any(map(is_number, cells[len(header) :])):
            raise InputError(
                f"{grid.source}: {grid.quote(i)} has more cells than the header. Put quotes round "
                f"numbers that hold {grid.delimiter!r}."
            )
        else:
            body.append(i)
    if "move" in roles:
        for i in skipped:
            if not grid.cell(i, roles["factor"]) and is_number(grid.cell(i, roles["move"])):
                raise InputError(
                    f"{grid.source}: {grid.quote(i)} has a move but no factor. Name the factor on "
                    "every row of its grid."
                )
    if skipped:
        more = f", as are {counted(len(skipped) - 1, 'later line')}" if len(skipped) > 1 else ""
        text = f"{grid.source}: {grid.quote(skipped[0])} is no position: left out{more}."
        grid.warnings.append(Caution("lines-left-out", text))
    return body


def _no_number(grid: Grid, column: Numerals, i: int, role: str) -> InputError:
    return InputError(
        f"{grid.source}: line {column.lines[i]} has the {role} {column.cells[i]!r}. Give it a "
        "plain number, or delete the line."
    )


def _numbers(
    grid: Grid, heading: str, column: Numerals, role: str, decimal: str | None
) -> np.ndarray:
    for i in column.strays:
        raise _no_number(grid, column, i, role)
    values = column.values(f"Column {heading!r} of {grid.source}", decimal, grid.delimiter)
    if role not in ("weight", "move") or not in_percent(heading):
        return values
    # A workbook shows 60% and stores 0.6, under the same heading as a file that says 60.
    stored = any(isinstance(cell, Typed) for cell in column.cells)
    size = np.nansum(values) if role == "weight" else np.nanmax(np.abs(values))
    fractions = stored and abs(size) <= 1.05 and np.nanmax(np.abs(values)) <= 1
    return values if fractions or any("%" in cell for cell in column.cells) else values / 100


def _refuse_incomplete(grid: Grid, rows: pd.DataFrame, lines: list[int]) -> None:
    for faulty, fault in (
        (rows.move.notna() & rows.pnl.isna(), "a move but no pnl"),
        (rows.move.isna() & rows.pnl.notna(), "a pnl but no move"),
        (
            rows["cross gamma"].fillna(0).ne(0) & (rows.factor2 == ""),
            "a cross gamma but no factor2",
        ),
        (
            rows.move.notna() & (rows.factor2 != ""),
            "a move and a factor2, but a grid has one factor",
        ),
        (
            rows[["exposure", "value", "shares", "gamma", "pnl"]].isna().all(axis=1)
            & (rows.factor2 == ""),
            "no exposure",
        ),
    ):
        for i in np.flatnonzero(faulty):
            raise InputError(
                f"{grid.source}: {rows.factor[i]!r} on line {lines[i]} has {fault}. Give it a "
                "plain number, or delete the line."
            )
