"""A table that goes on under a new header, as when a publisher adds or drops a series."""

from __future__ import annotations

from typing import Sequence

from rvst.errors import InputError
from rvst.reading.cells.dates import is_date
from rvst.reading.cells.grid import Grid
from rvst.text.names import folded, listed


def join_continuations(grid: Grid, header: int, date_column: int) -> str | None:
    """Put the cells of every block under one header with all their names, and return a note.

    A block continues the table if its header has the same heading over the dates and most of the
    same names, in any case, and its dates are new. Any other is left as it is.
    """
    first, corner = grid.rows[header], grid.cell(header, date_column).casefold()
    rows = range(header + 1, len(grid.rows))
    heads = [i for i in rows if grid.cell(i, date_column).casefold() == corner] if corner else []
    if all(grid.rows[i] == first for i in heads):
        return None
    blocks = [range(top, end) for top, end in zip([header, *heads], [*heads, len(grid.rows)])]
    dated = [[i for i in block if is_date(grid.cell(i, date_column))] for block in blocks]
    dates = [{grid.cell(i, date_column) for i in block} for block in dated]
    are_new = len(set().union(*dates)) == sum(map(len, dates))
    are_alike = len({len(min(each)) > len("2020-1") for each in dates if each}) == 1
    if not (are_new and are_alike and all(_continues(first, grid.rows[b[0]]) for b in blocks)):
        return None
    names: dict[str, str] = {}
    for name in (name for block in blocks for name in _named(grid.rows[block[0]])):
        names.setdefault(folded(name), name)
    for block, data in zip(blocks, dated):
        own = list(map(folded, _named(grid.rows[block[0]])))
        for i in data:
            if any(grid.rows[i][len(own) :]):
                raise InputError(
                    f"{grid.source}: {grid.quote(i)} has more cells than the header on line "
                    f"{grid.lines[block[0]]}. Give each column a name there."
                )
            cells = dict(zip(own, grid.rows[i]))
            grid.rows[i] = [cells.get(name, "") for name in names]
        grid.rows[block[0]] = list(names.values())
    return (
        f"{grid.source}: the table goes on under a new header (line "
        f"{listed((grid.lines[i] for i in heads), most=6)}), and its columns were matched by name."
    )


def _named(header: Sequence[str]) -> list[str]:
    """Without the empty cells at its end."""
    return list(header[: max(j for j, name in enumerate(header) if name) + 1])


def _continues(first: Sequence[str], header: Sequence[str]) -> bool:
    names, earlier = (list(map(folded, _named(cells))) for cells in (header, first))
    shared = len(set(names) & set(earlier)) - 1
    return len(set(names)) == len(names) and 2 * shared >= min(len(names), len(earlier)) - 1 > 0
