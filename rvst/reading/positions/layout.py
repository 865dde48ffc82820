"""Find the table of positions in a file, and reshape it to have a row for each position."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Iterator, Sequence

import numpy as np

from rvst.errors import Caution, InputError
from rvst.reading.cells.dates import is_date
from rvst.reading.cells.grid import Grid
from rvst.reading.cells.limits import require_within
from rvst.reading.cells.numerals import is_missing, is_number
from rvst.reading.positions.columns import SAMPLE_ROWS, roles_under
from rvst.reading.positions.headings import AMOUNTS, SIZES, heading_of
from rvst.reading.positions.priced.headings import term_columns
from rvst.reading.positions.request import Market, Request
from rvst.reading.positions.selection import latest_rows
from rvst.reading.positions.sheet import Sheet, flag
from rvst.reading.positions.words import POSITIONS, TRADES, says_total
from rvst.text.names import find_name, folded

MAX_POSITIONS = 250_000  # rows
_TOP_ROWS = 1000  # the header is looked for in this many rows
_TITLE_ROWS = 20  # the most rows of titles above a table that has no usual header
_AMOUNT = "amount"  # the heading that is given to numbers that have none
_ROUNDED_WEIGHTS = 0.02  # weights may miss a total of 1 by this much
_ROW_NUMBERS = re.compile(r"(?i)|index|unnamed.*|row|#")


def sheet_of(grid: Grid, request: Request, market: Market) -> Sheet:
    """The table of positions in a file."""
    require_within(grid.source, len(grid.rows) - 1, MAX_POSITIONS, "rows of positions")
    grid = _with_moves_in_rows(grid, market)
    if tables := list(_tables(grid, request, market)):
        top, roles = max(tables, key=lambda table: _rank(grid, market, *table))
        sheet = Sheet(grid, list(grid.rows[top]), np.arange(0), roles, request)
        for other, _ in tables:
            if other < top:
                _leave_table(sheet, other, market)
        return replace(sheet, rows=_rows_under(sheet, top, market))
    unheaded = _wide(grid, request, market) or _headless(grid, request, market)
    if unheaded is not None:
        return _with_amounts(unheaded, market)
    wanted = {folded(heading) for heading in request.columns.values()}

    def known(i: int) -> int:
        return sum(folded(cell) in wanted or bool(heading_of(cell).role) for cell in grid.rows[i])

    top = max(range(min(len(grid.rows), SAMPLE_ROWS)), key=known)
    for heading in [name for name in request.columns.values() if name != ""]:
        find_name(heading, grid.rows[top], "column", grid.source)
    raise InputError(
        f"{grid.source} needs a header with one column 'factor' and one column 'exposure', or "
        "others that mean the same: ticker or symbol; delta, market value, weight, shares, or move "
        f"and pnl. It has {grid.quote(top)}. Name the columns with --position-columns "
        "factor=NAME,exposure=NAME (position_columns= in Python), or with 'market value' or "
        "shares in place of exposure. If a market value is already converted into one currency, "
        "say so with --position-units NAME=CODE."
    )


def _tables(grid: Grid, request: Request, market: Market) -> Iterator[tuple[int, dict[str, int]]]:
    """Yield each row that could be the header of the positions, with its columns' roles."""
    wanted = {folded(heading) for heading in request.columns.values() if heading != ""}
    seen = set()
    for top, cells in enumerate(grid.rows[:_TOP_ROWS]):
        sized = any(heading_of(cell).role in (*SIZES, "measure") for cell in cells)
        if (sized or wanted) and wanted <= set(map(folded, cells)):
            roles = roles_under(grid, top, request, market)
            if "factor" not in roles or not roles.keys() & set(SIZES):
                continue
            is_headed = wanted or heading_of(cells[roles["factor"]]).role == "factor"
            if is_headed or _leads_to_positions(grid, top, roles):
                if (key := (tuple(cells), _title_score(grid, top))) not in seen:
                    seen.add(key)
                    yield top, roles


def _leads_to_positions(grid: Grid, top: int, roles: dict[str, int]) -> bool:
    """Whether a row with an amount's heading is a header, and not a line of a preamble."""
    below = grid.rows[top + 1 : top + 3]
    is_row = any(map(is_number, grid.rows[top])) or any(map(is_date, grid.rows[top]))
    return not is_row and any(
        len(row) > roles["factor"] and any(map(is_number, row)) for row in below
    )


def _title(grid: Grid, top: int) -> str:
    """Return a table's title, from a lone cell above the header or a section name in column one."""
    above = [cell for cell in grid.rows[top - 1] if cell] if top else []
    first = grid.cell(top, 0)
    is_section = top + 1 < len(grid.rows) and grid.cell(top + 1, 0) == first
    return " ".join([*(above if len(above) == 1 else ()), first * is_section])


def _title_score(grid: Grid, top: int) -> int:
    title = _title(grid, top)
    return bool(POSITIONS.search(title)) - bool(TRADES.search(title))


def _rank(grid: Grid, market: Market, top: int, roles: dict[str, int]) -> tuple[int, bool]:
    """Return a table's priority: by its title first, and then by whether it names factors."""
    j, below = roles["factor"], range(top + 1, min(top + 1 + SAMPLE_ROWS, len(grid.rows)))
    is_headed = heading_of(grid.cell(top, j)).role == "factor"
    return _title_score(grid, top), is_headed or any(market.has(grid.cell(i, j)) for i in below)


def _rows_under(sheet: Sheet, top: int, market: Market) -> np.ndarray:
    """Return the rows under a header, as far as the header of another table."""
    grid, rows = sheet.grid, []
    sizes = [j for role, j in sheet.roles.items() if role in SIZES]
    for i in range(top + 1, len(grid.rows)):
        cells = grid.rows[i]
        if not market.has(grid.cell(i, sheet.roles["factor"])) and _is_header(cells, sizes):
            if list(map(folded, filter(None, cells))) != list(
                map(folded, filter(None, sheet.header))
            ):
                _leave_table(sheet, i, market)
                break
            if _title_score(grid, i) < 0 <= _title_score(grid, top):
                _leave_table(sheet, i, market)
                break
        elif list(cells) != sheet.header:
            rows.append(i)
    return np.array(rows, dtype=int)


def _is_header(cells: Sequence[str], sizes: list[int]) -> bool:
    if any(map(is_number, cells)) or sum(map(bool, cells)) < 2:
        return False
    known = sum(bool(heading_of(cell).role) for cell in cells)
    return (
        known > 1 or known == 1 and any(not is_missing(cells[j]) for j in sizes if j < len(cells))
    )


def _leave_table(sheet: Sheet, top: int, market: Market) -> None:
    """Say that another table is left out; with a warning, if it may hold positions."""
    grid = sheet.grid
    text = f"another table begins at {grid.quote(top)}, and is left out."
    rest = grid.rows[top + 1 : top + 1 + SAMPLE_ROWS]
    is_of_trades = _title_score(grid, top) < 0
    has_contracts = bool(term_columns(grid.rows[top]).keys() & {"coupon", "maturity", "strike"})
    if is_of_trades or not (has_contracts or any(market.has(c) for row in rest for c in row)):
        sheet.note(text)
    else:
        remedy = "If it holds positions, put them all under one header."
        sheet.warn(Caution("several-tables", f"{text} {remedy}"))


def _with_moves_in_rows(grid: Grid, market: Market) -> Grid:
    """Reshape a P&L ladder, which has a column for each move, to a row for each factor and move."""
    for top, header in enumerate(grid.rows[:SAMPLE_ROWS]):
        moves = [j for j, cell in enumerate(header) if is_number(cell)]
        falls = sum(header[j][0] in "-−(" for j in moves)
        if 0 < falls < len(moves) and not any(map(market.has, header)):
            if any(heading_of(cell).role == "factor" for cell in header):
                break
    else:
        return grid
    rest = [j for j in range(len(header)) if j not in moves]
    amounts = {j for j in rest if heading_of(header[j]).role in SIZES}
    long = replace(grid, rows=[], lines=[])
    long.add(grid.lines[top], [*(header[j] for j in rest), "move", "pnl"])
    for i in range(top + 1, len(grid.rows)):
        cells, beyond = [grid.cell(i, j) for j in rest], grid.rows[i][len(header) :]
        points = [(header[j], grid.cell(i, j)) for j in moves if grid.cell(i, j)]
        for point in points or [("", "")]:
            long.add(grid.lines[i], [*cells, *point, *beyond])
            # The row's other amounts count once.
            cells = ["" if j in amounts else cell for j, cell in zip(rest, cells)]
    return long


def _wide(grid: Grid, request: Request, market: Market) -> Sheet | None:
    """Reshape a table with a column for each factor to a row for each position, or return None.

    If the table has a row for each date, the latest is used.
    """
    for top, header in enumerate(grid.rows[: min(_TITLE_ROWS, len(grid.rows) - 1)]):
        named = [grid.cell(top + 1, j) for j, cell in enumerate(header) if market.has(cell)]
        if named and all(is_number(cell) or is_missing(cell) for cell in named):
            break
    else:
        return None
    wide = Sheet(grid, list(header), np.arange(top + 1, len(grid.rows)), {}, request)
    labels = [j for j, cell in enumerate(header) if not market.has(cell)]
    dated = [j for j in labels if is_date(grid.cell(top + 1, j))][:1]
    for j in dated:
        if (undated := ~wide.each(j, is_date)).any():
            wide.note(f"{wide.quote(int(undated.argmax()))} has no date: such lines are left out.")
        wide = wide.only(~undated)
        wide = wide.only(latest_rows(wide, j))
    rest = [j for j in wide.texts if j not in dated and not market.has(header[j])]
    held = [j for j, name in enumerate(header) if not _ROW_NUMBERS.fullmatch(name)]
    held = [j for j in held if j not in (*rest, *dated)]
    long = replace(grid, rows=[], lines=[])
    for i in wide.rows:
        for j in held:
            if not is_missing(cell := grid.cell(i, j)) or cell[:1] == "#":
                long.add(grid.lines[i], [header[j], cell, *(grid.cell(i, k) for k in rest)])
    names = ["factor", _AMOUNT, *(header[j] for j in rest)]
    return Sheet(long, names, np.arange(len(long.rows)), {}, request, wide.notes)


def _headless(grid: Grid, request: Request, market: Market) -> Sheet | None:
    """Read a table with no header, whose rows each have a factor and one number, or return None."""
    first = next((row for row in grid.rows[:_TITLE_ROWS] if sum(map(bool, row)) > 1), ())
    numbers = [j for j, cell in enumerate(first) if is_number(cell) and not market.has(cell)]
    if len(numbers) != 1:
        return None
    names = [_AMOUNT if j in numbers else f"column {j + 1}" for j in range(len(first))]
    return Sheet(grid, names, np.arange(len(grid.rows)), {}, request)


def _with_amounts(sheet: Sheet, market: Market) -> Sheet:
    """Assign the roles. Unlabelled amounts are weights if they sum to 1, or else market values."""
    top = replace(sheet.grid, rows=[sheet.header, *sheet.grid.rows[:SAMPLE_ROWS]])
    sheet.roles = roles_under(top, 0, sheet.request, market)
    if "factor" not in sheet.roles:
        raise sheet.refusal(
            f"there is no header, and {sheet.quote(0)} names no factor of {market.table.source}. "
            "Add a header with one column 'factor' and one column 'exposure'."
        )
    if not sheet.roles.keys() & set(AMOUNTS):
        j = sheet.header.index(_AMOUNT)
        total = np.nansum(sheet.rough_numbers(j)[~sheet.each("factor", says_total)])
        are_weights = abs(total - 1) < _ROUNDED_WEIGHTS
        sheet.roles["weight" if are_weights else "market value"] = j
        if are_weights:
            sheet.note("the amounts add up to 1, and were taken for weights.")
        else:
            text = (
                "no heading says what the amounts are, so they were taken for market values. "
                f"Confirm that with {flag('columns', 'market value=amount')}. If they are shares "
                "or exposures, write shares=amount or exposure=amount instead."
            )
            sheet.warn(Caution("position-unit", text))
    return sheet
