"""A book known by its exposures."""

from __future__ import annotations

import math
import numbers
import os
from typing import Any, Mapping

import pandas as pd

from rvst.data.wording import folded
from rvst.errors import Caution, InputError
from rvst.reading.files import read_grid
from rvst.reading.layout import is_summary
from rvst.reading.numerals import Numerals, is_missing, is_number
from rvst.reading.table import Dialect, Table


def read_exposures(positions: Any, table: Table, dialect: Dialect) -> pd.Series:
    """Exposures from a file or a mapping, named as `table` names its columns."""
    if isinstance(positions, (Mapping, pd.Series)):
        pairs = list(positions.items())
    elif isinstance(positions, (str, os.PathLike)):
        pairs = _read_file(positions, table, dialect)
    else:
        raise InputError("positions must be a file's path, or a mapping from factor to exposure.")
    exposures: dict[str, float] = {}
    for factor, exposure in pairs:
        if not isinstance(exposure, numbers.Real) or not math.isfinite(exposure):
            raise InputError(f"The exposure to {factor!r} must be a number, not {exposure!r}.")
        try:
            name = table.find(factor)
        except InputError as error:
            raise InputError(f"The positions name the factor {factor!r}. {error}") from None
        if name in exposures:
            table.warnings.append(
                Caution(
                    "repeated-position",
                    f"The positions name {name!r} more than once; they were added.",
                )
            )
        exposures[name] = exposures.get(name, 0.0) + float(exposure)
    if not any(exposures.values()):
        raise InputError("The positions hold no exposure other than zero, so there is no loss.")
    return pd.Series(exposures, name="exposure")


def _read_file(path: str | os.PathLike, table: Table, dialect: Dialect) -> list[tuple[str, float]]:
    grid = read_grid(path, None, dialect.encoding)
    wanted = {"factor", "exposure"}
    top = next((i for i, row in enumerate(grid.rows) if wanted <= set(map(folded, row))), 0)
    header = [folded(cell) for cell in grid.rows[top]]
    if header.count("factor") != 1 or header.count("exposure") != 1:
        raise InputError(
            f"{grid.source} needs a header with one column 'factor' and one column 'exposure'. "
            f"It begins with {grid.quote(0)}."
        )
    factor, exposure = header.index("factor"), header.index("exposure")
    known = {folded(name) for name in table.columns}
    rows = []
    for i in range(top + 1, len(grid.rows)):
        cells, name, amount = grid.rows[i], grid.cell(i, factor), grid.cell(i, exposure)
        if cells == grid.rows[top]:
            continue
        is_note = not name or is_summary([name]) or not any(map(str.isdigit, amount))
        if is_note and folded(name) not in known:
            table.warnings.append(
                Caution(
                    "lines-left-out", f"{grid.source}: {grid.quote(i)} is no position: left out."
                )
            )
        elif grid.delimiter and any(map(is_number, cells[len(header) :])):
            raise InputError(
                f"{grid.source}: {grid.quote(i)} has more cells than the header. Put quotes round "
                f"numbers that hold {grid.delimiter!r}."
            )
        elif not is_number(amount):
            found = "no exposure" if is_missing(amount) else f"the exposure {amount!r}"
            raise InputError(
                f"{grid.source}: {name!r} on line {grid.lines[i]} has {found}. Give it a plain "
                "number, or delete the line."
            )
        else:
            rows.append(i)
    amounts = Numerals.read([grid.cell(i, exposure) for i in rows], [grid.lines[i] for i in rows])
    values = amounts.values(f"Column 'exposure' of {grid.source}", dialect.decimal, grid.delimiter)
    table.warnings += grid.warnings
    return [(grid.cell(i, factor), value) for i, value in zip(rows, values)]
