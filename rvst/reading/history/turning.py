"""Sheets whose dates run across the top, turned so that they run down the side."""

from __future__ import annotations

from dataclasses import replace

from rvst.limits import MIN_ROWS
from rvst.reading.cells.dates import is_date
from rvst.reading.history.fields import is_ticker_heading
from rvst.reading.cells.grid import as_cell
from rvst.reading.cells.numerals import Numerals
from rvst.reading.history.sheet import Column, Sheet


def upright(sheet: Sheet) -> Sheet:
    """Transpose a sheet whose rows are named series and whose columns are dates."""
    days = [c for c in sheet.columns if is_date(as_cell(c.name))]
    if len(days) < 2 or any(c.dated for c in sheet.columns):
        return sheet
    labels = [c for c in sheet.columns if not is_date(as_cell(c.name)) and c.filled.any()]
    tickers = [c for c in labels if is_ticker_heading(c.name)]
    if not labels or any(c.data.is_numeric and c not in tickers for c in labels):
        return sheet
    lines = labels[0].data.lines
    if len(days) < len(lines) and (len(days) < MIN_ROWS or not tickers):
        # These may be scenarios for futures that are named by their expiry.
        return sheet
    header = labels.index((tickers or labels)[0])
    dates = Numerals.read([as_cell(c.name) for c in days], [sheet.header_line] * len(days))
    columns = [Column("date", dates, True, tuple(str(c.name) for c in labels))]
    names = zip(*(map(str, c.data.cells) for c in labels))
    for line, heads, cells in zip(lines, names, zip(*(c.data.cells for c in days))):
        columns.append(Column(heads[header], Numerals.read(cells, [line] * len(days)), heads=heads))
    sheet.notes.append(f"{sheet.source}: the dates run across the top, so each row is a series.")
    return replace(sheet, columns=columns, header=header)
