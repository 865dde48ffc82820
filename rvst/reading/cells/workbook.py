"""The sheets of a workbook, as cells."""

from __future__ import annotations

import io
import warnings
from contextlib import contextmanager
from functools import partial
from typing import Any, Iterable, Iterator, Sequence

from rvst.errors import InputError
from rvst.reading.cells import limits
from rvst.reading.cells.dates import EPOCH_1900, EPOCH_1904
from rvst.reading.cells.grid import Grid, Tab, as_cell
from rvst.reading.cells.xlsx import mended_archive

_BAD_XLSX = (
    "{} is not a readable xlsx workbook ({}). If it is a zip archive, unpack it; otherwise save it "
    "again as xlsx or CSV."
)
_BAD_XLS = (
    "{} is an old (.xls) or password-protected workbook that cannot be read ({}). Save it again "
    "as xlsx or CSV, with no password."
)


def xlsx_tabs(content: bytes, source: str) -> list[Tab]:
    import openpyxl

    book: Any

    def read(tab: Any) -> Grid:
        with _refusing(_BAD_XLSX, source):
            tab.reset_dimensions()  # some programs declare a wrong size
            return _cells(tab.iter_rows(values_only=True), source, book.epoch.year == 1904)

    with _refusing(_BAD_XLSX, source):
        book = openpyxl.load_workbook(
            mended_archive(content, source), read_only=True, data_only=True, keep_links=False
        )
        return [Tab(t.title, partial(read, t), t.sheet_state == "visible") for t in book.worksheets]


def xls_tabs(content: bytes, source: str) -> list[Tab]:
    """Return the sheets of an xls workbook, which is Excel's format of 1997 to 2003."""
    import xlrd

    book: Any

    def value(kind: int, stored: Any) -> Any:
        if kind == xlrd.XL_CELL_DATE and stored >= 0:
            moment = xlrd.xldate_as_datetime(stored, book.datemode)
            return moment.time() if stored < 1 else moment
        if kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return int(stored) if stored % 1 == 0 and abs(stored) < 2**53 else stored
        return {xlrd.XL_CELL_ERROR: "#N/A", xlrd.XL_CELL_BOOLEAN: bool(stored)}.get(kind, stored)

    def read(tab: Any) -> Grid:
        rows = (list(map(value, tab.row_types(i), tab.row_values(i))) for i in range(tab.nrows))
        with _refusing(_BAD_XLS, source):
            return _cells(rows, source, bool(book.datemode))

    with _refusing(_BAD_XLS, source):
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
        return [Tab(tab.name, partial(read, tab), not tab.visibility) for tab in book.sheets()]


@contextmanager
def _refusing(message: str, source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and other ornaments
            yield
    except InputError:
        raise
    except Exception as error:  # the libraries raise many kinds of error for a damaged file
        raise InputError(message.format(source, error)) from error


def _cells(rows: Iterable[Sequence[Any]], source: str, from_1904: bool) -> Grid:
    grid, count = Grid(source, epoch=EPOCH_1904 if from_1904 else EPOCH_1900), 0
    for line, row in enumerate(rows, 1):
        count += len(row)
        limits.require_within(source, line, limits.MAX_ROWS, "rows")
        limits.require_within(source, count, limits.MAX_SHEET_CELLS, "cells")
        cells = [as_cell(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        limits.require_within(source, len(cells), limits.MAX_COLUMNS, "columns")
        grid.add(line, cells)
    return grid
