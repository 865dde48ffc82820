"""The cells of one sheet of a workbook."""

from __future__ import annotations

import io
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any, Callable, Iterable, Iterator, Sequence

from rvst.data.wording import find_name, listed
from rvst.errors import Caution, InputError
from rvst.reading import limits
from rvst.reading.dates import EPOCH_1900, EPOCH_1904
from rvst.reading.grid import Grid, as_cell
from rvst.reading.numerals import is_number
from rvst.reading.xlsx import mended_archive


@dataclass(frozen=True)
class _Tab:
    title: str
    is_visible: bool
    rows: Callable[[], Iterable[Sequence[Any]]]


def read_xlsx(content: bytes, source: str, sheet: str | None) -> Grid:
    """Read the named sheet, or else the first visible one with numbers."""
    import openpyxl

    def rows(tab: Any) -> Iterable[Sequence[Any]]:
        tab.reset_dimensions()  # some programs declare a wrong size
        return tab.iter_rows(values_only=True)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and other ornaments
            book = openpyxl.load_workbook(
                mended_archive(content, source), read_only=True, data_only=True, keep_links=False
            )
            tabs = [
                _Tab(tab.title, tab.sheet_state == "visible", partial(rows, tab))
                for tab in book.worksheets
            ]
            return _chosen(
                tabs, source, sheet, EPOCH_1904 if book.epoch.year == 1904 else EPOCH_1900
            )
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in openpyxl, zipfile or the XML parser
        raise InputError(
            f"{source} is not a readable xlsx workbook ({error}). If it is a zip archive, unpack "
            "it; otherwise save it again as xlsx or CSV."
        ) from error


def read_xls(content: bytes, source: str, sheet: str | None) -> Grid:
    """The same for a workbook in Excel's format of 1997 to 2003."""
    import xlrd

    def value(kind: int, stored: Any) -> Any:
        if kind == xlrd.XL_CELL_DATE and stored >= 0:
            moment = xlrd.xldate_as_datetime(stored, book.datemode)
            return moment.time() if stored < 1 else moment
        if kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return int(stored) if stored % 1 == 0 and abs(stored) < 2**53 else stored
        return {xlrd.XL_CELL_ERROR: "#N/A", xlrd.XL_CELL_BOOLEAN: bool(stored)}.get(kind, stored)

    def rows(tab: Any) -> Iterator[Sequence[Any]]:
        for i in range(tab.nrows):
            yield list(map(value, tab.row_types(i), tab.row_values(i)))

    try:
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
        tabs = [_Tab(tab.name, not tab.visibility, partial(rows, tab)) for tab in book.sheets()]
        return _chosen(tabs, source, sheet, EPOCH_1904 if book.datemode else EPOCH_1900)
    except InputError:
        raise
    except Exception as error:  # xlrd meets damage with errors of many kinds
        raise InputError(
            f"{source} is an old (.xls) or password-protected workbook that cannot be read "
            f"({error}). Save it again as xlsx or CSV, with no password."
        ) from error


def _chosen(tabs: list[_Tab], source: str, name: str | None, epoch: int) -> Grid:
    if name is not None:
        titles = [tab.title for tab in tabs]
        return _cells(tabs[titles.index(find_name(name, titles, "sheet", source))], source, epoch)
    shown = [tab for tab in tabs if tab.is_visible]
    for tab in shown:
        grid = _cells(tab, source, epoch)
        if any(is_number(cell) for row in grid.rows for cell in row):
            if len(shown) > 1:
                grid.warnings.append(
                    Caution(
                        "several-sheets",
                        f"{source} has the sheets {listed(t.title for t in shown)}; "
                        f"{tab.title!r} was read. Choose with --sheet or --loss-sheet "
                        "(sheet=, loss_sheet= in Python).",
                    )
                )
            return grid
    raise InputError(
        f"{source} has no numbers on any visible sheet. If they are formulas, open and save the "
        "workbook in a spreadsheet program, so that it holds their results."
    )


def _cells(tab: _Tab, source: str, epoch: int) -> Grid:
    grid, count = Grid(source, epoch=epoch), 0
    for line, row in enumerate(tab.rows(), 1):
        count += len(row)
        limits.require_within(source, line, limits.MAX_ROWS, "rows")
        limits.require_within(source, count, limits.MAX_SHEET_CELLS, "cells")
        cells = [as_cell(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        limits.require_within(source, len(cells), limits.MAX_COLUMNS, "columns")
        grid.add(line, cells)
    return grid
